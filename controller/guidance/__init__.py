"""The planner of the law `box`: estimates in, burns out."""

"""The quantities that a mission may keep, and how each is measured along a trajectory."""

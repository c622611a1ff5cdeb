"""A scenario's true environment, and the orbits that are found by flying trials in it."""

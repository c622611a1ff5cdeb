"""The keeper of high orbits: a convex program over the years, checked by the real propagator."""

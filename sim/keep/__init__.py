"""A scenario's limits: which of them suit its orbit, and how a flight kept them."""

"""Several satellites in one plane or one slot: their references, flights and distances."""

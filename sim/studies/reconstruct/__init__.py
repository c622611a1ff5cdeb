"""What a satellite did: its orbit, its burns and its propellant, from a track of positions."""

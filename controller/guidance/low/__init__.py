"""The keeper of low, round orbits, where the air decides and cannot be foreseen for long."""

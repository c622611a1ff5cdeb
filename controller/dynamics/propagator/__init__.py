"""The orbit integrator, compiled by Numba. `docs/background/models.md` gives the method."""

"""The starting state that best follows a given path, such as a day of SGP4 positions."""

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.propagation import Environment, Propagator
from controller.earth import RADIUS_M
from controller.orbit import orbit_from_state

Array = NDArray[np.float64]

_FORCES = ("gravity", "moon", "sun")  # those that need nothing to be known about the craft
_NUDGES = np.array([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])  # m and m/s
_FEWEST_STATES = 12
# SGP4 is good to some kilometres, and to a share of the size of a very high orbit.
_MOST_MOVE_M, _MOST_MOVE_SHARE = 15e3, 5e-4
_LOW_PERIGEE_M, _MOST_PERIGEE_MOVE_M = 200e3, 5e3  # down there, 5 km is a fifth of the drag


class NoFit(Exception):
    """Why the path gives no start that can be trusted, as the end of a sentence."""


def fit_state(epoch: str, times_s: Array, states: Array) -> tuple[Array, float]:
    """Gauss-Newton least squares on the positions. Returns the first state and the rms miss in km.

    States are in the mean equator and equinox of date, and the first is at time zero.
    """
    if len(times_s) < _FEWEST_STATES:
        raise NoFit("its path meets the ground within the hour")
    environment = Environment(epoch, float(times_s[-1]), _FORCES)

    def miss_m(state: Array) -> Array:
        start = orbit_from_state(state[:3].tolist(), state[3:].tolist())
        if not start.eccentricity < 1:
            raise NoFit("the fit to its path ran away")
        orbit = Propagator(start, environment)
        orbit.advance(0.0, mass_kg=1.0)
        miss = (orbit.trajectory().states(times_s)[:, :3] - states[:, :3]).ravel()
        if not np.isfinite(miss).all():
            raise NoFit("its path runs too low to be followed")
        return miss

    state = states[0].copy()
    for _ in range(12):
        miss = miss_m(state)
        slopes = np.column_stack([miss_m(state + nudge) - miss for nudge in np.diag(_NUDGES)])
        nudges = np.linalg.lstsq(slopes, -miss, rcond=None)[0]
        state += nudges * _NUDGES
        if np.abs(nudges).max() < 0.1:
            _check(state, states[0])
            return state, float(np.sqrt(np.sum(miss_m(state) ** 2) / len(times_s))) / 1e3
    raise NoFit("the fit to its path did not settle")


def _check(fitted: Array, given: Array) -> None:
    """A fit that settles may still have bought its timing with the orbit's place or shape."""
    ours, theirs = (
        orbit_from_state(each[:3].tolist(), each[3:].tolist()) for each in (fitted, given)
    )
    moved_m = np.linalg.norm(fitted[:3] - given[:3])
    if moved_m > _MOST_MOVE_M + _MOST_MOVE_SHARE * theirs.semi_major_axis_m:
        raise NoFit(f"a fit to its path would move the craft by {moved_m / 1e3:,.0f} km")
    low_m, high_m = sorted(orbit.radius_m(0.0) - RADIUS_M for orbit in (ours, theirs))
    if low_m < _LOW_PERIGEE_M and high_m - low_m > _MOST_PERIGEE_MOVE_M:
        raise NoFit(f"a fit would move its low perigee by {(high_m - low_m) / 1e3:,.0f} km")

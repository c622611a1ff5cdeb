"""Orbits found by flying trials: the one that meets a condition, or that arrives at another."""

from collections.abc import Callable
from math import atan, atan2, ceil, cos, exp, hypot, log, pi, remainder, sin, tan, tau

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.propagation import Environment, Propagator, flip_of
from controller.earth import DAY_S
from controller.oblateness import (
    anomaly_rate_rad_s,
    mean_orbit,
    node_rate_rad_s,
    perigee_rate_rad_s,
)
from controller.orbit import Orbit, mean_anomaly, orbit_from_state, true_anomaly

Point = NDArray[np.float64]  # log a, f, g, h, k and the mean longitude: smooth on any orbit

_MOST_TRIALS = 40
_NUDGE = 1e-8
_ORBITS_BACK, _MOST_BACK_S = 8, 4 * DAY_S  # in one step, so that J2 alone gives a good first guess


class NoSolution(Exception):
    """The trials did not settle, or one of them was no orbit."""


def point_of(orbit: Orbit, flip: float) -> Point:
    axis_m, e, inclination, raan, argp, anomaly = orbit
    tilt, perigee = tan((inclination if flip > 0 else pi - inclination) / 2), argp + flip * raan
    shape = (e * cos(perigee), e * sin(perigee), tilt * cos(raan), tilt * sin(raan))
    return np.array([log(axis_m), *shape, perigee + mean_anomaly(anomaly, e)])


def orbit_of(point: Point, flip: float) -> Orbit:
    size, f, g, h, k, longitude = point.tolist()
    e, perigee, raan, tilt = hypot(f, g), atan2(g, f), atan2(k, h), 2 * atan(hypot(h, k))
    if not (e < 1 and 14 < size < 22):  # from 1,200 km to 3.6 million
        raise NoSolution
    angles_rad = (raan, perigee - flip * raan, true_anomaly(longitude - perigee, e))
    return Orbit(exp(size), e, tilt if flip > 0 else pi - tilt, *(a % tau for a in angles_rad))


def solve(
    miss: Callable[[Point], Point], guess: Point, tolerance: float, slopes: NDArray | None = None
) -> Point:
    """Broyden's method. Without `slopes`, each miss must grow about as its own coordinate does."""
    point, off = guess, miss(guess)
    slopes = np.eye(len(guess)) if slopes is None else slopes
    for _ in range(_MOST_TRIALS):
        if not np.isfinite(off).all():
            break
        if np.abs(off).max() < tolerance:
            return point
        step = -np.linalg.lstsq(slopes, off, rcond=None)[0]
        point = point + step
        off = miss(point)
        slopes = slopes + np.outer(off, step) / (step @ step)
    raise NoSolution


def coast_back(orbit: Orbit, environment: Environment, mass_kg: float, from_s: float) -> Orbit:
    """The orbit at the epoch that coasts to this one, `from_s` later.

    The propagator flies only forward, so each step back is a search for its own start.
    """
    steps = ceil(from_s / min(_ORBITS_BACK * orbit.period_s, _MOST_BACK_S))
    for step in reversed(range(steps)):
        orbit = _step_back(orbit, environment, mass_kg, from_s * step / steps, from_s / steps)
    return orbit


def _step_back(
    end: Orbit, environment: Environment, mass_kg: float, start_s: float, span_s: float
) -> Orbit:
    flip, mean = flip_of(end), mean_orbit(end)

    # The osculating size leaps at a perigee, so the search goes by the mean size at both ends.
    def smooth(orbit: Orbit) -> Point:
        return point_of(orbit._replace(semi_major_axis_m=mean_orbit(orbit)[0]), flip)

    def rough(point: Point) -> Orbit:
        orbit = orbit_of(point, flip)
        wanted_m = orbit.semi_major_axis_m
        for _ in range(3):
            scale = wanted_m / mean_orbit(orbit).semi_major_axis_m
            orbit = orbit._replace(semi_major_axis_m=orbit.semi_major_axis_m * scale)
        return orbit

    def miss(point: Point) -> Point:
        flown = Propagator(rough(point), environment, start_s=start_s)
        if not flown.advance(start_s + span_s, mass_kg):
            raise NoSolution
        off = smooth(orbit_from_state(flown.state[:3], flown.state[3:])) - smooth(end)
        return np.array([*off[:5], remainder(off[5], tau)])

    anomaly_rad = mean_anomaly(end.true_anomaly_rad, end.eccentricity)
    earlier = end._replace(
        semi_major_axis_m=mean.semi_major_axis_m,
        raan_rad=end.raan_rad - node_rate_rad_s(mean) * span_s,
        argp_rad=end.argp_rad - perigee_rate_rad_s(mean) * span_s,
        true_anomaly_rad=true_anomaly(
            anomaly_rad - anomaly_rate_rad_s(mean) * span_s, end.eccentricity
        ),
    )
    guess = point_of(earlier, flip)
    off = miss(guess)
    slopes = np.column_stack([miss(guess + nudge) - off for nudge in _NUDGE * np.eye(6)]) / _NUDGE
    return rough(solve(miss, guess, 1e-9, slopes))

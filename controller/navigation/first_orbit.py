"""A first orbit from two positions, for a receiver that gives no velocity."""

from math import cos, hypot, sin, sqrt, tau

import numpy as np

from controller.dynamics.elements import Array
from controller.earth import GM_M3_S2, ROTATION_RAD_S
from controller.navigation.estimate import Estimate, Model, Observation
from controller.navigation.fixes import BadFix, Fix, orbit_of_fix
from controller.navigation.kalman import in_axes_of_date, predict, start, update

_SHOTS = 3  # each leaves about a thousandth of the last one's miss
_WIDE = 10.0  # the first velocity's sigma, in units of what the two positions leave open


def shortest_span_s(model: Model, position_m: tuple[float, ...]) -> float:
    """Closer in time, two fixes leave the velocity so open that the filter would not be linear."""
    radius_m = hypot(*position_m)
    return _WIDE * radius_m * sqrt(2 * max(model.position_sigma_m, 1.0) / GM_M3_S2)


def first_estimates(
    model: Model,
    first: Observation,
    second: Observation,
    mass_kg: float,
    before: Estimate | None = None,
) -> list[Estimate]:
    """The orbits that join two fixes within one turn, the short way round and the long way.

    They are of the second fix's time. A third fix tells which is right.
    """
    span_s = second.time_s - first.time_s
    here, there = (np.array(in_axes_of_date(model, fix, fix.position_m)) for fix in (first, second))
    sigma_m_s = _WIDE * max(model.position_sigma_m, 1.0) / span_s
    found = []
    for way in (1.0, -1.0):
        aim = there
        try:
            for _ in range(_SHOTS):
                velocity_m_s = _lambert(here, aim, span_s, way)
                orbit_of_fix(Fix(first.time_s, tuple(here), tuple(velocity_m_s)))
                begun = start(model, _moving(model, first, velocity_m_s), before, sigma_m_s)
                flown = predict(begun, second.time_s, mass_kg)[0]
                aim = aim + there - flown.inertial[0]
        except BadFix:
            continue
        taken = update(flown, second._replace(velocity_m_s=None))
        if taken.estimate is not flown:
            found.append(taken.estimate)
    return found


def _moving(model: Model, fix: Observation, velocity_m_s: Array) -> Observation:
    x, y, z = velocity_m_s.tolist()
    if fix.earth_fixed:
        turn_rad, (east, north, _) = model.sidereal_rad(fix.time_s), fix.position_m
        x, y = x * cos(turn_rad) + y * sin(turn_rad), y * cos(turn_rad) - x * sin(turn_rad)
        x, y = x + ROTATION_RAD_S * north, y - ROTATION_RAD_S * east
    return fix._replace(velocity_m_s=(x, y, z))


def _lambert(here: Array, there: Array, span_s: float, way: float) -> Array:
    """The first velocity on a Kepler ellipse, by bisection on the eccentric anomaly swept.

    Bate, Mueller and White, Fundamentals of Astrodynamics, section 5.3.
    """
    first_m, second_m = hypot(*here), hypot(*there)
    chord = way * sqrt(max(first_m * second_m + float(here @ there), 0.0))
    low, high = 0.0, tau
    for _ in range(55):
        swept = (low + high) / 2
        y = max(first_m + second_m - chord * sqrt(2) * cos(swept / 2), 0.0)
        axis_m = y / (2 * sin(swept / 2) ** 2)
        lasts_s = (axis_m**1.5 * (swept - sin(swept)) + chord * sqrt(y)) / sqrt(GM_M3_S2)
        low, high = (swept, high) if lasts_s < span_s else (low, swept)
    if not (low and y and chord):
        raise BadFix("no ellipse joins the two positions")
    return (there - (1 - y / first_m) * here) / (chord * sqrt(y / GM_M3_S2))

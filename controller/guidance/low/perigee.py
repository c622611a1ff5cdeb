"""Keeping a low orbit's perigee, by its size where that has room and else by its shape.

The odd zonal terms swing the perigee by up to 15 km as J2 turns it, so it can leave either way.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from controller.dynamics.elements import Array
from controller.earth import DAY_S
from controller.guidance.low.bands import Band, exit_s, least_change
from controller.guidance.low.shape import free_path, frozen_by_j3
from controller.guidance.low.sight import Sight
from controller.guidance.low.wants import OPEN_WIDTH_M, THICKER
from controller.orbit import Orbit

_NEAR, _SWING = 0.006, 0.003  # as eccentricities
_HORIZON_S = 15 * DAY_S  # over longer, a change of a small eccentricity vector turns away from it
_DOUBT = 0.3  # of the shape's drift
_MARGIN = 0.03  # of the band


def is_near(band: Band, mean: Orbit) -> bool:
    """Whether the perigee needs watching."""
    return band.high < inf or band.low > mean.semi_major_axis_m * (1 - mean.eccentricity - _NEAR)


def far_wait_s(sight: Sight, band: Band, decay_m_s: float) -> float:
    """How long a perigee that is not near its floor can be left alone."""
    room_m = sight.axis_m.value * (1 - abs(sight.shape.now) - _SWING) - band.low
    return room_m / (THICKER * decay_m_s + 1e-30)


@dataclass(frozen=True)
class Perigee:
    change_m: float  # wanted now
    allowed_m: Band  # the changes that leave it inside for now
    wait_s: float  # until it must be looked at again


def perigee_want(
    sight: Sight, band: Band, noise_m: float, decay_m_s: float, left_s: float, soonest_s: float
) -> Perigee:
    axis_m, width_m = sight.axis_m.value, band.width(OPEN_WIDTH_M)
    wobble_m = sight.axis_m.wobble + axis_m * sight.shape.wobble
    band = band.inset(1.15 * wobble_m + noise_m + _MARGIN * width_m)
    times_s: Array = min(left_s, _HORIZON_S) * np.linspace(0.0, 1.0, 61) ** 2
    lengths = np.abs(free_path(sight, times_s))
    still_m, sunk_m = axis_m * (1 - lengths), decay_m_s * times_s
    doubt_m = _DOUBT * axis_m * np.maximum.accumulate(np.abs(lengths - lengths[0]))
    out_s = exit_s(band, times_s, still_m - doubt_m - THICKER * sunk_m, still_m + doubt_m)
    lead_s = max(soonest_s, DAY_S)
    soon = times_s <= 2 * lead_s
    least_m = band.low - (still_m - doubt_m - THICKER * sunk_m)[soon].min()
    most_m = band.high - (still_m + doubt_m - sunk_m / 2)[soon].max()
    if least_m > most_m:  # it moves too fast for so long, so keep it inside at first
        least_m, most_m = (max(0.0, band.high - still_m[0]),) * 2
    allowed_m = Band(float(least_m), float(most_m))
    if out_s > lead_s:
        return Perigee(0.0, allowed_m, min(out_s, _HORIZON_S) - lead_s / 2)
    change_m = least_change(band, still_m - sunk_m, np.ones(len(times_s)), doubt_m)
    return Perigee(allowed_m.nearest(change_m), allowed_m, lead_s / 2)


def mended(
    sight: Sight, perigee: Perigee, raise_m: float, change: complex, raises_m: Band, lengths: Band
) -> tuple[float, complex]:
    """A raise and a change of shape, altered as little as serves the perigee too.

    `raises_m` and `lengths` are what the other limits allow of the raise and of the eccentricity.
    """
    axis_m, now = sight.axis_m.value, sight.shape.now
    length = abs(now + change)
    given_m = raise_m * (1 - length) - axis_m * (length - abs(now))
    wanted_m = perigee.allowed_m.nearest(given_m)
    if perigee.change_m * (perigee.change_m - wanted_m) > 0:
        wanted_m = perigee.change_m
    missing_m = wanted_m - given_m
    if not missing_m:
        return raise_m, change
    # One burn at the apogee does half by the size and half by the shape, at the least cost.
    by_size_m = raises_m.nearest(raise_m + missing_m / 2) - raise_m
    new_length = max(lengths.nearest(length - (missing_m - by_size_m) / axis_m), 0.0)
    raise_m = raises_m.nearest(raise_m + missing_m - axis_m * (length - new_length))
    way, frozen = now + change, frozen_by_j3(sight)
    if new_length > length and length < abs(frozen):  # where it will swing least
        way += (new_length - length) * frozen / abs(frozen)
    return raise_m, new_length * way / (abs(way) or 1.0) - now

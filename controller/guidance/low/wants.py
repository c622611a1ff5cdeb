"""A low orbit's limits, sorted by what steers them, and what each needs now."""

from dataclasses import dataclass
from math import inf, radians
from typing import NamedTuple

import numpy as np

from controller.dynamics.limits.elements import Node
from controller.dynamics.limits.limit import Limit
from controller.dynamics.limits.track import Crossing
from controller.earth import DAY_S, RADIUS_M, YEAR_S
from controller.guidance.brief import floor_km
from controller.guidance.low.bands import OPEN, Band, exit_s, least_change
from controller.guidance.low.shape import ShapeBox
from controller.guidance.low.sight import Sight

ALTITUDE, PERIGEE, INCLINATION = "altitude_km", "perigee_altitude_km", "inclination_deg"
OPEN_WIDTH_M, OPEN_WIDTH_RAD = 10e3, radians(0.05)  # the swing allowed where one side is open
_MARGIN = 0.02  # of a band
THICKER = 3.0  # the air may be this many times as thick before the next fix
_TRUSTED = 0.5  # the share of the decay to the mission's end that a raise may count on


@dataclass(frozen=True)
class Box:
    axis_m: Band
    perigee_m: Band  # from the Earth's centre; the craft is kept out of the air even if unasked
    inclination_rad: Band
    shape: ShapeBox | None
    node: Node | None
    track: Crossing | None


def box_of(limits: tuple[Limit, ...], start_perigee_km: float) -> Box:
    def band(key: str, scale: float, offset: float = 0.0) -> Band:
        spans = [limit.span for limit in limits if limit.key == key]
        return Band(*(offset + scale * bound for bound in spans[0])) if spans else OPEN

    perigee = band(PERIGEE, 1e3, RADIUS_M)
    axis = band(ALTITUDE, 1e3, RADIUS_M)
    if perigee.low == -inf:
        floor_m = RADIUS_M + 1e3 * floor_km(start_perigee_km)
        perigee = perigee._replace(low=min(floor_m, axis.low - 30e3 if axis.low > 0 else inf))
    shape = ShapeBox(band("eccentricity", 1.0), band("argp_deg", radians(1.0)))
    nodes = [limit for limit in limits if isinstance(limit, Node)]
    return Box(
        axis,
        perigee,
        band(INCLINATION, radians(1.0)),
        None if shape == ShapeBox(OPEN, OPEN) else shape,
        min(nodes, key=lambda node: (node.span[1] - node.span[0]) / node.period, default=None),
        next((limit for limit in limits if isinstance(limit, Crossing)), None),
    )


class Want(NamedTuple):
    change: float  # to make now
    wait_s: float  # until it must be looked at again


def usable_sizes(sight: Sight, sizes: Band, noise_m: float, decay_m_s: float) -> Band:
    """The bottom leaves room for the orbit that passes between a plan and its first burn."""
    sizes = sizes.inset(1.15 * sight.axis_m.wobble + noise_m + _MARGIN * sizes.width(OPEN_WIDTH_M))
    late_m = min(decay_m_s * sight.period_s, 0.25 * (sizes.high - sizes.low))
    return Band(sizes.low + late_m, sizes.high)


def usable_tilts(sight: Sight, tilts: Band, noise_rad: float) -> Band:
    margin = 1.15 * sight.inclination_rad.wobble + _MARGIN * tilts.width(OPEN_WIDTH_RAD)
    return tilts.inset(margin + noise_rad)


def height_want(
    sight: Sight, band: Band, decay_m_s: float, left_s: float, soonest_s: float, reach: float
) -> Want:
    """Let the orbit sink to the bottom of its band. Then raise it by up to `reach` of the band."""
    axis_m, width_m = sight.axis_m.value, band.width(OPEN_WIDTH_M)
    room_m = axis_m - band.low
    if axis_m > band.high + 0.01 * width_m:
        return Want(band.high - 0.02 * width_m - axis_m, soonest_s)
    worst_m_s = THICKER * decay_m_s + 1e-30
    lead_s = min(max(soonest_s, min(0.06 * width_m / worst_m_s, 5 * DAY_S)), left_s)
    if room_m > worst_m_s * lead_s:
        return Want(0.0, room_m / worst_m_s - lead_s / 2)
    # What is left at the end is wasted, so the last raises are small.
    wanted_m = max(
        _TRUSTED * decay_m_s * left_s, worst_m_s * min(2 * lead_s, left_s), 0.02 * width_m
    )
    most_m = max(reach * width_m + max(room_m, 0.0), min(2 * worst_m_s * soonest_s, width_m / 2))
    return Want(max(min(wanted_m, most_m, 0.97 * width_m) - room_m, 0.0), soonest_s)


def tilt_want(
    sight: Sight, band: Band, course: tuple[np.ndarray, np.ndarray], left_s: float, reach: float
) -> Want:
    """`course` is what the Moon and Sun add to the inclination, with its times from now."""
    times_s = np.append(np.arange(0.0, min(left_s, YEAR_S), DAY_S), min(left_s, YEAR_S))
    tilted = np.interp(times_s, *course) - np.interp(DAY_S / 2, *course)
    values = sight.inclination_rad.value + tilted
    doubt = 0.25 * np.maximum.accumulate(np.abs(tilted))
    out_s = exit_s(band, times_s, values - doubt, values + doubt)
    if out_s > DAY_S:
        return Want(0.0, out_s - DAY_S / 2)
    width = band.width(OPEN_WIDTH_RAD)
    change = least_change(band.inset(0.05 * width), values, np.ones(len(values)))
    most = reach * width + max(band.low - values[0], values[0] - band.high, 0.0)
    return Want(min(max(change, -most), most), DAY_S)

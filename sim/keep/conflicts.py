"""Limits that each suit the orbit, but that no orbit can meet together."""

from collections.abc import Iterator, Mapping
from math import cos, degrees, hypot, inf, remainder

from controller.dynamics.limits.elements import Circle, Node, Phase
from controller.dynamics.limits.limit import Limit
from controller.dynamics.limits.slot import figure_eight_deg
from controller.dynamics.limits.track import ApogeeLongitude, Crossing
from controller.earth import DAY_S
from controller.ground_track import crossing_axis_m, repeating_axis_m
from controller.oblateness import node_rate_rad_s
from sim.keep.quantities import RADIUS_KM
from sim.keep.references import nodal_rate_rad_s
from sim.keep.start import Start

Limits = Mapping[str, Limit]
Range = tuple[float, float]

# J2 alone gives the size at which a track repeats. The other forces, and a change of the plane or
# the shape, move it by less than this share.
_REPEAT_SLACK = 5e-4
_OPEN = (-inf, inf)
_POSSIBLE = {
    "eccentricity": (0.0, 1.0),
    "inclination_deg": (0.0, 180.0),
    "perigee_altitude_km": (100.0, inf),  # any lower, and the craft falls
    "altitude_km": (100.0, inf),
}


def conflicts(limits: Limits, start: Start, days: float) -> Iterator[str]:
    """Each contradiction in words, with what to change."""
    yield from _impossible(limits)
    yield from _sizes(limits, start)
    yield from _nodes(limits, days)
    if start.kind.geostationary:
        yield from _slot(limits)


def _impossible(limits: Limits) -> Iterator[str]:
    for key, (least, most) in _POSSIBLE.items():
        low, high = _span(limits, key)
        if high <= least or low >= most:
            possible = f"above {least:g}" if most == inf else f"between {least:g} and {most:g}"
            yield f"keep.{key} allows no orbit: the value lies {possible}. Correct its bounds"


def _span(limits: Limits, key: str) -> Range:
    return limits[key].span if key in limits else _OPEN


def _least(limits: Limits, key: str, circle_key: str) -> tuple[float, str]:
    """The least value that the limit and its vector's circle allow, and the key that sets it."""
    circle, least = limits.get(circle_key), [(_span(limits, key)[0], key)]
    if isinstance(circle, Circle):
        least.append((hypot(*circle.at) - circle.span[1], circle_key))
    return max(least)


def _sizes(limits: Limits, start: Start) -> Iterator[str]:
    """A repeating track sets the size, and the size and the shape set the perigee."""
    low_km, high_km = _span(limits, "altitude_km")
    setter = "altitude_km"
    for key in ("longitude_deg", "ground_track_km", "phase_deg"):
        if key not in limits:
            continue
        axis_km = _repeating_axis_m(limits[key], start) / 1e3
        height_km, slack_km = axis_km - RADIUS_KM, _REPEAT_SLACK * axis_km
        if not low_km - slack_km <= height_km <= high_km + slack_km:
            held = "its slot is kept" if key == "phase_deg" else "its track repeats"
            yield (
                f"keep.{key} contradicts keep.{setter}: {held} only at an altitude of "
                f"{height_km:,.1f} km. Leave out keep.{setter}, or let it allow that altitude"
            )
        low_km, high_km = max(low_km, height_km - slack_km), min(high_km, height_km + slack_km)
        setter = key
    least_e, most_e = _span(limits, "eccentricity")
    lowest_km = (max(low_km, 0.0) + RADIUS_KM) * (1 - min(most_e, 1.0)) - RADIUS_KM
    highest_km = (high_km + RADIUS_KM) * (1 - max(least_e, 0.0)) - RADIUS_KM
    floor_km, ceiling_km = _span(limits, "perigee_altitude_km")
    if floor_km > highest_km or ceiling_km < lowest_km:
        others = " and ".join(f"keep.{key}" for key in (setter, "eccentricity") if key in limits)
        reach = f"at most {highest_km:,.0f}" if floor_km > highest_km else f"{lowest_km:,.0f}"
        yield (
            f"keep.perigee_altitude_km contradicts {others}, under which the perigee's height is "
            f"{reach} km{'' if floor_km > highest_km else ' or more'}. Widen one, or leave it out"
        )


def _repeating_axis_m(limit: Limit, start: Start) -> float:
    if isinstance(limit, ApogeeLongitude):
        return repeating_axis_m(start.orbit)
    if isinstance(limit, Phase):
        node_rad_s = node_rate_rad_s(start.orbit) * cos(start.orbit.inclination_rad)
        own_deg_s = degrees(nodal_rate_rad_s(start.orbit) + node_rad_s * limit.equatorial)
        return start.orbit.semi_major_axis_m * (own_deg_s / limit.rate_deg_s) ** (2 / 3)
    cycle = limit.orbits / limit.days if isinstance(limit, Crossing) else 1.0
    return crossing_axis_m(start.orbit, cycle)


def _nodes(limits: Limits, days: float) -> Iterator[str]:
    node, time = limits.get("node_deg"), limits.get("local_time_min")
    if not (isinstance(node, Node) and isinstance(time, Node)):
        return
    room_deg = node.span[1] + time.span[1] * 360 / time.period
    apart_deg = remainder(node.raan_deg - time.raan_deg, 360)
    if abs(apart_deg) > room_deg:
        yield (
            f"keep.node_deg contradicts keep.local_time_min: at the epoch their nodes are "
            f"{abs(apart_deg):.3g}° apart. Leave out one of them"
        )
    elif abs(apart_deg + (node.rate_deg_s - time.rate_deg_s) * days * DAY_S) > room_deg:
        yield (
            f"keep.node_deg contradicts keep.local_time_min: the first turns the node by "
            f"{node.rate_deg_s * DAY_S:g}° a day, and the second with the Sun. Leave out "
            "keep.node_deg, or set control.target_node_rate_deg_per_day = "
            f"{time.rate_deg_s * DAY_S:.6f}"
        )


def _slot(limits: Limits) -> Iterator[str]:
    """Each day the satellite swings north and south by i, and east and west by 2e."""
    south_deg, north_deg = _span(limits, "latitude_deg")
    room_deg = min(-south_deg, north_deg)
    tilt_deg, tilt = _least(limits, "inclination_deg", "inclination_vector_deg")
    if room_deg <= 0:
        yield (
            "keep.latitude_deg leaves out the equator, which the satellite crosses twice a day. "
            "Use `within`, or a min below 0 and a max above it"
        )
    elif tilt_deg > room_deg:
        yield (
            f"keep.latitude_deg contradicts keep.{tilt}: an inclination of {tilt_deg:g}° "
            f"swings the latitude as far each day. Leave out keep.{tilt}"
        )
    west_deg, east_deg = _span(limits, "longitude_deg")
    least_e, shape = _least(limits, "eccentricity", "eccentricity_vector")
    if degrees(4 * least_e) > east_deg - west_deg:
        fix = "a max alone" if shape == "eccentricity" else "a centre nearer zero"
        yield (
            f"keep.longitude_deg contradicts keep.{shape}: an eccentricity of {least_e:g} "
            f"swings the longitude by ±{degrees(2 * least_e):.3g}° each day. Give "
            f"keep.{shape} {fix}, or widen keep.longitude_deg"
        )
    if 0 < tilt_deg < 90 and 2 * figure_eight_deg(tilt_deg) > east_deg - west_deg:
        yield (
            f"keep.longitude_deg contradicts keep.{tilt}: an inclination of "
            f"{tilt_deg:.3g}° swings the longitude by ±{figure_eight_deg(tilt_deg):.2g}° twice a "
            "day. Widen keep.longitude_deg"
        )

"""Each key of `[keep]`: the orbits that it suits, and the limit that it becomes there.

A new quantity is a function here and a line in `QUANTITIES`, beside its key in the scenario.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from math import acos, cos, degrees, dist, gcd, radians, remainder, sin, tau
from typing import Any, Literal

import numpy as np

from controller.dynamics.epochs import seconds_between
from controller.dynamics.limits.elements import Circle, Element, Node, Phase
from controller.dynamics.limits.limit import Limit
from controller.dynamics.limits.slot import SubsatellitePoint
from controller.dynamics.limits.track import (
    ApogeeLongitude,
    Crossing,
    first_apogee_rad,
    first_crossing_rad,
)
from controller.earth import DAY_S, RADIUS_M, ROTATION_RAD_S
from controller.errors import InputError
from controller.ground_track import (
    NEARLY_REPEATS_RAD_S,
    apogee_is_polar,
    crossing_axis_m,
    crossing_drift_rad_s,
    why_track_does_not_repeat,
)
from controller.oblateness import node_rate_rad_s
from sim.keep.references import gravity_offsets_deg, own_phase
from sim.keep.start import (
    NEAR_EQUATOR_DEG,
    Start,
    frozen_eccentricity,
    nearly_frozen,
)
from sim.orbit.shooting import NoSolution
from sim.scenario import Scenario
from sim.scenario.keep import FROM_A_REFERENCE
from sim.scenario.sunlit import MEAN_SUN_RAD_S, local_time_text, node_deg

Band = Mapping[str, Any]  # a key's entries in the file: `at`, `within`, `min`, `max` and so on

RADIUS_KM = RADIUS_M / 1e3
CIRCLE = 0.01  # below this eccentricity, the Earth's shape or sunlight sweeps the perigee round
_TRUE_CIRCLE = 1e-4  # below this, not even the start has a perigee
_KEPT_OFF_CIRCLE = 5e-4  # a lower bound on the eccentricity that keeps a low orbit's perigee
_FOLLOWS_THE_SUN = 0.25  # how far the node's rate may differ from the Sun's, as a share of it
_NEAR_ITS_SLOT = 0.015  # likewise a slot's period from the orbit's own: 70 km of height, low down


class Unsuited(InputError):
    """Why the orbit has no such quantity, and what to use instead."""


def limit_of(key: str, band: Band, scenario: Scenario, start: Start) -> Limit:
    try:
        limit = QUANTITIES[key](scenario, start, band)
    except Unsuited as why:
        raise InputError(f"keep.{key} does not suit this orbit: {why}") from None
    low, high = band.get("min"), band.get("max")
    if "within" in band:
        centre = band.get("at", 0.0 if key == "latitude_deg" else limit.start)
        centre = 0.0 if key in FROM_A_REFERENCE else centre
        low = None if isinstance(limit, Circle) else centre - band["within"]
        high = centre + band["within"]
    limit = replace(limit, low=low, high=high)
    return replace(limit, start=limit.start + limit.turns_to_centre(limit.start))


def stated_whole(key: str, band: Band, scenario: Scenario, start: Start) -> dict[str, Any]:
    """The band with all that it takes from the start written in. It gives the very same limit."""
    limit = limit_of(key, band, scenario, start)
    if isinstance(limit, Node):
        at = band.get("at") or local_time_text(scenario.orbit.epoch, limit.raan_deg)
        return {**band, "at": limit.raan_deg if key == "node_deg" else at}
    if isinstance(limit, Phase):
        return _whole_slot(scenario, start, band)
    if isinstance(limit, Circle):
        return {**band, "at": limit.at}
    if key == "ground_track_km":
        return _whole_track(scenario, start, band)
    return {"at": limit.start, **band} if "within" in band and key != "latitude_deg" else {**band}


def eccentricity(scenario: Scenario, start: Start, band: Band) -> Limit:
    return _element("eccentricity", "the eccentricity", "", start.orbit.eccentricity)


def inclination(scenario: Scenario, start: Start, band: Band) -> Limit:
    return _element("inclination_deg", "the inclination", "°", degrees(start.orbit.inclination_rad))


def argp(scenario: Scenario, start: Start, band: Band) -> Limit:
    if start.orbit.eccentricity < CIRCLE:
        _must_be_frozen(scenario, start)
    _needs_a_node(start, "for the perigee to count from")
    value = degrees(start.orbit.argp_rad)
    return replace(_element("argp_deg", "the argument of perigee", "°", value), period=360.0)


def perigee_altitude(scenario: Scenario, start: Start, band: Band) -> Limit:
    value = (start.orbit.radius_m(0.0) - RADIUS_M) / 1e3
    return _element("perigee_altitude_km", "the perigee's height", " km", value)


def altitude(scenario: Scenario, start: Start, band: Band) -> Limit:
    limit = _element("altitude_km", "the altitude", " km", _height_km(start.orbit[0]))
    return replace(limit, column="semi_major_axis_km", offset=RADIUS_KM)


def node(scenario: Scenario, start: Start, band: Band) -> Limit:
    _needs_a_node(start, "to keep")
    own = node_limit(scenario, start)
    return _node_from(own, band.get("at", own.raan_deg))


def _node_from(own: Node, raan_deg: float) -> Node:
    """With its target at this node at the epoch, in place of its own."""
    ahead_deg = round(remainder(own.raan_deg - raan_deg, 360), 8) + 0.0  # a local time's last digit
    return replace(own, raan_deg=raan_deg, start=ahead_deg * own.period / 360)


def node_limit(scenario: Scenario, start: Start) -> Node:
    return Node(
        key="node_deg",
        words="the node",
        unit="°",
        start=0.0,
        raan_deg=degrees(start.orbit.raan_rad),
        rate_deg_s=scenario.control.target_node_rate_deg_per_day / DAY_S,
    )


def local_time(scenario: Scenario, start: Start, band: Band) -> Limit:
    _needs_a_node(start, "with a local time")
    orbit, rate_rad_s = start.orbit, node_rate_rad_s(start.orbit)
    if abs(rate_rad_s / MEAN_SUN_RAD_S - 1) > _FOLLOWS_THE_SUN:
        daily_min = 4 * degrees(rate_rad_s - MEAN_SUN_RAD_S) * DAY_S
        cosine = MEAN_SUN_RAD_S / node_rate_rad_s(orbit._replace(inclination_rad=0.0))
        fix = "No orbit of this size is. Use keep.node_deg"
        if cosine >= cos(radians(180 - NEAR_EQUATOR_DEG)):
            fix = (
                f'Set orbit.inclination_deg = "sun-synchronous" ({degrees(acos(cosine)):.1f}°), '
                "or use keep.node_deg"
            )
        raise Unsuited(
            f"its local time moves {daily_min:+.1f} min a day, so it is not sun-synchronous. {fix}"
        )
    own = replace(
        node_limit(scenario, start),
        key="local_time_min",
        words="the node's local time",
        unit=" min",
        rate_deg_s=degrees(MEAN_SUN_RAD_S),
        period=24 * 60.0,
    )
    epoch = scenario.orbit.epoch
    return _node_from(own, node_deg(epoch, band.get("at") or local_time_text(epoch, own.raan_deg)))


def longitude(scenario: Scenario, start: Start, band: Band) -> Limit:
    kind, key = start.kind, "longitude_deg"
    if kind.geostationary:
        return own_place(start, latitude=False)
    _must_survive(start)
    if not kind.round and apogee_is_polar(start.orbit):
        raise Unsuited(
            "its apogee is over a pole, where it has no longitude. Use keep.ground_track_km, "
            "which holds the equator crossings, or keep.altitude_km"
        )
    if not kind.repeats:
        why = "its ground track does not repeat daily"
        if not kind.round:
            why = why_track_does_not_repeat(start.orbit) or why
        raise Unsuited(
            f"{why}. Change the orbit's size until it does, or use keep.ground_track_km for a "
            "longer cycle, or keep.altitude_km"
        )
    if not kind.round:
        return apogee_limit(scenario, start)
    _needs_a_node(start, "at which to take the longitude")
    return Crossing(
        key=key,
        words="the equator crossing's longitude",
        unit="°",
        start=_placed_deg(scenario, first_crossing_rad(start.coast), 360 / kind.repeats),
        period=360 / kind.repeats,
        days=1,
        orbits=kind.repeats,
    )


def apogee_limit(scenario: Scenario, start: Start) -> ApogeeLongitude:
    """Of the day's apogees the first, or the one that `orbit.longitude_deg` placed."""
    period = 360 / start.kind.repeats
    return ApogeeLongitude(
        key="longitude_deg",
        words="the apogee's longitude",
        unit="°",
        start=_placed_deg(scenario, first_apogee_rad(start.coast), period),
        period=period,
    )


def _placed_deg(scenario: Scenario, first_rad: float, apart_deg: float) -> float:
    """Of the day's longitudes, which lie so far apart, the one that the orbit was placed by."""
    first_deg, placed_deg = remainder(degrees(first_rad), 360), scenario.orbit.longitude_deg
    return (
        first_deg
        if placed_deg is None
        else placed_deg + remainder(first_deg - placed_deg, apart_deg)
    )


def latitude(scenario: Scenario, start: Start, band: Band) -> Limit:
    if not start.kind.geostationary:
        raise Unsuited(
            "it is not geostationary, so the latitude swings as far as the inclination in every "
            "orbit. Use keep.inclination_deg"
        )
    return own_place(start, latitude=True)


def ground_track(scenario: Scenario, start: Start, band: Band) -> Limit:
    if start.kind.geostationary:
        raise Unsuited("it is geostationary. Use keep.longitude_deg and keep.latitude_deg")
    _needs_a_node(start, "at which to take the track")
    _must_survive(start)
    common = gcd(int(band["days"]), int(band["orbits"]))
    days, orbits = int(band["days"]) // common, int(band["orbits"]) // common
    if abs(crossing_drift_rad_s(start.orbit, orbits / days)) > NEARLY_REPEATS_RAD_S:
        raise Unsuited(_other_cycle(start, int(band["days"]), int(band["orbits"])))
    band, first_deg = _whole_track(scenario, start, band), degrees(first_crossing_rad(start.coast))
    limit = Crossing(
        key="ground_track_km",
        words="the ground track",
        unit=" km",
        start=0.0,
        period=tau * RADIUS_KM / orbits,
        days=days,
        orbits=orbits,
        origin_deg=band["through_deg"],
        per_deg=radians(RADIUS_KM),
        offsets_deg=_offsets_deg(start, band, days, orbits),
    )
    east_deg = remainder(first_deg - limit.origin_deg, 360 / orbits) - limit.offset_deg(first_deg)
    return replace(limit, start=round(float(east_deg) * limit.per_deg, 9) + 0.0)


def _whole_track(scenario: Scenario, start: Start, band: Band) -> dict[str, Any]:
    own: dict[str, Any] = {"through_deg": remainder(degrees(first_crossing_rad(start.coast)), 360)}
    if band.get("reference") == "gravity":
        if "gravity" not in scenario.environment.forces and "gravity_degree" not in band:
            raise Unsuited(
                'its reference is the whole field, and environment.forces has no "gravity". '
                'Add that, or set reference = "even"'
            )
        own["inclination_deg"] = degrees(start.orbit.inclination_rad)
        own["gravity_degree"] = scenario.environment.gravity_degree
    return own | dict(band)


def _offsets_deg(start: Start, band: Band, days: int, orbits: int) -> tuple[float, ...]:
    if band.get("reference") != "gravity":
        return ()
    if start.kind.low and start.orbit.eccentricity < CIRCLE:
        stated = (band[name] for name in ("through_deg", "inclination_deg", "gravity_degree"))
        with suppress(NoSolution):
            return gravity_offsets_deg(days, orbits, *stated)
    raise Unsuited(
        'reference = "gravity" needs a low, round orbit with a frozen track that closes, and none '
        'was found like this one. Set reference = "even"'
    )


def phase(scenario: Scenario, start: Start, band: Band) -> Limit:
    if start.kind.geostationary:
        raise Unsuited("it is geostationary. Use keep.longitude_deg")
    _must_survive(start)
    own_deg, own_period_s = own_phase(scenario, start)
    slot = _whole_slot(scenario, start, band)
    if abs(slot["period_s"] / own_period_s - 1) > _NEAR_ITS_SLOT:
        raise Unsuited(
            f"it goes round in {own_period_s:,.1f} s, and its slot in {slot['period_s']:,.1f} s. "
            "Correct period_s, or start nearer the slot's height"
        )
    rate_deg_s = 360 / slot["period_s"]
    at_deg = (slot["at"] + rate_deg_s * seconds_between(slot["epoch"], scenario.orbit.epoch)) % 360
    return Phase(
        key="phase_deg",
        words="the phase",
        unit="°",
        start=round(remainder(own_deg - at_deg, 360), 9) + 0.0,
        at_deg=at_deg,
        rate_deg_s=rate_deg_s,
        equatorial=start.kind.equatorial,
    )


def _whole_slot(scenario: Scenario, start: Start, band: Band) -> dict[str, Any]:
    own_deg, own_period_s = own_phase(scenario, start)
    slot = {"epoch": scenario.orbit.epoch, "period_s": own_period_s, **band}
    turns = seconds_between(scenario.orbit.epoch, slot["epoch"]) / slot["period_s"]
    return {"at": (own_deg + 360 * turns) % 360, **slot}


def eccentricity_vector(scenario: Scenario, start: Start, band: Band) -> Limit:
    orbit = start.orbit
    own = (orbit.eccentricity, orbit.raan_rad + orbit.argp_rad)
    return _circle("eccentricity_vector", "eccentricity", "", own, start, band)


def inclination_vector(scenario: Scenario, start: Start, band: Band) -> Limit:
    own = (degrees(start.orbit.inclination_rad), start.orbit.raan_rad)
    return _circle("inclination_vector_deg", "inclination", "°", own, start, band)


def _circle(
    key: str,
    vector: Literal["eccentricity", "inclination"],
    unit: str,
    polar: tuple[float, float],
    start: Start,
    band: Band,
) -> Circle:
    if not start.kind.geostationary:
        raise Unsuited(f"it is not geostationary. Use keep.{key.replace('_vector', '')}")
    length, angle_rad = polar
    own = (length * cos(angle_rad), length * sin(angle_rad))
    at, words = band.get("at", own), f"the {vector} vector"
    return Circle(key=key, words=words, unit=unit, start=dist(own, at), vector=vector, at=at)


QUANTITIES: dict[str, Callable[[Scenario, Start, Band], Limit]] = {
    "eccentricity": eccentricity,
    "inclination_deg": inclination,
    "argp_deg": argp,
    "perigee_altitude_km": perigee_altitude,
    "altitude_km": altitude,
    "node_deg": node,
    "local_time_min": local_time,
    "longitude_deg": longitude,
    "latitude_deg": latitude,
    "ground_track_km": ground_track,
    "phase_deg": phase,
    "eccentricity_vector": eccentricity_vector,
    "inclination_vector_deg": inclination_vector,
}


def _element(key: str, words: str, unit: str, value: float) -> Element:
    return Element(key=key, words=words, unit=unit, start=value, column=key)


def own_place(start: Start, latitude: bool) -> Limit:
    name, period = ("latitude", None) if latitude else ("longitude", 360.0)
    key, words = f"{name}_deg", f"the {name}"
    limit = SubsatellitePoint(
        key=key, words=words, unit="°", start=0.0, period=period, latitude=latitude
    )
    return replace(limit, start=remainder(limit.at(start.coast, np.zeros(1))[0], 360))


def _height_km(axis_m: float) -> float:
    return (axis_m - RADIUS_M) / 1e3


def _needs_a_node(start: Start, purpose: str) -> None:
    if start.kind.equatorial:
        instead = "keep.latitude_deg" if start.kind.geostationary else "keep.inclination_deg"
        raise Unsuited(
            f"it lies within {NEAR_EQUATOR_DEG:g}° of the equator, where there is no steady node "
            f"{purpose}. Use {instead}"
        )


def _must_be_frozen(scenario: Scenario, start: Start) -> None:
    """A nearly round orbit has a perigee if it is low, and frozen or kept from being a circle."""
    orbit, freeze = start.orbit, ""
    if start.kind.low and not start.kind.equatorial:
        band = scenario.keep and scenario.keep.model_dump(exclude_none=True).get("eccentricity")
        least = limit_of("eccentricity", band, scenario, start).span[0] if band else 0.0
        if orbit.eccentricity >= _TRUE_CIRCLE and (
            nearly_frozen(orbit) or least >= _KEPT_OFF_CIRCLE
        ):
            return
        freeze = (
            '. For a frozen orbit, set orbit.elements = "mean", orbit.eccentricity = '
            f"{frozen_eccentricity(orbit):.2g} and orbit.argp_deg = 90"
        )
    raise Unsuited(
        f"its mean eccentricity is {orbit.eccentricity:.2g}, and below {CIRCLE} there is no "
        f"perigee to keep in place. Use keep.eccentricity with a max, or keep.altitude_km{freeze}"
    )


def _must_survive(start: Start) -> None:
    if not start.survives:
        raise Unsuited("it re-enters within two orbits. Raise the perigee")


def _other_cycle(start: Start, days: int, orbits: int) -> str:
    orbit = start.orbit
    turning_rad_s = ROTATION_RAD_S - node_rate_rad_s(orbit)
    flown = days * (crossing_drift_rad_s(orbit, 1.0) + turning_rad_s) / turning_rad_s
    height_km = _height_km(crossing_axis_m(orbit, orbits / days))
    move = f", or start at a mean altitude of {height_km:,.1f} km" if height_km > 100 else ""
    return (
        f"it makes {flown:,.1f} orbits in {days} day{'s' * (days != 1)}, not {orbits}. "
        f"Correct the cycle's days and orbits{move}"
    )

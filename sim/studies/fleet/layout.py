"""Each satellite's own scenario: where it starts, and the reference that it keeps by itself."""

from cmath import rect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from math import (
    asin,
    atan2,
    ceil,
    cos,
    degrees,
    floor,
    hypot,
    inf,
    isfinite,
    log10,
    pi,
    radians,
    remainder,
    sin,
    sqrt,
    tau,
)
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.averages import orbit_at
from controller.dynamics.limits.elements import Circle
from controller.dynamics.limits.limit import Limit
from controller.earth import DAY_S, ROTATION_RAD_S
from controller.errors import InputError
from controller.orbit import mean_anomaly
from sim.flight.references import start_of, with_references
from sim.keep.resolve import limits_for
from sim.keep.start import Start
from sim.scenario import Scenario
from sim.studies.montecarlo.draws import scenario_of_run

MAX_COUNT = 1000
DEFAULT_SEPARATION_KM = 5.0
_DEFAULT_PHASE_DEG = 1.0
_CRAFT = ("spacecraft.", "tank.", "thruster", "valve.", "navigation.", "control.", "orbit.")

# The shares of a slot that the vectors may take. The rest of the longitude is for the drift
# between burns, and the rest of the latitude for the tilt's change within a day.
_SWING_SHARE, _TILT_SHARE = 0.6, 0.9
_STRONGEST_PULL_RAD_S2 = radians(0.002) / DAY_S**2  # of the Earth's ellipticity along the ring
# The Moon rocks both vectors by about this much in a month. A smaller circle would chase that.
_LEAST_RADII = (4e-5, radians(0.004))
_DAILY_M = 1000.0  # between the daily means, which the limits hold, and the orbits of the moment

Values = dict[str, Any]
Disc = tuple[complex, float]  # a centre and a radius, the tilt's in radians


@dataclass(frozen=True)
class Layout:
    kind: Literal["plane", "slot"]
    key: str  # the limit that gives each satellite its place
    separation_km: float
    satellites: tuple[Scenario, ...]  # the truth of each, with its craft drawn
    shared: tuple[str, ...]  # the dispersions that were not drawn


def lay_out(scenario: Scenario, count: int, separation_km: float | None = None) -> Layout:
    """InputError where the fleet does not fit, with what would."""
    separation_km = DEFAULT_SEPARATION_KM if separation_km is None else separation_km
    if not 1 <= count <= MAX_COUNT:
        raise InputError(f"--count is {count:,}; it must be from 1 to {MAX_COUNT:,}")
    if not (isfinite(separation_km) and separation_km >= 0):
        raise InputError(f"--separation-km is {separation_km:g}; it must be 0 or more")
    start = start_of(scenario)
    kind: Literal["plane", "slot"] = "slot" if start.kind.geostationary else "plane"
    key, places = (_slot if kind == "slot" else _plane)(scenario, start, count, separation_km * 1e3)
    drawn = {
        name: sigma
        for name, sigma in scenario.dispersions.items()
        if name.startswith(_CRAFT) and (name != "orbit.longitude_deg" or kind == "slot")
    }
    satellites = []
    for number, place in enumerate(places, 1):
        own = {"name": f"{scenario.name[:180]}, satellite {number}", "spacecraft.designator": None}
        nominal = scenario.with_values(place | own | {"dispersions": drawn})
        satellites.append(scenario_of_run(nominal, number))
    shared = tuple(name for name in scenario.dispersions if name not in drawn)
    return Layout(kind, key, separation_km, tuple(satellites), shared)


def _mean_elements(scenario: Scenario, start: Start) -> Values:
    axis_m, eccentricity, *angles_rad, _ = start.orbit
    angles = zip(("inclination_deg", "raan_deg", "argp_deg"), map(degrees, angles_rad), strict=True)
    size = {"semi_major_axis_km": axis_m / 1e3, "eccentricity": eccentricity}
    return {"epoch": scenario.orbit.epoch, "elements": "mean", **size, **dict(angles)}


def _bands(scenario: Scenario) -> Values:
    return scenario.keep.model_dump(exclude_none=True) if scenario.keep else {}


def _plane(
    scenario: Scenario, start: Start, count: int, apart_m: float
) -> tuple[str, list[Values]]:
    """Even phases. A ground track that is kept holds the phase already, so it gets no limit."""
    orbit, stated = start.orbit, _bands(scenario)
    key = next((k for k in ("phase_deg", "ground_track_km", "longitude_deg") if k in stated), "")
    # The least distance for each radian of phase is at the apogee.
    reach_m = orbit.semi_major_axis_m * sqrt((1 - orbit.eccentricity) / (1 + orbit.eccentricity))
    needed_deg = degrees(2 * asin(min(apart_m / reach_m / 2, 1.0)))
    if not key:
        key, room_deg = "phase_deg", (360 / count - needed_deg) / 4
        within_deg = min(_DEFAULT_PHASE_DEG, room_deg) if room_deg > 0 else 0.01
        scenario = scenario.with_values({"keep.phase_deg": {"within": within_deg}})
    bands = _bands(with_references(scenario))
    # How far east the track lies for each degree of phase ahead.
    east = 1 / (start.kind.repeats or 1)
    if track := bands.get("ground_track_km"):
        east = track["days"] / track["orbits"]
    (limit,) = (limit for limit in limits_for(scenario, start) if limit.key == key)
    per_deg = 1.0 if key == "phase_deg" else east * getattr(limit, "per_deg", 1.0)
    taken_deg = (limit.span[1] - limit.span[0]) / per_deg + needed_deg
    if count > 1 and count * taken_deg > 360:
        gap_km = 2e-3 * reach_m * sin(radians(max(360 / count - taken_deg + needed_deg, 0.0)) / 2)
        raise _too_many(
            count,
            apart_m,
            f"this plane, with the band of keep.{key}",
            int(360 // taken_deg),
            gap_km,
        )

    def place(ahead_deg: float) -> Values:
        keep = {name: dict(band) for name, band in bands.items()}
        moves = {
            "phase_deg": 1.0,
            "ground_track_km": east,
            "longitude_deg": 1 / (start.kind.repeats or 1),
        }
        for name in moves.keys() & keep.keys():
            ends = [end for end in ("at", "through_deg", "min", "max") if end in keep[name]]
            first_deg = keep[name][ends[0]]
            moved_deg = remainder(first_deg + moves[name] * ahead_deg, 360) - first_deg
            keep[name] |= {end: keep[name][end] + moved_deg for end in ends}
        return {
            "keep": keep,
            "orbit": _mean_elements(scenario, start)
            | {"mean_anomaly_deg": (first_anomaly_deg + ahead_deg) % 360},
        }

    # On a round orbit the osculating perigee is not the mean one, so count from the node.
    osculating = orbit_at(start.coast, 0.0)
    latitude_rad = osculating.argp_rad + osculating.true_anomaly_rad
    latitude_rad += (osculating.raan_rad - orbit.raan_rad) * cos(orbit.inclination_rad)
    first_anomaly_deg = degrees(mean_anomaly(latitude_rad - orbit.argp_rad, orbit.eccentricity))
    return key, [place(360 * n / count) for n in range(count)]


def _slot(scenario: Scenario, start: Start, count: int, apart_m: float) -> tuple[str, list[Values]]:
    """Both vectors in one pattern, so that the two gaps between any pair are parallel.

    Two such satellites are furthest apart radially when they are level north and south, and the
    other way round (Eckstein, Rajasingh and Blumer 1989), whatever their longitudes.
    """
    limits = {limit.key: limit for limit in limits_for(scenario, start)} if scenario.keep else {}
    longitude, axis_m = limits.get("longitude_deg"), start.orbit.semi_major_axis_m
    half_rad = radians(longitude.span[1] - longitude.span[0]) / 2 if longitude else inf
    (e_at, e_room), (i_at, i_room) = _rooms(limits, half_rad)
    if not (longitude and isfinite(half_rad + i_room) and min(e_room, i_room) > 0):
        raise InputError(
            "a shared slot needs its size; give both `longitude_deg = { within = 0.1 }` and "
            "`latitude_deg = { within = 0.1 }` under [keep]"
        )
    # The fastest drift that the pull can turn back within the slot sets how far the heights differ.
    drift_rad_s = 2 * sqrt(_STRONGEST_PULL_RAD_S2 * half_rad * (1 - _SWING_SHARE))
    heights_m = 2 * axis_m * drift_rad_s / (1.5 * ROTATION_RAD_S) + _DAILY_M

    def assured_m(satellites: int, share: float | None = None) -> float:
        """With circles whose radius is this share of the spacing, or else the smallest."""
        reach = float(np.abs(_pattern(satellites)).max())
        least = max(
            radius / room for radius, room in zip(_LEAST_RADII, (e_room, i_room), strict=True)
        )
        share = reach * least / max(1 - least, 1e-9) if share is None else share
        phase_rad = np.linspace(0, pi / 2, 181)
        radial, normal = np.cos(phase_rad) - 2 * share, np.sin(phase_rad) - 2 * share
        radial_m = np.maximum(radial * e_room * axis_m / (reach + share) - heights_m, 0)
        normal_m = np.maximum(normal * i_room * axis_m / (reach + share) - _DAILY_M, 0)
        return float(np.hypot(radial_m, normal_m).min())

    def fits(satellites: int) -> bool:
        return satellites == 1 or assured_m(satellites) >= max(apart_m, 1.0)

    if not fits(count):
        most = next(n for n in range(1, count) if not fits(n + 1))
        raise _too_many(count, apart_m, "this slot", most, assured_m(count) / 1e3)
    share = _largest(lambda share: count == 1 or assured_m(count, share) >= max(apart_m, 1.0), 0.5)
    points, bands = _pattern(count), _bands(with_references(scenario))
    scale = 1 / (float(np.abs(points).max()) + share)
    right_ascension_rad = radians(longitude.start) + float(start.coast.sidereal_angle_rad(0.0))

    def place(point: complex) -> Values:
        e, tilt = e_at + point * scale * e_room, (i_at + point * scale * i_room) * 180 / pi
        circles = {
            "eccentricity_vector": _circle(e, share * scale * e_room),
            "inclination_vector_deg": _circle(tilt, degrees(share * scale * i_room)),
        }
        perigee_rad, node_rad = atan2(e.imag, e.real), atan2(tilt.imag, tilt.real)
        swing_deg = degrees(2 * abs(e) * sin(right_ascension_rad - perigee_rad))
        orbit = _mean_elements(scenario, start) | {
            "eccentricity": abs(e),
            "inclination_deg": abs(tilt),
            "raan_deg": degrees(node_rad) % 360,
            "argp_deg": degrees(perigee_rad - node_rad) % 360,
            "longitude_deg": remainder(longitude.start + swing_deg, 360),
        }
        return {"keep": bands | circles, "orbit": orbit}

    return "eccentricity_vector", [place(point) for point in points.tolist()]


def _circle(centre: complex, radius: float) -> Values:
    at = (round(centre.real, 9) + 0.0, round(centre.imag, 9) + 0.0)
    return {"at": at, "within": round(radius, 9)}


def _rooms(limits: dict[str, Limit], half_rad: float) -> Iterator[Disc]:
    """Where each vector may lie: in the scenario's own circle, or else in what its limits leave."""

    def span(key: str) -> tuple[float, float]:
        return limits[key].span if key in limits else (-inf, inf)

    south_deg, north_deg = span("latitude_deg")
    tilt_deg = _TILT_SHARE * min(-south_deg, north_deg, span("inclination_deg")[1])
    most_e = min(_SWING_SHARE * half_rad / 2, span("eccentricity")[1])  # the swing is ±2e
    for key, most, unit in (
        ("eccentricity_vector", most_e, 1.0),
        ("inclination_vector_deg", tilt_deg, pi / 180),
    ):
        if isinstance(circle := limits.get(key), Circle):
            yield complex(*circle.at) * unit, min(circle.span[1], most - hypot(*circle.at)) * unit
        else:
            yield 0j, most * unit


def _pattern(count: int) -> NDArray[np.complex128]:
    """Points at least 1 apart and close about zero: a ring, one round a centre, or a honeycomb."""

    def ring(points: int) -> NDArray[np.complex128]:
        return np.array([rect(0.5 / sin(pi / points), tau * n / points) for n in range(points)])

    if count == 1:
        return np.zeros(1, complex)
    if count <= 9:
        return ring(count) if count <= 6 else np.append(ring(count - 1), 0)
    rows = range(-ceil(sqrt(count)), ceil(sqrt(count)) + 1)
    lattice = np.array([a + b * np.exp(1j * pi / 3) for a, b in product(rows, rows)])
    centres = (0, 0.5, 0.5 + 0.5j / sqrt(3))  # a point, the middle of an edge, and of a triangle
    nearest = (np.array(sorted(lattice - centre, key=abs)[:count]) for centre in centres)
    return min(nearest, key=lambda points: abs(points[-1]))


def _largest(holds: Callable[[float], bool], high: float) -> float:
    low = 0.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _too_many(count: int, apart_m: float, where: str, most: int, gap_km: float) -> InputError:
    ways = [f"--count {max(most, 1):,} would fit"]
    if gap_km >= 0.1:
        step = 10.0 ** (floor(log10(gap_km)) - 1)
        ways.append(
            f"and so would these {count:,} with --separation-km {floor(gap_km / step) * step:g}"
        )
    return InputError(
        f"{count:,} satellites cannot be kept {apart_m / 1e3:g} km apart in {where}; "
        + ", ".join(ways)
    )

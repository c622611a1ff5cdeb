"""A scenario's starting values in SI units, whichever way its orbit is stated."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import atan2, pi, radians, remainder, tau

import numpy as np

from controller.dynamics.averages import orbit_at
from controller.dynamics.environment import Environment
from controller.dynamics.epochs import seconds_between, sidereal_angle_rad
from controller.dynamics.propagation import Propagator, flip_of
from controller.dynamics.trajectory import Trajectory
from controller.earth import DAY_S, ROTATION_RAD_S
from controller.errors import InputError
from controller.ground_track import apogee_is_polar
from controller.oblateness import mean_orbit
from controller.orbit import (
    ROUND_ECCENTRICITY,
    Orbit,
    mean_anomaly,
    orbit_from_state,
    state_from_orbit,
    true_anomaly,
)
from sim.flight.targets import find_targets
from sim.keep.start import kind_of
from sim.orbit import shooting
from sim.orbit.environment import environment_of
from sim.scenario import OrbitTable, Scenario

MOST_DAYS_BACK = 366
_KEEP_ELEMENTS = "To move the elements to the new date as they are, unset orbit.elements_epoch"
_JUST_PASSED = 0.05  # of an orbit: an apogee so near behind still counts as the first

# How far the mean longitude is ahead of where it should be, given that and a coast from there.
Lead = Callable[[float, Trajectory], float]


def starting_orbit(scenario: Scenario) -> Orbit:
    """The osculating orbit at the epoch."""
    table, mass_kg = scenario.orbit, starting_mass_kg(scenario)
    given_at = table.elements_epoch or table.epoch
    orbit = _as_stated(table)
    if table.elements == "mean" or table.longitude_deg is not None:
        world = _world(scenario, given_at, 4 * orbit.period_s + 2 * DAY_S)
        orbit = _osculating(table, world, mass_kg)
    if given_at == table.epoch:
        return orbit
    gap_s = seconds_between(given_at, table.epoch)
    world = _world(scenario, given_at if gap_s > 0 else table.epoch, abs(gap_s))
    return _coasted(orbit, world, mass_kg, gap_s)


def starting_mass_kg(scenario: Scenario) -> float:
    return scenario.spacecraft.dry_mass_kg + (scenario.tank.propellant_kg if scenario.tank else 0.0)


def target_node_rate_rad_s(scenario: Scenario) -> float:
    return radians(scenario.control.target_node_rate_deg_per_day) / DAY_S


def _world(scenario: Scenario, epoch: str, span_s: float) -> Environment:
    return replace(environment_of(scenario, span_s), epoch=epoch)


def _as_stated(table: OrbitTable) -> Orbit:
    """At apogee, until a longitude gives the anomaly."""
    anomaly_deg = 180.0 if table.true_anomaly_deg is None else table.true_anomaly_deg
    angles_deg = (table.inclination_deg, table.raan_deg, table.argp_deg, anomaly_deg)
    return Orbit(table.semi_major_axis_km * 1e3, table.eccentricity, *map(radians, angles_deg))


@lru_cache(maxsize=16)
def _osculating(table: OrbitTable, world: Environment, mass_kg: float) -> Orbit:
    """The orbit whose flight shows the stated mean elements and the stated longitude."""
    stated, lead = _as_stated(table), None
    flip = flip_of(stated)
    if table.longitude_deg is not None:
        mean = stated if table.elements == "mean" else mean_orbit(stated)
        stated, lead = _placed(stated, mean, radians(table.longitude_deg), world.epoch)
    wanted = shooting.point_of(stated, flip)

    def miss(point: shooting.Point) -> shooting.Point:
        targets = find_targets(shooting.orbit_of(point, flip), world, mass_kg)
        if not targets.start.survives:
            raise shooting.NoSolution
        # An average of eccentricity vectors leaves the plane by a hair, which no start can undo.
        shape, pole = targets.vectors[0, 1:4], targets.vectors[0, 4:]
        in_plane = float(np.linalg.norm(np.cross(shape, pole)) / np.linalg.norm(pole))
        mean = shooting.point_of(targets.orbit._replace(eccentricity=in_plane), flip)
        shown = mean if table.elements == "mean" else point
        ahead_rad = point[5] - wanted[5]
        return np.append(
            shown[:5] - wanted[:5], lead(ahead_rad, targets.start.coast) if lead else ahead_rad
        )

    try:
        point = shooting.solve(miss, wanted, tolerance=1e-9)
    except shooting.NoSolution:
        if lead and stated.eccentricity >= ROUND_ECCENTRICITY and apogee_is_polar(stated):
            raise InputError(
                "orbit.longitude_deg cannot place an apogee that is over a pole; give "
                "orbit.mean_anomaly_deg in its place"
            ) from None
        what = 'orbit.elements = "mean"' if table.elements == "mean" else "orbit.longitude_deg"
        raise InputError(
            f"no start fits {what}: this orbit re-enters within two turns, or changes too much in "
            f"them. Its perigee is at {table.perigee_altitude_km:,.0f} km and its apogee at "
            f"{table.apogee_altitude_km:,.0f} km; change them, or give osculating elements with "
            "an anomaly"
        ) from None
    if table.elements == "mean":
        return shooting.orbit_of(point, flip)
    return _advanced(stated, point[5] - wanted[5])


def _placed(stated: Orbit, mean: Orbit, longitude_rad: float, epoch: str) -> tuple[Orbit, Lead]:
    """The orbit with about the anomaly that gives this longitude, and the measure of its error.

    The longitude is the one that `[keep]` means: the satellite's own on the geostationary ring,
    and else the apogee's, or a round orbit's ascending crossing's.
    """
    kind, flip = kind_of(mean), flip_of(stated)
    wanted_rad = longitude_rad + sidereal_angle_rad(epoch)  # as a right ascension at the epoch
    if kind.round and (kind.geostationary or kind.equatorial):

        def own(_: float, coast: Trajectory) -> float:
            return flip * remainder(_right_ascension_rad(orbit_at(coast, 0.0)) - wanted_rad, tau)

        return _advanced(stated, flip * (wanted_rad - _right_ascension_rad(stated))), own

    def at_mark(orbit: Orbit) -> Orbit:
        return orbit._replace(true_anomaly_rad=-orbit.argp_rad if kind.round else pi)

    # The day's other apogees stand a share of the way round, and the first speaks for them all.
    share_rad = tau if kind.round else tau / (kind.repeats or 1)
    motion_rad_s = mean.mean_motion_rad_s
    grace_s = 0.0 if kind.round else _JUST_PASSED * min(mean.period_s, DAY_S)
    to_turn_rad = _right_ascension_rad(at_mark(stated)) - wanted_rad + ROTATION_RAD_S * grace_s
    wait_s = to_turn_rad % share_rad / ROTATION_RAD_S - grace_s

    def passing(ahead_rad: float, coast: Trajectory) -> float:
        time_s = min(max(wait_s - ahead_rad / motion_rad_s, 0.0), 2 * DAY_S)
        near = orbit_at(coast, time_s)
        mark = at_mark(near)
        to_go_rad = remainder(_mean_anomaly_rad(mark) - _mean_anomaly_rad(near), tau)
        turned_rad = ROTATION_RAD_S * (time_s + to_go_rad / near.mean_motion_rad_s)
        east_rad = remainder(_right_ascension_rad(mark) - turned_rad - wanted_rad, share_rad)
        return east_rad * motion_rad_s / ROTATION_RAD_S

    return _advanced(at_mark(stated), -motion_rad_s * wait_s), passing


def _right_ascension_rad(orbit: Orbit) -> float:
    x, y, _ = state_from_orbit(orbit)[0]
    return atan2(y, x)


def _mean_anomaly_rad(orbit: Orbit) -> float:
    return mean_anomaly(orbit.true_anomaly_rad, orbit.eccentricity)


def _advanced(orbit: Orbit, mean_anomaly_rad: float) -> Orbit:
    anomaly_rad = true_anomaly(_mean_anomaly_rad(orbit) + mean_anomaly_rad, orbit.eccentricity)
    return orbit._replace(true_anomaly_rad=anomaly_rad % tau)


@lru_cache(maxsize=16)
def _coasted(orbit: Orbit, world: Environment, mass_kg: float, gap_s: float) -> Orbit:
    """Where the craft is this long after, or was this long before."""
    days = abs(gap_s) / DAY_S
    if gap_s > 0:
        flown = Propagator(orbit, world)
        if flown.advance(gap_s, mass_kg):
            return orbit_from_state(flown.state[:3], flown.state[3:])
        raise InputError(
            f"orbit.epoch is {days:,.1f} days after the orbit's own, and with no burns the craft "
            f"is lost after {flown.time_s / DAY_S:,.1f}; start earlier, or use a newer orbit. "
            f"{_KEEP_ELEMENTS}"
        )
    why = f"a coast goes back at most {MOST_DAYS_BACK}"
    if days <= MOST_DAYS_BACK:
        try:
            return shooting.coast_back(orbit, world, mass_kg, -gap_s)
        except shooting.NoSolution:
            why = "no orbit was found then that coasts to it"
    raise InputError(
        f"orbit.epoch is {days:,.1f} days before the orbit's own, and {why}; start later, or use "
        f"an older orbit. {_KEEP_ELEMENTS}"
    )

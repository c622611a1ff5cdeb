"""A flight's true history, one row an orbit, and the extremes of its orbit."""

from math import degrees, remainder

import numpy as np

from controller.dynamics.averages import Rows, averaged, blended, orbit_at, turn_s
from controller.dynamics.epochs import ut1_julian
from controller.dynamics.limits.limit import Series
from controller.dynamics.limits.path import Path
from controller.dynamics.limits.track import first_apogee_rad
from controller.dynamics.trajectory import Trajectory
from controller.earth import DAY_S
from sim.flight.results import Burns, Column, Extent, History
from sim.flight.targets import Targets
from sim.keep.quantities import CIRCLE, apogee_limit, node_limit, own_place
from sim.keep.start import NEAR_EQUATOR_DEG, Start
from sim.propulsion.tank import Tank, leak_kg_s
from sim.scenario import Scenario


def flown_path(trajectory: Trajectory, targets: Targets, end_s: float, aloft: bool) -> Path:
    """The epoch, each whole revolution, and the last orbit."""
    turns = Path.of(trajectory)
    times_s, vectors = np.append(0.0, turns.times_s), np.vstack([targets.vectors, turns.vectors])
    last_s, last = times_s[-1], vectors[-1:]
    if aloft and (closing := _last_orbit(trajectory, targets, end_s)):
        last_s, last = max(closing[0], last_s), closing[1]
    rows = np.append(times_s, last_s), np.vstack([vectors, last])
    return Path(trajectory, turns.revolutions, *rows, flown_s=end_s)


def history_of(scenario: Scenario, start: Start, path: Path, burns: Burns, tank: Tank) -> History:
    times_s = np.append(path.times_s[:-1], path.flown_s or 0.0)
    unknown = np.full(len(times_s), np.nan)
    longitude_deg = unknown
    if start.apogees_repeat:
        longitude_deg = apogee_limit(scenario, start).measure(path).values
    has_local_time = start.kind.low and not start.kind.equatorial
    fired = np.searchsorted(burns.start_s, times_s, side="right")
    load_kg = tank.left_kg + tank.used_kg + tank.leaked_kg
    spent_kg = _running_total(burns.propellant_kg)[fired]
    leaked_kg = np.minimum(leak_kg_s(scenario) * times_s, tank.leaked_kg)
    return History(
        days=times_s / DAY_S,
        **path.elements,
        node_error_deg=node_limit(scenario, start).measure(path).values,
        track_error_deg=longitude_deg - longitude_deg[0],
        propellant_kg=np.maximum(load_kg - spent_kg - leaked_kg, tank.left_kg),
        delta_v_m_s=_running_total(burns.delta_v_m_s)[fired],
        apogee_longitude_deg=longitude_deg,
        local_time_h=_local_time_h(scenario.orbit.epoch, path) if has_local_time else unknown,
    ).dated(scenario.orbit.epoch)


def _local_time_h(epoch: str, path: Path) -> Column:
    """The mean solar time under the ascending node: Greenwich's, and 1 h for each 15° east."""
    day, fraction = ut1_julian(epoch)
    greenwich_h = 24 * ((day - 0.5) % 1 + fraction + path.times_s / DAY_S)
    sidereal_deg = np.degrees(path.trajectory.sidereal_angle_rad(path.times_s))
    return (greenwich_h + (path.elements["raan_deg"] - sidereal_deg) / 15) % 24


def extents_of(
    start: Start, path: Path, history: History, courses: dict[str, Series]
) -> dict[str, Extent]:
    """Of each quantity that means something on this orbit. Angles run on past a whole turn."""
    names = "semi_major_axis_km", "eccentricity", "inclination_deg", "perigee_altitude_km"
    columns = {name: getattr(history, name) for name in names}
    off_equator_deg = 90 - np.abs(history.inclination_deg - 90).max()
    if history.eccentricity.min() >= CIRCLE and off_equator_deg >= NEAR_EQUATOR_DEG:
        columns["argp_deg"] = np.unwrap(history.argp_deg, period=360)
    if start.apogees_repeat:
        columns["apogee_longitude_deg"] = history.apogee_longitude_deg
    elif start.kind.geostationary:
        course = courses.get("longitude_deg") or own_place(start, latitude=False).measure(path)
        columns["longitude_deg"] = course.values
    if np.isfinite(history.local_time_h[0]):
        columns["local_time_h"] = np.unwrap(history.local_time_h, period=24)
    return {
        name: Extent(*map(float, (values[0], values[-1], np.nanmin(values), np.nanmax(values))))
        for name, values in columns.items()
    }


def starting_longitude_deg(scenario: Scenario, start: Start) -> float | None:
    """Where a geostationary satellite stands at the epoch, or else the first or placed apogee."""
    if start.kind.geostationary:
        return own_place(start, latitude=False).start
    if start.apogees_repeat:
        return apogee_limit(scenario, start).start
    table = scenario.orbit
    placed = table.elements_epoch in (None, table.epoch) and not start.kind.round
    if placed and table.longitude_deg is not None:  # the start was solved to put an apogee there
        return remainder(table.longitude_deg, 360)
    if start.survives and start.orbit.eccentricity >= CIRCLE:
        return remainder(degrees(first_apogee_rad(start.coast)), 360)
    return None


def _last_orbit(
    trajectory: Trajectory, targets: Targets, end_s: float
) -> tuple[float, Rows] | None:
    """The middle of the last orbit, and its averages.

    A flight shorter than an orbit takes a coast through its first, as far as the flight goes.
    """
    period_s = turn_s(orbit_at(trajectory, end_s))
    start_s = max(end_s - period_s, 0.0)
    if start_s + period_s >= trajectory.until_s:
        return None
    share = min(2 * end_s / period_s, 1.0)
    ends = np.vstack([averaged(trajectory, start_s, period_s), targets.vectors])
    vectors = blended([share, 1 - share], ends)
    return (start_s + share * period_s / 2, vectors) if np.isfinite(vectors).all() else None


def _running_total(column: Column) -> Column:
    return np.concatenate([[0.0], np.cumsum(column)])

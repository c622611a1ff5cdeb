"""The task as it is first set: its bounds, and the length of a step from a month of free drift."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from controller.craft import Craft
from controller.dynamics.elements import Array
from controller.earth import DAY_S, RADIUS_M
from controller.guidance.brief import Brief
from controller.guidance.high.forecast import Forecast, forecast
from controller.guidance.high.linear import room_of
from controller.guidance.high.places import Pace
from controller.guidance.high.resonance import resonant_orbits_a_day
from controller.guidance.high.sides import Side, floor_side, sides_of
from controller.guidance.high.task import Task
from controller.oblateness import mean_orbit
from controller.orbit import Orbit

MONTH_S = 27.321661 * DAY_S  # the Moon's pull repeats in it, so one mean tide serves a step
_DRIFT_SHARE = 0.35  # of a box's width, between two burns
_SAG_SHARE = 0.2  # the same for a longitude, which is a parabola between them
_RING_DEG_S2 = 0.002 / DAY_S**2  # the most that the Earth's shape accelerates a 24-hour orbit
_MOST_PASSES = 6  # of equal burns, that the drift alone may call for in a step
_MOST_TURN_RAD = 0.3  # of the eccentricity or inclination vector, in a step
_FEWEST_STEPS = 12


def first_task(brief: Brief, time_s: float, orbit: Orbit, craft: Craft, flip: float) -> Task:
    mean = mean_orbit(orbit)
    sides = [side for limit in brief.limits for side in sides_of(limit, flip)]
    sides.append(floor_side((mean.radius_m(0.0) - RADIUS_M) / 1e3, flip))
    tied = [side.orbits_a_day for side in sides if side.orbits_a_day]
    # An orbit that must change its size or its shape leaves the resonance that it starts in.
    sizes = (limit for limit in brief.limits if limit.key in ("altitude_km", "eccentricity"))
    leaves = any(one.excess(np.array(one.start)) > 0 for one in sizes)
    task = Task(
        sides=tuple(sides),
        environment=brief.environment.known_at(time_s),
        flip=flip,
        pace=pace_of(craft, brief),
        mass_kg=craft.mass_kg,
        first_s=time_s,
        step_s=MONTH_S,
        end_s=brief.end_s,
        last_s=brief.end_s + 2.5 * orbit.period_s,
        orbits_a_day=tied[0] if tied else None if leaves else resonant_orbits_a_day(mean),
    )
    return _with_steps(task, time_s, orbit)


def pace_of(craft: Craft, brief: Brief) -> Pace:
    """With room for the thrust to be a little off what the books show."""
    lost_s = craft.beliefs.valve.lost_s
    shortest_s = max(1.05 * (craft.shortest_s - lost_s), 1e-4)
    longest_s = max(0.99 * (craft.max_burn_s - lost_s), 1e-5)
    return Pace(craft.thrust_n / craft.mass_kg, longest_s, shortest_s, brief.every_orbits)


def _with_steps(task: Task, time_s: float, orbit: Orbit) -> Task:
    flown = forecast(task, time_s, orbit, 1, None)
    if not flown.steps:
        return replace(task, first_s=time_s, step_s=orbit.period_s)
    first_s, turns = float(flown.edges_s[0]), int(flown.last_turns[1])
    period_s = float(flown.edges_s[1] - first_s) / turns
    turning_rad_s = np.abs(np.linalg.eigvals(flown.smooth_slopes[0, 1:5, 1:5])).max()
    step_s = min(MONTH_S, _MOST_TURN_RAD / (turning_rad_s + 1e-30))
    step_s = min(step_s, (task.end_s - first_s) / _FEWEST_STEPS)
    within = np.inf
    for side in (side for side in task.sides if side.asked):
        room = _room_by_turn(flown, side, period_s)
        if side.orbits_a_day:
            step_s = min(step_s, _sag_s(side, room, period_s))
        else:
            within = min(within, _drift_turns(side, room))
    every = task.pace.every_orbits
    step_s = min(step_s, _MOST_PASSES * within * period_s)
    if step_s < MONTH_S or every > 1 or period_s > MONTH_S / 8:
        step_s = max(int(step_s / period_s / every), 1) * every * period_s
    pace = replace(task.pace, within_orbits=within)
    return replace(task, first_s=first_s, step_s=float(step_s), pace=pace)


def _room_by_turn(flown: Forecast, side: Side, period_s: float) -> Array:
    times_s, room = room_of(flown, side)
    if not (side.swings and len(room)):
        return room
    # An extreme on the edge between two turns belongs to both.
    inside = np.abs(times_s - (flown.turn_ends_s[:, None] - period_s / 2)) < 0.51 * period_s
    return np.where(inside, room, np.inf).min(axis=1)[inside.sum(axis=1) > 1]


def _drift_turns(side: Side, room: Array) -> float:
    """The turns in which the drift takes no more than its share of the box."""
    for turns in range(1, len(room), ceil(len(room) / 64) or 1):
        if np.abs(room[turns:] - room[:-turns]).max() > _DRIFT_SHARE * side.width:
            return max(turns - 1, 1)
    return np.inf


def _sag_s(side: Side, room: Array, period_s: float) -> float:
    bend = _RING_DEG_S2 * getattr(side.limit, "per_deg", 1.0)
    if len(room) > 8:
        bend = max(bend, 2 * abs(np.polyfit(np.arange(len(room)), room, 2)[0]) / period_s**2)
    return sqrt(8 * _SAG_SHARE * side.width / bend)

"""How long an orbit that starts outside its limits is given to get into them."""

from dataclasses import replace
from math import ceil

import numpy as np

from controller.earth import DAY_S
from controller.guidance.high.errors import Exposure
from controller.guidance.high.forecast import Forecast, forecast
from controller.guidance.high.linear import room_of
from controller.guidance.high.strategy import HORIZON, Outlook, look_ahead
from controller.guidance.high.task import Course, Task
from controller.orbit import Orbit

_DRIFT_DEG_S = 1 / DAY_S  # to another longitude. On a 24-hour orbit it costs 5.7 m/s in all
_SETTLING_STEPS = 4  # the limits must then hold for this long
_DUTY = 0.06  # of a turn: the two short burns over which a plan likes to spread its Δv


def capture_until_s(task: Task, time_s: float, orbit: Orbit, exposure: Exposure) -> float:
    """0 if the limits can be kept from the start, or if they can never be."""
    coast = forecast(task, time_s, orbit, 1, None)
    if not coast.steps:
        return 0.0
    period_s = orbit.period_s
    outside, swung, soon_s = False, False, coast.edges_s[0] + 3 * period_s
    needed_s = 1.5 * period_s
    for side, per_m_s in zip(task.sides, exposure.burn, strict=True):
        times_s, room = room_of(coast, side)
        excess = max(side.sign * (side.limit.start - side.bound), 0.0) if side.asked else 0.0
        outside = outside or excess > 0 or (side.asked and (room[times_s < soon_s] < 0).any())
        # A daily swing far wider than the box is inside it only in passing.
        swing = -room[times_s < time_s + period_s].min(initial=0.0) if side.swings else 0.0
        if swing > side.width:
            swung, excess = True, max(excess, float(swing))
        if excess and side.orbits_a_day:
            drift_s = excess / getattr(side.limit, "per_deg", 1.0) / _DRIFT_DEG_S
            needed_s = max(needed_s, ceil(drift_s / task.step_s) * task.step_s + 2 * period_s)
        elif excess:
            duty = min(_DUTY, task.pace.longest_s / period_s) / task.pace.every_orbits
            thrust_s = excess / per_m_s / task.pace.acceleration_m_s2
            needed_s = max(needed_s, thrust_s / duty + 2 * period_s)

    starts_inside = all(side.sign * (side.limit.start - side.bound) <= 0 for side in task.sides)
    if starts_inside and not swung:
        course = Course.blank(task)
        trial = _try(task, time_s, orbit, exposure, course)
        missed_s = trial.revision.samples.times_s[trial.missed]
        waited = outside and (_first_breach_s(coast) < coast.edges_s[0])
        # A weak thruster spreads its first correction over turns, and a track may not wait for it.
        spread_s = coast.edges_s[0] + (course.passes[coast.first_step] - 1) * period_s / 2
        if _first_breach_s(coast, tracks_only=True) < spread_s:
            needed_s = max(needed_s, task.step_s + 2 * period_s)
        elif not (waited or (missed_s < soon_s).any()):
            return 0.0
    longest_s = min(0.8 * (task.end_s - task.first_s), (HORIZON - _SETTLING_STEPS) * task.step_s)
    needed_s = min(needed_s, longest_s)
    while True:
        until_s = task.first_s + needed_s
        later = replace(task, capture_until_s=until_s)
        if not len(_try(later, time_s, orbit, exposure, Course.blank(task)).missed):
            return until_s
        if needed_s == longest_s:
            return 0.0
        needed_s = min(2 * needed_s, longest_s)


def _try(task: Task, time_s: float, orbit: Orbit, exposure: Exposure, course: Course) -> Outlook:
    steps = ceil(max(task.capture_until_s - task.first_s, 0.0) / task.step_s) + _SETTLING_STEPS
    return look_ahead(task, time_s, orbit, steps, course, exposure)


def _first_breach_s(coast: Forecast, tracks_only: bool = False) -> float:
    sides = (side for side in coast.task.sides if side.orbits_a_day or not tracks_only)
    rooms = (room_of(coast, side) for side in sides if side.asked)
    return min((times_s[room < 0].min(initial=np.inf) for times_s, room in rooms), default=np.inf)

"""The long plan: years ahead, so that the Moon, the Sun and J2 do what they can of the work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from controller.dynamics.elements import PHASE, SIZE, Array
from controller.earth import GM_M3_S2
from controller.guidance.brief import Shortfall, SolverFailed
from controller.guidance.high.errors import Exposure
from controller.guidance.high.forecast import Forecast, forecast
from controller.guidance.high.linear import room_of
from controller.guidance.high.revision import Revision, Terms, revise
from controller.guidance.high.task import Course, Task
from controller.orbit import Orbit, orbit_from_state

HORIZON = 200  # steps. A longer mission is planned in parts, so time grows as its length
_OVERLAP = 50  # the last steps of a part are planned again with the next
_CAUTION = 1.5  # the short plans then have room to take up errors at no cost
_MOST_ROUNDS = 9
_STIFFEST = 5e-3
_FALSE_PLAN = 1.25
_EXACT = 0.006  # of a plan's Δv: a forecast that misses it by less has proved it


@dataclass(frozen=True)
class Outlook:
    """The last round of a part of the plan."""

    flown: Forecast
    terms: Terms
    revision: Revision
    defect_m_s: float  # by how much the forecast missed the plan before this one

    @property
    def missed(self) -> np.ndarray:
        """The samples that lie outside the user's limits."""
        asked = np.array([side.asked for side in self.flown.task.sides])
        return np.flatnonzero((self.revision.room < 0) & asked[self.revision.samples.side])


def look_ahead(
    task: Task, time_s: float, orbit: Orbit, steps: int, course: Course, exposure: Exposure
) -> Outlook:
    """Plan and fly by turns, until the forecast is the plan. Writes over `course`."""
    last_m_s, stiffness, outlook = np.inf, 2e-4, None
    for _ in range(_MOST_ROUNDS):
        flown = forecast(task, time_s, orbit, steps, course)
        if not flown.steps:
            break
        defect_m_s = _defect_m_s(flown, course)
        margins = exposure.margins(task.pace, typical_burn_m_s(course, flown), _CAUTION)
        terms = Terms(margins, 1, 1e-4, 2 * task.step_s, stiffness, goal=None)
        flown_course = course.copy()
        revision = revise(flown, course, terms)
        total_m_s = revision.delta_v_m_s.sum()
        proven = outlook is not None and defect_m_s < _EXACT * last_m_s and not len(outlook.missed)
        # A little dearer, and the places have moved past their best. Much, and the last was false.
        if outlook and proven and last_m_s < total_m_s < _FALSE_PLAN * last_m_s:
            course.take(flown_course)
            return replace(outlook, defect_m_s=defect_m_s)
        outlook = Outlook(flown, terms, revision, defect_m_s)
        steady = abs(total_m_s - last_m_s) < 0.005 * total_m_s + 0.05
        if steady and defect_m_s < 0.05 * total_m_s + 0.3:
            break
        last_m_s, stiffness = total_m_s, min(3 * stiffness, _STIFFEST)
    if outlook is None:
        raise SolverFailed("the craft falls before a burn could be planned")
    return outlook


def _defect_m_s(flown: Forecast, course: Course) -> float:
    mine = slice(flown.first_step + 1, flown.first_step + flown.steps)
    same_turn = np.abs(flown.edges_s[1 : flown.steps] - course.times_s[mine]) < flown.period_s / 4
    missed = (flown.before[1 : flown.steps] - course.before[mine])[same_turn, :PHASE]
    speed_m_s = np.sqrt(GM_M3_S2 * np.exp(-flown.before[0, SIZE]))
    return float(speed_m_s * np.linalg.norm(missed, axis=1).sum())


def whole_plan(
    task: Task, time_s: float, orbit: Orbit, course: Course, exposure: Exposure
) -> Iterator[Outlook]:
    """Each part of the mission in turn, starting from where the one before it leads."""
    while True:
        outlook = look_ahead(task, time_s, orbit, HORIZON, course, exposure)
        yield outlook
        flown = outlook.flown
        if flown.steps < HORIZON or flown.first_step + flown.steps == task.steps:
            return
        time_s = float(flown.edges_s[-_OVERLAP - 1])
        state = flown.trajectory.states(time_s - 1e-3)[0].tolist()
        time_s, orbit = time_s - 1e-3, orbit_from_state(state[:3], state[3:])


def typical_burn_m_s(course: Course, flown: Forecast) -> float:
    """The Δv of one turn, in the steps that burn most."""
    mine = slice(flown.first_step, flown.first_step + flown.steps)
    each_m_s = np.linalg.norm(course.delta_v_m_s[mine], axis=1) / course.passes[mine]
    return float(np.sort(each_m_s)[-1 - len(each_m_s) // 10])


def shortfalls_of(outlook: Outlook, course: Course, known: set[str]) -> list[Shortfall]:
    """The limits that give way and are not yet known to, with what would hold."""
    sides, samples = outlook.flown.task.sides, outlook.revision.samples
    keys = np.array([side.limit.key if side.asked else "" for side in sides])[samples.side]
    failing = set(keys[outlook.missed].tolist()) - known
    if not failing:
        return []
    thrust_n = _thrust_needed_n(outlook, course) if outlook.revision.saturated else None
    found = []
    for key in failing:
        from_s = samples.times_s[(keys == key) & (outlook.revision.room < 0)].min()
        found.append(Shortfall(key, float(from_s), thrust_n))
    return sorted(found, key=lambda shortfall: (shortfall.from_s, shortfall.key))


def _thrust_needed_n(outlook: Outlook, course: Course) -> float | None:
    flown = outlook.flown

    def holds(factor: float) -> bool:
        terms = replace(outlook.terms, thrust_factor=factor, stiffness=1e-6)
        revision = revise(flown, course.copy(), terms, dynamics=outlook.revision.dynamics)
        return not len(replace(outlook, revision=revision).missed)

    low, high = 1.0, 4096.0
    if not holds(high):
        return None
    for _ in range(5):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high * flown.task.pace.acceleration_m_s2 * flown.task.mass_kg


def drifts_inside(task: Task, time_s: float, orbit: Orbit, margins: Array) -> bool:
    """Whether the limits hold to the end with no burn. Most that do not are seen not to soon."""
    steps = 4
    while True:
        flown = forecast(task, time_s, orbit, steps, None)
        if not stays_inside(flown, margins):
            return False
        if flown.steps < steps or flown.first_step + steps >= task.steps:
            return flown.first_step + flown.steps == task.steps
        steps *= 6


def stays_inside(flown: Forecast, margins: Array) -> bool:
    return flown.steps > 0 and all(
        (room_of(flown, side)[1] >= margin).all()
        for side, margin in zip(flown.task.sides, margins, strict=True)
        if side.asked
    )

"""The short plan: real burns for the next steps, tried on a forecast before they are uploaded."""

from dataclasses import dataclass, replace

import numpy as np

from controller.dynamics.elements import Array, carried
from controller.guidance.brief import CAPTURE, SolverFailed
from controller.guidance.high.errors import Exposure
from controller.guidance.high.firing import Firing
from controller.guidance.high.forecast import Forecast, forecast
from controller.guidance.high.linear import (
    Dynamics,
    Samples,
    already_flown,
    dynamics_of,
    row_slopes,
    samples_of,
)
from controller.guidance.high.pulses import firing_of
from controller.guidance.high.revision import Revision, Terms, margins_at, revise, with_places_of
from controller.guidance.high.strategy import stays_inside, typical_burn_m_s
from controller.guidance.high.task import Course, Task
from controller.laws.box import Manoeuvre
from controller.orbit import Orbit

WINDOW = 7  # steps
_STRETCHES = 3
_MOST_TRIES = 5
_SETTLED = 0.02  # the change in a capture's Δv from one try to the next
_NOTHING_M_S = 1e-4


@dataclass(frozen=True)
class Leg:
    """The burns up to the next plan, and the flight that they should give."""

    flown: Forecast
    until_s: float
    manoeuvres: tuple[Manoeuvre, ...]
    samples: Samples
    alarms: Array  # by sample: with less room than this, the plan is made again
    astray_m_s: float = 0.0  # from the long plan

    def in_danger(self, time_s: float, departure: Array, before_s: float) -> bool:
        """Whether this departure from the forecast would use up a margin before that time."""
        samples = self.samples
        ahead = (samples.times_s > time_s) & (samples.times_s < before_s)
        slopes = self.flown.slopes[samples.step[ahead]]
        grown = carried(slopes, samples.times_s[ahead] - time_s) @ departure[:, None]
        y = samples.offset[ahead] + (samples.slopes[ahead] @ grown)[..., 0]
        room = samples.room[ahead] + y[:, 0] - np.hypot(y[:, 1], y[:, 2])
        return bool((room < self.alarms[ahead]).any())


def coasting_leg(
    task: Task, time_s: float, orbit: Orbit, course: Course, margins: Array
) -> Leg | None:
    """None unless the long plan has no burn in the window, and the limits need none."""
    first = task.step_at(time_s, orbit.period_s)
    if course.delta_v_m_s[first : first + WINDOW].max() > _NOTHING_M_S:
        return None
    flown = forecast(task, time_s, orbit, WINDOW, None)
    if flown.steps < min(WINDOW, task.steps - flown.first_step) or not stays_inside(flown, margins):
        return None
    samples = samples_of(flown, dynamics_of(flown, course), _STRETCHES)
    return Leg(flown, float(flown.edges_s[min(3, flown.steps)]), (), samples, margins[samples.side])


def burning_leg(
    task: Task,
    time_s: float,
    orbit: Orbit,
    near: Course,
    far: Course,
    exposure: Exposure,
    commit: int,
    given_up: set[str],
) -> Leg:
    """Up to `commit` steps that lead on to the long plan `far`. Writes over `near`.

    `given_up` are the keys of the limits that the long plan cannot keep.
    """
    flown, firing, best = forecast(task, time_s, orbit, WINDOW, near), None, None
    if not flown.steps:
        raise SolverFailed("the craft falls before a burn could be planned")
    margins = exposure.margins(task.pace, typical_burn_m_s(near, flown))
    terms = Terms(margins, _STRETCHES, 1e-6, task.step_s, 1e-3, goal=far)
    firm = np.array([side.asked and side.limit.key not in given_up for side in task.sides])
    # A capture's burns are too large for one linear guess. Where no longitude is kept, an
    # overshoot breaks no limit, so the tries go on until the Δv settles.
    last_m_s, unchecked = np.inf, time_s < task.capture_until_s and not task.ties_phase
    for tries_left in reversed(range(_MOST_TRIES)):
        revision = _spread_enough(flown, near, terms, firing, commit)
        firing = firing_of(flown, near, revision, margins, commit)
        flown = forecast(task, time_s, orbit, WINDOW, near, firing)
        if not flown.steps:
            break
        dynamics = dynamics_of(flown, near)
        samples = _without_aid(flown, dynamics, samples_of(flown, dynamics, _STRETCHES), firing)
        # Where the plan itself must use a margin, the forecast need only be as good as the plan.
        lacking = np.zeros((len(margins), WINDOW))
        planned = revision.samples
        np.maximum.at(lacking, (planned.side, planned.step), revision.margins - revision.room)
        wanted = margins_at(terms, samples.side, samples.times_s - flown.edges_s[0])
        lacks = lacking[samples.side, samples.step]
        least = np.where(lacks < wanted, (wanted - lacks) / 2, wanted / 2 - 1.05 * lacks)
        least = np.where(firm[samples.side], np.maximum(least, 0.0), least)
        faults = (least - samples.room) / margins[samples.side]
        blamed = samples.step - samples.unaided
        steps = min(blamed[faults > 0].min(initial=commit), commit, flown.steps)
        until_s = float(flown.edges_s[max(steps, 1)])
        manoeuvres = tuple(one for one in flown.manoeuvres if one.centre_s < until_s)
        alarms = np.minimum(least, samples.room - 0.15 * margins[samples.side])
        leg = Leg(flown, until_s, manoeuvres, samples, alarms, revision.astray_m_s)
        total_m_s = float(revision.delta_v_m_s.sum())
        rough = unchecked and abs(total_m_s - last_m_s) > _SETTLED * total_m_s
        last_m_s = total_m_s
        if steps and not (rough and tries_left):
            return leg
        fault = 0.0 if steps else faults[blamed == 0].max()
        best = (fault, leg) if best is None or fault <= best[0] else best
    if best is None:
        raise SolverFailed("each plan that it found would bring the craft down")
    return best[1]


def _without_aid(flown: Forecast, dynamics: Dynamics, samples: Samples, firing: Firing) -> Samples:
    """With the unaided samples as they would be if their own step had no burn."""
    _, given = already_flown(flown, dynamics, samples, row_slopes(flown, dynamics, samples), firing)
    y = samples.offset - given * samples.unaided[:, None]
    return replace(samples, room=samples.room + y[:, 0] - np.hypot(y[:, 1], y[:, 2]))


def _spread_enough(
    flown: Forecast, course: Course, terms: Terms, firing: Firing | None, commit: int
) -> Revision:
    """Plan, and plan again with more passes while a burn is too long or a limit is missed."""
    dynamics = dynamics_of(flown, course)
    if firing is not None:
        dynamics = with_places_of(firing, dynamics)
    mine = slice(flown.first_step, flown.first_step + flown.steps)
    for _ in range(4):
        revision = revise(flown, course, terms, firing, dynamics)
        places = dynamics.places
        most_m_s = np.minimum(1.6 * places.short_m_s, places.fullest_m_s) * places.passes[:, None]
        cramped = (revision.delta_v_m_s > 1.001 * most_m_s).any(axis=1)
        samples, missing = revision.samples, np.zeros(flown.steps, bool)
        missing[(samples.step - samples.unaided)[revision.room < revision.margins / 4]] = True
        if not ((cramped | missing) & (places.passes < dynamics.most_passes))[:commit].any():
            break
        passes = np.where(missing, dynamics.most_passes, places.passes)
        course.passes[mine] = np.maximum(course.passes[mine], passes)
        dynamics = dynamics_of(flown, course)
    return revision


def marked(leg: Leg, capture_until_s: float) -> Leg:
    """With the burns of the capture named as such."""
    manoeuvres = tuple(
        one._replace(purpose=CAPTURE) if one.centre_s < capture_until_s else one
        for one in leg.manoeuvres
    )
    return replace(leg, manoeuvres=manoeuvres)

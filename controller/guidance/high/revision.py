"""One round of planning: solve the linear model about a forecast, and lay the course anew."""

from dataclasses import dataclass, replace

import numpy as np

from controller.dynamics.elements import SHAPE, TILT, Array, carried
from controller.guidance.high.firing import Firing
from controller.guidance.high.forecast import Forecast, jump_to
from controller.guidance.high.linear import (
    Dynamics,
    Samples,
    already_flown,
    burn_slopes,
    dynamics_of,
    kicks_of,
    row_slopes,
    samples_of,
)
from controller.guidance.high.places import passes_for
from controller.guidance.high.program import Ending, Program, Solution, solve
from controller.guidance.high.task import Course
from controller.orbit import ROUND_ECCENTRICITY

# A metre a second in the size or the phase is cheap to make up later, so they pull less.
_PULL = np.array([0.03, 0.2, 0.2, 0.2, 0.2, 0.02])
_FREE_PHASE_STIFFNESS = 0.1  # resonance is linear over ten degrees of longitude, no more
_NEAREST_MARGIN = 0.4  # the share of its margin that a limit keeps at the start of a plan


@dataclass(frozen=True)
class Terms:
    margins: Array  # by side, in its unit
    stretches: int  # into which a step is cut, to check the limits
    tolerance: float
    margins_full_after_s: float = 1.0  # errors need time to grow, and so does the margin
    stiffness: float = 1e-5  # per m/s
    penalty: float = 60.0  # a limit gives way where it costs this many times its usual price
    thrust_factor: float = 1.0
    goal: Course | None = None  # a longer plan, to join at the end


@dataclass(frozen=True)
class Revision:
    dynamics: Dynamics
    samples: Samples
    impulses: Array  # step, cell, 3
    room: Array  # by sample, as the new plan expects
    margins: Array  # by sample
    saturated: bool  # some step needs all that the thruster can give
    astray_m_s: float  # from the goal, at the end

    @property
    def delta_v_m_s(self) -> Array:
        """By step and cell."""
        return np.linalg.norm(self.impulses, axis=2)


def revise(
    flown: Forecast,
    course: Course,
    terms: Terms,
    firing: Firing | None = None,
    dynamics: Dynamics | None = None,
) -> Revision:
    """Writes over `course`. `firing` is what the forecast fired. May raise `SolverFailed`."""
    dynamics = dynamics or dynamics_of(flown, course)
    samples, scale = samples_of(flown, dynamics, terms.stretches), dynamics.scale
    by_state = row_slopes(flown, dynamics, samples)
    by_burn = burn_slopes(flown, dynamics, samples, by_state, dynamics.places)
    by_burn[samples.unaided] = 0.0
    kicked, given = already_flown(flown, dynamics, samples, by_state, firing)
    margins = margins_at(terms, samples.side, samples.times_s - flown.edges_s[0])
    offset = samples.offset - given
    offset[:, 0] += samples.room - margins
    slopes = np.concatenate([by_state / scale, by_burn], axis=2)
    gains = np.linalg.norm(samples.slopes / scale, axis=2).max(axis=1)  # its unit for 1 m/s

    places, asked = dynamics.places, np.array([side.asked for side in flown.task.sides])
    most = terms.thrust_factor * places.fullest_m_s * dynamics.most_passes[:, None]
    in_time = flown.edges_s[:-1, None] + places.after_s < flown.task.end_s
    phase_stiffness = terms.stiffness if flown.task.ties_phase else _FREE_PHASE_STIFFNESS
    program = Program(
        carry=scale[:, None] * dynamics.carry / scale,
        kicks=scale[:, None] * kicks_of(places) * np.repeat(in_time, 3, axis=1)[:, None],
        shift=-kicked * scale,
        cost=dynamics.cost,
        most=most,
        row_step=samples.step,
        offset=offset / gains[:, None],
        slopes=slopes / gains[:, None, None],
        is_cone=samples.is_cone,
        penalty=np.where(asked[samples.side], terms.penalty, 10 * terms.penalty),
        stiffness=np.append(np.full(5, terms.stiffness), phase_stiffness) / flown.steps,
        ending=_ending(flown, terms.goal, scale),
    )
    found = solve(program, terms.tolerance)

    impulses = found.impulses * in_time[..., None]
    own = np.hstack([found.states[:-1], impulses.reshape(flown.steps, -1)])[samples.step]
    y = offset + (slopes @ own[..., None])[..., 0]
    end = program.ending
    revision = Revision(
        dynamics,
        samples,
        impulses,
        y[:, 0] - np.hypot(y[:, 1], y[:, 2]) + margins,
        margins,
        saturated=bool((np.linalg.norm(impulses, axis=2) > 0.99 * most).any()),
        astray_m_s=float(np.linalg.norm((found.states[-1] - end.target)[1:])) if end else 0.0,
    )
    _lay(course, flown, revision, found.states / scale)
    _price(course, flown, revision, program, found, terms.goal if end else None)
    return revision


def margins_at(terms: Terms, sides: np.ndarray, lead_s: Array) -> Array:
    grown = np.clip(lead_s / terms.margins_full_after_s, 0.0, 1.0)
    return terms.margins[sides] * (_NEAREST_MARGIN + (1 - _NEAREST_MARGIN) * grown)


def _ending(flown: Forecast, goal: Course | None, scale: Array) -> Ending | None:
    end = flown.first_step + flown.steps
    if goal is None or end == flown.task.steps or np.isnan(goal.times_s[end]):
        return None
    here, time_s = flown.before[flown.steps], flown.edges_s[flown.steps]
    target = jump_to(flown.task, here, time_s, goal.before[end], goal.times_s[end])
    if flown.task.orbits_a_day is None:
        target[-1] = 0.0
    return Ending(target * scale, goal.prices[end].sum(axis=0) / scale, _PULL, _PULL**2)


def _lay(course: Course, flown: Forecast, revision: Revision, changes: Array) -> None:
    mine = slice(flown.first_step, flown.first_step + flown.steps)
    dynamics, before = revision.dynamics, flown.before[: flown.steps]
    kicks = (kicks_of(dynamics.places) @ revision.impulses.reshape(flown.steps, -1, 1))[..., 0]
    course.times_s[mine] = flown.edges_s[: flown.steps]
    course.before[mine] = _moved(before, changes[:-1])
    course.after[mine] = _moved(before, changes[:-1] + kicks)
    course.delta_v_m_s[mine] = revision.delta_v_m_s
    needed = passes_for(dynamics.places, revision.delta_v_m_s, dynamics.most_passes)
    course.passes[mine], course.samples[mine] = needed, dynamics.places.samples


def _moved(states: Array, changes: Array) -> Array:
    """The sum. A long eccentricity or inclination vector is turned, and not pushed sideways."""
    moved = states + changes
    for pair in (SHAPE, TILT):
        vector, change = states[:, pair] @ (1, 1j), changes[:, pair] @ (1, 1j)
        turned = np.abs(vector) > np.maximum(2 * np.abs(change), ROUND_ECCENTRICITY)
        share = change[turned] / vector[turned]
        vector = vector[turned] * (1 + share.real) * np.exp(1j * share.imag)
        moved[turned, pair] = np.column_stack([vector.real, vector.imag])
    moved[:, SHAPE] *= (0.98 / np.maximum(np.hypot(*moved[:, SHAPE].T), 0.98))[:, None]
    return moved


def _price(
    course: Course,
    flown: Forecast,
    revision: Revision,
    program: Program,
    found: Solution,
    goal: Course | None,
) -> None:
    """Carry each limit's price back in time. It says where to burn, and what a burn is for."""
    samples, scale = revision.samples, revision.dynamics.scale
    prices = np.zeros((flown.steps + 1, *course.prices.shape[1:]))
    if goal is not None:
        prices[-1] = goal.prices[flown.first_step + flown.steps] / scale
    own = -(found.row_prices[:, None] @ program.slopes[..., :6])[:, 0]
    np.add.at(prices, (samples.step, samples.side), own)
    # Resonance is left out: it can be unstable, and would then blow up the rounding errors.
    carry = scale[:, None] * carried(flown.smooth_slopes, np.diff(flown.edges_s)) / scale
    for step in reversed(range(flown.steps)):
        prices[step] += prices[step + 1] @ carry[step]
    prices[:, -1] += found.prices - prices.sum(axis=1)
    course.prices[flown.first_step : flown.first_step + flown.steps] = prices[:-1] * scale


def with_places_of(firing: Firing, dynamics: Dynamics) -> Dynamics:
    """A correction must burn where the forecast burned, or it brings new errors of its own."""
    same = firing.places.kicks.shape == dynamics.places.kicks.shape
    return replace(dynamics, places=firing.places) if same else dynamics

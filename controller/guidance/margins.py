"""Constraint tightening: how far inside each bound a plan stays, and how often it must be checked.

A margin covers what an error can grow to before a burn answers it. That is the time to the next
check, and then the wait for a window.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, tau

import numpy as np

from controller.dynamics.elements import PHASE, SIZE, Array, state_of
from controller.guidance.constraints import linearised
from controller.guidance.forecast import Forecast, Samples
from controller.guidance.problem import Problem

SIGMAS = 3.5  # a normal error goes further one time in four thousand
# Of the width, for the linear model's own error. A mean answers to burns more truly than an
# instant does.
_MODEL_SHARE = {True: 0.004, False: 0.025}
_SCATTER_SHARE = 0.15  # a mean depends by this much of the scatter on where its revolution starts
_THICKER, _THINNER = 2.0, 0.7  # a storm trebles the air; a lull takes most of it away
SURPRISES = 2.0  # the next error may be this many times the worst of the recent ones
_ERROR_SHARE = 0.12  # of the width, for any one error that checking oftener or burning less can cut
_WIDEST = 0.3  # of the width
_AT_FIRST = 0.4  # of the steady margin: a plan keeps this much from its first instant
_EXACT = 0.01  # of an error's share: with less, the forecast is as good as the truth
_LAST_CHECKS = 4  # at least so many fit into what is left of the mission


@dataclass(frozen=True)
class Exposure:
    """How each constraint answers to errors."""

    problem: Problem
    slopes: Array  # constraint, 3, 6
    gains: Array  # place, 6, 3: Gauss's equations round the orbit
    covariance: Array
    drag: Array
    wait_s: float  # for a window, at the worst

    @classmethod
    def of(cls, problem: Problem, drag: Array, horizon_s: float) -> "Exposure":
        coordinates, count = problem.coordinates, len(problem.constraints)
        state = coordinates.of(state_of(problem.mean, coordinates.flip))
        states = np.tile(state, (count, 1))
        slopes = linearised(problem.constraints, coordinates, np.arange(count), states)[1]
        gains = coordinates.gains(state[None], np.arange(8)[None] * tau / 8)[0]
        jacobian = coordinates.jacobian(state)
        spans = problem.open_spans_s(problem.time_s, problem.time_s + horizon_s)
        gaps_s = [start_s - end_s for (_, end_s), (start_s, _) in pairwise(spans)]
        if problem.cadence_s:
            gaps_s.append(problem.cadence_s[1] - problem.cadence_s[0])
        closed_s = max(gaps_s, default=0.0)
        wait_s = problem.notice_s + closed_s + problem.queue_s + 1.5 * problem.period_s
        return cls(problem, slopes, gains, jacobian @ problem.covariance @ jacobian.T, drag, wait_s)

    def grown(self, span_s: float) -> Array:
        """The slopes by an error of the state so long before."""
        slopes = self.slopes.copy()
        slopes[..., SIZE] -= 1.5 * tau * span_s / self.problem.period_s * slopes[..., PHASE]
        return slopes

    def effect(self, error: Array) -> Array:
        return np.abs(self.slopes @ error).sum(axis=1)

    def per_m_s(self, span_s: float) -> Array:
        """What 1 m/s in the worst direction does in this time, in the mean over the orbit."""
        moved = self.grown(span_s)[:, None] @ self.gains
        return np.sqrt(np.sum(moved * moved, axis=3).max(axis=2).mean(axis=1))

    def navigation(self, span_s: float) -> Array:
        slopes = self.grown(span_s)
        return SIGMAS * np.sqrt(np.abs(np.sum(slopes @ self.covariance * slopes, axis=2)).max(1))

    def air(self, span_s: float) -> Array:
        change = self.grown(span_s / 2)[:, 0] @ self.drag * span_s
        return np.where(change < 0, -_THICKER * change, _THINNER * change)

    def pointing(self, span_s: float) -> Array:
        """For each m/s of a burn."""
        return SIGMAS * self.problem.thrusters.pointing_sigma_rad * self.per_m_s(span_s)

    def share(self, errors: Array) -> float:
        """The largest of these errors, over what one error may take of its limit."""
        return float((errors / self.problem.widths)[self.problem.asked].max()) / _ERROR_SHARE

    @property
    def gentle_m_s(self) -> float:
        """The largest burn whose pointing error the limits can bear."""
        if not self.problem.thrusters.pointing_sigma_rad:
            return inf
        return 1 / self.share(self.pointing(self.wait_s + self.problem.period_s))

    def check_every_s(self, last_s: float, step_s: float, surprise: Array) -> float:
        """Twice the last interval, or less if errors would grow too large in it."""
        problem = self.problem
        if self.share(surprise + self.navigation(step_s) + self.air(step_s)) < _EXACT:
            return min(2 * last_s, 2 * step_s)
        surprising = self.share(SURPRISES * surprise)
        every_s = last_s * (2 if surprising < 0.5 else 1 if surprising < 1 else 0.5)
        every_s = min(every_s, step_s, (problem.end_s - problem.time_s) / _LAST_CHECKS)
        least_s = min(max(problem.period_s, step_s / 16), 2 * last_s)
        while every_s > least_s:  # a low track keeps to the middle of its band, so it has more room
            air = self.air(span_s := every_s + problem.period_s) / (1 + problem.locked)
            if self.share(np.maximum(air, self.navigation(span_s))) < 1:
                break
            every_s /= 1.5
        return max(every_s, least_s)


@dataclass(frozen=True)
class Margins:
    """By constraint, in its limit's unit."""

    model: Array
    steady: Array  # the model's, and the estimate's
    growing: Array  # in the time to react
    at_first: Array
    start_s: float
    end_s: float
    reaction_s: float
    soonest_s: float  # the least time to react, as the mission ends

    @classmethod
    def of(cls, exposure: Exposure, check_s: float, surprise: Array, burn_m_s: float) -> "Margins":
        problem, wait_s = exposure.problem, exposure.wait_s
        widest, reaction_s = _WIDEST * problem.widths, check_s + wait_s
        model = problem.widths * [_MODEL_SHARE[one.averaged] for one in problem.constraints]
        model = np.minimum(model + _SCATTER_SHARE * problem.scatter * ~problem.locked, widest)
        # Forces that the model lacks rock a mean at once. A longitude's error takes time.
        rocked = np.where(problem.locked, 0.0, np.minimum(SURPRISES * surprise, problem.scatter))
        steady = np.minimum(model + exposure.navigation(0.0) + rocked, widest)
        errors = exposure.navigation(reaction_s)
        if problem.thrusters.pointing_sigma_rad:
            burn_m_s = min(burn_m_s, exposure.gentle_m_s)
            errors = np.hypot(errors, burn_m_s * exposure.pointing(wait_s + problem.period_s))
        errors = np.maximum(np.hypot(errors, exposure.air(reaction_s)), SURPRISES * surprise)
        growing = np.maximum(np.minimum(model + errors, widest) - steady, 0.0)
        times_s = problem.time_s, problem.end_s, reaction_s, wait_s + check_s / 8
        return cls(model, steady, growing, steady, *times_s)

    def starting_from(self, coast: Forecast) -> "Margins":
        """A margin that is partly used is won back in the time to react, and not at once."""
        samples = coast.all_samples
        now = samples.where(samples.times_s < coast.times_s[0] + coast.problem.period_s)
        room = now.least(len(self.steady))
        return replace(self, at_first=np.clip(room, _AT_FIRST * self.steady, self.steady))

    @property
    def full(self) -> Array:
        return self.steady + self.growing

    @property
    def calm(self) -> bool:
        """Whether the flight is expected to follow its forecast as closely as the model does."""
        return bool((self.full < 2 * self.model).all())

    def at(self, samples: Samples) -> Array:
        """As the mission ends the checks come closer together, so less is left unused."""
        which, times_s = samples.constraint, samples.times_s
        grown = np.clip((times_s - self.start_s) / self.reaction_s, 0.0, 1.0)
        left_s = self.soonest_s + np.abs(self.end_s - times_s) / (_LAST_CHECKS - 1)
        steady = self.at_first[which] + (self.steady - self.at_first)[which] * grown
        return steady + self.growing[which] * np.minimum(grown, left_s / self.reaction_s)

"""From a forecast, its linear model and the windows, to the convex program; and back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import PHASE, Array
from controller.guidance.constraints import cone_margin, linearised
from controller.guidance.forecast import Forecast, Samples
from controller.guidance.problem import Problem
from controller.guidance.program import (
    Columns,
    Effects,
    Index,
    Program,
    Rows,
    Solution,
    Terminal,
    Trust,
)
from controller.guidance.sensitivity import Linear
from controller.guidance.windows import CELLS, Demand, Windows

NEAR = 0.15  # of its width: a plan that is further from a bound needs no row for it
_TIE_BREAK = 1e-3  # of equal cells the first is cheaper by up to this, so that burns are few


class Checks(NamedTuple):
    """The samples that become rows."""

    samples: Samples
    step: Index
    margin: Array  # that each should keep, in its limit's unit
    yields: Array  # by tier, in the same unit; see `program.Rows`
    penalty: Array
    strength: Array  # the row must hold if its own step's burns are this many times as strong


def steps_of(flown: Forecast, samples: Samples, edges_s: Array) -> Index:
    """A mean belongs to the step in which its revolution ends, and an apogee to the one before."""
    lead = np.array([0.45 if one.averaged else -0.01 for one in flown.problem.constraints])
    times_s = samples.times_s + lead[samples.constraint] * flown.problem.period_s
    return np.clip(np.searchsorted(edges_s, times_s) - 1, 0, len(edges_s) - 2)


def tightest(problem: Problem, samples: Samples, group: Index) -> Index:
    """In each group of each constraint, the sample with the least room."""
    group = samples.constraint * (group.max(initial=0) + 1) + group
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    if not len(starts):
        return starts
    least = np.repeat(np.minimum.reduceat(samples.room, starts), np.diff(starts, append=len(group)))
    found = np.flatnonzero(samples.room == least)
    found = found[np.diff(group[found], prepend=-1) != 0]
    # The floor that nobody asked for is seldom near, and each row costs the solver time.
    near_km = 2 * problem.constraints[-1].width + 0.15e-3 * problem.mean[0] * problem.mean[1]
    return found[problem.asked[samples.constraint[found]] | (samples.room[found] < near_km)]


@dataclass(frozen=True)
class Transcription:
    problem: Problem
    linear: Linear
    windows: Windows
    checks: Checks
    program: Program
    gain: Array  # by row: its limit's unit for 1 m/s
    to_end: Array  # by window: what a change of the state at its passes is by the step's end
    to_rows: Array  # by effect: and what it is to the row
    flown_states: Array  # by edge: the forecast's own departure, in the coordinates' units

    def rooms(self, solution: Solution) -> Array:
        """By row, as the plan expects."""
        rows, effects = self.program.rows, self.program.effects
        y = rows.offset + (rows.slopes @ solution.states[rows.step, :, None])[..., 0]
        np.add.at(
            y, effects.row, (effects.effect @ solution.impulses[effects.column, :, None])[..., 0]
        )
        return cone_margin(y) * self.gain + self.checks.margin

    def misses(self, solution: Solution) -> dict[str, float]:
        """When each limit that gives way first does."""
        missed = self.checks.samples.where((self.rooms(solution) < 0) & (self.checks.strength == 1))
        found: dict[str, float] = {}
        for number, time_s in zip(missed.constraint.tolist(), missed.times_s.tolist(), strict=True):
            if (constraint := self.problem.constraints[number]).asked:
                found[constraint.limit.key] = min(time_s, found.get(constraint.limit.key, time_s))
        return found

    def gained(self, impulses: Array) -> Array:
        """By edge: what these impulses, in place of the forecast's own, add to its states."""
        kicks = self.program.columns.kick / self.linear.scale[:, None]
        return self.linear.states(self.windows.step, kicks, impulses) - self.flown_states

    def demand(self, solution: Solution) -> Demand:
        windows, effects = self.windows, self.program.effects
        later = solution.costates[windows.step + 1, None] * self.linear.scale
        costates = np.zeros((len(self.linear.slopes), 6))
        np.add.at(costates, windows.step, (later @ self.to_end)[:, 0])
        paid = (solution.multipliers[effects.row, None] @ self.to_rows)[:, 0]
        np.add.at(costates, windows.step[effects.column], -paid)
        count = np.maximum(np.bincount(windows.step, minlength=len(costates)), 1)
        return Demand(costates / count[:, None], windows.demand(solution.sizes))

    def costates_by_key(self, solution: Solution, last: Array) -> Array:
        """By edge and key of [keep]: what that limit makes a change of the slow elements cost."""
        problem, rows, transition = self.problem, self.program.rows, self.linear.transition
        keys = np.array([problem.keys.index(one.limit.key) for one in problem.constraints])
        constraint = self.checks.samples.constraint
        own = -(solution.multipliers[:, None] @ rows.slopes)[:, 0] * self.linear.scale
        costates = np.zeros((len(transition) + 1, len(problem.keys), PHASE))
        costates[-1], free = last, ~problem.locked[constraint]
        np.add.at(costates, (rows.step[free], keys[constraint[free]]), own[free, :PHASE])
        for step in reversed(range(len(transition))):
            costates[step] += costates[step + 1] @ transition[step, :PHASE, :PHASE]
        return costates


def transcribe(
    flown: Forecast,
    linear: Linear,
    windows: Windows,
    checks: Checks,
    cost: Array,
    *,
    jumps: Array | None = None,
    impulses: Array | None = None,
    trust: Trust,
    terminal: Terminal,
    tolerance: float,
) -> Transcription:
    """`cost` is by window. The forecast has flown these `jumps`, by step, or these `impulses`."""
    problem, scale, samples, step = flown.problem, linear.scale, checks.samples, checks.step
    turn = np.searchsorted(flown.times_s, samples.times_s - 0.501 * problem.period_s)
    states = flown.states[np.minimum(turn, len(flown.states) - 1)]
    offset, slopes = linearised(
        problem.constraints, problem.coordinates, samples.constraint, states
    )
    gain = np.sqrt(np.sum((slopes / scale) ** 2, axis=2).max(axis=1, initial=0.0))
    offset[:, 0] += samples.room - checks.margin
    offset, slopes = offset / gain[:, None], slopes / gain[:, None, None]

    terms, since = np.arange(linear.powers.shape[1]), linear.share(step, samples.times_s)
    by_term = (slopes[:, None] @ linear.powers[step]).reshape(len(step), len(terms), 18)
    by_state = (since[:, None, None] ** terms @ by_term).reshape(-1, 3, 6)
    groups = linear.share(windows.step, windows.groups_s)
    moments = _moments(np.ones(len(groups)), groups, windows.weights, 0.0, terms, whole=True)
    powers = linear.powers.reshape(-1, len(terms), 36)
    to_end = (moments[:, None] @ powers[windows.step]).reshape(-1, 6, 6)

    # Each row with each window of its step. A mean over a revolution sees a burn come gradually.
    first = np.searchsorted(windows.step, np.arange(len(powers) + 1))
    count = np.diff(first)[step]
    row = np.repeat(np.arange(len(step)), count)
    column = np.arange(len(row)) + np.repeat(first[step] - np.cumsum(count) + count, count)
    averaged = np.array([one.averaged for one in problem.constraints])[samples.constraint]
    blur = (averaged * problem.period_s / linear.spans_s[step])[row, None]
    moments = _moments(since[row], groups[column], windows.weights[column], blur, terms)
    to_rows = (moments[:, None] @ by_term[row]).reshape(-1, 3, 6)
    effect = to_rows @ windows.gains[column]

    kicks, shift = to_end @ windows.gains, np.zeros((len(powers), 6))
    states = np.zeros((len(powers) + 1, 6))  # that the forecast holds, as each step starts
    if jumps is not None:
        states[:-1], shift = jumps, -(linear.transition @ jumps[..., None])[..., 0]
    if impulses is not None:
        states = linear.states(windows.step, kicks, impulses)
        np.subtract.at(offset, row, (effect @ impulses[column, :, None])[..., 0])
    offset -= (by_state @ states[step, :, None])[..., 0]
    is_cone = np.array([one.is_cone for one in problem.constraints])[samples.constraint]
    thrusters, strength = problem.thrusters, checks.strength[row, None, None]
    program = Program(
        transition=scale[:, None] * linear.transition / scale,
        shift=shift * scale,
        columns=Columns(
            windows.step,
            scale[:, None] * kicks,
            thrusters.direction[windows.thruster],
            cost * thrusters.cost[windows.thruster] * (1 + _TIE_BREAK * windows.cell / CELLS),
            windows.most_m_s,
            np.zeros((len(cost), 3)),
        ),
        rows=Rows(
            step, offset, by_state / scale, is_cone, checks.yields / gain[:, None], checks.penalty
        ),
        effects=Effects(row, column, effect * strength),
        shares=windows.shares,
        trust=trust,
        terminal=terminal,
        tolerance=tolerance,
    )
    return Transcription(
        problem, linear, windows, checks, program, gain, to_end, to_rows * strength, states
    )


def _moments(
    at: Array, groups: Array, weights: Array, blur: Array | float, terms: Index, whole: bool = False
) -> Array:
    """The mean of (at − t)ʲ over the thrust. Unless `whole`, only that before `at` counts."""
    since = at[:, None] - groups[..., 0] + blur / 2 + 1e-5
    until = at[:, None] - groups[..., 1] - blur / 2 - 1e-5
    weights = weights / (since - until)
    if not whole:
        since, until = np.maximum(since, 0.0), np.maximum(until, 0.0)
    moments, upper, lower = np.empty((len(at), len(terms))), weights, weights
    for term in terms:
        upper, lower = upper * since, lower * until
        moments[:, term] = (upper - lower).sum(axis=1) / (term + 1)
    return moments

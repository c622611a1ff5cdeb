"""Where and when a burn may come: the columns of the program.

The orbit is cut into cells of equal eccentric anomaly. A *window* is one thruster in one cell, on
some of a step's passes through it. Few cells are worth a column, and the primer vector says which
(Lawden 1963): it is what 1 m/s there would save, by the costates of the last plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, tau
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import PHASE, Array, F, G, motion_rad_s, on_orbit
from controller.earth import DAY_S
from controller.firing import Span, utc_midnights_s
from controller.guidance.coordinates import interpolated
from controller.guidance.eclipses import SHADOW_CLEARANCE_M, firing_spans_s
from controller.guidance.forecast import Forecast
from controller.guidance.problem import Mask, Problem
from controller.guidance.program import Index, Shares

CELLS = 32  # a burn in the nearest cell loses 0.16% on average

_CENTRES_RAD = np.arange(CELLS) * tau / CELLS
_FLAT = 0.015  # cells whose primer is within this of its peak serve as well as the peak
_SPARE = 1.5  # the windows of a step can give this many times the Δv that is expected of them
_GROUPS = 8  # the model takes a window's passes in at most so many groups
_RESERVE = 0.85  # of the thrust, that a long plan may count on


class Demand(NamedTuple):
    """What the last plan expects of each step."""

    costate: Array  # what a unit change of each coordinate would cost, when the burns come
    delta_v_m_s: Array  # by thruster


class Fired(NamedTuple):
    """A pass that became a burn, or a part of one."""

    window: int
    turn: int  # which of the window's passes
    waited_s: float
    share: float  # of its Δv, that there was room for


class Cells(NamedTuple):
    """By step and cell."""

    gains: Array  # 6 × 3: Gauss's equations
    phase_rad: Array  # at the centre
    duration_s: Array
    cardinal: Index  # by step: the cell of the perigee, or of the node

    @classmethod
    def of(cls, problem: Problem, states: Array) -> "Cells":
        true_rad, phase_rad, reach = on_orbit(states[:, None], _CENTRES_RAD)
        duration_s = reach * tau / CELLS / motion_rad_s(states)[:, None]
        perigee_rad = np.arctan2(states[:, G], states[:, F]) * (not problem.round)
        cardinal = np.round(perigee_rad * CELLS / tau).astype(np.intp)
        return cls(problem.coordinates.gains(states, true_rad), phase_rad, duration_s, cardinal)

    def primer(self, problem: Problem, costate: Array) -> Array:
        """By step, cell and thruster: above 1, a burn there saves more than it costs."""
        saved, thrusters = -(costate[:, None, None] @ self.gains)[:, :, 0], problem.thrusters
        pointed = np.sqrt(np.sum(saved * saved, axis=2, keepdims=True))
        fixed = thrusters.direction.any(axis=1)
        return np.where(fixed, saved @ thrusters.direction.T, pointed) / thrusters.cost


@dataclass(frozen=True)
class Windows:
    chosen: Mask  # by step, cell and thruster; the rest is by window
    step: Index
    cell: Index
    thruster: Index
    gains: Array
    groups_s: Array  # group, 2: from when to when each group of its passes thrusts
    weights: Array  # by group: its share of the Δv
    most_m_s: Array
    shares: Shares
    passes_s: Array  # by pass
    on_times_s: Array  # by pass: the most that it can take; zero for one that is not used

    def demand(self, sizes_m_s: Array | Mask) -> Array:
        total = np.zeros((len(self.chosen), self.chosen.shape[2]))
        np.add.at(total, (self.step, self.thruster), sizes_m_s)
        return total

    def passes(self, steps: int) -> int:
        """The most that any window takes in each of the first steps, added up."""
        most = np.zeros(len(self.chosen), np.intp)
        np.maximum.at(most, self.step, (self.on_times_s > 0).sum(axis=1))
        return int(most[:steps].sum())

    def as_fired(
        self, fired: list[Fired], impulses: Array, acceleration_m_s2: Array
    ) -> tuple["Windows", Array]:
        """The windows that were used, with only the passes that were, and the impulses that they
        gave. One that had no room for its impulse can give no more than it did."""
        shares, passes_s = np.zeros(self.on_times_s.shape), self.passes_s.copy()
        for window, turn, waited_s, share in fired:
            shares[window, turn] = share
            passes_s[window, turn] += waited_s
        taken_s = self.on_times_s * (shares > 0)
        given = (taken_s * shares).sum(axis=1) / np.maximum(taken_s.sum(axis=1), 1e-30)
        on_times_s = np.where(given[:, None] > 0, taken_s * shares, self.on_times_s)
        impulses = impulses * given[:, None]
        most_m_s = on_times_s.sum(axis=1) * acceleration_m_s2[self.thruster]
        most_m_s = np.minimum(most_m_s, self.most_m_s)
        most_m_s = np.where(abs(given - 0.5) < 0.499, np.linalg.norm(impulses, axis=1), most_m_s)
        order = np.argsort(on_times_s == 0, axis=1, kind="stable")
        passes_s, on_times_s = (np.take_along_axis(a, order, 1) for a in (passes_s, on_times_s))
        groups_s, weights = _grouped(passes_s, on_times_s)
        changes = {"groups_s": groups_s, "weights": weights, "most_m_s": most_m_s}
        return replace(self, passes_s=passes_s, on_times_s=on_times_s, **changes), impulses  # type: ignore[arg-type]

    def used(self, sizes_m_s: Array, least_m_s: float) -> Mask:
        used = np.zeros_like(self.chosen)
        used[self.chosen] = sizes_m_s > least_m_s
        return used


def open_time_s(spans: Sequence[Span], times_s: Array) -> Array:
    """The open time that has gone by at each of these times."""
    if not spans:
        return np.zeros_like(times_s)
    ends_s = np.array(spans)
    gone_s = np.append(0.0, np.cumsum(ends_s[:, 1] - ends_s[:, 0]))
    return np.interp(times_s, ends_s.ravel(), np.repeat(gone_s, 2)[1:-1])


def long_windows(
    problem: Problem, edges_s: Array, cells: Cells, demand: Demand | None, kept: Mask | bool
) -> Windows:
    """Each thrusts evenly through its step. With no demand, eight cells stand for all."""
    spans, thrusters = problem.open_spans_s(edges_s[0], edges_s[-1]), problem.thrusters
    passes = _RESERVE * np.diff(open_time_s(spans, edges_s))[:, None] / problem.period_s
    open_s, most_s = passes * cells.duration_s, passes * _pass_s(problem, cells.duration_s)
    if demand is None:
        chosen = np.zeros((*open_s.shape, len(thrusters.numbers)), bool)
        chosen[:, :: CELLS // 8] = True
        open_s, most_s = open_s * CELLS / 8, most_s * CELLS / 8
    else:
        primer = cells.primer(problem, demand.costate)
        chosen = _chosen(problem, cells, primer, most_s, demand, 0) | kept
    step, cell, thruster = np.nonzero(chosen := chosen & (open_s > 0)[..., None])
    thrusts_s = np.diff(edges_s)
    if thrusts_s.max() < 1.5 * problem.spacing_s:  # a short plan burns on a step's first passes
        needed_s = demand.delta_v_m_s @ (1 / thrusters.acceleration_m_s2) if demand else 0.0
        turns = np.maximum(needed_s / _pass_s(problem, cells.duration_s.mean(axis=1)), 1.0)
        thrusts_s = np.minimum(thrusts_s, np.where(turns > 1, np.inf, problem.period_s))
    groups_s = np.column_stack([edges_s[step], edges_s[step] + thrusts_s[step]])[:, None]
    days = _RESERVE * _open_days(problem, edges_s, spans)
    return Windows(
        chosen,
        step,
        cell,
        thruster,
        cells.gains[step, cell],
        groups_s,
        np.ones((len(step), 1)),
        most_s[step, cell] * thrusters.acceleration_m_s2[thruster],
        _shares(problem, (step, cell, thruster), open_s, days, np.diff(edges_s)),
        groups_s[..., 0],
        most_s[step, cell, None],
    )


@dataclass(frozen=True)
class Passes:
    """Each time that the craft goes through each cell: by step, cell and pass."""

    edges_s: Array
    cells: Cells
    spans: list[Span]  # in which a thruster may fire
    centre_s: Array
    open_s: Array  # zero for one that is mostly closed

    @classmethod
    def of(cls, flown: Forecast, edges_s: Array) -> "Passes":
        problem = flown.problem
        cells = Cells.of(problem, flown.at((edges_s[:-1] + edges_s[1:]) / 2))
        spans = firing_spans_s(flown, edges_s[-1] + problem.period_s, 1.5 * SHADOW_CLEARANCE_M)
        phase_rad = flown.at(edges_s)[:, PHASE]
        first = np.ceil((phase_rad[:-1, None] - cells.phase_rad) / tau)
        turns = first[..., None] + np.arange(ceil(np.diff(phase_rad).max() / tau))
        centre_s = time_of_phase_s(flown, cells.phase_rad[..., None] + tau * turns)
        half_s = cells.duration_s[..., None] / 2
        open_s = open_time_s(spans, centre_s + half_s) - open_time_s(spans, centre_s - half_s)
        open_s *= centre_s < edges_s[1:, None, None]
        open_s *= open_s > np.maximum(0.5 * open_s.max(axis=2, keepdims=True), 1.0)
        return cls(edges_s, cells, spans, centre_s, open_s)


def short_windows(
    problem: Problem,
    passes: Passes,
    demand: Demand,
    fewest: Index,
    most_m_s: float,
    kept: Mask | bool,
) -> Windows:
    """On as few passes as give the demand in short burns of at most `most_m_s`."""
    cells, thrusters = passes.cells, problem.thrusters
    primer, is_open = cells.primer(problem, demand.costate), passes.open_s > 0
    offered = is_open.sum(axis=2, keepdims=True)
    best = np.where(offered > 0, primer, -np.inf).max(axis=2)
    # Where the place hardly matters, as for raising a round orbit, a long arc loses nothing.
    flat = (best >= best.max(axis=1, keepdims=True) * (1 - _FLAT)).sum(axis=1)
    cell_s = passes.open_s.max(axis=2)[np.arange(len(best)), best.argmax(axis=1)]
    arc_s = np.minimum(cell_s * np.where(flat >= CELLS // 4, flat, 1), thrusters.longest_s)
    needed_s = demand.delta_v_m_s @ (1 / thrusters.acceleration_m_s2)
    wanted = np.maximum(
        needed_s / np.maximum(arc_s, 1e-9), demand.delta_v_m_s.sum(axis=1) / most_m_s
    )
    count = np.minimum(np.maximum(np.ceil(wanted), fewest)[:, None, None], offered)
    taken = is_open & ((np.cumsum(is_open, axis=2) - 1) * count % np.maximum(offered, 1) < count)
    open_s = passes.open_s * taken
    on_times_s = _pass_s(problem, open_s) * taken
    most_s = on_times_s.sum(axis=2)
    chosen = _chosen(problem, cells, primer, most_s, demand, 2) | kept
    step, cell, thruster = np.nonzero(chosen := chosen & (most_s > 0)[..., None])

    order = np.argsort(~taken[step, cell], axis=1, kind="stable")[:, : int(max(count.max(), 1))]
    in_order = step[:, None], cell[:, None], order
    passes_s, on_times_s = passes.centre_s[in_order], on_times_s[in_order]
    days = _open_days(problem, passes.edges_s, passes.spans)
    days = np.minimum(days, count.max(axis=(1, 2)) * ceil(problem.period_s / DAY_S - 0.01))
    return Windows(
        chosen,
        step,
        cell,
        thruster,
        cells.gains[step, cell],
        *_grouped(passes_s, on_times_s),
        most_s[step, cell] * thrusters.acceleration_m_s2[thruster],
        _shares(problem, (step, cell, thruster), open_s.sum(axis=2), days, np.diff(passes.edges_s)),
        passes_s,
        on_times_s,
    )


def _pass_s(problem: Problem, open_s: Array) -> Array:
    """The most on-time of one pass. The shortest pulse may be longer than a cell."""
    thrusters = problem.thrusters
    return np.minimum(np.maximum(open_s, 2 * thrusters.shortest_s), thrusters.longest_s)


def _chosen(
    problem: Problem, cells: Cells, primer: Array, most_s: Array, demand: Demand, beside: int
) -> Mask:
    """Four cells a quarter turn apart, the primer's two peaks, those `beside` the higher, and as
    many more of the best as the demand needs."""
    closed, (steps, _, count) = most_s <= 0, primer.shape
    primer = np.where(closed[..., None], -np.inf, primer)
    order = np.argsort(-primer, axis=1, kind="stable")
    each, which = np.arange(steps)[:, None, None], np.arange(count)
    given_m_s = most_s[each, order] * problem.thrusters.acceleration_m_s2
    chosen = np.zeros(primer.shape, bool)
    before_m_s = np.cumsum(given_m_s, axis=1) - given_m_s
    chosen[each, order, which] = before_m_s <= _SPARE * demand.delta_v_m_s[:, None]
    is_peak = (primer >= np.roll(primer, 1, axis=1)) & (primer > np.roll(primer, -1, axis=1))
    chosen[each, np.argsort(np.where(is_peak, -primer, np.inf), axis=1)[:, :2], which] = True
    chosen[each, (order[:, :1] + np.array([[-beside], [beside]])) % CELLS, which] = True
    quarters = cells.cardinal[:, None, None] + np.arange(0, CELLS, CELLS // 4)[:, None]
    apart = np.abs((np.arange(CELLS) - quarters + CELLS // 2) % CELLS - CELLS // 2)
    chosen[each[..., 0], np.argmin(apart + CELLS * closed[:, None], axis=2)] = True
    return chosen


def _grouped(passes_s: Array, on_times_s: Array) -> tuple[Array, Array]:
    """Each group as an even thrust with the same mean time and the same spread."""
    count = (on_times_s > 0).sum(axis=1, keepdims=True)
    groups = min(passes_s.shape[1], _GROUPS)
    member = np.arange(passes_s.shape[1]) * np.minimum(count, groups) // count
    weights = (member[..., None] == np.arange(groups)) * on_times_s[..., None]
    total = np.maximum(weights.sum(axis=1), 1e-30)
    mean_s = np.sum(weights * passes_s[..., None], axis=1) / total
    square = np.sum(weights * (passes_s[..., None] - mean_s[:, None]) ** 2, axis=1) / total
    half_s = np.sqrt(3 * square)
    return np.stack([mean_s - half_s, mean_s + half_s], axis=2), total / total.sum(1, keepdims=True)


def _open_days(problem: Problem, edges_s: Array, spans: list[Span]) -> Array:
    """By step: the UTC days whose hours it may use, each shared out by its open time."""
    if problem.firing.hours_a_day is None:
        return np.diff(edges_s) / DAY_S
    midnights_s = np.array(utc_midnights_s(problem.environment.epoch, edges_s[0], edges_s[-1]))
    gone_s = open_time_s(spans, midnights_s)
    days = np.append(0, np.cumsum(np.diff(gone_s) > 0))
    return np.diff(np.interp(open_time_s(spans, edges_s), gone_s, days))


def _shares(
    problem: Problem, windows: tuple[Index, ...], open_s: Array, days: Array, spans_s: Array
) -> Shares:
    """Thrusters share a cell's time, and the windows of a step its hours and its time to rest."""
    (step, cell, thruster), rules, thrusters = windows, problem.firing, problem.thrusters
    limits = []
    if len(thrusters.numbers) > rules.at_once:
        time_s = np.maximum(open_s[step, cell], 2 * thrusters.shortest_s)
        limits.append((step * CELLS + cell, rules.at_once * time_s))
    if rules.hours_a_day is not None:
        limits.append((-1 - 2 * step, 0.98 * 3600 * rules.hours_a_day * days[step]))
    if rules.rest_s:
        duty = thrusters.longest_s / (thrusters.longest_s + rules.rest_s)
        limits.append((-2 - 2 * step, rules.at_once * duty * spans_s[step]))
    if not limits:
        return Shares(step[:0], step[:0], np.zeros(0))
    groups, times_s = map(np.concatenate, zip(*limits, strict=True))
    column = np.tile(np.arange(len(step)), len(limits))
    weight = 1 / (np.maximum(times_s, 1e-3) * thrusters.acceleration_m_s2[thruster[column]])
    return Shares(np.unique(groups, return_inverse=True)[1], column, weight)


def time_of_phase_s(flown: Forecast, phase_rad: Array) -> Array:
    phases_rad, times_s = flown.states[:, PHASE], flown.times_s
    beyond_rad = phases_rad[[0, -1]] + (-1e3, 1e3)
    first_s, last_s = interpolated(phases_rad, times_s, beyond_rad)
    wider_rad = np.concatenate([beyond_rad[:1], phases_rad, beyond_rad[1:]])
    return np.interp(phase_rad, wider_rad, np.concatenate([[first_s], times_s, [last_s]]))

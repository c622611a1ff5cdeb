"""The long plan: years ahead, so that the Moon, the Sun and J2 do what they can of the work.

It is found by multiple shooting. A forecast jumps onto the last plan as each step starts, so that
small errors do not grow over the years, and the linear model takes the jumps out again. Its burns
are spread evenly through each step. What it leaves behind is the reference trajectory, and the
costates that price a departure from it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import atan2, cos, exp, hypot, log, radians, remainder, sin, tau
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import (
    PHASE,
    SHAPE,
    SIZE,
    TILT,
    Array,
    F,
    G,
    flown_of_state,
    state_of_flown,
)
from controller.earth import RADIUS_M, YEAR_S
from controller.guidance.constraints import PERIGEE
from controller.guidance.coordinates import INCLINATION, NODE, interpolated, moved
from controller.guidance.forecast import Forecast, flown_through, forecast, mean_elements
from controller.guidance.log import SolverFailed
from controller.guidance.margins import Margins
from controller.guidance.problem import Problem
from controller.guidance.program import Terminal, Trust, solve
from controller.guidance.sensitivity import Linear, linear_model
from controller.guidance.transcription import (
    NEAR,
    Checks,
    Transcription,
    steps_of,
    tightest,
    transcribe,
)
from controller.guidance.windows import Cells, Demand, Mask, long_windows

_PATIENCE_PER_YEAR = 0.003  # of two burns that cost the same, the later is taken
_CAUTION = 1.5  # on the model's margin, so that the short plans can take up errors at no cost
_PENALTY = 60.0  # a limit gives way where it costs this many times its usual price
# The trust region: a cost on the squares of the departures, per m/s, which grows with each round.
_STIFFNESS, _STIFFEST = 2e-4, 5e-3
FREE_PHASE_STIFFNESS = 1.0  # resonance is linear over ten degrees of longitude, no more
_SETTLED = 0.005  # the change of the Δv from one round to the next
_DEFECT = 0.05  # by which the forecast may miss the plan, as a share of the Δv


@dataclass(frozen=True)
class Reference:
    """The long plan as plain data. Each row of `nodes` is the time, the state and the costate, and
    then the slow elements' costates by key. Each of `steps` is a `Demand` for one second."""

    nodes: list[list[float]]
    steps: list[list[float]]

    @cached_property
    def _nodes(self) -> Array:
        return np.array(self.nodes)

    @cached_property
    def _steps(self) -> Array:
        return np.array(self.steps)

    @property
    def start_s(self) -> float:
        return self.nodes[0][0]

    @property
    def end_s(self) -> float:
        return self.nodes[-1][0]

    def at(self, times_s: Array | float) -> tuple[Array, Array, Array]:
        row = interpolated(self._nodes[:, 0], self._nodes, np.minimum(times_s, self.end_s))
        return row[..., 1:7], row[..., 7:13], row[..., 13:].reshape(*row.shape[:-1], -1, PHASE)

    def departures(self, flown: Forecast, times_s: Array) -> Array:
        """Its states less the forecast's. Angles count from the first time, and may pass a turn."""
        apart = self.at(times_s)[0] - flown.at(np.minimum(times_s, self.end_s))
        return apart - apart[0] + flown.problem.coordinates.difference(apart[0], np.zeros(6))

    def demand(self, edges_s: Array) -> Demand:
        times_s, middles_s = self._nodes[:, 0], (edges_s[:-1] + edges_s[1:]) / 2
        step = np.clip(np.searchsorted(times_s, middles_s) - 1, 0, len(self.steps) - 1)
        given = np.cumsum(self._steps[:, 6:] * np.diff(times_s)[:, None], axis=0)
        given = np.vstack([np.zeros_like(given[:1]), given])
        given = interpolated(times_s, given, np.minimum(edges_s, self.end_s))
        return Demand(self._steps[step, :6], np.maximum(np.diff(given, axis=0), 0.0))


class Shot(NamedTuple):
    """A forecast with its jumps."""

    flown: Forecast
    edges_s: Array
    jumps_s: Array  # when each really came: at the end of the nearest revolution
    before: Array  # the mean state at each edge
    jumps: Array  # by step


class LongPlan(NamedTuple):
    reference: Reference
    delta_v_m_s: float
    converged: bool
    missed: dict[str, float]  # when each limit that gives way first does


def long_plan(
    problem: Problem,
    edges_s: Array,
    margins: Margins,
    guess: Reference | None,
    rounds: int,
    drag_slopes: bool,
) -> LongPlan:
    """Plan and fly by turns, until the forecast is the plan."""
    targets, nodes = np.full((len(edges_s), 6), np.nan), None
    demand, kept, last_m_s, stiffness = None, None, np.inf, _STIFFNESS
    if guess and (known := edges_s <= guess.end_s).sum() > 2:
        targets[known] = guess.at(edges_s[known])[0]
        demand = guess.demand(edges_s)
        if demand.delta_v_m_s.shape[1] != len(problem.thrusters.numbers) or not known.all():
            demand = None
    for _ in range(rounds):
        shot = shoot(problem, edges_s, targets)
        steps, linear = len(shot.jumps), linear_model(shot.flown, shot.edges_s, drag_slopes)
        burning = shot.flown.at((shot.edges_s[:-1] + shot.edges_s[1:]) / 2)
        defect_m_s = np.inf
        if nodes is not None and len(nodes) == steps + 1:
            missed = problem.coordinates.difference(shot.before, nodes)[2:] * linear.scale
            defect_m_s = np.linalg.norm(missed[:, :PHASE], axis=1).sum()
            burning = (nodes[:-1] + nodes[1:]) / 2
        if demand is not None and len(demand.costate) != steps:
            demand = kept = None
        plan = attempt(problem, shot, linear, burning, margins, demand, kept, stiffness)
        solution = solve(plan.program)
        changes = solution.states / linear.scale
        nodes, total_m_s = moved(shot.before, changes), float(solution.sizes.sum())
        # The state to jump to, from which a coast ends where the plan does.
        ahead = np.linalg.solve(linear.transition, changes[1:, :, None])[..., 0]
        targets[:], targets[:steps] = np.nan, moved(shot.before[:-1], shot.jumps + ahead)
        demand = plan.demand(solution)
        kept = plan.windows.used(solution.sizes, 1e-3 * solution.sizes.max(initial=0.0))
        steady = abs(total_m_s - last_m_s) < _SETTLED * total_m_s + 0.05
        converged = defect_m_s < _DEFECT * total_m_s + 0.3
        if steady and converged:
            break
        last_m_s, stiffness = total_m_s, min(3 * stiffness, _STIFFEST)
    assert nodes is not None and demand is not None
    by_key = plan.costates_by_key(solution, np.zeros(PHASE)).reshape(steps + 1, -1)
    rows = np.column_stack([shot.edges_s, nodes, solution.costates * linear.scale, by_key])
    rates = np.hstack([demand.costate, demand.delta_v_m_s / linear.spans_s[:, None]])
    converged = steps + 1 == len(edges_s) and defect_m_s < 5 * _DEFECT * total_m_s + 2
    return LongPlan(
        Reference(rows.tolist(), rates.tolist()), total_m_s, converged, plan.misses(solution)
    )


def drifts_inside(problem: Problem, edges_s: Array, allowance: Array) -> bool:
    """Whether the limits hold with no burn, give or take so much. Most that do not, fail soon."""
    for until_s in (
        *edges_s[[count for count in (2, 14) if count < len(edges_s) - 2]],
        edges_s[-1],
    ):
        coast = forecast(problem, until_s)
        fell, samples = coast.times_s[-1] < until_s - problem.period_s, coast.samples
        if fell or (samples.room < -allowance[samples.constraint]).any():
            return False
    return True


def attempt(
    problem: Problem,
    shot: Shot,
    linear: Linear,
    burning: Array,
    margins: Margins,
    demand: Demand | None = None,
    kept: Mask | None = None,
    stiffness: float = 0.0,
) -> Transcription:
    """The program about a forecast. `burning` is the state in the middle of each step."""
    cells, steps = Cells.of(problem, burning), len(burning)
    stiff = np.append(np.full(PHASE, stiffness), 0.0)
    if problem.resonance:
        stiff[PHASE] = stiffness if problem.lock else FREE_PHASE_STIFFNESS
    elif not problem.lock:  # the place on the orbit matters to nothing
        linear.slopes[:, PHASE] = cells.gains[..., PHASE, :] = shot.jumps[:, PHASE] = 0.0
    windows = long_windows(
        problem,
        shot.edges_s,
        cells,
        demand,
        False if kept is None else kept,
    )
    return transcribe(
        replace(shot.flown, problem=problem) if problem is not shot.flown.problem else shot.flown,
        linear,
        windows,
        _checks(shot, margins, kept is not None),
        np.exp(-_PATIENCE_PER_YEAR * (shot.edges_s - problem.time_s) / YEAR_S)[windows.step],
        jumps=shot.jumps,
        trust=Trust(stiff / steps, np.zeros((steps + 1, 6))),
        terminal=Terminal(*np.zeros((4, 6))),
        tolerance=1e-4,
    )


def _checks(shot: Shot, margins: Margins, follows_a_plan: bool) -> Checks:
    """The tightest of each half step. A longitude has one control in a step, so it has one check:
    in the last revolution, and in the first after a capture."""
    problem, samples = shot.flown.problem, shot.flown.samples
    step, turn_s = steps_of(shot.flown, samples, shot.jumps_s), problem.period_s
    left_s = shot.jumps_s[step + 1] - samples.times_s
    since_s = samples.times_s - shot.jumps_s[step]
    first = samples.times_s < problem.capture_until_s + turn_s
    last = (left_s < 1.02 * turn_s) & (left_s > -0.02 * turn_s)
    # So near a jump, a crossing may have been taken on either side of it.
    instant = np.array([not one.averaged and problem.round for one in problem.constraints])
    clear = ~instant[samples.constraint] | (np.minimum(left_s, since_s) > 60.0)
    wanted = clear & (~problem.locked[samples.constraint] | first | last)
    wanted &= samples.times_s > problem.time_s + problem.notice_s + turn_s
    samples, step = samples.where(wanted), step[wanted]
    rows = tightest(problem, samples, 2 * step + (left_s < since_s)[wanted])
    if follows_a_plan and not problem.low:
        room = (samples.room / problem.widths[samples.constraint])[rows]
        rows = rows[(room < 2 * NEAR) | problem.locked[samples.constraint[rows]]]
    samples, ones = samples.where(rows), np.ones((len(rows), 1))
    extra = (_CAUTION - 1) * margins.model[samples.constraint]
    penalty = _PENALTY * np.where(problem.asked[samples.constraint], 1.0, 10.0)[:, None]
    return Checks(
        samples, step[rows], margins.at(samples) + extra, np.inf * ones, penalty, ones[:, 0]
    )


def shoot(problem: Problem, edges_s: Array, targets: Array) -> Shot:
    """Where there is no target, it jumps back to where the limits stood. It may fall early."""
    coordinates, mass_kg, now_s = problem.coordinates, problem.craft.mass_kg, problem.time_s
    flight, turn_s = flown_through(problem, problem.frozen), problem.period_s
    jumps_s, before, jumps = [problem.time_s], [np.zeros(6)], [np.zeros(6)]
    anchor: tuple[float, Array] | None = None
    for time_s, target in zip(edges_s[1:].tolist(), targets[1:], strict=True):
        flown_turns = flight.revolutions
        flight.advance(max(time_s - turn_s / 2, flight.time_s), mass_kg)
        turns = max(2 - (flight.revolutions - flown_turns), 1)
        if not (flight.aloft and flight.advance(time_s + 4 * turn_s, mass_kg, turns=turns)):
            break
        anchor = anchor or (now_s, _mean_state(problem, flight.last_turns(1 << 30)[:2], now_s)[0])
        state, rates = _mean_state(problem, flight.last_turns(2), time_s)
        jumps_s.append(flight.time_s)
        before.append(state)
        if len(before) == len(edges_s):
            break
        if np.isnan(target[0]):
            target = _held(problem, anchor[1], time_s - anchor[0], state, rates)
        else:
            anchor = time_s, target
        jump = coordinates.difference(target, state)
        slip_rad = -1.5 * rates[PHASE] * jump[SIZE] * (flight.time_s - time_s)
        if problem.resonance:
            jump[PHASE] += slip_rad
        else:  # another place on the orbit would change the short-period terms, so it stays
            turned_rad = atan2(target[G], target[F]) - atan2(state[G], state[F])
            jump[PHASE] = 0.0 if problem.round else remainder(turned_rad, tau)
        after = coordinates.of(state_of_flown(flight.equinoctial)) + jump
        if not (
            hypot(*after[SHAPE]) < 0.99 and after[INCLINATION] + (not coordinates.nodal) * 9 > 0
        ):
            break
        flight.jump(flown_of_state(coordinates.equinoctial(after)))
        jump[PHASE] -= slip_rad
        jumps.append(jump)
        turn_s = problem.period_s * exp(1.5 * (target[SIZE] - log(problem.mean[0])))
    if len(before) < 2:
        raise SolverFailed("the craft falls before a burn could be planned")
    flown, edges_s = Forecast(problem, flight.trajectory()), edges_s[: len(before)]
    states = flown.at(edges_s)  # its angles count whole turns
    states[1:] += coordinates.difference(np.array(before[1:]), states[1:])
    return Shot(flown, edges_s, np.array(jumps_s), states, np.array(jumps[: len(before) - 1]))


def _mean_state(problem: Problem, turns: np.ndarray, time_s: float) -> tuple[Array, Array]:
    """The mean state at this time, and its rates, on the line through two revolutions."""
    first, last = problem.coordinates.of(mean_elements(turns))
    first_s, last_s = turns["mid_time_s"].tolist()
    change = problem.coordinates.difference(last, first)
    change[PHASE] += tau
    rates = change / (last_s - first_s)
    return last + rates * (time_s - last_s), rates


def _held(problem: Problem, start: Array, since_s: float, state: Array, rates: Array) -> Array:
    """A first guess: the state, with what the limits are about put back to where it was."""
    holds = {name for one in problem.constraints for name in one.quantity.holds}
    held, nodal = state.copy(), problem.coordinates.nodal
    e = hypot(*(start if "e" in holds else state)[SHAPE])
    perigee_rad = atan2(*(start if "perigee" in holds else state)[SHAPE][::-1])
    if "a" in holds:
        held[SIZE] = start[SIZE]
    if "i" in holds:
        held[INCLINATION] = start[INCLINATION]
    if "plane" in holds or ("node" in holds and not nodal):
        held[TILT] = start[TILT]
    elif "node" in holds:
        limits = (one.limit for one in problem.constraints if "node" in one.quantity.holds)
        rate_rad_s = radians(getattr(next(limits), "rate_deg_s", 0.0))
        held[NODE] = start[NODE] + problem.coordinates.flip * rate_rad_s * since_s
    if lock := problem.lock:
        gain, turned_rad = lock.node_gain * nodal, remainder(held[NODE] - start[NODE], tau)
        if "node" not in holds:
            turned_rad += tau * round((rates[NODE] * since_s - turned_rad) / tau)
        held[PHASE] = start[PHASE] + lock.rate_rad_s * since_s - gain * turned_rad
        held[SIZE] = state[SIZE] + (1 - (lock.rate_rad_s - gain * rates[NODE]) / rates[PHASE]) / 1.5
    elif not problem.round:
        held[PHASE] += remainder(perigee_rad - atan2(state[G], state[F]), tau)
    floors = (one for one in problem.constraints if one.limit.key == PERIGEE and one.sign < 0)
    lowest_m = RADIUS_M + 1e3 * max(one.bound for one in floors)
    lowest_m = min(lowest_m, exp(start[SIZE]) * (1 - hypot(*start[SHAPE])))
    held[SIZE] = max(held[SIZE], log(lowest_m))
    e = min(e, 1 - lowest_m / exp(held[SIZE]))
    held[SHAPE] = e * cos(perigee_rad), e * sin(perigee_rad)
    return held

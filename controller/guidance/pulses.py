"""From a plan's impulses to burns that the valve can give and that every rule allows."""

from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from heapq import heappop, heappush
from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from controller.firing import Span, utc_midnights_s
from controller.guidance.forecast import span_s
from controller.guidance.log import SolverFailed
from controller.guidance.margins import Exposure
from controller.guidance.problem import THRUST_TOLERANCE, Problem
from controller.guidance.program import Index, Solution, solve
from controller.guidance.transcription import Transcription
from controller.guidance.windows import CELLS, Fired, Windows
from controller.laws.box import ThrusterManoeuvre

_ALIKE = 0.97  # the cosine between two impulses that one burn can give
_LATEST = 1 / 8  # of a turn: a burn that would be later waits for the next turn


class Wish(NamedTuple):
    centre_s: float
    thruster: int  # its place in `problem.thrusters`
    impulse_m_s: tuple[float, ...]
    purpose: str
    passes: tuple[tuple[int, int], ...]  # of which it is made: the window, and which of its passes


def whole_pulses(
    plan: Transcription, solution: Solution, exposure: Exposure, crumb_m_s: float, commit: int
) -> tuple[Solution, Array, int]:
    """The impulses to fire, and the steps that they cover: at most `commit`.

    In the first step that asks for less than the valve's shortest pulse, that is left out, rounded
    up, or tilted so that the excess goes where the limits feel it least: whichever leaves the
    cheapest plan. A later step that asks for one is left to the next plan.
    """
    thrusters, windows, program = plan.problem.thrusters, plan.windows, plan.program
    least_m_s = thrusters.shortest_s * thrusters.acceleration_m_s2[windows.thruster]

    def too_small(found: Solution) -> Index:
        small = (found.sizes > crumb_m_s) & (found.sizes < 0.995 * least_m_s)
        return np.flatnonzero(small & (windows.step < commit))

    if len(small := too_small(solution)):
        step, sizes = windows.step[small[0]], np.maximum(solution.sizes, 1e-30)
        settled, whole = windows.step <= step, sizes >= 0.995 * least_m_s
        most = windows.most_m_s * (whole | ~settled)
        least = solution.impulses * (settled & whole)[:, None] * (least_m_s / sizes)[:, None]
        options, small = [(most, least)], small[windows.step[small] == step]
        window = small[sizes[small].argmax()]
        if windows.most_m_s[window] > least_m_s[window]:
            is_it = np.arange(len(most)) == window
            for pulse in _pulses(
                plan, exposure, window, solution.impulses[window], least_m_s[window]
            ):
                options.append((most + windows.most_m_s * is_it, least + pulse * is_it[:, None]))
        columns = (program.columns._replace(most=most, least=least) for most, least in options)
        found = []
        for option in columns:
            with suppress(SolverFailed):  # whole pulses may not fit into the hours of a day
                found.append(solve(replace(program, columns=option)))
        solution = min(found, key=lambda one: one.objective, default=solution)
    commit = max(int(windows.step[too_small(solution)].min(initial=commit)), 1)
    fired = (windows.step < commit) & (solution.sizes > np.maximum(crumb_m_s, 0.99 * least_m_s))
    return solution, solution.impulses * fired[:, None], commit


def _pulses(
    plan: Transcription, exposure: Exposure, window: int, impulse: Array, least_m_s: float
) -> Iterator[Array]:
    """Of the least size: straight, and tilted if the thruster can be pointed."""
    size_m_s, columns, linear = hypot(*impulse), plan.program.columns, plan.linear
    yield impulse * least_m_s / size_m_s
    if not columns.direction[window].any():
        felt = exposure.grown(linear.spans_s.sum()) / plan.problem.widths[:, None, None]
        across = np.linalg.svd(impulse[None])[2][1:]
        felt = (felt / linear.scale).reshape(-1, 6) @ columns.kick[window] @ across.T
        quietest = np.linalg.eigh(felt.T @ felt)[1][:, 0] @ across
        yield impulse + quietest * sqrt(least_m_s**2 - size_m_s**2)


def wishes(
    problem: Problem,
    windows: Windows,
    impulses: Array,
    purposes: list[str],
    delays_s: Array,
    smallest_m_s: float,
) -> list[Wish]:
    """Each impulse on its window's passes, or on fewer if those pulses would be too small.
    `delays_s` says how much later than foreseen each pass comes."""
    thrusters, found = problem.thrusters, []
    for window in np.flatnonzero(impulses.any(axis=1)).tolist():
        thruster, room_s = int(windows.thruster[window]), windows.on_times_s[window]
        impulse, acceleration = impulses[window], thrusters.acceleration_m_s2[thruster]
        passes, push_s = int(np.count_nonzero(room_s)), hypot(*impulse) / acceleration
        count = int(push_s / max(thrusters.shortest_s, smallest_m_s / acceleration) + 0.01)
        count = min(passes, max(count, int(push_s / room_s.max() - 1e-6) + 1))
        taken = ((np.arange(count) + 0.5) * passes / count).astype(int)
        shares = room_s[taken] / room_s[taken].sum()
        centres_s = (windows.passes_s[window] + delays_s[window])[taken].tolist()
        parts = (shares[:, None] * impulse).tolist()
        for centre_s, part, turn in zip(centres_s, parts, taken.tolist(), strict=True):
            found.append(Wish(centre_s, thruster, tuple(part), purposes[window], ((window, turn),)))
    return list(_joined(problem, sorted(found, key=lambda wish: (wish.thruster, wish.centre_s))))


def _joined(problem: Problem, found: list[Wish]) -> Iterator[Wish]:
    """Neighbouring cells make one burn about their centroid, which to first order does the same."""
    thrusters, cell_s = problem.thrusters, problem.period_s * (1 + problem.mean[1]) / CELLS
    burn, last_s = None, -inf
    for wish in found:
        if burn and burn.thruster == wish.thruster and wish.centre_s < last_s + 1.1 * cell_s:
            first, second = hypot(*burn.impulse_m_s), hypot(*wish.impulse_m_s)
            pairs = list(zip(burn.impulse_m_s, wish.impulse_m_s, strict=True))
            fits = first + second < thrusters.longest_s * thrusters.acceleration_m_s2[wish.thruster]
            if fits and sum(a * b for a, b in pairs) > _ALIKE * first * second:
                centre_s = (first * burn.centre_s + second * wish.centre_s) / (first + second)
                purpose = burn.purpose if first > second else wish.purpose
                impulse = tuple(a + b for a, b in pairs)
                burn = Wish(centre_s, wish.thruster, impulse, purpose, burn.passes + wish.passes)
                last_s = wish.centre_s
                continue
        if burn:
            yield burn
        burn, last_s = wish, wish.centre_s
    if burn:
        yield burn


class _Timetable:
    """The burns so far, as far as the rules care."""

    def __init__(self, problem: Problem, spans: list[Span]) -> None:
        craft, self.rules, self.spans = problem.craft, problem.firing, spans
        valve = craft.beliefs.valve
        self.guard_s = 1.0 + valve.open_delay_s + valve.rise_s + valve.close_delay_s + valve.fall_s
        self.ends_s = [craft.last_end_s(number) for number in range(len(craft.thrusters))]
        self.opens_s = [start_s for start_s, _ in spans]
        self.midnights_s, self.left_s = [-inf, inf], [inf]
        if self.rules.hours_a_day is not None and spans:
            epoch, now_s = problem.environment.epoch, problem.time_s
            self.midnights_s = utc_midnights_s(epoch, now_s, spans[-1][1] + 1.0)
            self.left_s = [3600 * self.rules.hours_a_day] * len(self.midnights_s)
            self.left_s[0] -= craft.on_time_today_s(now_s)
        for burn in problem.frozen:
            start_s, end_s = span_s(problem, burn)
            self.book(burn.thruster, start_s - self.guard_s, end_s + self.guard_s)

    def place(self, thruster: int, start_s: float, length_s: float) -> Span:
        """The allowed span nearest to this one, which is cut short if it must be."""
        ends_s = sorted(self.ends_s, reverse=True)
        free_s = max(
            self.ends_s[thruster] + self.rules.rest_s, *ends_s[self.rules.at_once - 1 :], -inf
        )
        if max(start_s, free_s) > ends_s[0] - 2 * self.guard_s - THRUST_TOLERANCE * length_s:
            free_s = max(free_s, ends_s[0] + self.rules.rest_s)  # it joins no firing
        centre_s = max(start_s, free_s) + length_s / 2
        near = self.spans[max((after := bisect(self.opens_s, centre_s)) - 1, 0) : after + 1]
        opens_s, closes_s = min(near, key=lambda span: max(span[0] - centre_s, centre_s - span[1]))
        start_s = max(min(start_s, closes_s - length_s), opens_s, free_s)
        end_s, day = min(start_s + length_s, closes_s), bisect(self.midnights_s, start_s) - 1
        from_s = start_s
        while day < len(self.midnights_s) - 1 and from_s < end_s:
            if min(end_s, self.midnights_s[day + 1]) - from_s > self.left_s[day]:
                end_s = from_s + self.left_s[day]
            day, from_s = day + 1, self.midnights_s[day + 1]
        return start_s, end_s

    def book(self, thruster: int, start_s: float, end_s: float) -> None:
        self.ends_s[thruster] = end_s
        for day in range(max(bisect(self.midnights_s, start_s) - 1, 0), len(self.midnights_s) - 1):
            if self.midnights_s[day] > end_s:
                break
            self.left_s[day] -= min(end_s, self.midnights_s[day + 1]) - max(
                start_s, self.midnights_s[day]
            )


def timetable(
    problem: Problem, wanted: list[Wish], spans: list[Span], until_s: float
) -> tuple[list[ThrusterManoeuvre], list[Fired]]:
    """The burns, and what became of each pass. What finds no room waits a turn, if one is left."""
    thrusters, craft, turn_s = problem.thrusters, problem.craft, problem.period_s
    table, burns, fired = _Timetable(problem, spans), [], []
    queue: list[tuple[float, float, float, Wish]] = []
    for wish in wanted if spans else ():
        push_s = craft.push_s(hypot(*wish.impulse_m_s), thrusters.numbers[wish.thruster])
        heappush(queue, (wish.centre_s - push_s / 2, push_s, 0.0, wish))
    while queue:
        wished_s, push_s, waited_s, wish = heappop(queue)
        number, given_s = thrusters.numbers[wish.thruster], min(push_s, thrusters.longest_s)
        pad_s = table.guard_s + THRUST_TOLERANCE * given_s / 2
        start_s, end_s = table.place(number, wished_s - pad_s, given_s + 2 * pad_s)
        given_s = end_s - start_s - 2 * pad_s
        least_s = max(thrusters.shortest_s / (1 + 3 * THRUST_TOLERANCE), 0.02 * push_s)
        if given_s < least_s or abs(start_s - wished_s) > _LATEST * turn_s + pad_s:
            if wished_s + push_s / 2 + turn_s < until_s:
                heappush(queue, (wished_s + turn_s, push_s, waited_s + turn_s, wish))
            continue
        table.book(number, start_s, end_s)
        size_m_s, share = hypot(*wish.impulse_m_s), float(min(given_s / push_s, 1.0))
        x, y, z = (part / size_m_s for part in wish.impulse_m_s)
        direction = craft.thrusters[number].direction or (x, y, z)
        centre_s = float(start_s + end_s) / 2
        burns.append(ThrusterManoeuvre(centre_s, share * size_m_s, direction, wish.purpose, number))
        fired += [Fired(window, turn, waited_s, share) for window, turn in wish.passes]
    return sorted(burns), fired

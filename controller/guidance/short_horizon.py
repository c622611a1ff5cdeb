"""The short plan: real burns for the next steps, tried on a forecast before they are given."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, tau
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import PHASE, SHAPE, SIZE, Array
from controller.guidance.checks import Checker
from controller.guidance.coordinates import INCLINATION, NODE
from controller.guidance.eclipses import SHADOW_CLEARANCE_M, firing_spans_s
from controller.guidance.forecast import Forecast, forecast, span_s
from controller.guidance.log import CAPTURE
from controller.guidance.long_horizon import FREE_PHASE_STIFFNESS, Reference
from controller.guidance.margins import Exposure, Margins
from controller.guidance.program import Solution, Terminal, Trust, solve
from controller.guidance.pulses import timetable, whole_pulses, wishes
from controller.guidance.sensitivity import Linear, linear_model
from controller.guidance.transcription import Checks, Transcription, transcribe
from controller.guidance.windows import Demand, Fired, Passes, Windows, open_time_s, short_windows
from controller.laws.box import ThrusterManoeuvre

_MOST_PRICINGS, _MOST_ROUNDS = 3, 5
_WORTH_A_COLUMN = 1.04  # a primer so high says that better windows are missing
_STARVED = 2.0  # and so high, that the windows cannot give what the limits need
_DEAR = 3.0  # the multiplier of a longitude that its step cannot keep at a plain price
_LATER = 1e-3  # a step later, a burn is cheaper by this: it may yet prove needless
_THRIFT = 0.02  # a correction costs this much more in a window that the last round did not use
_CRUMB = 0.05  # of the model's margin: an impulse that moves no limit further is not fired
# Of a departure from the reference. The size and the phase are cheap to make up later.
_PULL = np.array([0.06, 0.2, 0.2, 0.2, 0.2, 0.06])
_ROUNDING_PRICE = 0.01  # of an eccentricity that no limit is about, so raises keep an orbit round


class ShortPlan(NamedTuple):
    burns: list[ThrusterManoeuvre]
    until_s: float  # the next plan must rule from then
    flown: Forecast
    demand: Demand | None = None  # for one second of each step
    astray_m_s: float = 0.0  # about what its last departure from the reference will cost
    missed: dict[str, float] | None = None


class _Hurried(Exception):
    """The first step is too coarse."""


@dataclass(frozen=True)
class ShortHorizon:
    coast: Forecast
    edges_s: Array
    commit: int  # the steps whose burns are given
    exposure: Exposure
    margins: Margins
    reference: Reference | None
    last_demand: Array  # the last plan's costate, and its Δv in one second
    spacing_s: float  # the longest time between burns
    overshoot: float  # the share by which a burn may be stronger than planned
    drag_slopes: bool
    finer: bool = False  # its first step has been cut

    def plan(self) -> ShortPlan:
        """A longitude that is dear to keep in the first step needs burns sooner, or closer
        together, than whole steps allow. That step is then cut finer."""
        try:
            return self._verified(*self._priced())
        except _Hurried:
            first_s, turn_s = self.edges_s[1] - self.edges_s[0], self.coast.problem.period_s
            cuts_s = 2 * turn_s * 3.0 ** np.arange(4)
            cuts_s = self.exposure.wait_s - turn_s + cuts_s[cuts_s < first_s / 2]
            cuts_s = self.edges_s[0] + cuts_s[cuts_s < 0.8 * first_s]
            edges_s = np.insert(self.edges_s, 1, cuts_s)
            return replace(self, edges_s=edges_s, commit=len(cuts_s) + 1, finer=True).plan()

    def _unhurried(self, plan: Transcription, solution: Solution) -> Solution:
        problem, samples = plan.problem, plan.checks.samples
        wait_s, turn_s = self.exposure.wait_s, problem.period_s
        soon = (plan.checks.step == 0) & problem.locked[samples.constraint]
        soon &= samples.times_s > problem.time_s + wait_s - turn_s
        long = not self.finer and self._linear.spans_s[0] > 2 * (wait_s + turn_s)
        if long and solution.multipliers[soon, 0].sum() > _DEAR:
            raise _Hurried
        return solution

    @cached_property
    def _linear(self) -> Linear:
        return linear_model(self.coast, self.edges_s, self.drag_slopes)

    @cached_property
    def _passes(self) -> Passes:
        return Passes.of(self.coast, self.edges_s)

    @cached_property
    def _checker(self) -> Checker:
        apart = self.reference.departures(self.coast, self.edges_s) if self.reference else None
        given = self.margins, self.commit, self.overshoot
        return Checker(self.coast, self._passes, *given, apart, self.exposure.slopes)

    @cached_property
    def _crumb_m_s(self) -> float:
        felt = self.exposure.per_m_s(self.edges_s[self.commit] - self.edges_s[0])
        return _CRUMB / float((felt / self.margins.model).max())

    def _priced(self) -> tuple[Transcription, Solution]:
        """Column generation: solve again while the solution's primer calls for other windows."""
        problem, passes, spans_s = self.coast.problem, self._passes, self._linear.spans_s
        demand, gentle_m_s = self._first_demand(), self.exposure.gentle_m_s
        fewest = np.ceil(spans_s / self.spacing_s - 0.3).clip(1).astype(np.intp)
        windows = short_windows(problem, passes, demand, fewest, gentle_m_s, False)
        checks = self._checker.checks(self.coast)
        for _ in range(_MOST_PRICINGS):
            plan = self._transcribed(self.coast, windows, checks, None, 1.0)
            solution = self._unhurried(plan, solve(plan.program))
            demand = plan.demand(solution)
            primer = passes.cells.primer(problem, demand.costate)
            peak = (primer * (passes.open_s.max(axis=2, keepdims=True) > 0)).max(axis=(1, 2))
            given_m_s = demand.delta_v_m_s.sum(axis=1)[: self.commit].sum()
            gentle = given_m_s <= 1.5 * gentle_m_s * max(windows.passes(self.commit), 1)
            if gentle and peak[: self.commit].max() < _WORTH_A_COLUMN:
                break
            # Where a margin gives way, the Δv that was given says nothing of what is needed.
            used = windows.used(solution.sizes, self._crumb_m_s)
            full = windows.demand(solution.sizes > 0.99 * windows.most_m_s).any(axis=1)
            wanting = full & (peak > _STARVED)
            demand = demand._replace(delta_v_m_s=demand.delta_v_m_s * (1 + 3 * wanting[:, None]))
            better = short_windows(problem, passes, demand, fewest, gentle_m_s, used)
            gained = (better.chosen & ~windows.chosen & (primer > _WORTH_A_COLUMN))[: self.commit]
            if not gained.any() and better.passes(self.commit) <= windows.passes(self.commit):
                break
            windows = better
        return plan, solution

    def _verified(self, plan: Transcription, solution: Solution) -> ShortPlan:
        """Fly and correct by turns, until the forecast keeps the margins."""
        problem, edges_s, flown = self.coast.problem, self.edges_s, self.coast
        commit, last_m_s = self.commit, inf
        best: tuple[tuple[bool, float], ShortPlan] | None = None
        for number in range(_MOST_ROUNDS):
            solution, impulses, commit = whole_pulses(
                plan, solution, self.exposure, self._crumb_m_s, commit
            )
            self._unhurried(plan, solution)
            burns, fired = self._burns(plan, solution, impulses, flown, number)
            until_s = edges_s[-1] if number else edges_s[commit] + self.exposure.wait_s
            flown = forecast(problem, until_s, burns) if burns else self.coast
            faults = self._checker.faults(flown, plan.checks, plan.rooms(solution))[:commit]
            lawful = self._lawful(flown, burns)
            fault = max(faults.max(), float(lawful != burns))
            rank = flown.first_breach_s < edges_s[commit], max(fault, 0.0)
            if best is None or rank <= best[0]:
                demand = plan.demand(solution)
                rates = demand._replace(delta_v_m_s=demand.delta_v_m_s / np.diff(edges_s)[:, None])
                results = rates, self._astray_m_s(solution), plan.misses(solution)
                best = rank, ShortPlan(lawful, float(edges_s[commit]), flown, *results)
            # A capture's burns are too large for one linear guess, and no limit shows an overshoot.
            total_m_s = float(solution.sizes.sum())
            rough = problem.capturing and burns and abs(total_m_s - last_m_s) > 0.01 * total_m_s
            if (fault <= 0 and not rough) or number == _MOST_ROUNDS - 1:
                break
            if number:  # fewer steps are easier to get right
                commit = max(int(np.argmax(np.append(faults > 0, True))), 1)
            elif burns:
                flown = forecast(problem, edges_s[-1], burns)
            checks, last_m_s = self._checker.checks(flown, plan.checks), total_m_s
            accelerations = problem.thrusters.acceleration_m_s2
            windows, given = plan.windows.as_fired(fired, impulses, accelerations)
            # What found no room is not tried again, nor what would move burns that must rest.
            unused = ~given.any(axis=1) & (windows.step < commit)
            closed = unused & (impulses.any(axis=1) | bool(problem.queue_s))
            windows = replace(windows, most_m_s=windows.most_m_s * ~closed)
            plan = self._transcribed(
                flown, windows, checks, given, 1 + _THRIFT * (1 + number) * unused
            )
            solution = solve(plan.program)
        assert best
        return self._harmless(best[1])

    def _first_demand(self) -> Demand:
        """The reference's. In the air, which it takes thin, the last plan's may be more."""
        spans_s = self._linear.spans_s[:, None]
        delta_v_m_s = self.last_demand[6:] * spans_s
        if not self.reference:
            return Demand(np.tile(self.last_demand[:6], (len(spans_s), 1)), delta_v_m_s)
        costate, planned_m_s = self.reference.demand(self.edges_s)
        terminal = self._terminal
        if not terminal.pull[SHAPE].any():  # the reference knows nothing of the rounding price
            costate = costate.copy()
            costate[:, SHAPE] = (-terminal.spring * terminal.target * self._linear.scale)[SHAPE]
        return Demand(costate, np.maximum(planned_m_s, delta_v_m_s * self.coast.problem.low))

    def _transcribed(
        self,
        flown: Forecast,
        windows: Windows,
        checks: Checks,
        impulses: Array | None,
        thrift: Array | float,
    ) -> Transcription:
        # A capture is better made soon, while there is time to mend its errors.
        waited = np.where(self.edges_s[:-1] < flown.problem.capture_until_s - 1.0, -1, 1).cumsum()
        problem, stiffness, centres = flown.problem, np.zeros(6), np.zeros((len(self.edges_s), 6))
        if self.reference and problem.resonance and not problem.lock:
            # No limit holds the track, but the reference counts on the resonance's push there.
            stiffness[PHASE] = FREE_PHASE_STIFFNESS / len(waited)
            centres = self.reference.departures(self.coast, self.edges_s) * self._linear.scale
        return transcribe(
            flown,
            self._linear,
            windows,
            checks,
            (1 - _LATER * waited)[windows.step] * thrift,
            impulses=impulses,
            trust=Trust(stiffness, centres),
            terminal=self._terminal,
            tolerance=float(np.clip(0.1 * self._crumb_m_s, 1e-6, 1e-5)),
        )

    @cached_property
    def _terminal(self) -> Terminal:
        """Towards the reference, in the coordinates that matter to the limits."""
        problem, scale, end_s = self.coast.problem, self._linear.scale, self.edges_s[-1]
        state, (target, price, pull, spring) = self.coast.at(end_s), np.zeros((4, 6))
        # The air moves a low track long before the reference is due.
        adrift = problem.low and problem.lock is not None and not problem.capturing
        slopes = self.exposure.slopes[problem.asked & ~(problem.locked & adrift)]
        matters = np.array(slopes.any(axis=(0, 1)) | (not problem.round))
        matters[INCLINATION] |= matters[NODE]
        matters[SIZE] = not adrift
        matters[PHASE] = bool(problem.lock or problem.resonance) and not adrift
        if self.reference and end_s < self.reference.end_s - 1.0:
            target = self.reference.departures(self.coast, self.edges_s)[-1] * scale * matters
            costate = self.reference.at(end_s)[1]
            price, pull = costate / scale * matters, _PULL * matters
            spring = pull * pull
        if not matters[SHAPE].any():
            target[SHAPE] = -state[SHAPE] * scale[SHAPE]
            spring[SHAPE] = _ROUNDING_PRICE / max(np.hypot(*target[SHAPE]), 1e-3 * scale[1])
        return Terminal(target, price, pull, spring)

    def _astray_m_s(self, solution: Solution) -> float:
        terminal = self._terminal
        return float(np.linalg.norm(terminal.pull * (solution.states[-1] - terminal.target)))

    def _burns(
        self, plan: Transcription, solution: Solution, impulses: Array, flown: Forecast, rounds: int
    ) -> tuple[list[ThrusterManoeuvre], list[Fired]]:
        if not impulses.any():
            return [], []
        problem, windows, passes_s = plan.problem, plan.windows, plan.windows.passes_s
        gained_rad = (flown.at(passes_s) - self.coast.at(passes_s))[..., PHASE]
        gained_rad += np.interp(passes_s, self.edges_s, plan.gained(impulses)[:, PHASE])
        delays_s, purposes = -gained_rad * problem.period_s / tau, self._purposes(plan, solution)
        # A long rest makes each start dear. A correction keeps to the passes that were fired.
        smallest_m_s = 0.0 if rounds else inf if problem.queue_s else 10 * self._crumb_m_s
        wanted = wishes(problem, windows, impulses, purposes, delays_s, smallest_m_s)
        until_s = self.edges_s[windows.step[impulses.any(axis=1)].max() + 1]
        spans = firing_spans_s(flown, until_s + problem.period_s, 1.5 * SHADOW_CLEARANCE_M)
        return timetable(problem, wanted, spans, until_s)

    def _purposes(self, plan: Transcription, solution: Solution) -> list[str]:
        """By window: the limit whose costate pays most of its burn.

        A longitude is steered by tilting burns that other limits need, at almost no cost. So it
        gets only those of which no other limit pays a third. The floor gets only those of which
        it does.
        """
        problem, windows = plan.problem, plan.windows
        if problem.capturing:
            return [CAPTURE] * len(windows.step)
        last = self.reference.at(self.edges_s[-1])[2] if self.reference else np.zeros(PHASE)
        costates = plan.costates_by_key(solution, last)[windows.step]
        changes = windows.gains[:, :PHASE] @ solution.impulses[..., None]
        paid = -(costates @ changes)[..., 0] / np.maximum(solution.sizes, 1e-30)[:, None]
        for number, key in enumerate(problem.keys):
            first = next(one for one in problem.constraints if one.limit.key == key)
            if first.quantity.lock:
                paid[:, number] = 1 / 3
            elif not first.asked:
                paid[paid[:, number] < 1 / 3, number] = -inf
        return [problem.keys[number] for number in paid.argmax(axis=1)]

    def _lawful(self, flown: Forecast, burns: list[ThrusterManoeuvre]) -> list[ThrusterManoeuvre]:
        """Those that are out of the shadow on the forecast that flies them."""
        problem = flown.problem
        if problem.firing.in_eclipse or not burns:
            return burns
        ends_s = np.array([span_s(problem, burn) for burn in burns])
        spans = firing_spans_s(flown, ends_s.max() + 1.0, SHADOW_CLEARANCE_M)
        dark_s = np.diff(ends_s - open_time_s(spans, ends_s))[:, 0]
        return [burn for burn, lost_s in zip(burns, dark_s, strict=True) if lost_s < 1e-3]

    def _harmless(self, plan: ShortPlan) -> ShortPlan:
        """A plan that passes a limit sooner than a coast would is not flown. The craft coasts, and
        the next plan is made when half of that time is gone."""
        now_s, turn_s = self.coast.problem.time_s, self.coast.problem.period_s
        coast_s, plan_s = self.coast.first_breach_s, plan.flown.first_breach_s
        if plan_s > min(plan.until_s, coast_s - 2 * turn_s):
            return plan
        until_s = min(plan.until_s, max((now_s + coast_s) / 2, now_s + turn_s))
        return plan._replace(burns=[], until_s=until_s, flown=self.coast)

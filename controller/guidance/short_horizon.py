"""The short plan: real burns for the next steps, tried on a forecast before they are given."""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import PHASE, SHAPE, SIZE, Array
from controller.guidance.coordinates import INCLINATION, NODE
from controller.guidance.eclipses import SHADOW_CLEARANCE_M, firing_spans_s
from controller.guidance.forecast import Forecast, Samples, forecast, span_s
from controller.guidance.log import CAPTURE
from controller.guidance.long_horizon import Reference, misses
from controller.guidance.margins import Exposure, Margins
from controller.guidance.program import Index, Program, Solution, Terminal, solve
from controller.guidance.pulses import timetable, wishes
from controller.guidance.sensitivity import Linear
from controller.guidance.transcription import (
    Checks,
    Flown,
    Transcription,
    steps_of,
    tightest,
    transcribe,
)
from controller.guidance.windows import Demand, Passes, Windows, open_time_s, short_windows
from controller.laws.box import ThrusterManoeuvre

_MOST_PRICINGS, _MOST_ROUNDS = 3, 4
_WORTH_A_COLUMN = 1.04  # a primer so high says that better windows are missing
_LATER = 1e-3  # a step later, a burn is cheaper by this: it may yet prove needless
_THRIFT = 0.02  # a correction costs this much more in a window that the last round did not use
_CRUMB = 0.05  # of a margin: an impulse that moves no limit further is not fired
# Of a departure from the reference. The size and the phase are cheap to make up later.
_PULL = np.array([0.06, 0.2, 0.2, 0.2, 0.2, 0.06])
_ROUNDING_PRICE = (
    0.01  # of an eccentricity that no limit is about: raises then keep the orbit round
)
# The penalties, over the cost of a plain correction: for leaving the middle of a longitude's band,
# where errors cost nothing; for using a margin; for passing a limit; and one that a coast keeps.
_OFF_CENTRE, _IN_MARGIN, _PAST_LIMIT, _NEEDLESSLY = 0.03, 6.0, 200.0, 2000.0
_CENTRED = 0.3  # of the width
_FIRM = 0.3  # of a margin: this last part is as dear as the limit


class ShortPlan(NamedTuple):
    burns: list[ThrusterManoeuvre]
    until_s: float  # the next plan must rule from then
    flown: Forecast
    demand: Demand | None = None
    astray: float = 0.0  # from the reference at the end, as the largest share of a limit's width
    missed: dict[str, float] = {}  # noqa: RUF012


@dataclass(frozen=True)
class ShortHorizon:
    coast: Forecast
    linear: Linear
    exposure: Exposure
    margins: Margins
    reference: Reference | None
    commit: int  # the steps whose burns are given
    spacing_s: float  # the longest time between burns
    overshoot: float  # the share by which a burn may be stronger than planned

    def plan(self, demand: Demand) -> ShortPlan:
        """Solve, fly and correct by turns, until the forecast keeps the margins."""
        problem, edges_s = self.coast.problem, self.linear.edges_s
        passes, terminal = Passes.of(self.coast, edges_s), self._terminal()
        plan, solution = self._priced(passes, demand, terminal)
        windows, flown, best = plan.windows, self.coast, None
        already = Flown(np.zeros((len(edges_s), 6)), np.zeros_like(solution.impulses))
        capturing, last_m_s = problem.judged_from_s.max() > problem.time_s, inf
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            solution, impulses, commit = self._whole_pulses(plan, solution)
            states = self.linear.states(plan.kicks(impulses))
            burns = self._burns(plan, solution, impulses, flown, states - already.states)
            flown = forecast(problem, edges_s[-1], burns) if burns else self.coast
            faults = self._faults(plan, solution, flown)[:commit]
            lawful = self._lawful(flown, burns)
            sound = int(np.argmax(np.append(faults > 0, True))) * (lawful == burns)
            until_s = float(edges_s[max(sound, 1)])
            found = ShortPlan(
                [burn for burn in lawful if burn.centre_s < until_s or sound == commit],
                until_s,
                flown,
                plan.demand(solution),
                self._astray(solution, terminal),
                misses(plan, solution),
            )
            if best is None or (-sound, faults[0]) <= best[0]:
                best = (-sound, faults[0]), found
            # A capture's burns are too large for one linear guess, and no limit shows an overshoot.
            total_m_s = float(solution.sizes.sum())
            rough = capturing and burns and abs(total_m_s - last_m_s) > 0.01 * total_m_s
            if not rounds_left or (2 * sound >= commit and sound and not rough):
                break
            already, last_m_s = Flown(states, impulses), total_m_s
            thrift = 1 + _THRIFT * (solution.sizes < self._crumb_m_s)
            plan = self._transcribed(flown, passes, windows, already, terminal, thrift)
            solution = solve(plan.program)
        return self._harmless(best[1])

    @property
    def _crumb_m_s(self) -> float:
        span_s = self.linear.edges_s[self.commit] - self.linear.edges_s[0]
        return _CRUMB * float((self.margins.model / self.exposure.per_m_s(span_s)).min())

    def _priced(
        self, passes: Passes, demand: Demand, terminal: Terminal
    ) -> tuple[Transcription, Solution]:
        """Column generation: solve again while the solution's own primer calls for other windows."""
        problem, spans_s = self.coast.problem, self.linear.spans_s
        fewest = np.ceil(spans_s / self.spacing_s - 0.3).clip(1).astype(np.intp)
        kept = np.zeros((*passes.open_s.shape[:2], len(problem.thrusters.numbers)), bool)
        windows = short_windows(problem, passes, demand, fewest, self.exposure.gentle_m_s, kept)
        for pricings_left in reversed(range(_MOST_PRICINGS)):
            already = Flown(np.zeros((len(spans_s), 6)), np.zeros((len(windows.step), 3)))
            plan = self._transcribed(self.coast, passes, windows, already, terminal, 1.0)
            solution = solve(plan.program)
            demand = plan.demand(solution)
            primer = passes.cells.primer(problem, demand.costate)
            peak = np.where(passes.open_s.any(axis=2)[..., None], primer, 0.0).max(axis=(1, 2))
            too_large = solution.sizes > 1.5 * self.exposure.gentle_m_s * (
                windows.on_times_s > 0
            ).sum(1)
            if not pricings_left or not (
                peak[: self.commit].max() > _WORTH_A_COLUMN or too_large.any()
            ):
                break
            # Where a margin gives way, the Δv that was given says nothing of what is needed.
            starved = peak > _IN_MARGIN / 2
            fewest = np.where(starved, passes.open_s.shape[2], fewest)
            demand = demand._replace(delta_v_m_s=demand.delta_v_m_s * (1 + 2 * starved[:, None]))
            kept = windows.used(solution.sizes, self._crumb_m_s)
            better = short_windows(problem, passes, demand, fewest, self.exposure.gentle_m_s, kept)
            gained = (better.chosen & ~windows.chosen & (primer > _WORTH_A_COLUMN))[: self.commit]
            if not gained.any() and _passes(better, self.commit) <= _passes(windows, self.commit):
                break
            windows = better
        return plan, solution

    def _transcribed(
        self,
        flown: Forecast,
        passes: Passes,
        windows: Windows,
        already: Flown,
        terminal: Terminal,
        thrift: Array | float,
    ) -> Transcription:
        problem, edges_s = flown.problem, self.linear.edges_s
        # A capture is better made soon, while there is time to mend its errors.
        waited = np.where(edges_s[:-1] < problem.judged_from_s.max() - 1.0, -1.0, 1.0).cumsum()
        return transcribe(
            flown,
            self.linear,
            windows,
            self._checks(flown, passes),
            already,
            (1 - _LATER * waited)[windows.step] * thrift,
            shift=np.zeros((len(edges_s) - 1, 6)),
            stiffness=np.zeros(6),
            terminal=terminal,
            tolerance=min(1e-5, 0.1 * self._crumb_m_s),
        )

    def _in_horizon(self, flown: Forecast) -> tuple[Samples, Index]:
        last_s = self.linear.edges_s[-1] + flown.problem.period_s / 2
        samples = flown.samples.where(flown.samples.times_s < last_s)
        return samples, steps_of(flown, samples, self.linear.edges_s)

    def _checks(self, flown: Forecast, passes: Passes) -> Checks:
        """The tightest sample up to a step's first burns, and of each part of what follows."""
        problem, edges_s, (samples, step) = (
            flown.problem,
            self.linear.edges_s,
            self._in_horizon(flown),
        )
        first_s = np.where(passes.open_s > 0, passes.centre_s, inf).min(axis=(1, 2))
        burnt_s = np.minimum(first_s + 1.5 * problem.period_s, edges_s[1:] - 1.0)[step]
        locked, given = problem.locked[samples.constraint], step < self.commit
        parts = 1 + locked + given
        part = np.ceil((samples.times_s - burnt_s) / (edges_s[step + 1] - burnt_s) * parts)
        part = np.clip(part, 0, parts).astype(np.intp)
        rows = tightest(problem, samples, 4 * step + part)
        # Two kinds of row are checked again with their own step's burns at another strength. One
        # that is too weak can be topped up, but one that is too strong cannot be taken back. And
        # the next plan needs a turn in hand, since its burns come where they come.
        topped = rows[(part[rows] == 1) & ~locked[rows] & given[rows]]
        early = np.flatnonzero(
            (step > 0)
            & (step <= self.commit)
            & (samples.times_s < first_s[step] + problem.period_s)
        )
        early = early[tightest(problem, samples.where(early), step[early])]
        strength = np.repeat([1.0, 1 + self.overshoot, 0.0], [len(rows), len(topped), len(early)])
        order = np.argsort(rows := np.concatenate([rows, topped, early]), kind="stable")
        rows, strength = rows[order], strength[order]

        samples, step = samples.where(rows), step[rows]
        which, margin = samples.constraint, self.margins.at(samples)
        centred = np.maximum(_CENTRED * problem.widths[which] - margin, 0.0)
        centred *= problem.locked[which] & problem.low
        coasted, coasted_step = self._in_horizon(self.coast)
        lost = np.zeros((len(problem.constraints), len(edges_s)), bool)
        lost[coasted.constraint[coasted.room < 0], coasted_step[coasted.room < 0]] = True
        last = np.where(lost[which, step] & problem.asked[which], _PAST_LIMIT, _NEEDLESSLY)
        # A longitude that is already lost would be brought back within hours, at any price.
        first = np.flatnonzero(np.diff(coasted.constraint, prepend=-1))
        gone = coasted.constraint[first][
            coasted.room[first] < -self.margins.full[coasted.constraint[first]]
        ]
        last = np.where(
            (strength != 1) | (np.isin(which, gone) & problem.locked[which]), _IN_MARGIN, last
        )
        yields = np.column_stack(
            [centred, (1 - _FIRM) * margin * (strength == 1), np.full(len(rows), inf)]
        )
        penalty = np.column_stack([np.full((len(rows), 2), (_OFF_CENTRE, _IN_MARGIN)), last])
        return Checks(samples, step, margin + centred, yields, penalty, strength)

    def _terminal(self) -> Terminal:
        problem, scale, end_s = self.coast.problem, self.linear.scale, self.linear.edges_s[-1]
        state, (target, price, pull, spring) = self.coast.at(end_s), np.zeros((4, 6))
        matters = np.abs(self.exposure.slopes[problem.asked]).any(axis=(0, 1)) | (not problem.round)
        matters[SIZE] = True
        matters[INCLINATION] |= matters[NODE]
        if problem.low and problem.lock and problem.judged_from_s.max() < problem.time_s:
            matters[:PHASE] = np.abs(self.exposure.slopes[problem.asked & ~problem.locked]).any(
                (0, 1)
            )[:PHASE]
            matters[INCLINATION] |= matters[NODE]
            matters[[SIZE, PHASE]] = False  # the air moves a track long before the reference is due
        matters[PHASE] &= bool(problem.lock or problem.resonance)
        if self.reference and end_s < self.reference.end_s - 1.0:
            wanted, costate, _ = self.reference.at(end_s)
            target = problem.coordinates.difference(wanted, state) * scale * matters
            price, pull = costate / scale * matters, _PULL * matters
            spring = pull * pull
        if not matters[SHAPE].any():
            target[SHAPE] = -state[SHAPE] * scale[SHAPE]
            spring[SHAPE] = _ROUNDING_PRICE / max(
                np.hypot(*target[SHAPE]), 1e-3 * problem.speed_m_s
            )
        return Terminal(target, price, pull, spring)

    def _astray(self, solution: Solution, terminal: Terminal) -> float:
        problem = self.coast.problem
        off = (solution.states[-1] - terminal.target) / self.linear.scale * (terminal.pull > 0)
        shares = self.exposure.effect(off) / problem.widths
        return float(shares[problem.asked & ~problem.locked].max(initial=0.0))

    def _whole_pulses(self, plan: Transcription, solution: Solution) -> tuple[Solution, Array, int]:
        """The impulses to fire, and the steps that they cover. In the first step that asks for
        less than the valve's shortest pulse, that is left out, rounded up, or tilted so that the
        excess goes where the limits feel it least: whichever leaves the cheapest plan."""
        thrusters, windows, program = plan.problem.thrusters, plan.windows, plan.program
        least_m_s = thrusters.shortest_s * thrusters.acceleration_m_s2[windows.thruster]
        crumb_m_s = self._crumb_m_s

        def too_small(found: Solution) -> Index:
            small = (found.sizes > crumb_m_s) & (found.sizes < 0.995 * least_m_s)
            return np.flatnonzero(small & (windows.step < self.commit))

        if len(small := too_small(solution)):
            step, sizes = windows.step[small[0]], np.maximum(solution.sizes, 1e-30)
            settled, whole = windows.step <= step, sizes >= 0.995 * least_m_s
            least = solution.impulses * (settled & whole)[:, None] * (least_m_s / sizes)[:, None]
            columns = program.columns._replace(
                most=windows.most_m_s * (whole | ~settled), least=least
            )
            options, small = [columns], small[windows.step[small] == step]
            largest = small[sizes[small].argmax()]
            for pulse in self._pulses_for(program, solution, largest, least_m_s[largest]):
                options.append(columns._replace(most=columns.most.copy(), least=least.copy()))
                options[-1].most[largest], options[-1].least[largest] = (
                    windows.most_m_s[largest],
                    pulse,
                )
            options = options[: None if windows.most_m_s[largest] > least_m_s[largest] else 1]
            found = [solve(replace(program, columns=option)) for option in options]
            solution = min(found, key=lambda one: one.objective)
        small = too_small(solution)
        commit = int(windows.step[small[0]]) if len(small) else self.commit
        fired = (windows.step < commit) & (solution.sizes > np.maximum(crumb_m_s, 0.99 * least_m_s))
        return solution, solution.impulses * fired[:, None], max(commit, 1)

    def _pulses_for(
        self, program: Program, solution: Solution, window: int, least_m_s: float
    ) -> list[Array]:
        impulse, size_m_s = solution.impulses[window], solution.sizes[window]
        pulses = [impulse * least_m_s / size_m_s]
        if not program.columns.direction[window].any():
            slopes = self.exposure.grown(self.linear.edges_s[-1] - self.linear.edges_s[0])
            felt = slopes / self.coast.problem.widths[:, None, None] / self.linear.scale
            across = np.linalg.svd(impulse[None])[2][1:]
            felt = felt.reshape(-1, 6) @ program.columns.kick[window] @ across.T
            quietest = np.linalg.eigh(felt.T @ felt)[1][:, 0] @ across
            pulses.append(impulse + quietest * np.sqrt(least_m_s**2 - size_m_s**2))
        return pulses

    def _burns(
        self, plan: Transcription, solution: Solution, impulses: Array, flown: Forecast, new: Array
    ) -> list[ThrusterManoeuvre]:
        """`new` is what these impulses add to the states of `flown`."""
        if not impulses.any():
            return []
        problem, windows, edges_s = plan.problem, plan.windows, self.linear.edges_s
        passes_s = windows.passes_s.ravel()
        gained_rad = flown.at(passes_s)[:, PHASE] - self.coast.at(passes_s)[:, PHASE]
        gained_rad += np.interp(passes_s, edges_s, new[:, PHASE])
        delays_s = -gained_rad.reshape(windows.passes_s.shape) * problem.period_s / (2 * np.pi)
        purposes = self._purposes(plan, solution)
        wanted = wishes(problem, windows, impulses, purposes, delays_s, 10 * self._crumb_m_s)
        until_s = edges_s[windows.step[impulses.any(axis=1)].max() + 1]
        spans = firing_spans_s(flown, until_s + problem.period_s, 1.5 * SHADOW_CLEARANCE_M)
        return timetable(problem, wanted, spans, until_s)

    def _purposes(self, plan: Transcription, solution: Solution) -> list[str]:
        """By window: the limit whose costate pays most of its burn.

        A longitude is steered by tilting burns that other limits need, at almost no cost. So it
        gets only those of which no other limit pays a third. The floor gets only those of which
        it does.
        """
        problem, windows, end_s = plan.problem, plan.windows, self.linear.edges_s[-1]
        last = self.reference.at(end_s)[2] if self.reference else np.zeros(PHASE)
        costates = plan.costates_by_key(solution, last)[windows.step]
        changes = windows.gains[:, :PHASE] @ solution.impulses[..., None]
        paid = -(costates @ changes)[..., 0] / np.maximum(solution.sizes, 1e-30)[:, None]
        for number, key in enumerate(problem.keys):
            mine = [one for one in problem.constraints if one.limit.key == key]
            if mine[0].quantity.lock:
                paid[:, number] = 1 / 3
            elif not mine[0].asked:
                paid[paid[:, number] < 1 / 3, number] = -inf
        if problem.judged_from_s[problem.asked].min() > problem.time_s:
            return [CAPTURE] * len(paid)
        return [problem.keys[number] for number in paid.argmax(axis=1)]

    def _faults(self, plan: Transcription, solution: Solution, flown: Forecast) -> Array:
        """By step: the most by which the forecast falls short, in margins. It must keep half of
        each, or where the plan itself must use one, be about as good as the plan."""
        checks, (samples, step) = plan.checks, self._in_horizon(flown)
        margin, plain = self.margins.at(samples), checks.strength <= 1
        lacking = np.zeros((len(self.margins.model), len(self.linear.slopes)))
        lack = (self.margins.at(checks.samples) - plan.rooms(solution)) * plain
        np.maximum.at(lacking, (checks.samples.constraint, checks.step), lack)
        lack = lacking[samples.constraint, step]
        # A step answers for the turn after it too, which the next plan cannot be sure to mend.
        early = samples.times_s < self.linear.edges_s[step] + flown.problem.period_s
        step = np.maximum(step - early, 0)
        least = np.where(lack < margin, (margin - lack) / 2, margin / 2 - 1.05 * lack)
        faults = np.full(len(self.linear.slopes), -inf)
        np.maximum.at(faults, step, (least - samples.room) / self.margins.full[samples.constraint])
        faults[self.linear.edges_s[1:] > flown.times_s[-1] + flown.problem.period_s] = (
            inf  # it fell
        )
        return faults

    def _lawful(self, flown: Forecast, burns: list[ThrusterManoeuvre]) -> list[ThrusterManoeuvre]:
        """Those that are out of the shadow on the forecast that flies them."""
        problem = flown.problem
        if problem.firing.in_eclipse or not burns:
            return burns
        spans = firing_spans_s(flown, burns[-1].centre_s + problem.period_s, SHADOW_CLEARANCE_M)
        ends_s = np.array([span_s(problem, burn) for burn in burns])
        dark_s = np.diff(ends_s - open_time_s(spans, ends_s))[:, 0]
        return [burn for burn, lost_s in zip(burns, dark_s, strict=True) if lost_s < 1e-3]

    def _harmless(self, plan: ShortPlan) -> ShortPlan:
        """A plan that passes a limit sooner than a coast would is not flown. The craft coasts, and
        the next plan is made when half of that time is gone."""
        problem = self.coast.problem
        coast_s, plan_s = first_breach_s(self.coast), first_breach_s(plan.flown)
        if plan_s > plan.until_s or plan_s > coast_s - 2 * problem.period_s:
            return plan
        until_s = min(
            plan.until_s, max((problem.time_s + coast_s) / 2, problem.time_s + problem.period_s)
        )
        return plan._replace(burns=[], until_s=until_s, flown=self.coast)


def first_breach_s(flown: Forecast) -> float:
    samples = flown.samples
    return float(
        samples.times_s[(samples.room < 0) & flown.problem.asked[samples.constraint]].min(
            initial=inf
        )
    )


def _passes(windows: Windows, steps: int) -> int:
    """The most that any window takes in each of the first steps, added up."""
    most = np.zeros(len(windows.chosen), np.intp)
    np.maximum.at(most, windows.step, (windows.on_times_s > 0).sum(axis=1))
    return int(most[:steps].sum())

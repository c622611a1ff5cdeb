"""The planner: model-predictive control by sequential convex programs.

It is given an estimate at each contact, and does the least that will do:

| When                                                  | It                                  |
|-------------------------------------------------------|-------------------------------------|
| A burn is under way, or the first fixes are too rough | waits                               |
| The waiting burns, flown again, keep half the margins | changes nothing                     |
| A coast holds, and the reference asks for no burn     | solves nothing                      |
| The reference is used up, or the craft has left it    | makes a long plan, then a short one |
| Otherwise                                             | makes a short plan                  |

Every loop has a greatest number of rounds, and every horizon of steps and revolutions.
"""

from dataclasses import dataclass, field, replace
from math import inf, log

import numpy as np

from controller.craft import Craft
from controller.dynamics.elements import SIZE, Array
from controller.dynamics.propagator.forces.air import CEILING_M
from controller.earth import DAY_S, RADIUS_M, YEAR_S
from controller.guidance import steps
from controller.guidance.constraints import Constraint, constraints_of
from controller.guidance.coordinates import Coordinates
from controller.guidance.forecast import Forecast, forecast, span_s
from controller.guidance.log import CAPTURE, Log, SolverFailed
from controller.guidance.long_horizon import Reference, drifts_inside, long_plan
from controller.guidance.margins import Exposure, Margins
from controller.guidance.monitor import Monitor
from controller.guidance.problem import (
    PLANNING,
    SLEW_S,
    THRUST_TOLERANCE,
    PlannerConfig,
    Problem,
    Thrusters,
)
from controller.guidance.sensitivity import drag_rates
from controller.guidance.setup import Setup, setup_for, with_degrees
from controller.guidance.short_horizon import ShortHorizon, ShortPlan
from controller.guidance.shortfalls import shortfalls
from controller.laws.box import MOST_MANOEUVRES, ThrusterManoeuvre, Upload
from controller.navigation import Estimate
from controller.oblateness import mean_orbit

__all__ = ["Planner", "PlannerConfig", "PlannerState"]

_COMMIT = {True: 4, False: 2}  # the steps whose burns are given, by whether all is calm
_LOOK_BEYOND = {False: 3, True: 2}  # more steps in the short horizon, by whether the orbit is low
_MOST_STEPS, _MOST_TURNS = 260, 20_000  # of the long horizon
_FIRST_ROUNDS, _LATER_ROUNDS = 8, 2
_ROLLING_S = 3 * YEAR_S  # what is planned for, once the mission's days are over
_FIRST_FIXES_S = 4.5 * 3600  # or one turn: so long may the first plan wait for a better estimate
# A new reference is made when leaving the old costs this share of what is left, and this much.
_ASTRAY, _ASTRAY_M_S = 0.01, 0.5
_THIN_AIR = 0.5  # a long plan counts on this share of the air, so it buys no height in vain
_AIR_CAUTION = 0.04  # of a limit's width, for what years of unknown air do to the plane
_OVERSHOOT = {True: 0.1, False: 0.4}  # of a burn, by whether the thrusters have been fired before
_CAPTURE_SHARES = (0.2, 0.8)  # of the mission: what a capture is given, and the most that it gets
_MOST_FAILURES = 100  # in the log


@dataclass
class PlannerState:
    """All that the planner remembers, as plain data."""

    first_s: float | None = None
    setup: Setup | None = None
    monitor: Monitor | None = None
    waiting: list[ThrusterManoeuvre] = field(default_factory=list)
    until_s: float | None = None  # the next plan must rule from then; None for at once
    step_s: float = 0.0
    longest_step_s: float = 0.0
    capture_until_s: float | None = None
    reference: Reference | None = None
    reference_due_s: float | None = None  # None for at once
    coasting: bool = False  # no burn has been needed, and none may be
    drag: list[float] = field(default_factory=list)  # its drift, in the air as modelled
    demand: list[float] = field(default_factory=list)  # the last plan's, for one second
    thrusts_n: list[float] = field(default_factory=list)  # that it counted on; 0 for one out of use
    fired: list[int] = field(default_factory=list)  # the thrusters that have been
    failures: int = 0  # in a row


class Planner:
    def __init__(self, config: PlannerConfig, state: PlannerState | None = None) -> None:
        self.config, self.state, self.log = config, state or PlannerState(), Log()
        self._constraints: tuple[Constraint, ...] = ()

    def replan(self) -> None:
        """Make the next update plan afresh, with none of the waiting burns."""
        self.state.until_s, self.state.waiting = None, []

    def update(self, estimate: Estimate, craft: Craft) -> Upload:
        """The burns from now on, and when to be asked again."""
        state, now_s = self.state, estimate.time_s
        if now_s > self.config.end_s - 2 * SLEW_S and not self.config.rolls_on:
            return Upload((), None)
        problem = self._problem(estimate, craft)
        spans = {burn: span_s(problem, burn) for burn in state.waiting}
        done = {burn for burn, (_, end_s) in spans.items() if end_s <= now_s}
        state.fired = sorted({*state.fired, *(burn.thruster for burn in done)})
        state.waiting = [b for b in spans if b not in done and b.thruster not in craft.disabled]
        if not problem.thrusters.numbers:
            return self._upload(problem, now_s + max(problem.period_s, DAY_S))
        if any(spans[burn][0] < now_s for burn in state.waiting):
            return self._upload(problem, now_s)
        try:
            contact_s, state.failures = self._attend(problem), 0
        except (SolverFailed, np.linalg.LinAlgError) as why:
            self.log.failures[_MOST_FAILURES:] = []
            self.log.failures.append((now_s, str(why)))
            self.replan()
            contact_s = now_s + problem.period_s * 2 ** min(state.failures, 5)
            state.failures += 1
        return self._upload(problem, contact_s)

    def _upload(self, problem: Problem, contact_s: float) -> Upload:
        """No fix is wanted during a burn."""
        valve, waiting = problem.craft.beliefs.valve, self.state.waiting[:MOST_MANOEUVRES]
        for start_s, end_s in sorted(span_s(problem, burn) for burn in waiting):
            pad_s = 0.5 + valve.close_delay_s + valve.fall_s
            pad_s += THRUST_TOLERANCE * (end_s - start_s) / 2
            if start_s - pad_s < contact_s < end_s + pad_s:
                contact_s = end_s + pad_s
        over = contact_s >= self.config.end_s and not self.config.rolls_on
        return Upload(tuple(waiting), None if over else float(contact_s))

    def _problem(self, estimate: Estimate, craft: Craft) -> Problem:
        config, state, now_s, orbit = self.config, self.state, estimate.time_s, estimate.orbit
        mean, end_s, believed = mean_orbit(orbit), config.end_s, estimate.environment
        setup = state.setup or setup_for(config.limits, mean, estimate.flip)
        coordinates, turn_s = Coordinates(setup.flip, setup.nodal), setup.period_s
        if not (state.setup and self._constraints):
            self._constraints = constraints_of(
                config.limits, coordinates, setup.eccentricity, setup.floor_km
            )
        if config.rolls_on:  # a plan that ends with the mission leaves time for the next to act
            end_s += 3 * turn_s + config.firing.notice_s
            end_s = end_s if now_s < config.end_s else (now_s + _ROLLING_S) // YEAR_S * YEAR_S
        if mean.radius_m(0.0) > RADIUS_M + CEILING_M:  # so that no weather is looked up
            believed = believed.airless()
        environment = replace(
            believed,
            span_s=max(config.environment.span_s, end_s + 4 * turn_s * config.rolls_on),
            accuracy=PLANNING,
            gravity_degree=setup.short_degree or believed.gravity_degree,
        )
        return Problem(
            now_s,
            orbit,
            mean,
            estimate.covariance,
            environment,
            craft,
            Thrusters.of(craft),
            config.firing,
            (turn_s, config.every_orbits * turn_s) if config.every_orbits > 1 else None,
            end_s,
            coordinates,
            self._constraints,
            -inf if state.capture_until_s is None else state.capture_until_s,
            np.array(setup.scatter or [0.0] * len(self._constraints)),
            np.array(setup.blur or [0.0] * len(self._constraints)),
            setup.resonance,
            state.step_s,
        )

    def _attend(self, problem: Problem) -> float:
        """Check the waiting burns, and plan if they will not do. Returns the next contact."""
        state, now_s, turn_s = self.state, problem.time_s, problem.period_s
        thickness, drag = problem.environment.density_factor, np.zeros(6)
        if problem.in_air:  # between two plans, only the learnt factor on the air is followed
            if not state.drag or state.until_s is None or now_s > state.until_s - turn_s:
                state.drag = (drag_rates(problem, problem.orbit, now_s)[0] / thickness).tolist()
            drag = thickness * np.array(state.drag)
        if state.monitor is None:
            state.first_s = now_s if state.first_s is None else state.first_s
            exposure = Exposure.of(problem, drag, turn_s)
            patient = now_s < state.first_s + max(turn_s, _FIRST_FIXES_S)
            if patient and exposure.share(exposure.navigation(exposure.wait_s + turn_s)) > 1:
                return now_s + turn_s / 16
            problem = self._set_up(problem, drag)
            state.monitor = Monitor(turn_s / 2, [0.0] * len(problem.constraints), now_s)
        monitor, craft = state.monitor, problem.craft
        exposure = Exposure.of(problem, drag, (_COMMIT[True] + _LOOK_BEYOND[False]) * state.step_s)
        thrusts_n = [t.thrust_n * (n not in craft.disabled) for n, t in enumerate(craft.thrusters)]
        if np.sign(thrusts_n).tolist() != np.sign(state.thrusts_n).tolist():
            state.until_s, state.reference_due_s, state.demand = None, None, []
        elif not np.allclose(thrusts_n, state.thrusts_n, rtol=THRUST_TOLERANCE, atol=0.0):
            state.until_s = None
        if state.until_s is None:  # the forecasts will not be of the same burns
            monitor.expected = []
        if not (flown := self._unchanged(exposure, monitor)):
            frozen = (b for b in state.waiting if span_s(problem, b)[0] < now_s + problem.notice_s)
            exposure = replace(exposure, problem=replace(problem, frozen=tuple(frozen)))
            flown, state.thrusts_n = self._plan(exposure, monitor), thrusts_n
        plan_s = (state.until_s or now_s) - problem.firing.notice_s
        return monitor.next_contact_s(exposure, flown, plan_s, state.waiting, state.fired)

    def _unchanged(self, exposure: Exposure, monitor: Monitor) -> Forecast | None:
        """A forecast of the waiting burns to beyond the next contact, if they will do."""
        state, problem = self.state, exposure.problem
        early_s = problem.firing.notice_s + min(problem.period_s / 2, state.step_s / 8)
        if state.until_s is None or problem.time_s > state.until_s - early_s:
            return None
        look_s = problem.time_s + 1.2 * monitor.check_s + 2 * exposure.wait_s
        if not state.coasting:  # the next plan needs a turn in hand
            look_s = min(look_s, state.until_s + problem.period_s)
        soon = [burn for burn in state.waiting if burn.centre_s < look_s + 2 * problem.period_s]
        flown = forecast(problem, look_s, soon)
        monitor.learn(exposure, flown, state.step_s, state.coasting)
        if state.coasting:
            return flown if monitor.may_coast(exposure, flown) else None
        return None if monitor.in_danger(exposure, flown, look_s) else flown

    def _set_up(self, problem: Problem, drag: Array) -> Problem:
        state = self.state
        coast = forecast(problem, problem.time_s + min(steps.MONTH_S, 100 * problem.period_s))
        problem = replace(problem, scatter=steps.scatter_of(coast))
        coast = replace(coast, problem=problem)
        exposure = Exposure.of(problem, drag, 0.0)
        problem = replace(problem, blur=steps.blur_of(coast, exposure))
        setup = setup_for(self.config.limits, problem.mean, problem.coordinates.flip)
        setup = replace(setup, scatter=problem.scatter.tolist(), blur=problem.blur.tolist())
        state.setup = setup = with_degrees(setup, exposure)
        state.longest_step_s = steps.longest_step_s(coast, drag)
        spacing_s = steps.burn_spacing_s(coast)
        state.step_s = steps.short_step_s(problem, spacing_s, state.longest_step_s)
        degree = setup.short_degree or problem.environment.gravity_degree
        environment = replace(problem.environment, gravity_degree=degree)
        return replace(problem, environment=environment, spacing_s=state.step_s)

    def _plan(self, exposure: Exposure, monitor: Monitor) -> Forecast:
        state, problem, first = self.state, exposure.problem, not monitor.planned_margins
        now_s, turn_s, step_s = problem.time_s, problem.period_s, state.step_s
        commit = _COMMIT[not problem.low and monitor.margins(exposure).calm]
        if commit < _COMMIT[True] and exposure.wait_s > step_s / 2 + 2 * turn_s:
            commit = 1  # no check between two windows could answer an error
        horizon = commit + _LOOK_BEYOND[problem.low]
        coast = forecast(problem, now_s + problem.notice_s + (horizon + 0.5) * step_s)
        monitor.learn(exposure, coast, step_s, state.coasting)
        margins = monitor.margins(exposure).starting_from(coast)
        spacing_s = steps.burn_spacing_s(coast)
        if problem.in_air or problem.capturing:
            state.longest_step_s = steps.longest_step_s(coast, exposure.drag)
        wanted_s = steps.short_step_s(problem, spacing_s, state.longest_step_s)
        step_s, state.step_s = min(wanted_s, step_s), min(wanted_s, 2 * step_s)
        if first and (excess := steps.starting_excess(coast)).any():
            problem = self._with_a_capture(exposure, margins, excess)
            coast, exposure = replace(coast, problem=problem), replace(exposure, problem=problem)
        if state.reference_due_s is None or now_s >= state.reference_due_s:
            self._refer(exposure, margins, first)

        edges_s = steps.edges_of(problem, step_s, horizon, 2.0)
        edges_s = steps.fitted(coast, edges_s, state.reference)
        seen_beyond = len(edges_s) - 1 - 2 * (edges_s[-1] < problem.end_s)
        commit = 1 if problem.capturing else max(min(commit, seen_beyond), 1)
        if state.coasting and not monitor.may_coast(exposure, coast):
            state.coasting = False
            self._refer(exposure, margins, first, may_coast=False)
        plan = ShortPlan([], float(edges_s[commit]), coast)
        if not (state.coasting or self._coast_holds(coast, margins, edges_s, commit)):
            plan = ShortHorizon(
                coast,
                edges_s,
                commit,
                exposure,
                margins,
                state.reference,
                np.array(state.demand or [0.0] * (6 + len(problem.thrusters.numbers))),
                spacing_s,
                _OVERSHOOT[set(problem.thrusters.numbers) <= set(state.fired)],
                drag_slopes=bool(state.fired),
            ).plan()
        soon_s = now_s + exposure.wait_s + turn_s
        if first and (now_s > (state.first_s or 0.0) or plan.flown.first_breach_s < soon_s):
            # It could not help what happened while it waited for fixes, or for a window.
            self.log.capture_until_s = max(self.log.capture_until_s, soon_s)
        self._adopt(plan, monitor, margins)
        return plan.flown

    def _coast_holds(self, coast: Forecast, margins: Margins, edges_s: Array, commit: int) -> bool:
        reference, samples, turn_s = self.state.reference, coast.samples, coast.problem.period_s
        if coast.times_s[-1] < edges_s[-1] - turn_s:
            return False
        if reference:
            times_s = np.array([edges_s[0], edges_s[commit], reference.end_s])
            soon_m_s, later_m_s = reference.demand(times_s).delta_v_m_s.sum(axis=1)
            if soon_m_s > 1e-3 + 1e-4 * later_m_s:  # more than the solver's crumbs
                return False
        inside = samples.room >= margins.at(samples)
        return bool(inside[samples.times_s < edges_s[-1] + turn_s].all())

    def _adopt(self, plan: ShortPlan, monitor: Monitor, margins: Margins) -> None:
        state, problem = self.state, plan.flown.problem
        state.waiting, state.until_s = sorted([*problem.frozen, *plan.burns]), plan.until_s
        monitor.adopt(plan.flown, margins, plan.until_s)
        if plan.demand:
            costate, rates = plan.demand
            state.demand = [*costate[0].tolist(), *rates.mean(axis=0).tolist()]
        if plan.burns:
            monitor.burn_m_s = max(burn.delta_v_m_s for burn in plan.burns)
            if problem.low and not state.fired:  # from now on, height is known to be worth buying
                state.reference_due_s = None
        if state.reference and state.reference_due_s is not None:
            left_m_s = state.reference.demand(np.array([problem.time_s, inf])).delta_v_m_s.sum()
            if plan.astray_m_s > _ASTRAY * left_m_s + _ASTRAY_M_S:
                fresh_s = state.reference.start_s + 3 * steps.MONTH_S
                state.reference_due_s = min(state.reference_due_s, fresh_s)
        asked = {limit.key for limit in self.config.limits} | {CAPTURE}
        self.log.unasked |= {burn.purpose for burn in plan.burns} - asked
        missed = {key: at_s for key, at_s in (plan.missed or {}).items() if at_s < plan.until_s}
        self._explain(problem, margins, missed)

    def _with_a_capture(self, exposure: Exposure, margins: Margins, excess: Array) -> Problem:
        """Give the limits time, and twice as much while that is not enough."""
        state, problem, now_s = self.state, exposure.problem, exposure.problem.time_s
        usual_s, most_s = np.multiply(_CAPTURE_SHARES, problem.end_s - now_s)
        enough_s = steps.capture_s(exposure, excess, state.step_s)
        needed_s = max(min(enough_s, usual_s), exposure.wait_s)
        while True:
            later = replace(problem, capture_until_s=float(now_s + needed_s))
            if needed_s >= most_s:
                break
            edges_s = self._long_edges(later)
            edges_s = edges_s[: np.searchsorted(edges_s, now_s + needed_s) + 3]
            missed = long_plan(self._far(later), edges_s, margins, None, 2, False).missed
            if min(missed.values(), default=inf) > now_s + needed_s + state.longest_step_s:
                break
            needed_s = min(2 * needed_s, most_s)
        state.capture_until_s = later.capture_until_s
        # The errors of its last, large burns take some turns to mend.
        self.log.capture_until_s = later.capture_until_s + 4 * problem.period_s
        return later

    def _far(self, problem: Problem, air: float = _THIN_AIR) -> Problem:
        """The problem as a long plan sees it."""
        environment, setup = problem.environment, self.state.setup
        environment = replace(
            environment,
            gravity_degree=(setup and setup.long_degree) or environment.gravity_degree,
            density_factor=environment.density_factor * (air if problem.low else 1.0),
        )
        return replace(problem, environment=environment)

    def _long_edges(self, problem: Problem) -> Array:
        state = self.state
        step_s = max(min(state.longest_step_s, (problem.end_s - problem.time_s) / 12), state.step_s)
        most = min(_MOST_STEPS, int(_MOST_TURNS * problem.period_s / step_s) + 1)
        return steps.edges_of(problem, step_s, most, steps.FEWEST_TURNS)

    def _refer(
        self, exposure: Exposure, margins: Margins, first: bool, may_coast: bool = True
    ) -> None:
        """Make the reference, if one is needed, and say when the next is due."""
        state, problem, craft = self.state, exposure.problem, exposure.problem.craft
        now_s, far, edges_s = problem.time_s, self._far(problem), self._long_edges(problem)
        in_air, beliefs = problem.low and problem.in_air, craft.beliefs
        drag_m_s2 = -exposure.drag[SIZE] * problem.speed_m_s / 2
        left_m_s = beliefs.exhaust_velocity_m_s * log(craft.mass_kg / beliefs.dry_mass_kg)
        if in_air and left_m_s > 0 and drag_m_s2 > 0:  # nothing is steered long after it is dry
            edges_s = edges_s[: np.searchsorted(edges_s, now_s + 3 * left_m_s / drag_m_s2) + 3]
        known, span_s = edges_s[-1] >= problem.end_s and not in_air, edges_s[-1] - now_s
        state.reference_due_s = now_s + (span_s if known else max(span_s / 2, steps.MONTH_S))
        guess, state.reference = state.reference, None
        may_coast = may_coast and not (state.fired or guess or problem.capturing)
        clearance = margins.full * in_air + problem.blur
        state.coasting = may_coast and drifts_inside(far, edges_s, clearance)
        if state.coasting and first and known:
            self.log.planned_delta_v_m_s = 0.0
        # The short horizon sees all that can be known of a track in the air.
        only_a_track = problem.low and problem.locked[:-1].all() and not problem.capturing
        if state.coasting or only_a_track or span_s < steps.FEWEST_TURNS * problem.period_s:
            return
        caution = _AIR_CAUTION * problem.widths * ~exposure.slopes[..., SIZE].any(axis=1) * in_air
        margins = replace(margins, growing=margins.growing + caution)
        rounds = (_LATER_ROUNDS if guess else _FIRST_ROUNDS) if not in_air else 2 - bool(guess)
        plan = long_plan(far, edges_s, margins, guess, rounds, bool(state.fired))
        state.reference = plan.reference
        self.config.progress(plan.reference.end_s)
        if first and known and plan.converged:
            self.log.planned_delta_v_m_s = plan.delta_v_m_s
        if plan.reference.end_s < edges_s[-1]:  # its craft fell
            state.reference_due_s = (now_s + plan.reference.end_s) / 2
        self._explain(problem, margins, plan.missed)

    def _explain(self, problem: Problem, margins: Margins, missed: dict[str, float]) -> None:
        known = {shortfall.key for shortfall in self.log.shortfalls}
        if missed := {key: from_s for key, from_s in missed.items() if key not in known}:
            edges_s = self._long_edges(problem)
            edges_s = edges_s[: np.searchsorted(edges_s, max(missed.values())) + 14]
            thick = self._far(problem, 1 / _THIN_AIR)
            self.log.shortfalls += shortfalls(thick, edges_s, margins, missed)

"""The planner: model-predictive control by sequential convex programs.

It is given an estimate at each contact, and does the least that will do:

| When                                                   | It                                  |
|--------------------------------------------------------|-------------------------------------|
| A burn is under way, or the first fixes are too rough  | waits                               |
| The waiting burns, flown again, keep half the margins  | changes nothing                     |
| A coast holds, and the reference asks for no burn      | solves nothing                      |
| The reference is used up, or the craft has left it     | makes a long plan, then a short one |
| Otherwise                                              | makes a short plan                  |

Each loop has a most number of rounds, and each horizon a most number of steps and revolutions.
"""

from dataclasses import dataclass, field, replace
from math import degrees, inf, log

import numpy as np

from controller.craft import Craft
from controller.dynamics.elements import SIZE, Array
from controller.dynamics.environment import Accuracy
from controller.dynamics.limits.elements import Circle
from controller.dynamics.limits.slot import SubsatellitePoint
from controller.earth import DAY_S, RADIUS_M, YEAR_S
from controller.ground_track import crossing_drift_rad_s, orbits_a_day
from controller.guidance import steps
from controller.guidance.constraints import Constraint, constraints_of
from controller.guidance.coordinates import Coordinates
from controller.guidance.forecast import Forecast, forecast, span_s
from controller.guidance.log import CAPTURE, Log, SolverFailed
from controller.guidance.long_horizon import Reference, long_plan
from controller.guidance.margins import Exposure, Margins
from controller.guidance.problem import THRUST_TOLERANCE, PlannerConfig, Problem, Thrusters
from controller.guidance.sensitivity import drag_rates, linear_model
from controller.guidance.short_horizon import ShortHorizon, ShortPlan, first_breach_s
from controller.guidance.shortfalls import shortfalls
from controller.guidance.windows import Demand
from controller.laws.box import MOST_MANOEUVRES, ThrusterManoeuvre, Upload
from controller.navigation import Estimate
from controller.oblateness import mean_orbit
from controller.orbit import Orbit

__all__ = ["Planner", "PlannerConfig", "PlannerState"]

_COMMIT = {True: 4, False: 2}  # the steps whose burns are given, by whether all is calm
_LOOK_BEYOND = 3  # steps, in the short horizon
_MOST_STEPS, _MOST_TURNS = 260, 20_000  # of the long horizon
_FIRST_ROUNDS, _LATER_ROUNDS = 8, 2
_ROLLING_S = 3 * YEAR_S  # what is planned for, once the mission's days are over
_FIRST_FIXES_S = 4.5 * 3600  # or one turn: so long may the first plan wait for a better estimate
_ASTRAY = 0.1  # of a limit's width: so far from the reference, a new one is made
_THIN_AIR = (
    0.5  # a long plan counts on this much of the air, so it raises no more than is sure to sink
)
_AIR_CAUTION = 0.04  # of a limit's width, for what years of unknown air do to the plane
_OVERSHOOT = {True: 0.1, False: 0.4}  # of a burn, by whether its thruster has been fired before
_COARSE_DEGREE = 4  # the field to this degree is three times as quick on a low orbit
_CAPTURE_SHARES = (
    0.2,
    0.8,
)  # of the mission: what a capture is given, and the most that it may take
_FROZEN_POINT_ERROR = np.array([0, 1e-4, 1e-4, 0, 0, 0])  # what the degrees above that add to e
_PLANNING = Accuracy(tolerance=1e-10)


@dataclass(frozen=True)
class Setup:
    """What is settled at the first plan."""

    flip: float
    nodal: bool
    eccentricity: float
    floor_km: float
    period_s: float
    resonance: int | None
    scatter: list[float] = field(default_factory=list)
    short_degree: int | None = None  # of the Earth's field, where less than the believed will do
    long_degree: int | None = None


@dataclass
class PlannerState:
    """All that the planner remembers, as plain data."""

    first_s: float | None = None
    setup: Setup | None = None
    waiting: list[ThrusterManoeuvre] = field(default_factory=list)
    until_s: float | None = None  # the next plan must rule from then; None for at once
    step_s: float = 0.0
    check_s: float = 0.0  # between two contacts
    judged_from_s: list[float] = field(default_factory=list)
    reference: Reference | None = None
    reference_due_s: float = 0.0
    coasts: bool = False  # to the end of the long horizon, as far as can be foreseen
    demand: list[float] = field(default_factory=list)  # the last plan's, for one second
    burn_m_s: float = 0.0  # its largest burn
    thrusts_n: list[float] = field(
        default_factory=list
    )  # that it counted on; zero for one out of use
    fired: list[int] = field(default_factory=list)  # the thrusters that have been
    planned_room: list[float] = field(default_factory=list)  # the least, by constraint
    planned_margins: list[float] = field(default_factory=list)
    expected: list[float] = field(default_factory=list)  # a time, and the state foreseen for it
    surprise: list[float] = field(default_factory=list)  # the largest recent error of a forecast
    seen_s: float = 0.0
    failures: int = 0  # in a row


class Planner:
    def __init__(self, config: PlannerConfig, state: PlannerState | None = None) -> None:
        self.config, self.state, self.log = config, state or PlannerState(), Log()
        self._constraints: tuple[Constraint, ...] = ()

    def replan(self) -> None:
        """Make the next update plan afresh."""
        self.state.until_s, self.state.expected = None, []

    def update(self, estimate: Estimate, craft: Craft) -> Upload:
        """The burns from now on, and when to be asked again."""
        state, now_s = self.state, estimate.time_s
        if now_s > self.config.end_s - 1.0 and not self.config.rolls_on:
            return Upload((), None)
        problem = self._problem(estimate, craft)
        spans = [span_s(problem, burn) for burn in state.waiting]
        due = [
            burn for burn, (_, end_s) in zip(state.waiting, spans, strict=True) if end_s <= now_s
        ]
        state.fired = sorted({*state.fired, *(burn.thruster for burn in due)})
        state.waiting = [
            b for b in state.waiting if b not in due and b.thruster not in craft.disabled
        ]
        if not problem.thrusters.numbers:
            return Upload((), now_s + max(problem.period_s, DAY_S))
        if any(start_s < now_s < end_s for start_s, end_s in spans):
            return self._upload(problem, now_s)
        try:
            contact_s = self._attend(problem)
            state.failures = 0
        except (SolverFailed, np.linalg.LinAlgError) as why:
            self.log.failures.append((now_s, str(why)))
            state.waiting, state.until_s, state.failures = [], None, state.failures + 1
            contact_s = now_s + problem.period_s * 2 ** min(state.failures - 1, 5)
        return self._upload(problem, contact_s)

    def _upload(self, problem: Problem, contact_s: float) -> Upload:
        """No fix is wanted during a burn."""
        guard_s = problem.craft.beliefs.valve.close_delay_s + problem.craft.beliefs.valve.fall_s
        for start_s, end_s in sorted(span_s(problem, burn) for burn in self.state.waiting):
            pad_s = 0.5 + guard_s + THRUST_TOLERANCE * (end_s - start_s) / 2
            if start_s - pad_s < contact_s < end_s + pad_s:
                contact_s = end_s + pad_s
        over = contact_s >= self.config.end_s and not self.config.rolls_on
        return Upload(
            tuple(self.state.waiting[:MOST_MANOEUVRES]), None if over else float(contact_s)
        )

    def _problem(self, estimate: Estimate, craft: Craft) -> Problem:
        config, state, now_s = self.config, self.state, estimate.time_s
        orbit, end_s = estimate.orbit, config.end_s
        mean = mean_orbit(orbit)
        setup = state.setup or _setup(config, mean, estimate.flip)
        coordinates = Coordinates(setup.flip, setup.nodal)
        if not (state.setup and self._constraints):
            self._constraints = constraints_of(
                config.limits, coordinates, setup.eccentricity, setup.floor_km
            )
        count, environment = len(self._constraints), estimate.environment
        if config.rolls_on:  # a plan that ends with the mission leaves time for the next to act
            end_s += 3 * setup.period_s + config.firing.notice_s
            end_s = end_s if now_s < config.end_s else (now_s + _ROLLING_S) // YEAR_S * YEAR_S
        environment = replace(
            environment,
            span_s=max(config.environment.span_s, end_s + 3 * setup.period_s * config.rolls_on),
            accuracy=_PLANNING,
            gravity_degree=setup.short_degree or environment.gravity_degree,
        )
        every = config.every_orbits
        return Problem(
            now_s,
            orbit,
            mean,
            estimate.covariance,
            environment,
            craft,
            Thrusters.of(craft),
            config.firing,
            (setup.period_s, every * setup.period_s) if every > 1 else None,
            end_s,
            coordinates,
            self._constraints,
            np.array(state.judged_from_s or [-DAY_S] * count),
            np.array(setup.scatter or [0.0] * count),
            setup.resonance,
        )

    def _attend(self, problem: Problem) -> float:
        """Check the waiting burns, and plan if they will not do. Returns the next contact."""
        state, now_s, turn_s = self.state, problem.time_s, problem.period_s
        drag = drag_rates(problem, problem.orbit, now_s)[0] if problem.in_air else np.zeros(6)
        if state.setup is None:
            state.first_s = now_s if state.first_s is None else state.first_s
            exposure = Exposure.of(problem, drag, turn_s)
            patient = now_s < state.first_s + max(turn_s, _FIRST_FIXES_S)
            if patient and exposure.share(exposure.navigation(exposure.wait_s + turn_s)) > 1:
                return now_s + turn_s / 16
            problem = self._set_up(problem, drag)
        exposure = Exposure.of(problem, drag, (_COMMIT[True] + _LOOK_BEYOND) * state.step_s)
        thrusts_n = [
            one.thrust_n * (n not in problem.craft.disabled)
            for n, one in enumerate(problem.craft.thrusters)
        ]
        if [n > 0 for n in thrusts_n] != [n > 0 for n in state.thrusts_n]:
            state.until_s, state.reference_due_s, state.demand = None, now_s, []
        elif not np.allclose(thrusts_n, state.thrusts_n, rtol=THRUST_TOLERANCE, atol=0.0):
            state.until_s = None
        flown = None
        if state.until_s is not None and now_s < state.until_s - problem.firing.notice_s - 1.0:
            look_s = min(
                now_s + 2.6 * state.check_s + exposure.wait_s,
                state.until_s + problem.notice_s + turn_s,
            )
            flown = forecast(
                problem, look_s, [b for b in state.waiting if b.centre_s < look_s + 2 * turn_s]
            )
            if self._in_danger(flown, self._margins(exposure, flown), look_s):
                flown = None
        if flown is None:
            frozen = (b for b in state.waiting if span_s(problem, b)[0] < now_s + problem.notice_s)
            problem = replace(problem, frozen=tuple(frozen))
            flown, state.thrusts_n = (
                self._plan(problem, replace(exposure, problem=problem)),
                thrusts_n,
            )
        return self._next_contact_s(flown, exposure)

    def _set_up(self, problem: Problem, drag: Array) -> Problem:
        """From a first coast: the scatter, the steps, and how much of the field the limits feel."""
        state, now_s, count = self.state, problem.time_s, len(problem.constraints)
        coast = forecast(problem, now_s + min(steps.MONTH_S, 100 * problem.period_s))
        problem = replace(problem, scatter=steps.scatter_of(coast))
        setup = _setup(self.config, problem.mean, problem.coordinates.flip)
        setup = replace(setup, scatter=problem.scatter.tolist())
        if problem.low and problem.environment.gravity_degree > _COARSE_DEGREE:
            # The higher degrees move a mean no further than they rock it, but for the frozen point.
            errors = problem.scatter + Exposure.of(problem, drag, 0.0).effect(_FROZEN_POINT_ERROR)
            share = (errors / problem.widths)[problem.asked].max()
            setup = replace(
                setup,
                long_degree=_COARSE_DEGREE if share < 0.25 else None,
                short_degree=_COARSE_DEGREE if share < 0.025 and not problem.lock else None,
            )
        coast = replace(coast, problem=problem)
        state.step_s = steps.short_step_s(
            problem, steps.burn_spacing_s(coast), steps.longest_step_s(coast, drag)
        )
        state.setup, state.check_s, state.surprise = setup, problem.period_s / 2, [0.0] * count
        degree = setup.short_degree or problem.environment.gravity_degree
        return replace(problem, environment=replace(problem.environment, gravity_degree=degree))

    def _margins(self, exposure: Exposure, flown: Forecast) -> Margins:
        """After learning how far the last forecast was off, and so when to look again."""
        state, now_s = self.state, flown.problem.time_s
        if now_s > state.seen_s or not state.planned_margins:
            surprise = np.array(state.surprise) * 0.5 ** ((now_s - state.seen_s) / state.step_s / 3)
            if state.expected and now_s < state.expected[0]:
                # A mean is blurred by a burn in its revolution, and an instant by a shift along
                # the orbit. Both show a real error.
                foreseen, now = (
                    np.reshape(state.expected[1:], (2, 6)),
                    flown.both_at(state.expected[0]),
                )
                errors = flown.problem.coordinates.difference(now, foreseen)
                surprise = np.maximum(surprise, np.minimum(*map(exposure.effect, errors)))
            state.surprise, state.seen_s = surprise.tolist(), now_s
            state.check_s = exposure.check_every_s(state.check_s, state.step_s, surprise)
        return Margins.of(exposure, state.check_s, np.array(state.surprise), state.burn_m_s)

    def _in_danger(self, flown: Forecast, margins: Margins, look_s: float) -> bool:
        """Whether half a margin would be gone, and that is worse than the plan knew."""
        state, samples = self.state, flown.samples
        samples = samples.where(samples.times_s < min(look_s, state.until_s or 0.0))
        room, planned = samples.least(len(margins.full)), np.array(state.planned_margins)
        news = (room < np.array(state.planned_room) - planned / 4) | (margins.full > 2 * planned)
        if state.coasts:
            return bool((room < margins.growing / 2).any())
        return bool((news & (room < margins.full / 2)).any())

    def _next_contact_s(self, flown: Forecast, exposure: Exposure) -> float:
        state, problem = self.state, flown.problem
        now_s, plan_s = problem.time_s, (state.until_s or 0.0) - problem.firing.notice_s
        contact_s = plan_s if plan_s < now_s + 1.3 * state.check_s else now_s + state.check_s
        # The first burn of a thruster shows its thrust, and a large one may be badly pointed.
        doubt = exposure.share(exposure.pointing(state.check_s + exposure.wait_s))
        for burn in state.waiting:
            if burn.thruster not in state.fired or 3 * doubt * burn.delta_v_m_s > 1:
                seen_s = span_s(problem, burn)[1] + problem.period_s / 4
                contact_s = min(
                    contact_s,
                    seen_s
                    if burn.thruster not in state.fired
                    else max(seen_s, now_s + problem.period_s),
                )
                break
        contact_s = max(contact_s, now_s + problem.period_s / 16)
        time_s = min(contact_s + exposure.wait_s, float(flown.times_s[-1]))
        if contact_s >= plan_s:
            time_s = min(time_s, contact_s + problem.notice_s + 1.5 * problem.period_s)
        state.expected = [time_s, *flown.both_at(time_s).ravel().tolist()]
        return contact_s

    def _plan(self, problem: Problem, exposure: Exposure) -> Forecast:
        state, now_s, first = self.state, problem.time_s, not self.state.planned_margins
        commit = _COMMIT[
            not problem.low
            and Margins.of(exposure, state.check_s, np.array(state.surprise), state.burn_m_s).calm
        ]
        horizon = commit + _LOOK_BEYOND
        coast = forecast(problem, now_s + problem.notice_s + (horizon + 0.5) * state.step_s)
        margins = self._margins(exposure, coast)
        spacing_s, longest_s = (
            steps.burn_spacing_s(coast),
            steps.longest_step_s(coast, exposure.drag),
        )
        wanted_s = steps.short_step_s(problem, spacing_s, longest_s)
        step_s, state.step_s = (
            min(wanted_s, state.step_s),
            min(wanted_s, max(2 * state.step_s, spacing_s * bool(problem.cadence_s))),
        )
        excess = _starting_excess(coast) if first else np.zeros(len(margins.full))
        if excess.any():
            coast = self._allow_a_capture(coast, exposure, margins, excess, longest_s)

        def planned(coast: Forecast) -> ShortPlan:
            problem = coast.problem
            if now_s >= state.reference_due_s:
                self._refer(problem, exposure, margins, max(longest_s, step_s))
            edges_s = steps.edges_of(problem, step_s, horizon, 2.0)
            edges_s = edges_s[
                : max(np.searchsorted(edges_s, coast.times_s[-1] + problem.period_s), 2)
            ]
            given = 1 if problem.judged_from_s.max() > now_s else min(commit, len(edges_s) - 1)
            demand = self._demand(problem, edges_s)
            if self._coast_holds(coast, margins, edges_s, given):
                return ShortPlan([], float(edges_s[given]), coast)
            if state.coasts:
                state.coasts, state.reference_due_s = False, now_s + 2 * step_s
            tried = set(problem.thrusters.numbers) <= set(state.fired)
            linear = linear_model(coast, edges_s, bool(state.fired))
            return ShortHorizon(
                coast,
                linear,
                exposure,
                margins,
                state.reference,
                given,
                spacing_s,
                _OVERSHOOT[tried],
            ).plan(demand)

        plan = planned(coast)
        soon_s = now_s + exposure.wait_s + problem.period_s
        if first and not excess.any() and first_breach_s(plan.flown) < soon_s:
            # No burn can come in time, so there is no sense in a dear one.
            samples, state.reference_due_s = plan.flown.samples, now_s
            excess = np.maximum(
                -samples.where(samples.times_s < plan.until_s).least(len(excess)), 0
            )
            plan = planned(self._allow_a_capture(coast, exposure, margins, excess, longest_s))
        if first and now_s > (state.first_s or 0.0):  # it could not help what happened meanwhile
            self.log.capture_until_s = max(self.log.capture_until_s, now_s)
        self._adopt(plan, margins, longest_s)
        return plan.flown

    def _adopt(self, plan: ShortPlan, margins: Margins, longest_s: float) -> None:
        state, problem = self.state, plan.flown.problem
        state.waiting, state.until_s = sorted([*problem.frozen, *plan.burns]), plan.until_s
        samples = plan.flown.samples
        ahead = (samples.times_s > problem.time_s + problem.period_s) & (
            samples.times_s < plan.until_s
        )
        state.planned_room = np.minimum(
            samples.where(ahead).least(len(margins.full)), 1e30
        ).tolist()
        state.planned_margins = margins.full.tolist()
        if plan.demand:
            rates = plan.demand.delta_v_m_s.mean(axis=0) / state.step_s
            state.demand = [*plan.demand.costate[0].tolist(), *rates.tolist()]
        if plan.burns:
            state.burn_m_s = max(burn.delta_v_m_s for burn in plan.burns)
            if problem.low and not state.fired:  # from now on, height is known to be worth buying
                state.reference_due_s = problem.time_s
        if state.reference and plan.astray > _ASTRAY:
            state.reference_due_s = min(
                state.reference_due_s, state.reference.start_s + 3 * steps.MONTH_S
            )
        asked = {limit.key for limit in self.config.limits} | {CAPTURE}
        self.log.unasked |= {burn.purpose for burn in plan.burns} - asked
        self._explain(
            problem, margins, longest_s, {k: t for k, t in plan.missed.items() if t < plan.until_s}
        )

    def _demand(self, problem: Problem, edges_s: Array) -> Demand:
        """The reference's, or the last plan's where that is more."""
        state, spans_s = self.state, np.diff(edges_s)[:, None]
        last = np.array(state.demand or [0.0] * (6 + len(problem.thrusters.numbers)))
        costate, delta_v_m_s = np.tile(last[:6], (len(spans_s), 1)), last[6:] * spans_s
        if not state.reference:
            return Demand(costate, delta_v_m_s)
        planned = state.reference.demand(edges_s)
        return Demand(planned.costate, np.maximum(planned.delta_v_m_s, delta_v_m_s * problem.low))

    def _coast_holds(self, coast: Forecast, margins: Margins, edges_s: Array, commit: int) -> bool:
        state, problem, samples = self.state, coast.problem, coast.samples
        if coast.times_s[-1] < edges_s[-1] - problem.period_s:
            return False
        if state.reference:
            soon_m_s = state.reference.demand(edges_s[[0, commit]]).delta_v_m_s.sum()
            if (
                soon_m_s
                > 1e-3
                + 1e-4
                * state.reference.demand(np.array([0.0, state.reference.end_s])).delta_v_m_s.sum()
            ):
                return False
        margin = margins.at(samples)
        if state.coasts or edges_s[-1] >= problem.end_s:
            # With no burn the forecast is the truth's own model, and there will be time to look again.
            margin = (
                margins.growing[samples.constraint]
                * (samples.times_s < problem.time_s + margins.reaction_s)
                / 2
            )
        return bool(
            (samples.room >= margin)[samples.times_s < edges_s[-1] + problem.period_s].all()
        )

    def _allow_a_capture(
        self, coast: Forecast, exposure: Exposure, margins: Margins, excess: Array, longest_s: float
    ) -> Forecast:
        """Give the limits time, and twice as much while that is not enough."""
        state, problem = self.state, coast.problem
        now_s, left_s = problem.time_s, problem.end_s - problem.time_s
        needed_s = steps.capture_s(exposure, excess, state.step_s)
        needed_s = max(min(needed_s, _CAPTURE_SHARES[0] * left_s), exposure.wait_s)
        while True:
            later = replace(
                problem, judged_from_s=np.where(problem.asked, now_s + needed_s, -DAY_S)
            )
            if needed_s >= _CAPTURE_SHARES[1] * left_s:
                break
            edges_s = self._long_edges(later, longest_s)
            edges_s = edges_s[: np.searchsorted(edges_s, now_s + needed_s) + 3]
            missed = long_plan(self._far(later), edges_s, margins, None, 2, False).missed
            if min(missed.values(), default=inf) > now_s + needed_s + longest_s:
                break
            needed_s = min(2 * needed_s, _CAPTURE_SHARES[1] * left_s)
        state.judged_from_s = later.judged_from_s.tolist()
        # The errors of its last, large burns take some turns to mend.
        self.log.capture_until_s = now_s + needed_s + 4 * problem.period_s
        return replace(coast, problem=later)

    def _far(self, problem: Problem, air: float = _THIN_AIR) -> Problem:
        """The problem as a long plan sees it."""
        environment, setup = problem.environment, self.state.setup
        environment = replace(
            environment,
            gravity_degree=(setup and setup.long_degree) or environment.gravity_degree,
            density_factor=environment.density_factor * (air if problem.low else 1.0),
        )
        return replace(problem, environment=environment)

    def _long_edges(self, problem: Problem, longest_s: float) -> Array:
        step_s = min(longest_s, max((problem.end_s - problem.time_s) / 12, self.state.step_s))
        most = min(_MOST_STEPS, int(_MOST_TURNS * problem.period_s / step_s) + 1)
        return steps.edges_of(problem, step_s, most, steps.FEWEST_TURNS)

    def _refer(
        self, problem: Problem, exposure: Exposure, margins: Margins, longest_s: float
    ) -> None:
        """Make the reference, if one is needed, and say when the next is due."""
        state, now_s, far = self.state, problem.time_s, self._far(problem)
        edges_s, capturing = (
            self._long_edges(problem, longest_s),
            problem.judged_from_s.max() > now_s,
        )
        craft, sinking = problem.craft, -exposure.drag[SIZE] * problem.speed_m_s / 2
        left_m_s = craft.beliefs.exhaust_velocity_m_s * log(
            craft.mass_kg / craft.beliefs.dry_mass_kg
        )
        if (
            problem.low and left_m_s > 0 and sinking > 0
        ):  # nothing is steered for long after the tank is dry
            edges_s = edges_s[: np.searchsorted(edges_s, now_s + 3 * left_m_s / sinking) + 3]
        whole, span_s = edges_s[-1] >= problem.end_s, edges_s[-1] - now_s
        air_rules = problem.low and problem.in_air
        state.reference_due_s = now_s + (
            max(span_s / 2, steps.MONTH_S) if air_rules or not whole else span_s
        )
        guess, state.reference, first = state.reference, None, not state.planned_margins
        if problem.low and problem.locked[problem.asked].all() and not capturing:
            return  # the short horizon sees all that can be known of a track in the air
        state.coasts = (
            not capturing and guess is None and _drifts_inside(self._far(problem), edges_s, margins)
        )
        if state.coasts:
            if first and whole and not air_rules:
                self.log.planned_delta_v_m_s = 0.0
            return
        if span_s < steps.FEWEST_TURNS * problem.period_s:
            return
        if air_rules:
            caution = _AIR_CAUTION * problem.widths * ~exposure.slopes[..., SIZE].any(axis=1)
            margins = replace(margins, growing=margins.growing + caution)
        rounds = _FIRST_ROUNDS if guess is None and not air_rules else _LATER_ROUNDS
        plan = long_plan(far, edges_s, margins, guess, rounds, bool(state.fired))
        state.reference = plan.reference
        self.config.progress(plan.reference.end_s)
        if first and whole and plan.converged and not air_rules:
            self.log.planned_delta_v_m_s = plan.delta_v_m_s
        if plan.reference.end_s < edges_s[-1]:
            state.reference_due_s = (now_s + plan.reference.end_s) / 2
        self._explain(problem, margins, longest_s, plan.missed)

    def _explain(
        self, problem: Problem, margins: Margins, longest_s: float, missed: dict[str, float]
    ) -> None:
        known = {shortfall.key for shortfall in self.log.shortfalls}
        if missed := {key: from_s for key, from_s in missed.items() if key not in known}:
            edges_s = self._long_edges(problem, longest_s)
            edges_s = edges_s[: np.searchsorted(edges_s, max(missed.values())) + 14]
            self.log.shortfalls += shortfalls(
                self._far(problem, 1 / _THIN_AIR), edges_s, margins, missed
            )


def _starting_excess(coast: Forecast) -> Array:
    """By constraint: how far outside it the orbit starts."""
    problem, samples = coast.problem, coast.all_samples
    now = samples.times_s < max(problem.time_s + problem.period_s, coast.times_s[0] + 1.0)
    excess = np.maximum(-samples.where(now).least(len(problem.constraints)), 0.0)
    if problem.time_s < problem.period_s:
        starts = np.array([-one.room(np.array(one.limit.start)) for one in problem.constraints])
        # One that is only about to be passed may yet be kept, unless it swings far out.
        outside = (starts > problem.widening) | (excess > problem.widths)
        excess = np.maximum(excess, starts) * outside
    return excess * problem.asked


def _drifts_inside(problem: Problem, edges_s: Array, margins: Margins) -> bool:
    """Whether the limits hold with no burn. Most that do not are seen not to soon."""
    for until_s in (
        *edges_s[[count for count in (2, 14) if count < len(edges_s) - 2]],
        edges_s[-1],
    ):
        coast = forecast(problem, until_s)
        if coast.times_s[-1] < until_s - problem.period_s or (coast.samples.room < 0).any():
            return False
    return True


def _setup(config: PlannerConfig, mean: Orbit, flip: float) -> Setup:
    low = mean.semi_major_axis_m < RADIUS_M + 2000e3
    # The Moon and the Sun swing a high orbit's pole round a circle of 7.5°.
    equatorial_deg = 1.0 if low else 16.0
    tilts_deg = [degrees(mean.inclination_rad)]
    tilts_deg += [
        min(max(tilts_deg[0], one.span[0]), one.span[1])
        for one in config.limits
        if one.key == "inclination_deg"
    ]
    nodal = all(equatorial_deg < tilt_deg < 180 - equatorial_deg for tilt_deg in tilts_deg)
    nodal = nodal and not any(isinstance(one, SubsatellitePoint | Circle) for one in config.limits)
    repeats = orbits_a_day(mean)
    # A track that drifts faster than about a degree a day feels only the mean push. An orbit that
    # must change its size or its shape leaves the resonance that it starts in.
    caught = abs(degrees(crossing_drift_rad_s(mean, repeats))) * DAY_S < 1.2
    leaves = any(
        one.excess(np.array(one.start)) > 0
        for one in config.limits
        if one.key in ("altitude_km", "eccentricity")
    )
    held = any(one.key == "longitude_deg" for one in config.limits)
    resonant = repeats <= 4 and (held or (caught and not leaves))
    floor_km = min(250.0, (mean.radius_m(0.0) - RADIUS_M) / 1e3 - 20.0)
    return Setup(
        flip, nodal, mean.eccentricity, floor_km, mean.period_s, repeats if resonant else None
    )

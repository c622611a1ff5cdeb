"""The controller that flies alone: one message in, one answer out. It reads no clock and no file.

An answer is made in this order: the clock, the reports of burns, the command, the fix, and then
either a burn that is due or else the planning. The mode is the first row that applies.

    safe        a thruster gives nothing, the law failed, or the Δv budget is spent   `resume`
    inhibited   an operator said so, or the saved state was lost                      `resume`
    acquiring   there is no orbit yet                                                 fixes agree
    uncertain   the clock jumped, fixes are refused, or the last good one is old      fixes agree
    keeping     the only mode in which a burn is given
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from math import exp, inf, sqrt
from typing import TYPE_CHECKING, Any

from controller.craft import AnyBurn, ThrusterBurn
from controller.earth import DAY_S, GM_M3_S2
from controller.errors import InputError, did_you_mean, folded, one_line, shown
from controller.executive import Executive
from controller.firing import FiringRules
from controller.guard import may_go_on
from controller.laws.box import BoxLaw
from controller.navigation import Sighting
from controller.navigation.estimate import Estimate, Model, Observation
from controller.navigation.navigator import Navigator
from controller.oblateness import mean_orbit
from controller.onboard.accounting import Given, Ledger, Strength, named
from controller.onboard.messages import Malformed, Message, Report, gps_seconds, is_time, parse
from controller.saved_state import plain

if TYPE_CHECKING:
    from controller.guidance.planner import Planner, PlannerConfig

Answer = dict[str, Any]
Tables = Mapping[str, Mapping[str, Any]]  # `keep` and `firing`, as commands have replaced them

_ROLLOVER_S = 1024 * 7 * DAY_S  # the GPS week number has ten bits
_ROUNDING_S = 1e-6  # of a time in GPS seconds
_LEAD_S = 10.0  # a new burn starts no sooner, so it is always announced before it is given
_SETTLED_M_S = 3e-3  # planning waits until the orbital speed is known so well,
_SETTLING_S = 3600.0  # but no longer than this, or half an orbit
_AS_PLANNED = 0.02  # a burn that is off by a larger share calls for a new plan
_FALSE_STARTS = 6  # more than stray fixes would cause
_FAILURES_KEPT = 100  # in the planner's log
_SAVE_EVERY_S = 3 * 3600.0  # or each orbit, if that is shorter


@dataclass(frozen=True)
class Mission:
    """All that the controller is loaded with."""

    executive: Executive  # a new one; its valves only state their limits
    model: Model
    planning: "PlannerConfig | None"  # for the law `box`
    end_s: float
    lost_s: Mapping[int, float]  # from when a thruster is out of use, by its place


class Urgency(IntEnum):
    """How soon the state must be stored."""

    NONE = 0
    ROUTINE = 1
    BEFORE_ANSWER = 2  # and in both copies: it must outlive a crash, and damage to either


@dataclass
class Orders:
    """What operators have said, and the clock."""

    inhibited_because: str | None = None
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    clock_s: float | None = None  # the last time that was believed
    wake_s: float | None = None
    numbers_lost: bool = False  # of the burns that were given
    rollover_s: float = 0.0  # how far the messages' clock has slipped, in whole rollovers


class Autopilot:
    """`load` gives the mission with these tables in the place of its own, or raises InputError."""

    def __init__(self, load: Callable[[Tables], Mission], orders: Orders | None = None) -> None:
        self.orders, self._load = orders or Orders(), load
        self.mission = load(self.orders.tables)
        self.executive = self.mission.executive
        self.navigator = Navigator(self.mission.model)
        self.ledger = Ledger([Strength(one.thrust_n) for one in self.executive.craft.thrusters])
        self.planner = self._new_planner()
        self.epoch_gps_s = gps_seconds(self.mission.model.environment.epoch)
        self.unsaved = Urgency.NONE
        self.news: list[str] = []  # warnings for the next answer only
        self.valve_busy = False  # set by whoever drives a valve: planning then waits
        self.on_stop: Callable[[int], None] = lambda number: None  # is told of a `stop` at once
        self.coming: AnyBurn | None = None  # the burn that is announced
        self._purpose = ""
        self._jumped_s: float | None = None  # the messages' time, while it is not believed
        self._slip_s = self.orders.rollover_s  # that of the latest message
        self._saved_s = -inf
        self._shown: Estimate | None = None
        self._stopped: list[int] = []
        self._planned = False

    def _new_planner(self) -> "Planner | None":
        if self.mission.planning is None:
            return None
        from controller.guidance.planner import Planner

        return Planner(self.mission.planning)

    def step(self, line: object) -> Answer:
        """The answer to a message, which is a line of JSON or its object."""
        self._stopped, self._planned = [], False
        try:
            message = parse(line)
            change = self._checked(message)
        except (Malformed, InputError) as why:
            if self._shown is None and self._jumped_s is None:  # as after a restart
                self._shown = self.navigator.at(self._now_s, self.executive.craft.mass_kg)
            return self._answer([], one_line(str(why)))
        if not is_time(message.gps_s):
            self._inhibit()
            return self._answer([], "gps_s is no possible time, so only the inhibit was taken")
        time_s = self._read_clock(message.gps_s)
        for report in message.fired:
            self.correct(report)
        refused = self._obey(message, change, time_s) if message.command else None
        if message.position_m is not None:
            refused = self._navigate(message, time_s) or refused
        for place in self.mission.lost_s if self.mode == "keeping" else ():
            if self._is_lost(place) and place not in self.executive.craft.disabled:
                self._disable(place)
        self._shown = self.navigator.at(time_s, self.executive.craft.mass_kg)
        fire = self._keep_orbit(time_s) if self.mode == "keeping" else self._hold_fire(time_s)
        mode = self.mode
        if self._jumped_s is None:
            self._set_alarm(time_s, mode)
        answer = self._answer(fire, refused)
        self.news = []
        return answer

    @property
    def mode(self) -> str:
        if self.executive.safe_because:
            return "safe"
        if self.orders.inhibited_because:
            return "inhibited"
        if self.navigator.estimate is None:
            return "acquiring"
        return "uncertain" if self._doubt() else "keeping"

    def correct(self, report: Report) -> None:
        """Take what a burn really did."""
        craft = self.executive.craft
        given = next((one for one in self.ledger.unreported if one.id == report.id), None)
        if given is None:
            self.news.append(f"Burn {report.id} was not given, or has been reported already.")
            return
        so_far_s = max(2 * given.on_time_s, self._now_s - given.start_s)
        if report.on_time_s > so_far_s + 1.0:
            self.news.append(
                f"Burn {report.id} cannot have lasted {report.on_time_s:g} s yet, "
                "so that report is not used."
            )
            return
        share = self.ledger.correct(given, report, craft, self.navigator)
        if share != 1 or report.impulse_n_s is not None:
            self.unsaved = Urgency.BEFORE_ANSWER
        self.unsaved = max(self.unsaved, Urgency.ROUTINE)
        if abs(share - 1) > _AS_PLANNED:
            self.drop_plan()
        self._check_thrusters()

    def go_safe(self, because: str) -> None:
        self.executive.go_safe(because)
        self._stop(lambda given: True)

    def withhold(self, answer: Answer, warning: str) -> Answer:
        """The last answer without its burns, which are taken out of the books again."""
        for burn in answer["fire"]:
            self.correct(Report(burn["id"], 0.0))
        answer = answer | self._answer([], answer["refused"]) | {"warnings": answer["warnings"]}
        answer["warnings"].append(warning)
        return answer

    def lose_state(self, because: str) -> None:
        """Start inhibited. Burns are then numbered from the GPS second, so none comes twice."""
        self.orders.inhibited_because, self.orders.numbers_lost = because, True

    def drop_plan(self) -> None:
        """Forget the waiting burns, and plan again as soon as that may be done."""
        executive, law, now_s = self.executive, self.executive.law, self._now_s
        progress = executive.progress
        if progress.pending and hasattr(law, "last_centre_s"):
            law.last_centre_s = None  # type: ignore[union-attr]  # so its pass is free again
        progress.pending = self.coming = None
        asked_s = progress.sighting.time_s if progress.sighting else -inf
        progress.next_fix_s = max(now_s, executive.quiet_from_s, min(asked_s, now_s) + 1.0)
        if isinstance(law, BoxLaw):
            law.waiting, law.next_contact_s, law.last_look_s = [], max(now_s, 0.0), None
        if self.planner:
            self.planner.replan()
        self.unsaved = max(self.unsaved, Urgency.ROUTINE)

    # The clock.

    @property
    def _now_s(self) -> float:
        return self.orders.clock_s or 0.0

    def _doubt(self) -> str | None:
        if self._jumped_s is not None:
            return f"the clock jumped by {self._jumped_s - self._now_s:+,.0f} s"
        return self.navigator.doubt(self._now_s)

    def _read_clock(self, gps_s: float) -> float:
        """The message's time from the epoch. It is believed only if it follows the last one."""
        orders, clock_s = self.orders, self.orders.clock_s
        time_s, self._slip_s = gps_s - orders.rollover_s - self.epoch_gps_s, orders.rollover_s
        if clock_s is None or self.navigator.estimate is None:
            self._believe_clock(time_s)
        elif (
            clock_s - _ROUNDING_S <= time_s <= (orders.wake_s or clock_s) + self.navigator.period_s
        ):
            self._believe_clock(max(time_s, clock_s))
            return self._now_s
        else:
            self._jumped_s, self.navigator.tally.agreed = time_s, 0
            # A week number that has rolled over must not turn the sky, or the calendar.
            slip_s = _ROLLOVER_S * round((time_s - clock_s) / _ROLLOVER_S)
            if slip_s and abs(time_s - slip_s - clock_s) < 30 * DAY_S:
                middle_s = self.mission.end_s / 2
                stated_s = gps_s - self.epoch_gps_s
                rolled = abs(time_s - slip_s - middle_s) < abs(stated_s - middle_s)
                self._slip_s = orders.rollover_s + slip_s if rolled else 0.0
        return gps_s - self._slip_s - self.epoch_gps_s

    def _believe_clock(self, time_s: float) -> None:
        orders = self.orders
        if orders.clock_s is not None and self.navigator.estimate is not None:
            self.executive.craft.book_leak(max(time_s - orders.clock_s, 0.0))
            if orders.numbers_lost:
                self.ledger.next_id, orders.numbers_lost = int(abs(self._gps_s(time_s))), False
        orders.clock_s, self._jumped_s = time_s, None

    def _take_new_time(self, time_s: float) -> None:
        orders, craft, jump_s = self.orders, self.executive.craft, time_s - self._now_s
        self.news.append(f"Fixes agree under the new time, so it is taken: {self._doubt()}.")
        if jump_s < 0:  # what has been fired stays in the past
            craft.fired = [
                one._replace(start_s=one[0] + jump_s, end_s=one[1] + jump_s) for one in craft.fired
            ]
            self.ledger.shift(jump_s)
            self.navigator.amend(pushes=())
        if not 0 <= jump_s < 30 * DAY_S:  # the law's own filters cannot bridge it
            self.executive.law = self._load(orders.tables).executive.law
            self.planner = self._new_planner()
        orders.rollover_s = self._slip_s
        self._believe_clock(time_s)

    def _set_alarm(self, time_s: float, mode: str) -> None:
        period_s = self.navigator.period_s
        if period_s == inf:
            return
        wake_s = time_s + period_s / 2
        if mode == "keeping" and not self.executive.progress.pending:
            wake_s = min(wake_s, max(self._next_decision_s(), time_s + 1e-3))
        if self.coming and self.coming.start_s > time_s + _ROUNDING_S:
            wake_s = min(wake_s, self.coming.start_s)
        self.orders.wake_s = wake_s
        if not 0 <= time_s - self._saved_s < min(period_s, _SAVE_EVERY_S):
            self.unsaved, self._saved_s = max(self.unsaved, Urgency.ROUTINE), time_s

    # Commands.

    def _checked(self, message: Message) -> Any:
        """What a command needs, worked out before anything has changed."""
        if message.command in ("keep", "firing"):
            return self._load({**self.orders.tables, message.command: message.argument})
        if message.command in ("disable", "enable"):
            names = [one.name for one in self.executive.craft.thrusters]
            if folded(message.argument) not in map(folded, names):
                hint = did_you_mean(message.argument, names)
                raise Malformed(f"no thruster is called {shown(message.argument)}{hint}")
            return list(map(folded, names)).index(folded(message.argument))
        return None

    def _obey(self, message: Message, change: Any, time_s: float) -> str | None:
        command, executive = message.command, self.executive
        if command == "inhibit":
            self._inhibit()
            return None
        if time_s < self._now_s and command != "disable":
            return f"its time is before the last message's, so {command} was not obeyed"
        if command == "enable" and self._is_lost(change):
            return f"the scenario's lost_on_day keeps {named(executive.craft, change)} out of use"
        self.unsaved = Urgency.BEFORE_ANSWER
        if command == "resume":
            if self.mode not in ("safe", "inhibited"):
                return None
            self.orders.inhibited_because = None
            self.ledger.forgive(executive.craft)
            executive.resume()
        elif command == "disable":
            self._disable(change)
        elif command == "enable":
            executive.enable(change, self._now_s)
            if self.planner:
                self.planner.log.shortfalls = []
            self._check_thrusters()
        else:
            assert command is not None
            self.orders.tables[command], self.mission = plain(message.argument), change
            self.planner = self._new_planner()
            if command == "firing":
                self._take_rules(change.executive.craft.rules)
            elif self.planner:
                executive.law = change.executive.law
            else:
                self.news.append("The new limits change no burn, since only box plans for them.")
        self.drop_plan()
        return None

    def _is_lost(self, place: int) -> bool:
        return self._now_s >= self.mission.lost_s.get(place, inf)

    def _disable(self, place: int) -> None:
        self.executive.disable(place, self._now_s)
        self._stop(lambda given: given.thruster == place)

    def _take_rules(self, rules: FiringRules) -> None:
        """Stop each burn under way whose rest they forbid."""
        craft, now_s = self.executive.craft, self._now_s
        estimate, running = self.navigator.at(now_s, craft.mass_kg), self._running()
        going_on = [False] * len(running)
        if running and estimate:
            rests = [
                ThrusterBurn(now_s, one.end_s - now_s, one.direction, False, one.thruster)
                for one in running
            ]
            sighting = Sighting(now_s, mean_orbit(estimate.orbit), craft.delta_v_m_s)
            going_on = may_go_on(rests, rules, craft, sighting)
        craft.rules = rules
        self._stop(lambda given: not going_on[running.index(given)])

    def _running(self) -> list[Given]:
        return self.ledger.unreported[-1:] if self.valve_busy else self.ledger.running(self._now_s)

    def _inhibit(self) -> None:
        self.orders.inhibited_because = self.orders.inhibited_because or "an operator said so"
        self._stop(lambda given: True)

    def _stop(self, which: Callable[[Given], bool]) -> None:
        for given in filter(which, self._running()):
            self.on_stop(given.id)
            self.ledger.cut_short(given, self._now_s, self.navigator)
            self._stopped += [given.id] * (given.id not in self._stopped)
        self.drop_plan()
        self.unsaved = Urgency.BEFORE_ANSWER

    # Navigation.

    def _navigate(self, message: Message, time_s: float) -> str | None:
        assert message.position_m is not None
        navigator, craft = self.navigator, self.executive.craft
        age_s = 0.0 if message.fix_gps_s is None else message.gps_s - message.fix_gps_s
        if not -_ROUNDING_S <= age_s <= self.executive.limits.max_fix_age_s:
            why = (
                f"it is stale: {age_s:,.0f} s old"
                if age_s > 0
                else "its time is not yet, or is no number"
            )
            return f"the fix was not used: {why}"
        velocity_m_s = message.velocity_m_s if navigator.model.velocity_sigma_m_s else None
        fix = Observation(time_s - max(age_s, 0.0), message.position_m, velocity_m_s, True)
        restarts, disturbances = navigator.tally.restarts, navigator.tally.disturbances
        if refusal := navigator.take(fix, craft.mass_kg, self._jumped_s is not None):
            return f"the fix was not used: {refusal}"
        if navigator.tally.restarts > restarts:
            if self._jumped_s is not None:
                self._take_new_time(time_s)
            elif restarts:
                self.news.append(
                    "Navigation has started again, from fixes that agree with each other."
                )
            if not -DAY_S < time_s < self.mission.end_s + DAY_S:
                self.news.append(
                    f"The time is {time_s / DAY_S:,.1f} days from the scenario's epoch, outside "
                    "its run. Check that gps_s counts GPS seconds since 1980-01-06."
                )
            self.drop_plan()
        elif navigator.tally.disturbances > disturbances:
            self.executive.replan(time_s)
        for place in self.ledger.watch(craft, navigator):
            if self.ledger.strengths[place].duds:
                self.news.append(f"The orbit has shown no thrust from {named(craft, place)}.")
                self.drop_plan()
            self._check_thrusters()
        return None

    def _check_thrusters(self) -> None:
        if not self.executive.safe_because and (why := self.ledger.failure(self.executive.craft)):
            self.go_safe(why)

    # Guidance.

    def _hold_fire(self, time_s: float) -> list[Answer]:
        if self._jumped_s is None:
            self._drop_if_late(time_s)
        return []

    def _drop_if_late(self, time_s: float) -> None:
        if self.coming and time_s > self.coming.start_s + self.executive.limits.max_late_s:
            self.news.append(
                f"A burn was dropped, {time_s - self.coming.start_s:,.0f} s after its start."
            )
            self.drop_plan()

    def _keep_orbit(self, time_s: float) -> list[Answer]:
        executive, progress = self.executive, self.executive.progress
        self._drop_if_late(time_s)
        if not progress.pending and time_s + _ROUNDING_S >= self._next_decision_s() and self._shown:
            self._decide(time_s, self._shown)
        if progress.pending and time_s + _ROUNDING_S >= progress.pending.start_s:
            self.ledger.settle(progress.pending.thruster, executive.craft, self.navigator)
            self._check_thrusters()
        fire = []
        while progress.pending and time_s + _ROUNDING_S >= progress.pending.start_s:
            purpose = self._purpose
            if burn := executive.take(time_s):
                given = self.ledger.give(
                    burn._replace(start_s=time_s), executive.craft, self.navigator
                )
                fire.append(self._burn_words(burn, given.id, purpose))
                executive.join(time_s)
                self.unsaved = Urgency.BEFORE_ANSWER
            elif not progress.pending:
                self.news.append("A burn was dropped, since a firing rule forbids it now.")
                self.drop_plan()
            self.look_ahead()
        return fire

    def _next_decision_s(self) -> float:
        executive, law = self.executive, self.executive.law
        if not (self.planner and isinstance(law, BoxLaw)) or law.next_contact_s is None:
            return executive.next_fix_s
        plan_s = max(law.next_contact_s, 0.0)  # the planner's tables begin at the epoch
        if plan_s <= self._now_s + _ROUNDING_S:
            if self.valve_busy:
                return self._now_s + 1.0
            if self._shown and _speed_sigma_m_s(self._shown) > _SETTLED_M_S:
                plan_s += min(_SETTLING_S, self.navigator.period_s / 2)
                plan_s = min(plan_s, self.coming.start_s - 12 * _LEAD_S if self.coming else inf)
            return max(plan_s, executive.quiet_from_s)
        return min(executive.next_fix_s, max(plan_s, executive.quiet_from_s))

    def _decide(self, time_s: float, estimate: Estimate) -> None:
        executive, law = self.executive, self.executive.law
        due = self.coming is not None and self.coming.start_s < time_s + _LEAD_S
        if (
            self.planner
            and isinstance(law, BoxLaw)
            and not due
            and law.wants_upload(time_s + _ROUNDING_S)
            and time_s > -_ROUNDING_S
        ):
            self._plan(self.planner, law, estimate)
        # What goes wrong in a law has made the executive safe, and the process must go on.
        with suppress(Exception):
            executive.act(time_s, mean_orbit(estimate.orbit), time_s if due else time_s + _LEAD_S)
        if executive.safe_because:
            self.go_safe(executive.safe_because)
        self.look_ahead()
        if self.coming:
            self.unsaved = max(self.unsaved, Urgency.ROUTINE)

    def _plan(self, planner: "Planner", law: BoxLaw, estimate: Estimate) -> None:
        self._planned, self.unsaved = True, max(self.unsaved, Urgency.ROUTINE)
        failures = len(planner.log.failures)
        try:
            law.load(planner.update(estimate, self.executive.craft))
        except Exception as error:  # nobody is there to restart it, and the next try may succeed
            self.news.append(f"Planning failed, and is tried again in an orbit: {error!r}.")
            self.planner = self._new_planner()
            law.waiting, law.next_contact_s = [], estimate.time_s + self.navigator.period_s
            return
        self.news += [
            f"No new plan was found: {why}." for _, why in planner.log.failures[failures:]
        ]
        del planner.log.failures[:-_FAILURES_KEPT]

    def look_ahead(self) -> None:
        """Find the burn to announce."""
        executive, law = self.executive, self.executive.law
        self.coming, self._purpose = executive.progress.pending, ""
        if isinstance(law, BoxLaw):
            manoeuvre = law.latest
            if not self.coming and (found := law.coming(self._now_s, executive.craft)):
                manoeuvre, burn = found
                self.coming = burn._replace(start_s=max(burn.start_s, executive.quiet_from_s))
            self._purpose = manoeuvre.purpose if manoeuvre else ""
        elif getattr(law, "captured_s", 0.0) is None:
            self._purpose = "capture"

    # The answer.

    def _gps_s(self, time_s: float) -> float:
        return time_s + self.epoch_gps_s + self.orders.rollover_s

    def _burn_words(self, burn: AnyBurn, number: int, purpose: str) -> Answer:
        thrusters = self.executive.craft.beliefs.thrusters
        return {
            "id": number,
            "thruster": thrusters[burn.thruster].name if thrusters else "thruster",
            "on_time_s": float(burn.on_time_s),
            "direction": [float(part) for part in burn.direction],
            "purpose": purpose,
            "saturated": bool(burn.saturated),
        }

    def _warnings(self, mode: str) -> list[str]:
        craft, warnings = self.executive.craft, list(self.news)
        for miss in self.planner.log.shortfalls if self.planner else ():
            warnings.append(f"The plan cannot keep {miss.key} from day {miss.from_s / DAY_S:,.1f}.")
        if mode == "safe":
            warnings.append(f"Safe, since {self.executive.safe_because}. Send resume to go on.")
        if self.orders.inhibited_because:
            warnings.append(
                f"Inhibited, since {self.orders.inhibited_because}. Send resume to go on."
            )
        if mode == "uncertain":
            warnings.append(f"No burn is given while {self._doubt()}.")
        if self.navigator.false_starts >= _FALSE_STARTS:
            warnings.append(
                "The fixes do not agree on an orbit. Check that positions and velocities are "
                "Earth-fixed, in m and m/s, and no noisier than [navigation] states."
            )
        if len(craft.disabled) == len(craft.thrusters):
            warnings.append("No thruster is in use, so the orbit is not being kept.")
        elif craft.disabled:
            names = ", ".join(craft.thrusters[place].name for place in craft.disabled)
            warnings.append(f"Out of use: {names}.")
        if craft.mass_kg <= craft.beliefs.dry_mass_kg and self.executive.law:
            warnings.append("By the books the tank is empty.")
        if self._now_s < -_SETTLING_S and self.planner:
            days = -self._now_s / DAY_S
            warnings.append(f"Nothing is planned before the scenario's epoch, in {days:,.1f} days.")
        return warnings

    def _answer(self, fire: list[Answer], refused: str | None) -> Answer:
        craft, estimate, mode = self.executive.craft, self._shown, self.mode
        position_m, velocity_m_s = map(list, estimate.earth_fixed) if estimate else (None, None)
        next_burn, wake_s = None, self.orders.wake_s
        if self._jumped_s is not None:
            wake_s = None
        elif self.coming and (mode == "keeping" or self.coming.start_s > self._now_s):
            next_burn = self._burn_words(self.coming, self.ledger.next_id, self._purpose)
            next_burn["start_gps_s"] = self._gps_s(self.coming.start_s)
        answer = {
            "mode": mode,
            "fire": fire,
            "stop": self._stopped,
            "next_burn": next_burn,
            "wake_gps_s": None if wake_s is None else self._gps_s(wake_s),
            "position_m": position_m,
            "velocity_m_s": velocity_m_s,
            "position_sigma_m": estimate.position_sigma_m if estimate else None,
            "propellant_kg": craft.mass_kg - craft.beliefs.dry_mass_kg,
            "delta_v_m_s": craft.delta_v_m_s,
            "refused": refused,
            "warnings": self._warnings(mode),
        }
        if self._planned and self.planner:
            answer["plan"] = plain(self.planner.log)
        return answer


def _speed_sigma_m_s(estimate: Estimate) -> float:
    """The push along the track that would explain the doubt about the semi-major axis."""
    speed_m_s = sqrt(GM_M3_S2 / exp(estimate.vector.item(0)))
    return speed_m_s * sqrt(max(estimate.full_covariance.item(0, 0), 0.0)) / 2

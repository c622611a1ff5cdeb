"""The executive: fixes in, pulses out through the HAL, and a safe state when anything is wrong."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import dist, hypot, inf, isfinite

from controller.craft import AnyBurn, Beliefs, Craft
from controller.earth import DAY_S
from controller.firing import NO_RULES, FiringRules
from controller.guard import allowed_part
from controller.law import Law
from controller.navigation import BadFix, Fix, Sighting, check_follows, orbit_of_fix
from controller.orbit import Orbit, time_to_anomaly_s
from firmware_interface.hal import Pulse, RigFault, Valve, unweighed_pulse

_LONGEST_SLEEP_S = 30 * DAY_S  # a fix is checked against the last one, which must not be too old
_REPLAN_SHARE = 0.01  # a burn that loses less to a rule is as near its plan as a thruster keeps it


@dataclass(frozen=True)
class Limits:
    max_burn_s: float = 3600.0
    delta_v_budget_m_s: float | None = None
    max_faults: int = 5  # bad fixes in a row, or pulses in a row without thrust
    max_fix_age_s: float = 600.0
    retry_s: float = 60.0  # after a bad fix
    max_late_s: float = 60.0  # a burn that cannot start within this of its time is dropped


@dataclass
class Progress:
    """All that the executive remembers, apart from the law and the books."""

    next_fix_s: float | None = None  # None until the first fix
    sighting: Sighting | None = None
    pending: AnyBurn | None = None
    bad_fixes: int = 0
    duds: int = 0
    last_refusal: str | None = None
    safe_because: str | None = None
    budget_spent: bool = False


class Executive:
    """Give it fixes with `step`; call `fire` when the burn that it returned is due.

    Once safe it plans and fires nothing, until `resume`.

    `valve` is one for each of the beliefs' thrusters, or one for all. No burn breaks the `rules`,
    which need the `epoch`: the UTC of time zero. Where they let burns overlap, `fire` may leave the
    next one waiting in `progress.pending`.
    """

    def __init__(
        self,
        law: Law | None,
        beliefs: Beliefs,
        valve: Valve | Sequence[Valve],
        limits: Limits | None = None,
        rules: FiringRules = NO_RULES,
        epoch: str = "",
    ) -> None:
        count = len(beliefs.thrusters) or 1
        self._valves = tuple(valve) if isinstance(valve, Sequence) else (valve,) * count
        if len(self._valves) != count:
            raise ValueError(f"{count} thrusters need as many valves, not {len(self._valves)}")
        if rules.restricts_time and not epoch:
            raise ValueError("firing rules need the epoch, as in epoch='2026-01-01T00:00:00Z'")
        self.law = law
        self.limits = limits or Limits()
        longest_s = min(one.identify().max_on_time_s for one in self._distinct_valves())
        self.craft = Craft(
            beliefs,
            max_burn_s=min(self.limits.max_burn_s, longest_s),
            mass_kg=beliefs.dry_mass_kg + beliefs.propellant_kg,
            thrust_n=beliefs.valve.thrust_n,
            rules=rules,
            epoch=epoch,
        )
        self.progress = Progress()

    @property
    def safe_because(self) -> str | None:
        return self.progress.safe_because

    @property
    def next_fix_s(self) -> float:
        """When it next wants a fix: −inf at the start, inf for never. Earlier ones are ignored."""
        progress = self.progress
        if self.law is None or progress.safe_because:
            return inf
        return -inf if progress.next_fix_s is None else progress.next_fix_s

    @property
    def quiet_from_s(self) -> float:
        """When the last firing's thrust has died away."""
        return self._thrust_ends_s(self.craft.last_burn_end_s)

    def step(self, fix: Fix, now_s: float) -> AnyBurn | None:
        """Take a fix. Returns the burn that is waiting to be fired, if any."""
        progress = self.progress
        if self.law is None or not now_s >= self.next_fix_s:
            return progress.pending
        if progress.pending and now_s <= progress.pending.start_s + self.limits.max_late_s:
            return progress.pending  # a short burn may fall due and end between two calls
        progress.pending = None
        try:
            orbit = self._believe(fix, now_s)
        except BadFix as reason:
            self._refuse(reason, now_s)
            return None
        return orbit and self.act(fix.time_s, orbit, now_s)

    def act(self, time_s: float, orbit: Orbit, now_s: float) -> AnyBurn | None:
        """Ask the law, given a mean orbit that is trusted. Its burn starts no sooner than now."""
        assert self.law is not None
        progress = self.progress
        progress.sighting = Sighting(time_s, orbit, self.craft.delta_v_m_s)
        try:
            asked = self.law.decide(time_s, orbit, self.craft)
            burn = progress.pending = asked and self._within_limits(asked, now_s)
        except Exception as error:  # the law may be left half updated
            self.go_safe(f"the law failed: {error!r}")
            raise
        progress.next_fix_s = self._next_fix_s(time_s, orbit, burn)
        if asked and not burn and self.craft.has_rules and hasattr(self.law, "replan"):
            progress.next_fix_s = now_s + self.limits.retry_s  # its next burn may be allowed
        return burn

    def take(self, now_s: float) -> AnyBurn | None:
        """The waiting burn, if it is due and allowed. The caller must fire it, and book it."""
        progress, burn = self.progress, self.progress.pending
        if burn is None or not now_s >= burn.start_s - 1e-6:
            return None
        progress.pending = None  # before the valve is touched: whatever happens, never twice
        rest_s = self._valves[burn.thruster].identify().rest_due_s or 0.0
        if now_s + rest_s > burn.start_s + self.limits.max_late_s + 1e-6:
            return None
        if now_s > burn.start_s + 1e-6:
            if progress.next_fix_s is not None:
                progress.next_fix_s += now_s - burn.start_s
            burn = self._within_rules(burn._replace(start_s=now_s), now_s)
            if burn is None or burn.start_s > now_s:
                progress.pending = burn
                return None
        self.craft.book_firing(burn.start_s, burn.on_time_s, burn.thruster)
        return burn

    def fire(self, now_s: float, store: Callable[[], object] | None = None) -> Pulse | None:
        """Fire the waiting burn if it is due. A `RigFault` makes it safe, and is raised again.

        `store` is called before the valve opens, with the burn booked and no longer waiting. What
        it saves can never fire that burn again.
        """
        if (burn := self.take(now_s)) is None:
            return None
        progress, valve = self.progress, self._valves[burn.thruster]
        try:
            if store:
                self._store_as_fired(burn, store)
            valve.arm()
            pulse = valve.fire(burn.on_time_s)
            valve.disarm()
        except BaseException as error:
            self.go_safe(str(error) if isinstance(error, RigFault) else f"interrupted: {error!r}")
            raise
        progress.duds = 0 if self.craft.book_pulse(pulse, burn.thruster) else progress.duds + 1
        if progress.duds >= self.limits.max_faults:
            self.go_safe(f"{progress.duds} pulses in a row gave no thrust")
        self.join(now_s)
        return pulse

    def disable(self, thruster: int, now_s: float) -> None:
        """Take a thruster out of use, by its place in `craft.thrusters`."""
        self.craft.disabled = tuple(sorted({*self.craft.disabled, thruster}))
        self.review(now_s)

    def enable(self, thruster: int, now_s: float) -> None:
        self.craft.disabled = tuple(one for one in self.craft.disabled if one != thruster)
        self.review(now_s)

    def review(self, now_s: float) -> None:
        """After a change of the rules or the thrusters: check the waiting burn, and plan anew."""
        progress = self.progress
        progress.pending = progress.pending and self._within_rules(progress.pending, now_s)
        self.replan(now_s)
        if progress.pending is None and progress.next_fix_s is not None:
            progress.next_fix_s = min(progress.next_fix_s, max(now_s, self.quiet_from_s))

    def go_safe(self, because: str) -> None:
        self.progress.pending, self.progress.safe_because = None, because
        for valve in self._distinct_valves():
            valve.abort()

    def resume(self) -> None:
        """Leave safe mode. The next fix is believed afresh, since the last may have been wrong."""
        if self.progress.safe_because:
            self.progress = Progress(next_fix_s=self.progress.next_fix_s)

    def _store_as_fired(self, burn: AnyBurn, store: Callable[[], object]) -> None:
        craft = self.craft
        books = craft.mass_kg, craft.delta_v_m_s
        craft.book_pulse(unweighed_pulse(burn.on_time_s, burn.on_time_s), burn.thruster)
        try:
            store()
        finally:
            craft.mass_kg, craft.delta_v_m_s = books

    def _distinct_valves(self) -> list[Valve]:
        return list({id(valve): valve for valve in self._valves}.values())

    def join(self, now_s: float) -> None:
        """Take the law's next burn if it starts within this firing: no fix comes before its end."""
        if self.craft.rules.at_once == 1:
            return
        progress, joining = self.progress, getattr(self.law, "joining", None)
        while joining and not progress.pending and not progress.safe_because:
            if (asked := joining(now_s, self.craft)) is None:
                break
            progress.pending = self._within_limits(asked, now_s)
        burn, end_s = progress.pending, self.craft.last_burn_end_s
        end_s = max(end_s, burn.start_s + burn.on_time_s) if burn else end_s
        progress.next_fix_s = self._thrust_ends_s(end_s)

    def replan(self, time_s: float) -> None:
        """Tell a law that follows plans to ask for one by this time."""
        if replan := getattr(self.law, "replan", None):
            replan(time_s)

    def _thrust_ends_s(self, closed_s: float) -> float:
        valve = self.craft.beliefs.valve
        return closed_s + valve.close_delay_s + valve.fall_s

    def _believe(self, fix: Fix, now_s: float) -> Orbit | None:
        """The fix's mean orbit. None if it is sound but early, so may not show the last burn."""
        progress, craft, last = self.progress, self.craft, self.progress.sighting
        orbit = orbit_of_fix(fix)
        if abs(now_s - fix.time_s) > self.limits.max_fix_age_s:
            raise BadFix(f"it is stale: {now_s - fix.time_s:.0f} s old")
        if fix.time_s < self.next_fix_s:
            return None
        sighting = Sighting(fix.time_s, orbit, craft.delta_v_m_s)
        if last is not None:
            check_follows(last, sighting, craft.beliefs)
            craft.book_leak(fix.time_s - last.time_s)
        progress.bad_fixes = 0
        return orbit

    def _refuse(self, reason: BadFix, now_s: float) -> None:
        progress = self.progress
        progress.bad_fixes += 1
        progress.last_refusal = str(reason)
        progress.next_fix_s = now_s + self.limits.retry_s
        if progress.bad_fixes >= self.limits.max_faults:
            self.go_safe(f"{progress.bad_fixes} fixes in a row were refused, the last as {reason}")

    def _within_limits(self, burn: AnyBurn, now_s: float) -> AnyBurn | None:
        """Hold any law, a user's too, to the limits."""
        craft, budget_m_s = self.craft, self.limits.delta_v_budget_m_s
        start_s, on_time_s, direction, saturated = burn[:4]
        if not (isfinite(start_s + on_time_s) and on_time_s > 0):
            self.go_safe(f"the law asked for an impossible burn: {burn}")
            return None
        if not abs(hypot(*direction) - 1) < 1e-6:
            self.go_safe(f"the law's direction is not a unit vector: {direction}")
            return None
        if not 0 <= burn.thruster < len(self._valves):
            self.go_safe(f"the law asked for thruster {burn.thruster}, and there is none")
            return None
        valve, stated = craft.beliefs.valve, craft.beliefs.thrusters
        if stated and dist(stated[burn.thruster].direction or direction, direction) > 1e-5:
            self.go_safe(f"the thruster {stated[burn.thruster].name} cannot push along {direction}")
            return None
        if on_time_s > craft.max_burn_s:
            on_time_s, saturated = craft.max_burn_s, True
        if budget_m_s is not None:
            left_m_s = budget_m_s - craft.delta_v_m_s
            affordable_s = craft.push_s(left_m_s, burn.thruster) + valve.lost_s
            if left_m_s < 1e-6 * budget_m_s or affordable_s <= valve.min_on_time_s:
                self.progress.budget_spent = True
                self.go_safe(f"the Δv budget of {budget_m_s:g} m/s is spent")
                return None
            on_time_s = min(on_time_s, affordable_s)
        if on_time_s < valve.min_on_time_s:
            return None
        if on_time_s != burn.on_time_s or start_s < now_s:
            start_s = max(start_s + (burn.on_time_s - on_time_s) / 2, now_s)
            burn = burn._replace(start_s=start_s, on_time_s=on_time_s, saturated=saturated)
        return self._within_rules(burn, now_s)

    def _within_rules(self, burn: AnyBurn, now_s: float) -> AnyBurn | None:
        craft, sighting = self.craft, self.progress.sighting
        if sighting is None or not craft.has_rules:
            return burn
        allowed = allowed_part(burn, craft, sighting, self.limits.max_late_s)
        if allowed is None or allowed.on_time_s < (1 - _REPLAN_SHARE) * burn.on_time_s:
            self.replan(now_s + self.limits.retry_s)  # time must pass, in case it asks the same
        return allowed

    def _next_fix_s(self, time_s: float, orbit: Orbit, burn: AnyBurn | None) -> float:
        if burn is not None:
            earliest_s = self._thrust_ends_s(burn.start_s + burn.on_time_s)
        elif time_s < (wanted_s := getattr(self.law, "next_fix_s", time_s)):
            return min(wanted_s, time_s + _LONGEST_SLEEP_S)
        wanted_rad = getattr(self.law, "fix_anomaly_rad", None)
        if wanted_rad is None:
            return time_s + orbit.period_s if burn is None else earliest_s
        period_s = orbit.period_s
        if burn is None:
            earliest_s = time_s + period_s / 10
        passage_s = time_s + time_to_anomaly_s(orbit, wanted_rad)
        return earliest_s + (passage_s - earliest_s) % period_s

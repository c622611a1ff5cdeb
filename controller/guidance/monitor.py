"""The replan monitor: how wrong the forecasts are, when to look again, and when to plan anew."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from controller.guidance.forecast import Forecast, span_s
from controller.guidance.margins import SURPRISES, Exposure, Margins
from controller.laws.box import ThrusterManoeuvre

_MEMORY_STEPS = 3  # after these, a surprise counts half


@dataclass
class Monitor:
    """Lists are by constraint."""

    check_s: float  # between two contacts
    surprise: list[float]  # the largest recent error of a forecast that navigation does not explain
    seen_s: float = 0.0
    expected: list[float] = field(default_factory=list)  # a time, and the states foreseen for it
    explained: list[float] = field(default_factory=list)  # the error that they may have
    planned_room: list[float] = field(default_factory=list)  # the least
    later_s: float = 0.0  # by when the plan has won back a margin that was used at its start
    later_room: list[float] = field(default_factory=list)  # the least from then on
    planned_margins: list[float] = field(default_factory=list)
    burn_m_s: float = 0.0  # the last plan's largest

    def margins(self, exposure: Exposure) -> Margins:
        return Margins.of(exposure, self.check_s, np.array(self.surprise), self.burn_m_s)

    def learn(self, exposure: Exposure, flown: Forecast, step_s: float, coasting: bool) -> None:
        """From a new forecast of the same burns, how far the last one was off."""
        problem = flown.problem
        if problem.time_s <= self.seen_s and self.planned_margins:
            return
        kept = 0.5 if coasting else 0.5 ** ((problem.time_s - self.seen_s) / step_s / _MEMORY_STEPS)
        surprise = kept * np.array(self.surprise)
        if self.expected and problem.time_s < self.expected[0]:
            # A mean is blurred by a burn in its revolution, and an instant by a shift along the
            # orbit. A real error shows in both.
            foreseen = np.reshape(self.expected[1:], (2, 6))
            errors = problem.coordinates.difference(flown.both_at(self.expected[0]), foreseen)
            error = np.minimum(*map(exposure.effect, errors))
            surprise = np.maximum(surprise, error - self.explained)
        check_s, last_s = exposure.check_every_s(self.check_s, step_s, surprise), self.check_s
        longer = (check_s + exposure.wait_s) / (last_s + exposure.wait_s)
        surprise *= max(longer, 1.0)  # an error then has more time to grow
        self.surprise, self.seen_s, self.check_s = surprise.tolist(), problem.time_s, check_s

    def adopt(self, flown: Forecast, margins: Margins, until_s: float) -> None:
        times_s, problem, turn_s = flown.samples.times_s, flown.problem, flown.problem.period_s
        ahead = (times_s > problem.time_s + turn_s) & (times_s < until_s + turn_s)
        self.later_s, self.planned_margins = problem.time_s + self.check_s, margins.full.tolist()
        self.planned_room, self.later_room = (
            np.minimum(flown.samples.where(span).least(len(self.surprise)), 1e30).tolist()
            for span in (ahead, ahead & (times_s > self.later_s))
        )

    def in_danger(self, exposure: Exposure, flown: Forecast, until_s: float) -> bool:
        """Whether half a margin would be gone, and that is worse than the plan knew."""
        margins, planned = self.margins(exposure), np.array(self.planned_margins)
        samples = flown.samples.where(flown.samples.times_s < until_s)
        which, later = samples.constraint, (samples.times_s > self.later_s).astype(np.intp)
        known = np.array([self.planned_room, self.later_room or self.planned_room])[later, which]
        news = (samples.room < known - planned[which] / 4) | (margins.full > 2 * planned)[which]
        thin = samples.room < replace(margins, start_s=-np.inf).at(samples) / 2
        return bool((news & thin).any())

    def may_coast(self, exposure: Exposure, coast: Forecast) -> bool:
        """Whether the first burn of a mission that may need none can wait for one more look.
        It looks as often as that takes, and keeps no margin for a model that no burn has tried."""
        problem, samples = coast.problem, coast.samples
        samples = samples._replace(room=samples.room + problem.blur[samples.constraint])
        if (samples.room < -self.margins(exposure).full[samples.constraint]).any():
            return False
        while True:
            lead_s = self.check_s + exposure.wait_s
            errors = np.hypot(exposure.navigation(lead_s), exposure.air(lead_s) / 2)
            room = samples.where(samples.times_s < problem.time_s + lead_s).least(len(errors))
            if (room >= np.maximum(errors, SURPRISES * np.array(self.surprise))).all():
                return True
            if self.check_s <= problem.period_s:
                return False
            self.check_s = max(self.check_s / 2, problem.period_s)

    def next_contact_s(
        self,
        exposure: Exposure,
        flown: Forecast,
        plan_s: float,
        waiting: Sequence[ThrusterManoeuvre],
        tried: Sequence[int],
    ) -> float:
        """`plan_s` is when the next plan is due, and `tried` the thrusters that have fired."""
        problem = flown.problem
        now_s, turn_s = problem.time_s, problem.period_s
        contact_s = plan_s if plan_s < now_s + 1.2 * self.check_s else now_s + self.check_s
        if (seen_s := float(flown.times_s[-1])) < min(plan_s, problem.end_s):
            contact_s = min(contact_s, max(seen_s - exposure.wait_s, now_s + turn_s))
        if contact_s < plan_s and (problem.cadence_s or problem.firing.restricts_time):
            contact_s = min(problem.last_call_s(contact_s, exposure.wait_s), plan_s)
        # The first burn of a thruster shows its thrust, and a large one may be badly pointed.
        doubt = 3 * exposure.share(exposure.pointing(self.check_s + exposure.wait_s))
        for burn in waiting:
            if (new := burn.thruster not in tried) or doubt * burn.delta_v_m_s > 1:
                seen_s = span_s(problem, burn)[1] + turn_s / 4
                contact_s = min(contact_s, seen_s if new else max(seen_s, now_s + turn_s))
                break
        # From where a revolution ends, a forecast's means are the flight's own.
        ends_s = flown.turn_ends_s[flown.turn_ends_s > now_s + turn_s / 16]
        if len(ends_s) and not (problem.round and (waiting or tried)):
            nearest_s = float(ends_s[np.abs(ends_s - contact_s).argmin()])
            due = contact_s >= plan_s
            contact_s = nearest_s if abs(nearest_s - contact_s) < 0.51 * turn_s else contact_s
            plan_s = contact_s if due else plan_s
        contact_s = max(contact_s, now_s + turn_s / 16)
        time_s = min(contact_s + exposure.wait_s, float(flown.times_s[-1]))
        if contact_s >= plan_s:  # the next plan's burns will soon make the two differ
            time_s = min(time_s, contact_s + problem.notice_s + 1.5 * turn_s)
        self.expected = [time_s, *flown.both_at(time_s).ravel().tolist()]
        self.explained = (exposure.navigation(time_s - now_s) / 2).tolist()
        return contact_s

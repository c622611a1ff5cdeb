"""The keeper of low orbits. It sleeps until a limit could be near, in air thicker than it knows."""

from dataclasses import replace
from math import inf

from controller.craft import Craft
from controller.dynamics.limits.track import Crossing
from controller.earth import DAY_S, RADIUS_M
from controller.guidance.brief import CAPTURE, Brief, Log, SolverFailed
from controller.guidance.low import perigee
from controller.guidance.low.decision import Decision
from controller.guidance.low.sight import Sight, sight_of
from controller.guidance.low.wants import box_of
from controller.guidance.tracking import Tracker
from controller.laws.box import Manoeuvre, Upload
from controller.navigation import Fix
from controller.oblateness import mean_orbit

_LOOKS_BEYOND_S = 10 * DAY_S  # a forecast may pass the mission's end by this
_LONGEST_SLEEP_S = 25 * DAY_S
_FIRST_FIXES = 48  # of noisy navigation, a sixteenth of an orbit apart, before anything is planned
_FIX_EVERY_ORBITS = 3.38  # and from then on; the odd share moves the fixes round the orbit
_FIX_SHARE = 0.25  # of the time to the next decision: fixes crowd before it
_DECAY_SEEN_IN_S = 4 * DAY_S  # over a shorter time, the wobble hides it


class LowKeeper:
    def __init__(self, brief: Brief, log: Log) -> None:
        longer = replace(brief.environment, span_s=brief.environment.span_s + _LOOKS_BEYOND_S)
        self._brief, self._log = replace(brief, environment=longer), log
        self._tracker: Tracker | None = None
        self._waiting: tuple[Manoeuvre, ...] = ()
        self._fixes = 0
        self._decide_s = self._steer_s = 0.0
        # A time, and the size then plus all raises since.
        self._sunk: tuple[float, float] | None = None
        self._seen_decay_m_s = 0.0
        self._capturing: bool | None = None

    def upload(self, fix: Fix, craft: Craft) -> Upload:
        if self._tracker is None:
            tied = any(isinstance(limit, Crossing) for limit in self._brief.limits)
            self._tracker = Tracker(fix, craft, self._brief, learns_air=tied)
            perigee_m = mean_orbit(self._tracker.orbit).radius_m(0.0)
            self._box = box_of(self._brief.limits, (perigee_m - RADIUS_M) / 1e3)
        tracker, due = self._tracker, [one for one in self._waiting if one.centre_s < fix.time_s]
        tracker.take(fix, craft, due)
        self._waiting, self._fixes = self._waiting[len(due) :], self._fixes + 1
        period_s = tracker.orbit.period_s
        if tracker.noisy and self._fixes < _FIRST_FIXES:
            return Upload((), fix.time_s + period_s / 16)
        if fix.time_s >= self._decide_s - 1.0 and not self._waiting:
            try:
                self._decide(tracker, craft)
            except SolverFailed as why:
                self._log.failures.append((fix.time_s, str(why)))
                self._decide_s = fix.time_s + period_s * 2 ** min(len(self._log.failures) - 1, 5)
        contact_s = max(self._decide_s, fix.time_s + 60.0)
        if tracker.noisy and not self._waiting:
            gap_s = max(_FIX_EVERY_ORBITS * period_s, _FIX_SHARE * (contact_s - fix.time_s))
            contact_s = min(contact_s, fix.time_s + gap_s)
        return Upload(self._waiting, contact_s if contact_s < self._brief.end_s else None)

    def _decide(self, tracker: Tracker, craft: Craft) -> None:
        time_s, box = tracker.time_s, self._box
        steers = box.node is not None and time_s >= self._steer_s - 1.0
        watched = perigee.is_near(box.perigee_m, mean_orbit(tracker.orbit))
        days = 4 if steers or box.shape or watched else 1
        sight = sight_of(time_s, tracker.orbit, tracker.environment, craft.mass_kg, days)
        decision = Decision(
            self._brief, box, tracker, craft, sight, self._decay_m_s(sight), watched
        )
        if steers:
            self._steer_s = time_s + decision.steer_node()
        decision.keep_the_rest()
        campaign = decision.campaign
        if self._sunk:
            self._sunk = self._sunk[0], self._sunk[1] + campaign.raised_m

        self._capturing = decision.outside and self._capturing is not False
        self._waiting = tuple(campaign.manoeuvres)
        done_s = campaign.free_s + sight.period_s / 2 * bool(self._waiting)
        wait_s = min(decision.wait_s, _LONGEST_SLEEP_S, self._steer_s - time_s if box.node else inf)
        self._decide_s = max(time_s + max(wait_s, sight.period_s), done_s)
        if self._capturing:
            self._waiting = tuple(one._replace(purpose=CAPTURE) for one in self._waiting)
            self._decide_s = max(min(self._decide_s, time_s + DAY_S), done_s)
            # A track wobbles daily, so it may cross its limit again on its way in.
            self._log.capture_until_s = self._decide_s + (DAY_S if box.track else sight.period_s)
        asked = {limit.key for limit in self._brief.limits} | {CAPTURE}
        self._log.unasked |= {one.purpose for one in self._waiting} - asked
        known = {shortfall.key for shortfall in self._log.shortfalls}
        if decision.shortfall and decision.shortfall.key not in known:
            self._log.shortfalls.append(decision.shortfall)

    def _decay_m_s(self, sight: Sight) -> float:
        """The model's, or that of the last days if it was faster."""
        if self._sunk is None or sight.time_s > self._sunk[0] + _DECAY_SEEN_IN_S:
            if self._sunk and sight.decay_m_s:
                fallen_m = self._sunk[1] - sight.axis_m.value
                self._seen_decay_m_s = fallen_m / (sight.time_s - self._sunk[0])
            self._sunk = sight.time_s, sight.axis_m.value
        return max(sight.decay_m_s, self._seen_decay_m_s)

"""Between two plans: when to ask for a fix, and whether it calls for a new plan."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from controller.dynamics.elements import Array, carried, state_of
from controller.guidance.high.errors import Exposure
from controller.guidance.high.tactics import Leg
from controller.guidance.tracking import Tracker, difference
from controller.orbit import orbit_from_state

_MEMORY_STEPS = 3  # after these, a surprise counts half


@dataclass
class Watch:
    wary: bool  # errors are expected, or have been seen
    surprise: Array | float = 0.0  # by side: the largest recent error from one fix to the next
    burnt_s: float = -inf
    _seen_s: float = 0.0
    _departure: Array = field(default_factory=lambda: np.zeros(6))

    def begin(self, time_s: float) -> None:
        """A new forecast starts from the orbit as it is now believed."""
        self._seen_s, self._departure = time_s, np.zeros(6)

    def calls_for_a_plan(self, tracker: Tracker, leg: Leg, exposure: Exposure) -> bool:
        flown, time_s = leg.flown, tracker.time_s
        # At the leg's end the forecast jumps, so it is read just before.
        expected = flown.trajectory.states(min(time_s, leg.until_s - 1e-4))[0].tolist()
        state = state_of(orbit_from_state(expected[:3], expected[3:]), tracker.flip)
        departure, since_s = difference(tracker.state, state), time_s - self._seen_s
        if time_s < leg.until_s + 1e-3:
            news = departure - carried(flown.slopes[0], np.array(since_s)) @ self._departure
            faded = self.surprise * 0.5 ** (since_s / flown.task.step_s / _MEMORY_STEPS)
            self.surprise = np.maximum(faded, exposure.effect(news))
            self.wary = self.wary or bool((self.surprise > exposure.model / 4).any())
        self._seen_s, self._departure = time_s, departure
        before_s = leg.until_s + flown.period_s
        return time_s >= leg.until_s - 1.0 or leg.in_danger(time_s, departure, before_s)

    def next_fix_s(self, time_s: float, leg: Leg, burn_s: float) -> float:
        """At the end of a turn, where no burn is under way, and from where a plan can start."""
        step_s, period_s, ends_s = leg.flown.task.step_s, leg.flown.period_s, leg.flown.turn_ends_s
        if self.wary:
            quiet_s = min(time_s - self.burnt_s, step_s / 8)
            wanted_s = min(time_s + max(quiet_s, period_s) - period_s / 2, burn_s)
        else:  # the first fixes show a wrong belief early, and the first burn the true thrust
            first_burn_s = burn_s if self.burnt_s == -inf else inf
            wanted_s = min(time_s + min(step_s / 2, time_s - leg.flown.task.first_s), first_burn_s)
        return float(ends_s[ends_s >= max(wanted_s, time_s + 1.0)].min(initial=leg.until_s))

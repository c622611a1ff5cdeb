"""How a flight kept its limits: when it came inside them, and when it first passed each."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, inf, log10

import numpy as np

from controller.dynamics.limits.limit import Limit, Series
from controller.dynamics.limits.path import Path
from controller.earth import DAY_S

Spell = tuple[float, float]  # from when to when a limit was passed; inf if it stayed so

_LONGEST_CAPTURE = 0.25  # of the mission. One that spends longer outside its limits has not held
_ORBITS_TO_ACT = 4  # to find the orbit, reach the place of a burn, and see it take effect
_SLIVER = 0.1  # of the way from the middle of a band to its edge


@dataclass(frozen=True)
class Kept:
    """What became of one limit, in the unit of its key."""

    low: float | None  # None where open
    high: float | None
    min: float  # as flown, from the capture on
    max: float
    held_days: float  # from the epoch
    start: float
    end: float
    words: str  # as in "held the inclination"
    unit: str  # as it follows a number
    implied: bool  # by the law, in a scenario without [keep]

    @property
    def error(self) -> float:
        """The furthest that the quantity went from its start."""
        return max(self.max - self.start, self.start - self.min)

    @property
    def inside_at_end(self) -> bool:
        return self.allows(self.end)

    @property
    def ever_inside(self) -> bool:
        reached = self.low is None or self.max >= self.low
        return reached and (self.high is None or self.min <= self.high)

    def allows(self, value: float) -> bool:
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)

    @property
    def miss(self) -> float:
        """The furthest that the quantity went beyond a bound; 0 if it stayed inside."""
        below = 0.0 if self.low is None else self.low - self.min
        return max(below, 0.0 if self.high is None else self.max - self.high, 0.0)

    @property
    def miss_words(self) -> str:
        digits = 2 if self.miss < 1 else 3 + max(floor(log10(self.miss)) - 2, 0)
        return np.format_float_positional(self.miss, digits, fractional=False, trim="-") + self.unit

    @property
    def sliver(self) -> float:
        """A miss up to this is too small to change what the mission costs."""
        if self.low is not None and self.high is not None:
            return _SLIVER * (self.high - self.low) / 2
        bound = (self.low if self.high is None else self.high) or 0.0
        return _SLIVER * min(abs(self.start - bound), abs(bound) / 10)

    def shown(self, value: float, less: float = 0.0) -> str:
        """With its unit, and with enough digits to see a miss. `less` takes whole turns off."""
        bounds = [bound for bound in (self.low, self.high) if bound is not None]
        room = bounds[1] - bounds[0] if len(bounds) == 2 else abs(bounds[0]) / 10
        decimals = min(max(2 - floor(log10(room or 1.0)), 0), 9)
        if 0 < self.miss < room and (not self.allows(value) or value in bounds):
            decimals = min(max(decimals, 1 - floor(log10(self.miss))), 12)
        text = f"{round(value - less, decimals) + 0.0:,.{decimals}f}"
        return (text.rstrip("0").rstrip(".") if decimals else text) + self.unit


@dataclass(frozen=True)
class Judgement:
    courses: dict[str, Series]  # each limit's quantity through the flight
    keep: dict[str, Kept]
    captured_s: float | None
    last_captured: str  # the key of the last limit to be reached, or else of the first lost

    @property
    def held_days(self) -> float:
        return min(kept.held_days for kept in self.keep.values())


def captured_late(captured: float, mission: float) -> bool:
    return captured > _LONGEST_CAPTURE * mission


def judge(
    limits: Sequence[Limit],
    path: Path,
    implied: bool,
    capture_until_s: float | None = None,
    mission_s: float | None = None,
    first_chance_s: float = 0.0,
) -> Judgement:
    """A law that can capture says until when it means to; any other is judged at once.

    `mission_s` is the planned length, and `first_chance_s` the first time that a burn is allowed.
    """
    end_s = path.flown_s or 0.0
    mission_s = mission_s or end_s
    courses = {limit.key: limit.measure(path) for limit in limits}
    if capture_until_s is not None:
        courses = {limit.key: limit.approached(courses[limit.key]) for limit in limits}
    spells = {limit.key: _spells(limit, courses[limit.key]) for limit in limits}
    captured_s: float | None = 0.0
    outside = sorted(spell for some in spells.values() for spell in some)
    if capture_until_s is not None and outside:
        left_s, settling_s = outside[0][0], max(path.period_s, DAY_S)
        if left_s == 0:
            until_s = min(capture_until_s, _LONGEST_CAPTURE * mission_s)
            captured_s = _captured_s(outside, until_s, settling_s)
        elif left_s <= min(capture_until_s, first_chance_s + _ORBITS_TO_ACT * path.period_s):
            # No burn could have come in time. That excuses it only if the orbit then settles.
            back_s = _captured_s(outside, left_s, settling_s)
            captured_s = 0.0 if back_s is None or captured_late(back_s, mission_s) else back_s
    keep = {}
    for limit in limits:
        course, held_s = courses[limit.key], 0.0
        if captured_s is not None and not captured_late(captured_s, mission_s):
            # A capture ends with a spell, so one that began before it is over.
            held_s = next((at for at, _ in spells[limit.key] if at >= captured_s), inf)
            held_s = limit.passed_s(path, course, held_s) if 0 < held_s < inf else held_s
        values = course.values[course.times_s >= min(captured_s or 0.0, course.times_s[-1])]
        keep[limit.key] = Kept(
            low=limit.low,
            high=limit.high,
            min=float(np.nanmin(values)),
            max=float(np.nanmax(values)),
            held_days=min(held_s, end_s) / DAY_S,
            start=limit.start + _turns(limit, course),
            end=float(course.values[-1]),
            words=limit.words,
            unit=limit.unit,
            implied=implied,
        )

    def lateness(key: str) -> tuple[float, float]:
        ends_s = (to_s for _, to_s in spells[key] if to_s <= (captured_s or 0.0))
        return max(ends_s, default=0.0), -keep[key].held_days

    return Judgement(courses, keep, captured_s, max(keep, key=lateness))


def _turns(limit: Limit, course: Series) -> float:
    """The whole periods by which a course was moved from its limit's start."""
    if not limit.period:
        return 0.0
    return limit.period * round((float(course.values[0]) - limit.start) / limit.period)


def _spells(limit: Limit, course: Series) -> list[Spell]:
    times_s, values = course
    outside = limit.excess(values) > 0
    changes = np.flatnonzero(np.diff(outside))
    beyond = np.where(outside[changes], values[changes], values[changes + 1])
    share = (np.clip(beyond, *limit.span) - values[changes]) / np.diff(values)[changes]
    edges_s = (times_s[changes] + share * np.diff(times_s)[changes]).tolist()
    edges_s = [0.0] * bool(outside[0]) + edges_s + [inf] * bool(outside[-1])
    return list(zip(edges_s[::2], edges_s[1::2], strict=True))


def _captured_s(outside: list[Spell], until_s: float, settling_s: float) -> float | None:
    """The end of the spells that begin in the time given, or soon after such a one has ended."""
    captured_s = 0.0
    for from_s, to_s in outside:
        if from_s > max(until_s, captured_s + settling_s if captured_s else 0.0):
            break
        captured_s = max(captured_s, to_s)
    return None if captured_s == inf else captured_s

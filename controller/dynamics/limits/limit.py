"""A limit: a quantity of the orbit, the bounds that it must stay in, and its words."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from controller.dynamics.limits.path import Column, Path


class Series(NamedTuple):
    times_s: Column  # ascending, from the epoch
    values: Column  # in the limit's unit

    def __repr__(self) -> str:
        return f"<Series: {len(self.values):,} times_s and values>"


@dataclass(frozen=True, kw_only=True)
class Limit:
    """Each way to measure is a subclass, which adds the references that it needs."""

    key: str  # as under [keep]
    words: str  # as in "held the inclination"
    unit: str  # as it follows a number: "°", " km" or nothing
    start: float  # the value at the epoch
    low: float | None = None  # None where open
    high: float | None = None
    period: float | None = None  # values this far apart are the same place, as on a circle

    @property
    def centre(self) -> float:
        """The middle of the bounds, or the only one."""
        bounds = [bound for bound in (self.low, self.high) if bound is not None]
        return sum(bounds) / len(bounds) if bounds else self.start

    @property
    def span(self) -> tuple[float, float]:
        """The bounds, infinite where open."""
        return -inf if self.low is None else self.low, inf if self.high is None else self.high

    def measure(self, path: Path) -> Series:
        """The quantity along a path. An angle starts nearest the centre, and never jumps."""
        times_s, values = self._sample(path)
        if path.flown_s is not None and not (len(times_s) and times_s[0] <= 0):
            # A flight is judged from its first instant.
            if self.period and len(values):
                values = values + self.period * np.round((self.start - values[0]) / self.period)
            return Series(np.append(0.0, times_s), np.append(self.start, values))
        if self.period and len(values):
            values = values + self.turns_to_centre(float(values[0]))
        return Series(times_s, values)

    def approached(self, course: Series) -> Series:
        """A capture may go either way round a circle, so count turns from where it arrives."""
        if not self.period or self.low is None or self.high is None:
            return course
        turns = self.period * np.round((self.centre - course.values) / self.period)
        first_inside = np.argmax(self.excess(course.values + turns) <= 0)
        return Series(course.times_s, course.values + turns[first_inside])

    def turns_to_centre(self, value: float) -> float:
        """The whole periods that bring this value nearest the centre.

        On a circle a lone bound has no inside, so the quarter turn beyond it counts as outside.
        """
        if not self.period:
            return 0.0
        inward = self.period / 4 * ((self.high is None) - (self.low is None))
        return self.period * round((self.centre + inward - value) / self.period)

    def excess(self, values: Column) -> Column:
        """How far each value lies beyond the bounds; negative inside them."""
        low, high = self.span
        return np.maximum(low - values, values - high)

    def passed_s(self, path: Path, course: Series, near_s: float) -> float:
        """When the limit was passed, given where a straight line between two samples says so."""
        return near_s

    def _sample(self, path: Path) -> Series:
        """Times and values, with angles continuous but in any turn."""
        raise NotImplementedError

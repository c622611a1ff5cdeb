"""A band to stay in, and the least change that keeps a forecast inside it for longest."""

from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array

_WIDEST_MARGIN = 0.4  # of the band


class Band(NamedTuple):
    low: float  # infinite where open
    high: float

    def width(self, if_open: float) -> float:
        return self.high - self.low if self.high - self.low < np.inf else if_open

    def inset(self, margin: float) -> "Band":
        margin = min(margin, _WIDEST_MARGIN * (self.high - self.low))
        return Band(self.low + margin, self.high - margin)

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


OPEN = Band(-np.inf, np.inf)


def exit_s(band: Band, times_s: Array, lowest: Array, highest: Array) -> float:
    """The last time before a forecast, taken at its worst, is outside. Infinite for never."""
    outside = np.flatnonzero((lowest < band.low) | (highest > band.high))
    return float(times_s[max(outside[0] - 1, 0)]) if len(outside) else np.inf


def least_change(band: Band, values: Array, gains: Array, spread: Array | float = 0.0) -> float:
    """The change c that keeps values + c × gains inside the band for as long as any can.

    Of several that keep it to the end, the least. It never risks the bound that it moves towards,
    if the values may be off by `spread`. Gains are positive.
    """
    needed_up = np.maximum.accumulate((band.low - values) / gains)
    needed_down = np.minimum.accumulate((band.high - values) / gains)
    allowed_up = np.minimum.accumulate((band.high - values - spread) / gains)
    allowed_down = np.maximum.accumulate((band.low - values + spread) / gains)
    first = np.flatnonzero((needed_up > 0) | (needed_down < 0))
    if not len(first):
        return 0.0
    at = first[0]
    sign, needed, allowed = (
        (1, needed_up, allowed_up) if needed_up[at] > 0 else (-1, -needed_down, -allowed_down)
    )
    return sign * float(max(np.minimum(needed, allowed)[at:].max(), needed[at]))

"""The pulses of a log that has no command, found from the thrust alone."""

import numpy as np

from controller.errors import InputError
from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Indices, runs

_SURE_SIGMAS = 6.0
_LEAST_ROWS = 10
DIES_AWAY = (
    "the thrust dies away from {:.3g} N within a pulse, as it does when a tank runs down, so there "
    "is no steady thrust to fit. Fire shorter pulses, or use a larger tank or a regulator"
)
_NONE = (
    "there are no pulses in the thrust: nothing stands out from its noise. The valve is stuck, its "
    "supply is off, or that is the wrong column"
)


def edges_from_thrust(time_s: Floats, reading_n: Floats) -> tuple[bool, Floats]:
    """Whether the log begins in a pulse, and the times at which a command would have changed.

    Each lies the same time ahead of its edge's half height, so a pulse lasts as its thrust does.
    """
    if reading_n.size < _LEAST_ROWS or np.ptp(time_s) == 0:
        raise InputError("the thrust has too few readings to show a pulse")
    level_n = reading_n.copy()  # less its lone glitches
    level_n[1:-1] = np.median([reading_n[:-2], reading_n[1:-1], reading_n[2:]], axis=0)
    level_n[[0, -1]] = level_n[[1, -2]]
    noise_n = float(np.median(np.abs(np.diff(reading_n)))) * 1.05
    if np.ptp(level_n) <= _SURE_SIGMAS * noise_n:
        raise InputError(_NONE)
    level_n -= _rest_n(level_n)
    level_n = _unrung(level_n, noise_n)
    top_n = float(np.median(level_n[level_n > level_n.max() / 2])) if level_n.max() > 0 else 0.0
    if top_n <= 4 * noise_n:
        raise InputError(_NONE)
    # The lower mark also finds weak pulses, but a drifting zero may stay above it.
    marks_n = (0.6 * top_n, min(max(0.2 * top_n, _SURE_SIGMAS * noise_n), 0.6 * top_n))
    starts, ends = max((_above(level_n, mark_n) for mark_n in marks_n), key=lambda x: x[0].size)

    edges_s, rises_s = [], []
    bounds = np.r_[0, (ends[:-1] + starts[1:]) // 2, level_n.size]
    for first, start, end, last in zip(bounds, starts, ends, bounds[1:], strict=False):
        part_s, part_n = time_s[first:last], level_n[first:last]
        height_n = float(np.median(level_n[start:end]))
        high = start - first + np.flatnonzero(level_n[start:end] >= height_n)
        for rows, cut in (
            (slice(high[0], None, -1), start == 0),
            (slice(high[-1], None), end == level_n.size),
        ):
            if not cut:
                half_s, most_s = (
                    _down_s(part_s[rows], part_n[rows] / height_n, x) for x in (0.5, 0.8)
                )
                edges_s.append(half_s)
                rises_s.append(abs(most_s - half_s))
    if not edges_s:
        raise InputError(_NONE)
    if starts[0] > 0 and ends[-1] < level_n.size:
        rise_s, fall_s = (float(np.median(rises_s[first::2])) for first in (0, 1))
        if fall_s > max(3 * rise_s, float(np.median(np.diff(edges_s)[::2])) / 5):
            slow = ". If it is the valve that closes so slowly, fire longer ones or log its command"
            raise InputError(DIES_AWAY.format(level_n.max()) + slow)
    slower_s = max(float(np.median(part)) for part in (rises_s[::2], rises_s[1::2]) if part)
    ahead_s = 2 * slower_s + float(np.median(np.diff(time_s))) / 2
    return bool(starts[0] == 0), np.maximum.accumulate(edges_s) - ahead_s


def _rest_n(level_n: Floats) -> float:
    """The reading at rest: that at the log's start, unless it starts in a pulse."""
    rows = int(np.clip(level_n.size // 100, 3, 50))
    first_n, last_n = float(np.median(level_n[:rows])), float(np.median(level_n[-rows:]))
    if abs(last_n - first_n) > np.ptp(level_n) / 4:
        return first_n if level_n.max() - first_n > np.ptp(level_n) / 4 else last_n
    if first_n - level_n.min() > 1.2 * (level_n.max() - first_n):
        raise InputError(
            "the reading falls in each pulse: if the sensor counts thrust as negative, add "
            "--negative-thrust. If not, the log begins and ends in mid-pulse, or the zero moved"
        )
    return first_n


def _unrung(level_n: Floats, noise_n: float) -> Floats:
    """Averaged over the stand's period if it swings below zero, or each swing would be a pulse."""
    starts, ends = runs(level_n < 0)
    lowest = int(level_n.argmin())
    if level_n[lowest] > -max(0.1 * level_n.max(), _SURE_SIGMAS * noise_n):
        return level_n
    swing = np.searchsorted(starts, lowest, side="right") - 1
    half = int(ends[swing] - starts[swing])
    high_starts, high_ends = runs(level_n > level_n.max() / 10)
    if ends[swing] == level_n.size or half > 2 * np.max(high_ends - high_starts, initial=0):
        return level_n  # no swing: the zero moved
    sums = np.cumsum(np.r_[0.0, np.pad(level_n, half, mode="edge")])
    means = (sums[2 * half :] - sums[: -2 * half]) / (2 * half)
    return (means[1:] + means[:-1]) / 2


def _above(level_n: Floats, mark_n: float) -> tuple[Indices, Indices]:
    """The runs that pass the mark, each lasting until the level is back at two thirds of it."""
    starts, ends = runs(level_n > 2 * mark_n / 3)
    passed = np.cumsum(np.r_[0, level_n > mark_n])
    real = passed[ends] > passed[starts]
    return starts[real], ends[real]


def _down_s(time_s: Floats, level: Floats, share: float) -> float:
    """When a level that starts above this share first comes down to it."""
    row = int(np.argmax(level < share))
    if row == 0:
        return float(time_s[-1])
    return float(np.interp(share, level[[row, row - 1]], time_s[[row, row - 1]]))

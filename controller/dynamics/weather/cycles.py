"""A low, a mean and a high solar cycle, made from the recorded ones."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.weather.record import Days, day_of, record_of

# The minima of the smoothed sunspot number that opened cycles 19 to 25 (SILSO, Brussels).
MINIMA = tuple(
    day_of(f"{month}-15")
    for month in ("1954-04", "1964-10", "1976-03", "1986-09", "1996-08", "2008-12", "2019-12")
)
LENGTH_DAYS = (MINIMA[-1] - MINIMA[0]) / (len(MINIMA) - 1)
_PERCENTILES = {"low": 10, "high": 90}
_PHASES = np.arange(132) / 132  # about a month apart
_YEAR = np.ones(13) / 13


def _cycles_since(days: Days, minima: Sequence[float]) -> Days:
    """Whole at each minimum. Beyond those given, cycles have the mean length."""
    within = np.clip(days, minima[0], minima[-1])
    return np.interp(within, minima, np.arange(len(minima))) + (days - within) / LENGTH_DAYS


@cache
def _shape(name: str) -> NDArray[np.float64]:
    """F10.7 and Ap at each phase: a statistic of the recorded cycles, smoothed over a year."""
    record = record_of(None)
    recorded = _cycles_since(record.middle_day, MINIMA)
    wanted = np.arange(int(recorded[-1]) + 1)[:, None] + _PHASES
    shape = []
    for values in record.values:
        smooth = np.convolve(np.pad(values, len(_YEAR) // 2, "reflect"), _YEAR, "valid")
        by_cycle = np.interp(wanted, recorded, smooth, left=np.nan, right=np.nan)
        if name in _PERCENTILES:
            level = np.nanpercentile(by_cycle, _PERCENTILES[name], axis=0)
        else:
            level = np.nanmean(by_cycle, axis=0)
        # Again, because the first and last cycles are recorded only in part, and leave steps.
        shape.append(np.convolve(np.pad(level, len(_YEAR) // 2, "wrap"), _YEAR, "valid"))
    return np.array(shape)


def minima_known_on(today: int) -> tuple[int, ...]:
    """A minimum shows only a year after it."""
    return MINIMA[0], *(day for day in MINIMA[1:] if day + 365 < today)


def cycle(name: str, days: Days, minima: Sequence[float] = MINIMA) -> NDArray[np.float64]:
    """F10.7 and Ap on these days, in phase with these minima."""
    phases = _cycles_since(days, minima)
    return np.array([np.interp(phases, _PHASES, level, period=1) for level in _shape(name)])

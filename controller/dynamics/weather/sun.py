"""The Sun that a flight meets, day by day, and the one that a planner may expect."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.weather.cycles import cycle, minima_known_on
from controller.dynamics.weather.record import Days, OwnRecord, Record, date_of, day_of, record_of

QUIET_FLUX = 66.0  # the least monthly mean on record
STEADY_AP = 15.0  # the customary moderate level, beside a steady flux
_HALF_MEAN_DAYS = 40  # NRLMSISE-00 takes an 81-day mean about the day
_PAST_DAYS = 365
# A forecast lets the last solar rotation's level fade into the last year's, and that into the
# mean cycle.
_ROTATION_DAYS, _QUICK_FADE_DAYS, _SLOW_FADE_DAYS = 27, 120.0, 1500.0
_MEAN_CYCLE, _FORECAST, _BUILT_IN, _OBSERVED = range(4)  # where a day's level comes from
_OWN = (_FORECAST, _OBSERVED)

Levels = NDArray[np.float64]  # two rows: F10.7 and Ap


@dataclass(frozen=True)
class Sun:
    activity: str | float = "recorded"  # as `environment.solar_activity`
    record: OwnRecord | None = None  # beside the built-in one
    factor: float = 1.0  # on the flux above the quiet Sun's


def _source_of(own: OwnRecord | None, days: Days) -> NDArray[np.intp]:
    """The best source for each day: what was observed beats any forecast of it."""

    def reaches(record: Record) -> NDArray[np.bool_]:
        return (days >= record.first_day[0]) & (days <= record.last_day)

    sources = np.where(reaches(record_of(None)), _BUILT_IN, _MEAN_CYCLE)
    if own:
        record = record_of(own)
        sources[reaches(record) & (sources == _MEAN_CYCLE)] = _FORECAST
        if own.observed_until:
            # Between rows that are over a solar rotation apart, nothing was observed.
            ends = record.first_day + record.days
            gaps = np.append(record.first_day[1:] - ends[:-1], 0)
            row = np.searchsorted(record.first_day, days, "right") - 1
            covered = (days < ends[row]) | (gaps[row] <= _ROTATION_DAYS)
            sources[reaches(record) & covered & (days <= day_of(own.observed_until))] = _OBSERVED
    return sources


def _levels(sun: Sun, days: Days) -> Levels:
    if not isinstance(sun.activity, str):
        levels = np.outer([sun.activity, STEADY_AP], np.ones(len(days)))
    elif sun.activity != "recorded":
        levels = cycle(sun.activity, days)
    else:
        levels = cycle("mean", days)
        sources = _source_of(sun.record, days)
        for own, reached in ((None, sources == _BUILT_IN), (sun.record, np.isin(sources, _OWN))):
            record = record_of(own)
            for level, values in zip(levels, record.values, strict=True):
                level[reached] = np.interp(days[reached], record.middle_day, values)
    levels[0] += (sun.factor - 1) * np.maximum(levels[0] - QUIET_FLUX, 0.0)
    return levels


@lru_cache(maxsize=4)  # a planner asks again every few days
def _true_levels(sun: Sun, days: range) -> Levels:
    return _levels(sun, np.arange(days.start, days.stop, dtype=float))


@lru_cache(maxsize=4)
def _usual_levels(minima: tuple[int, ...], days: range) -> Levels:
    return cycle("mean", np.arange(days.start, days.stop, dtype=float), minima)


def _foreseen(sun: Sun, days: range, today: int) -> Levels:
    """The levels before today, and from then on a forecast made of those alone."""
    if not isinstance(sun.activity, str) or today >= days.stop:
        return _true_levels(sun, days)
    longer = range(days.start - _PAST_DAYS, days.stop)
    now = today - longer.start
    past, usual = _true_levels(sun, longer)[:, :now], _usual_levels(minima_known_on(today), longer)
    year, rotation = (
        past[:, -count:].sum(axis=1, keepdims=True)
        / usual[:, now - count : now].sum(axis=1, keepdims=True)
        for count in (_PAST_DAYS, _ROTATION_DAYS)
    )
    wait_days = np.arange(days.stop - today)
    ahead = usual[:, now:] * (
        1
        + (year - 1) * np.exp(-wait_days / _SLOW_FADE_DAYS)
        + (rotation - year) * np.exp(-wait_days / _QUICK_FADE_DAYS)
    )
    ahead[0] = np.maximum(ahead[0], QUIET_FLUX)
    return np.hstack([past[:, _PAST_DAYS:], ahead])


@lru_cache(maxsize=4)
def weather_table(sun: Sun, epoch: str, days: int, known_days: int | None = None) -> NDArray:
    """For each day from the epoch's: the last day's F10.7, its 81-day mean, and Ap.

    With `known_days`, as it can be foreseen that many days after the epoch's.
    """
    first = day_of(epoch)
    dates = range(first - _HALF_MEAN_DAYS, first + days + _HALF_MEAN_DAYS)
    flux, ap = (
        _true_levels(sun, dates)
        if known_days is None
        else _foreseen(sun, dates, first + known_days)
    )
    width, sums = 2 * _HALF_MEAN_DAYS + 1, np.append(0.0, np.cumsum(flux))
    mean_flux = (sums[width:] - sums[:-width]) / width
    return np.column_stack(
        [flux[_HALF_MEAN_DAYS - 1 :][:days], mean_flux, ap[_HALF_MEAN_DAYS:][:days]]
    )


def sun_words(sun: Sun, epoch: str, days: int) -> str:
    """Which Sun these days from the epoch's have, as a phrase."""
    if not isinstance(sun.activity, str):
        words = f"a steady Sun with an Ap of {STEADY_AP:g}"
    elif sun.activity != "recorded":
        words = f"a {sun.activity} solar cycle"
    else:
        words = ", then ".join(_sources(sun.record, day_of(epoch), days))
    if sun.factor != 1:
        words += f", its activity times {sun.factor:.3g}"
    flux = weather_table(sun, epoch, days)[:, 1]
    low, high = f"{flux.min():.0f}", f"{flux.max():.0f}"
    return f"{words} (F10.7 {low if low == high else f'between {low} and {high}'})"


def _sources(own: OwnRecord | None, first_day: int, days: int) -> list[str]:
    file = own.origin if own else ""
    names = {
        _MEAN_CYCLE: "a mean solar cycle",
        _FORECAST: f"the forecast in {file}",
        _BUILT_IN: "the recorded Sun",
        _OBSERVED: f"the record in {file}",
    }
    dates = first_day + np.arange(days, dtype=float)
    sources = _source_of(own, dates)
    changes = np.flatnonzero(np.diff(sources))
    ended = [f"{names[sources[at]]} until {date_of(dates[at])}" for at in changes]
    return [*ended, names[sources[-1]]]

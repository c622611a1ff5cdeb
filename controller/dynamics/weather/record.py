"""The Sun's activity as recorded: the built-in monthly means, and a scenario's own rows."""

import datetime
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.errors import shown

BUILT_IN_FILE = Path(__file__).with_name("record.txt")

Days = NDArray[np.float64]  # counted from 1970-01-01


class OwnRecord(NamedTuple):
    """A scenario's own rows."""

    origin: str
    observed_until: str | None  # later rows are forecasts
    rows: str  # "first day, days, F10.7, Ap", between semicolons


class Record(NamedTuple):
    """Means over stretches of days, in order of time."""

    first_day: Days
    days: Days
    values: NDArray[np.float64]  # two rows: F10.7 and Ap

    @property
    def middle_day(self) -> Days:
        return self.first_day + (self.days - 1) / 2

    @property
    def last_day(self) -> float:
        return float(self.first_day[-1] + self.days[-1] - 1)


@lru_cache(maxsize=4)  # a study checks the same rows for every run
def weather_rows(text: str) -> tuple[tuple[int, int, float, float], ...]:
    """The first day from 1970-01-01, the days, F10.7 and Ap of each row of a record."""
    rows: list[tuple[int, int, float, float]] = []
    for row in filter(str.strip, re.split("[;\n]", re.sub("#.*", "", text))):
        try:
            date, days, flux, ap = row.split()
            first = (datetime.date.fromisoformat(date) - datetime.date(1970, 1, 1)).days
            follows = not rows or first >= rows[-1][0] + rows[-1][1]
            if (
                follows
                and 0 < int(days) < 400
                and 0 < float(flux) <= 5000
                and 0 <= float(ap) <= 400
            ):
                rows.append((first, int(days), float(flux), float(ap)))
                continue
        except ValueError:
            pass
        raise ValueError(
            f"the row {shown(row.strip())} must be a date later than the row before, "
            'a number of days, F10.7 and Ap, as in "2026-03-01 31 120.5 14"'
        )
    if not rows:
        raise ValueError("it must hold at least one row")
    return tuple(rows)


def day_of(date: str) -> int:
    return int(np.datetime64(date[:10], "D").astype(int))


def date_of(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


@lru_cache(maxsize=4)
def record_of(own: OwnRecord | None) -> Record:
    """A scenario's own rows alone, or the built-in ones."""
    text = own.rows if own else BUILT_IN_FILE.read_text(encoding="utf-8")
    first_day, days, *values = np.array(weather_rows(text)).T
    return Record(first_day, days, np.array(values))

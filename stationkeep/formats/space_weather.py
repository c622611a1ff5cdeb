"""CelesTrak's `SW-All`, as CSV or text: the Sun's flux and Ap, observed and forecast."""

import datetime
import re
from collections.abc import Sequence
from itertools import dropwhile, groupby, pairwise
from math import inf
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from controller.dynamics.epochs import FIRST_YEAR, LAST_YEAR
from controller.dynamics.weather.cycles import cycle
from controller.dynamics.weather.record import date_of, day_of, record_of
from controller.errors import InputError, folded, one_line, shown
from sim.scenario.environment import WeatherRecord
from stationkeep.formats.tables import Table, parse_table
from stationkeep.formats.text import read_text

_FLUX, _AP, _KIND = ("F10.7_OBS", "f107_obs"), ("AP_AVG", "ap"), "F10.7_DATA_TYPE"
_KINDS = ("OBS", "INT", "PRD", "PRM")  # observed, interpolated, a day's forecast, a month's
_DATE_FORMS = ("ymd", "dmy", "mdy")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAILY_DAYS = 366  # before those, the scenario keeps monthly means, as the built-in record does
_LONGEST_GAP_DAYS = 100
_BURST = 1.5  # times the flux of the days around
_SECTION = re.compile(r"^[ \t]*BEGIN[ \t]+(OBSERVED|DAILY_PREDICTED|MONTHLY_\w+)", re.I | re.M)
_SECTION_KINDS = {"OBSERVED": "OBS", "DAILY_PREDICTED": "PRD"}


class Day(NamedTuple):
    day: int  # from 1970-01-01
    flux: float
    ap: float
    observed: bool
    monthly: bool  # a forecast that stands for its whole month


def read_space_weather(path: Path) -> WeatherRecord:
    """The file in few enough rows for a scenario to carry."""
    days = _without_overtaken(read_days(path))
    daily = [day for day in days if not day.monthly]
    recent = daily[-1].day - _DAILY_DAYS if daily else 0
    recent = day_of(f"{date_of(recent)[:7]}-01")
    rows = monthly_means([day for day in daily if day.day < recent])
    rows += [_row(day.day, 1, day.flux, day.ap) for day in daily if day.day >= recent]
    for day, next_day in zip(days, [*(day.day for day in days[1:]), inf], strict=True):
        if day.monthly:
            next_month = day_of(f"{np.datetime64(date_of(day.day), 'M') + 1}-01")
            rows.append(_row(day.day, int(min(next_day, next_month)) - day.day, day.flux, day.ap))
    rows.sort()
    rows[:-1] = dropwhile(_is_built_in, rows[:-1])
    observed = [day.day for day in days if day.observed]
    return WeatherRecord(
        origin=one_line(path.name)[:200],
        observed_until=date_of(observed[-1]) if observed else None,
        rows="; ".join(rows),
    )


def read_days(path: str | Path) -> list[Day]:
    """In order of time, with radio bursts taken out and a missing Ap filled in."""
    text = read_text(path)
    if _SECTION.search(text):
        text = _as_csv(text, path)
    table = parse_table(text, str(path), ("DATE", *_FLUX, *_AP))
    flux_name, ap_name = (next(filter(table.has, names), names[0]) for names in (_FLUX, _AP))
    fluxes, aps = _within(table, flux_name, 30, 5000), _within(table, ap_name, 0, 400)
    dates = _dates(table)
    kinds = _kinds(table, dates)
    if np.isnan(aps).any():  # the monthly forecast gives none
        aps = np.where(np.isnan(aps), cycle("mean", np.array(dates, float))[1], aps)
    by_date: dict[int, Day] = {}
    for date, flux, ap, kind in zip(dates, fluxes.tolist(), aps.tolist(), kinds, strict=True):
        day = Day(date, flux, ap, not kind.startswith("PR"), kind == "PRM")
        # Of two files joined, an observation overrules the forecast for its day.
        if flux > 0 and (day.observed or date not in by_date or not by_date[date].observed):
            by_date[date] = day
    days = sorted(by_date.values())
    if not days:
        raise InputError(f"{path} has no day with a value of {flux_name}; download it again")
    for before, after in pairwise(days):
        if after.day - before.day > _LONGEST_GAP_DAYS:
            raise InputError(
                f"{path} has no flux between {date_of(before.day)} and {date_of(after.day)}; "
                "fill that gap, or keep only the rows on one side of it"
            )
    return [_without_burst(day, days[max(n - 3, 0) : n + 4]) for n, day in enumerate(days)]


def _as_csv(text: str, path: str | Path) -> str:
    """The older layout of fixed columns, line for line, so that messages count lines alike.

    A row ends in the observed flux and two of its means. A day's has 33 numbers, or 32 without
    the flux's qualifier, and its Ap is the 23rd. A month's has 12, and no Ap.
    """
    lines, kind = text.rstrip().split("\n"), ""
    rows = [""] * len(lines)
    for place, line in enumerate(lines):
        words = line.split()
        if section := _SECTION.match(line):
            rows[place] = f"DATE,{_AP[0]},{_FLUX[0]},{_KIND}"
            kind = _SECTION_KINDS.get(section[1].upper(), "PRM")
        elif kind and words and words[0].isdecimal():
            if len(words) in (12, 32, 33) and all("." in word for word in words[-5:]):
                cells = "-".join(words[:3]), "".join(words[22:23]), words[-3], kind
                rows[place] = ",".join(cell.replace(",", "?") for cell in cells)
            elif place + 1 < len(lines):  # or else the download was cut off here
                raise InputError(
                    f"{path}, line {place + 1}: it is not a whole row of CelesTrak's format "
                    "1.2; download the file again"
                )
    return "\n".join(rows)


def _without_overtaken(days: Sequence[Day]) -> list[Day]:
    """Without the forecasts that newer rows have overtaken, as in an old file joined to a new."""
    last_observed = max((day.day for day in days if day.observed), default=-inf)
    stale_until = min(last_observed, record_of(None).last_day)
    days = [day for day in days if day.observed or day.day > stale_until]
    last_daily = {date_of(day.day)[:7]: day.day for day in days if not day.monthly}
    return [
        day
        for day in days
        if day.day >= last_daily.get(date_of(day.day)[:7], -inf) or not day.monthly
    ]


def monthly_means(days: Sequence[Day]) -> list[str]:
    rows = []
    for _, group in groupby(days, lambda day: date_of(day.day)[:7]):
        month = list(group)
        flux, ap = fmean(day.flux for day in month), fmean(day.ap for day in month)
        rows.append(_row(month[0].day, month[-1].day - month[0].day + 1, flux, ap))
    return rows


def _row(first_day: int, days: int, flux: float, ap: float) -> str:
    return f"{date_of(first_day)} {days} {flux:.1f} {ap:.1f}"


def _is_built_in(row: str) -> bool:
    record, (date, _, *values) = record_of(None), row.split()
    same_month = record.values[:, record.first_day == day_of(date)].T
    return bool(len(same_month)) and np.allclose(same_month[0], np.array(values, float), 0, 0.15)


def _without_burst(day: Day, around: Sequence[Day]) -> Day:
    """A flare during the measurement raises the flux severalfold, and does not heat the air so."""
    usual = median(other.flux for other in around)
    return day._replace(flux=usual) if day.observed and day.flux > _BURST * usual else day


def _within(table: Table, name: str, low: float, high: float) -> np.ndarray:
    values = table.numbers(name)
    if len(wrong := np.flatnonzero((values < low) | (values > high))):
        raise InputError(
            f"{table.source}, line {table.line_of(wrong[0])}: {name} is "
            f"{shown(float(values[wrong[0]]))}, and must be from {low} to {high}; "
            "mend or empty that cell"
        )
    return values


def _kinds(table: Table, dates: Sequence[int]) -> list[str]:
    """Where the file does not say, the lone firsts of months at its end are the forecast.

    So is a day after one that is marked as a forecast.
    """
    cells = table.cells(_KIND) if table.has(_KIND) else [""] * len(dates)
    known = set(dates)
    daily = (day for day in known if day - 1 in known or not date_of(day).endswith("-01"))
    last_daily, kinds = max(daily, default=-inf), []
    marked = (day for cell, day in zip(cells, dates, strict=True) if folded(cell).startswith("pr"))
    first_forecast = min(marked, default=inf)
    for row, (cell, day) in enumerate(zip(cells, dates, strict=True)):
        unsaid = "PRM" if day > last_daily else "PRD" if day > first_forecast else "OBS"
        kind = folded(cell).upper() or unsaid
        if kind not in _KINDS:
            raise InputError(
                f"{table.source}, line {table.line_of(row)}: {_KIND} is {shown(cell)}; "
                f"it must be one of {', '.join(_KINDS)}"
            )
        kinds.append(kind)
    return kinds


def _dates(table: Table) -> list[int]:
    """In whichever order a spreadsheet has put day, month and year: the one that leaves no gaps."""
    cells, readings, failures = table.cells("DATE"), [], []
    for form in _DATE_FORMS:
        days: list[int] = []
        try:
            for cell in cells:
                days.append(_day(cell, form))
        except ValueError:
            failures.append(len(days))
        else:
            readings.append(days)
    if not readings:
        row = max(failures)
        counted = re.fullmatch(r"\d{5}([.,]\d+)?", cells[row])
        raise InputError(
            f"{table.source}, line {table.line_of(row)}: DATE is {shown(cells[row])}"
            + ", as a spreadsheet counts days" * bool(counted)
            + "; write it as 2026-03-01"
        )
    return min(readings, key=lambda days: np.abs(np.diff(days)).sum())


def _day(cell: str, form: str) -> int:
    parts = re.findall(r"\d+|[a-z]{3}", cell.lower())[:3]
    numbers = [_MONTHS.index(part) + 1 if part.isalpha() else int(part) for part in parts]
    field = dict(zip(form, numbers, strict=True))
    year = field["y"] if field["y"] > 99 else 1957 + (field["y"] - 57) % 100
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ValueError(cell)
    return (datetime.date(year, field["m"], field["d"]) - datetime.date(1970, 1, 1)).days

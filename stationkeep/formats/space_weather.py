"""CelesTrak's `SW-All.csv`: the Sun's flux and the geomagnetic index, observed and forecast."""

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
from stationkeep.formats.tables import Table, read_table

_FLUX, _AP, _KIND = ("F10.7_OBS", "f107_obs"), ("AP_AVG", "ap"), "F10.7_DATA_TYPE"
_KINDS = ("OBS", "INT", "PRD", "PRM")  # observed, interpolated, a day's forecast, a month's
_DATE_FORMS = ("ymd", "dmy", "mdy")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAILY_DAYS = 366  # before those, the scenario keeps monthly means, as the built-in record does
_LONGEST_GAP_DAYS = 100
_BURST = 1.5  # times the flux of the days around


class Day(NamedTuple):
    day: int  # from 1970-01-01
    flux: float
    ap: float
    observed: bool
    monthly: bool  # a forecast that stands for its whole month


def read_space_weather(path: Path) -> WeatherRecord:
    """The file in few enough rows for a scenario to carry."""
    days = read_days(path)
    daily = [day for day in days if not day.monthly]
    recent = daily[-1].day - _DAILY_DAYS if daily else 0
    recent = day_of(f"{date_of(recent)[:7]}-01")
    rows = list(dropwhile(_is_built_in, monthly_means([day for day in daily if day.day < recent])))
    rows += [_row(day.day, 1, day.flux, day.ap) for day in daily if day.day >= recent]
    for day in days:
        if day.monthly and (not daily or day.day > daily[-1].day):
            month = np.datetime64(date_of(day.day), "M")
            rows.append(_row(day.day, day_of(f"{month + 1}-01") - day.day, day.flux, day.ap))
    observed = [day.day for day in days if day.observed]
    return WeatherRecord(
        origin=one_line(path.name)[:200],
        observed_until=date_of(observed[-1]) if observed else None,
        rows="; ".join(rows),
    )


def read_days(path: str | Path) -> list[Day]:
    """In order of time, with radio bursts taken out and a missing Ap filled in."""
    table = read_table(path, ("DATE", *_FLUX, *_AP))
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
    """Where the file does not say, the lone firsts of months at its end are the forecast."""
    cells = table.cells(_KIND) if table.has(_KIND) else [""] * len(dates)
    known = set(dates)
    daily = (day for day in known if day - 1 in known or not date_of(day).endswith("-01"))
    last_daily, kinds = max(daily, default=-inf), []
    for row, (cell, day) in enumerate(zip(cells, dates, strict=True)):
        kind = folded(cell).upper() or ("PRM" if day > last_daily else "OBS")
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

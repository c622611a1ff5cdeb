"""A log's column of timestamps as seconds. Only their differences matter."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from controller.errors import InputError, shown
from firmware_interface.measurement import Floats

_DAY_S = 86400.0
_SECOND = re.compile(r"\d\d(?:[.,]\d+)?")
_STAMP = re.compile(
    r"(?:(?P<date>.*?\d)[ T_,]+)??"
    rf"(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):(?P<second>{_SECOND.pattern})"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?P<offset>[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)


def seconds_from_stamps(cells: Sequence[str], place: Callable[[int], str]) -> Floats:
    """Times of day, with or without a date and an offset; NaN for an empty cell.

    `place(row)` names a cell in a message.
    """
    seconds = np.full(len(cells), math.nan)
    days = _Days()
    stamp = None
    before, after, minute_s = "", "", 0.0
    for row, cell in enumerate(cells):
        if not cell:
            continue
        # Most rows differ from the one above in their seconds alone, and need no more parsing.
        second = cell.removeprefix(before).removesuffix(after)
        if not (stamp and before + second + after == cell and _SECOND.fullmatch(second)):
            try:
                if (stamp := _STAMP.fullmatch(cell)) is None:
                    raise ValueError("write it as 2026-03-01 14:05:09.250, or as seconds")
                hour_s = _hour_s(days, *stamp.group("date", "hour", "half", "offset"))
            except ValueError as error:
                raise InputError(
                    f"{place(row)} is {shown(cell)}, which is no usable timestamp; {error}"
                ) from None
            minute_s, second = hour_s + 60 * int(stamp["minute"]), stamp["second"]
            before, after = cell[: stamp.start("second")], cell[stamp.end("second") :]
        seconds[row] = minute_s + float(second.replace(",", "."))
    # A bare clock starts again at midnight, and a spreadsheet's mm:ss.0 on the hour.
    if stamp and not stamp["date"]:
        given = np.isfinite(seconds)
        seconds[given] = np.unwrap(seconds[given], period=_DAY_S if stamp["hour"] else 3600.0)
    return seconds


class _Days:
    """Counts days from a log's first date, without guessing whether 03/04 is March or April."""

    def __init__(self) -> None:
        self._first: str | None = None

    def until(self, text: str) -> int:
        self._first = self._first or text
        if text == self._first:
            return 0
        first, this = _readings(self._first), _readings(text)
        spans = {(this[order] - first[order]).days for order in first.keys() & this.keys()}
        if not spans:
            raise ValueError("write its date as 2026-03-01")
        return min(spans, key=abs)  # a stand's log runs past midnight, not for a month


def _readings(text: str) -> dict[str, date]:
    """The date under each order of its three numbers that makes sense."""
    numbers = [int(digits) for digits in re.findall(r"\d{1,4}", text)]
    readings = {}
    for order in ("ymd", "dmy", "mdy"):
        try:
            fields = dict(zip(order, numbers, strict=True))
            year = fields["y"] + (2000 if fields["y"] < 100 else 0)
            readings[order] = date(year, fields["m"], fields["d"])
        except ValueError:
            continue
    return readings


def _hour_s(
    days: _Days, day: str | None, hour: str | None, half: str | None, offset: str | None
) -> float:
    if day and hour is None:
        raise ValueError("it has no seconds; format the column to show them and their fractions")
    hours = float(hour or 0)
    if half:
        hours = hours % 12 + (12 if half.upper() == "PM" else 0)
    if offset:
        ahead = int(offset[1:3]) + int(offset[3:].lstrip(":") or 0) / 60
        hours -= ahead if offset[0] == "+" else -ahead
    return (days.until(day) if day else 0) * _DAY_S + 3600 * hours

"""Time. Inside a run it is SI seconds since the epoch; outside it is UTC text."""

import datetime
import re
from functools import lru_cache

import erfa
import numpy as np
from numpy.typing import ArrayLike

from controller.earth import DAY_S
from controller.errors import InputError, shown

FIRST_YEAR, LAST_YEAR = 1957, 2100

_EPOCH = re.compile(
    r"""(?P<year>\d{4}) [-/] (?: (?P<month>\d\d?) [-/] (?P<day>\d\d?) | (?P<ordinal>\d{3}) )
    (?: (?:T|\ +) (?P<hour>\d\d?) : (?P<minute>\d\d)
        (?: : (?P<second>\d\d) (?: [.,] (?P<part>\d*) )? )?
        (?: \ * (?:UTC|GMT)? (?P<sign>[-+]) (?P<zone>[01]\d) :? (?P<zone_minute>[0-5]\d)? $ )?
    )? \ * (?:Z|UTC|GMT)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_GPS_BEHIND_TAI_S = 19.0
_AS_UTC = ("UTC", "UT1")  # they are kept within 0.9 s, and no table of the gap is at hand

# `erfa.ufunc` returns a status where the wrappers would warn of a "dubious year": any date before
# 1960 or a few years past the last known leap second.


def normal_epoch(value: object) -> str:
    """UTC text such as `2026-01-01T00:00:00Z`, from a date, a time or ISO 8601 text.

    The ValueError says only what the value must be, so that the caller can name the key.
    """
    minute, second = _minute_and_second(value)
    epoch = f"{minute:%Y-%m-%dT%H:%M}:{second}Z"
    if float(second) >= 60:
        *_, status = erfa.ufunc.dtf2d(b"UTC", *minute.timetuple()[:5], float(second))
        if status >= 2:
            raise ValueError("that minute had no leap second, so its seconds must be below 60")
    return epoch


def _minute_and_second(value: object) -> tuple[datetime.datetime, str]:
    """The second stays text, because a datetime can hold neither a leap second nor nanoseconds."""
    text = value.isoformat() if isinstance(value, datetime.date) else str(value)
    if not (match := _EPOCH.fullmatch(text.strip())):
        raise ValueError("write a date and time, year first, such as 2026-01-01T00:00:00Z")
    field = {
        name: int(digits or 0)
        for name, digits in match.groupdict().items()
        if name not in ("sign", "part")
    }
    if not FIRST_YEAR <= field["year"] <= LAST_YEAR:
        raise ValueError(f"its year must be from {FIRST_YEAR} to {LAST_YEAR}")
    try:
        if match["ordinal"]:
            day = datetime.datetime(field["year"], 1, 1) + datetime.timedelta(field["ordinal"] - 1)
            if day.year != field["year"]:
                raise ValueError("that year has no such day")
        else:
            day = datetime.datetime(field["year"], field["month"], field["day"])
        minute = day.replace(hour=field["hour"], minute=field["minute"])
    except ValueError as error:
        raise ValueError(f"it is not in the calendar: {error}") from None
    zone = datetime.timedelta(hours=field["zone"], minutes=field["zone_minute"])
    second = f"{field['second']:02d}.{(match['part'] or '')[:9]}".rstrip("0").rstrip(".")
    return minute + zone if match["sign"] == "-" else minute - zone, second


def epoch_from(text: str, time_system: str) -> str:
    """The UTC epoch of a time that a CCSDS file gives in this time system."""
    system = time_system.upper()
    if system not in (*_AS_UTC, *_TO_TT):
        raise InputError(
            f"TIME_SYSTEM is {shown(time_system)}, which is not supported; "
            f"give the epoch in one of {', '.join((*_AS_UTC, *_TO_TT))}"
        )
    try:
        if system in _AS_UTC:
            return normal_epoch(text)
        minute, second = _minute_and_second(text)
        if float(second) >= 60:
            raise ValueError(f"{system} has no leap seconds")
        day, fraction = _TO_TT[system](*erfa.dtf2d("TAI", *minute.timetuple()[:5], float(second)))
        return normal_epoch(_utc_text(day, fraction, decimals=6)[0])
    except ValueError as error:
        raise InputError(f"EPOCH is {shown(text)}; {error}") from None


def _tdb_to_tt(day: float, fraction: float) -> tuple[float, float]:
    return erfa.tdbtt(day, fraction, erfa.dtdb(day, fraction, 0.0, 0.0, 0.0, 0.0))


_TO_TT = {
    "TAI": erfa.taitt,
    "TT": lambda day, fraction: (day, fraction),
    "GPS": lambda day, fraction: erfa.taitt(day, fraction + _GPS_BEHIND_TAI_S / DAY_S),
    "TDB": _tdb_to_tt,
    "TCB": lambda day, fraction: _tdb_to_tt(*erfa.tcbtdb(day, fraction)),
    "TCG": erfa.tcgtt,
}


@lru_cache(maxsize=16)  # each forecast asks again
def utc_julian(epoch: str) -> tuple[float, float]:
    """ERFA's two-part UTC date of text such as `2026-01-01T00:00:00Z`."""
    *whole, second = re.split("[-T:]", epoch.removesuffix("Z"))
    day, fraction, _ = erfa.ufunc.dtf2d(b"UTC", *map(int, whole), float(second))
    return float(day), float(fraction)


def tt_julian(epoch: str) -> tuple[float, float]:
    """The two-part Julian date of an epoch in Terrestrial Time."""
    tai_day, tai_fraction, _ = erfa.ufunc.utctai(*utc_julian(epoch))
    day, fraction = erfa.taitt(tai_day, tai_fraction)
    return float(day), float(fraction)


def seconds_between(first: str, second: str) -> float:
    """SI seconds from the first epoch to the second, leap seconds counted."""
    (first_day, first_part), (second_day, second_part) = tt_julian(first), tt_julian(second)
    return (second_day - first_day + (second_part - first_part)) * DAY_S


def ut1_julian(epoch: str) -> tuple[float, float]:
    """The two-part Julian date of an epoch in UT1, taking that as UTC."""
    day, fraction, _ = erfa.ufunc.utcut1(*utc_julian(epoch), 0.0)
    return float(day), float(fraction)


def sidereal_angle_rad(epoch: str) -> float:
    """Greenwich mean sidereal time."""
    return float(erfa.gmst06(*ut1_julian(epoch), *tt_julian(epoch)))


def utc_text(epoch: str, seconds_after: ArrayLike, decimals: int = 3) -> list[str]:
    """ISO 8601 UTC for each of these times after the epoch, leap seconds counted."""
    day, fraction = tt_julian(epoch)
    return _utc_text(day, fraction + np.asarray(seconds_after) / DAY_S, decimals)


def _utc_text(tt_day: float, tt_fraction: ArrayLike, decimals: int) -> list[str]:
    tai = erfa.tttai(tt_day, np.atleast_1d(tt_fraction))
    utc_day, utc_fraction, _ = erfa.ufunc.taiutc(*tai)
    # Before 1972 UTC also stepped by tenths of a second. ERFA stretches such a day on the way in,
    # but undoes that on the way out only for a whole leap second.
    *date, day_part = erfa.jd2cal(utc_day, utc_fraction)
    step_days = 0.5 / erfa.ufunc.dtf2d(b"UTC", *date, 12, 0, 0.0)[1] - 1
    utc_fraction += np.where(abs(step_days) < 0.5 / DAY_S, day_part * step_days, 0)
    years, months, days, clocks, _ = erfa.ufunc.d2dtf(b"UTC", decimals, utc_day, utc_fraction)
    return [
        f"{year:04d}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:02d}"
        + (f".{part:0{decimals}d}Z" if decimals else "Z")
        for year, month, day, (hour, minute, second, part) in zip(
            years.tolist(), months.tolist(), days.tolist(), clocks.tolist(), strict=True
        )
    ]

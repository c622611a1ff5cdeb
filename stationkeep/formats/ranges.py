"""`--vary key=from:to:step` and `--vary key=a,b`: from words, or Python's values, to a grid."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, DecimalException
from pathlib import PurePath
from typing import Any, NamedTuple

from controller.errors import InputError, naming, one_line, shown
from sim.scenario.keys import FILE_KEYS, check_key
from sim.studies.sweep.grid import MAX_POINTS, Grid, check_size
from stationkeep.formats.overrides import normal_key, parse_overrides

_ITEM = re.compile(r"""(?:\[[^]]*]|\{[^}]*}|"[^"]*"|'[^']*'|[^,])+""")  # commas inside stay
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)")
_MAY_HOLD_COLONS = ("name", "orbit.local_time", "orbit.origin", *FILE_KEYS)
_DATE_AND_TIME = re.compile(r"[\d/-]+[T ]+\d\d?:\d\d(:[\d.]+)? ?(Z|UTC|[-+]\d\d:?\d\d)?", re.I)


class _Span(NamedTuple):
    """Values that are counted before they are made."""

    size: int
    value: Callable[[int], Any]


def parse_vary(settings: Iterable[str]) -> dict[str, str]:
    """The text after each `key=`."""
    vary: dict[str, str] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not text:
            raise InputError(
                f"--vary {shown(setting)} is not of the form key=from:to:step or key=a,b, as in "
                "--vary orbit.raan_deg=0:350:10"
            )
        if normal_key(key) in vary:
            raise InputError(f"--vary names {shown(key)} twice; give all its values in one list")
        vary[normal_key(key)] = text
    return vary


def grid_of(vary: Mapping[str, Any]) -> Grid:
    """Each key has its values, or text as after `--vary key=`. A repeated value counts once."""
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError('vary must map keys to values, as in {"orbit.raan_deg": [0, 90, 180]}')
    spans = {}
    for typed, given in vary.items():
        key = normal_key(typed)
        check_key(re.sub(r"^stations\..*\.", "stations.", key))
        with naming(f"the values of {one_line(key)}"):
            spans[key] = _of_text(key, given) if isinstance(given, str) else _of_values(given)
            if not spans[key]:
                raise InputError("there are none; give at least one")
    check_size({key: sum(span.size for span in parts) for key, parts in spans.items()})
    axes = {
        key: {repr(value := span.value(n)): value for span in parts for n in range(span.size)}
        for key, parts in spans.items()
    }
    return Grid({key: list(values.values()) for key, values in axes.items()})


def _of_values(given: Any) -> list[_Span]:
    if isinstance(given, Mapping | bytes) or not isinstance(given, Iterable):
        raise InputError(f'they are {shown(given)}; give a list, or text such as "0:350:10"')
    spans = [_single(_plain(value)) for value, _ in zip(given, range(MAX_POINTS + 1), strict=False)]
    if len(spans) > MAX_POINTS:
        raise InputError(f"there are over {MAX_POINTS:,}, the most that a sweep takes; give fewer")
    return spans


def _plain(value: Any) -> Any:
    """As JSON can hold it, since it goes into the journal."""
    if type(value).__name__ == "datetime64":
        return str(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if not isinstance(value, str | int | float | PurePath | None):
        raise InputError(f"one is a {type(value).__name__}; give numbers, text or dates")
    return str(value) if isinstance(value, PurePath) else value


def _single(value: Any) -> _Span:
    return _Span(1, lambda _: value)


def _of_text(key: str, text: str) -> list[_Span]:
    spans = []
    for item in filter(None, map(str.strip, _ITEM.findall(text))):
        plain = key in _MAY_HOLD_COLONS or item[0] in "[{\"'" or _DATE_AND_TIME.fullmatch(item)
        if plain or ":" not in item:
            spans.append(_single(_plain(parse_overrides([f"{key}={item}"])[key])))
        else:
            spans.append(_range(item))
    return spans


def _range(text: str) -> _Span:
    parts = [part.strip() for part in text.replace("−", "-").split(":")]
    dates = [_DATE.fullmatch(part) for part in parts[:2]]
    try:
        if all(dates):
            days = (datetime.date(*map(int, date.groups())) for date in dates if date)
            first, last, step = (
                *(Decimal(day.toordinal()) for day in days),
                *map(Decimal, parts[2:]),
            )
        else:
            first, last, step = map(Decimal, parts)
        if not (first + last + step).is_finite():
            raise ValueError
        steps = (last - first) / step if step else Decimal(-1)
    except (ValueError, DecimalException):
        raise InputError(
            f"{shown(text)} is not a range; write from:to:step, as in 0:0.5:0.1 or "
            "2026-01-01:2026-12-31:30. Dates in a range have no time of day, and step in days"
        ) from None
    if steps < 0:
        sign = "above" if last >= first else "below"
        raise InputError(f"the range {shown(text)} never reaches its end; give a step {sign} 0")
    size = int(min(steps, Decimal(10**30)) + Decimal("1e-9")) + 1
    if all(dates):
        if step != step.to_integral_value():
            raise InputError(f"the range {shown(text)} has dates; give its step in whole days")
        return _Span(size, lambda n: datetime.date.fromordinal(int(first + n * step)).isoformat())
    kind = int if all(re.fullmatch(r"[-+]?\d+", parts[place]) for place in (0, 2)) else float
    return _Span(size, lambda n: kind(first + n * step))

"""A scenario or its overrides as Python holds them, in the plain types that a TOML file gives."""

import datetime
import os
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from controller.errors import InputError, WrongType, shown
from sim.scenario import Table
from stationkeep.formats.toml_text import MAX_TOML_NESTING, folded_keys


def plain(value: Any, name: str) -> Any:
    """NumPy's numbers become Python's, and a key whose value is None is left out."""
    try:
        return folded_keys(_plain(value, name, 0))
    except RecursionError:
        raise InputError(f"{name} is nested past the limit of {MAX_TOML_NESTING} levels") from None


def _plain(value: Any, name: str, depth: int) -> Any:
    if depth > MAX_TOML_NESTING:
        raise RecursionError
    if isinstance(value, Table):
        value = value.model_dump()
    if type(value).__name__ == "datetime64":
        return str(value)
    if type(value).__name__ == "DataFrame":  # stations, or a budget's lines; a gap is no value
        value = [dict(row.dropna()) for _, row in value.iterrows()]
    # A span of time would become a bare count of its unit, whichever that is.
    foreign = type(value).__module__.startswith(("numpy", "pandas"))
    if foreign and hasattr(value, "tolist") and type(value).__name__ != "timedelta64":
        value = value.tolist()
    if isinstance(value, Mapping):
        check_keys_are_text(value, name)
        return {
            key: _plain(item, f"{name}.{key}", depth + 1)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, Collection) and not isinstance(value, str | bytes):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        return [_plain(item, name, depth + 1) for item in items]
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, str | int | float | datetime.date | datetime.time | None):
        return value
    if isinstance(value, Decimal | Fraction):
        return float(value)
    raise WrongType(
        f"{name} is of the type {type(value).__name__}; give a plain number, text, a date, a list "
        "or a dictionary"
    )


def check_keys_are_text(mapping: Mapping[Any, Any], name: str) -> None:
    for key in mapping:
        if not isinstance(key, str):
            raise WrongType(f'{name} has the key {shown(key)}; keys are text, such as "run.days"')

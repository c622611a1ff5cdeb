"""A bench test's options, each stated once: its check, and how the command line shows it.

Messages are written for the command line. `python_calls` respells the options in them.
"""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from controller.errors import InputError, shown


@dataclass(frozen=True)
class Option:
    """The metadata of an `Annotated` parameter."""

    kind: Any  # its type on the command line
    metavar: str | None
    help: str
    wanted: str = ""  # what to give in place of a value that is refused
    accepts: Callable[[Any], bool] = lambda value: True
    plain: Callable[[Any], Any] = lambda value: value
    positional: bool = False  # on the command line


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def real(metavar: str, help: str) -> Option:
    return Option(float, metavar, help, "a number", lambda x: _is(x, Real), float)


def positive(metavar: str, help: str, most: float = math.inf) -> Option:
    wanted = "a number above 0" + f" and at most {most:g}" * (most < math.inf)
    return Option(
        float, metavar, help, wanted, lambda x: _is(x, Real) and 0 < x <= min(most, 1e300), float
    )


def whole(help: str, least: int, most: float = math.inf) -> Option:
    wanted = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
    wanted = f"a whole number {wanted}"
    return Option(int, "N", help, wanted, lambda x: _is(x, Integral) and least <= x <= most, int)


def switch(help: str) -> Option:
    """Only a true boolean: `arm="no"` must not fire."""
    return Option(bool, None, help, "True or False", lambda x: isinstance(x, bool))


def text(metavar: str, help: str, example: str, also: type = str) -> Option:
    def accepts(value: Any) -> bool:
        return (_is(value, str) or _is(value, also)) and bool(str(value).strip())

    return Option(str, metavar, help, f"a name, such as {example}", accepts, str)


def column(help: str) -> Option:
    return text("COL", help, "that in the column's header, or its number", Integral)


def path(metavar: str, help: str, positional: bool = False) -> Option:
    def accepts(value: Any) -> bool:
        return isinstance(value, str | os.PathLike) and "\0" not in str(value)

    return Option(Path, metavar, help, "a path", accepts, Path, positional)


def options_of(function: Callable[..., Any]) -> dict[str, tuple[Option, Any]]:
    """Each parameter's option and default."""
    parameters = inspect.signature(inspect.unwrap(function)).parameters.values()
    return {each.name: (each.annotation.__metadata__[0], each.default) for each in parameters}


def checked(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """All of the function's arguments, as plain values. None stands only where it is default."""
    values = {}
    for name, (option, default) in options_of(function).items():
        value = values[name] = given.get(name, default)
        if value is None and default is None:
            continue
        if not option.accepts(value):
            said = repr(value) if value is None or isinstance(value, bool) else shown(value)
            spelt = name if option.kind is bool else flag(name)  # only Python gets a switch wrong
            raise InputError(f"{spelt} is {said}; give {option.wanted}")
        values[name] = option.plain(value)
    return values

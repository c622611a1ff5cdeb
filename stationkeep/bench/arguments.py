"""Checks on what a bench job is given, and its messages in the words of whoever gave it.

Messages are written for the command line. `for_python` respells the options in them.
"""

import functools
import inspect
import math
import os
from collections.abc import Callable
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from controller.errors import InputError, shown
from firmware_interface.hal import RigFault
from stationkeep.python_calls import public, python_words

P = ParamSpec("P")
R = TypeVar("R")
FilePath = str | os.PathLike[str]


def option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse(name: str, value: object, wanted: str) -> InputError:
    said = repr(value) if value is None or isinstance(value, bool) else shown(value)
    return InputError(f"{option(name)} is {said}; give {wanted}")


def positive(name: str, value: Any, most: float = math.inf) -> float:
    """A finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise _refuse(name, value, "a number above 0")
    if float(value) > most:
        raise _refuse(name, value, f"at most {most:g}")
    return float(value)


def positive_or_none(name: str, value: Any) -> float | None:
    return None if value is None else positive(name, value)


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise _refuse(name, value, f"a whole number {span}")
    return int(value)


def switch(name: str, value: Any) -> bool:
    """Only a true boolean: `arm="no"` must not fire."""
    if not isinstance(value, bool):
        raise InputError(f"{name} is {shown(value)}; give True or False")
    return value


def text(name: str, value: Any, example: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise _refuse(name, value, f"a name, such as {example}")
    return value


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} is {shown(value)}; give a path")
    return Path(value)


def words_of(function: Callable[..., Any]) -> Callable[[str], str]:
    """What respells the options in a message as this function's arguments."""
    return functools.partial(python_words, parameters=inspect.signature(function).parameters)


def for_python(function: Callable[P, R]) -> Callable[P, R]:
    """Make a job's errors, faults, verdict and warnings name this function's arguments."""
    checked, reword = public(function), words_of(function)

    @functools.wraps(function)
    def reworded(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            result: Any = checked(*args, **kwargs)
        except RigFault as fault:
            fault.args = (reword(str(fault)),)
            raise
        return result.reworded(reword)  # type: ignore[no-any-return]

    return reworded

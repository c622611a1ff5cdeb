"""A call from Python: the types of its arguments, and its errors in Python's words.

Messages are written for the command line. Here their options become the function's arguments.
"""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from controller.errors import InputError, WrongType, did_you_mean, one_line

P = ParamSpec("P")
R = TypeVar("R")

# An option with any value after it, but no part of a file's name.
_OPTION = re.compile(r"(?<![\w/\\.-])--([a-z][a-z\d-]*)(?![\w.-]*\w)( [A-Z]+\b| \d[\d.e+-]*\b)?")
_SETTING = re.compile(r"--set ([\w.]+)=([\w.+-]*\w)")
_RENAMED = {"set": "overrides", "thrusts": "thrusts_n"}


def python_words(message: str, parameters: Mapping[str, inspect.Parameter]) -> str:
    """`--split` becomes `split=True`, and `--set a.b=1` becomes `overrides={"a.b": 1}`."""

    def setting(match: re.Match[str]) -> str:
        value = match[2] if re.fullmatch(r"[\d.e+-]+", match[2]) else f'"{match[2]}"'
        value = "None" if match[2] == "unset" else value
        return f'overrides={{"{match[1]}": {value}}}'

    def argument(match: re.Match[str]) -> str:
        name, value = _RENAMED.get(match[1], match[1].replace("-", "_")), match[2] or ""
        if name not in parameters:
            return match[0]
        if parameters[name].default is False:
            return f"{name}=True{value}"
        return f"{name}={value.strip()}" if value else name

    if "overrides" in parameters:
        message = _SETTING.sub(setting, message)
    return _OPTION.sub(argument, message)


def wrong_type(name: str, value: object, wanted: str) -> WrongType:
    simple = isinstance(value, str | int | float | None)
    found = one_line(f"{value!r:.60}") if simple else f"of the type {type(value).__name__}"
    return WrongType(f"{name} is {found}; give {wanted}")


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError
    return float(value)


def _whole(value: Any) -> int:
    if not _number(value).is_integer():
        raise TypeError
    return int(value)


def _numbers(values: Any) -> tuple[float, ...]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError
    return tuple(map(_number, values))


def _switch(value: Any) -> bool:
    if value not in (True, False, None):  # "no" would count as true
        raise TypeError
    return bool(value)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value


def _path(value: Any) -> Path:
    if "\0" in os.fspath(value):
        raise TypeError
    return Path(value)


def _law(value: Any) -> Any:
    usable = callable(getattr(value, "decide", None)) and not inspect.isclass(value)
    return value if usable else _text(value)


_A_PATH = (_path, "a path")
# By the argument's name: what makes it plain or raises, and what to give. Ranges are checked
# where the value is used, for the command line and Python alike.
_ARGUMENTS: dict[str, tuple[Callable[[Any], Any], str]] = {
    **dict.fromkeys(("burns", "runs", "count", "workers"), (_whole, "a whole number")),
    **dict.fromkeys(("journal", "folder"), _A_PATH),
    "confidence": (_number, "a number between 0 and 1"),
    "separation_km": (_number, "a number"),
    "object": (_text, 'the name that the track gives it, such as "G05"'),
    "force": (_switch, "True or False"),
    "law": (_law, "a law's name, or an instance of a class that has a decide method"),
    "scheduler": (_text, 'an address, such as "tcp://10.0.0.5:8786"'),
    "thrusts_n": (_numbers, "a list of numbers, such as [0.1, 1]"),
}


def _hint(keywords: Iterable[str], signature: inspect.Signature) -> str:
    """For an argument that is misspelt, or is really a key of the scenario."""
    from sim.scenario.keys import KEYS

    for name in (name for name in keywords if name not in signature.parameters):
        keys = [key for key in KEYS if key.rpartition(".")[2] == name]
        if keys and "overrides" in signature.parameters:
            return f'; a key of the scenario goes in overrides, as {{"{keys[0]}": ...}}'
        return did_you_mean(name, signature.parameters)
    return ""


def public(function: Callable[P, R]) -> Callable[P, R]:
    """Check the types of a function's arguments, and make its errors name them."""
    signature = inspect.signature(function)
    files = (one.name for one in signature.parameters.values() if "FilePath" in str(one.annotation))
    checks = _ARGUMENTS | dict.fromkeys(files, _A_PATH)  # `burns` may be a log, or a number

    @functools.wraps(function)
    def called(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            given = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise WrongType(f"{function.__name__}(): {error}{_hint(kwargs, signature)}") from None
        for name in given.arguments.keys() & checks:
            value, (plain, wanted) = given.arguments[name], checks[name]
            if value is not signature.parameters[name].default:
                try:
                    given.arguments[name] = plain(value)
                except (TypeError, ValueError, OverflowError):
                    raise wrong_type(name, value, wanted) from None
        try:
            return function(*given.args, **given.kwargs)
        except InputError as error:
            error.args = (python_words(str(error), signature.parameters),)
            raise

    return called

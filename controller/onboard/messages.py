"""What the flight computer is told: one JSON object a line, checked whole before any of it acts."""

import json
from collections.abc import Mapping
from math import inf, isfinite, nan
from numbers import Real
from typing import Any, NamedTuple

from controller.dynamics.epochs import seconds_between
from controller.errors import did_you_mean, shown
from controller.orbit import Vector

LONGEST_LINE = 65536  # bytes
GPS_EPOCH = "1980-01-06T00:00:00Z"
_TIMES_S = (-7e8, 3.78e9)  # from 1957 to 2099, as for any epoch
_LONGEST_BURN_S = 1e7
_MOST_IMPULSE_N_S = 1e13

# Each command, and the key that must come with it.
COMMANDS = {
    "inhibit": None,
    "resume": None,
    "disable": "thruster",
    "enable": "thruster",
    "keep": "keep",
    "firing": "firing",
}
_ARGUMENTS = {
    "thruster": (str, "a thruster's name"),
    "keep": (Mapping, "a table"),
    "firing": (Mapping, "a table"),
}
_FIX_KEYS = {"gps_s", "position_m", "velocity_m_s", "fix_gps_s"}
_KEYS = {*_FIX_KEYS, "fired", "command", *_ARGUMENTS}
_FIRED_KEYS = {"id", "on_time_s", "impulse_n_s"}


class Malformed(ValueError):
    """A message of which no part is used."""


class Report(NamedTuple):
    """What a burn really did."""

    id: int
    on_time_s: float
    impulse_n_s: float | None = None


class Message(NamedTuple):
    gps_s: float  # not a possible time only in an `inhibit`
    position_m: Vector | None = None  # these three may hold values that are not finite
    velocity_m_s: Vector | None = None
    fix_gps_s: float | None = None
    fired: tuple[Report, ...] = ()
    command: str | None = None
    argument: Any = None


def gps_seconds(epoch: str) -> float:
    """Of a time in UTC, to the microsecond."""
    return round(seconds_between(GPS_EPOCH, epoch), 6)


def is_time(gps_s: float) -> bool:
    return _TIMES_S[0] < gps_s < _TIMES_S[1]


def parse(message: object) -> Message:
    """From a line, or from its object. A key whose value is null counts as left out."""
    given = message if type(message) is dict else _object(message)
    if not given.keys() <= _FIX_KEYS:
        _check_keys(given, _KEYS, "the message")
    get = given.get
    if get("gps_s") is None:
        raise Malformed("gps_s is missing; give the time in GPS seconds since 1980-01-06")
    gps_s, fix_gps_s = _number(get("gps_s"), "gps_s"), get("fix_gps_s")
    position_m, velocity_m_s = _vector(given, "position_m"), _vector(given, "velocity_m_s")
    if fix_gps_s is not None:
        fix_gps_s = _number(fix_gps_s, "fix_gps_s")
    if position_m is None and (velocity_m_s or fix_gps_s is not None):
        raise Malformed("a fix needs position_m")
    rest = () if given.keys() <= _FIX_KEYS else (_reports(get("fired")), *_command(given))
    parsed = Message(gps_s, position_m, velocity_m_s, fix_gps_s, *rest)
    if not is_time(gps_s) and parsed.command != "inhibit":
        raise Malformed(f"gps_s is {shown(gps_s)}; give the time in GPS seconds since 1980-01-06")
    return parsed


def _object(message: object) -> Mapping[Any, Any]:
    if isinstance(message, str | bytes | bytearray):
        if len(message) > LONGEST_LINE:
            raise Malformed(f"the line is longer than {LONGEST_LINE:,} bytes")
        try:
            text = message if isinstance(message, str) else message.decode()
            message = json.loads(text.removeprefix("\ufeff"))
        except (ValueError, RecursionError) as error:
            why = getattr(error, "msg", "it is not UTF-8, or is nested too deeply")
            raise Malformed(f"the line is not JSON: {why}") from None
    if not isinstance(message, Mapping):
        raise Malformed('a message is a JSON object, such as {"gps_s": 1451260818}')
    return message


def _check_keys(given: Mapping[Any, Any], known: set[str], what: str) -> None:
    for key in given:
        if key not in known:
            raise Malformed(
                f"{what} has no key {shown(key)}{did_you_mean(str(key), sorted(known))}"
            )


def _number(value: object, key: str) -> float:
    if type(value) is float:
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise Malformed(f"{key} holds {shown(value)}; give a number")
    try:
        return float(value)
    except OverflowError:
        return inf


def _vector(given: Mapping[Any, Any], key: str) -> Vector | None:
    if (value := given.get(key)) is None:
        return None
    value = value.tolist() if hasattr(value, "tolist") else value
    if not (isinstance(value, list | tuple) and len(value) == 3):
        raise Malformed(f"{key} must be a list of three numbers")
    x, y, z = value
    if type(x) is type(y) is type(z) is float:
        return x, y, z
    # Many writers of JSON put null for a value that is not finite.
    x, y, z = (nan if part is None else _number(part, key) for part in value)
    return x, y, z


def _reports(fired: object) -> tuple[Report, ...]:
    if fired is None:
        return ()
    if not (isinstance(fired, list | tuple) and all(isinstance(one, Mapping) for one in fired)):
        raise Malformed('fired must be a list, such as [{"id": 1, "on_time_s": 2.5}]')
    reports = []
    for one in fired:
        _check_keys(one, _FIRED_KEYS, "an entry of fired")
        if one.get("id") is None or one.get("on_time_s") is None:
            raise Malformed("each entry of fired needs an id and an on_time_s")
        number, on_time_s = _number(one["id"], "id"), _number(one["on_time_s"], "on_time_s")
        if not (isfinite(number) and number.is_integer()):
            raise Malformed(f"id is {shown(number)}; give the whole number that came with the burn")
        if not 0 <= on_time_s <= _LONGEST_BURN_S:
            raise Malformed(f"on_time_s is {shown(on_time_s)}; give from 0 to {_LONGEST_BURN_S:g}")
        if (impulse_n_s := one.get("impulse_n_s")) is not None:
            impulse_n_s = _number(impulse_n_s, "impulse_n_s")
            if not abs(impulse_n_s) < _MOST_IMPULSE_N_S:
                raise Malformed(f"impulse_n_s is {shown(impulse_n_s)}; leave it out if unknown")
        reports.append(Report(int(number), on_time_s, impulse_n_s))
    return tuple(reports)


def _command(given: Mapping[Any, Any]) -> tuple[str | None, Any]:
    command = given.get("command")
    if command is not None and not (isinstance(command, str) and command in COMMANDS):
        raise Malformed(f"command is {shown(command)}; give one of {', '.join(COMMANDS)}")
    needed = COMMANDS[command] if command else None
    for key, (kind, words) in _ARGUMENTS.items():
        if key == needed and not isinstance(given.get(key), kind):
            raise Malformed(f"the command {command} needs {words} under the key {key}")
        if key != needed and given.get(key) is not None:
            raise Malformed(f"the key {key} comes only with its command")
    return command, given.get(needed)

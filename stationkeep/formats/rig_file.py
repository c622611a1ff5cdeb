"""`rig.toml`: a bench's pins, sensors, calibration and limits, and the config.h that they make.

This module checks spelling and types. Whether a setting is safe is for the firmware's checks.c.
"""

import json
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.errors import InputError, did_you_mean, naming, one_line, shown
from firmware_interface.emulator.stand_model import StandModel
from firmware_interface.limits import RigLimits
from stationkeep.formats.toml_text import read_toml

FORMAT = 1
SENSORS = ("analog", "hx711", "none")

Settings = dict[str, Any]  # by dotted key


@dataclass(frozen=True)
class Key:
    name: str
    macro: str  # its name in config.h
    default: float | str
    scale: float = 1  # from its unit to the macro's
    comment: str = ""
    sensors: tuple[str, ...] = SENSORS  # the thrust sensors with which it means something


_ANALOG, _HX711 = ("analog",), ("hx711",)
KEYS = (
    Key("name", "RIG_NAME", "stationkeep-uno", comment="up to 24 letters and digits"),
    Key("board.supply_mv", "SUPPLY_MV", 5000, comment="as measured at the 5 V pin"),
    Key("pins.valve", "VALVE_PIN", "D7", comment="high opens the valve"),
    Key("pins.stop", "STOP_PIN", "D2", comment="held to GND by the stop's closed contact"),
    Key("pins.lamp", "LAMP_PIN", "D13", comment="lit while armed"),
    Key("pins.thrust", "THRUST_PIN", "A0", sensors=_ANALOG),
    Key("pins.hx711_data", "HX711_DATA_PIN", "D4", comment="DT or DOUT", sensors=_HX711),
    Key("pins.hx711_clock", "HX711_CLOCK_PIN", "D5", comment="SCK", sensors=_HX711),
    Key("pins.pressure", "PRESSURE_PIN", "A1"),
    Key("pins.temperature", "TEMPERATURE_PIN", "A2", comment="with no thermometer, tie it to GND"),
    Key("limits.max_on_time_s", "MAX_ON_TIME_MS", 120, 1e3),
    Key("limits.duty_percent", "DUTY_LIMIT_PERCENT", 50),
    Key("limits.pressure_bar", "PRESSURE_LIMIT_PA", 9, 1e5, "absolute; under every part's rating"),
    Key("limits.silence_ms", "SILENCE_MS", 450, comment="it closes if the host is silent so long"),
    Key("thrust.sensor", "THRUST_SENSOR", "analog", comment="analog, hx711 or none"),
    Key("thrust.range_n", "THRUST_RANGE_UN", 2, 1e6, "about twice the thrust", _ANALOG + _HX711),
    Key("thrust.zero_mv", "THRUST_ZERO_MV", 2000, 1, "leaves room for ringing", _ANALOG),
    Key("thrust.full_mv", "THRUST_FULL_MV", 4500, 1, "at range_n; under where it clips", _ANALOG),
    Key("thrust.dead_below_mv", "THRUST_DEAD_BELOW_MV", 100, sensors=_ANALOG),
    Key("thrust.rate_hz", "HX711_RATE_HZ", 10, 1, "10 or 80, as its RATE pin is wired", _HX711),
    Key("thrust.zero_counts", "HX711_ZERO_COUNTS", 0, sensors=_HX711),
    Key("thrust.counts_per_n", "HX711_FULL_COUNTS", 200_000, 1, "negative if it falls", _HX711),
    Key("pressure.low_mv", "PRESSURE_LOW_MV", 500, comment="the two ends of its line"),
    Key("pressure.low_bar", "PRESSURE_LOW_PA", 1.01325, 1e5, "absolute"),
    Key("pressure.high_mv", "PRESSURE_HIGH_MV", 4500),
    Key("pressure.high_bar", "PRESSURE_HIGH_PA", 11.01325, 1e5, "absolute"),
    Key("pressure.dead_below_mv", "PRESSURE_DEAD_BELOW_MV", 250),
    Key("pressure.dead_above_mv", "PRESSURE_DEAD_ABOVE_MV", 4750, comment="under supply_mv"),
    Key("temperature.low_mv", "TEMPERATURE_LOW_MV", 500, comment="two points of its line"),
    Key("temperature.low_k", "TEMPERATURE_LOW_MK", 273.15, 1e3),
    Key("temperature.high_mv", "TEMPERATURE_HIGH_MV", 1500),
    Key("temperature.high_k", "TEMPERATURE_HIGH_MK", 373.15, 1e3),
    Key("temperature.dead_below_mv", "TEMPERATURE_DEAD_BELOW_MV", 100),
    Key("temperature.dead_above_mv", "TEMPERATURE_DEAD_ABOVE_MV", 2000),
)
DEFAULTS: Settings = {key.name: key.default for key in KEYS}
# The pressure limit rests on these, so no default may stand in for them.
REQUIRED = (
    *("limits.pressure_bar", "pressure.low_mv", "pressure.low_bar"),
    *("pressure.high_mv", "pressure.high_bar"),
)
_BY_NAME = {key.name: key for key in KEYS}
_LARGEST = 1e9
_FIRST_ANALOG_PIN = 14
# What checks.c allows of the settings that the emulator takes, which has no compiler to ask.
_EMULATED = {
    "limits.max_on_time_s": (0.001, 1800),
    "limits.duty_percent": (1, 100),
    "limits.pressure_bar": (0.01, 40_000),
    "limits.silence_ms": (200, 490),
    "thrust.range_n": (1e-6, 4000),
}


def read_rig_file(path: str | Path) -> Settings:
    """Every setting, with defaults for those that the file leaves out."""
    given = dict(_flatten(read_toml(path)))
    with naming(path):
        version = given.pop("format", None)
        if version != FORMAT or isinstance(version, bool):
            found = "it has no format line" if version is None else f"format is {shown(version)}"
            raise InputError(
                f"{found}; this version reads rig files that begin with format = {FORMAT}, as "
                "`stationkeep rig init` writes them"
            )
        settings = DEFAULTS | {name: _checked(name, value) for name, value in given.items()}
        sensor = settings["thrust.sensor"]
        for name in given:
            if sensor not in (sensors := _BY_NAME[name].sensors):
                raise InputError(
                    f'{name} means nothing with thrust.sensor = "{sensor}"; remove it, or set '
                    f'that to "{sensors[0]}"'
                )
        for name in REQUIRED:
            if name not in given:
                table, key = name.split(".")
                raise InputError(f"{name} is missing; add `{key} = ...` under [{table}]")
    return settings


def rig_file_text(settings: Settings, heading: str) -> str:
    lines, table = [*(f"# {line}" for line in heading.splitlines()), f"format = {FORMAT}"], ""
    for key in KEYS:
        if settings["thrust.sensor"] in key.sensors:
            its_table, _, name = key.name.rpartition(".")
            if its_table != table:
                lines += ["", f"[{(table := its_table)}]"]
            value = settings[key.name]
            text = json.dumps(value) if isinstance(value, str) else f"{value:.10g}"
            lines.append(f"{name} = {text}" + f"  # {key.comment}" * bool(key.comment))
    return "\n".join(lines) + "\n"


def config_header(settings: Settings) -> bytes:
    """The config.h that says the same."""
    lines = (f"#define {key.macro} {_macro_value(key, settings)}\n" for key in KEYS)
    return ("#pragma once\n" + "".join(lines)).encode("ascii")


def emulated(settings: Settings, stand: StandModel) -> tuple[str, RigLimits, StandModel]:
    """This bench's name and limits, and the stand with its thrust sensor, for the emulator."""
    for name, (least, most) in _EMULATED.items():
        if not least <= settings[name] <= most:
            raise InputError(f"{name} is {settings[name]:g}; give {least:g} to {most:g}")
    # As the firmware has them, rounded down to its own units.
    longest, duty, pressure, silence = (
        _scaled(key, settings) / key.scale for key in KEYS if key.name.startswith("limits.")
    )
    sensor, zero_mv, full_mv = (settings[f"thrust.{x}"] for x in ("sensor", "zero_mv", "full_mv"))
    if not 0 < zero_mv < full_mv:
        raise InputError("thrust.zero_mv must lie between 0 and thrust.full_mv")
    if settings["thrust.rate_hz"] not in (10, 80):
        raise InputError("thrust.rate_hz must be 10 or 80, as the HX711's RATE pin is wired")
    stand = replace(
        stand,
        sample_rate_hz={"analog": 1000, "hx711": settings["thrust.rate_hz"], "none": 0}[sensor],
        range_n=None if sensor == "none" else settings["thrust.range_n"],
        below_zero=zero_mv / full_mv if sensor == "analog" else None,
    )
    name = _macro_value(_BY_NAME["name"], settings).strip('"')
    if not 0 < len(name) <= 24:
        raise InputError("name takes 1 to 24 letters and digits")
    return name, RigLimits(longest, duty / 100, pressure, silence / 1e3), stand


def in_file_words(reason: str, settings: Settings) -> str:
    """A refusal from the firmware's checks, with this file's keys and values in it."""
    names = {key.macro: f"{key.name} ({shown(settings[key.name])})" for key in KEYS}
    names["HX711_FULL_COUNTS"] = "thrust.zero_counts + thrust.range_n × thrust.counts_per_n"
    return re.sub(r"\b[A-Z0-9]+(_[A-Z]+)+\b", lambda macro: names.get(macro[0], macro[0]), reason)


def _macro_value(key: Key, settings: Settings) -> str:
    value = settings[key.name]
    if key.name == "name":
        return '"' + re.sub(r"[^A-Za-z0-9]", "-", value) + '"'  # as the wire has it
    if key.name == "thrust.sensor":
        return f"SENSOR_{value.upper()}"
    if key.name.startswith("pins."):
        return str(int(value[1:]) + _FIRST_ANALOG_PIN * (value[0] == "A"))
    whole = _scaled(key, settings)
    return f"({whole}L)" if abs(whole) < 2**31 else f"({whole}LL)"


def _scaled(key: Key, settings: Settings) -> int:
    value = settings[key.name]
    if key.name == "thrust.counts_per_n":
        value = settings["thrust.zero_counts"] + settings["thrust.range_n"] * value
    scaled: float = round(value * key.scale, 6)
    return math.floor(scaled) if key.name.startswith("limits.") else round(scaled)


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _checked(name: str, value: Any) -> Any:
    if name not in _BY_NAME:
        hint = did_you_mean(name, _BY_NAME) or "; `stationkeep rig init` writes a file with each"
        raise InputError(f"{one_line(name[:60])} is not a key of a rig file{hint}")
    if name.startswith("pins."):
        pin = re.fullmatch(r"D?(\d|1[0-3])|(A[0-7])", str(value).strip().upper(), re.ASCII)
        if not pin:
            raise InputError(f'{name} is {shown(value)}; name a pin of the board, as "D7" or "A0"')
        return pin[2] or f"D{pin[1]}"
    if name == "thrust.sensor":
        sensor = str(value).strip().lower().replace("analogue", "analog")
        if sensor not in SENSORS:
            raise InputError(f"{name} is {shown(value)}; it must be one of {', '.join(SENSORS)}")
        return sensor
    if name == "name":
        if not isinstance(value, str):
            raise InputError(f"name is {shown(value)}; it must be text, in quotes")
        letters = unicodedata.normalize("NFKD", value.strip())
        plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
        if not (plain.isascii() and plain.isprintable()):
            raise InputError(
                f"name is {shown(value)}; a rig can send only Latin letters and digits"
            )
        return plain
    if type(value) not in (int, float) or not abs(value) < _LARGEST:
        raise InputError(
            f"{name} is {shown(value)}; write a plain number of ordinary size, without quotes or "
            "a unit"
        )
    return value

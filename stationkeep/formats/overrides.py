"""`--set table.key=value`: from the shell's words to values, and from those into the tables."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from controller.errors import InputError, folded, naming, shown
from sim.scenario.keys import FILE_KEYS, check_key
from sim.scenario.model import overridden
from stationkeep.formats.toml_text import parse_toml

UNSET = "unset"
# `2026` is a fine name, and object 07780 is not a malformed number.
_TEXT_KEYS = (
    "name",
    "orbit.epoch",
    "orbit.elements_epoch",
    "orbit.origin",
    "orbit.frame",
    "spacecraft.designator",
    "tank.fluid",
    "environment.space_weather",
    *FILE_KEYS,
)
_WORD_LISTS = ("environment.forces", "firing.weekdays", "firing.between_utc")
_NUMBER_LISTS = ("orbit.position_km", "orbit.velocity_km_s", ".direction")
_STATION_KEY = re.compile(r"stations\.(.+)\.([^.]+)", re.IGNORECASE)


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """The value of each `table.key=value`. The word `unset` gives None, which removes the key."""
    overrides = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not text:
            raise InputError(
                f"--set {shown(setting)} is not of the form table.key=value, as in "
                f"--set run.days=30; to remove a key, give it the value {UNSET}"
            )
        key = normal_key(key)
        with naming(f"--set {key}"):
            overrides[key] = _value(key, text)
    return overrides


def normal_key(key: str) -> str:
    """The dotted key without quotes, and in lower case but for a station's name."""
    if station := _STATION_KEY.fullmatch(key):
        return f"stations.{_unquoted(station[1])}.{station[2].lower()}"
    return key.replace('"', "").replace("'", "").lower()


def _value(key: str, text: str) -> Any:
    if text.lower() == UNSET:
        return None
    if key in _TEXT_KEYS:
        return _unquoted(text)
    if key.endswith(_WORD_LISTS):  # the shell has often eaten the quotes of a TOML list
        return re.findall(r"""[^][\s,'"]+""", text)
    if key == "firing.blackouts":  # dates need no quotes in TOML, but those without seconds do
        epochs = [word.strip() for word in re.findall(r"""\d[^][,'"]*""", text)]
        return (
            [epochs[place : place + 2] for place in range(0, len(epochs), 2)]
            if epochs or text == "[]"
            else text
        )
    if key.endswith(_NUMBER_LISTS):
        return [_value("", number) for number in re.findall(r"[^][\s,]+", text)]
    if text[0] in "[{":
        return parse_toml(f"value = {text}")["value"]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    return _unquoted(text)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def with_overrides(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with these values set. `stations.NAME.key` changes that station, or adds it."""
    values = {key: value for key, value in overrides.items() if not key.startswith("stations.")}
    for key in values:
        check_key(key)
    result = overridden(tables, values)
    for key in (key for key in overrides if key not in values):
        if not (match := _STATION_KEY.fullmatch(key)):
            raise InputError(f"{shown(key)} does not say which station; write stations.NAME.key")
        stations = result.get("stations", [])
        result["stations"] = _with_station(stations, match[1], match[2], overrides[key])
    return result


def _with_station(stations: list[Any], name: str, key: str, value: Any) -> list[Any]:
    check_key(f"stations.{key}")
    names = [folded(str(station.get("name"))) for station in stations]
    place = names.index(folded(name)) if folded(name) in names else len(stations)
    station = stations[place] if place < len(stations) else {"name": name}
    return [*stations[:place], overridden(station, {key: value}), *stations[place + 1 :]]

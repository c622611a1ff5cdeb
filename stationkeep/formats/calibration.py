"""`valve.toml`: a valve's measured thrust and timing, under the keys that a scenario uses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from controller.errors import InputError, did_you_mean, one_line, shown
from stationkeep.formats.toml_text import read_toml

FORMATS = (1, 2)
EXHAUST_VELOCITY = "thruster.exhaust_velocity_m_s"
LOST_TIME = "valve.lost_time_ms"  # no key of a scenario: see `for_scenario`
TIMES = ("valve.open_delay_ms", "valve.rise_ms", "valve.close_delay_ms", "valve.fall_ms")
KEYS = ("thruster.thrust_n", EXHAUST_VELOCITY, *TIMES, LOST_TIME, "valve.min_on_time_ms")
_SINCE_FORMAT_2 = {EXHAUST_VELOCITY, LOST_TIME}
_LARGEST = 1e9
_HEADER = (
    '# A measured valve. A scenario takes it as calibration = "valve.toml" under [valve].\n'
    "# [sigmas] holds one standard deviation of each value. [about] is for people.\n"
)


@dataclass(frozen=True)
class Calibration:
    """Values and their standard deviations by scenario key. What was not measured is absent."""

    values: dict[str, float]
    sigmas: dict[str, float]
    warned: bool = False  # whether its fit gave warnings

    def for_scenario(self, timed: bool) -> "Calibration":
        """Under a scenario's keys alone. A lost time becomes the one delay that loses as much.

        It is dropped where the times are given: here or, if `timed`, in the scenario.
        """
        values, sigmas = dict(self.values), dict(self.sigmas)
        lost_ms, sigma_ms = values.pop(LOST_TIME, None), sigmas.pop(LOST_TIME, None)
        if lost_ms is not None and not timed and not any(key in values for key in TIMES):
            key = "valve.open_delay_ms" if lost_ms >= 0 else "valve.close_delay_ms"
            values[key] = abs(lost_ms)
            sigmas |= {} if sigma_ms is None else {key: sigma_ms}
        return Calibration(values, sigmas, self.warned)


def read_calibration(path: str | Path) -> Calibration:
    entries = dict(_flatten(read_toml(path)))
    version = entries.pop("format", None)
    if version not in FORMATS:
        found = "has no format line" if version is None else f"has format {shown(version)}"
        raise InputError(
            f"{path} {found}; this version reads calibrations with format = 1 or 2, "
            "as `stationkeep hil characterize --out DIR` writes them"
        )
    calibration = Calibration({}, {}, warned=bool(entries.get("about.warnings")))
    for name, value in entries.items():
        if name.startswith("about."):
            continue
        key = name.removeprefix("sigmas.")
        _check(path, name, key, value)
        (calibration.values if key == name else calibration.sigmas)[key] = float(value)
    if not calibration.values:
        raise InputError(f"{path} holds no measured value; give at least one of {', '.join(KEYS)}")
    if orphans := sorted(calibration.sigmas.keys() - calibration.values.keys()):
        raise InputError(
            f"{path} gives a sigma for {orphans[0]} but no value; add the value or remove the sigma"
        )
    return calibration


def calibration_text(calibration: Calibration, about: Mapping[str, Any]) -> str:
    """The file's text. `about` says where the values come from."""
    # The oldest format that holds these values, so that as many versions as possible can read it.
    document: dict[str, Any] = {"format": 2 if _SINCE_FORMAT_2 & calibration.values.keys() else 1}
    for dotted_key, value in calibration.values.items():
        table, key = dotted_key.split(".")
        document.setdefault(table, {})[key] = value
    return _HEADER + tomli_w.dumps({**document, "sigmas": calibration.sigmas, "about": about})


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        name = prefix + key
        if isinstance(value, dict):
            yield from _flatten(value, name + ".")
        else:
            yield name, value


def _check(path: str | Path, name: str, key: str, value: Any) -> None:
    if key not in KEYS:
        hint = did_you_mean(key, KEYS) or f"; the keys are {', '.join(KEYS)}"
        raise InputError(f"{path}: {one_line(name[:60])} is not a calibration key{hint}")
    if type(value) not in (int, float):
        raise InputError(f"{path}: {name} is {shown(value)}; write a plain number, without quotes")
    if name == LOST_TIME:  # negative for a valve that closes more slowly than it opens
        if not abs(value) < _LARGEST:
            raise InputError(f"{path}: {name} is {shown(value)}; it must be a finite number")
        return
    if name.startswith("thruster.") and not 0 < value < _LARGEST:
        raise InputError(f"{path}: {name} is {shown(value)}; it must be a finite number above 0")
    if not 0 <= value < _LARGEST:
        raise InputError(f"{path}: {name} is {shown(value)}; it must be a finite number, 0 or more")

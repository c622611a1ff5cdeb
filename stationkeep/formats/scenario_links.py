"""The files that a scenario points to, replaced by the values in them."""

import os
from pathlib import Path
from typing import Any

from controller.errors import InputError, naming, shown
from sim.scenario.model import overridden
from sim.scenario.tables import STANDARD_GRAVITY_M_S2
from sim.scenario.thrusters import for_each_thruster

Tables = dict[str, Any]


def with_calibration(tables: Tables, folder: Path) -> tuple[Tables, list[str]]:
    """The tables with `valve.calibration` filling the keys that they leave out."""
    file = tables.get("valve", {}).get("calibration")
    disperse = tables.get("dispersions", {}).get("calibration", False)
    if not isinstance(disperse, bool):
        raise InputError(f"dispersions.calibration is {shown(disperse)}; write true or false")
    values: dict[str, Any] = {"valve.calibration": None, "dispersions.calibration": None}
    if file is None:
        if disperse:
            raise InputError("dispersions.calibration needs valve.calibration; name the file there")
        return overridden(tables, values), []
    from stationkeep.formats.calibration import KEYS, LOST_TIME, TIMES, read_calibration

    path = linked_path("valve.calibration", file, folder)
    with naming("valve.calibration"):
        calibration = read_calibration(path)
    notes = []
    measured_lost_time = LOST_TIME in calibration.values
    timed = any(key.removeprefix("valve.") in tables["valve"] for key in TIMES)
    calibration = calibration.for_scenario(timed)
    if measured_lost_time and timed:
        notes.append(
            f"The scenario's valve times override the net lost time measured in {path.name}; "
            "remove them to use the measurement."
        )
    listed = tables.get("thrusters", ())
    if "tank" in tables and "thruster.exhaust_velocity_m_s" in calibration.values and not listed:
        tables = {"thruster": {}, **tables}  # all that a thruster needs has been measured
    homes = tables | {f"thrusters.{str(one.get('name')).lower()}": one for one in listed}
    sigmas = for_each_thruster(calibration.sigmas, listed)
    for key, measured in for_each_thruster(calibration.values, listed).items():
        table, _, name = key.rpartition(".")
        if table not in homes:  # a coasting scenario has no thruster to calibrate
            continue
        if name == "exhaust_velocity_m_s" and "isp_s" in homes[table]:
            key, name, measured = f"{table}.isp_s", "isp_s", measured / STANDARD_GRAVITY_M_S2
        typed = homes[table].get(name, measured)
        if typed != measured:
            notes.append(
                f"{key} = {shown(typed)} in the scenario overrides the {measured:.4g} measured "
                f"in {path.name}; remove that key to use the measurement."
            )
            continue
        values[key] = measured
        if disperse and key in sigmas and key not in tables["dispersions"]:
            values[f"dispersions.{key}"] = sigmas[key]
    given = {*calibration.values, *(f"valve.{name}" for name in tables["valve"])}
    if not any(key in given for key in KEYS if key.startswith("valve.")):
        notes.append(f"Neither {path.name} nor the scenario gives timing, so the valve is ideal.")
    if calibration.warned:
        notes.append(f"The fit behind {path.name} gave warnings; they are in its [about] table.")
    if disperse and not calibration.sigmas:
        notes.append(f"{path.name} states no uncertainties, so it adds nothing to [dispersions].")
    return overridden(tables, values), notes


def with_space_weather(tables: Tables, folder: Path) -> Tables:
    """The tables with the path in `environment.space_weather` replaced by what the file holds."""
    key = "environment.space_weather"
    file = tables.get("environment", {}).get("space_weather")
    if file is None or isinstance(file, dict):
        return tables
    from stationkeep.formats.space_weather import read_space_weather

    path = linked_path(key, file, folder)
    with naming(key):
        return overridden(tables, {key: read_space_weather(path).model_dump(exclude_none=True)})


def linked_path(key: str, value: object, folder: Path) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise InputError(f"{key} is {shown(value)}; it must be a file's path, in quotes")
    text = str(value)
    if any(letter < " " for letter in text):
        raise InputError(
            f"{key} is {shown(text)}: in double quotes a backslash begins an escape; "
            "write the path with / or in single quotes"
        )
    # A scenario written on Windows should load elsewhere too.
    paths = [folder / os.path.expanduser(form) for form in (text, text.replace("\\", "/"))]  # noqa: PTH111
    return next(filter(os.path.exists, paths), paths[0])

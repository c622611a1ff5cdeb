"""A thrust stand's log, in the layouts, units and spellings that loggers use."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.errors import InputError, one_line, shown
from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Indices
from hil.analysis.logs.clock import spread_times_s
from hil.analysis.logs.commands import commanded_by_drive
from hil.analysis.logs.timeline import StandLog
from stationkeep.formats.stand_file import columns, quantities, tdms
from stationkeep.formats.stand_file.layout import Sheet, text_sheet
from stationkeep.formats.stand_file.units import NEWTONS, SECONDS, chosen_unit
from stationkeep.formats.tables import Table
from stationkeep.formats.text import opened


@dataclass(frozen=True)
class LogOptions:
    """How to read a log. A column is given by its name or its number, or left to be found."""

    time: str | None = None
    thrust: str | None = None
    command: str | None = None
    tank_mass: str | None = None
    tank_pressure: str | None = None
    tank_temperature: str | None = None
    time_unit: str | None = None
    thrust_unit: str | None = None
    rate_hz: float | None = None
    newtons_per_unit: float | None = None
    negative_thrust: bool = False
    active_low: bool = False

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1e-6 <= self.rate_hz <= 1e12:
            raise InputError(f"--rate-hz is {shown(self.rate_hz)}; give the rows a second, above 0")
        if (scale := self.newtons_per_unit) is not None:
            if not (scale and math.isfinite(scale)):
                raise InputError(
                    f"--newtons-per-unit is {shown(scale)}; give a number other than 0"
                )
            if self.thrust_unit:
                raise InputError("give --newtons-per-unit or --thrust-unit, not both")

    def given_columns(self) -> dict[str, str]:
        roles = ("time", "thrust", "command", "tank_mass", "tank_pressure", "tank_temperature")
        return {role: str(name) for role in roles if (name := getattr(self, role)) is not None}


def read_stand_log(path: Path, options: LogOptions) -> StandLog:
    """The log in seconds from its first row and in newtons."""
    warnings: list[str] = []
    if tdms.is_tdms(path):
        return _log_of(tdms.tdms_sheet(path, warnings), path, options, warnings)
    with opened(path) as file:
        wanted = list(options.given_columns().values())
        sheet = text_sheet(file.text, str(path), wanted, warnings)
        warnings += file.warnings(columns.listing(sheet.table))
        return _log_of(sheet, path, options, warnings)


def _log_of(sheet: Sheet, path: Path, options: LogOptions, warnings: list[str]) -> StandLog:
    thrust_unit = options.thrust_unit and chosen_unit("--thrust-unit", options.thrust_unit, NEWTONS)
    table, step_s = sheet.table, sheet.step_s
    names = _find_columns(table, options)
    if isinstance(table, tdms.Channels):
        step_s = table.step_s(list(names.values()))
    thrust_n = quantities.thrusts_n(
        table, names["thrust"], thrust_unit, options.newtons_per_unit, warnings
    )
    time_s = _times_s(table, names.get("time"), options, step_s, thrust_n.size, warnings)
    rows = _rows_in_order(table, names.get("time", "the time"), time_s, warnings)

    def column(role: str, read: Callable[[Table, str], Floats]) -> Floats | None:
        return read(table, names[role])[rows] if role in names else None

    time_s, thrust_n = time_s[rows] - time_s[rows[0]], thrust_n[rows]
    time_s, doubt_s = spread_times_s(time_s, np.isfinite(thrust_n), warnings)
    commanded = None
    if (levels := column("command", quantities.drive_levels)) is not None:
        if _distinct(thrust_n) == 2 < (count := _distinct(levels)):
            raise InputError(
                f"{path}: {names['thrust']} holds only two values, as a command does, and "
                f"{names['command']} holds {count:,}; swap --thrust and --command"
            )
        commanded = commanded_by_drive(time_s, levels, options.active_low, warnings)
    elif options.active_low:
        raise InputError(f"{path}: --active-low needs a command column; name it with --command")
    try:
        tank_kg = column("tank_mass", quantities.masses_kg)
    except InputError as error:
        if options.tank_mass:
            raise
        tank_kg = None  # nobody asked for it, so it must not stop the fit
        warnings.append(f"The tank's mass was not used: {error}.")
    return StandLog(
        time_s,
        -thrust_n if options.negative_thrust else thrust_n,
        commanded,
        tuple(warnings),
        tank_kg=tank_kg,
        tank_bar=column("tank_pressure", quantities.pressures_bar),
        tank_k=column("tank_temperature", quantities.temperatures_k),
        doubt_s=doubt_s,
    )


def _find_columns(table: Table, options: LogOptions) -> dict[str, str]:
    names = {role: columns.named(table, name) for role, name in options.given_columns().items()}
    if len(set(names.values())) < len(names):
        flags = ", ".join(f"--{role.replace('_', '-')}" for role in names)
        raise InputError(f"{table.source}: {flags} must each name a different column")
    sought = {
        "time": None if options.rate_hz else columns.TIME,
        "thrust": columns.THRUST,
        "command": columns.COMMAND,
        "tank_mass": None if "tank_pressure" in names else columns.TANK_MASS,
    }
    for key, role in sought.items():
        if role and key not in names and (name := columns.plain(table, role, names.values())):
            names[key] = name
    if "thrust" not in names:
        left = [name for name in table.columns if name not in names.values()]
        if len(left) != 1:
            raise InputError(
                f"{table.source}: no column is plainly the thrust; give its name or number with "
                f"--thrust COL. The columns are {columns.listing(table)}"
            )
        names["thrust"] = left[0]
    return names


def _times_s(
    table: Table,
    name: str | None,
    options: LogOptions,
    stated_step_s: float | None,
    rows: int,
    warnings: list[str],
) -> Floats:
    unit = options.time_unit and chosen_unit("--time-unit", options.time_unit, SECONDS)
    step_s = 1 / options.rate_hz if options.rate_hz else stated_step_s
    time_s = quantities.times_s(table, name, unit, step_s, warnings) if name else None
    if time_s is None:
        if not step_s:
            raise InputError(
                f"{table.source} does not say when each row was read; give the column of times "
                f"with --time COL, or the rows a second with --rate-hz N. The columns are "
                f"{columns.listing(table)}"
            )
        return step_s * np.arange(rows, dtype=np.float64)
    given_s = time_s[np.isfinite(time_s)]
    if options.rate_hz and given_s.size > 1:
        rate_hz = (given_s.size - 1) / (np.ptp(given_s) or math.inf)
        if not math.isclose(rate_hz, options.rate_hz, rel_tol=0.02):
            raise InputError(
                f"{table.source}: {name} makes {rate_hz:.4g} rows a second, and --rate-hz says "
                f"{options.rate_hz:g}; leave out --time or --rate-hz"
            )
    return time_s


def _rows_in_order(table: Table, name: str, time_s: Floats, warnings: list[str]) -> Indices:
    rows = np.flatnonzero(np.isfinite(time_s))
    if rows.size < 2:
        raise InputError(f"{table.source} has no rows of data with a time under {shown(name)}")
    if rows.size < time_s.size:
        warnings.append(f"Rows without a time were left out: {time_s.size - rows.size:,}.")
    if np.all(np.diff(time_s[rows]) <= 0):  # newest first
        rows = rows[::-1]
    if (back := np.flatnonzero(np.diff(time_s[rows]) < 0)).size:
        raise InputError(
            f"{table.source}, line {table.line_of(int(rows[back[0] + 1]))}: {one_line(name)} goes "
            "backwards; sort the rows by time or, if the file holds several runs, fit each on its "
            "own"
        )
    return rows


def _distinct(values: Floats) -> int:
    return np.unique(values[np.isfinite(values)]).size

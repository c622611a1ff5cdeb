"""A thrust stand's log, in the layouts, units and spellings that loggers use."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controller.errors import InputError, one_line, shown
from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Indices, Mask
from hil.analysis.logs.clock import spread_times_s
from hil.analysis.logs.commands import commanded_by_drive
from hil.analysis.logs.timeline import OVERLOAD, StandLog
from stationkeep.formats.stand_file import columns, printed, quantities, tdms
from stationkeep.formats.stand_file.channels import CLOCK, Channels, channels, on_one_clock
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
        text = printed.whole_lines(printed.without_tags(file.text), warnings)
        sheet = text_sheet(text, str(path), wanted, warnings)
        warnings += file.warnings(columns.listing(sheet.table))
        return _log_of(sheet, path, options, warnings)


def _log_of(sheet: Sheet, path: Path, options: LogOptions, warnings: list[str]) -> StandLog:
    thrust_unit = options.thrust_unit and chosen_unit("--thrust-unit", options.thrust_unit, NEWTONS)
    table, names = sheet.table, _find_columns(sheet.table, options)
    read_at = {role: name for role, name in names.items() if role != "time"}
    bases = {sheet.bases[name] for name in read_at.values() if name in sheet.bases}
    step_s, edge_doubt_s = next(iter(bases)).step_s if bases else sheet.step_s, 0.0
    if len(bases) > 1:
        if options.rate_hz or not set(read_at.values()) <= set(sheet.bases):
            raise _out_of_step(table, names, "rate or start")
        table, edge_doubt_s = on_one_clock(table, read_at, sheet.bases, warnings)
        names, options = read_at | {"time": CLOCK}, replace(options, time_unit=None)
    elif isinstance(table, Channels):
        table = _of_one_length(table, names, sheet, warnings)
    thrust_n = quantities.thrusts_n(
        table, names["thrust"], thrust_unit, options.newtons_per_unit, warnings
    )
    time_s = _times_s(table, names.get("time"), options, step_s, thrust_n.size, warnings)
    levels = quantities.drive_levels(table, names["command"]) if "command" in names else None
    # A line that was cut short may hold a part of its time, and nothing else.
    bare = np.isnan(thrust_n) & (True if levels is None else np.isnan(levels))
    rows = _rows_in_order(table, names.get("time", "the time"), time_s, bare, warnings)

    def column(role: str, read: Callable[[Table, str], Floats]) -> Floats | None:
        if role not in names:
            return None
        with np.errstate(over="ignore"):
            values = read(table, names[role])[rows]
        if count := np.count_nonzero(off_scale := np.abs(values) > OVERLOAD):
            warnings.append(f"Readings of {shown(names[role])} that are off the scale: {count:,}.")
        return np.where(off_scale, np.nan, values)

    time_s, thrust_n = time_s[rows] - time_s[rows[0]], thrust_n[rows]
    time_s, doubt_s = spread_times_s(time_s, np.isfinite(thrust_n), warnings)
    commanded = None
    if levels is not None:
        levels = levels[rows]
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
    tank_bar = column("tank_pressure", quantities.pressures_bar)
    tank_k = column("tank_temperature", quantities.temperatures_k)
    return StandLog(
        time_s,
        -thrust_n if options.negative_thrust else thrust_n,
        commanded,
        tuple(warnings),
        tank_kg=tank_kg,
        tank_bar=tank_bar,
        tank_k=tank_k,
        doubt_s=max(doubt_s, edge_doubt_s),
    )


def _of_one_length(
    table: Channels, names: dict[str, str], sheet: Sheet, warnings: list[str]
) -> Channels:
    """Channels that start together end with the shortest, as where the file was cut."""
    values = [table.numbers(name) for name in names.values()]
    shortest, longest = min(map(len, values)), max(map(len, values))
    if shortest < longest:
        if not (sheet.cut_off or set(names.values()) <= set(sheet.bases)):
            raise _out_of_step(table, names, "length")
        if not sheet.cut_off:
            warnings.append(
                f"The channels differ in length; the first {shortest:,} readings of each were used."
            )
    units = {name: table.unit(name) for name in names.values()}
    return channels(table.source, units, lambda place: values[place][:shortest])


def _out_of_step(table: Table, names: dict[str, str], how: str) -> InputError:
    return InputError(
        f"{table.source}: the channels {', '.join(map(one_line, names.values()))} differ in {how}, "
        "so each needs the time base that the file states for it; leave out --rate-hz, log them "
        "in one task, or export them to one table as CSV"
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


def _rows_in_order(
    table: Table, name: str, time_s: Floats, bare: Mask, warnings: list[str]
) -> Indices:
    """`bare` marks the rows with no reading, which are left out where their time is out of turn."""
    rows = np.flatnonzero(np.isfinite(time_s))
    if np.any(np.diff(time_s[rows]) < 0):
        rows = rows[~bare[rows]]
    if rows.size < 2:
        raise InputError(f"{table.source} has no rows of data with a time under {shown(name)}")
    if rows.size < time_s.size:
        warnings.append(
            f"Rows without a time or a reading were left out: {time_s.size - rows.size:,}."
        )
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

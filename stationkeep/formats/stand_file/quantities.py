"""A log's columns as times, forces, drive levels and the tank's state, in known units."""

from itertools import islice

import numpy as np

from controller.errors import InputError, shown
from firmware_interface.emulator.stand_model import AMBIENT_BAR
from firmware_interface.measurement import Floats
from stationkeep.formats.numerals import is_off_scale, marks_that_fit
from stationkeep.formats.stand_file import units
from stationkeep.formats.stand_file.columns import stated_unit
from stationkeep.formats.tables import Table
from stationkeep.formats.timestamps import seconds_from_stamps

_COMMAND_WORDS = {
    **dict.fromkeys(("on", "true", "open", "high", "yes", "wahr", "vrai"), 1.0),
    **dict.fromkeys(
        ("off", "false", "closed", "close", "shut", "low", "no", "falsch", "faux"), 0.0
    ),
    "": np.nan,
}
_UNIX = {unit: units.SECONDS[unit] for unit in ("ms", "us", "ns")}
_SLOWEST_LIKELY_S = 0.15  # between rows; an HX711 takes 0.1 s
_COUNTER = 2.0**32  # a microcontroller's microseconds start again after 72 minutes


def first_cells(table: Table, name: str) -> list[str]:
    place = table.index(name)
    cells = (row[place].strip() for _, row in table.rows() if row[place].strip())
    return list(islice(cells, 20))


def times_s(
    table: Table, name: str, unit: str | None, step_s: float | None, warnings: list[str]
) -> Floats | None:
    """None for an empty column. One that counts the rows is scaled by `step_s`, if known."""
    if any(":" in cell for cell in first_cells(table, name)):
        return seconds_from_stamps(
            table.cells(name), lambda row: f"{table.source}, line {table.line_of(row)}: {name}"
        )
    values = _unwrapped(table.numbers(name))
    unit = unit or stated_unit(table, name, units.SECONDS)
    given = values[np.isfinite(values)]
    if not given.size:
        return None
    # Only the present, counted from 1970, has so many digits.
    unit = unit or next((u for u, s in _UNIX.items() if 1e9 < given[0] * s < 4e9), None)
    if unit is None and given.size > 1:
        if step_s and np.median(np.diff(given)) == 1:
            return values * step_s
        step = np.ptp(given) / (given.size - 1)
        if step < 1e-5 and 3e4 < given[0] < 8e4:
            raise InputError(
                f"{table.source}: {name} looks like a spreadsheet's dates, which count days; say "
                "which it is, with --time-unit day or --time-unit s"
            )
        if step > 0.999 or (step > _SLOWEST_LIKELY_S and np.ptp(given) > 60):
            warnings.append(
                f"The column {shown(name)} names no unit and was read in seconds, which makes "
                f"{step:.3g} s a row. If it counts milliseconds, add --time-unit ms."
            )
    return values * units.SECONDS[unit or "s"]


def _unwrapped(ticks: Floats) -> Floats:
    given = np.flatnonzero(np.isfinite(ticks))
    steps = np.diff(ticks[given])
    wraps = (steps > -_COUNTER) & (steps < -0.99 * _COUNTER)
    ticks[given[1:]] += _COUNTER * np.cumsum(wraps)
    return ticks


def thrusts_n(
    table: Table, name: str, unit: str | None, newtons_per_unit: float | None, warnings: list[str]
) -> Floats:
    stated = stated_unit(table, name, units.NEWTONS)
    if newtons_per_unit is None:
        if not (unit := unit or stated):
            raise InputError(
                f"{table.source}: {name} names no unit of force; add --thrust-unit with one of "
                f"{', '.join(units.NEWTONS)}, or --newtons-per-unit for volts or counts"
            )
        newtons_per_unit = units.NEWTONS[unit]
        if stated not in (None, unit):
            warnings.append(
                f"The column {shown(name)} seems to be in {stated}, but it was read in {unit}, as "
                "--thrust-unit says."
            )
    with np.errstate(over="ignore"):  # an overload mark stays one
        return table.numbers(name) * newtons_per_unit


def drive_levels(table: Table, name: str) -> Floats:
    cells = first_cells(table, name)
    if not cells or any(marks_that_fit(cell) or is_off_scale(cell) for cell in cells):
        return table.numbers(name)
    cells = table.cells(name)
    levels = [_COMMAND_WORDS.get(cell.casefold()) for cell in cells]
    if None in levels:
        row = levels.index(None)
        raise InputError(
            f"{table.source}, line {table.line_of(row)}: {name} is {shown(cells[row])}; a command "
            "is a number, non-zero while open, or a word such as on/off, true/false, open/closed"
        )
    return np.array(levels, dtype=float)


def masses_kg(table: Table, name: str) -> Floats:
    return table.numbers(name) * units.KILOGRAMS[stated_unit(table, name, units.KILOGRAMS) or "g"]


def pressures_bar(table: Table, name: str) -> Floats:
    """Absolute. A gauge taken for absolute matters little: only the fall in density counts."""
    unit = _required_unit(table, name, units.BARS)
    return table.numbers(name) * units.BARS[unit] + AMBIENT_BAR * (unit in units.GAUGE)


def temperatures_k(table: Table, name: str) -> Floats:
    return table.numbers(name) + units.KELVINS[_required_unit(table, name, units.KELVINS)]


def _required_unit(table: Table, name: str, known: dict[str, float]) -> str:
    if not (unit := stated_unit(table, name, known)):
        raise InputError(
            f"{table.source}: {name} names no unit; end its name in the file with one of "
            f"{', '.join(known)}"
        )
    return unit

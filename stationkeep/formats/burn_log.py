"""A log of burns, in the shape of the `burns.csv` that a flight or a plan leaves."""

import math
from pathlib import Path

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.epochs import normal_epoch
from controller.errors import InputError, naming, shown
from sim.studies.reconstruct.track import LoggedBurn
from stationkeep.formats.orbit_file.dates import year_first
from stationkeep.formats.orbit_file.entry import Entry
from stationkeep.formats.tables import Table, read_table

_START, _DURATION, _SIZE = "start_utc", "duration_s", "delta_v_m_s"
_AXES = ("radial", "along_track", "normal")
_MOST = {_DURATION: 1e7, _SIZE: 1e4, "impulse_n_s": 1e12}


def read_burn_log(path: Path) -> list[LoggedBurn]:
    table = read_table(path, (_START, _DURATION, _SIZE, *_AXES))
    starts = _starts(table)
    if not (table.has(_DURATION) or table.has(_SIZE)):
        table.index(_SIZE)  # which names the columns that it has
    durations_s, sizes_m_s, impulses_n_s = (_amounts(table, name, len(starts)) for name in _MOST)
    ways = np.column_stack([_column(table, axis, len(starts)) for axis in _AXES])
    ways = np.nan_to_num(ways, nan=0.0).clip(-1e9, 1e9)
    names = table.cells("thruster") if table.has("thruster") else [""] * len(starts)
    burns = []
    for row, start in enumerate(starts):
        if durations_s[row] is None and sizes_m_s[row] is None:
            raise InputError(
                f"{path}, line {table.line_of(row)}: the burn has neither {_SIZE} nor {_DURATION}; "
                "give one or both"
            )
        length = math.hypot(*ways[row])
        way = tuple((ways[row] / length).tolist()) if length else None
        # A spreadsheet's guard before a name that looks like a formula is no part of it.
        name = names[row].removeprefix("'") or None
        burns.append(
            LoggedBurn(start, durations_s[row], sizes_m_s[row], way, name, impulses_n_s[row])
        )
    return list(dict.fromkeys(burns))  # logs that were joined may overlap


def _starts(table: Table) -> list[str]:
    """In UTC, however a spreadsheet has respelt them."""
    cells = [Entry("", "", {"EPOCH": cell}) for cell in table.cells(_START)]
    list(year_first(cells))
    starts = []
    for row, entry in enumerate(cells):
        cell = entry.fields["EPOCH"]
        try:
            if entry.fault or ":" not in cell:
                raise ValueError("write its date and time as 2026-03-01T14:05:09Z")
            starts.append(normal_epoch(cell))
        except ValueError as error:
            with naming(f"{table.source}, line {table.line_of(row)}"):
                raise InputError(
                    f"{_START} is {shown(table.cells(_START)[row])}; {error}"
                ) from None
    return starts


def _column(table: Table, name: str, rows: int) -> Array:
    return table.numbers(name) if table.has(name) else np.full(rows, math.nan)


def _amounts(table: Table, name: str, rows: int) -> list[float | None]:
    values = _column(table, name, rows)
    if len(wrong := np.flatnonzero((values < 0) | (values > _MOST[name]))):
        raise InputError(
            f"{table.source}, line {table.line_of(wrong[0])}: {name} is {values[wrong[0]]:g}, and "
            f"must be from 0 to {_MOST[name]:g}; a burn's sense goes in {', '.join(_AXES)}"
        )
    return [None if math.isnan(value) else value for value in values.tolist()]

"""Channels that each have a start and a rate of their own, brought onto one clock."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.errors import InputError, one_line
from firmware_interface.measurement import Floats
from stationkeep.formats.tables import Table

CLOCK = "the channels' clock"  # the name of the column of times that `on_one_clock` adds

_SAME_TIME = 1e-3  # of the shortest step


class TimeBase(NamedTuple):
    start_s: float
    step_s: float


@dataclass(frozen=True)
class Channels(Table):
    """A table whose columns are arrays, each read when it is asked for."""

    read: Callable[[int], Floats]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return iter(())  # none is text

    def line_of(self, row: int) -> int:
        return row + 1

    def numbers(self, name: str) -> Floats:
        return np.array(self.read(self.index(name)))


def channels(source: str, units: Mapping[str, str], read: Callable[[int], Floats]) -> Channels:
    return Channels(source, tuple(units), tuple(units.values()), "", "", 0, read)


def on_one_clock(
    table: Table, names: Mapping[str, str], bases: Mapping[str, TimeBase], warnings: list[str]
) -> tuple[Channels, float]:
    """A row for each time at which a channel was read, and how far off a command's edge may be.

    `names` has the column of each role. The rows span the time that the thrust and the command
    share. Between its readings the command is that of the nearest, and any other channel is NaN.
    """
    values, times_s = {}, {}
    for role, name in names.items():
        numbers = table.numbers(name)
        # A text file fills a shorter channel up with empty cells.
        values[role] = numbers[: np.flatnonzero(~np.isnan(numbers)).max(initial=0) + 1]
        times_s[role] = bases[name].start_s + bases[name].step_s * np.arange(values[role].size)
    thrust, needed = names["thrust"], [role for role in ("thrust", "command") if role in names]
    first_s = max(times_s[role][0] for role in needed)
    last_s = min(times_s[role][-1] for role in needed)
    if not first_s < last_s:
        both = " and ".join(one_line(names[role]) for role in needed)
        raise InputError(
            f"{table.source}: by the start times and rates that it states, {both} share no "
            "stretch of time; log them in one task, or export them to one table as CSV"
        )
    for name in names.values():
        if not math.isclose(late_s := bases[name].start_s - bases[thrust].start_s, 0, abs_tol=1e-9):
            warnings.append(
                f"The file says that {one_line(name)} starts {1e3 * abs(late_s):.6g} ms "
                f"{'after' if late_s > 0 else 'before'} {one_line(thrust)}, and it was read so. "
                "Unless one trigger started both, any error in those start times is in the result."
            )

    near_s = _SAME_TIME * min(bases[name].step_s for name in names.values())
    clock_s = np.sort(np.concatenate(list(times_s.values())))
    clock_s = clock_s[np.diff(clock_s, prepend=-np.inf) > near_s]
    clock_s = clock_s[(clock_s >= first_s - near_s) & (clock_s <= last_s + near_s)]
    columns = [clock_s]
    for role, name in names.items():
        rows = np.rint((clock_s - bases[name].start_s) / bases[name].step_s)
        rows = np.clip(rows, 0, values[role].size - 1).astype(np.intp)
        read = np.abs(times_s[role][rows] - clock_s) <= near_s
        columns.append(np.where(read | (role == "command"), values[role][rows], np.nan))
    units = {CLOCK: "s"} | {name: table.unit(name) for name in names.values()}
    doubt_s = bases[names["command"]].step_s if "command" in names else 0.0
    return channels(table.source, units, columns.__getitem__), doubt_s

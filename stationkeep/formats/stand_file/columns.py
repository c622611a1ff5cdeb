"""Which column is which: as the user says, by name or by number, or as its name makes plain."""

from collections.abc import Collection
from dataclasses import dataclass

from controller.errors import InputError, one_line
from stationkeep.formats.stand_file.printed import RECEIVED
from stationkeep.formats.stand_file.units import KILOGRAMS, SECONDS, known_unit, words_of
from stationkeep.formats.tables import Table

_OTHER_QUANTITIES = "pressure press psi bar kpa temp temperature flow"


@dataclass(frozen=True)
class Role:
    option: str
    words: tuple[str, ...]  # any of which names it, in groups from the surest down
    unless: str = ""


TIME = Role(
    "--time",
    ("time times timestamp elapsed zeit temps datetime", "t millis micros"),
    unless="on open pulse burn",
)
THRUST = Role(
    "--thrust",
    ("thrust schub poussée", "force kraft", "load loadcell weight scale", "f"),
    unless=f"tank bottle command cmd target {_OTHER_QUANTITIES}",
)
COMMAND = Role(
    "--command",
    (
        "command commanded cmd",
        "valve ventil vanne solenoid coil drive relay gate drain",
        "trigger ttl bitmask open fire firing",
    ),
    unless=f"id number count time ms {_OTHER_QUANTITIES}",
)
TANK_MASS = Role("--tank-mass", ("tank bottle",), unless=_OTHER_QUANTITIES)


def named(table: Table, given: str) -> str:
    """The column that the user means. A column whose name is a number goes before that place."""
    if table.has(given) or not given.strip().isdecimal():
        return table.columns[table.index(given)]
    if len(given) > 9 or not 1 <= int(given) <= len(table.columns):
        raise InputError(
            f"{table.source} has no column {given[:20]}; counted from 1, its columns are "
            f"{listing(table)}"
        )
    return table.columns[int(given) - 1]


def plain(table: Table, role: Role, taken: Collection[str | None]) -> str | None:
    """The one column whose name says that it has this role. Two that say so alike are refused."""
    unless = set(role.unless.split())
    free = {name: set(words_of(name)) for name in table.columns if name not in taken}
    free = {name: words for name, words in free.items() if not words & unless}
    groups = [[name for name in free if free[name] & set(group.split())] for group in role.words]
    if role is TIME:
        groups.append([name for name in free if _is_time_axis(table, name)])
        groups.append([name for name in free if name == RECEIVED])  # lines arrive in bunches
    if role is TANK_MASS:  # nobody asked for it, so it is taken only where there is no doubt
        weighed = [name for name in groups[0] if stated_unit(table, name, KILOGRAMS)]
        return weighed[0] if len(weighed) == 1 else None
    found = next(filter(None, groups), [])
    # LabVIEW may give each channel a copy of the time.
    if len(found) > 1 and not all(name.startswith("X_Value") for name in found):
        raise InputError(
            f"{table.source}: {' or '.join(map(one_line, found[:6]))} could each be the "
            f"{role.option[2:]}; say which with {role.option} COL"
        )
    return found[0] if found else None


def stated_unit(table: Table, name: str, units: dict[str, float]) -> str | None:
    """The unit that the header gives: in a unit row, in brackets or as the name's last word."""
    return known_unit(table.unit(name), units) or known_unit("".join(words_of(name)[-1:]), units)


def listing(table: Table) -> str:
    return ", ".join(one_line(name) for name in table.columns[:60])


def _is_time_axis(table: Table, name: str) -> bool:
    words = words_of(name)
    is_unit = len(words) == 1 and bool(known_unit(words[0], SECONDS))
    in_seconds = bool(known_unit(table.unit(name), SECONDS))
    return is_unit or in_seconds or words[:2] == ["x", "value"] or words == ["x", "axis"]

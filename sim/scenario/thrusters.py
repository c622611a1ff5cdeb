"""`[[thrusters]]`: the list's entries, and their keys as `thrusters.NAME.KEY`."""

from collections.abc import Mapping, Sequence
from typing import Any

from controller.errors import InputError, did_you_mean, folded, one_line, shown
from sim.scenario.alternatives import displaced, resolved
from sim.scenario.strict import Table, checked
from sim.scenario.tables import NamedThruster

_EXHAUST = {"exhaust_velocity_m_s", "isp_s"}


def checked_thrusters(entries: Sequence[Any]) -> tuple[NamedThruster, ...]:
    """The entries in their standard keys. A refusal names the thruster."""
    thrusters = []
    for number, entry in enumerate(map(_plain, entries), 1):
        try:
            thrusters.append(checked(NamedThruster, resolved("thruster", entry), "thruster"))
        except InputError as error:
            named = f"thrusters.{entry.get('name') or number!s:.60}."
            text = str(error).replace("thruster.", named).replace("[thruster]", "[[thrusters]]")
            raise InputError(one_line(text)) from None
    return tuple(thrusters)


def with_thruster_values(entries: Sequence[Any], change: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The list with each `NAME.KEY` set. A `NAME` alone, set to None, removes that thruster.

    A new name adds a thruster if its thrust and exhaust come with it; otherwise it is a slip.
    """
    by_name: dict[str, dict[str, Any]] = {}
    for key, value in change.items():
        name, _, part = key.partition(".")
        if not part and value is not None:
            raise InputError(f"thrusters.{name} does not say which; write thrusters.NAME.KEY")
        by_name.setdefault(name, {})[part] = value
    result = list(map(_plain, entries))
    for name, values in by_name.items():
        names = [str(entry.get("name")) for entry in result]
        if "thrust_n" in values and values.keys() & _EXHAUST and place_of(name, names) is None:
            result.append({"name": name})
            names.append(name)
        place = place_of(name, names)
        if place is None:
            raise no_such_thruster(name, names)
        if "" in values:
            del result[place]
            continue
        kept = {key: value for key, value in result[place].items() if key not in values}
        result[place] = displaced(kept, {k: v for k, v in values.items() if v is not None})
    return result


def for_each_thruster(values: Mapping[str, Any], entries: Sequence[Any]) -> dict[str, Any]:
    """Where there is a list, `thruster.KEY` stands for that key of every thruster in it."""
    names = [_plain(entry).get("name") for entry in entries]
    shared = {key: value for key, value in values.items() if names and key.startswith("thruster.")}
    each = {
        f"thrusters.{str(name).lower()}.{key.partition('.')[2]}": value
        for key, value in shared.items()
        for name in names
    }
    return each | {key: value for key, value in values.items() if key not in shared}


def place_of(name: str, names: Sequence[str]) -> int | None:
    return next((n for n, known in enumerate(names) if folded(known) == folded(name)), None)


def no_such_thruster(name: str, names: Sequence[str]) -> InputError:
    known = f"[[thrusters]] names {', '.join(names)}" if names else "there is no [[thrusters]] list"
    return InputError(
        one_line(f"no thruster is called {shown(name)}{did_you_mean(name, names)}; {known}")
    )


def _plain(entry: Any) -> dict[str, Any]:
    if not isinstance(entry, Table | Mapping):
        raise InputError(f"thrusters holds {shown(entry)}; give each a table, headed [[thrusters]]")
    return entry.model_dump(exclude_none=True) if isinstance(entry, Table) else dict(entry)

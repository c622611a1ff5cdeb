"""Which of a file's entries the user means."""

import math
from collections.abc import Sequence
from pathlib import Path

from controller.dynamics.epochs import epoch_from, tt_julian
from controller.errors import InputError, did_you_mean, folded, shown
from stationkeep.formats.orbit_file.entry import Entry, catalogue_number, full_designator

_MOST_LISTED = 12


def choose(
    entries: Sequence[Entry], wanted: str | None, path: Path, near: str | None
) -> tuple[Entry, list[str]]:
    """The object's newest entry, or its last before `near`; and what the user should know."""
    matches = entries if wanted is None else _matching(entries, wanted)
    identities = {_identity(entry) for entry in matches}
    sets = [entry for entry in entries if _identity(entry) in identities]
    # With no match, the damage may be what hides the object.
    for entry in sets or entries:
        if entry.fault:
            raise InputError(f"{path}, {entry.place}: {entry.fault}")
    if not sets:
        raise InputError(
            f"{path} has no object {shown(wanted)}{_nearest(entries, str(wanted))}; "
            f"set orbit.object to one of {_listed(entries)}"
        )
    if len(identities) > 1:
        which = "" if wanted is None else f" called {shown(wanted)}"
        raise InputError(
            f"{path} holds {len(identities):,} objects{which}; set orbit.object to the "
            f"{'number' if wanted else 'number or name'} of one: {_listed(sets)}"
        )
    # A catalogue issues a correction later in the file, under the same epoch.
    dated = [(sum(tt_julian(_epoch(entry, path))), entry) for entry in reversed(sets)]
    until = max(sum(tt_julian(near)), min(date for date, _ in dated)) if near else math.inf
    newest = max((pair for pair in dated if pair[0] <= until), key=lambda pair: pair[0])[1]
    notes = []
    if len(sets) > 1:
        which = "the one that leads up to orbit.epoch" if near else "the newest"
        notes.append(
            f"{path.name} holds {len(sets):,} element sets for {newest.label}; "
            f"{which}, of {_epoch(newest, path)}, is used."
        )
    if damaged := next((entry for entry in entries if entry.fault), None):
        notes.append(
            f"{path.name} has a damaged entry of another object at {damaged.place}: "
            f"{damaged.fault}."
        )
    return newest, notes


def _matching(entries: Sequence[Entry], wanted: str) -> list[Entry]:
    name = folded(wanted)
    number, designator = catalogue_number(wanted), full_designator(wanted)
    return (
        [entry for entry in entries if number is not None and entry.number == number]
        or [entry for entry in entries if designator and entry.designator == designator]
        or [entry for entry in entries if name in (folded(entry.name), folded(entry.label))]
    )


def _identity(entry: Entry) -> int | str:
    number = entry.number
    return entry.designator or entry.name.casefold() if number is None else number


def _epoch(entry: Entry, path: Path) -> str:
    with entry.blamed(path):
        return epoch_from(entry.text("EPOCH"), entry.text("TIME_SYSTEM", "UTC"))


def _nearest(entries: Sequence[Entry], wanted: str) -> str:
    names = {entry.name[:60] for entry in entries}
    longer = sorted((name for name in names if wanted.casefold() in name.casefold()), key=len)
    return did_you_mean(longer[0] if longer and not wanted.isdecimal() else wanted, sorted(names))


def _listed(entries: Sequence[Entry]) -> str:
    objects = list({_identity(entry): entry for entry in entries}.values())
    more = len(objects) - _MOST_LISTED
    labels = ", ".join(entry.label for entry in objects[:_MOST_LISTED])
    return labels + (f" and {more:,} more" if more > 0 else "")

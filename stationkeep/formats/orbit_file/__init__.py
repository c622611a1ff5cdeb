"""Orbit files, told apart by their content: element sets, states and ephemerides."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from controller.errors import InputError, one_line
from sim.scenario import OrbitTable
from stationkeep.formats.numerals import decimals
from stationkeep.formats.orbit_file import ccsds, dates, sp3, tle
from stationkeep.formats.orbit_file.choice import choose
from stationkeep.formats.orbit_file.entry import UNITS, Entry
from stationkeep.formats.orbit_file.ephemeris import (
    OPERATORS_STATE,
    Block,
    operators_blocks,
    starting_entries,
)
from stationkeep.formats.orbit_file.states import orbit_of
from stationkeep.formats.text import opened

MAX_ENTRIES = 300_000  # the public catalogue has had some 70,000 objects in all

_TLE_PAIR = re.compile(r"^ *1 .*\n *2 ", re.MULTILINE)


@dataclass(frozen=True)
class FoundOrbit:
    orbit: OrbitTable
    designator: str | None
    notes: tuple[str, ...]


def read_orbit(
    path: Path,
    wanted: str | None = None,
    *,
    fit: bool = True,
    near: str | None = None,
    ignore_checksums: bool = False,
) -> FoundOrbit:
    """The orbit of the object with this catalogue number, name or designator.

    Of several, it is the last one before the epoch `near`, where that is given.
    Without `fit`, mean elements give SGP4's state at the epoch: quick, but too rough to fly.
    """
    with opened(path) as file:
        found = _entries(file.text, str(path), near, ignore_checksums)
        entries = list(islice(found, MAX_ENTRIES + 1))
        if len(entries) > MAX_ENTRIES:
            raise InputError(f"{path} is over the limit of {MAX_ENTRIES:,} element sets; split it")
        if not entries:
            raise InputError(
                f"{path} holds no TLE, OMM, OPM, OEM or SP3 state{_what_it_is(file.text)}"
            )
        entry, notes = choose(entries, wanted, path, near)
    notes += _doubts_of_the_end(file.text, entry, path.name)
    notes += file.warnings(entry.name)
    if entry.note:
        notes.append(f"In {path.name}, the {entry.kind} of {entry.label} {entry.note}.")
    with entry.blamed(path):
        orbit, state_notes = orbit_of(entry, path.name, fit)
    return FoundOrbit(orbit, entry.designator or None, (*notes, *state_notes))


def _entries(text: str, source: str, near: str | None, ignore_checksums: bool) -> Iterator[Entry]:
    head = text[:100_000].lstrip()
    if head.startswith("<"):
        return ccsds.xml_entries(text, source, near)
    if re.match(r'\[\s*[]{["]|{|//', head):
        return dates.year_first(ccsds.json_entries(text, source))
    if sp3.FIRST_LINE.search(head):
        return sp3.entries(text, source, near)
    if blocks := ephemeris_blocks(text, source):
        return starting_entries(blocks, near)
    if re.search(r"^[ \t]*(CCSDS_[A-Z]+_VERS|EPOCH)[ \t]*=", head, re.I | re.M):
        return ccsds.kvn_entries(text, source)
    if re.search(r'MEAN[_ ]MOTION\b(?!"?\s*[:=])', head, re.I) and not _TLE_PAIR.search(head):
        return dates.year_first(ccsds.csv_entries(text, source))
    return tle.entries(text, ignore_checksums)


def ephemeris_blocks(text: str, source: str) -> Iterator[Block] | None:
    """The states of an OEM or of an operator's ephemeris. None for a file of another format."""
    head = text[:100_000].lstrip()
    if head.startswith("<"):
        return ccsds.xml_blocks(text, source)
    if re.search(r"^[ \t]*(CCSDS_OEM_VERS[ \t]*=)", head, re.I | re.M):
        return ccsds.kvn_blocks(text, source)
    return operators_blocks(text, source) if OPERATORS_STATE.search(head) else None


def _doubts_of_the_end(text: str, entry: Entry, file_name: str) -> list[str]:
    """A file that is cut within its last number still reads, but as another orbit."""
    numbers = [(keyword, value) for keyword, value in entry.fields.items() if keyword in UNITS]
    if entry.kind in ("TLE", "SP3") or len(numbers) < 3 or not text.endswith(numbers[-1][1]):
        return []
    *others, last = (decimals(value) for _, value in numbers[-3:])
    if last >= min(others) or min(others) < 3:
        return []
    keyword, value = numbers[-1]
    return [f"{file_name} may be cut off: it ends in {keyword} = {value}, with few digits."]


def _what_it_is(text: str) -> str:
    first_line = text[:10_000].strip().partition("\n")[0]
    if not first_line:
        return ": it is empty"
    if len(first_line) < 60 and text[:10_000].strip() == first_line:  # a catalogue's refusal
        return f'; it says only "{one_line(first_line)}". Fetch the file again'
    return "; give a file in one of those formats"

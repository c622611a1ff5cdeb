"""OMM, OPM and OEM messages, in the four notations that they are served in."""

import json
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any
from xml.parsers import expat

from controller.errors import InputError, shown
from stationkeep.formats.numerals import decimal_mark, marks_that_fit, parse_number
from stationkeep.formats.orbit_file.entry import KEYWORDS, UNITS, Entry
from stationkeep.formats.orbit_file.ephemeris import (
    STATE_KEYWORDS,
    Block,
    Row,
    Segment,
    in_blocks,
    starting_entries,
)
from stationkeep.formats.tables import parse_table
from stationkeep.formats.text import lines_of

MAX_NESTING = 32

_OTHER_MESSAGES = ("OCM", "CDM", "TDM", "RDM", "AEM", "APM", "ACM")
_XML_CHUNK_CHARACTERS = 1 << 20


def kvn_entries(text: str, source: str) -> Iterator[Entry]:
    entry = Entry("OMM", "line 1", {})
    for number, line in enumerate(lines_of(text), 1):
        keyword, _, value = line.partition("=")
        keyword = keyword.strip().upper()
        if version := keyword.startswith("CCSDS_") and re.fullmatch(r"CCSDS_(\w+)_VERS", keyword):
            if version[1] not in ("OMM", "OPM"):
                raise _unsupported(source, version[1])
            if entry.fields:
                yield entry
            entry = Entry(version[1], f"line {number}", {})
        if keyword in KEYWORDS:
            _add(entry, keyword, value, number)
    if entry.fields:
        yield entry


def kvn_blocks(text: str, source: str) -> Iterator[Block]:
    """The states of an OEM."""
    return in_blocks(_kvn_states(text, source))


def _kvn_states(text: str, source: str) -> Iterator[tuple[Segment, Row]]:
    segment, section = Segment(source, Entry("OEM", "line 1", {})), "HEADER"
    for number, raw in enumerate(lines_of(text), 1):
        line = raw.strip()
        if line[:1].isdigit():
            if section == "META_STOP":
                yield segment, (number, line)
        elif line.upper() in ("META_START", "META_STOP", "COVARIANCE_START"):
            section = line.upper()
            if section == "META_START":
                segment = Segment(source, Entry("OEM", f"line {number}", {}))
        elif section == "META_START":
            keyword, _, value = (part.strip() for part in line.partition("="))
            if keyword.upper() in KEYWORDS:
                _add(segment.metadata, keyword.upper(), value, number)


def xml_entries(text: str, source: str, near: str | None) -> Iterator[Entry]:
    parts = _xml_parts(text, source)
    for is_entry, run in groupby(parts, lambda part: isinstance(part, Entry)):
        yield from run if is_entry else starting_entries(in_blocks(run), near)  # noqa: B031


def xml_blocks(text: str, source: str) -> Iterator[Block]:
    """The states of an OEM."""
    return in_blocks(part for part in _xml_parts(text, source) if not isinstance(part, Entry))


def _xml_parts(text: str, source: str) -> Iterator[Any]:
    """An entry for each OMM and OPM, and a segment with a row for each state of an OEM.

    Streamed, since a catalogue's tree would take ten times the file's size in memory.
    """
    finished: list[Entry | tuple[Segment, Row]] = []
    characters: list[str] = []
    units: list[str | None] = []  # one for each element that is open
    entry = Entry("OMM", "line 1", {})
    names, segment = _XmlNames(), Segment(source, Entry("OEM", "line 1", {}))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal entry, segment
        characters.clear()
        units.append(attributes.get("units"))
        if len(units) > MAX_NESTING:
            raise InputError(f"{source} is nested past the limit of {MAX_NESTING} levels")
        name = names[tag]
        if name in KEYWORDS:
            return
        if name in ("OMM", "OPM", "OEM"):
            entry = Entry(name, f"line {parser.CurrentLineNumber + blank_lines}", {})
            _add(entry, "CCSDS_OMM_VERS", attributes.get("version", ""))
        elif entry.kind == "OEM":  # each part of it is gathered by itself
            if name in ("METADATA", "STATEVECTOR", "COVARIANCEMATRIX"):
                entry = Entry("OEM", f"line {parser.CurrentLineNumber + blank_lines}", {})
                segment = Segment(source, entry) if name == "METADATA" else segment
        elif name in _OTHER_MESSAGES:
            raise _unsupported(source, name)
        elif name == "HTML":
            raise _web_page(source)

    def end(tag: str) -> None:
        name, unit = names[tag], units.pop()
        if name in KEYWORDS:
            value = "".join(characters)
            # A catalogue's lines would take more memory than its values.
            line = parser.CurrentLineNumber + blank_lines if entry.is_state else 0
            _add(entry, name, f"{value} [{unit}]" if unit and name in UNITS else value, line)
        elif name in ("OMM", "OPM"):
            finished.append(entry)
        elif name == "STATEVECTOR" and entry.kind == "OEM":
            words = (entry.fields.get(key, "").replace(" [", "[") for key in STATE_KEYWORDS)
            row = parser.CurrentLineNumber + blank_lines, " ".join(words).strip() or "-"
            finished.append((segment, row))

    def refuse_doctype(name: str, *_: object) -> None:
        # Entities can be declared only there, so none is ever expanded.
        if name.upper() == "HTML":
            raise _web_page(source)
        raise InputError(
            f"{source} has a DOCTYPE, which no CCSDS file needs; entities are never expanded, "
            "so remove it and write their values out"
        )

    begin = text.index("<")
    blank_lines = text.count("\n", 0, begin)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters.append
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        for place in range(begin, len(text), _XML_CHUNK_CHARACTERS):
            stop = place + _XML_CHUNK_CHARACTERS
            parser.Parse(text[place:stop], stop >= len(text))
            yield from finished
            finished.clear()
    except expat.ExpatError as error:
        if re.match(r"\s*<!doctype html", text, re.IGNORECASE):
            raise _web_page(source) from None
        raise InputError(
            f"{source}, line {error.lineno + blank_lines}: the XML is broken "
            f"({expat.ErrorString(error.code)}); fetch the file again"
        ) from None


class _XmlNames(dict[str, str]):
    """Each tag without its namespace prefix and in capitals, worked out once."""

    def __missing__(self, tag: str) -> str:
        self[tag] = name = tag.rpartition(":")[2].upper()
        return name


def json_entries(text: str, source: str) -> Iterator[Entry]:
    """Every object with an epoch, however it is wrapped: alone, in a list, or one to a line."""
    found: list[Entry] = []

    def take(pairs: list[tuple[str, Any]]) -> None:
        entry = Entry("OMM", f"record {len(found) + 1}", {})
        for key, value in pairs:
            if (keyword := key.upper()) in KEYWORDS and value is not None:
                _add(entry, keyword, str(value))
        if "EPOCH" in entry.fields or "MEAN_MOTION" in entry.fields:
            found.append(entry)

    decoder = json.JSONDecoder(object_pairs_hook=take, parse_float=str, parse_int=str)
    place, printed = 0, re.compile(r"\S")
    try:
        while document := printed.search(text, place):
            _, place = decoder.raw_decode(text, document.start())
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: the JSON is broken "
            f"({error.msg}); fetch the file again"
        ) from None
    except RecursionError:
        raise InputError(f"{source} is nested past the limit of Python's JSON reader") from None
    return iter(found)


def csv_entries(text: str, source: str) -> Iterator[Entry]:
    table = parse_table(text, source, wanted=("EPOCH", "MEAN_MOTION"))
    places = {keyword: table.index(keyword) for keyword in KEYWORDS if table.has(keyword)}
    for line, row in table.rows():
        entry = Entry("OMM", f"line {line}", {})
        mark = decimal_mark(row[places[keyword]] for keyword in UNITS if keyword in places)
        for keyword, place in places.items():
            cell = row[place]
            if keyword in UNITS and (mark == "," or "−" in cell) and mark in marks_that_fit(cell):
                cell = repr(parse_number(cell, mark))
            _add(entry, keyword, cell)
        yield entry


def _add(entry: Entry, keyword: str, value: str, line: int = 0) -> None:
    if keyword == "MAN_EPOCH_IGNITION":
        entry.manoeuvres += 1
    elif keyword in entry.fields:
        entry.fault = entry.fault or f"{keyword} is given twice in one message; keep one"
    elif value := value.strip():
        entry.fields[keyword] = value
        if line:
            entry.lines[keyword] = line
        if keyword == "X" and entry.kind == "OMM":  # a message may have lost its first line
            entry.kind = "OPM"


def _unsupported(source: str, message: str) -> InputError:
    return InputError(
        f"{source} is a CCSDS message of the type {shown(message)}, which is not supported as "
        "an orbit; give a TLE, an OMM, an OPM, an OEM or an SP3"
    )


def _web_page(source: str) -> InputError:
    return InputError(f"{source} is a web page; save the raw data that it shows or links to")

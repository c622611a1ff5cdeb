"""OMM, OPM and OEM messages, in the four notations that they are served in."""

import json
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from controller.errors import InputError, shown
from stationkeep.formats.numerals import decimal_mark, marks_that_fit, parse_number
from stationkeep.formats.orbit_file.entry import KEYWORDS, UNITS, Entry
from stationkeep.formats.orbit_file.ephemeris import STATE_KEYWORDS, Ephemeris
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
            _add(entry, keyword, value)
    if entry.fields:
        yield entry


def kvn_ephemeris(text: str, source: str, near: str | None) -> Iterator[Entry]:
    ephemeris, section = Ephemeris(source, near), "HEADER"
    metadata = ephemeris.begin_segment()
    for number, raw in enumerate(lines_of(text), 1):
        line = raw.strip()
        if line[:1].isdigit():
            if section == "META_STOP":
                ephemeris.add(number, line)
        elif line.upper() in ("META_START", "META_STOP", "COVARIANCE_START"):
            section = line.upper()
            metadata = ephemeris.begin_segment() if section == "META_START" else metadata
        elif section == "META_START":
            keyword, _, value = (part.strip() for part in line.partition("="))
            if keyword.upper() in KEYWORDS:
                metadata[keyword.upper()] = value
    return ephemeris.entries()


def xml_entries(text: str, source: str, near: str | None) -> Iterator[Entry]:
    """Streamed, since a catalogue's tree would take ten times the file's size in memory."""
    finished: list[Entry] = []
    characters: list[str] = []
    units: list[str | None] = []  # one for each element that is open
    entry = Entry("OMM", "line 1", {})
    names, ephemeris = _XmlNames(), Ephemeris(source, near)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal entry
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
                entry.fields = ephemeris.begin_segment() if name == "METADATA" else {}
        elif name in _OTHER_MESSAGES:
            raise _unsupported(source, name)
        elif name == "HTML":
            raise _web_page(source)

    def end(tag: str) -> None:
        name, unit = names[tag], units.pop()
        if name in KEYWORDS:
            value = "".join(characters)
            _add(entry, name, f"{value} [{unit}]" if unit and name in UNITS else value)
        elif name in ("OMM", "OPM"):
            finished.append(entry)
        elif name == "STATEVECTOR" and entry.kind == "OEM":
            words = (entry.fields.get(key, "").replace(" [", "[") for key in STATE_KEYWORDS)
            ephemeris.add(parser.CurrentLineNumber + blank_lines, " ".join(words).strip() or "-")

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
        yield from ephemeris.entries()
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


def _add(entry: Entry, keyword: str, value: str) -> None:
    if keyword == "MAN_EPOCH_IGNITION":
        entry.manoeuvres += 1
    elif keyword in entry.fields:
        entry.fault = entry.fault or f"{keyword} is given twice in one message; keep one"
    elif value := value.strip():
        entry.fields[keyword] = value
        if keyword == "X" and entry.kind == "OMM":  # a message may have lost its first line
            entry.kind = "OPM"


def _unsupported(source: str, message: str) -> InputError:
    return InputError(
        f"{source} is a CCSDS message of the type {shown(message)}, which is not supported as "
        "an orbit; give a TLE, an OMM, an OPM or an OEM"
    )


def _web_page(source: str) -> InputError:
    return InputError(f"{source} is a web page; save the raw data that it shows or links to")

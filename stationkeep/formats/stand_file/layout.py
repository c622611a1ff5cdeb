"""Where a text log's data begin, and what the lines above them say: names, units, time base."""

import csv
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, pairwise

import numpy as np

from controller.errors import InputError
from stationkeep.formats.numerals import is_off_scale, marks_that_fit, parse_number
from stationkeep.formats.stand_file import printed
from stationkeep.formats.stand_file.channels import TimeBase
from stationkeep.formats.stand_file.units import HERTZ, SECONDS, is_unit, known_unit
from stationkeep.formats.tables import HEADER_WITHIN_ROWS, Table
from stationkeep.formats.text import lines_of
from stationkeep.formats.timestamps import seconds_from_stamps

_DELIMITERS = "\t;,| "  # in order of preference: a decimal comma also splits a row
_SAMPLED_ROWS = 20
_LONGEST_LINE = 1 << 14
_COMMENT_MARK = re.compile(r"^\s*(?:[#%!]+|//)\s*")
_STAMP = re.compile(r"(?:\d[-\w./ ]*[ T_,]+)?\d\d?:\d\d[-+\d:., ]*(?:[AP]M|Z|UTC|GMT)?", re.I)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_UNIT_ROWS = ("y_unit_label", "vertical units")  # LabVIEW's and Tektronix's
# LabVIEW writes these anew above each segment of a file.
_SEGMENT_KEYS = (
    r"Channels|Samples|Date|Time|Y_Unit_Label|Y_Dimension|X_Unit_Label|X_Dimension|X0|Delta_X|Notes"
)
_SETTING = r"\b(?:{}) ?(?:[(\[](\w+)[)\]])?[\"\s:=,;]+(\d[\d.]*(?:{}\d+)?(?:e[-+]?\d+)?) ?(\w*)"
_STEP_KEYS = (
    r"delta[ _]?[xt]|dt|x?[ _]?increment|time[ _]?step|sampl(?:e|ing)[ _]?(?:interval|period)"
)
_RATE_KEYS = r"fs|(?:sampl(?:e|ing)|scan)[ _]?(?:rate|frequency)(?:_hz)?"

Row = list[str]


@dataclass(frozen=True)
class Sheet:
    table: Table
    step_s: float | None  # between rows, where the file states it
    bases: Mapping[str, TimeBase] = field(default_factory=dict)  # of columns that state their own
    cut_off: bool = False


def text_sheet(text: str, source: str, wanted: Sequence[str], warnings: list[str]) -> Sheet:
    """`wanted` names columns that the caller will ask for; they help to find the header."""
    numbered = ((n, line[:_LONGEST_LINE]) for n, line in enumerate(lines_of(text)) if line.strip())
    head = list(islice(numbered, HEADER_WITHIN_ROWS + _SAMPLED_ROWS))
    if not head:
        raise InputError(f"{source} is empty")
    lines = [line.rstrip("\n") for _, line in head]
    sample = [line for line in lines if not _COMMENT_MARK.match(line)][-_SAMPLED_ROWS:]
    if labelled := printed.labelled_table(text, source, sample, warnings):
        return Sheet(labelled, None)
    bare = [printed.without_clock(line) for line in sample]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit_of(delimiter, bare))
    if printed.has_clock(sample):
        return text_sheet(printed.clock_as_column(text, delimiter), source, wanted, warnings)
    if _is_one_column_with_decimal_commas(lines, delimiter):
        delimiter = ";"
    rows = [_split(line, delimiter) for line in lines]
    start = _first_data_row(rows, source)
    data = rows[start:][-_SAMPLED_ROWS:]
    width = Counter(map(_width, data)).most_common(1)[0][0]
    # A decimal comma between commas makes rows wider than their header, and all of whole numbers.
    split_numbers = delimiter == "," and not any("." in "".join(row) for row in data)
    names, units = _header(lines[:start], delimiter, 2 if split_numbers else width, wanted)
    if not (names and split_numbers):
        names += [""] * (max(map(_width, rows[start:])) - len(names))
    units = [
        found[1] if (found := _BRACKETED.search(name)) else "".join(units[place : place + 1])
        for place, name in enumerate(names)
    ]
    text = _without_later_headers(text, lines[:start])
    if width > 1 and _is_value(rows[start][0]):
        text = printed.without_messages(text, delimiter, head[start][0], warnings)
    table = Table(source, _distinct(names), tuple(units), text, delimiter, head[start][0])
    step_s = _stated_step_s(lines[:start], rows[:start], delimiter)
    return Sheet(table, step_s, _labview_bases(rows[:start], table))


def _split(line: str, delimiter: str) -> Row:
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def _is_value(cell: str) -> bool:
    if marks_that_fit(cell) or is_off_scale(cell):
        return True
    return len(cell) < 50 and bool(_STAMP.fullmatch(cell))


def _fit_of(delimiter: str, lines: list[str]) -> int:
    """How many clean values the delimiter cuts from the lines, less the cells that it mangles."""
    cells = [cell for line in lines for cell in _split(line, delimiter)]
    return sum(1 if _is_value(cell) else -bool(re.search(r"\d\W+\d", cell)) for cell in cells)


def _is_one_column_with_decimal_commas(lines: list[str], delimiter: str) -> bool:
    """No column of whole numbers has `007` or `-0` in it, nor stands under half a header."""
    data = [line for line in lines if re.match(r"\s*[-+]?\d", line)]
    if delimiter != "," or not all(
        re.fullmatch(r"\s*[-+]?\d+(,\d+([eE].*)?)?\s*", x) for x in data
    ):
        return False
    return any(re.search(r",0\d|-0,", line) for line in data)


def _first_data_row(rows: list[Row], source: str) -> int:
    """The first of two rows running that hold values where the last rows do."""
    last = [row for row in rows if any(map(_is_value, row))][-_SAMPLED_ROWS:]
    worded = Counter(
        n for row in last for n, cell in enumerate(row) if cell and not _is_value(cell)
    )

    # Older Tektronix models write their settings in three columns to the left of the first rows.
    if not any("".join(row[:3]) for row in last):
        worded.update(list(range(3)) * len(last))

    def is_data(row: Row) -> bool:
        if row and _COMMENT_MARK.match(row[0]):
            return False
        values = [_is_value(x) for n, x in enumerate(row) if x and 2 * worded[n] <= len(last)]
        return bool(values) and values[0] and 2 * sum(values) >= len(values)

    filled = [n for n, row in enumerate(rows) if any(row)]
    for count, (place, below) in enumerate(zip(filled, filled[1:] + filled[-1:], strict=True)):
        if is_data(rows[place]) and is_data(rows[below]):
            return filled[count - _damaged([rows[n] for n in filled[:count]], _width(rows[place]))]
    raise InputError(
        f"{source} has no rows of data within its first {HEADER_WITHIN_ROWS} lines; a log has one "
        "row of numbers for each reading"
    )


def _damaged(above: list[Row], width: int) -> int:
    """How many rows between the names and the first sound row are data with a bad cell in them."""
    for count, row in enumerate(reversed(above)):
        values = sum(map(_is_value, row))
        if _width(row) != width or 0 < 2 * values < width:
            break
        if not values:
            return count
    return 0


def _header(lines: list[str], delimiter: str, width: int, wanted: Sequence[str]) -> tuple[Row, Row]:
    """The names and the units, from the lines above the data. Both are empty if there are none."""
    rows = [_names_in(line, delimiter, width) for line in lines]
    rows = [row for row in rows if any(row)]
    labelled = [["", *row[1:]] for row in rows if row[0].casefold() in _UNIT_ROWS]

    def is_units(row: Row) -> bool:
        return all(is_unit(cell) for cell in row[:width] if cell)

    def likelihood(place: int) -> tuple[int, bool, bool, int]:
        row = rows[place]
        named = Table("", tuple(row), (), "", delimiter, 0)
        matches = sum(named.has(name) for name in wanted if not name.isdecimal())
        return matches, _width(row) >= width, not is_units(row), place

    if not rows:
        return [], []
    place = max(range(len(rows)), key=likelihood)
    matches, spans, *_ = likelihood(place)
    if not matches and not spans:
        return [], []
    # Names may take two rows, and what reads as a second row of names is then their units.
    units = [row for row in rows[place + 1 : place + 4] if matches or is_units(row)] + labelled
    return rows[place], [cell.strip("()[]") for cell in units[0]] if units else []


def _names_in(line: str, delimiter: str, width: int) -> Row:
    """A header in a comment is often parted otherwise than the data under it."""
    bare = _COMMENT_MARK.sub("", line) if not re.match(r"\s*#[,;\t]", line) else line
    own = _split(bare, delimiter)
    if delimiter != " " and (bare == line or _width(own) >= width):
        return own
    others = [_split(bare, other) for other in _DELIMITERS[:-1]]
    others += [re.split(r"\s{2,}", bare.strip()), re.split(r"\s+(?![\s(\[])", bare.strip())]
    spanning = (row for row in (own, *others) if _width(row) == width)
    # Any long title has more words than the data have columns.
    return next(spanning, [bare.strip()] if delimiter == " " else own)


def _distinct(names: Row) -> tuple[str, ...]:
    counts = Counter(names)
    return tuple(
        name if name and counts[name] == 1 else f"{name} (column {n})" if name else f"column {n}"
        for n, name in enumerate(names, 1)
    )


def _without_later_headers(text: str, header: list[str]) -> str:
    """Comments and repeats of the header are emptied, which keeps the lines' numbers."""
    patterns = [r"(?:[#%] |%|//).*", *(re.escape(line) for line in dict.fromkeys(header))]
    if header and header[0].startswith("LabVIEW Measurement"):
        patterns.append(rf"(?:{_SEGMENT_KEYS})[\t,].*")
    return re.sub(rf"\n(?:{'|'.join(patterns)})(?=\n|\Z)", "\n", text)


def _stated_step_s(lines: list[str], rows: list[Row], delimiter: str) -> float | None:
    # A setting's value stands after its name or, on Rigol's oscilloscopes, under it.
    settings = lines + [
        f"{name}={value}"
        for above, below in pairwise(rows)
        for name, value in zip(above, below, strict=False)
    ]
    mark = r"\." if delimiter == "," else ","
    for keys, units, power in ((_STEP_KEYS, SECONDS, 1), (_RATE_KEYS, HERTZ, -1)):
        pattern = re.compile(_SETTING.format(keys, mark), re.IGNORECASE)
        for found in filter(None, map(pattern.search, settings)):
            marks = marks_that_fit(found[2])
            if marks and (len(marks) == 1 or "," not in found[2]):
                unit = known_unit(found[1] or found[3], units)
                value = parse_number(found[2], max(marks)) * (units[unit] if unit else 1.0)
                if 1e-12 < value < 1e12:
                    return value**power
    return None


def _labview_bases(header: list[Row], table: Table) -> dict[str, TimeBase]:
    """An `.lvm` gives the start and the step of each channel above its column."""
    settings = {row[0]: row for row in header if row}

    def setting(key: str, place: int) -> str:
        return "".join(settings.get(key, [])[place : place + 1]).replace(",", ".")

    places = [n for n in range(1, len(table.columns)) if marks_that_fit(setting("Delta_X", n))]
    stamps = [f"{setting('Date', n)} {setting('Time', n)}".strip() for n in places]
    if len(set(stamps)) > 1 and all(setting("Time", n) for n in places):
        starts_s = seconds_from_stamps(stamps, lambda _: f"{table.source}: a channel's Time")
    else:
        starts_s = np.zeros(len(places))
    bases = {}
    for place, start_s in zip(places, starts_s.tolist(), strict=True):
        with suppress(ValueError):
            base = TimeBase(
                start_s + float(setting("X0", place) or 0), float(setting("Delta_X", place))
            )
            if 1e-12 < base.step_s < 1e12 and math.isfinite(base.start_s):
                bases[table.columns[place]] = base
    return bases

"""CSV as people save it: any delimiter, a decimal comma, title, unit and empty rows."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError, did_you_mean, one_line, shown
from stationkeep.formats.numerals import decimal_mark, marks_that_fit, parse_number, plain_numbers
from stationkeep.formats.text import lines_of, read_text

HEADER_WITHIN_ROWS = 200

_DELIMITERS = "\t;,| "  # in order of preference: a decimal comma also splits a row
_BRACKETED_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_VALUE = re.compile(r"[-+−.,]*\d")  # a number, a date or a time; `1/s` is a unit
_SUMMARY_ROWS = frozenset(("total", "totals", "sum", "mean", "average"))
_HEAD_CHARACTERS = 1 << 18


@dataclass(frozen=True)
class Table:
    """A file's columns by name."""

    source: str
    columns: tuple[str, ...]
    units: tuple[str, ...]  # from a unit row or from brackets in the name; "" where there is none
    text: str
    delimiter: str
    lines_before_data: int

    def has(self, name: str) -> bool:
        return bool(_places(name, self.columns))

    def index(self, name: str) -> int:
        """The column's place. Letter case, spacing and a unit in brackets do not matter."""
        places = _places(name, self.columns)
        if len(places) > 1:
            raise InputError(
                f"{self.source}: {len(places)} columns are called {shown(name)}; rename all but one"
            )
        if not places:
            named = [one_line(column) for column in self.columns if column]
            raise InputError(
                f"{self.source} has no column {shown(name)}{did_you_mean(name, named)}; "
                f"its columns are {', '.join(named[:60])}"
            )
        return places[0]

    def unit(self, name: str) -> str:
        return self.units[self.index(name)]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row, at least as wide as the header, with its line number."""
        width = len(self.columns)
        first_named = next(place for place, column in enumerate(self.columns) if column)
        for line, row in _rows(self.text, self.delimiter, self.source):
            if line <= self.lines_before_data:
                continue
            if len(row) < width:
                row += [""] * (width - len(row))
            elif len(row) > width and "".join(row[width:]).strip():
                raise InputError(
                    f"{self.source}, line {line}: {len(row)} values under {width} column names; "
                    "if the numbers have decimal commas, save it with semicolons between columns"
                )
            # Files joined end to end repeat their header.
            repeated = row[first_named].strip() == self.columns[first_named]
            opening = row[0].lower()
            if not repeated and opening not in _SUMMARY_ROWS and not opening.startswith("# "):
                yield line, row

    def cells(self, name: str) -> list[str]:
        """The column's text, one item for each data row."""
        return self._packed_columns[self.index(name)].split("\0")[:-1]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """The column's values, one for each data row, with NaN where a cell is empty."""
        cells = self.cells(name)
        mark = decimal_mark(cells) or self._implied_mark(name, cells)
        with suppress(ValueError):
            return plain_numbers(cells, mark)
        values = np.empty(len(cells))
        try:
            for row, cell in enumerate(cells):
                values[row] = parse_number(cell, mark)
        except ValueError:
            raise InputError(
                f"{self.source}, line {self.line_of(row)}: {name} is {shown(cell)}, which is not "
                f'a number with the decimal mark "{mark}"; mend or empty that cell'
            ) from None
        return values

    def line_of(self, row: int) -> int:
        """The line in the file of a data row, counted from 0 as in `cells` and `numbers`."""
        return next(islice(self.rows(), row, None))[0]

    @cached_property
    def _packed_columns(self) -> list[str]:
        """Each column as one string: the file is split once, and no cell is kept as an object."""
        pieces: list[list[str]] = [[] for _ in self.columns]
        rows = (row for _, row in self.rows())
        while batch := list(islice(rows, 500)):
            for column, cells in zip(pieces, zip(*batch, strict=False), strict=False):
                column.append("\0".join(map(str.strip, cells)) + "\0")
        return ["".join(column) for column in pieces]

    def _implied_mark(self, name: str, cells: list[str]) -> str:
        """The mark of a column such as `1,250`, `2,500`, which does not show it itself."""
        others = (cell for _, row in islice(self.rows(), 1000) for cell in row)
        if mark := decimal_mark(others):
            return mark
        row = next((n for n, cell in enumerate(cells) if "," in cell and marks_that_fit(cell)), -1)
        if row < 0:
            return "."
        if self.delimiter == ";":
            return ","
        raise InputError(
            f"{self.source}, line {self.line_of(row)}: {name} is {shown(cells[row])}, and nothing "
            "shows whether that comma marks decimals or thousands; save it with decimal points"
        )


def read_table(path: str | Path, wanted: Sequence[str] = ()) -> Table:
    """`wanted` names columns that the caller will ask for; they help to find the header."""
    return parse_table(read_text(path), str(path), wanted)


def parse_table(text: str, source: str, wanted: Sequence[str] = ()) -> Table:
    head = text[:_HEAD_CHARACTERS]
    candidates = [
        found
        for delimiter in _DELIMITERS
        if (found := _header_by(delimiter, head, source, wanted)) is not None
    ]
    if not candidates:
        problem = "has no row of column names; add one above the data"
        raise InputError(f"{source} {problem if text.strip() else 'is empty'}")
    _, delimiter, rows = max(candidates, key=lambda candidate: candidate[0])
    last_line, header = rows[0]
    columns = tuple(cell.strip() for cell in header)
    columns = (columns[0].removeprefix("#").strip() or columns[0], *columns[1:])
    units = [match[1] if (match := _BRACKETED_UNIT.search(name)) else "" for name in columns]
    for line, row in rows[1:4]:
        if _has_values(row):
            break
        last_line = line
        for place, cell in enumerate(row[: len(units)]):
            units[place] = units[place] or cell.strip().strip("()[]")
    return Table(source, columns, tuple(units), text, delimiter, last_line)


def _header_by(
    delimiter: str, head: str, source: str, wanted: Sequence[str]
) -> tuple[tuple[int, bool], str, list[tuple[int, list[str]]]] | None:
    """How well the delimiter explains the file, and its rows from the header on."""
    try:
        rows = list(islice(_rows(head, delimiter, source), HEADER_WITHIN_ROWS + 20))
    except InputError:
        return None
    filled = [sum(bool(cell.strip()) for cell in row) for _, row in rows]
    data_width = Counter(reversed(filled[-20:])).most_common(1)[0][0] if rows else 0
    best = None
    for place, (_, row) in enumerate(rows[:HEADER_WITHIN_ROWS]):
        matches = sum(bool(_places(name, row)) for name in wanted)
        spans_data = filled[place] >= data_width and not _has_values(row)
        if not matches and not spans_data:
            continue
        score = (matches, spans_data and data_width > 1)
        if best is None or score > best[0]:
            best = (score, delimiter, rows[place:])
    return best


def _has_values(row: list[str]) -> bool:
    return any(_VALUE.match(cell.strip()) and not cell.strip()[-1].isalpha() for cell in row)


def _places(name: str, columns: Sequence[str]) -> list[int]:
    """The columns that match by the strictest comparison under which any does."""
    for form in (str.strip, _folded, lambda text: _folded(_BRACKETED_UNIT.sub("", text))):
        target = form(name)
        if places := [n for n, column in enumerate(columns) if target and form(column) == target]:
            return places
    return []


def _folded(name: str) -> str:
    return re.sub(r"[\s_#-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its line number."""
    reader = csv.reader(lines_of(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                yield reader.line_num, row
    except csv.Error:
        raise InputError(
            f"{source}, line {reader.line_num}: a cell runs on without end; "
            "look above it for a quotation mark that is never closed"
        ) from None

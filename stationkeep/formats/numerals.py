"""Numbers as spreadsheets write them: either decimal mark, grouped thousands, gaps."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

_GAPS = {"", "-", "--", "na", "n/a", "#n/a", "#nv", "nan", "null", "none"}
# As oscilloscopes, C on Windows and an Arduino print a reading past their range.
_OFF_SCALE = re.compile(r"[-+−]?(?:∞|inf|infinity|1[.,]#inf0*|ovf)", re.IGNORECASE)
_PLAIN = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})


def _numeral(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_GROUPING = {".": ",", ",": "."}
_NUMERALS = {mark: _numeral(mark, grouping) for mark, grouping in _GROUPING.items()}


def marks_that_fit(cell: str) -> set[str]:
    """The decimal marks under which this is a number: both for `1,234`, neither for a word."""
    cell = cell.translate(_PLAIN).strip()
    return {mark for mark, numeral in _NUMERALS.items() if numeral.fullmatch(cell)}


def is_off_scale(cell: str) -> bool:
    return bool(_OFF_SCALE.fullmatch(cell.strip()))


def decimals(numeral: str) -> int:
    """The characters after the decimal mark, exponent and all."""
    return len(numeral.replace(",", ".").partition(".")[2])


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first cell that can be read in one way only."""
    for cell in cells:
        if ("," in cell or "." in cell) and len(marks := marks_that_fit(cell)) == 1:
            return marks.pop()
    return None


def parse_number(cell: str, mark: str = ".") -> float:
    """The cell's value, NaN for a gap, infinite if it is off the scale, or ValueError."""
    if _is_plain(cell, mark):
        try:
            return float(cell.replace(mark, "."))
        except ValueError:
            pass
    cell = cell.translate(_PLAIN).strip()
    if cell.casefold() in _GAPS:
        return math.nan
    if is_off_scale(cell):
        return -math.inf if cell.startswith("-") else math.inf
    if not _NUMERALS[mark].fullmatch(cell):
        raise ValueError(cell)
    return float(cell.replace(_GROUPING[mark], "").replace(" ", "").replace(mark, "."))


def plain_numbers(cells: Sequence[str], mark: str) -> NDArray[np.float64]:
    """The same for a whole column, and faster; but ValueError unless each is plain or empty."""
    if not _is_plain("".join(cells), mark):
        raise ValueError("grouped digits")
    return np.fromiter((float(cell.replace(mark, ".") or "nan") for cell in cells), float)


def _is_plain(text: str, mark: str) -> bool:
    """Whether `float` cannot misread it."""
    return _GROUPING[mark] not in text and "_" not in text

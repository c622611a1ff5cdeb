"""Logs that a microcontroller printed: labelled values, a monitor's clock, and messages between."""

import re
from collections import Counter
from collections.abc import Sequence

from controller.errors import shown
from stationkeep.formats.numerals import decimals
from stationkeep.formats.stand_file.units import is_unit
from stationkeep.formats.tables import Table
from stationkeep.formats.text import lines_of

RECEIVED = "received"  # the name of the column that holds the monitor's clock

# Before a line, the Arduino IDE writes `14:05:09.250 -> `, PlatformIO `14:05:09.250 > `, and other
# terminals `[2026-03-01 14:05:09.250] ` or `[Sun Mar 01 14:05:09.250 2026] `.
_CLOCK = re.compile(
    r"^\[?(?:(?:[A-Z][a-z]{2} +){1,2}\d\d? )?((?:[\d-]{10}[ T])?\d\d:\d\d:\d\d(?:\.\d+)?)"
    r"(?: \d{4})?(?:\]:? ?| ?-?> ?|: )",
    re.M,
)
# A terminal's colours; and a prompt, or the level, time and tag of ESP-IDF's logger.
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_TAG = re.compile(r"^(?:>+ ?|[IWEDV] \(\d+\) [\w.-]+: )", re.M)
_COMPARED_LINES = 20
_FIELD = re.compile(
    r"(?<!\w)([^\W\d][\w ()\[\]/°]{0,40}?)\"? ?[:=]\s*"
    r"([-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?|(?:-?inf|ovf|nan|null|on|off|true|false|open|closed)\b)",
    re.I,
)
_UNIT = re.compile(r" ?([^\W\d_]+|°C)\b(?! ?[:=])")
_MESSAGE = r"\n(?!(?:nan|inf|ovf)\b)[^\W\d][^\n{}]*(?=\n|\Z)"

Field = tuple[str, str, str]  # a label, its value and its unit


def without_tags(text: str) -> str:
    text = _COLOUR.sub("", text) if "\x1b" in text else text
    return _TAG.sub("", text) if _TAG.search(text, 0, 10_000) else text


def whole_lines(text: str, warnings: list[str]) -> str:
    """Without a last line that the log's end cut short: it is unlike all those just above it."""
    *above, last = text[-10_000:].split("\n")[-_COMPARED_LINES - 1 :]
    rows = [re.findall(r"[^\s,;|]+", line) for line in above if line.strip()]
    cells = re.findall(r"[^\s,;|]+", last)
    if len(rows) < _COMPARED_LINES / 2 or not re.search(r"\d", last) or not all(rows):
        return text
    ends = [row[-1] for row in rows]
    if all("." in end for end in ends):  # in a fixed format, each has as many decimals
        shorter = {decimals(end) > decimals(cells[-1]) for end in ends} == {True}
        shorter &= len(set(map(decimals, ends))) == 1
    else:
        shorter = all(len(end) > len(cells[-1]) + (end[0] == "-") for end in ends)
    if not shorter and len(cells) >= min(map(len, rows)):
        return text
    if last.lstrip().startswith(("#", "%", "//")):
        return text
    warnings.append(f"The last line is cut short, and was left out: {shown(last)}.")
    return text[: -len(last)]


def has_clock(lines: Sequence[str]) -> bool:
    return 2 * sum(bool(_CLOCK.match(line)) for line in lines) > len(lines)


def without_clock(line: str) -> str:
    return _CLOCK.sub("", line)


def clock_as_column(text: str, delimiter: str) -> str:
    """The clock becomes the first column of the data, and of any line that could name them."""

    def respelt(line: str) -> str:
        if not (clock := _CLOCK.match(line)):
            return line
        rest = line[clock.end() :]
        if re.match(r"\s*[-+.]?\d", rest):
            return (
                f"{clock[1].replace(' ', 'T') if delimiter == ' ' else clock[1]}{delimiter}{rest}"
            )
        return f"{RECEIVED}{delimiter}{rest}" if delimiter in rest else rest

    return "".join(map(respelt, lines_of(text)))


def labelled_table(
    text: str, source: str, sample: Sequence[str], warnings: list[str]
) -> Table | None:
    """For lines such as `t: 120 ms, thrust: 3.1 g`. None unless most of `sample` are so."""
    shapes = Counter(_shape(_fields(line)) for line in sample)
    shape, count = shapes.most_common(1)[0] if sample else ((), 0)
    if not shape or shape[-1][0] == RECEIVED or 2 * count <= len(sample):
        return None
    rows, others = [], []
    for number, line in enumerate(lines_of(text), 1):
        fields = _fields(line)
        fits = _shape(fields) == shape
        rows.append("\t".join(value for _, value, _ in fields) if fits else "")
        if not fits and line.strip():
            others.append(number)
    first = next(number for number, row in enumerate(rows, 1) if row)
    if among := [number for number in others if number > first]:
        warnings.append(_left_out(len(among), among[0]))
    names, units = zip(*shape, strict=True)
    return Table(source, names, units, "\n".join(rows), "\t", 0)


def _fields(line: str) -> list[Field]:
    """Empty if a digit is left over, as by a decimal comma: no value may be read in part."""
    fields, at = [], 0
    if clock := _CLOCK.match(line):
        fields, at = [(RECEIVED, clock[1], "")], clock.end()
    while (found := _FIELD.search(line, at)) and not re.search(r"\d", line[at : found.start()]):
        after = _UNIT.match(line, found.end())
        unit = after if after and is_unit(after[1]) else None
        bracketed = re.search(r"[(\[](\w+)[)\]]$", found[1])
        fields.append((found[1], found[2], stated[1] if (stated := unit or bracketed) else ""))
        at = (unit or found).end()
    return [] if re.search(r"\d", line[at:]) else fields


def _shape(fields: list[Field]) -> tuple[tuple[str, str], ...]:
    return tuple((label, unit) for label, _, unit in fields)


def without_messages(text: str, delimiter: str, data_from: int, warnings: list[str]) -> str:
    """Empties lines such as `Valve open` among rows that have several values and begin with one.

    `data_from` counts the lines above the data.
    """
    start = sum(len(line) for _, line in zip(range(data_from), lines_of(text), strict=False))
    message = re.compile(_MESSAGE.format(r"\d" if delimiter == " " else delimiter), re.I)
    found = list(message.finditer(text, start))
    if not found:
        return text
    warnings.append(_left_out(len(found), text.count("\n", 0, found[0].end()) + 1))
    return text[:start] + message.sub("\n", text[start:])


def _left_out(count: int, line_number: int) -> str:
    return f"Lines that hold no reading were left out: {count:,}, the first at line {line_number}."

"""TOML as people type it: keys in any case, and syntax errors that say how to mend the line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from controller.errors import InputError, naming, one_line, shown
from stationkeep.formats.text import opened

MAX_TOML_MB = 1
MAX_TOML_NESTING = 8

# What a word processor or a web page puts in place of the characters that were typed.
_AS_TYPED = str.maketrans(
    {"\u00a0": " ", "“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-"}
)
# TOML's own dates have no day of the year and no leap second, and its times need their seconds.
_BARE_DATE = re.compile(
    r"^([^#=\n]+=[ \t]*)(\d{4}-\d[-\d:.+TZ ]*[\dZ]|\d\d?:\d\d)(?=[ \t]*(#|$))", re.I | re.M
)
_LONG_DOTTED_KEY = re.compile(r"(?:\.[^.=,\n]++){200}")
_FIXES = (
    (r'=\s*"[^"]*\\', "write a path with / or in single quotes, as 'C:\\data\\sats.tle'"),
    (r"=\s*[-+]?\d+,\d", "write the number with a decimal point and no commas"),
    (r"=\s*[-+]?(\.\d|\d+\.(\D|$))", "a decimal point needs a digit on each side, as in 0.5"),
    (r"=\s*[-+]?0\d", "leave out the leading zero, or put the value in quotes"),
    (r"=\s*[-+]?[\d.]+\s*[^\d\s.#]", "write the number alone: the key's name gives the unit"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*(#|$)", "give the key a value, or remove the line"),
    (r"=\s*\[?\s*[^\W\d]", "put text in quotes"),
    (r"^[^=\[]*$", "each line is `key = value` or `[table]`, and a comment begins with #"),
)


def read_toml(path: str | Path) -> dict[str, Any]:
    """The file's tables, with every key in lower case."""
    with opened(path, MAX_TOML_MB) as file, naming(path):
        return parse_toml(file.text)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        if _LONG_DOTTED_KEY.search(text):  # tomllib takes quadratic time over one
            raise RecursionError
        return folded_keys(_tables(text))
    except RecursionError:
        raise InputError(
            f"tables or lists are nested past the limit of {MAX_TOML_NESTING} levels"
        ) from None


def folded_keys(value: Any, depth: int = 0) -> Any:
    """Nested tables and lists with every key in lower case."""
    if depth > MAX_TOML_NESTING:
        raise RecursionError
    if isinstance(value, list):
        return [folded_keys(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    folded = {}
    for key, item in value.items():
        if (name := key.strip().lower()) in folded:
            raise InputError(f"{shown(key)} is given twice, in different letter case; keep one")
        folded[name] = folded_keys(item, depth + 1)
    return folded


def _tables(text: str) -> dict[str, Any]:
    dates_quoted = _BARE_DATE.sub(r'\1"\2"', text)
    for attempt in (text, dates_quoted, dates_quoted.translate(_AS_TYPED)):
        try:
            return tomllib.loads(attempt)
        except ValueError as error:
            complaint = str(error)
    reason, _, place = complaint.partition(" (at ")
    if not (number := re.match(r"line (\d+)", place)):
        fix = "close the last quote or bracket" if place else "shorten the longest number"
        raise InputError(f"it is not valid TOML; {fix}")
    line = text.split("\n")[int(number[1]) - 1].strip()[:200]
    if "twice" in reason or "overwrite" in reason:
        fix = "it is given twice; keep one"
    else:
        fixes = (fix for pattern, fix in _FIXES if re.search(pattern, line))
        fix = next(fixes, one_line(reason[0].lower() + reason[1:]))
    raise InputError(f"line {number[1]}, `{one_line(line[:80])}`, is not valid TOML: {fix}")

"""Epochs in a table that a spreadsheet has saved, and so respelt in its own country's way."""

import re
from collections.abc import Iterable, Iterator

from controller.errors import InputError, shown
from stationkeep.formats.orbit_file.entry import Entry, full_year

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?:[T, ]+(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d*)?)?) ?(?P<half>[AP]M)?)?"
_YEAR_LAST = re.compile(
    r"(?P<one>\d\d?|[A-Z]{3,9})[-/. ]+(?P<two>\d\d?|[A-Z]{3,9})[-/., ]+(?P<year>\d{4}|\d\d)"
    rf"{_CLOCK} ?(?:Z|UTC|GMT)?",
    re.IGNORECASE | re.ASCII,
)
_YEAR_FIRST = re.compile(
    rf"(?P<year>\d{{4}})[-/. ]+(?P<one>\d\d?)[-/. ]+(?P<two>\d\d?)\.?{_CLOCK}", re.I | re.ASCII
)
_AS_SERVED = re.compile(r"\d{4}-[-\d]+T\d\d:\d\d:\d\d|$")
_REMEDY = "fetch the file again and keep it out of a spreadsheet, or write 2020-10-13T04:52:48.47"


def year_first(entries: Iterable[Entry]) -> Iterator[Entry]:
    """The entries with their epochs as ISO 8601 has them, or with a fault that says why not."""
    respelt = []
    for entry in entries:
        if _AS_SERVED.match(entry.fields.get("EPOCH", "")):
            yield entry
        else:
            respelt.append(entry)
    orders = _orders_shown(entry.fields["EPOCH"] for entry in respelt)
    for entry in respelt:
        try:
            entry.fields["EPOCH"] = _iso(entry.fields["EPOCH"], orders)
        except InputError as error:
            entry.fault = entry.fault or str(error)
        if lost := _lost_time(entry.fields["EPOCH"]):
            entry.note = f"has an epoch with {lost}; a spreadsheet does this, so fetch it again"
        yield entry


def _orders_shown(cells: Iterable[str]) -> set[str]:
    """Which of `day` and `month` the column shows to come first, by a number above 12."""
    orders = set()
    for cell in cells:
        if (match := _YEAR_LAST.fullmatch(cell)) and (match["one"] + match["two"]).isdecimal():
            orders |= {"day"} if int(match["one"]) > 12 else set()
            orders |= {"month"} if int(match["two"]) > 12 else set()
    return orders


def _iso(cell: str, orders: set[str]) -> str:
    """Text that is not understood is left for the reader of epochs to refuse."""
    if match := _YEAR_FIRST.fullmatch(cell):
        month, day = match["one"], match["two"]
    elif match := _YEAR_LAST.fullmatch(cell):
        month, day = _month_and_day(cell, match, orders)
    elif re.fullmatch(r"\d\d?:\d\d[.,]\d|\d{5}([.,]\d+)?", cell):
        what = "only its minutes and seconds" if ":" in cell else "its own count of days"
        raise InputError(f"EPOCH is {shown(cell)}: a spreadsheet has saved {what}; {_REMEDY}")
    else:
        return cell
    year = match["year"] if len(match["year"]) == 4 else full_year(match["year"])
    if not match["hour"]:
        return f"{year}-{month}-{day}"
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    return f"{year}-{month}-{day}T{hour:02d}{match['rest']}"


def _month_and_day(cell: str, match: re.Match[str], orders: set[str]) -> tuple[str, str]:
    one, two = match["one"], match["two"]
    for name, day in ((one, two), (two, one)):
        if name.isalpha():
            if name[:3].lower() not in _MONTHS:
                raise InputError(f"EPOCH is {shown(cell)}, whose month is not English; {_REMEDY}")
            return str(_MONTHS.index(name[:3].lower()) + 1), day
    if len(match["year"]) == 2 and int(match["year"]) <= 31:
        raise InputError(
            f"EPOCH is {shown(cell)}: a spreadsheet has cut its year to two digits, so the year "
            f"could stand first or last; {_REMEDY}"
        )
    orders = _orders_shown([cell]) or orders
    if len(orders) != 1 and int(one) != int(two):
        raise InputError(
            f"EPOCH is {shown(cell)}: a spreadsheet has respelt it, and it is ambiguous, as the "
            f"day or the month could come first; {_REMEDY}"
        )
    return (one, two) if orders == {"month"} else (two, one)


def _lost_time(epoch: str) -> str:
    """What a spreadsheet's format has dropped from this year-first epoch, if it matters."""
    if not (colons := epoch.count(":")):
        return "no time of day, so the satellite may be anywhere along its orbit"
    if colons == 1:
        return "no seconds, so the satellite may be up to a minute from its place along the orbit"
    return ""

"""An ephemeris in blocks of states, whatever its format, and the state from which a run starts.

The lines of a long ephemeris are never held in memory together.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.epochs import epoch_from, seconds_between
from controller.errors import InputError, shown
from stationkeep.formats.orbit_file.entry import Entry
from stationkeep.formats.text import lines_of

STATE_KEYWORDS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
GPS_EPOCH = "1980-01-06T00:00:00Z"
SAME_TIME_S = 2e-6  # epochs are turned into UTC to the microsecond

_BLOCK = 500  # states
_PLAIN_STAMP = re.compile(r"(?:19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?", re.ASCII)
_ORDINAL_DAY = re.compile(r"\d{4}-\d{3}T", re.ASCII)
# The year, the day of the year and the time of day, with nothing between them.
OPERATORS_STATE = re.compile(
    r"^[ \t]*(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)(?=[ \t]+[-+]?\d)", re.ASCII | re.M
)

Row = tuple[int, str]  # a line's number, and its text: a time and six numbers
Times = NDArray[np.float64]


@dataclass(eq=False)
class Segment:
    """States that share their metadata, with no jump in the orbit between them."""

    source: str
    metadata: Entry

    @cached_property
    def usable_s(self) -> tuple[float, float]:
        """States outside this span only pad it for interpolation, as if no burn bounded it."""
        first_s, last_s = (self._stated_s(f"USEABLE_{end}_TIME") for end in ("START", "STOP"))
        return -math.inf if first_s is None else first_s, math.inf if last_s is None else last_s

    def _stated_s(self, keyword: str) -> float | None:
        if not (text := self.metadata.fields.get(keyword)):
            return None
        if math.isnan(time_s := self.gps_s([text])[0]):
            raise InputError(
                f"{self.source}, line {self.metadata.lines[keyword]}: {keyword} is {shown(text)}; "
                "write it as 2026-01-01T00:00:00"
            )
        return time_s

    def gps_s(self, stamps: Sequence[str]) -> Times:
        system = self.metadata.text("TIME_SYSTEM", "UTC")
        with self.metadata.blamed(self.source):
            epoch_from(GPS_EPOCH, system)
        return gps_seconds(stamps, system)


@dataclass
class Block:
    segment: Segment
    rows: list[Row] = field(default_factory=list)

    @cached_property
    def gps_s(self) -> Times:
        """NaN where a time cannot be read."""
        return self.segment.gps_s([line.split(None, 1)[0] for _, line in self.rows])

    @property
    def usable(self) -> NDArray[np.bool_]:
        first_s, last_s = self.segment.usable_s
        return (self.gps_s >= first_s - SAME_TIME_S) & (self.gps_s <= last_s + SAME_TIME_S)

    def entry(self, place: int) -> Entry:
        (number, line), metadata = self.rows[place], self.segment.metadata
        words = line.split()
        fields = metadata.fields | dict(zip(STATE_KEYWORDS, words, strict=False))
        entry = Entry(metadata.kind, f"line {number}", fields, lines=metadata.lines)
        if len(words) not in (7, 10):  # the last three are accelerations
            entry.fault = (
                f"it holds {len(words)} values, and an {entry.kind}'s state is a time and six "
                "numbers; mend the line, or fetch the file again"
            )
        return entry


def in_blocks(rows: Iterable[tuple[Segment, Row]]) -> Iterator[Block]:
    block = None
    for segment, row in rows:
        if block is None or block.segment is not segment or len(block.rows) == _BLOCK:
            if block:
                yield block
            block = Block(segment)
        block.rows.append(row)
    if block:
        yield block


def operators_blocks(text: str, source: str) -> Iterator[Block]:
    """The text that operators send for conjunction screening, and that Starlink publishes.

    It is in UTC and the mean equator and equinox of J2000, and does not say so. The frame in its
    header, such as UVW, is that of the covariances between the states.
    """
    fields = {"REF_FRAME": "EME2000", "TIME_SYSTEM": "UTC"}
    segment = Segment(source, Entry("ephemeris", "line 1", fields))
    matches = ((n, OPERATORS_STATE.match(line)) for n, line in enumerate(lines_of(text), 1))
    return in_blocks(
        (segment, (number, "{}-{}T{}:{}:{}".format(*found.groups()) + found.string[found.end() :]))
        for number, found in matches
        if found
    )


def gps_seconds(stamps: Sequence[str], time_system: str) -> Times:
    """Times since 1980-01-06 on the GPS scale, and NaN for text that is no time."""

    def exact_s(stamp: str) -> float:
        try:
            return seconds_between(GPS_EPOCH, epoch_from(stamp, time_system))
        except InputError:
            return math.nan

    # The calendar is a hundred times quicker, and right unless a leap second lies between.
    plain = [_by_month(stamp.removesuffix("Z")) for stamp in stamps]
    if len(plain) > 2 and all(map(_PLAIN_STAMP.fullmatch, plain)):
        with suppress(ValueError):
            clock = np.array(plain, "datetime64[ns]")
            since_s = (clock - clock.min()) / np.timedelta64(1, "s")
            first_s, last_s = (
                exact_s(stamps[int(clock.argmin())]),
                exact_s(stamps[int(clock.argmax())]),
            )
            if abs(last_s - first_s - since_s.max()) < 5 * SAME_TIME_S:
                return first_s + since_s
    if len(stamps) > 8:
        halves = stamps[: len(stamps) // 2], stamps[len(stamps) // 2 :]
        return np.concatenate([gps_seconds(half, time_system) for half in halves])
    return np.array([exact_s(stamp) for stamp in stamps])


def _by_month(stamp: str) -> str:
    return _calendar_day(stamp[:8]) + stamp[8:] if _ORDINAL_DAY.match(stamp) else stamp


@lru_cache(maxsize=4)
def _calendar_day(ordinal: str) -> str:
    year = max(int(ordinal[:4]), 2)
    day = date(min(year, 9990), 1, 1) + timedelta(int(ordinal[5:]) - 1)
    return day.isoformat() if day.year == year else ordinal


def rank(times_s: Times, near_s: float) -> Times:
    """Lowest for the last time at or before `near_s`, or else for the first time."""
    before = times_s <= near_s + SAME_TIME_S
    return np.where(before, -times_s - 1e10, times_s)  # every time is within 1e10 s of 1980


def starting_entries(blocks: Iterable[Block], near: str | None) -> Iterator[Entry]:
    """Each object's state to start from: the last usable one at or before `near`, or the first.

    It comes from the segment in force at `near`, so that no burn lies between the two.
    """
    near_s = seconds_between(GPS_EPOCH, near) if near else -math.inf
    best: dict[Segment, tuple[tuple[bool, float], Entry]] = {}
    spans_s: dict[Segment, tuple[float, float]] = {}
    unread: Entry | None = None
    for block in blocks:
        segment, read = block.segment, ~np.isnan(block.gps_s)
        if not read.all():
            unread = unread or block.entry(int(read.argmin()))
        if read.any():
            ranks = np.where(read, rank(block.gps_s, near_s), math.inf)
            place = int(np.lexsort((ranks, ~block.usable))[0])
            score = (not block.usable[place], float(ranks[place]))
            if segment not in best or score <= best[segment][0]:
                best[segment] = score, block.entry(place)
            both_s = np.r_[spans_s.get(segment, ()), block.gps_s[read]]
            spans_s[segment] = both_s.min(), both_s.max()
    chosen: dict[str, tuple[float, Entry]] = {}
    for segment, (_, entry) in best.items():
        first_s, last_s = np.clip(spans_s[segment], *segment.usable_s)
        if near and not first_s - SAME_TIME_S <= near_s <= last_s + SAME_TIME_S:
            entry.note = "has no usable states around orbit.epoch; the orbit is coasted there"
        if unread:
            entry.note = f"has a state whose time cannot be read, at {unread.place}"
        name, order = entry.designator + entry.name, float(rank(np.array(first_s), near_s))
        if name not in chosen or order <= chosen[name][0]:
            chosen[name] = order, entry
    yield from [entry for _, entry in chosen.values()] or ([unread] if unread else [])

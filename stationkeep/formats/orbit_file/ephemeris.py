"""The one state of an OEM from which a run starts. The rest are never held in memory together."""

from bisect import bisect_right
from collections.abc import Iterator

from controller.dynamics.epochs import epoch_from, seconds_between
from controller.errors import naming
from stationkeep.formats.orbit_file.entry import Entry

STATE_KEYWORDS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")

_BLOCK = 500  # states; only the first of each block has its time read
_Row = tuple[int, str]  # a line's number, and its text


class Ephemeris:
    """Keeps each object's last state at or before `near`, or else its first."""

    def __init__(self, source: str, near: str | None) -> None:
        self._source, self._near = source, near
        self._metadata: dict[str, str] = {}
        self._block: list[_Row] = []
        self._best: dict[str, tuple[dict[str, str], list[_Row]]] = {}

    def begin_segment(self) -> dict[str, str]:
        """Returns its metadata, for the reader to fill."""
        self._end_block()
        self._metadata = {}
        return self._metadata

    def add(self, number: int, line: str) -> None:
        self._block.append((number, line))
        if len(self._block) == _BLOCK:
            self._end_block()

    def entries(self) -> Iterator[Entry]:
        self._end_block()
        for metadata, block in self._best.values():
            place = bisect_right(block, False, key=lambda row: self._is_later(metadata, row))
            number, line = block[max(place - 1, 0)]
            words = line.split()
            fields = metadata | dict(zip(STATE_KEYWORDS, words, strict=False))
            entry = Entry("OEM", f"line {number}", fields)
            if len(words) not in (7, 10):  # the last three are accelerations
                entry.fault = (
                    f"it holds {len(words)} values, and an OEM's state is a time and six numbers; "
                    "mend the line, or fetch the file again"
                )
            yield entry

    def _end_block(self) -> None:
        name = self._metadata.get("OBJECT_ID", "") + self._metadata.get("OBJECT_NAME", "")
        block, self._block = self._block, []
        if block and (name not in self._best or not self._is_later(self._metadata, block[0])):
            self._best[name] = (self._metadata, block)

    def _is_later(self, metadata: dict[str, str], row: _Row) -> bool:
        if self._near is None:
            return True
        with naming(f"{self._source}, line {row[0]}"):
            epoch = epoch_from(row[1].split()[0], metadata.get("TIME_SYSTEM", "UTC"))
        return seconds_between(self._near, epoch) > 0

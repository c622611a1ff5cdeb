"""The bench record on disk: one JSON object a line, written as the run goes.

`docs/reference/records.md` gives the format. Whatever a release wrote must go on opening here.
"""

import errno
import itertools
import json
import os
import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import Any

from controller.errors import InputError
from firmware_interface.hal import RigInfo

MARK = "stationkeep bench record"
FORMATS = (1, 2, 3)
MAX_LINE_BYTES = 400_000_000  # ten million earlier cycles take 320 MB
_MAX_GREETING_LINES = 10_000
_REQUIRED_OF_A_RIG = ("name", "kind", "duty_limit")
_HEADER = re.compile(rf'"record"\s*:\s*"{MARK}"')  # inside a string its quotes would be escaped

Entry = dict[str, Any]


@dataclass(frozen=True)
class Header:
    """A record's first line: all that a replay needs besides the rig's answers."""

    test: str
    settings: dict[str, Any]
    address: str
    rig: RigInfo
    software: str
    started_utc: str
    build: str = ""

    @property
    def format(self) -> int:
        """The oldest that can hold this test, so that older versions replay all that they can."""
        if "controller" in self.settings:
            return 3
        new_settings = self.test not in ("fire", "leak", "cycle") or "earlier" in self.settings
        return 2 if new_settings or self.rig.thrust_sensor == "none" else 1


class RecordWriter:
    """Appends entries, each in one unbuffered write, so that a killed run loses none.

    Lines exchanged before `begin` wait in memory: a run that never starts leaves no file.
    """

    def __init__(self) -> None:
        self.failure: OSError | None = None
        self._file: FileIO | None = None
        self._greeting: deque[Entry] = deque(maxlen=_MAX_GREETING_LINES)
        self._opened_s = time.monotonic()

    def begin(self, folder: Path, header: Header) -> Path:
        """Create the record under a name that no file in `folder` has."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            path, self._file = _create(folder, header.test)
            self._append({"record": MARK, "format": header.format, **_header_fields(header)})
        except OSError as error:
            raise InputError(
                f"cannot write a bench record in {folder}: {error.strerror}. Nothing was fired; "
                "name a folder that can be written with --records DIR"
            ) from None
        _sync_folder(folder)
        while self._greeting:
            self._write(self._greeting.popleft())
        return path

    def tap(self, direction: str, line: str) -> None:
        """Keep one line of the wire, under the key "sent" or "received"."""
        self.add({direction: line})

    def add(self, *entries: Entry) -> None:
        """Never raises, so that a full disk cannot stand in the way of an abort. See `failure`."""
        for entry in entries:
            stamped = {"t": round(time.monotonic() - self._opened_s, 4), **entry}
            (self._greeting.append if self._file is None else self._write)(stamped)

    def close(self) -> None:
        if self._file is not None:
            with self._file:
                self.sync()

    def sync(self) -> None:
        """Put all entries on the disk. Never raises."""
        assert self._file is not None
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network shares cannot
                self.failure = self.failure or error

    def _write(self, entry: Entry) -> None:
        # After a failed write the file may end in half a line. Adding to that would bury it.
        if self.failure is None:
            try:
                self._append(entry)
            except OSError as error:
                self.failure = error

    def _append(self, entry: Entry) -> None:
        assert self._file is not None
        rest = json.dumps(entry, separators=(",", ":")).encode("ascii") + b"\n"
        while rest:
            rest = rest[self._file.write(rest) :]


def _create(folder: Path, test: str) -> tuple[Path, FileIO]:
    stem = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{test}"
    for number in itertools.count(1):
        path = folder / (f"{stem}.jsonl" if number == 1 else f"{stem}-{number}.jsonl")
        try:
            return path, FileIO(path, "x")
        except FileExistsError:
            continue
    raise AssertionError("unreachable")


def _sync_folder(folder: Path) -> None:
    """A new file's name is the folder's to keep. Windows cannot open a folder, and need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def rig_fields(rig: RigInfo) -> dict[str, Any]:
    """A rig's identity as JSON has it, where "no limit" is null."""
    return {key: None if value == float("inf") else value for key, value in asdict(rig).items()}


def _header_fields(header: Header) -> Entry:
    return {**asdict(header), "rig": rig_fields(header.rig)}


def read_header(path: Path) -> Header:
    first = next(_objects(path), (1, {}))[1]
    if first.get("record") != MARK:
        raise _not_a_record(path)
    if not isinstance(first.get("format"), int | float):
        raise damaged(path, 1)
    if first["format"] not in FORMATS:
        raise InputError(
            f"{path} is a bench record of format {first['format']}, and this version reads "
            f"up to format {FORMATS[-1]}; update stationkeep to replay it"
        )
    try:
        known = {field.name for field in fields(RigInfo)}
        rig = {key: value for key, value in first["rig"].items() if key in known}
        if rig["max_on_time_s"] is None:
            rig["max_on_time_s"] = float("inf")
        for key, value in rig.items():
            wanted = str if key in ("name", "kind", "version") else int | float
            if not isinstance(value, wanted) and (value is not None or key in _REQUIRED_OF_A_RIG):
                raise TypeError(key)
        return Header(
            test=str(first["test"]),
            settings=dict(first["settings"]),
            address=str(first["address"]),
            rig=RigInfo(**rig),
            software=str(first["software"]),
            started_utc=str(first["started_utc"]),
            build=str(first.get("build", "")),
        )
    except (KeyError, TypeError, ValueError, AttributeError):
        raise damaged(path, 1) from None


def read_entries(path: Path) -> Iterator[tuple[int, Entry]]:
    """The entries after the header, each with its line number, one in memory at a time."""
    return itertools.islice(_objects(path), 1, None)


def damaged(path: Path, line_number: int) -> InputError:
    return InputError(
        f"{path} is damaged at line {line_number}; replay an unedited copy of the record"
    )


def _not_a_record(path: Path) -> InputError:
    return InputError(
        f"{path} is not a bench record; give a .jsonl file that a bench command wrote, "
        "as in ./bench-records/"
    )


def _objects(path: Path) -> Iterator[tuple[int, Entry]]:
    """Every line as an object. Only the last may be broken: a killed run can leave half a line."""
    broken_at, ended = None, False
    for number, line in enumerate(_lines(path), 1):
        if not line.strip(" \t\n\0"):  # a power cut can leave a tail of zeros
            continue
        if number > 1 and _HEADER.search(line):
            raise InputError(
                f"{path} holds more than one bench record: another begins at line {number}. "
                "Replay each from a file of its own"
            )
        if broken_at is not None:
            raise damaged(path, broken_at)
        if ended and line.strip(" \t\n\0\x1a"):  # Windows' `copy` ends a file with Ctrl-Z
            raise damaged(path, number)
        try:
            entry = None if "\ufffd" in line else json.loads(line)  # bytes that would not decode
        except (ValueError, RecursionError):
            entry = None
        if isinstance(entry, dict):
            yield number, entry
            ended = "end" in entry
        elif number == 1:
            raise damaged(path, 1) if MARK in line else _not_a_record(path)
        else:
            broken_at = number


def _lines(path: Path) -> Iterator[str]:
    # We write ASCII, but a record that was opened in an editor may come back with a mark or CRLF.
    try:
        with path.open("rb") as file:
            wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
        with path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace") as text:
            yield from iter(lambda: text.readline(MAX_LINE_BYTES), "")
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; give a .jsonl file from ./bench-records/"
        ) from None

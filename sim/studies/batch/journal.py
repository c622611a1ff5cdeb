"""Finished runs, saved as they come, so that an interrupted study resumes.

JSON lines: a header that names the study and the build, then a line a run. A run can always be
flown again, so a line that cannot be read costs only time. Runs of another build are read, if they
are all that the study needs, but never added to.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from pydantic import TypeAdapter, ValidationError

from controller.errors import InputError, one_line
from sim import version
from sim.studies.batch.identity import Inputs, difference

FORMAT = 1


class Numbered(Protocol):
    """A frozen dataclass. Its fields are a line of the journal."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    KIND: ClassVar[str]  # names the study in the header

    @property
    def number(self) -> int: ...  # from 1

    @property
    def failed(self) -> bool: ...


Record = TypeVar("Record", bound=Numbered)


class Journal(Generic[Record]):
    """Opening one checks it and writes nothing; the file appears with its first run."""

    def __init__(
        self, path: Path, kind: type[Record], inputs: Inputs, runs: int, force: bool = False
    ) -> None:
        """With `force`, a file that cannot serve these `runs` is moved aside by the first one."""
        self._path, self._kind, self._adapter = path, kind, TypeAdapter(kind)
        self._ours = {
            "kind": kind.KIND,
            "format": FORMAT,
            "software": version.build(),
            "inputs": json.loads(json.dumps(inputs)),
        }
        self._theirs: dict[str, Any] = {}
        self._resumed = self._appending = False
        self.moved_to: Path | None = None
        with self._explained():
            if not path.exists() or path.stat().st_size == 0:
                return
            objection = self._objection(runs)
        if objection and not force:
            raise InputError(
                f"{path} {objection}; write elsewhere, or add --force to move it aside and "
                "start anew"
            )
        self._resumed = not objection

    @property
    def other_build(self) -> str | None:
        """What flew the saved runs, if it was not this build. They are then complete."""
        theirs = self._theirs["software"] if self._resumed else version.build()
        return None if theirs == version.build() else theirs

    @property
    def saved_inputs(self) -> Inputs:
        return (self._theirs if self._resumed else self._ours)["inputs"]

    def saved(self) -> Iterator[Record]:
        """This build's failed runs are left out, to be tried again: the cause may have passed."""
        if self._resumed:
            yield from (run for run in self._read() if self.other_build or not run.failed)

    def save(self, run: Record) -> None:
        assert not self.other_build
        line = json.dumps({**asdict(run), "software": version.build()}) + "\n"
        with self._explained():
            if not self._appending:
                self._begin()
            with self._path.open("a", encoding="utf-8", newline="\n") as file:
                file.write(line)

    def _objection(self, runs: int) -> str | None:
        """Why the file cannot serve this study, if it cannot."""
        with self._path.open(encoding="utf-8-sig", errors="replace") as lines:
            theirs = _parsed(lines.readline(10_000_000))
        if theirs.get("kind") != self._kind.KIND or "format" not in theirs:
            return "is not a file of saved runs of this kind of study"
        if theirs["format"] != FORMAT:
            return f"has format {theirs['format']!r}, and this version reads format {FORMAT}"
        software, inputs = theirs.get("software"), theirs.get("inputs")
        if not isinstance(software, str) or not isinstance(inputs, dict):
            return "is not a file of saved runs"
        self._theirs, same_build = theirs, software == version.build()
        if differs := difference(inputs, self._ours["inputs"], same_build):
            return f"holds the runs of another study ({one_line(differs)})"
        if same_build:
            return None
        numbers = {run.number for run in self._read()}
        whole = next(number for number in count(1) if number not in numbers) - 1
        if whole >= runs:
            return None
        return (
            f"holds runs flown by version {one_line(software)}, and this is {version.build()}. It "
            f"has the first {whole:,} of the {runs:,} asked for, and new runs are never mixed in"
        )

    def _read(self) -> Iterator[Record]:
        header, ours = self._theirs, True
        with self._explained(), self._path.open(encoding="utf-8", errors="replace") as lines:
            for line in lines:
                entry = _parsed(line.lstrip("\ufeff"))
                if "kind" in entry:  # files joined end to end
                    ours = entry == header
                elif ours and entry.get("software", header["software"]) == header["software"]:
                    try:
                        yield self._adapter.validate_python(entry)
                    except ValidationError:  # a line that a kill cut short
                        continue

    def _begin(self) -> None:
        if self._resumed:
            with self._path.open("rb+") as file:
                headers = (_parsed(line) for line in file if b'"kind"' in line)
                *_, last = self._theirs, *(entry for entry in headers if "kind" in entry)
                file.seek(-1, 2)
                file.write(b"" if file.read(1) == b"\n" else b"\n")
                if last != self._theirs:  # another study's journal was joined on
                    file.write(json.dumps(self._theirs).encode() + b"\n")
        else:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            if self._path.exists() and self._path.stat().st_size:
                self.moved_to = self._path.rename(self._free_name())
            self._path.write_bytes(json.dumps(self._ours).encode() + b"\n")
        self._appending = True

    def _free_name(self) -> Path:
        """`runs.old-0.1.0.jsonl`, or the first free name like it."""
        label = "-".join(
            ["old", *re.findall(r"[\w.+]{1,40}", self._theirs.get("software", ""))[:1]]
        )
        names = (label if n == 1 else f"{label}-{n}" for n in count(1))
        paths = (self._path.with_name(f"{self._path.stem}.{n}{self._path.suffix}") for n in names)
        return next(path for path in paths if not path.exists())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot use {self._path}: {error.strerror or error}; mend that and run again"
            ) from error


def _parsed(line: str | bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return dict(entry) if isinstance(entry, Mapping) else {}

"""Writing results: checked before the run, then all files or none, never over someone's work."""

import csv
import io
import json
import math
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from controller.errors import InputError
from stationkeep.wording import printable

Content = str | bytes | Callable[[], str]  # a large text is made only as it is written

REPORT = "report.html"
_BLOCK_ROWS = 4096


def check_folder(folder: Path | None, names: Iterable[str], force: bool) -> None:
    """Refuse now what `write_folder` would refuse after the run. None is no folder at all."""
    if folder is not None:
        check_files([folder / name for name in names], force)


def write_folder(folder: Path, files: Mapping[str, Content], force: bool) -> None:
    """Write these files into a folder, and leave whatever else it holds alone."""
    write_files({folder / name: content for name, content in files.items()}, force)


def check_files(paths: Iterable[Path], force: bool) -> None:
    """Refuse now what `write_files` would refuse after the run. Leaves nothing on the disk."""
    seen: list[Path] = []
    for path in paths:
        where = Path(os.path.realpath(path))
        if any(where.is_relative_to(other) or other.is_relative_to(where) for other in seen):
            raise InputError(f"{path} is named for two different results; rename one")
        seen.append(where)
        with _explained(path):
            _check_file(path, force)


def _check_file(path: Path, force: bool) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device; name a file to write")
    if path.name == "scenario.toml" and path.exists() and not path.with_name(REPORT).exists():
        raise InputError(f"{path} is your own scenario, not an earlier result; write elsewhere")
    if path.exists() and not force:
        raise InputError(f"{path} already exists; add --force to replace it, or write elsewhere")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so nothing can be written in it; name a folder")
    with tempfile.TemporaryFile(dir=nearest):
        pass


def write_files(files: Mapping[Path, Content], force: bool) -> None:
    """Write every file or, on an error or Ctrl-C, none. Text is UTF-8 with the line ends given."""
    check_files(files, force)
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in files}
    new_folders = {up for path in files for up in path.absolute().parents if not up.exists()}
    try:
        for path, given in files.items():
            content = given() if callable(given) else given
            with _explained(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                data = content.encode(errors="replace") if isinstance(content, str) else content
                drafts[path].write_bytes(data)
        with _uninterrupted():
            _swap_in(drafts)
    except BaseException:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
        for folder in sorted(new_folders, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        raise


def _swap_in(drafts: Mapping[Path, Path]) -> None:
    """Put the drafts in place. If one fails (Excel locks what it shows), put the old set back."""
    earlier = {path: draft.with_suffix(".old") for path, draft in drafts.items() if path.exists()}
    moves = [(path, path, aside) for path, aside in earlier.items()]
    moves += [(path, draft, path) for path, draft in drafts.items()]
    done: list[tuple[Path, Path]] = []
    try:
        for path, source, target in moves:
            with _explained(path):
                source.replace(target)
            done.append((source, target))
    except InputError:
        for source, target in reversed(done):
            target.replace(source)
        raise
    for aside in earlier.values():
        aside.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; close any program that has it open, "
            "or write elsewhere"
        ) from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and its kin back until the block is done."""
    if threading.current_thread() is not threading.main_thread():  # where signals never arrive
        yield
        return
    held: list[int] = []
    stops = [n for n in signal.Signals if signal.getsignal(n) is signal.default_int_handler]
    for number in stops:
        signal.signal(number, lambda number, _: held.append(number))
    try:
        yield
    finally:
        for number in stops:
            signal.signal(number, signal.default_int_handler)
    if held:
        raise KeyboardInterrupt


def json_text(data: Any) -> str:
    """Strict JSON in ASCII, so that every code page carries it. NaN and infinity become null."""
    return json.dumps(_plain(data), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_text(columns: Mapping[str, Any]) -> str:
    """A CSV file from named lists or arrays of one length. None and NaN are empty cells."""
    blocks = [_csv_lines([columns])]
    # A block at a time: decades of history as Python's numbers would take hundreds of megabytes.
    for first in range(0, max(map(len, columns.values()), default=0), _BLOCK_ROWS):
        parts = (_plain(column[first : first + _BLOCK_ROWS]) for column in columns.values())
        blocks.append(_csv_lines(zip(*parts, strict=True)))
    # Without the mark, Excel reads accents in the local code page; with it, some scripts stumble.
    mark = "" if all(block.isascii() for block in blocks) else "\ufeff"
    return "".join([mark, *blocks])


def _csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text

"""All that a command prints. Results go to standard output, everything else to standard error.

Text is printed as it is, with no markup. A reader that goes away does not stop the command: its
files are still written, and its exit status is still true.
"""

import codecs
import errno
import io
import os
import sys
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TextIO

from controller.errors import InputError
from stationkeep.output import json_text
from stationkeep.reports.page import Table
from stationkeep.wording import printable

QUIET_S = 0.5  # a run shorter than this shows no progress bar

# For consoles whose code page lacks these.
_SPELT_OUT = {
    "°": " deg",
    "Δ": "d",
    "Ω": "RAAN",
    "ω": "argp",
    "σ": "sigma",
    "µ": "u",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "×": "x",
    "·": " ",
    "→": "->",
    "≤": "<=",
    "≥": ">=",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    spelt = (
        _SPELT_OUT.get(letter)
        or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        or "?"
        for letter in error.object[error.start : error.end]
    )
    return "".join(spelt), error.end


def prepare_streams() -> None:
    """Make both streams take any character, whatever their encoding."""
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # the process was started with this stream closed
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Otherwise the interpreter fails on the same bytes again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and error.errno == errno.ENOSPC:
            raise InputError("standard output is full; free some space on its disk") from error


def say(text: str = "") -> None:
    """Print a line of the result."""
    _write(sys.stdout, printable(text) + "\n")


def say_json(data: Any) -> None:
    """Print the one JSON object of `--json`."""
    _write(sys.stdout, json_text(data))


def say_file(text: str) -> None:
    """Print a file's content: in UTF-8 whatever the code page, since it is meant to be saved."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    _write(sys.stdout, text)


def say_table(table: Table) -> None:
    """Print a table in aligned columns, after an empty line. The title is left to reports."""
    rows = [table.columns, *table.rows] if table.columns else table.rows
    cells = [[" ".join(printable(str(cell)).split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pads = [str.rjust if numeric else str.ljust for numeric in table.numeric_columns()]
    lines = (
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in cells
    )
    say("".join(f"\n  {line}".rstrip(" ") for line in lines))


def say_result(verdict: str, *tables: Table) -> None:
    """The verdict, then each table that has rows, with its caption."""
    say(verdict)
    for table in tables:
        if table.rows:
            say_table(table)
            if table.caption:
                say(f"\n{table.caption}")


def note(text: str) -> None:
    """Tell the user something that is not part of the result."""
    _write(sys.stderr, printable(text) + "\n")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")


@cache  # once is enough
def note_if_compiling() -> None:
    """Call before a first flight, so that its long silence is explained."""
    from controller.dynamics.compiling import is_compiled

    if not is_compiled():
        note("Compiling the propagator. It takes up to half a minute, this once.")


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done. A bar shows on a terminal, on long runs."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    show_at = time.monotonic() + QUIET_S if on_terminal else float("inf")
    move_bar: Callable[[float], None] | None = None

    with ExitStack() as cleanup:

        def advance_to(done: float) -> None:
            nonlocal move_bar
            if move_bar is None and time.monotonic() >= show_at:
                move_bar = cleanup.enter_context(_bar(label, total))
            if move_bar is not None:
                move_bar(done)

        yield advance_to


@contextmanager
def _bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=total)
        yield lambda done: bar.update(task, completed=done)

"""What the commands that fly many missions share: their options, and their journal."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from stationkeep.cli import console

JOURNAL = "runs.jsonl"  # of dispersed missions, in the folder of --out

WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use. The default is one a core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask scheduler's workers.")
]


@contextmanager
def resumable(journal: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if journal and journal.exists():
            console.note(f"Stopped. Finished runs are in {journal}; the same command resumes.")
        raise


def note_journal(journal: Path | None, resumed: int, moved_to: Path | None) -> None:
    if resumed:
        console.note(f"Took {resumed:,} of the runs from {journal}.")
    if moved_to:
        console.note(f"Moved the earlier runs aside, to {moved_to}.")


def with_findings(verdict: str, findings: list[str]) -> str:
    return "\n".join([verdict, "", *(f"- {text}" for text in findings)]) if findings else verdict

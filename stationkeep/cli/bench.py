"""A bench job at a terminal: consent, progress, the alarm, the output and the exit status."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import InputError
from firmware_interface.hal import RigFault, RigInfo
from hil.bench import Bench
from stationkeep import output
from stationkeep.bench.api import RIG_HELP
from stationkeep.bench.job import Hookup, Preview
from stationkeep.bench.result import BenchResult
from stationkeep.cli import console
from stationkeep.cli.main import RIG_FAULT
from stationkeep.cli.options import ForceOption, JsonOption, OutOption
from stationkeep.cli.person import at_terminal, read_answer
from stationkeep.reports.bench.rig_facts import connection_warnings, stuck_open_alarm, what_ran

if TYPE_CHECKING:
    from hil.records.session import Session

FAILED = 1

View = Callable[[Bench, int], AbstractContextManager[None]]  # is given the steps to expect
RigOption = Annotated[str, typer.Option("--rig", metavar="RIG", help=RIG_HELP)]
JunitOption = Annotated[
    Path | None, typer.Option("--junit", metavar="FILE", help="Write the verdict as JUnit XML.")
]


@dataclass(frozen=True)
class Delivery:
    """Where the user wants a result."""

    as_json: JsonOption = False
    out: OutOption = None
    force: ForceOption = False
    junit: JunitOption = None


def progress_bar(label: str) -> View:
    """A view that is moved on by the test's pulses or its waits."""

    @contextmanager
    def view(bench: Bench, total: int) -> Iterator[None]:
        import_module("rich.progress")  # now, and not while an armed rig waits for its heartbeat
        steps = itertools.count(1)
        with console.progress(label, total) as advance_to:

            def step(_: object) -> None:
                advance_to(next(steps))

            bench.on_pulse = bench.on_wait = step
            yield

    return view


def run_on_rig(hookup: Hookup, delivery: Delivery, view: View) -> None:
    """Run a job with consent and a record, deliver its result and exit with its status."""
    faults: list[RigFault] = []

    def approve(rig: RigInfo, preview: Preview) -> None:
        console.note(f"Connected to {what_ran(rig)} ({hookup.rig}).\n{preview.text}")
        console.warn(connection_warnings(hookup.rig, rig))
        if hookup.needs_consent:
            _ask_consent(hookup.rig)

    def raise_alarm(fault: RigFault) -> None:
        """At once: the rest of the result can take seconds to work out."""
        faults.append(fault)
        if alarm := stuck_open_alarm(fault):
            console.note(alarm)
        console.note(f"Fault: {fault}")

    @contextmanager
    def watch(session: "Session", preview: Preview) -> Iterator[None]:
        console.note(f"Recording to {session.record_path}")
        session.bench.on_fault = raise_alarm
        with view(session.bench, preview.steps):
            yield

    check_delivery(delivery, hookup.test.files)
    try:
        result, stop_signal = hookup.perform(approve, watch)
        status = deliver(result, delivery, hookup.test.files)
    finally:
        if faults and (alarm := stuck_open_alarm(faults[-1])):  # again, to be the last word
            console.note(alarm)
    # A shell takes 128 + the signal as "interrupted", and so stops a script's next firing too.
    raise typer.Exit(128 + stop_signal if stop_signal else status)


def _ask_consent(rig: str) -> None:
    if not at_terminal():
        raise InputError(
            f"nothing was fired: there is no terminal to ask at. Add --arm to fire {rig}"
        )
    console.note("Is everyone clear of the nozzle? Type yes to arm and fire.")
    if read_answer() not in ("y", "yes"):
        raise InputError("nothing was fired: the answer was not yes")


def check_delivery(delivery: Delivery, data_files: Sequence[str]) -> None:
    """Refuse, before anything fires, what `deliver` would refuse."""
    names = (output.REPORT, "summary.json", *data_files)
    paths = [delivery.out / name for name in names] if delivery.out else []
    output.check_files([*paths, *filter(None, [delivery.junit])], delivery.force)


def deliver(result: BenchResult, delivery: Delivery, data_files: Sequence[str]) -> int:
    """Print and write a result. Returns the exit status."""
    outcome, out = result.outcome, delivery.out
    console.warn(outcome.warnings)
    if delivery.as_json:
        console.say_json(result.data)
    else:
        console.say_result(f"{outcome.verdict}\n{result.ran_on}".strip(), *outcome.tables)
    files = {out / name: text for name, text in result.files().items()} if out else {}
    if junit := delivery.junit:
        from stationkeep.formats.junit import junit_text

        files[junit] = junit_text(result.test, outcome.checks, result.fault_text, result.ran_on)
    output.write_files(files, delivery.force)
    if out:
        if delivery.force:
            _remove_earlier({out / name for name in data_files} - files.keys())
        console.note(f"Report: {out / output.REPORT}")
    if result.rig_fault is not None:
        return RIG_FAULT
    return FAILED if outcome.passed is False else 0


def _remove_earlier(paths: Iterable[Path]) -> None:
    """A file that a fault kept this result from replacing would pass for part of it."""
    for path in paths:
        try:
            path.unlink()
        except FileNotFoundError:
            continue
        except OSError as error:
            console.warn(
                [f"{path} is of an earlier test, and cannot be removed: {error.strerror}."]
            )
        else:
            console.note(f"Removed {path}, which was of an earlier test.")

"""The one way that a bench test runs: with consent, on record, and to a result whatever happens.

A test named NAME is `run(bench, settings)` in `hil/procedures/NAME.py`, and `present(found, bench)`
in `stationkeep/reports/bench/NAME.py`. Its function in `api.py` states its options.
"""

from __future__ import annotations

import functools
import inspect
import signal
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ParamSpec

from controller.errors import InputError
from firmware_interface.hal import RigFault
from firmware_interface.limits import CLOSES_WITHIN_S
from sim.version import RELEASE
from stationkeep.bench.options import checked
from stationkeep.bench.result import BenchResult, rig_result
from stationkeep.python_calls import public, python_words
from stationkeep.reports.bench.rig_facts import UNGUARDED
from stationkeep.wording import number

if TYPE_CHECKING:
    from firmware_interface.hal import Pulse, RigInfo
    from hil.bench import Bench
    from hil.records.replay import ReplayBench
    from hil.records.session import Session

P = ParamSpec("P")
Settings = dict[str, Any]


@dataclass(frozen=True)
class BenchTest:
    """A test that can be run and replayed. Its name and its settings are part of the record."""

    name: str
    module: str  # of its procedure, and of its page
    files: Sequence[str]  # that its page may write, to be checked before anything fires
    function: Callable[..., Job] | None = None  # None: pytest runs it

    def run(self, bench: Bench, settings: Settings) -> Any:
        return bench.run(resolve_name(f"hil.procedures.{self.module}:run"), settings)

    def result(self, found: Any, bench: Bench, *of_the_record: Any) -> BenchResult:
        present = resolve_name(f"stationkeep.reports.bench.{self.module}:present")
        outcome = None if found is None else present(found, bench)
        return rig_result(self.name, outcome, bench, *of_the_record)


TESTS = {"pytest": BenchTest("pytest", "script", ["pulses.csv", "traces.csv"])}  # by record name


@dataclass(frozen=True)
class Preview:
    """What a job will do on this rig."""

    text: str
    steps: int  # pulses or waits, for a progress bar
    settings: Settings = field(default_factory=dict)  # those that depend on the rig
    fires: bool = True


@dataclass(frozen=True)
class Job:
    """What a test's function makes of its options."""

    settings: Settings
    preview: Callable[[RigInfo], Preview]  # raises `InputError` for what this rig cannot do
    # If given, each pulse is measured as it comes, and this much of it goes on record.
    trim: Callable[[Pulse], Pulse] | None = None
    fires: bool = True  # it may, and so needs consent
    of_the_rig: Mapping[str, Any] = field(default_factory=dict)  # for `open_rig`
    address: str | None = None  # where `rig` says more than that
    controller: Callable[[], AbstractContextManager[Any]] = nullcontext  # opens its line


class Hookup:
    """A test's job, the rig that it is run on, and where its record goes."""

    def __init__(self, test: BenchTest, given: Mapping[str, Any]) -> None:
        from firmware_interface.backends import MOCK

        assert test.function is not None
        stated = checked(test.function, given)
        self.test, self.job, self._records = test, test.function(**stated), stated["records"]
        self.rig = self.job.address or stated["rig"]
        is_mock = self.rig.lower() == MOCK  # by its address: what a rig calls itself is no proof
        changes = None if "scenario" in stated else stated.get("overrides")
        if changes and not is_mock:
            raise InputError(
                f"--set changes the mock's valve and stand, and {self.rig} has its own; "
                "leave it out"
            )
        self.needs_consent = self.job.fires and not stated["arm"] and not is_mock
        self._of_the_rig = {"closes_within_s": CLOSES_WITHIN_S, **self.job.of_the_rig}
        self._of_the_rig["thrust_sensor"] = not stated.get("no_thrust_sensor")
        if stated.get("closes_within_s"):
            self._of_the_rig["closes_within_s"] = stated["closes_within_s"]
        if changes:
            from stationkeep.bench.mock_bench import changed_mock

            self._of_the_rig |= changed_mock(changes, tank=self._of_the_rig.get("tank"))

    def perform(
        self,
        approve: Callable[[RigInfo, Preview], None] = lambda *_: None,
        watch: Callable[[Session, Preview], AbstractContextManager[Any]] = lambda *_: nullcontext(),
    ) -> tuple[BenchResult, int | None]:
        """Run the job, unless `approve` raises. `watch` is entered around the run.

        Gives the result, and any signal that stopped the run.
        """
        from hil.records.session import open_session

        previews: list[Preview] = []

        def look_ahead(rig: RigInfo) -> Settings:
            previews.append(self._preview(rig))
            approve(rig, previews[0])
            return previews[0].settings

        with (
            self.job.controller() as controller,
            open_session(
                self.rig,
                self.test.name,
                self.job.settings,
                approve=look_ahead,
                software=RELEASE,
                folder=self._records,
                **self._of_the_rig,
            ) as session,
        ):
            bench, header = session.bench, session.header
            bench.controller = controller
            if self.job.trim:
                bench.measure_each(self.job.trim)
            with watch(session, previews[0]):
                found = self.test.run(bench, header.settings)
        failure = session.record.failure
        warnings = [f"The bench record is incomplete: {failure.strerror}."] if failure else []
        result = self.test.result(found, bench, header, session.record_path, warnings)
        return result, session.stop.number

    def _preview(self, rig: RigInfo) -> Preview:
        """The job's own, and what holds for any job on this rig."""
        preview = self.job.preview(rig)
        if not preview.fires:
            return preview
        blind = rig.thrust_sensor == "none"
        if blind and self._of_the_rig["thrust_sensor"]:
            raise InputError(
                f"nothing was fired: {self.rig} has no thrust sensor, so nothing will notice a "
                "valve that sticks open. If you will watch for that yourself, add "
                "--no-thrust-sensor"
            )
        sentences = [preview.text]
        if (rig.rest_due_s or 0) > 1:
            sentences.append(f"The valve first rests for {number(rig.rest_due_s, 's', 3)}.")
        return replace(preview, text=" ".join(sentences + [UNGUARDED] * blind))


def bench_test(
    name: str, files: Sequence[str], module: str | None = None
) -> Callable[[Callable[P, Job]], Callable[P, BenchResult]]:
    """Make a function that gives a `Job` into one that runs it, asks nothing and prints nothing."""

    def register(function: Callable[P, Job]) -> Callable[P, BenchResult]:
        test = TESTS[name] = BenchTest(name, module or name, files, function)
        return for_python(function, lambda given: _run_unattended(Hookup(test, given)))

    return register


def _run_unattended(hookup: Hookup) -> BenchResult:
    """A fault is raised, so that a script does not fire on."""
    if hookup.needs_consent:
        raise InputError(
            f"nothing was fired: {hookup.rig} is a real rig. "
            "See that everyone is clear of the nozzle, then pass arm=True"
        )
    result, stop_signal = hookup.perform()
    try:
        if (fault := result.rig_fault) is not None:
            fault.result = result  # type: ignore[attr-defined]
            fault.add_note(f"The record is {result.record}. This error's `result` has the rest.")
            raise fault
    finally:
        if stop_signal:  # it was held back only to close the valve
            signal.raise_signal(stop_signal)
    return result


def for_python(
    function: Callable[P, Any], call: Callable[[Settings], BenchResult] | None = None
) -> Callable[P, BenchResult]:
    """Check the arguments, and make errors, faults, the verdict and warnings name them."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def reworded(*args: Any, **kwargs: Any) -> BenchResult:
        given = dict(signature.bind(*args, **kwargs).arguments)
        try:
            result = call(given) if call else inspect.unwrap(function)(**checked(function, given))
        except RigFault as fault:
            fault.args = (python_words(str(fault), signature.parameters),)
            raise
        speaker = TESTS[result.test].function if result.test in TESTS else None  # for a replay
        parameters = inspect.signature(speaker or function).parameters
        return result.reworded(lambda message: python_words(message, parameters))

    plain = [x.replace(annotation=x.annotation.__origin__) for x in signature.parameters.values()]
    reworded.__signature__ = inspect.Signature(plain, return_annotation=BenchResult)  # type: ignore[attr-defined]
    return public(reworded)


def recorded_test(record: Path) -> BenchTest:
    from hil.records.record import read_header

    header = read_header(record)
    if header.test not in TESTS:
        raise InputError(
            f"{record} holds a test named {header.test!r}, which this version does not have; "
            f"replay it with stationkeep {header.software}"
        )
    return TESTS[header.test]


def rerun(record: Path) -> tuple[Any, ReplayBench, list[str]]:
    """What the recorded test finds in its record, the bench after it, and any warnings."""
    from hil.records.replay import ReplayBench

    test, bench = recorded_test(record), ReplayBench(record)
    try:
        found = test.run(bench, bench.header.settings)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise InputError(
            f"{record} does not replay as a {test.name!r} test ({type(error).__name__}: "
            f"{str(error).partition(chr(10))[0]}); replay an unedited copy of the record"
        ) from error
    return found, bench, bench.finish()

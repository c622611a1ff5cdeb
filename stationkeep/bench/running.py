"""Running a job on a rig: with consent, on record, and to a result whatever happens."""

from __future__ import annotations

import signal
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from firmware_interface.limits import CLOSES_WITHIN_S
from stationkeep import __version__
from stationkeep.bench.job import Hookup, Job, Preview, Settings
from stationkeep.bench.result import BenchResult, rig_result
from stationkeep.reports.bench.rig_facts import UNGUARDED
from stationkeep.wording import number

if TYPE_CHECKING:
    from firmware_interface.hal import RigInfo
    from hil.records.session import Session

Approve = Callable[["RigInfo", Preview], None]
Watch = Callable[["Session", Preview], AbstractContextManager[Any]]


def needs_consent(job: Job, hookup: Hookup) -> bool:
    return job.test.fires and not hookup.arm and not hookup.is_mock


def perform(
    job: Job, hookup: Hookup, approve: Approve, watch: Watch
) -> tuple[Callable[[], BenchResult], int | None]:
    """Run the job, unless `approve` raises. `watch` is entered around the run.

    Gives what works out the result, which can take seconds, and any signal that stopped the run.
    """
    from hil.records.session import open_session

    previews: list[Preview] = []

    def look_ahead(rig: RigInfo) -> Settings:
        previews.append(_preview(job, hookup, rig))
        approve(rig, previews[0])
        return previews[0].settings

    mock = dict(job.mock)
    if hookup.overrides:
        from stationkeep.bench.mock_bench import changed_mock

        mock |= changed_mock(hookup.overrides)

    with open_session(
        hookup.rig,
        job.test.name,
        job.settings,
        approve=look_ahead,
        software=__version__,
        folder=hookup.records,
        max_on_time_s=job.max_on_time_s,
        closes_within_s=hookup.closes_within_s or job.closes_within_s or CLOSES_WITHIN_S,
        thrust_sensor=hookup.thrust_sensor,
        **mock,
    ) as session:
        bench, header = session.bench, session.header
        bench.thin = job.keeping(header.rig)
        with watch(session, previews[0]):
            found = bench.run(job.test.run, header.settings)
    failure = session.record.failure
    warnings = [f"The bench record is incomplete: {failure.strerror}."] if failure else []
    return (
        lambda: rig_result(job.test, found, bench, header, session.record_path, warnings),
        session.stop.number,
    )


def _preview(job: Job, hookup: Hookup, rig: RigInfo) -> Preview:
    """The job's own, and what holds for any job on this rig."""
    if not job.test.fires:
        return job.preview(rig)
    blind = rig.thrust_sensor == "none"
    if blind and job.test.needs_thrust:
        raise InputError(
            f"nothing was fired: this test measures thrust, and {hookup.rig} has no thrust sensor. "
            "Such a rig can only fire single pulses and cycle a valve"
        )
    if blind and hookup.thrust_sensor:
        raise InputError(
            f"nothing was fired: {hookup.rig} has no thrust sensor, so nothing will notice a valve "
            "that sticks open. If you will watch for that yourself, add --no-thrust-sensor"
        )
    preview = job.preview(rig)
    sentences = [preview.text]
    if (rig.rest_due_s or 0) > 1:
        sentences.append(f"The valve first rests for {number(rig.rest_due_s, 's', 3)}.")
    if blind:
        sentences.append(UNGUARDED)
    return replace(preview, text=" ".join(sentences))


def run_from_python(job: Job, hookup: Hookup) -> BenchResult:
    """Asks nothing and prints nothing. A fault is raised, so that a script does not fire on."""
    if needs_consent(job, hookup):
        raise InputError(
            f"nothing was fired: {hookup.rig} is a real rig. "
            "See that everyone is clear of the nozzle, then pass arm=True"
        )
    work_out, stop_signal = perform(job, hookup, lambda *_: None, lambda *_: nullcontext())
    result = work_out()
    fault = result.rig_fault
    if fault is not None:
        fault.result = result  # type: ignore[attr-defined]
        fault.add_note(f"The record is {result.record}. This error's `result` has what was found.")
    try:
        if fault is not None:
            raise fault
    finally:
        if stop_signal:  # it was held back only to close the valve
            signal.raise_signal(stop_signal)
    return result

"""The endurance test."""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from stationkeep.bench import arguments, job
from stationkeep.bench.running import run_from_python
from stationkeep.wording import counted, number

if TYPE_CHECKING:
    from pathlib import Path

    from firmware_interface.hal import RigInfo
    from hil.bench import Bench
    from hil.procedures.cycle import CycleResult
    from stationkeep.api import Overrides
    from stationkeep.bench.result import BenchResult
    from stationkeep.bench.resuming import Resumption
    from stationkeep.reports.bench.rig_facts import Outcome

MOST_CYCLES = 10_000_000
MS = 50.0
LIMITS: dict[str, Any] = {"delay_drift_ms": 1.0, "impulse_drift_percent": 5.0, "misses": 0}


def _run(bench: Bench, settings: job.Settings) -> CycleResult:
    from hil.procedures.cycle import CycleLimits, cycle_test
    from hil.procedures.earlier_cycles import Earlier

    limits = CycleLimits(**settings["limits"])
    earlier = Earlier.from_settings(settings["earlier"]) if "earlier" in settings else None
    return cycle_test(bench, settings["count"], settings["on_time_s"], limits, earlier)


def _present(result: CycleResult, bench: Bench) -> Outcome:
    from stationkeep.reports.bench.cycle import present_cycle

    return present_cycle(result, finished=bench.fault is None)


TEST = job.BenchTest("cycle", _run, _present, ["cycles.csv"], needs_thrust=False)


def cycle_job(
    count: int | None,
    ms: float | None,
    stated_limits: dict[str, float | None],
    resume: arguments.FilePath | None,
    records: Path,
) -> job.Job:
    """What is None comes from the record that is resumed, or else is the default."""
    from hil.pulses import steadied

    stated = {
        name: arguments.whole("max_misses", limit, 0)
        if name == "misses"
        else arguments.positive(f"max_{name}", limit)
        for name, limit in stated_limits.items()
        if limit is not None
    }
    count = None if count is None else arguments.whole("count", count, 2, MOST_CYCLES)
    ms = arguments.positive_or_none("ms", ms)
    resumed = None
    if resume is not None:
        from stationkeep.bench.resuming import resumption

        resumed = resumption(arguments.path("resume", resume), records)
        settings = _going_on(resumed, count, ms)
    elif count is not None:
        settings = {"count": count, "on_time_s": (ms or MS) / 1e3, "limits": LIMITS}
    else:
        raise InputError("give --count N for a new test, or --resume RECORD to go on with one")
    settings["limits"] = settings["limits"] | stated

    def preview(rig: RigInfo) -> job.Preview:
        on_time_ms, left, text = 1e3 * settings["on_time_s"], settings["count"], ""
        job.require_allowed("--ms", on_time_ms, rig)
        _require_measurable(stated, rig)
        if resumed is not None:
            resumed.require_like(rig)
            left -= len(resumed.earlier.cycles)
            text = f"Going on from {resumed.record}, after cycle {len(resumed.earlier.cycles):,}. "
        text += (
            f"Expect {counted(left, 'pulse')} of {on_time_ms:g} ms, with the valve open for "
            f"{number(left * on_time_ms / 1e3, 's')} in all."
        )
        return job.Preview(text, left)

    return job.Job(
        TEST,
        settings,
        preview,
        keeping=partial(steadied, trim=lambda pulse: pulse._replace(trace=None)),
        closes_within_s=resumed.header.rig.closes_within_s if resumed else None,
    )


def _going_on(resumed: Resumption, count: int | None, ms: float | None) -> job.Settings:
    before, done = resumed.result, len(resumed.earlier.cycles)
    if ms is not None and ms / 1e3 != before.on_time_s:
        raise InputError(
            f"--ms is {ms:g}, but {resumed.record} has pulses of {1e3 * before.on_time_s:g} ms, "
            "and drift is judged between like pulses; leave it out"
        )
    if count is not None and count < done:
        raise InputError(
            f"--count is {count:,}, but {resumed.record} already has {counted(done, 'cycle')}; "
            "give the number for the whole test, or leave it out"
        )
    return {
        "count": count or before.count,
        "on_time_s": before.on_time_s,
        "limits": asdict(before.limits),
        "earlier": resumed.earlier.as_settings(),
    }


def _require_measurable(stated: dict[str, float], rig: RigInfo) -> None:
    """A limit that the user set must not pass for want of a sensor."""
    unseen = {"none": LIMITS, "slow": ["delay_drift_ms"]}.get(rig.thrust_sensor, ())
    for name in stated:
        if name in unseen:
            sensor = "no thrust sensor"
            if rig.thrust_sensor == "slow":
                sensor = f"a thrust sensor of only {rig.sample_rate_hz:g} samples a second"
            raise InputError(
                f"nothing was fired: {arguments.option('max_' + name)} cannot be judged with "
                f"{sensor}; leave it out"
            )


@arguments.for_python
def cycle(
    rig: str,
    *,
    count: int | None = None,
    ms: float | None = None,
    max_delay_drift_ms: float | None = None,
    max_impulse_drift_percent: float | None = None,
    max_misses: int | None = None,
    resume: arguments.FilePath | None = None,
    closes_within_s: float | None = None,
    no_thrust_sensor: bool = False,
    overrides: Overrides = None,
    arm: bool = False,
    records: arguments.FilePath = job.RECORDS,
) -> BenchResult:
    """Fire one pulse many times, and judge its drift. A real rig needs `arm=True`.

    The defaults are pulses of 50 ms and limits of 1 ms, 5% and no miss, or with `resume` those of
    that record. `overrides` changes the mock's valve and stand.
    """
    hookup = job.hookup(rig, records, arm, closes_within_s, no_thrust_sensor, overrides)
    limits = dict(
        zip(LIMITS, (max_delay_drift_ms, max_impulse_drift_percent, max_misses), strict=True)
    )
    return run_from_python(cycle_job(count, ms, limits, resume, hookup.records), hookup)

"""The result of an endurance test."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from hil.bench import Bench
from hil.limits import overall
from hil.procedures.cycle import MISSES_IN_A_ROW, CycleResult
from stationkeep.output import csv_text
from stationkeep.reports.bench.checks import checks_table
from stationkeep.reports.bench.fire import milliseconds
from stationkeep.reports.bench.rig_facts import Outcome
from stationkeep.reports.page import Plot, Section, Table
from stationkeep.reports.plot_style import BLUE, GREY, RED
from stationkeep.wording import counted, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SERIES = {
    "opening_ms": ("Opening delay, ms", 1.0),
    "closing_ms": ("Closing delay, ms", 1.0),
    "impulse_n_s": ("Impulse, mN·s", 1e3),
}
_ENDINGS = {
    None: "ran to its end",
    "stuck_open": "the valve stuck open",
    "pulse_unknown": "cut off during a pulse",
    "stopped": "stopped by the host",
}


def present(result: CycleResult, bench: Bench) -> Outcome:
    finished = bench.fault is None  # otherwise the test has no verdict of its own
    checks, drifts, cycles = result.checks(), result.drifts(), result.impulse_n_s.size
    # With no sensor there is nothing to pass: the valve may never have moved.
    verdict = "completed" if result.thrust_sensor == "none" else overall(checks)
    answered = result.impulse_n_s > 0
    series = {name: getattr(result, name) for name in _SERIES}
    data = {
        "verdict": verdict,
        "cycles": cycles,
        "on_time_ms": round(1e3 * result.on_time_s, 6),
        "period_ms": result.kept_period_s and 1e3 * result.kept_period_s,
        "misses": result.misses,
        "unknown_cycles": sum(part.unknown_cycles for part in result.parts),
        **dict.fromkeys(series),
        **{name: series[name][answered].mean() for name in _measured(result)},
        **{name: drift and drift.value for name, drift in drifts.items()},
        "sigmas": {name: drift and drift.sigma for name, drift in drifts.items()},
        "checks": [check.as_dict() for check in checks],
        "earlier_parts": [asdict(part) for part in result.parts],
    }
    ran = f"{counted(cycles, 'cycle')} of {milliseconds(result.on_time_s)}"
    ran += f", one every {number(1e3 * kept_s, 'ms')}" if (kept_s := result.kept_period_s) else ""
    named = "; ".join(check.name.lower() for check in checks if check.verdict == verdict)
    held = "delay and impulse stayed within their limits"
    if result.thrust_sensor == "slow":
        held = "the impulse stayed within its limit"
    sentence = {
        "pass": f"Passed: {held} over {ran}.",
        "fail": f"Failed after {ran}, on: {named}.",
        "inconclusive": f"No verdict: {ran} are too few or too scattered to judge: {named}.",
        "completed": f"Drove {ran}. Nothing measured whether the valve followed.",
    }[verdict]
    return Outcome(
        "Endurance test",
        verdict=sentence if finished else f"It had run {ran}; --resume goes on from its record.",
        data=data,
        passed=None if verdict == "completed" else verdict == "pass",
        warnings=_warnings(result, finished),
        tables=[checks_table(checks), *([_parts_table(result)] if result.parts else [])],
        checks=checks,
        sections=lambda: _sections(result),
        files=lambda: {"cycles.csv": csv_text({"cycle": np.arange(cycles) + 1, **series})},
    )


def _measured(result: CycleResult) -> list[str]:
    """The series that have any figure of a cycle with thrust."""
    return [name for name in _SERIES if np.any(np.nan_to_num(getattr(result, name)))]


def _warnings(result: CycleResult, finished: bool) -> list[str]:
    warnings, cycles = [], result.impulse_n_s.size
    if finished and cycles < result.count:
        warnings.append(
            f"The test stopped after {MISSES_IN_A_ROW} cycles in a row gave no thrust: the valve "
            "is stuck shut, its supply is off, or the on-time is below its minimum. A slow valve "
            "needs a longer --ms."
        )
    asked_s, kept_s = result.period_s, result.kept_period_s
    # The ends of two pulses are timed, each to a few lines of telemetry.
    if asked_s and kept_s and kept_s - asked_s > max(0.01 * asked_s, 0.06 / (cycles - 1)):
        warnings.append(
            f"The cycles came every {number(1e3 * kept_s, 'ms')}, not every {1e3 * asked_s:g} ms: "
            "each waits for the valve to shut and the stand to settle, and then for a tare."
        )
    if result.thrust_sensor == "slow":
        warnings.append(
            "The thrust sensor is too slow to show the valve's delays, so their drift is not "
            "judged. A change between the two would show in the impulse."
        )
    if unknown := sum(part.unknown_cycles for part in result.parts):
        warnings.append(
            f"The count includes {counted(unknown, 'pulse')} of unknown fate, cut by a break and "
            "not sent again."
        )
    if finished and result.parts and cycles == sum(part.cycles for part in result.parts):
        warnings.append("No cycle was left to fire. A larger --count takes the test further.")
    return warnings


def _parts_table(result: CycleResult) -> Table:
    rows = [
        (
            part.record,
            part.rig_kind,
            f"{part.cycles:,}",
            _ENDINGS.get(part.fault, "a fault of the rig"),
        )
        for part in result.parts
    ]
    return Table("Earlier parts of this test", ("Record", "Rig", "Cycles", "How it ended"), rows)


def _sections(result: CycleResult) -> list[Section]:
    if not result.compared:
        return []
    shown = _measured(result)
    caption = (
        "A delay here runs from the command to half thrust. "
        * (len(shown) > 1)
        + f"Drift is the mean of the last {counted(result.compared, 'cycle')} less that of the "
        "first, shaded." + " A dashed line is where the test was resumed." * bool(result.parts)
    )
    height_in = 1.3 + 1.4 * len(shown)
    return [Plot("Each cycle", lambda figure: _draw(figure, result), caption, height_in=height_in)]


def _draw(figure: Figure, result: CycleResult) -> None:
    cycle = np.arange(result.impulse_n_s.size) + 1
    answered, missed, shown = result.impulse_n_s > 0, result.impulse_n_s == 0, _measured(result)
    panels = figure.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, shown, strict=True):
        label, scale = _SERIES[name]
        values = scale * getattr(result, name)
        for ends in (cycle[answered][: result.compared], cycle[answered][-result.compared :]):
            axes.axvspan(ends[0] - 0.5, ends[-1] + 0.5, color=GREY, alpha=0.12, linewidth=0)
        for last in np.cumsum([part.cycles for part in result.parts]):
            axes.axvline(last + 0.5, color=GREY, linestyle="--", linewidth=1)
        axes.plot(cycle[answered], values[answered], ".", color=BLUE, markersize=3, rasterized=True)
        axes.set(ylabel=label)
    if result.misses:
        axes.plot(cycle[missed], np.zeros(result.misses), "x", color=RED, label="No thrust")
        axes.legend(loc="center left")
    axes.set(xlabel="Cycle")

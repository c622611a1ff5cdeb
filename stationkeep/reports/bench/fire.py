"""Fired pulses as tables, traces and files, and the result of `rig fire`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from stationkeep.output import csv_text
from stationkeep.reports.bench.rig_facts import Outcome
from stationkeep.reports.page import Plot, Section
from stationkeep.wording import counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hil.bench import Bench
    from hil.pulses import FiredPulse

TRACE_CAPTION = (
    "Tared thrust, from the open command. The band is the time for which the drive was on. "
    "A trace that lost samples is drawn as dots; its gaps are not zero thrust."
)


def present(pulse: FiredPulse, bench: Bench) -> Outcome:
    if pulse.measured_s is None:
        return Outcome("One pulse", verdict="", data=pulse.as_dict())
    driven = (
        f"Commanded {milliseconds(pulse.commanded_s)}; the drive was on for "
        f"{milliseconds(pulse.measured_s)}"
    )
    if pulse.impulse_n_s is None:
        return Outcome("One pulse", f"{driven}. Thrust was not measured.", pulse.as_dict())

    def sections() -> list[Section]:
        return [Plot("Thrust", lambda figure: draw_trace(figure.subplots(), pulse), TRACE_CAPTION)]

    return Outcome(
        "One pulse",
        verdict=f"{driven} and gave {number(pulse.impulse_n_s, 'N·s')}.",
        data=pulse.as_dict(),
        warnings=pulse_warnings([pulse]),
        sections=sections,
        files=lambda: {"traces.csv": traces_csv([pulse])},
    )


def milliseconds(seconds: float) -> str:
    """To the microsecond, which is what a rig resolves."""
    return number(round(1e3 * seconds, 3), "ms", digits=10)


def pulse_warnings(pulses: Sequence[FiredPulse]) -> list[str]:
    warnings = []
    if empty := sum(pulse.impulse_n_s == 0 for pulse in pulses):
        warnings.append(
            f"{counted(empty, 'pulse')} gave no thrust: the on-time is below the valve's minimum, "
            "the valve is stuck, or the supply is off."
        )
    if lost := sum(pulse.trace.lost_samples for pulse in pulses if pulse.trace):
        warnings.append(
            f"The line lost {counted(lost, 'thrust sample')}. The traces have gaps there; "
            "the impulse comes from the rig's own running sum, and is whole."
        )
    return warnings


def draw_trace(axes: Axes, pulse: FiredPulse) -> None:
    from stationkeep.reports.plot_style import BLUE, GREY

    if pulse.trace is None or pulse.measured_s is None:
        return
    unit, per_s = ("ms", 1e3) if pulse.commanded_s < 1 else ("s", 1.0)
    trace = pulse.trace
    marks = "." if trace.lost_samples else "-"  # a line would invent thrust across the gaps
    axes.axvspan(0, per_s * pulse.measured_s, color=GREY, alpha=0.15, linewidth=0)
    axes.plot(per_s * trace.time_s, trace.thrust_n, marks, color=BLUE, linewidth=1, markersize=2)
    axes.set(xlabel=f"Time, {unit}", ylabel="Thrust, N")


def pulse_files(pulses: Sequence[FiredPulse], rows: Sequence[dict[str, object]]) -> dict[str, str]:
    columns = {key: [row[key] for row in rows] for key in (rows[0] if rows else ["burn"])}
    table = csv_text({"pulse": list(range(1, len(rows) + 1)), **columns})
    return {"pulses.csv": table, "traces.csv": traces_csv(pulses)}


def traces_csv(pulses: Sequence[FiredPulse]) -> str:
    columns: dict[str, list[float]] = {"pulse": [], "time_s": [], "thrust_n": []}
    for index, pulse in enumerate(pulses, 1):
        if pulse.trace is not None:
            columns["pulse"] += [index] * len(pulse.trace.time_s)
            columns["time_s"] += pulse.trace.time_s.tolist()
            columns["thrust_n"] += pulse.trace.thrust_n.tolist()
    return csv_text(columns)

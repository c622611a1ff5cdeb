"""The pulses of a mission on the bench, as a table and as plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stationkeep.reports.bench.fire import TRACE_CAPTION, draw_trace
from stationkeep.reports.page import Plot, Section, Table
from stationkeep.reports.plot_style import BLUE, GREEN
from stationkeep.wording import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hil.procedures.scaled_valve import MissionPulse

_MOST_SHOWN = 12  # one by one
_PANELS_ACROSS = 3
_EDGE_WINDOW_MS = (-10, 40)  # at the least
_EDGE_SAMPLES = 8


def _telling(pulses: Sequence[MissionPulse]) -> tuple[list[tuple[int, MissionPulse]], str]:
    """The pulses worth a place of their own, numbered from 1, and how they were chosen."""
    numbered = list(enumerate(pulses, 1))
    if len(pulses) <= _MOST_SHOWN:
        return numbered, ""
    worst = sorted(numbered[1:-1], key=lambda item: -abs(item[1].impulse_error_percent or 0))[:4]
    which = f" Of {len(pulses):,}: the first, the last, and the four others with most error."
    return [numbered[0], *sorted(worst, key=lambda item: item[0]), numbered[-1]], which


def pulse_table(pulses: Sequence[MissionPulse]) -> Table:
    shown, which = _telling(pulses)
    rows = [
        (
            index,
            pulse.burn,
            f"{1e3 * pulse.fired.commanded_s:,.3f} ms",
            "n/a" if (on_s := pulse.fired.measured_s) is None else f"{1e3 * on_s:,.3f} ms",
            number(pulse.fired.impulse_n_s, "N·s"),
            "n/a" if (error := pulse.impulse_error_percent) is None else f"{error:+z.2f}%",
            pulse.fired.outcome,
        )
        for index, pulse in shown
    ]
    columns = ("Pulse", "Burn", "Commanded", "Measured", "Impulse", "Error", "Outcome")
    caption = f"At bench scale.{which}" + " pulses.csv has them all." * bool(which)
    return Table("Pulses", columns, rows, caption)


def pulse_plots(pulses: Sequence[MissionPulse], most_error_percent: float) -> list[Section]:
    shown, which = _telling(pulses)
    shown = [(index, pulse) for index, pulse in shown if pulse.fired.trace]
    if not shown:
        return []
    across = min(len(shown), _PANELS_ACROSS)
    down = math.ceil(len(shown) / across)

    def panels(figure: Figure) -> None:
        for place, (index, pulse) in enumerate(shown, 1):
            axes = figure.add_subplot(down, across, place)
            draw_trace(axes, pulse.fired)
            axes.set_title(f"Pulse {index}")

    errors = Plot(
        "Impulse error",
        lambda figure: _draw_errors(figure, pulses, most_error_percent),
        f"Against the scenario's thruster and valve. Allowed: ±{number(most_error_percent, '%')}.",
        height_in=2.4,
    )
    return [
        *([errors] if which else []),
        Plot(
            "Every pulse, overlaid",
            lambda figure: _overlay(figure, pulses),
            "Every trace, whole and at its two edges. traces.csv has the points.",
        ),
        Plot(
            "Single pulses" if which else "Each pulse",
            panels,
            TRACE_CAPTION + which,
            height_in=0.5 + 1.8 * down,
        ),
    ]


def _draw_errors(figure: Figure, pulses: Sequence[MissionPulse], most_percent: float) -> None:
    errors = np.array([pulse.impulse_error_percent for pulse in pulses], dtype=float)
    axes = figure.subplots()
    axes.axhspan(-most_percent, most_percent, color=GREEN, alpha=0.15, linewidth=0)
    axes.plot(np.arange(errors.size) + 1, errors, ".", color=BLUE, rasterized=errors.size > 1000)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Pulse", ylabel="Error, %")


def _overlay(figure: Figure, pulses: Sequence[MissionPulse]) -> None:
    traces = [(p.fired.trace, p.fired.measured_s or 0.0) for p in pulses if p.fired.trace]
    time_s = np.concatenate([trace.time_s for trace, _ in traces])
    thrust_n = np.concatenate([trace.thrust_n for trace, _ in traces])
    closed_s = np.concatenate([np.full(len(trace.time_s), at) for trace, at in traces])
    dots = {"color": BLUE, "markersize": 2.5, "alpha": 0.6, "rasterized": True}
    whole, opening, closing = figure.subplots(1, 3, sharey=True)
    whole.plot(time_s, thrust_n, ".", **dots)
    whole.set(xlabel="After the open command, s", ylabel="Thrust, N")
    step_ms = 1e3 * float(np.percentile(np.abs(np.diff(time_s)), 10))
    high = thrust_n > np.percentile(thrust_n, 99) / 2
    for axes, command, time_ms, pick in (
        (opening, "open", 1e3 * time_s, np.min),
        (closing, "close", 1e3 * (time_s - closed_s), np.max),
    ):
        # A slow valve or sensor has its edge later.
        edge_ms = float(pick(time_ms[high])) if high.any() else 0.0
        stretch = max(1, max(1.5 * edge_ms, _EDGE_SAMPLES * step_ms) / _EDGE_WINDOW_MS[1])
        early_ms, late_ms = (stretch * ms for ms in _EDGE_WINDOW_MS)
        near = (time_ms >= early_ms) & (time_ms <= late_ms)
        axes.plot(time_ms[near], thrust_n[near], ".", **dots)
        axes.set(xlabel=f"After the {command} command, ms")

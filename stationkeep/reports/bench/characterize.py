"""A measured valve, from a rig or from a stand's log, as a result: figures, plots and files."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from stationkeep.formats.calibration import KEYS, LOST_TIME, TIMES, Calibration, calibration_text
from stationkeep.output import csv_text
from stationkeep.reports.bench.checks import plus_minus
from stationkeep.reports.bench.rig_facts import Outcome, what_ran
from stationkeep.reports.bench.valve_plots import (
    MOST_TRACES,
    draw_edges,
    draw_impulses,
    draw_traces,
)
from stationkeep.reports.page import Notes, Plot, Section, Table
from stationkeep.wording import counted, number

if TYPE_CHECKING:
    from hil.analysis.valve_fit import ValveFit
    from hil.bench import Bench

_LABELS = {
    "thrust_n": ("Steady thrust", "N"),
    "open_delay_ms": ("Opening delay", "ms"),
    "rise_ms": ("Rise", "ms"),
    "close_delay_ms": ("Closing delay", "ms"),
    "fall_ms": ("Fall", "ms"),
    "lost_time_ms": ("Net lost time", "ms"),
    "min_on_time_ms": ("Minimum on-time", "ms"),
    "min_impulse_bit_n_s": ("Minimum impulse bit", "N·s"),
    "impulse_repeatability_n_s": ("Its repeatability", "N·s"),
}
# These get a row only where they were measured.
_EXTRA_LABELS = {
    "exhaust_velocity_m_s": ("Exhaust velocity", "m/s"),
    "vacuum_thrust_n": ("Thrust in vacuum", "N"),
    "vacuum_exhaust_velocity_m_s": ("Exhaust velocity in vacuum", "m/s"),
}
LABELS = _LABELS | _EXTRA_LABELS
# Each is said where its figure is given.
_METHOD = {
    "thrust_n": "Steady thrust is the mean of the pulses' plateaus, after taring. From a slow "
    "sensor and pulses of several widths, it is the slope of impulse against on-time. Where the "
    "plateau sags or swings, it is the impulse over the time between the edges.",
    "rise_ms": "Each edge is one straight ramp, fitted to the longer pulses together. A delay runs "
    "from the command to the ramp's start; rise and fall are its whole length, from 0 to 100%.",
    "lost_time_ms": "A full pulse gives the thrust times its on-time less the net lost time. That "
    "is negative for a valve that closes more slowly than it opens.",
    "min_on_time_ms": "The minimum on-time is the shortest from which every pulse gave thrust. The "
    "minimum impulse bit is the mean impulse there, and its repeatability is one standard "
    "deviation, net of the sensor's noise.",
    "exhaust_velocity_m_s": "The exhaust velocity is the impulse of all pulses over the mass that "
    "the tank lost, so it includes any gas that a pulse wastes.",
    "vacuum_thrust_n": "In vacuum the thrust is greater by the air's pressure times the nozzle's "
    "exit area, and the flow is the same. valve.toml holds the vacuum figures, so give hil run "
    "the thrust in air as --bench-thrust-n.",
}


def source_of(bench: Bench) -> str:
    return f"{bench.rig.name} ({what_ran(bench.rig)})"


def present(fit: ValveFit, bench: Bench) -> Outcome:
    return present_valve(fit, source_of(bench))


def present_valve(fit: ValveFit, source: str) -> Outcome:
    """`source` says what was measured, for `valve.toml`."""
    figures, shots = fit.figures, fit.shots
    data = {
        "pulses": shots.on_time_s.size,
        **{name: figure and figure.value for name, figure in figures.items()},
        "sigmas": {name: figure and figure.sigma for name, figure in figures.items()},
        "total_impulse_n_s": shots.impulse_n_s.sum(),
        "shortest_pulse_ms": round(1e3 * shots.on_time_s.min(), 6),
        "longest_pulse_ms": round(1e3 * shots.on_time_s.max(), 6),
        "sample_interval_ms": 1e3 * shots.update_s,
        "noise_n": shots.noise_n,
        "ring_hz": fit.ring and fit.ring.hz,
        "damping": fit.ring and fit.ring.damping,
    }
    return Outcome(
        "Valve characterisation",
        verdict=_verdict(fit),
        data=data,
        warnings=fit.warnings,
        tables=[_table(fit)],
        sections=lambda: list(_sections(fit)),
        files=lambda: {
            "valve.toml": _calibration_text(fit, source),
            "pulses.csv": csv_text(_pulse_columns(fit)),
        },
    )


def _verdict(fit: ValveFit) -> str:
    def said(name: str) -> str | None:
        figure = fit.figures[name]
        return number(figure.value, LABELS[name][1], digits=3) if figure else None

    velocity = said("exhaust_velocity_m_s")
    text = f"Steady thrust is {said('thrust_n')}"
    text += f" and the exhaust velocity {velocity}" if velocity else ""
    text += f", from {counted(fit.shots.on_time_s.size, 'pulse')}."
    opens, closes = said("open_delay_ms"), said("close_delay_ms")
    if opens and closes:
        text += f" The valve starts to open after {opens} and to close after {closes}."
    elif lost := said("lost_time_ms"):
        text += f" The valve's net lost time is {lost} a pulse; these data cannot show its delays."
    else:
        text += " These data cannot show how soon the valve opens and closes."
    if shortest := said("min_on_time_ms"):
        text += f" Its shortest pulse, {shortest}, gives {said('min_impulse_bit_n_s')}."
    return text


def _table(fit: ValveFit) -> Table:
    rows = [
        (label, plus_minus(figure.value, figure.sigma, unit) if figure else "not shown")
        for name, (label, unit) in LABELS.items()
        if (figure := fit.figures[name]) or name in _LABELS
    ]
    caption = "± is one sigma."
    if fit.ring:
        caption += (
            f" The stand rings at {number(fit.ring.hz, 'Hz', digits=3)} with a damping of "
            f"{fit.ring.damping:.2g}; that was taken out."
        )
    return Table("The valve", (), rows, caption)


def _calibration_text(fit: ValveFit, source: str) -> str:
    def rounded(value: float) -> float:
        return float(f"{value:.7g}")

    figures = {name: figure for name, figure in fit.figures.items() if figure}
    # A mission flies in vacuum.
    names = {key: key.partition(".")[2] for key in KEYS}
    names = {key: f"vacuum_{x}" if f"vacuum_{x}" in figures else x for key, x in names.items()}
    if not all(names[key] in figures for key in TIMES) and "lost_time_ms" in figures:
        names = {key: name for key, name in names.items() if key not in TIMES}
    else:  # the four times hold it
        del names[LOST_TIME]
    measured = {key: figures[name] for key, name in names.items() if name in figures}
    calibration = Calibration(
        {key: rounded(figure.value) for key, figure in measured.items()},
        {key: float(f"{figure.sigma:.2g}") for key, figure in measured.items()},
    )
    others = {
        f"{'bench_' * (f'vacuum_{name}' in figures)}{name}": rounded(figure.value)
        for name, figure in figures.items()
        if name not in names.values()
    }
    about = {"source": source, "pulses": fit.shots.on_time_s.size, **others}
    return calibration_text(calibration, about | {"warnings": list(fit.warnings)})


def _pulse_columns(fit: ValveFit) -> dict[str, Any]:
    shots = fit.shots
    return {
        "pulse": np.arange(shots.on_time_s.size) + 1,
        "on_time_ms": np.round(1e3 * shots.on_time_s, 6),
        "impulse_n_s": shots.impulse_n_s,
        "residual_n_s": fit.impulse_residuals_n_s(),
    }


def _sections(fit: ValveFit) -> Iterator[Section]:
    shots = fit.shots
    count = shots.on_time_s.size
    start = "its open command" if shots.commanded else "just before its rise"
    some = f" {MOST_TRACES} of the {count:,} pulses are drawn." if count > MOST_TRACES else ""
    yield Plot(
        "Overlaid traces",
        lambda figure: draw_traces(figure.subplots(), fit),
        f"Tared thrust of each pulse as the stand read it, from {start}.{some}",
    )
    if any(fit.figures[key.partition(".")[2]] for key in TIMES):
        less = ", less the stand's ringing" if fit.ring else ""
        rounding = " A sample is a mean over its interval, which rounds the corners."
        yield Plot(
            "The edges",
            lambda figure: draw_edges(figure, fit),
            f"Samples of the pulses that reach full thrust{less}. The lines are the fitted ramps."
            + rounding * bool(shots.aperture_s),
        )
    if shots.commanded and np.ptp(shots.on_time_s) > 0.1 * shots.on_time_s.max():
        yield Plot(
            "Impulse against on-time",
            lambda figure: draw_impulses(figure, fit),
            "The line follows from the fitted thrust and timing.",
            height_in=4.4,
        )
    limits = (
        "The uncertainties cover noise, sampling and scatter between pulses. They do not cover the "
        "sensors' own calibration, and the times include any lag of an amplifier or a filter."
    )
    if fit.ring:
        limits += " A second, weak mode of the stand can make the ramps read longer than they are."
    yield Notes("Method", [*(text for name, text in _METHOD.items() if fit.figures[name]), limits])

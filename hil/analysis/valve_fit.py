"""From pulses to a valve's figures, each with its uncertainty or left out with a reason."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.errors import InputError
from firmware_interface.measurement import Floats
from firmware_interface.valve_model import ValveModel
from hil.analysis.aligned_pulses import Mask, Shots, shows_timing
from hil.analysis.edges import Edge
from hil.analysis.estimate import Estimate
from hil.analysis.impulse_line import Line, impulse_line, lost_time_s
from hil.analysis.plateau import (
    Unsettled,
    find_plateau,
    fit_closing,
    fit_opening,
    mean_push,
    steady_thrust_n,
)
from hil.analysis.rigid_stand import on_rigid_stand
from hil.analysis.ringing import Ring
from hil.analysis.sag import without_sag
from hil.analysis.shortest import find_shortest, misfires

EDGE_FIGURES = ("open_delay_ms", "rise_ms", "close_delay_ms", "fall_ms")
RAMP_FIGURES = ("rise_ms", "fall_ms")
SHORTEST_FIGURES = ("min_on_time_ms", "min_impulse_bit_n_s", "impulse_repeatability_n_s")
EXHAUST_FIGURES = ("exhaust_velocity_m_s", "vacuum_thrust_n", "vacuum_exhaust_velocity_m_s")
FIGURES = ("thrust_n", *EDGE_FIGURES, "lost_time_ms", *SHORTEST_FIGURES, *EXHAUST_FIGURES)

_FAST_UPDATE_S = 0.0025
_LEAST_UPDATES = 3  # that a time must span on a stand slower than that
_LOST_TIME_SIGMA_S = 0.003  # a lost time less sure than this says nothing of a usual valve
_SURE_SLOPE = 0.01  # of the thrust
_MISMATCH = 0.02  # of the impulse
_NOTABLE = 0.05  # a departure from the model, as a share of the thrust, that earns a warning

Figures = dict[str, Estimate | None]  # by name and unit; None where the data cannot show it


@dataclass(frozen=True)
class ValveFit:
    figures: Figures
    shots: Shots  # less the stand's ringing, and any mains hum
    model: ValveModel  # explains the impulses, so it has times even where none is shown
    warnings: tuple[str, ...]
    as_read: Shots
    ring: Ring | None = None
    most_lag_s: float = 0.0  # of a stand too damped to ring, that may be left in the times

    def impulse_residuals_n_s(self) -> Floats:
        expected = [self.model.steady_push(on_time_s)[0] for on_time_s in self.shots.on_time_s]
        return self.shots.impulse_n_s - expected


def fit_valve(as_read: Shots, shortest: bool = True) -> ValveFit:
    """Raises `InputError` where no pulse gave thrust, and `Unsettled` where all were too short.

    `shortest` says whether the shortest pulse is of interest.
    """
    if not np.any(as_read.impulse_n_s > 0):
        raise InputError(
            "no pulse gave thrust: the valve is stuck shut, its supply is off, or every pulse is "
            "shorter than its minimum on-time"
        )
    shots, ring = on_rigid_stand(as_read)
    figures: Figures = dict.fromkeys(FIGURES)
    warnings = list(shots.warnings)
    if missed := int(misfires(shots).sum()):
        warnings.append(
            f"{missed} of {shots.on_time_s.size} pulses gave no thrust although much shorter or "
            "like ones did: the valve sticks, or its supply failed. They are left out of the fit."
        )
    lag_s = 0.0
    if shows_timing(max(shots.update_s, shots.command_step_s)):
        shape = _plateau_and_edges(shots)
        model, step_s = _from_edges(shots, ring, shape, figures, warnings)
        lag_s = min(edge.most_lag_s for edge in shape[1:])  # a stand lags both alike
    else:
        model, step_s = _from_impulses(shots, figures, warnings)
    if shortest and step_s is not None:
        warnings += _add_shortest(figures, shots, model, step_s)
    if not shots.commanded:
        warnings.append(
            "The log has no command, so the pulses were found from the thrust. No delay, lost time "
            "or minimum pulse is given. If a column holds the command, add --command COL."
        )
    if shortest_ms := figures["min_on_time_ms"]:
        model = replace(model, min_on_time_s=shortest_ms.value / 1e3 * (1 - 1e-9))
    return ValveFit(figures, shots, model, tuple(warnings), as_read, ring, lag_s)


def _from_edges(
    shots: Shots,
    ring: Ring | None,
    shape: tuple[Mask, Edge, Edge],
    figures: Figures,
    warnings: list[str],
) -> tuple[ValveModel, float | None]:
    """Fill in the figures from a sensor that follows the valve.

    Also gives the step to which an on-time is known, or None if no shortest pulse can be told.
    """
    plateau, opening, closing = shape
    level_n = steady_thrust_n(shots, plateau)
    thrust_n, lost_s = mean_push(shots, plateau, opening, closing) or (
        level_n,
        lost_time_s(shots, shots.count(plateau) > 0, level_n),
    )
    figures["thrust_n"] = thrust_n
    warnings += _thrust_warnings(shots, plateau, thrust_n.value)
    # A logger may stamp each command at the same place within its step, so this does not average.
    stamp_s = shots.command_step_s / math.sqrt(12)
    times_s = []
    for place, edge in enumerate((opening, closing)):
        # Behind a spring, a ramp is only as sure as the fit that took the spring out.
        hidden_s = ring.widths_s[place].sigma if ring else 0.0
        times_s += [
            edge.start_s.widened(math.hypot(stamp_s, hidden_s / 2)),
            edge.width_s.widened(hidden_s),
        ]
    model = ValveModel(thrust_n.value, *(max(time_s.value, 0.0) for time_s in times_s))
    warnings += _swing_warnings(shots, ring, plateau, level_n.value, opening, closing)
    if shots.commanded and (reason := _why_too_early(shots, opening, closing)):
        warnings.append(reason)
        return model, None
    for name, time_s in zip(EDGE_FIGURES, times_s, strict=True):
        if shots.commanded or name in RAMP_FIGURES:
            figures[name] = _shown_ms(time_s, shots.update_s)
    warnings += _edge_warnings(shots, figures, max(opening.misfit, closing.misfit))
    if shots.commanded:
        _add_lost_time(figures, lost_s)
    return model, shots.update_s if shots.commanded else None


def _from_impulses(
    shots: Shots, figures: Figures, warnings: list[str]
) -> tuple[ValveModel, float | None]:
    """Fill in the figures from a sensor too slow for the edges. It still sums each impulse."""
    line = impulse_line(shots) if shots.commanded else None
    thrust_n, lost_s = _slow_push(shots, line, warnings)
    figures["thrust_n"] = thrust_n
    model = ValveModel(thrust_n.value, max(lost_s.value, 0.0), 0.0, max(-lost_s.value, 0.0))
    if shots.commanded:
        _add_lost_time(figures, lost_s)
    warnings.append(
        f"The sampling is too slow to show the valve's timing: a fresh reading comes every "
        f"{max(shots.update_s, shots.command_step_s) * 1e3:.3g} ms, and a solenoid valve answers "
        "in 1 to 10 ms. No delay, rise or fall is given."
        + " Many short pulses, of several widths, would give its net lost time."
        * (shots.commanded and not figures["lost_time_ms"])
    )
    timed = figures["lost_time_ms"] and shots.command_step_s <= _FAST_UPDATE_S
    return model, shots.command_step_s if timed else None


def _slow_push(shots: Shots, line: Line | None, warnings: list[str]) -> tuple[Estimate, Estimate]:
    """The thrust, and the lost time."""
    doubt = line.thrust_n.sigma / line.thrust_n.value if line else math.inf
    # A slope needs no settled reading, so neither a filter nor a swing between samples moves it.
    if line and line.widths >= 3 and doubt <= _SURE_SLOPE:
        return line.thrust_n, lost_time_s(shots, line.pulses, line.thrust_n)
    try:
        plateau, opening, closing = _plateau_and_edges(shots)
    except Unsettled:
        if line is None or doubt > _NOTABLE:
            raise
        if line.widths < 3:
            warnings.append(
                "The thrust is the slope of impulse against on-time, through only two widths. It "
                "holds if both open the valve fully, which a third width would show."
            )
        return line.thrust_n, lost_time_s(shots, line.pulses, line.thrust_n)
    thrust_n = steady_thrust_n(shots, plateau)
    warnings += _thrust_warnings(shots, plateau, thrust_n.value)
    full = line.pulses if line else shots.count(plateau) > 0
    unsteady = mean_push(shots, plateau, opening, closing)
    return unsteady or (thrust_n, lost_time_s(shots, full, thrust_n))


def _plateau_and_edges(shots: Shots) -> tuple[Mask, Edge, Edge]:
    plateau = find_plateau(shots)
    plateaus_n = shots.mean_thrust_n(plateau)
    level = without_sag(shots, plateau)
    opening = fit_opening(level, plateaus_n)
    closing = fit_closing(level, plateaus_n, opening.end_s)
    # Where the command is logged late, thrust is already falling before it.
    held = plateau & (shots.since_close_s < closing.start_s.value)
    return held if held.any() else plateau, opening, closing


def _swing_warnings(
    shots: Shots, ring: Ring | None, plateau: Mask, thrust_n: float, opening: Edge, closing: Edge
) -> list[str]:
    """Raises `Unsettled` where a swinging stand makes the plateau and the impulse disagree."""
    swing_n = -float(np.percentile(shots.thrust_n, 1)) - 3 * shots.noise_n
    swings = swing_n > _NOTABLE * thrust_n
    full = shots.count(plateau) > 0
    lost_s = (opening.start_s.value + opening.end_s - closing.start_s.value - closing.end_s) / 2
    expected_n_s = thrust_n * (shots.on_time_s[full].mean() - lost_s)
    allowed_n_s = _MISMATCH * expected_n_s + 3 * shots.impulse_noise_n_s[full].mean()
    allowed_n_s += thrust_n * shots.update_s
    if (ring or swings) and abs(shots.impulse_n_s[full].mean() - expected_n_s) > allowed_n_s:
        raise Unsettled(
            "the stand rings too slowly or too long for these pulses, so thrust never settles; "
            "fire longer pulses (--widths-ms, on a rig) with longer rests, or stiffen the stand"
        )
    if not swings:
        return []
    return [
        f"The reading swings below zero by {swing_n / thrust_n:.0%} of the thrust, in a way that "
        "one spring does not explain. The times include that part of the stand's response."
    ]


def _why_too_early(shots: Shots, opening: Edge, closing: Edge) -> str | None:
    step_s = max(shots.update_s, shots.command_step_s)
    for edge in (opening, closing):
        # A straight line through a rounded edge starts a little before it.
        allowed_s = 3 * edge.start_s.sigma + step_s + edge.width_s.value / 4
        if edge.start_s.value < -allowed_s:
            return (
                f"Thrust changes {-edge.start_s.value * 1e3:,.1f} ms before its command, so the "
                "two are not on one clock, or the thrust was smoothed afterwards. No delay, rise, "
                "fall or minimum pulse is given."
            )
    return None


def _add_lost_time(figures: Figures, lost_s: Estimate) -> None:
    if lost_s.sigma <= max(_LOST_TIME_SIGMA_S, abs(lost_s.value) / 4):
        figures["lost_time_ms"] = lost_s.scaled(1e3)


def _shown_ms(time_s: Estimate, step_s: float) -> Estimate | None:
    """The time in milliseconds, or None where the sampling cannot show it."""
    spanned = step_s <= _FAST_UPDATE_S or time_s.value >= _LEAST_UPDATES * step_s
    if spanned and time_s.sigma <= max(1e-3, time_s.value / 4):
        return Estimate(max(time_s.value, 0.0), time_s.sigma).scaled(1e3)
    return None


def _add_shortest(figures: Figures, shots: Shots, model: ValveModel, step_s: float) -> list[str]:
    """Fill in what the shortest pulses show, and give the reasons for the rest."""
    none = "No minimum on-time or impulse bit is given"
    shortest = find_shortest(shots, model)
    on_time_ms = _shown_ms(shortest.on_time_s, step_s)
    at = f"{shortest.on_time_s.value * 1e3:.4g} ms"
    if not shortest.tried_shorter and (on_time_ms is None or on_time_ms.sigma > 0.5):
        return [f"{none}: the shortest pulse, of {at}, still gave thrust. Fire shorter ones too."]
    if on_time_ms is None:
        return [
            f"{none}: it is under {at}, and the pulses or samples lie too far apart to say more."
        ]
    values = (on_time_ms, shortest.impulse_n_s, shortest.scatter_n_s)
    figures.update(zip(SHORTEST_FIGURES, values, strict=True))
    if shortest.scatter_n_s is None:
        return [f"No repeatability is given: it takes three or more pulses of {at}."]
    return []


def _edge_warnings(shots: Shots, figures: Figures, misfit: float) -> list[str]:
    warnings = []
    sought = EDGE_FIGURES if shots.commanded else RAMP_FIGURES
    if missing := [name for name in sought if figures[name] is None]:
        warnings.append(
            f"The sampling, every {shots.update_s * 1e3:.3g} ms, is too slow or too noisy to show "
            f"{', '.join(missing)}; no value is given."
        )
    if misfit > _NOTABLE:
        warnings.append(
            f"The edges depart from one straight ramp by {misfit:.0%} of the thrust: they ring or "
            "curve. The times are those of the straight ramp that comes nearest."
        )
    return warnings


def _thrust_warnings(shots: Shots, plateau: Mask, thrust_n: float) -> list[str]:
    warnings = []
    plateaus_n = shots.mean_thrust_n(plateau)[shots.count(plateau) > 0]
    if np.ptp(plateaus_n) > 2 * _NOTABLE * thrust_n + 6 * shots.noise_n:
        warnings.append(
            f"Steady thrust ranges from {plateaus_n.min():.3g} to {plateaus_n.max():.3g} N between "
            "pulses, and the figure is their mean. Check the supply pressure."
        )
    scatter_n = float((shots.thrust_n - shots.mean_thrust_n(plateau)[shots.pulse])[plateau].std())
    if scatter_n > _NOTABLE * thrust_n + 2 * shots.noise_n:
        warnings.append(
            f"Thrust varies by {scatter_n / thrust_n:.0%} within a pulse, and the figure is its "
            "mean. The supply sags or the stand rings."
        )
    return warnings

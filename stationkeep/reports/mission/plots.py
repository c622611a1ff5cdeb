"""The plots of a flight."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from controller.dynamics.limits.limit import Series
from controller.dynamics.limits.slot import SubsatellitePoint
from controller.earth import DAY_S, RADIUS_M
from controller.firing import utc_midnights_s
from controller.orbit import Orbit, orbit_from_state
from controller.timing import burn_point, point_at
from sim.flight.results import Column, Flight, History, Summary
from sim.keep.judge import Kept
from sim.scenario.keep import FROM_A_REFERENCE
from stationkeep.reports.mission.figures import ELEMENTS, bounds_words, capital
from stationkeep.reports.page import Plot
from stationkeep.reports.plot_style import BLUE, COLOURS, GREEN, GREY, ORANGE, RED, SKY, label_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drift = Callable[[], Flight | None]  # flies the scenario with no burns, when a plot is drawn

DAYS = "Days after the epoch"
_PERIODS = {"argp_deg": 360, "local_time_h": 24}
_MOST_POINTS = 3000
_MOST_SWINGS = 120
_CLOSE_UP_DAYS = 21
_SHOWN_AS = {  # the element that a limit's own panel shows already
    "altitude_km": "semi_major_axis_km",
    "local_time_min": "local_time_h",
    "longitude_deg": "apogee_longitude_deg",
}


def _buckets(count: int, width: int) -> np.ndarray:
    """The indices of so many points, in full rows. The last may overlap the one before."""
    return np.minimum(np.arange(0, count, width), count - width)[:, None] + np.arange(width)


def draw_curve(axes: Axes, days: Column, values: Column, colour: str, label: str = "") -> None:
    """A long one is thinned to its extremes. The coasting flight is dashed wherever it appears."""
    if len(days) > _MOST_POINTS:
        rows = _buckets(len(days), 2 * len(days) // _MOST_POINTS + 1)
        ends = [rows[:, 0] + pick(values[rows], axis=1) for pick in (np.argmin, np.argmax)]
        kept = np.unique(np.concatenate([*ends, [0, len(days) - 1]]))
        days, values = days[kept], values[kept]
    axes.plot(days, values, "--" if colour == GREY else "-", color=colour, label=label, lw=1.2)


def draw_history(axes: Axes, history: History, key: str, colour: str, label: str = "") -> None:
    values = getattr(history, key)
    if key in _PERIODS:
        values = np.unwrap(values, period=_PERIODS[key])
    draw_curve(axes, history.days, values, colour, label)


def draw_course(axes: Axes, course: Series, colour: str, label: str = "") -> None:
    """One that swings in every orbit would be a blot, so only the edges of its swing are drawn."""
    days, values = course.times_s / DAY_S, course.values
    if len(days) < _MOST_SWINGS or np.mean(np.diff(np.diff(values) > 0)) < 0.6:
        draw_curve(axes, days, values, colour, label)
        return
    rows = _buckets(len(days), max(4, 2 * len(days) // _MOST_POINTS))
    days, least, most = days[rows].mean(axis=1), values[rows].min(axis=1), values[rows].max(axis=1)
    draw_curve(axes, days, least, colour, label)
    draw_curve(axes, days, most, colour)
    if colour != GREY:
        axes.fill_between(days, least, most, color=colour, alpha=0.3, lw=0)


def draw_band(axes: Axes, kept: Kept) -> None:
    """Call it after the curves: an open side runs to the edge of what they cover."""
    for bound in (kept.low, kept.high):
        if bound is not None:
            axes.axhline(bound, color=GREEN, lw=0.8)
    bottom, top = axes.get_ylim()
    low, high = bottom if kept.low is None else kept.low, top if kept.high is None else kept.high
    axes.axhspan(low, high, color=GREEN, alpha=0.15, lw=0, label="Allowed")
    axes.set_ylim(bottom, top)


def element_title(key: str) -> str:
    name, unit, _ = ELEMENTS[key]
    return f"{name} ({unit})" if unit else name


def telling_elements(summary: Summary) -> list[str]:
    """The columns of the history that are worth a plot on this orbit."""
    keys = [key for key in ELEMENTS if key in summary.extents and key != "longitude_deg"]
    if summary.extents["eccentricity"].max < 0.01:  # the size says it all
        keys.remove("perigee_altitude_km")
    time = summary.extents.get("local_time_h")
    if time and time.max - time.min >= 24:
        keys.remove("local_time_h")
    return keys


def unlimited_elements(summary: Summary) -> list[str]:
    """Those of them that no limit's panel shows."""
    shown = {_SHOWN_AS.get(key, key) for key in summary.keep}
    return [key for key in telling_elements(summary) if key not in shown]


def mark_events(axes: Axes, summary: Summary) -> None:
    if summary.captured_after_days:
        axes.axvline(summary.captured_after_days, color=ORANGE, ls=":", label="Captured")
    if summary.empty_after_days is not None:
        axes.axvline(summary.empty_after_days, color=RED, ls=":", label="Tank empty")


def limit_plot(flight: Flight, drift: Drift, key: str) -> Plot:
    """One limit's quantity in its band; and close up too, where the band would be a mere line."""
    summary, kept = flight.summary, flight.summary.keep[key]
    closed = kept.low is not None and kept.high is not None
    low, high = kept.low or 0.0, kept.high or 0.0

    def draw(figure: Figure) -> None:
        curves = [(free.courses[key], GREY, "Free drift") for free in filter(None, [drift()])]
        curves.append((flight.courses[key], BLUE, "As flown"))
        values = np.concatenate([course.values for course, _, _ in curves])
        narrow = (closed or low == 0 < high) and np.ptp(values) > 5 * (high - low)
        for axes in figure.subplots(1, 1 + bool(narrow), squeeze=False)[0]:
            for curve in curves:
                draw_course(axes, *curve)
            draw_band(axes, kept)
            mark_events(axes, summary)
            axes.set_xlim(0, summary.days or None)
        whole, close = figure.axes[0], figure.axes[-1]
        whole.set_ylabel({"°": "Degrees", " min": "Minutes"}.get(kept.unit, kept.unit.strip()))
        if narrow:
            room = (high - low) / 2
            whole.set_title("The whole flight")
            close.set(title="Close up", ylim=(low - room * closed, high + room))
            if kept.held_days < summary.days:
                first_rows_days = flight.history.days[:6][-1]
                close.set_xlim(0, min(summary.days, max(2 * kept.held_days, first_rows_days)))
        for axes in figure.axes:
            label_time(axes, flight.scenario.orbit.epoch)
        figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=5)

    caption = f"Allowed: {bounds_words(kept)}."
    if summary.burns and key == next(iter(summary.keep)):
        caption += " Free drift is the same scenario flown with no burns."
    if isinstance(next(each for each in flight.limits if each.key == key), SubsatellitePoint):
        caption += " The satellite swings each day; a long flight shows the edges of that swing."
    error = ": error from the target" * (key in FROM_A_REFERENCE)
    return Plot(capital(kept.words) + error, draw, caption, height_in=2.7)


def propellant_plot(flight: Flight) -> Plot:
    empty_days, caption = flight.summary.empty_after_days, ""
    shown_days = flight.summary.days
    if empty_days and empty_days < shown_days / 10:
        shown_days = max(2 * empty_days, flight.history.days[:6][-1])
        caption = "Only the start of the flight: nothing changes once the tank is empty."

    def draw(figure: Figure) -> None:
        tank, delta_v = figure.subplots(1, 2)
        for axes, key in ((tank, "propellant_kg"), (delta_v, "delta_v_m_s")):
            draw_history(axes, flight.history, key, BLUE)
            mark_events(axes, flight.summary)
            axes.set(xlim=(0, shown_days or None), ylim=(0, None))
            label_time(axes, flight.scenario.orbit.epoch)
        tank.set_title("In the tank (kg)")
        delta_v.set_title("Δv delivered (m/s)")
        if tank.get_legend_handles_labels()[0]:
            tank.legend()

    return Plot("Propellant", draw, caption, height_in=2.4)


def firing_plot(flight: Flight) -> Plot:
    """Each burn by its date and its hour, where seasons and gaps show, and some days close up."""
    burns, epoch = flight.burns, flight.scenario.orbit.epoch
    names = [thruster.name for thruster in flight.scenario.all_thrusters]
    midnight_s = utc_midnights_s(epoch, 0.0, 0.0)[0]
    day, hour = np.divmod((burns.start_s - midnight_s) / 3600, 24)
    end_hour, first_day = hour + burns.duration_s / 3600, burns.start_s[0] // DAY_S

    def draw(figure: Figure) -> None:
        whole, close = figure.subplots(2, 1, height_ratios=(4, 1 + len(names) / 4))
        for row, (name, colour) in enumerate(zip(names, cycle(COLOURS))):
            own = burns.thruster == name
            for later in (0, 1):  # a burn that runs through midnight goes on at the bottom
                shown = own & (end_hour > 24 * later)
                days = day[shown] + later + 0.5 + midnight_s / DAY_S
                ends = (hour[shown] - 24 * later, end_hour[shown] - 24 * later)
                width = float(np.clip(300 / flight.summary.days, 0.5, 4))
                whole.vlines(days, *ends, colour, lw=width, capstyle="projecting", rasterized=True)
            own &= burns.start_s < (first_day + _CLOSE_UP_DAYS) * DAY_S
            spans = zip(burns.start_s[own] / DAY_S, burns.duration_s[own] / DAY_S, strict=True)
            close.broken_barh(list(spans), (row - 0.35, 0.7), color=colour, lw=0.6)
        whole.set(xlim=(0, flight.summary.days), ylim=(0, 24), yticks=range(0, 25, 6))
        whole.set_ylabel("Hour of the day, UTC")
        label_time(whole, epoch)
        close.set_yticks(range(len(names)), names)
        close.set(xlim=(first_day, min(first_day + _CLOSE_UP_DAYS, flight.summary.days)))
        close.set(ylim=(len(names) - 0.5, -0.5), xlabel=DAYS)

    caption = "Every burn of the flight, and below it the first weeks, which also give the colours."
    return Plot("When each thruster fires", draw, caption, height_in=4.2 + len(names) / 8)


def elements_plot(flight: Flight, drift: Drift) -> Plot | None:
    """Those that have no panel as a limit."""
    keys = unlimited_elements(flight.summary)
    rows = -(-len(keys) // 3)

    def draw(figure: Figure) -> None:
        for index, key in enumerate(keys, 1):
            axes = figure.add_subplot(rows, -(-len(keys) // rows), index, title=element_title(key))
            if free := drift():
                draw_history(axes, free.history, key, GREY, "Free drift")
            draw_history(axes, flight.history, key, BLUE, "As flown")
            axes.set_xlim(0, flight.summary.days or None)
            label_time(axes, flight.scenario.orbit.epoch)
        if drift():
            entries = figure.axes[0].get_legend_handles_labels()
            figure.legend(*entries, loc="outside lower center", ncols=2)

    return Plot("What becomes of the orbit", draw, height_in=0.4 + 2.1 * rows) if keys else None


def burn_point_plot(orbit: Orbit, flight: Flight) -> Plot:
    """f(v) on the starting orbit, and that orbit with v_opt and the burns as they fell."""
    best = burn_point(orbit)
    best_deg = np.degrees(best.true_anomaly_rad)
    anomalies = np.linspace(0, 2 * np.pi, 721)
    label = f"v_opt = {best_deg:.2f}°, f = {best.f:.3f}"

    def place(anomaly_rad: float) -> tuple[float, float]:
        radius = orbit.radius_m(anomaly_rad) / 1e6
        return radius * np.cos(anomaly_rad), radius * np.sin(anomaly_rad)

    def draw(figure: Figure) -> None:
        from matplotlib.patches import Circle

        gain, plane = figure.subplots(1, 2)
        gain.plot(np.degrees(anomalies), [point_at(orbit, v).f for v in anomalies])
        gain.plot(best_deg, best.f, "o", color=RED, label=label)
        gain.set(title="f(v) = sin(ω+v) / (1 + e cos v)", xlabel="True anomaly v (°)")
        gain.set(xlim=(0, 360), xticks=range(0, 361, 90))

        plane.add_patch(Circle((0, 0), RADIUS_M / 1e6, color=SKY, alpha=0.4, lw=0))
        plane.plot(*np.transpose([place(v) for v in anomalies]))
        nodes = np.transpose([place(-orbit.argp_rad), place(np.pi - orbit.argp_rad)])
        plane.plot(*nodes, "--", color=GREY, lw=1, label="Line of nodes")
        if arc := _first_burn_anomalies_rad(orbit, flight):
            path = np.transpose([place(v) for v in arc])
            plane.plot(*path, ".-", color=ORANGE, lw=6, ms=12, label="First burn")
        plane.plot(*place(best.true_anomaly_rad), "o", color=RED, ms=4)
        plane.set(title="The orbit in its plane", xlabel="1,000 km; perigee to the right")
        plane.set_aspect("equal", adjustable="datalim")
        figure.legend(loc="outside lower center", ncols=3)

    caption = "At the start. A push out of the plane turns the node in proportion to f(v)."
    return Plot("Where to burn", draw, caption, height_in=3.5)


def _first_burn_anomalies_rad(orbit: Orbit, flight: Flight) -> list[float]:
    """Along the first burn as flown, measured from the starting orbit's perigee."""
    if not len(flight.burns.start_s):
        return []
    times_s = flight.burns.thrust_start_s[0] + np.linspace(0, flight.burns.thrust_s[0], 25)
    flown = [orbit_from_state(row[:3], row[3:]) for row in flight.trajectory.states(times_s)]
    return [now.argp_rad + now.true_anomaly_rad - orbit.argp_rad for now in flown]

"""The verdict, tables, plots and files of a fleet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from controller.dynamics.limits.elements import Circle
from controller.earth import DAY_S
from controller.errors import InputError
from sim.flight.results import Flight
from sim.studies.fleet.campaign import satellite_name
from sim.studies.fleet.results import Fleet, Satellite
from sim.studies.next_burns import burn_columns
from stationkeep.formats import oem
from stationkeep.formats.scenario_file import scenario_text
from stationkeep.output import REPORT, csv_text, json_text
from stationkeep.reports.inputs import input_sections
from stationkeep.reports.mission import plots
from stationkeep.reports.mission.figures import capital, mission_tables
from stationkeep.reports.mission.verdict import told_warnings, tone, verdict
from stationkeep.reports.page import Page, Plot, Table, Tone
from stationkeep.reports.plot_style import BLUE, COLOURS, RED, label_time, shared_legend
from stationkeep.wording import counted, days, listed, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OWN_FILES = (REPORT, "scenario.toml", "burns.csv", "orbit.oem")
_MOST_DRAWN = 24
_MOST_NAMED = 6


def data_file_names(count: int) -> list[str]:
    own = (f"{satellite_name(n + 1)}/{name}" for n in range(count) for name in _OWN_FILES)
    return ["satellites.csv", "scenario.toml", *own]


def fleet_files(fleet: Fleet) -> dict[str, str | Callable[[], str]]:
    """Each ephemeris is made as it is written, since together they may take gigabytes."""
    files: dict[str, str | Callable[[], str]] = {
        REPORT: fleet_page(fleet).html(),
        "summary.json": json_text(fleet.as_dict()),
        "satellites.csv": csv_text(fleet.columns()),
        "scenario.toml": scenario_text(fleet.scenario),
    }
    for one in fleet.satellites:
        files[f"{one.name}/{REPORT}"] = _own_page(one.flight).html()
        files[f"{one.name}/scenario.toml"] = scenario_text(one.flight.scenario)
        files[f"{one.name}/burns.csv"] = csv_text(burn_columns(one.flight))
        if not _ephemeris_refusal(fleet):
            files[f"{one.name}/orbit.oem"] = partial(oem.oem_text, one.flight)
    return files


def _ephemeris_refusal(fleet: Fleet) -> str:
    """Why the flights are too long for an OEM, if they are. Burns and perigees add states."""
    scenario = fleet.scenario
    try:
        oem.check_length(scenario, scenario.run.days * (1.08 + scenario.orbit.eccentricity))
    except InputError:
        return f"With --out, no orbit.oem is written: each could pass {oem.MAX_STATES:,} states."
    return ""


def fleet_warnings(fleet: Fleet) -> list[str]:
    return list(filter(None, [*fleet.warnings, _ephemeris_refusal(fleet)]))


def fleet_verdict(fleet: Fleet) -> str:
    count, lost = len(fleet.satellites), [one for one in fleet.satellites if not one.held]
    length = days(fleet.scenario.run.days)
    sentences = [f"Held: {counted(count, 'satellite')} kept every limit for {length}."]
    if lost:
        first = min(lost, key=lambda one: one.summary.held_days)
        sentences = [
            f"Not held: {len(lost):,} of {count:,} lost a limit, {first.name} first, after "
            f"{days(first.summary.held_days)}."
        ]
    elif not fleet.kept_apart:
        sentences = ["Not held: each satellite kept its limits, but two came too close."]
    if closest := fleet.closest:
        pair = listed([fleet.satellites[place].name for place in closest[2:]])
        allowed = number(fleet.layout.separation_km, "km")
        distance = number(fleet.closest_km, "km", 4 if fleet.kept_apart else 6)
        sentences.append(
            f"The closest were {pair}, at {distance} on day "
            f"{closest.time_s / DAY_S:,.1f}; the least allowed is {allowed}."
        )
    if first_empty := fleet.first_empty:
        dry = first_empty.summary.empty_after_days is not None
        when = "ran out, after" if dry else "would run out at its rate of upkeep, after"
        lasts = f"{first_empty.lasts_days:,.0f} days"
        sentences.append(f"{first_empty.name} is the first that {when} {lasts}.")
    return " ".join(sentences)


def fleet_page(fleet: Fleet) -> Page:
    where = "in one slot" if fleet.layout.kind == "slot" else "round one plane"
    place = _vectors_plot if fleet.layout.kind == "slot" else _phases_plot
    return Page(
        title=fleet.scenario.name,
        subtitle=f"{counted(len(fleet.satellites), 'simulated satellite')} {where}",
        verdict=fleet_verdict(fleet),
        tone="good" if fleet.held else "bad",
        warnings=fleet_warnings(fleet),
        sections=[
            place(fleet),
            *[_distance_plot(fleet)] * bool(fleet.approaches),
            _propellant_plot(fleet),
            satellite_table(fleet, len(fleet.satellites)),
            *input_sections(fleet.scenario),
        ],
    )


def _own_page(flight: Flight) -> Page:
    summary = flight.summary
    subtitle = "One simulated satellite of a fleet. For its plots, simulate its scenario.toml"
    sections = [*mission_tables(summary), *input_sections(flight.scenario)]
    return Page(
        summary.name, subtitle, verdict(summary), tone(summary), told_warnings(summary), sections
    )


def _telling(fleet: Fleet, most: int) -> list[Satellite]:
    """So many, in their order: those that were lost, and then those that run out first."""
    worst = sorted(fleet.satellites, key=lambda one: (one.held, one.lasts_days))[:most]
    names = {one.name for one in worst}
    return [one for one in fleet.satellites if one.name in names]


def _of_all(fleet: Fleet, most: int) -> str:
    count = len(fleet.satellites)
    return f" These are {most} of the {count:,}: any that were lost, and the first to run out." * (
        count > most
    )


def satellite_table(fleet: Fleet, most: int) -> Table:
    def row(one: Satellite) -> tuple[str, ...]:
        summary, capture_m_s = one.summary, one.summary.capture_delta_v_m_s or 0.0
        capture = (
            f"{number(capture_m_s, digits=3)} in {days(summary.captured_after_days)}"
            if summary.captured_after_days
            else ""
        )
        return (
            one.name,
            "yes" if one.held else f"for {days(summary.held_days)}",
            f"{summary.burns:,}",
            number(summary.delta_v_m_s - capture_m_s),
            capture,
            number(summary.propellant_left_kg),
            f"{one.lasts_days:,.0f}" if one.lasts_days < inf else "n/a",
        )

    shown = _telling(fleet, most)
    columns = (
        "Satellite",
        "Held",
        "Burns",
        "Upkeep, m/s",
        "Capture, m/s",
        "Left, kg",
        "Lasts, days",
    )
    caption = "A tank lasts from the epoch until it is dry, at this flight's mean rate of upkeep."
    tones: list[Tone | None] = [None if one.held else "bad" for one in shown]
    return Table(
        "Satellites", columns, list(map(row, shown)), caption + _of_all(fleet, most), tones
    )


def _coloured(fleet: Fleet) -> Iterator[tuple[Satellite, str, str]]:
    """Those that are drawn, each with its colour and, in a small fleet, its label."""
    named = len(fleet.satellites) <= _MOST_NAMED
    for one, colour in zip(_telling(fleet, _MOST_DRAWN), cycle(COLOURS[:-1])):  # grey is a coast's
        yield one, colour, one.name * named


def _phases_plot(fleet: Fleet) -> Plot:
    key, first = fleet.layout.key, fleet.satellites[0]
    kept, middle = first.summary.keep[key], _middle(first, key)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for one, colour, label in _coloured(fleet):
            times_s, values = one.flight.courses[key]
            plots.draw_curve(axes, times_s / DAY_S, values - _middle(one, key), colour, label)
        plots.draw_band(
            axes, replace(kept, low=(kept.low or 0.0) - middle, high=(kept.high or 0.0) - middle)
        )
        axes.set(xlim=(0, fleet.scenario.run.days), ylabel="km" if "km" in kept.unit else "Degrees")
        label_time(axes, fleet.scenario.orbit.epoch)
        shared_legend(figure)

    caption = f"The slots are {number(360 / len(fleet.satellites), '°')} apart." + _of_all(
        fleet, _MOST_DRAWN
    )
    return Plot(f"{capital(kept.words)} of each, from its own slot", draw, caption)


def _middle(satellite: Satellite, key: str) -> float:
    return next(limit.centre for limit in satellite.flight.limits if limit.key == key)


def _vectors_plot(fleet: Fleet) -> Plot:
    def draw(figure: Figure) -> None:
        shape, tilt = figure.subplots(1, 2)
        for one, colour, label in _coloured(fleet):
            for circle in (limit for limit in one.flight.limits if isinstance(limit, Circle)):
                axes, scale = (shape, 1e4) if circle.vector == "eccentricity" else (tilt, 1.0)
                points = scale * circle.points_of(vars(one.flight.history))
                rim = complex(*circle.at) + circle.span[1] * np.exp(
                    2j * np.pi * np.linspace(0, 1, 91)
                )
                axes.plot(*points.T, color=colour, lw=0.4, rasterized=True)
                axes.plot(scale * rim.real, scale * rim.imag, color=colour, label=label)
        shape.set(
            title="Eccentricity vector, in 0.0001", xlabel="e cos(Ω + ω)", ylabel="e sin(Ω + ω)"
        )
        tilt.set(title="Inclination vector (°)", xlabel="i cos Ω", ylabel="i sin Ω")
        for axes in (shape, tilt):
            axes.set_aspect("equal", adjustable="datalim")
        shared_legend(figure)

    caption = "Each satellite's daily means, in the circles that it must keep." + _of_all(
        fleet, _MOST_DRAWN
    )
    return Plot("The vectors that keep them apart", draw, caption, height_in=4.2)


def _distance_plot(fleet: Fleet) -> Plot:
    def draw(figure: Figure) -> None:
        axes, (distances_m, times_s, _, _) = figure.subplots(), np.array(fleet.approaches).T
        axes.plot(times_s / DAY_S, distances_m / 1e3, color=BLUE, label="The closest two")
        axes.axhline(fleet.layout.separation_km, color=RED, ls=":", label="Least allowed")
        axes.set(
            xlim=(0, fleet.scenario.run.days),
            ylim=(0, 1.1e-3 * distances_m.max() or None),
            ylabel="km",
        )
        label_time(axes, fleet.scenario.orbit.epoch)
        shared_legend(figure)

    caption = "Each point is the least distance between any two, over up to sixteen orbits."
    return Plot("Distance", draw, caption, height_in=2.6)


def _propellant_plot(fleet: Fleet) -> Plot:
    first = fleet.first_empty

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for one, colour, label in _coloured(fleet):
            plots.draw_history(axes, one.flight.history, "propellant_kg", colour, label)
            if one is first:
                axes.lines[-1].set(lw=3, zorder=3, label=f"{one.name}, the first to run out")
        axes.set(xlim=(0, fleet.scenario.run.days), ylabel="In the tank (kg)")
        label_time(axes, fleet.scenario.orbit.epoch)
        shared_legend(figure)

    return Plot("Propellant", draw, _of_all(fleet, _MOST_DRAWN).strip(), height_in=2.8)

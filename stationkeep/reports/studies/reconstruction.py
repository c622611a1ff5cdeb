"""What a satellite's track shows: its burns, its thrust and its tank."""

from __future__ import annotations

from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.integrate import cumulative_trapezoid

from controller.dynamics.epochs import seconds_between, utc_text
from controller.earth import DAY_S
from sim.studies.reconstruct.results import MeasuredBurn, Reconstruction
from stationkeep.formats.scenario_file import scenario_text
from stationkeep.output import REPORT, csv_text, json_text
from stationkeep.reports.page import Listing, Notes, Page, Plot, Table, Tone
from stationkeep.reports.plot_style import BLUE, GREEN, GREY, RED, label_time, shared_legend
from stationkeep.reports.studies.next_burns import _direction
from stationkeep.wording import counted, days, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXES = {"radial_m": "Radial, m", "along_track_m": "Along-track, m", "normal_m": "Normal, m"}


def reconstruction_page(result: Reconstruction) -> Page:
    sizes = Plot(
        "Each burn against its plan",
        partial(_draw_sizes, result),
        "The bars are two sigmas. Burns that the track cannot measure are left out.",
        2.4,
    )
    residuals = Plot(
        "Residuals",
        partial(_draw_residuals, result),
        "Each fix less the fitted orbit, and that orbit's semi-major axis over each turn. The fit "
        "allows for forces that its model lacks, so the residuals show the noise of the fixes. "
        "A pattern at a burn means that the burn was not one steady push.",
        6.5,
    )
    compared = any(burn.planned_m_s and burn.measured for burn in result.burns)
    return Page(
        title=result.scenario.name,
        subtitle=f"Reconstructed from the track in {result.track}",
        verdict=reconstruction_verdict(result),
        warnings=result.warnings,
        sections=[
            *([burn_table(result)] if result.burns else []),
            figure_table(result),
            residuals,
            *[sizes] * compared,
            Notes("Assumptions", _assumptions(result)),
            Listing("The scenario for the track's end", scenario_text(result.scenario)),
        ],
    )


def reconstruction_files(result: Reconstruction) -> dict[str, str]:
    names = [field.name for field in fields(MeasuredBurn)]
    burns = {name: [getattr(burn, name) for burn in result.burns] for name in names}
    utc = utc_text(result.start_utc, result.residuals.time_s)
    return {
        REPORT: reconstruction_page(result).html(),
        "summary.json": json_text(result.as_dict()),
        "burns.csv": csv_text(burns),
        "residuals.csv": csv_text({"utc": utc, **vars(result.residuals)}),
        "scenario.toml": scenario_text(result.scenario),
    }


def reconstruction_verdict(result: Reconstruction) -> str:
    span = days(seconds_between(result.start_utc, result.end_utc) / DAY_S)
    verdict = f"The track shows no burn in {span}."
    if result.burns:
        total = _with_sigma(result.delta_v_m_s, result.delta_v_sigma_m_s, "m/s")
        verdict = f"{counted(len(result.burns), 'burn')} in {span} gave {total}."
    if blind := sum(not burn.measured for burn in result.burns):
        verdict += f" The track cannot measure {blind:,} of them by itself."
    if result.thrust_scale is not None and result.thrust_scale_sigma:
        share = _with_sigma(100 * result.thrust_scale, 100 * result.thrust_scale_sigma)
        verdict += f" The thrust was {share}% of the plan's."
    if result.propellant_kg is not None:
        left = _with_sigma(result.propellant_kg, result.propellant_sigma_kg or 0.0, "kg")
        verdict += f" The tank has {left} left."
    return verdict


def _with_sigma(value: float, sigma: float, unit: str = "") -> str:
    """To the second figure of the sigma."""
    if not sigma > 1e-9 * abs(value):
        return number(value, unit, 6)
    decimals = max(1 - int(np.floor(np.log10(sigma))), 0)
    return f"{value:,.{decimals}f} ± {sigma:,.{decimals}f} {unit}".rstrip()


def burn_table(result: Reconstruction) -> Table:
    several = len(result.thrusters) > 1
    rows = [
        (
            index,
            burn.start_utc,
            number(burn.duration_s),
            "" if burn.planned_m_s is None else number(burn.planned_m_s),
            number(burn.delta_v_m_s),
            number(burn.sigma_m_s, digits=2),
            _direction(vars(burn)),
            *[burn.thruster] * several,
            "the track" if burn.measured else "cannot tell",
        )
        for index, burn in enumerate(result.burns, 1)
    ]
    sizes = ("Planned, m/s", "Δv, m/s", "Sigma, m/s")
    columns = ("Burn", "Start, UTC", "Lasted, s", *sizes, "Thrust", *["By"] * several, "Size from")
    tones: list[Tone | None] = [None if burn.measured else "bad" for burn in result.burns]
    note = "A burn with no plan was found from the track, and may be several that lie close."
    found = any(burn.planned_m_s is None for burn in result.burns)
    return Table("Burns", columns, rows, note * found, tones)


def figure_table(result: Reconstruction) -> Table:
    rows = [
        ("Track", f"{result.start_utc} to {result.end_utc}"),
        (
            "Fixes used",
            f"{result.fixes:,}, each taken as good to {number(result.fix_sigma_m, 'm', 2)}",
        ),
        ("Residuals, rms", number(result.residual_rms_m, "m", 3)),
        ("Last position, sigma", number(result.position_sigma_m, "m", 2)),
    ]
    for one in result.thrusters:
        if one.thrust_scale is not None and one.thrust_scale_sigma:
            scale = _with_sigma(one.thrust_scale, one.thrust_scale_sigma)
            thrust = f", so {number(one.thrust_n, 'N')}" if one.thrust_n else ""
            rows.append(
                (f"Scale of {one.name}", f"{scale}, in {counted(one.burns, 'burn')}{thrust}")
            )
    if result.propellant_used_kg is not None:
        rows.append(("Propellant used", number(result.propellant_used_kg, "kg")))
    return Table("The fit", (), rows, "± is one sigma.")


def _assumptions(result: Reconstruction) -> list[str]:
    items = [
        f"The orbit was fitted under {result.model}. The scales of drag and sunlight, and the "
        "pole's motion, were fitted with it.",
        "Each burn is one steady push in the orbit's local axes.",
    ]
    if result.propellant_kg is not None:
        items.append(
            "A track shows Δv, and not mass. The propellant follows from the scenario's load and "
            "exhaust velocity, whose errors count only as far as [dispersions] states them."
        )
    return items


def _mark_burns(result: Reconstruction, axes: Axes) -> None:
    for burn in result.burns:
        start = seconds_between(result.start_utc, burn.start_utc) / DAY_S
        colour, label = (GREEN, "Logged burn") if burn.planned_m_s else (RED, "Burn that was found")
        axes.axvspan(
            start, start + burn.duration_s / DAY_S, color=colour, alpha=0.45, lw=1, label=label
        )


def _draw_residuals(result: Reconstruction, figure: Figure) -> None:
    table, (*panels, size) = result.residuals, figure.subplots(4, sharex=True)
    elapsed = table.time_s / DAY_S
    for axes, (name, label) in zip(panels, _AXES.items(), strict=True):
        # As a picture: thousands of points in SVG would make the page slow.
        axes.plot(elapsed, getattr(table, name), ".", ms=1.5, color=BLUE, rasterized=True)
        axes.set_ylabel(label)
    half_s = result.scenario.orbit.period_s / 2
    ends_s = np.clip([table.time_s - half_s, table.time_s + half_s], *table.time_s[[0, -1]])
    summed = cumulative_trapezoid(table.semi_major_axis_km, table.time_s, initial=0)
    before, after = np.interp(ends_s, table.time_s, summed)
    size.plot(elapsed, (after - before) / (ends_s[1] - ends_s[0]), color=BLUE, lw=1)
    size.set_ylabel("Mean axis, km")
    for axes in figure.axes:
        _mark_burns(result, axes)
    _label(result, size)
    shared_legend(figure)


def _label(result: Reconstruction, axes: Axes) -> None:
    label_time(axes, result.start_utc)
    if axes.get_xlabel():
        axes.set_xlabel(f"Days after {result.start_utc[:16].replace('T', ' ')} UTC")


def _draw_sizes(result: Reconstruction, figure: Figure) -> None:
    axes = figure.subplots()
    rows = [
        (seconds_between(result.start_utc, burn.start_utc), burn.delta_v_m_s, burn.sigma_m_s, plan)
        for burn in result.burns
        if burn.measured and (plan := burn.planned_m_s)
    ]
    start_s, size_m_s, sigma_m_s, planned_m_s = np.array(rows).T
    share, doubt = 100 * size_m_s / planned_m_s, 200 * sigma_m_s / planned_m_s
    axes.errorbar(start_s / DAY_S, share, doubt, fmt="o", ms=4, color=BLUE, capsize=2)
    axes.axhline(100, color=GREY, lw=1)
    axes.set_ylabel("Share of the plan, %")
    span = seconds_between(result.start_utc, result.end_utc) / DAY_S
    axes.set_xlim(-0.02 * span, 1.02 * span)
    _label(result, axes)

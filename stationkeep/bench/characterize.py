"""Measuring a valve on a rig."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from controller.errors import InputError, shown
from firmware_interface.emulator.stand_model import AMBIENT_BAR
from firmware_interface.hal import is_modelled
from stationkeep.bench import arguments, job
from stationkeep.bench.running import run_from_python
from stationkeep.reports.bench.rig_facts import Outcome, what_ran
from stationkeep.wording import number

if TYPE_CHECKING:
    from firmware_interface.emulator.stand import BenchTank
    from firmware_interface.hal import RigInfo
    from hil.analysis.valve_fit import ValveFit
    from hil.bench import Bench
    from stationkeep.api import Overrides
    from stationkeep.bench.result import BenchResult

REPEATS = 5
_LEAST_WIDTH_MS = 0.1
_BEFORE_S, _AFTER_S = 5.0, 30.0  # the tank is watched; gas that has expanded must warm again
_MOCK_EXHAUST_M_S = 700.0
_EMPTY_BAR = AMBIENT_BAR + 0.002
_RAN_EMPTY = (
    "the modelled tank ran empty, and a modelled valve goes on pushing without gas. Rehearse with "
    "a larger volume"
)


def _run(bench: Bench, settings: job.Settings) -> ValveFit:
    from hil.analysis import exhaust
    from hil.procedures.characterize import characterize, watch_tank
    from sim.propulsion.fluids import find_fluid

    tank = settings.get("tank")
    before = watch_tank(bench, tank["before_s"]) if tank else []
    fit = characterize(
        bench,
        settings["widths_s"],
        settings["repeats"],
        settings.get("stretch_to_s", 0.0),
        patient="stretch_to_s" in settings,
    )
    if tank:
        after = watch_tank(bench, tank["after_s"])
        gas = find_fluid(tank["fluid"]), tank["volume_l"]
        first, last = (exhaust.gas_readings(x, *gas) for x in (before, after))
        if is_modelled(bench.rig.kind) and (after[-1].pressure_bar or math.inf) < _EMPTY_BAR:
            last = replace(last, blind=_RAN_EMPTY)
        fit = exhaust.with_exhaust(fit, first, last)
    return exhaust.in_vacuum(
        fit, settings.get("exit_area_mm2"), settings.get("ambient_bar", AMBIENT_BAR)
    )


def _present(fit: ValveFit, bench: Bench) -> Outcome:
    from stationkeep.reports.bench.valve import present_valve

    return present_valve(fit, f"{bench.rig.name} ({what_ran(bench.rig)})")


TEST = job.BenchTest("characterize", _run, _present, ["valve.toml", "pulses.csv"])


def characterize_job(
    widths_ms: str | Sequence[float] | None,
    repeats: int,
    volume_l: float | None,
    fluid: str | None,
    exit_area_mm2: float | None,
    ambient_bar: float,
) -> job.Job:
    from hil.analysis.exhaust import check_air
    from hil.procedures.characterize import TANK_READINGS, at_most, default_sweep

    stated_s = None if widths_ms is None else _widths_s(widths_ms)
    settings: job.Settings = {
        "repeats": arguments.whole("repeats", repeats, 2, 1000),
        "exit_area_mm2": arguments.positive_or_none("exit_area_mm2", exit_area_mm2),
        "ambient_bar": 0.0 if ambient_bar == 0 else arguments.positive("ambient_bar", ambient_bar),
    }
    check_air(settings["exit_area_mm2"], settings["ambient_bar"])
    mock = {}
    if volume_l is not None or fluid is not None:
        settings["tank"], mock["tank"] = _tank(volume_l, fluid)

    def preview(rig: RigInfo) -> job.Preview:
        # Widths that the user states are never exceeded.
        widths_s, stretch_to_s = (stated_s, 0.0) if stated_s else default_sweep(rig)
        job.require_allowed("--widths-ms", 1e3 * max(widths_s), rig)
        pulses, open_s = at_most(widths_s, settings["repeats"])
        text = (
            f"Expect at most {pulses} pulses of up to {1e3 * max(widths_s):g} ms, with the valve "
            f"open for at most {number(open_s, 's', digits=2)} in all."
        )
        if stretch_to_s > max(widths_s):
            text += f" A slow valve or stand gets more and longer ones, up to {stretch_to_s:g} s."
        if mock:
            text += " The tank's supply must be shut, or the exhaust velocity comes out too high."
        sweep = {"widths_s": widths_s, "stretch_to_s": stretch_to_s}
        return job.Preview(text, pulses + 2 * TANK_READINGS * bool(mock), sweep)

    return job.Job(TEST, settings, preview, mock=mock)


def _tank(volume_l: Any, fluid: Any) -> tuple[job.Settings, BenchTank]:
    """The closed tank as the record has it, and as the mock does."""
    from firmware_interface.emulator.stand import BenchTank
    from hil.bench_tank import filled
    from sim.propulsion.fluids import find_fluid

    if volume_l is None or fluid is None:
        raise InputError("the exhaust velocity takes both --volume-l and --fluid; give the other")
    volume_l = arguments.positive("volume_l", volume_l)
    gas = find_fluid(arguments.text("fluid", fluid, "nitrogen"))
    tank = {"fluid": gas.name, "volume_l": volume_l, "before_s": _BEFORE_S, "after_s": _AFTER_S}
    return tank, filled(BenchTank(volume_l, exhaust_velocity_m_s=_MOCK_EXHAUST_M_S), gas)


def _widths_s(given: Any) -> list[float]:
    try:
        items = given.replace(",", " ").split() if isinstance(given, str) else given
        widths_ms = {math.nan if isinstance(item, bool) else float(item) for item in items}
    except (TypeError, ValueError):
        widths_ms = set()
    if not widths_ms or not all(_LEAST_WIDTH_MS <= width_ms < math.inf for width_ms in widths_ms):
        raise InputError(
            f"--widths-ms is {shown(given)}; give a list of on-times of {_LEAST_WIDTH_MS} ms or "
            "more, such as 25,50,100,200"
        )
    return sorted(round(width_ms / 1e3, 6) for width_ms in widths_ms)


@arguments.for_python
def characterize(
    rig: str,
    *,
    widths_ms: Sequence[float] | None = None,
    repeats: int = REPEATS,
    volume_l: float | None = None,
    fluid: str | None = None,
    exit_area_mm2: float | None = None,
    ambient_bar: float = AMBIENT_BAR,
    closes_within_s: float | None = None,
    overrides: Overrides = None,
    arm: bool = False,
    records: arguments.FilePath = job.RECORDS,
) -> BenchResult:
    """Measure a valve's thrust and timing. A real rig needs `arm=True`.

    With the `volume_l` and `fluid` of a closed tank, also its exhaust velocity. `overrides` changes
    the mock's valve and stand.
    """
    hookup = job.hookup(rig, records, arm, closes_within_s, overrides=overrides)
    sweep = characterize_job(widths_ms, repeats, volume_l, fluid, exit_area_mm2, ambient_bar)
    return run_from_python(sweep, hookup)

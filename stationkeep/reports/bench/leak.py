"""The result of a pressure-decay test."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.bench import Bench
from hil.procedures.leak import DETECTION_SIGMAS, LeakResult
from stationkeep.output import csv_text
from stationkeep.reports.bench.checks import checks_table, plus_minus
from stationkeep.reports.bench.rig_facts import Outcome
from stationkeep.reports.page import Notes, Plot, Section, Table
from stationkeep.reports.plot_style import BLUE, ORANGE
from stationkeep.wording import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = (
    "Each reading of pressure and temperature gives a mass of gas, by the fluid's real equation of "
    "state and the stated volume. The leak is the slope of a straight line through those masses.",
    f"The detection limit is {DETECTION_SIGMAS:g} sigma of that slope. A longer test or a smaller "
    "volume lowers it.",
    "The figure is for the whole closed volume, fittings included, with this gas at this pressure. "
    "It is as good as the stated volume, and takes the thermometer to follow the gas.",
)
_OWN_TANK = (
    "The emulator has a tank of its own, which it names as it starts: 1 L of nitrogen, unless its "
    "scenario says otherwise. The rate is right only if --volume-l and --fluid are that tank's."
)


def present(result: LeakResult, bench: Bench) -> Outcome:
    leak, check = result.leak_g_per_day, result.check
    data = {
        "verdict": check.verdict,
        "leak_g_per_day": leak and leak.value,
        "sigmas": {"leak_g_per_day": leak and leak.sigma},
        "detection_limit_g_per_day": result.detection_limit_g_per_day,
        "limit_g_per_day": result.limit_g_per_day,
        "fluid": result.fluid,
        "volume_l": result.volume_l,
        "duration_s": float(result.time_s[-1]),
        "pressure_bar": float(result.pressure_bar.mean()),
        "temperature_k": float(result.temperature_k.mean()),
        "checks": [check.as_dict()],
    }
    conditions = [
        ("Gas", gas_words(result)),
        ("Pressure, absolute", number(result.pressure_bar.mean(), "bar")),
        ("Temperature", number(result.temperature_k.mean(), "K", digits=5)),
        ("Watched for", number(result.time_s[-1], "s")),
        ("Detection limit", number(result.detection_limit_g_per_day, "g/day", digits=2)),
    ]
    return Outcome(
        "Leak test",
        verdict=_verdict(result) if bench.fault is None else "",
        data=data,
        passed=check.passed,
        warnings=leak_warnings(result, bench),
        tables=[checks_table([check]), Table("Conditions", (), conditions)],
        checks=[check],
        sections=lambda: _sections(result),
        files=lambda: leak_files(result),
    )


def gas_words(result: LeakResult) -> str:
    return f"{number(result.gas_g[0], 'g')} of {result.fluid} in {number(result.volume_l, 'L')}"


def leak_warnings(result: LeakResult, bench: Bench) -> list[str]:
    return [*filter(None, [result.no_verdict]), *[_OWN_TANK] * (bench.rig.kind == "emulator")]


def leak_files(result: LeakResult) -> dict[str, str]:
    columns = ("time_s", "pressure_bar", "temperature_k", "gas_g")
    return {"readings.csv": csv_text({name: getattr(result, name) for name in columns})}


def _verdict(result: LeakResult) -> str:
    leak, verdict = result.leak_g_per_day, result.check.verdict
    if leak is None:
        return "No verdict: under these conditions the pressure cannot show a leak."
    rate = plus_minus(leak.value, leak.sigma, "g/day")
    floor = number(result.detection_limit_g_per_day, "g/day", digits=2)
    if result.limit_g_per_day is None:
        if verdict == "pass":
            return f"Passed: no leak was detected. One of less than {floor} might not have shown."
        return f"Failed: it leaks {rate}. With no limit given, any leak that is detected fails."
    limit = number(result.limit_g_per_day, "g/day")
    return {
        "pass": f"Passed: the leak is {rate}, within the limit of {limit}.",
        "fail": f"Failed: it leaks {rate}, above the limit of {limit}.",
        "inconclusive": f"No verdict: {rate} cannot be told from the limit of {limit}. "
        "Test for longer, with --duration-s.",
    }[verdict]


def _sections(result: LeakResult) -> list[Section]:
    if result.time_s.size < 2:
        return [Notes("Method", _METHOD)]
    caption = "Pressure also follows temperature. The mass of gas, from both, falls only by a leak."
    plot = Plot("Pressure decay", lambda figure: _draw(figure, result), caption, height_in=5.5)
    return [plot, Notes("Method", _METHOD)]


def _draw(figure: Figure, result: LeakResult) -> None:
    time_s = result.time_s
    change_mg = 1e3 * (result.gas_g - result.gas_g.mean())
    series = {
        "Pressure, bar": result.pressure_bar,
        "Temperature, K": result.temperature_k,
        "Gas less its mean, mg": change_mg,
    }
    panels = figure.subplots(len(series), 1, sharex=True)
    for axes, (label, values) in zip(panels, series.items(), strict=True):
        axes.plot(time_s, values, ".", color=BLUE, markersize=2.5, rasterized=True)
        axes.set(ylabel=label)
    if leak := result.leak_g_per_day:
        line_mg = -leak.value / 86.4 * (time_s - time_s.mean())
        panels[-1].plot(time_s, line_mg, color=ORANGE, label="Fitted leak")
        panels[-1].legend(loc="upper right")
    panels[-1].set(xlabel="Time, s")

"""Measuring a valve from a thrust stand's log."""

from __future__ import annotations

from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from controller.errors import InputError, naming, shown
from stationkeep.bench import arguments
from stationkeep.bench.result import BenchResult

if TYPE_CHECKING:
    from sim.propulsion.fluids import Fluid

FILES = ("valve.toml", "pulses.csv")
Column = str | int | None  # its name, or its number from 1; None finds it by its name


def fit_log(
    file: arguments.FilePath,
    *,
    time: Column = None,
    thrust: Column = None,
    command: Column = None,
    thrust_unit: str | None = None,
    newtons_per_unit: float | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    negative_thrust: bool = False,
    active_low: bool = False,
    tank_mass: Column = None,
    tank_pressure: Column = None,
    tank_temperature: Column = None,
    volume_l: float | None = None,
    fluid: str | None = None,
    exit_area_mm2: float | None = None,
    ambient_bar: float | None = None,
) -> BenchResult:
    """Measure a valve from any thrust stand's log. The arguments are `hil fit`'s options."""
    from hil.analysis.exhaust import AMBIENT_BAR, check_air, in_vacuum
    from hil.analysis.logs.stand_log import cut_log
    from hil.analysis.logs.tank import with_logged_tank
    from hil.analysis.valve_fit import fit_valve
    from stationkeep.formats.stand_file import LogOptions, read_stand_log
    from stationkeep.reports.bench.valve import present_valve

    file = arguments.path("file", file)
    options = LogOptions(
        time=_column("time", time),
        thrust=_column("thrust", thrust),
        command=_column("command", command),
        tank_mass=_column("tank_mass", tank_mass),
        tank_pressure=_column("tank_pressure", tank_pressure),
        tank_temperature=_column("tank_temperature", tank_temperature),
        time_unit=_word("time_unit", time_unit, "ms"),
        thrust_unit=_word("thrust_unit", thrust_unit, "mn"),
        rate_hz=arguments.positive_or_none("rate_hz", rate_hz),
        newtons_per_unit=_number("newtons_per_unit", newtons_per_unit),
        negative_thrust=arguments.switch("negative_thrust", negative_thrust),
        active_low=arguments.switch("active_low", active_low),
    )
    exit_area_mm2 = _number("exit_area_mm2", exit_area_mm2)
    ambient_bar = _number("ambient_bar", ambient_bar)
    air = exit_area_mm2, AMBIENT_BAR if ambient_bar is None else ambient_bar
    check_air(*air)
    if options.tank_mass and options.tank_pressure:
        raise InputError("give --tank-mass or --tank-pressure, not both")
    if options.tank_temperature and not options.tank_pressure:
        raise InputError("--tank-temperature serves only beside --tank-pressure; add that")
    gas = _gas(options.tank_pressure, fluid, volume_l)

    log = read_stand_log(file, options)
    with naming(file):
        found = in_vacuum(with_logged_tank(fit_valve(cut_log(log)), log, gas), *air)
    source = f"the thrust-stand log {file.name}"
    return BenchResult("fit", present_valve(found, source), subtitle=f"Fitted to {source}")


def _column(name: str, value: Any) -> str | None:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    return _word(name, value, "that in the column's header, or its number")


def _word(name: str, value: Any, example: str) -> str | None:
    return None if value is None else arguments.text(name, value, example)


def _number(name: str, value: Any) -> float | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{arguments.option(name)} is {shown(value)}; give a number")
    return None if value is None else float(value)


def _gas(column: str | None, fluid: Any, volume_l: Any) -> tuple[Fluid, float] | None:
    from sim.propulsion.fluids import find_fluid

    given = [value is not None for value in (column, fluid, volume_l)]
    if not any(given):
        return None
    if not all(given):
        raise InputError(
            "the tank's loss of pressure takes all of --tank-pressure, --volume-l and --fluid"
        )
    volume_l = arguments.positive("volume_l", volume_l)
    return find_fluid(arguments.text("fluid", fluid, "nitrogen")), volume_l


fit = arguments.for_python(fit_log)

"""The bench's tests as users call them. Each function is also the command of the same name.

A test's function turns its options into a `Job`. `bench_test` takes from them which rig it is, and
runs the job there. Libraries load only when a test runs, so that `--help` is quick.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from controller.errors import InputError, naming, shown
from firmware_interface.emulator.stand_model import AMBIENT_BAR
from firmware_interface.hal import RigInfo
from firmware_interface.limits import MAX_CLOSES_WITHIN_S
from stationkeep.bench.job import (
    Job,
    Preview,
    Settings,
    bench_test,
    for_python,
    recorded_test,
    rerun,
)
from stationkeep.bench.options import (
    Option,
    column,
    flag,
    path,
    positive,
    real,
    switch,
    text,
    whole,
)
from stationkeep.bench.result import BenchResult
from stationkeep.wording import counted, number

if TYPE_CHECKING:
    from stationkeep.formats.scenario_source import Source

RECORDS = Path("bench-records")
RIG_HELP = "mock, a device (/dev/ttyACM0, COM3) or a pyserial URL. There is no default."
VALVE_FILES = ("valve.toml", "pulses.csv")
_CYCLE_LIMITS = {"delay_drift_ms": 1.0, "impulse_drift_percent": 5.0, "misses": 0}
_MOCK_EXHAUST_M_S = 700.0
_LEAST_WIDTH_MS = 0.1

_SET = Option(
    list[str],
    "TABLE.KEY=VALUE",
    "Change the mock's valve or stand. Repeatable.",
    'keys and their values, as in {"stand.ring_hz": 100}',
    lambda value: isinstance(value, Mapping),
)
_RIG = text("RIG", RIG_HELP, '"mock", "/dev/ttyACM0" or "COM3"', Path)
_SCENARIO = Option(str, "SCENARIO", "A TOML file, or a built-in scenario's name.", positional=True)
_VOLUME = positive("V", "The closed volume behind the valve in litres, lines included.")
_FLUID = text("NAME", "The gas in it: nitrogen, R134a.", "nitrogen")
_AMBIENT = real("P", "The air's pressure at the nozzle. By default a standard atmosphere.")

FilePath = str | os.PathLike[str]
Column = str | int | None  # its name, or its number from 1; None finds it by its name
Rig = Annotated[str, _RIG]
Arm = Annotated[bool, switch("Fire without asking. Only the mock fires without consent.")]
Records = Annotated[FilePath, path("DIR", "Where the bench record goes.")]
Overrides = Annotated[Mapping[str, Any] | None, _SET]
Blind = Annotated[bool, switch("Fire with no thrust sensor, and so no stuck-valve alarm.")]
Closes = Annotated[
    float | None,
    positive(
        "S",
        "How long thrust may outlast the drive before the alarm. Default 1, at most 3.",
        MAX_CLOSES_WITHIN_S,
    ),
]
Volume = Annotated[float | None, _VOLUME]
Fluid = Annotated[str | None, _FLUID]
Duration = Annotated[float, positive("S", "How long to watch the tank for a leak.")]
Repeats = Annotated[int, whole("Pulses at each on-time.", 2, 1000)]
ExitArea = Annotated[float | None, real("A", "The nozzle's exit area, to correct to vacuum.")]
Serial = Annotated[
    str | None, text("TEXT", "The valve's serial, for the certificate.", "SN-0042", int)
]
Limit = float | None


@bench_test("fire", ["traces.csv"])
def fire(
    rig: Rig,
    *,
    ms: Annotated[float, positive("N", "The on-time in milliseconds.")],
    closes_within_s: Closes = None,
    no_thrust_sensor: Blind = False,
    overrides: Overrides = None,
    arm: Arm = False,
    records: Records = RECORDS,
) -> Job:
    """Fire one pulse, and say what the rig measured."""

    def preview(rig: RigInfo) -> Preview:
        _require_allowed("--ms", ms, rig)
        return Preview(f"Expect 1 pulse, with the valve open for {ms:g} ms.", 1)

    return Job({"on_time_s": ms / 1e3}, preview, trim=lambda pulse: pulse)


@bench_test("characterize", VALVE_FILES)
def characterize(
    rig: Rig,
    *,
    widths_ms: Annotated[
        Sequence[float] | None,
        Option(
            str,
            "N,N,...",
            "The on-times to sweep; shorter ones are then searched for. Default: "
            "25,50,100,200, made longer for a slow valve or sensor.",
        ),
    ] = None,
    repeats: Repeats = 5,
    volume_l: Volume = None,
    fluid: Fluid = None,
    exit_area_mm2: ExitArea = None,
    ambient_bar: Annotated[float, _AMBIENT] = AMBIENT_BAR,
    closes_within_s: Closes = None,
    overrides: Overrides = None,
    arm: Arm = False,
    records: Records = RECORDS,
) -> Job:
    """Measure a valve's thrust and timing. With --out, write valve.toml.

    With the `volume_l` and `fluid` of a closed tank, also its exhaust velocity. `overrides` changes
    the mock's valve and stand. A real rig needs `arm=True`.

        characterize("mock", widths_ms=[30, 100]).open_delay_ms
    """
    from hil.procedures.characterize import default_sweep

    stated_s = None if widths_ms is None else _widths_s(widths_ms)
    weighs = volume_l is not None or fluid is not None
    tank, mock = _tank(volume_l, fluid, "the exhaust velocity") if weighs else (None, {})
    settings = _sweep_settings(repeats, exit_area_mm2, ambient_bar, tank)

    def preview(rig: RigInfo) -> Preview:
        _require_thrust_sensor(rig)
        # Widths that the user states are never exceeded.
        return _sweep_preview(rig, settings, *((stated_s, 0.0) if stated_s else default_sweep(rig)))

    return Job(settings, preview, of_the_rig=mock)


@bench_test("leak", ["readings.csv"])
def leak(
    rig: Rig,
    *,
    volume_l: Annotated[float, _VOLUME],
    fluid: Annotated[str, _FLUID],
    duration_s: Duration = 30.0,
    max_leak_g_per_day: Annotated[
        Limit, positive("N", "The limit. Without it, any leak that is detected fails.")
    ] = None,
    arm: Annotated[bool, switch("Has no effect: this test never fires.")] = False,
    records: Records = RECORDS,
) -> Job:
    """Measure the shut valve's leak from the decay of the tank's pressure.

    It never fires, whatever `arm` is.

        leak("mock", volume_l=1, fluid="nitrogen", max_leak_g_per_day=2).passed
    """
    from hil.procedures.leak import watch_settings

    tank, mock = _tank(volume_l, fluid, "a leak test")
    settings = tank | watch_settings(duration_s, max_leak_g_per_day)
    preview = Preview("Nothing will be fired.", settings["readings"] - 1, fires=False)
    return Job(settings, lambda _: preview, fires=False, of_the_rig=mock)


@bench_test("accept", [*VALVE_FILES, "readings.csv"])
def accept(
    spec: Annotated[FilePath, path("SPEC", "The valve's specification, in TOML.", True)],
    *,
    rig: Rig,
    serial: Serial = None,
    repeats: Repeats = 5,
    volume_l: Volume = None,
    fluid: Fluid = None,
    duration_s: Duration = 30.0,
    exit_area_mm2: ExitArea = None,
    ambient_bar: Annotated[float, _AMBIENT] = AMBIENT_BAR,
    closes_within_s: Closes = None,
    overrides: Overrides = None,
    arm: Arm = False,
    records: Records = RECORDS,
) -> Job:
    """Judge a valve against its specification. With --out, write a certificate.

    It fires only what the limits in the file `spec` need. A limit on the leak or the exhaust
    velocity takes the closed tank's `volume_l` and `fluid`, and one in vacuum the nozzle's
    `exit_area_mm2`. A real rig needs `arm=True`.

        accept("spec.toml", rig="mock", serial="SN-0042").passed
    """
    from hil.procedures.accept import LEAK, sweep_for
    from hil.procedures.leak import watch_settings
    from stationkeep.formats.specification import read_specification

    stated = read_specification(spec)
    names = stated.limits.keys()
    if exit_area_mm2 is None and (vacuum := [name for name in names if "vacuum" in name]):
        raise InputError(f"the limit on {vacuum[0]} takes the nozzle's --exit-area-mm2; add that")
    of_tank = [name for name in names if name == LEAK or "exhaust" in name]
    tank, mock = _tank(volume_l, fluid, f"the limit on {of_tank[0]}") if of_tank else ({}, {})
    weighs = any("exhaust" in name for name in names)
    settings = _sweep_settings(repeats, exit_area_mm2, ambient_bar, tank if weighs else None)
    settings |= {"specification": asdict(stated), "serial": serial}
    if LEAK in names:
        settings |= tank | watch_settings(duration_s, None)

    def preview(rig: RigInfo) -> Preview:
        sweep = Preview("Nothing will be fired.", 0, fires=False)
        if needed := sweep_for(names, rig):
            sweep = _sweep_preview(rig, settings, *needed)
        if LEAK not in names:
            return sweep
        first = f"The tank is watched for {duration_s:g} s for a leak, so its supply must be shut."
        then = " The pulses then draw on that tank." * sweep.fires
        steps = sweep.steps + settings["readings"] - 1
        return replace(sweep, text=f"{first}{then} {sweep.text}", steps=steps)

    return Job(settings, preview, fires=names != {LEAK}, of_the_rig=mock)


@bench_test("cycle", ["cycles.csv"])
def cycle(
    rig: Rig,
    *,
    count: Annotated[int | None, whole("How many pulses the whole test has.", 2, 10**7)] = None,
    ms: Annotated[float | None, positive("N", "Each pulse's on-time. Default: 50.")] = None,
    period_ms: Annotated[
        float | None, positive("N", "From one opening to the next. Default: as soon as it can.")
    ] = None,
    max_delay_drift_ms: Annotated[
        Limit, positive("N", "The limit for the opening and closing delays. Default: 1.")
    ] = None,
    max_impulse_drift_percent: Annotated[
        Limit, positive("N", "The limit for the impulse. Default: 5.")
    ] = None,
    max_misses: Annotated[
        int | None, whole("How many pulses may give no thrust. Default: 0.", 0)
    ] = None,
    resume: Annotated[
        FilePath | None, path("RECORD", "Go on with this test, on its own settings.")
    ] = None,
    closes_within_s: Closes = None,
    no_thrust_sensor: Blind = False,
    overrides: Overrides = None,
    arm: Arm = False,
    records: Records = RECORDS,
) -> Job:
    """Fire one pulse many times, and judge the drift of its delay and impulse.

    The defaults are pulses of 50 ms and limits of 1 ms, 5% and no miss, or with `resume` those of
    that record. `overrides` changes the mock's valve and stand. A real rig needs `arm=True`.

        cycle("mock", count=100, ms=20, period_ms=500).impulse_drift_percent
    """
    from firmware_interface.measurement import shortest_period_s
    from stationkeep.bench.resuming import resumption

    given = zip(_CYCLE_LIMITS, (max_delay_drift_ms, max_impulse_drift_percent, max_misses))  # noqa: B905
    stated = {name: limit for name, limit in given if limit is not None}
    resumed = None if resume is None else resumption(Path(resume), Path(records))
    if resumed:
        settings = resumed.settings(count, ms)
    elif count is not None:
        settings = {"count": count, "on_time_s": (ms or 50) / 1e3, "limits": _CYCLE_LIMITS}
    else:
        raise InputError("give --count N for a new test, or --resume RECORD to go on with one")
    settings["limits"] = settings["limits"] | stated
    if period_ms is not None:
        settings["period_s"] = period_ms / 1e3
    on_time_s, period_s = settings["on_time_s"], settings.get("period_s")

    def preview(rig: RigInfo) -> Preview:
        left, said = settings["count"], ""
        _require_allowed("--ms", 1e3 * on_time_s, rig)
        _require_measurable(stated, rig)
        if period_s and period_s < (least_s := shortest_period_s(on_time_s, rig)) - 1e-9:
            raise InputError(
                f"nothing was fired: --period-ms is {1e3 * period_s:g}, but this rig needs "
                f"{math.ceil(round(1e3 * least_s, 6))} ms or more to fire, rest and measure a "
                f"pulse of {1e3 * on_time_s:g} ms; give a longer one"
            )
        if resumed:
            resumed.require_like(rig)
            left -= len(resumed.earlier.cycles)
            said = f"Going on from {resumed.record}, after cycle {len(resumed.earlier.cycles):,}. "
        every = f", one every {1e3 * period_s:g} ms" if period_s else ""
        return Preview(
            f"{said}Expect {counted(left, 'pulse')} of {1e3 * on_time_s:g} ms{every}, with the "
            f"valve open for {number(left * on_time_s, 's')} in all.",
            left,
        )

    of_the_rig = {"period_s": period_s} if period_s else {}
    if resumed and resumed.header.rig.closes_within_s:
        of_the_rig["closes_within_s"] = resumed.header.rig.closes_within_s
    return Job(settings, preview, lambda pulse: pulse._replace(trace=None), of_the_rig=of_the_rig)


@bench_test(
    "run", ["pulses.csv", "traces.csv", "history.csv", "burns.csv", "scenario.toml"], "mission"
)
def hil_run(
    scenario: Annotated["Source", _SCENARIO],
    overrides: Annotated[
        Mapping[str, Any] | None, replace(_SET, help="Override a value. Repeatable.")
    ] = None,
    *,
    rig: Annotated[str, replace(_RIG, help=f"{RIG_HELP} Of several thrusters: THRUSTER=RIG.")],
    burns: Annotated[int | None, whole("End the run after this many burns.", 1)] = None,
    bench_thrust_n: Annotated[
        float | None,
        positive("F", "The bench thruster's nominal thrust, to scale up to the scenario's."),
    ] = None,
    split: Annotated[bool, switch("Fire a burn that is too long for the rig in pieces.")] = False,
    max_on_time_s: Annotated[Limit, positive("S", "Lower the rig's limit on one pulse.")] = None,
    max_on_time_error_ms: Annotated[
        float, positive("MS", "The largest on-time error that passes.")
    ] = 1.0,
    max_impulse_error_percent: Annotated[
        float, positive("P", "The largest impulse error that passes.")
    ] = 5.0,
    controller: Annotated[
        str | None,
        text("PORT", "Fly against `stationkeep onboard` on this port, or `local`.", "COM4", Path),
    ] = None,
    closes_within_s: Closes = None,
    arm: Arm = False,
    records: Records = RECORDS,
) -> Job:
    """Fly the mission with the rig's valve in the loop. Coasts are skipped; pulses are real.

    The orbit is judged by the scenario's limits, as in `simulate`. With `rig="north=COM3"`, that
    thruster is on the bench and the others are simulated. A real rig needs `arm=True`.

        hil_run("molniya-1966", rig="mock", burns=3).passed
    """
    from hil.procedures.mission import MissionSetup, benched, forecast
    from hil.pulses import thin
    from stationkeep.bench.mock_bench import mock_of
    from stationkeep.formats.scenario_source import scenario_from
    from stationkeep.onboard.lines import open_controller
    from stationkeep.reports.bench.mission import forecast_text

    mission = scenario_from(
        scenario, overrides, {"navigation.source": "gnss"} if controller else {}
    )
    thruster, address = benched(mission, rig)
    errors = max_on_time_error_ms, max_impulse_error_percent
    setup = MissionSetup(mission, burns, bench_thrust_n, split, *errors, thruster, controller)

    def preview(rig: RigInfo) -> Preview:
        _require_thrust_sensor(rig)
        expected = forecast(setup, rig)
        return Preview(forecast_text(expected, rig), expected.pulses)

    of_the_rig = mock_of(setup.scenario) | {"model": setup.valve_model}
    of_the_rig["max_on_time_s"] = max_on_time_s or math.inf
    job = Job(setup.as_settings(), preview, thin, of_the_rig=of_the_rig, address=address)
    if not controller:
        return job
    if controller == address:
        raise InputError(f"--controller and --rig are both {address}; each needs a line of its own")
    return replace(job, controller=lambda: open_controller(controller, mission))


@for_python
def fit(
    file: Annotated[FilePath, path("FILE", "The stand's log: text or TDMS.", True)],
    *,
    time: Annotated[Column, column("The times, by the column's name or its number from 1.")] = None,
    thrust: Annotated[Column, column("The column of thrust.")] = None,
    command: Annotated[Column, column("That of the command, or of the coil's voltage.")] = None,
    thrust_unit: Annotated[
        str | None, text("UNIT", "Such as n, mn, gf, kgf or lbf, unless the header gives it.", "mn")
    ] = None,
    newtons_per_unit: Annotated[
        float | None, real("N", "The scale of a thrust that is logged in volts or counts.")
    ] = None,
    time_unit: Annotated[
        str | None, text("UNIT", "s, ms, us, ns, min or day. By default the header's, or s.", "ms")
    ] = None,
    rate_hz: Annotated[float | None, positive("N", "Rows a second, if it has no times.")] = None,
    negative_thrust: Annotated[bool, switch("The reading falls as thrust rises.")] = False,
    active_low: Annotated[bool, switch("The command is zero or low while open.")] = False,
    tank_mass: Annotated[Column, column("The tank's mass, by default in grams.")] = None,
    tank_pressure: Annotated[
        Column, column("Or its pressure, with --volume-l and --fluid.")
    ] = None,
    tank_temperature: Annotated[Column, column("That gas's temperature. By default 20 °C.")] = None,
    volume_l: Volume = None,
    fluid: Fluid = None,
    exit_area_mm2: ExitArea = None,
    ambient_bar: Annotated[float | None, _AMBIENT] = None,
    spec: Annotated[FilePath | None, path("SPEC", "Judge it by this specification.")] = None,
    serial: Serial = None,
) -> BenchResult:
    """Measure a valve from any thrust stand's log. With --out, write valve.toml.

    Columns with plain names, such as time, thrust and valve, need no options. With `spec`, the
    valve is judged as `accept` would.

        fit("stand.csv", thrust="load", thrust_unit="gf").thrust_n
    """
    given = dict(locals())
    from hil.analysis.exhaust import check_air, in_vacuum
    from hil.analysis.logs.stand_log import cut_log
    from hil.analysis.logs.tank import with_logged_tank
    from hil.analysis.valve_fit import fit_valve
    from hil.procedures.accept import Acceptance
    from sim.propulsion.fluids import find_fluid
    from stationkeep.formats.specification import read_specification
    from stationkeep.formats.stand_file import LogOptions, read_stand_log
    from stationkeep.reports.bench.accept import present_acceptance
    from stationkeep.reports.bench.characterize import present_valve

    options = LogOptions(**{field.name: given[field.name] for field in fields(LogOptions)})
    air = exit_area_mm2, AMBIENT_BAR if ambient_bar is None else ambient_bar
    check_air(*air)
    if tank_mass and tank_pressure:
        raise InputError("give --tank-mass or --tank-pressure, not both")
    if tank_temperature and not tank_pressure:
        raise InputError("--tank-temperature serves only beside --tank-pressure; add that")
    if (tank_pressure or fluid or volume_l) and not (tank_pressure and fluid and volume_l):
        raise InputError(
            "the tank's loss of pressure takes all of --tank-pressure, --volume-l and --fluid"
        )
    if serial and not spec:
        raise InputError("--serial goes on a certificate, which takes --spec; add that")
    gas = (find_fluid(fluid), volume_l) if fluid and volume_l else None
    stated = spec and read_specification(spec)

    log = read_stand_log(Path(file), options)
    with naming(file):
        found = in_vacuum(with_logged_tank(fit_valve(cut_log(log)), log, gas), *air)
    source = f"the thrust-stand log {Path(file).name}"
    if stated:
        outcome = present_acceptance(Acceptance(stated, serial, found), source)
        return BenchResult("fit", outcome, subtitle=f"Judged from {source}")
    return BenchResult("fit", present_valve(found, source), subtitle=f"Fitted to {source}")


@for_python
def replay(
    record: Annotated[FilePath, path("RECORD", "A .jsonl file from ./bench-records/.", True)],
) -> BenchResult:
    """Rebuild a test's result from its record. No rig is opened.

    A fault that was recorded is not raised.

        replay(cycle("mock", count=20).record).passed
    """
    found, bench, warnings = rerun(Path(record))
    return recorded_test(Path(record)).result(found, bench, bench.header, record, warnings)


def _tank(volume_l: float | None, fluid: str | None, use: str) -> tuple[Settings, Settings]:
    """The closed tank as the record has it, and as the mock does."""
    from firmware_interface.emulator.stand import BenchTank
    from hil.bench_tank import filled
    from sim.propulsion.fluids import find_fluid

    if volume_l is None or fluid is None:
        raise InputError(f"{use} takes both --volume-l and --fluid, of the closed tank; give both")
    gas = find_fluid(fluid)
    mock = filled(BenchTank(volume_l, exhaust_velocity_m_s=_MOCK_EXHAUST_M_S), gas)
    return {"fluid": gas.name, "volume_l": volume_l}, {"tank": mock}


def _sweep_settings(
    repeats: int, exit_area_mm2: float | None, ambient_bar: float, tank: Settings | None
) -> Settings:
    from hil.analysis.exhaust import check_air
    from hil.procedures.characterize import TANK_WATCH

    check_air(exit_area_mm2, ambient_bar)
    settings = {"repeats": repeats, "exit_area_mm2": exit_area_mm2, "ambient_bar": ambient_bar}
    return {**settings, **({"tank": tank | TANK_WATCH} if tank else {})}


def _sweep_preview(
    rig: RigInfo,
    settings: Settings,
    widths_s: list[float],
    stretch_to_s: float,
    search: bool = True,
) -> Preview:
    from hil.procedures.characterize import TANK_READINGS, at_most

    _require_allowed("--widths-ms", 1e3 * max(widths_s), rig)
    steps, open_s = at_most(widths_s, settings["repeats"], search)
    said = (
        f"Expect at most {steps} pulses of up to {1e3 * max(widths_s):g} ms, with the valve "
        f"open for at most {number(open_s, 's', digits=2)} in all."
    )
    if stretch_to_s > max(widths_s):
        said += f" A slow valve or stand gets more and longer ones, up to {stretch_to_s:g} s."
    if "tank" in settings:
        said += " The tank's supply must be shut, or the exhaust velocity comes out too high."
        steps += 2 * TANK_READINGS
    sweep = {"widths_s": widths_s, "stretch_to_s": stretch_to_s, "search": search}
    return Preview(said, steps, sweep)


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


def _require_allowed(option: str, ms: float, rig: RigInfo) -> None:
    """Refuse an on-time that the rig would refuse, before it is armed."""
    if ms / 1e3 > rig.max_on_time_s:
        raise InputError(
            f"{option} asks for {ms:g} ms, but this rig allows at most "
            f"{1e3 * rig.max_on_time_s:g} ms; nothing was fired"
        )


def _require_thrust_sensor(rig: RigInfo) -> None:
    if rig.thrust_sensor == "none":
        raise InputError(
            "nothing was fired: this test measures thrust, and the rig has no thrust sensor. "
            "Such a rig can only fire single pulses and cycle a valve"
        )


def _require_measurable(stated: Mapping[str, float], rig: RigInfo) -> None:
    """A limit that the user set must not pass for want of a sensor."""
    unseen = {"none": _CYCLE_LIMITS, "slow": ["delay_drift_ms"]}.get(rig.thrust_sensor, ())
    if name := next((name for name in stated if name in unseen), None):
        sensor = "no thrust sensor"
        if rig.thrust_sensor == "slow":
            sensor = f"a thrust sensor of only {rig.sample_rate_hz:g} samples a second"
        raise InputError(
            f"nothing was fired: {flag('max_' + name)} cannot be judged with {sensor}; leave it out"
        )

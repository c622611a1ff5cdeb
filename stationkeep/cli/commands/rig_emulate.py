"""`stationkeep rig emulate`."""

import os
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import InputError, naming
from firmware_interface.emulator.faults import Fault
from firmware_interface.emulator.stand_model import IDEAL_STAND, StandModel
from firmware_interface.limits import DEFAULT_LIMITS
from stationkeep.cli import console
from stationkeep.cli.app import rig_app
from stationkeep.cli.options import SetOption

if TYPE_CHECKING:
    from firmware_interface.emulator.stand import BenchTank
    from sim.propulsion.fluids import Fluid
    from sim.scenario import Scenario

EXAMPLE_EXHAUST_M_S = 600.0
FAULT_NAMES = ", ".join(Fault)
LEAST_THRUST_N, MOST_THRUST_N = 1e-6, 2000.0  # a range on the wire is 32 bits of micronewtons


@rig_app.command("emulate")
def emulate(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="Whose valve, stand and tank. Default: a 1 N example.",
        ),
    ] = None,
    settings: SetOption = None,
    thruster: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of its thrusters. Default: the first.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A rig.toml, whose name, limits and sensor it takes."),
    ] = None,
    log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Append a JSON line at each edge of the valve's drive."),
    ] = None,
    fault_names: Annotated[
        list[str] | None,
        typer.Option("--fault", metavar="NAME", help=f"Misbehave. Repeatable: {FAULT_NAMES}."),
    ] = None,
    tcp: Annotated[
        int | None,
        typer.Option(
            metavar="PORT", min=0, max=65535, help="Listen on this loopback port (0: any free one)."
        ),
    ] = None,
    drain: Annotated[
        bool, typer.Option("--drain", help="Let pulses drain even a tank of no stated volume.")
    ] = False,
) -> None:
    """Act as a rig until Ctrl-C. The first line printed is the address to give to --rig."""
    from firmware_interface.emulator.device import EmulatedRig
    from firmware_interface.emulator.endpoints import open_endpoint
    from firmware_interface.emulator.real_time import RealTime
    from firmware_interface.emulator.stand import EXAMPLE_VALVE, BenchTank

    faults = [_find_fault(name) for name in fault_names or []]
    valve, tank, seed = EXAMPLE_VALVE, BenchTank(), 0
    stand, exhaust_velocity_m_s = IDEAL_STAND, EXAMPLE_EXHAUST_M_S
    name, limits, built = "stationkeep-emulator", DEFAULT_LIMITS, None
    if config:
        from hil.bench_tank import FULLEST
        from stationkeep.formats.rig_file import emulated, read_rig_file

        built = read_rig_file(config)
        with naming(config):
            name, limits, stand = emulated(built, stand)
        tank = replace(tank, pressure_bar=min(tank.pressure_bar, FULLEST * limits.pressure_bar))
        valve = replace(valve, thrust_n=stand.range_n / 2 if stand.range_n else valve.thrust_n)
    if scenario is not None:
        from stationkeep.formats.scenario_file import load_scenario, parse_overrides

        # The orbit plays no part here, and fitting one to a TLE would load the propagator.
        mission = load_scenario(scenario, parse_overrides(settings or []), fit=False)
        if not mission.all_thrusters:
            raise InputError(f"{scenario} has no [thruster] to emulate; add one, with its thrust_n")
        place = mission.thruster_place(thruster) if thruster else 0
        valve, seed = mission.valve_model(place), mission.run.seed
        tank, stand = _tank_of(mission, tank, limits.pressure_bar), mission.stand_model()
        exhaust_velocity_m_s = mission.all_thrusters[place].exhaust_velocity_m_s
        drain |= bool(mission.tank and mission.tank.volume_l)
    elif thruster:
        raise InputError("--thruster names one of a scenario's thrusters; give the scenario too")
    elif settings:
        from stationkeep.bench.mock_bench import changed_mock
        from stationkeep.formats.scenario_file import parse_overrides

        overrides = {"thruster.thrust_n": valve.thrust_n} | parse_overrides(settings)
        changed = changed_mock(overrides, "the emulator without a scenario", tank)
        valve, stand, seed, tank = (changed[key] for key in ("model", "stand", "seed", "tank"))
    stand = emulated(built, stand)[2] if built else stand
    if not LEAST_THRUST_N <= valve.thrust_n <= MOST_THRUST_N:
        raise InputError(
            f"{scenario or '--set'}: thruster.thrust_n is {valve.thrust_n:g}; the emulator's load "
            f"cell takes {LEAST_THRUST_N:g} to {MOST_THRUST_N:g} N"
        )
    if drain:
        tank = replace(tank, exhaust_velocity_m_s=exhaust_velocity_m_s)

    def announce(address: str) -> None:
        console.say(address)
        console.note(
            f"Emulating a {valve.thrust_n:g} N valve{_stand_words(stand)}. "
            f"Its tank is {tank.volume_l:g} L of "
            f"{tank.fluid} at {tank.pressure_bar:.3g} bar, for `hil leak --volume-l "
            f"{tank.volume_l:g} --fluid {tank.fluid}`. "
            f"Faults: {', '.join(faults) or 'none'}. Ctrl-C stops it."
        )

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        try:
            endpoint = stack.enter_context(closing(open_endpoint(tcp)))
        except OSError as error:
            raise InputError(
                f"the emulator cannot open its port ({error.strerror}); try --tcp 0 for a free one"
            ) from error
        try:
            clock = RealTime(stack.enter_context(log.open("ab", buffering=0)) if log else None)
            device = EmulatedRig(valve, tank, faults, seed, clock.log_edge, stand, limits, name)
            clock.serve(device, endpoint, announce)
        except OSError as error:
            if log is None:
                raise
            raise InputError(
                f"--log {log} cannot be written ({error.strerror}); name another file"
            ) from error


def _stand_words(stand: StandModel) -> str:
    if not stand.ring_hz and stand.sample_rate_hz == IDEAL_STAND.sample_rate_hz:
        return ""
    if not stand.sample_rate_hz:
        return " with no thrust sensor"
    rings = f"rings at {stand.ring_hz:g} Hz and " if stand.ring_hz else ""
    return f" on a stand that {rings}is read {stand.sample_rate_hz:g} times a second"


def _tank_of(mission: "Scenario", tank: "BenchTank", limit_bar: float) -> "BenchTank":
    from hil.bench_tank import filled

    given = mission.tank
    tank = replace(tank, leak_g_per_day=mission.valve.leak_g_per_day)
    if given is None:
        return tank
    tank = replace(
        tank, volume_l=given.volume_l or tank.volume_l, temperature_k=given.temperature_k
    )
    if given.fluid is None:
        return tank
    with naming("[tank]"):
        load_kg = None if given.feed == "regulated" else given.propellant_kg
        return filled(tank, _find_fluid_quickly(given.fluid), load_kg, limit_bar)


def _find_fluid_quickly(name: str) -> "Fluid":
    """CoolProp spends three seconds on saturation tables that one state has no need of.

    Told to skip them, it says so on standard output, whose first line must be the address.
    """
    from sim.propulsion.fluids import find_fluid

    os.environ["COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"] = "1"
    stdout, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        return find_fluid(name)
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)
        os.close(nowhere)


def _find_fault(name: str) -> Fault:
    try:
        return Fault(name.strip().lower().replace("_", "-"))
    except ValueError:
        raise InputError(f"--fault {name} is not known; choose from {FAULT_NAMES}") from None

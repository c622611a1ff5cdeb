"""`stationkeep onboard`."""

from contextlib import ExitStack, closing, suppress
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import InputError
from firmware_interface.hal import RigFault
from firmware_interface.limits import CLOSES_WITHIN_S, MAX_CLOSES_WITHIN_S
from stationkeep.cli import console, options
from stationkeep.cli.app import app

if TYPE_CHECKING:
    from sim.scenario import Scenario
    from stationkeep.onboard.rig import Driver


@app.command("onboard")
def onboard(
    source: options.ScenarioArgument,
    state: Annotated[
        Path, typer.Option("--state", metavar="DIR", help="Where it keeps what it knows.")
    ],
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            metavar="PORT",
            help="A serial device or URL, in place of standard input and output.",
        ),
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option(
            "--rig", metavar="RIG", help="Fire this rig's valve: mock, a port or a backend."
        ),
    ] = None,
    arm: Annotated[bool, typer.Option("--arm", help="Consent to firing a real rig.")] = False,
    blind: Annotated[
        bool,
        typer.Option(
            "--no-thrust-sensor", help="Fire with no thrust sensor, and so no stuck-valve alarm."
        ),
    ] = False,
    closes_within_s: Annotated[
        float,
        typer.Option(
            "--closes-within-s",
            metavar="S",
            help="Thrust that outlasts the drive by more is a stuck valve.",
        ),
    ] = CLOSES_WITHIN_S,
    settings: options.SetOption = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False,  # it speaks nothing else
) -> None:
    """Fly alone: GNSS fixes in and burns out, one JSON object a line."""
    scenario = options.read_scenario(source, settings)
    console.note_if_compiling()

    from sim.flight.onboard import check_receiver
    from stationkeep.onboard.lines import pipe_line, port_line
    from stationkeep.onboard.process import Onboard

    check_receiver(scenario)
    with ExitStack() as stack:
        driver = rig and stack.enter_context(
            closing(_driver(scenario, rig, arm, blind, closes_within_s))
        )
        longest_s = driver.rig.identify().max_on_time_s if driver and driver.rig else inf
        pilot = stack.enter_context(Onboard(scenario, state=state, longest_burn_s=longest_s))
        line = stack.enter_context(port_line(port)) if port else pipe_line(0, 1)
        with suppress(BrokenPipeError):  # nobody listens any more, which is an end like any other
            if driver:
                driver.serve(pilot, line)
            else:
                while (message := line.receive()) is not None:
                    line.send(pilot.step(message))


def _driver(
    scenario: "Scenario", address: str, arm: bool, blind: bool, closes_within_s: float
) -> "Driver":
    from firmware_interface.backends import MOCK, open_rig
    from stationkeep.onboard.rig import Driver
    from stationkeep.reports.bench.rig_facts import stuck_open_alarm, what_ran

    if len(scenario.all_thrusters) != 1:
        raise InputError(
            f"--rig drives one valve, and the scenario has {len(scenario.all_thrusters)} "
            "thrusters; leave it out, and fire what the answers say"
        )
    if not arm and address.lower() != MOCK:
        raise InputError(
            f"nothing was fired: {address} is a real rig. See that everyone is clear of the "
            "nozzle, then add --arm"
        )

    if not 0 < closes_within_s <= MAX_CLOSES_WITHIN_S:
        raise InputError(
            f"--closes-within-s is {closes_within_s:g}; "
            f"give more than 0 and up to {MAX_CLOSES_WITHIN_S:g}"
        )

    def tell(fault: RigFault) -> None:
        console.note("\n".join(filter(None, [stuck_open_alarm(fault), f"Fault: {fault}"])))

    model = scenario.believed().valve_model()
    driver = Driver(
        lambda: open_rig(
            address, model=model, thrust_sensor=not blind, closes_within_s=closes_within_s
        ),
        tell,
    )
    assert driver.rig is not None
    info = driver.rig.identify()
    if info.thrust_sensor == "none" and not blind:
        driver.close()
        raise InputError(
            f"nothing was fired: {address} has no thrust sensor, so nothing will notice a "
            "valve that sticks open. If that is accepted, add --no-thrust-sensor"
        )
    console.note(f"Connected to {what_ran(info)} ({address}).")
    return driver

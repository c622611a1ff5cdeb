"""`stationkeep simulate`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firmware_interface.hal import RigFault
from stationkeep.cli import console, options
from stationkeep.cli.app import app
from stationkeep.cli.destination import Destination

if TYPE_CHECKING:
    from sim.scenario import Scenario


@app.command("simulate")
def simulate(
    source: options.ScenarioArgument,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
    oem: Annotated[
        Path | None,
        typer.Option("--oem", metavar="FILE", help="Write the trajectory as a CCSDS OEM."),
    ] = None,
    controller: Annotated[
        str | None,
        typer.Option(
            "--controller",
            metavar="PORT",
            help="Fly against `stationkeep onboard` on this port, or `local` to start one.",
        ),
    ] = None,
    force: options.ForceOption = False,
) -> None:
    """Fly the mission: does it hold, and for how much propellant?"""
    settings = [*(settings or ()), *(["navigation.source=gnss"] if controller else ())]
    scenario = options.read_scenario(source, settings)
    fly_and_show(scenario, Destination(out, force, oem), as_json, controller)


def fly_and_show(
    scenario: "Scenario", destination: Destination, as_json: bool, controller: str | None = None
) -> None:
    destination.check("history.csv", "burns.csv", "scenario.toml")
    if destination.extra:
        from stationkeep.formats import oem

        oem.check_length(scenario, scenario.run.days)
    console.note_if_compiling()

    from sim.flight.mission import fly
    from stationkeep.reports.mission.figures import mission_tables
    from stationkeep.reports.mission.verdict import told_warnings, verdict

    with ExitStack() as stack:
        ask = None
        if controller:
            from stationkeep.onboard.lines import open_controller

            ask = stack.enter_context(open_controller(controller, scenario))
        advance_to = stack.enter_context(console.progress("Flying", scenario.run.days))
        flight = fly(scenario, progress=advance_to, controller=ask)
    destination.write(flight, oem.oem_text(flight) if destination.extra else "")

    summary = flight.summary
    if as_json:
        console.say_json(summary.as_dict())
    else:
        console.say_result(verdict(summary), *mission_tables(summary))
    console.warn(told_warnings(summary))
    destination.announce(as_json)
    if isinstance(flight.fault, RigFault):
        raise flight.fault

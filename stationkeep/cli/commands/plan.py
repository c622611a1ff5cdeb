"""`stationkeep plan`."""

from pathlib import Path
from typing import Annotated

import typer

from stationkeep.cli import console, options
from stationkeep.cli.app import app
from stationkeep.cli.destination import Destination


@app.command("plan")
def plan(
    source: options.ScenarioArgument,
    burns: Annotated[
        int, typer.Option("--burns", metavar="N", min=1, help="How many burns to list.")
    ] = 10,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
    opm: Annotated[
        Path | None,
        typer.Option("--opm", metavar="FILE", help="Write the burns as CCSDS OPM manoeuvres."),
    ] = None,
    force: options.ForceOption = False,
) -> None:
    """List the next burns."""
    scenario = options.read_scenario(source, settings)
    destination = Destination(out, force, opm)
    destination.check("burns.csv", "scenario.toml")
    console.note_if_compiling()

    from sim.studies.next_burns import plan_burns
    from stationkeep.reports.studies.next_burns import burn_table, coast_table, plan_verdict

    with console.progress("Flying", scenario.run.days) as advance_to:
        result = plan_burns(scenario, burns, advance_to)
    manoeuvres = ""
    if opm:
        from stationkeep.formats.opm import opm_text

        manoeuvres = opm_text(result.flight)
    destination.write(result, manoeuvres)

    if as_json:
        console.say_json(result.as_dict())
    else:
        console.say_result(plan_verdict(result), burn_table(result), coast_table(result))
    console.warn(result.warnings)
    destination.announce(as_json)

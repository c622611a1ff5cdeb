"""`stationkeep reconstruct`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from stationkeep.cli import console, options
from stationkeep.cli.app import app
from stationkeep.cli.destination import Destination

_TRACK_HELP = "An OEM, an SP3, an operator's ephemeris, or a receiver's fixes in JSON Lines."
_BURNS_HELP = "A log shaped like burns.csv. Burns that it lacks are found from the track."
_OBJECT_HELP = "Which satellite, where the track has several."


@app.command("reconstruct")
def reconstruct(
    source: options.ScenarioArgument,
    track: Annotated[Path, typer.Option("--track", metavar="FILE", help=_TRACK_HELP)],
    burns: Annotated[Path | None, typer.Option("--burns", metavar="FILE", help=_BURNS_HELP)] = None,
    name: Annotated[str | None, typer.Option("--object", metavar="NAME", help=_OBJECT_HELP)] = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
    force: options.ForceOption = False,
) -> None:
    """Measure the burns in a satellite's track, and gauge its tank."""
    scenario = options.read_scenario(source, settings)
    destination = Destination(out, force)
    destination.check("burns.csv", "residuals.csv", "scenario.toml")
    if out and burns and burns.exists() and (out / "burns.csv").resolve() == burns.resolve():
        raise InputError(f"{burns} is the log, and would be written over; give another --out")
    console.note_if_compiling()

    from stationkeep.reconstruction import from_files
    from stationkeep.reports.studies import reconstruction as report

    with console.progress("Fitting", 1.0) as advance_to:
        result = from_files(scenario, track, burns, name, advance_to)
    destination.write(result)

    if as_json:
        console.say_json(result.as_dict())
    else:
        tables = [report.burn_table(result)] if result.burns else []
        console.say_result(
            report.reconstruction_verdict(result), *tables, report.figure_table(result)
        )
    console.warn(result.warnings)
    destination.announce(as_json)

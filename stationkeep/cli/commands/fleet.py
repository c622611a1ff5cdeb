"""`stationkeep fleet`."""

from typing import Annotated

import typer

from stationkeep.cli import batch, console, options
from stationkeep.cli.app import app
from stationkeep.cli.destination import Destination

JOURNAL = "satellites.jsonl"
ROWS_PRINTED = 12


@app.command("fleet")
def fleet(
    source: options.ScenarioArgument,
    count: Annotated[int, typer.Option(metavar="N", help="How many satellites.")],
    separation_km: Annotated[
        float | None,
        typer.Option(metavar="D", help="The least distance between any two. The default is 5."),
    ] = None,
    workers: batch.WorkersOption = None,
    scheduler: batch.SchedulerOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
    force: options.ForceOption = False,
) -> None:
    """Fly several satellites round one plane, or in one geostationary slot."""
    scenario = options.read_scenario(source, settings)
    console.note_if_compiling()

    from sim.studies.fleet.campaign import fly_fleet
    from sim.studies.fleet.layout import lay_out
    from stationkeep.reports.studies import fleet as report

    layout = lay_out(scenario, count, separation_km)
    journal, destination = out / JOURNAL if out else None, Destination(out, force)
    destination.check(*report.data_file_names(count))

    with batch.resumable(journal):
        with console.progress("Flying satellites", count) as advance_to:
            flown = fly_fleet(
                scenario,
                layout,
                workers=workers,
                scheduler=scheduler,
                journal=journal,
                force=force,
                progress=advance_to,
            )
        destination.write(flown)

    batch.note_journal(journal, flown.resumed_satellites, flown.moved_journal)
    if as_json:
        console.say_json(flown.as_dict())
    else:
        console.say_result(report.fleet_verdict(flown), report.satellite_table(flown, ROWS_PRINTED))
    console.warn(report.fleet_warnings(flown))
    destination.announce(as_json)

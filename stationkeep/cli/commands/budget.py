"""`stationkeep budget`."""

from typing import Annotated

import typer

from stationkeep.cli import batch, console, options
from stationkeep.cli.app import app
from stationkeep.cli.destination import Destination


@app.command("budget")
def budget(
    source: options.ScenarioArgument,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Fly so many dispersed missions, and cover them too."),
    ] = None,
    percentile: Annotated[
        float | None,
        typer.Option(metavar="P", help="The percentage of them to cover. The default is 99."),
    ] = None,
    workers: batch.WorkersOption = None,
    scheduler: batch.SchedulerOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
    force: options.ForceOption = False,
) -> None:
    """Draw up the budget of delta-v and propellant, and size the tank.

    With --runs and --out, runs are saved as they finish, and the same command resumes.
    """
    scenario = options.read_scenario(source, settings)
    destination = Destination(out, force)
    destination.check("budget.csv", "limits.csv", "scenario.toml", *["runs.csv"] * bool(runs))
    console.note_if_compiling()

    from sim.studies.budget.reckoning import draw_up
    from stationkeep.reports.studies import budget as report

    journal = out / batch.JOURNAL if out and runs is not None else None
    with batch.resumable(journal):
        with console.progress("Budgeting", 1) as advance_to:
            found = draw_up(
                scenario,
                workers,
                advance_to,
                runs=runs,
                percentile=percentile,
                scheduler=scheduler,
                journal=journal,
                force=force,
            )
        destination.write(found)
    if found.study:
        batch.note_journal(journal, found.study.resumed_runs, found.study.moved_journal)

    if as_json:
        console.say_json(found.as_dict())
    else:
        tables = report.line_table(found), report.tank_table(found), report.limit_table(found)
        console.say_result(report.budget_verdict(found), *tables)
    console.warn(found.warnings)
    destination.announce(as_json)

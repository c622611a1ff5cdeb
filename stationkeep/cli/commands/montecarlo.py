"""`stationkeep montecarlo`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from stationkeep.cli import batch, console, options
from stationkeep.cli.app import app
from stationkeep.cli.destination import Destination

FAILURES_PRINTED = 5


@app.command("montecarlo")
def montecarlo(
    source: options.ScenarioArgument,
    runs: Annotated[int, typer.Option(metavar="N", help="How many missions to fly.")] = 100,
    workers: batch.WorkersOption = None,
    scheduler: batch.SchedulerOption = None,
    confidence: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of missions to size the load for.")
    ] = 0.95,
    only: Annotated[
        int | None,
        typer.Option(metavar="RUN", help="Fly this one run alone, and show it as simulate does."),
    ] = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
    force: options.ForceOption = False,
) -> None:
    """Fly many missions with dispersed inputs, and size the load.

    With --out, runs are saved as they finish, and the same command resumes an interrupted study.
    """
    scenario = options.read_scenario(source, settings)
    destination = Destination(out, force)
    if only is not None:
        if out and (out / batch.JOURNAL).exists():
            raise InputError(
                f"{out} holds a study, whose scenario and report one run would replace; write "
                f"it elsewhere, as with --out {out / f'run-{only}'}"
            )
        from sim.studies.montecarlo.draws import scenario_of_run
        from stationkeep.cli.commands.simulate import fly_and_show

        fly_and_show(scenario_of_run(scenario, only), destination, as_json)
        return

    from sim.studies.montecarlo import campaign
    from stationkeep.reports.studies import montecarlo as report

    journal = out / batch.JOURNAL if out else None
    if journal and not force and _reports_on(journal.parent, runs, confidence):
        # A report that another build made of these very runs is rebuilt, and nothing is lost.
        rebuilding = campaign.open_journal(journal, scenario, runs, force).other_build
        destination = Destination(out, force=bool(rebuilding))
    destination.check("runs.csv", "scenario.toml")
    console.note_if_compiling()

    with batch.resumable(journal):
        with console.progress("Flying missions", runs) as advance_to:
            study = campaign.montecarlo(
                scenario,
                runs,
                workers=workers,
                scheduler=scheduler,
                confidence=confidence,
                journal=journal,
                force=force,
                progress=advance_to,
            )
        destination.write(study)

    batch.note_journal(journal, study.resumed_runs, study.moved_journal)
    if as_json:
        console.say_json(study.as_dict())
    else:
        tables = report.percentile_table(study), report.failure_table(study, FAILURES_PRINTED)
        console.say_result(
            batch.with_findings(report.study_verdict(study), report.findings(study)), *tables
        )
    console.warn(study.warnings)
    destination.announce(as_json)


def _reports_on(folder: Path, runs: int, confidence: float) -> bool:
    """Whether the folder holds a finished study of this many runs, sized for this confidence."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        load = summary["load"] or {"confidence": confidence}
        return (summary["runs"], load["confidence"]) == (runs, confidence)
    except (OSError, ValueError, LookupError, TypeError):
        return False

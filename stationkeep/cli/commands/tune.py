"""`stationkeep tune`."""

from typing import Annotated

import typer

from controller.errors import InputError, shown
from stationkeep.cli import batch, console, options
from stationkeep.cli.app import app
from stationkeep.cli.destination import Destination


@app.command("tune")
def tune(
    source: options.ScenarioArgument,
    thrusts: Annotated[
        str | None,
        typer.Option(metavar="N,N,...", help="Repeat for these thrusts, in newtons: 0.01,0.1,1."),
    ] = None,
    workers: batch.WorkersOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
    force: options.ForceOption = False,
) -> None:
    """Find the burn duration and cadence that use the least propellant."""
    thrusts_n = [] if thrusts is None else _numbers(thrusts)
    scenario = options.read_scenario(source, settings)
    destination = Destination(out, force)
    destination.check("candidates.csv", "scenario.toml")
    console.note_if_compiling()

    from sim.studies.tuning import search
    from stationkeep.reports.studies import tuning as report

    with console.progress("Tuning", 1 + len(thrusts_n)) as advance_to:
        tuning = search.tune(scenario, thrusts_n=thrusts_n, workers=workers, progress=advance_to)
    destination.write(tuning)

    if as_json:
        console.say_json(tuning.as_dict())
    else:
        tables = report.candidate_table(tuning, brief=True), report.thrust_table(tuning)
        console.say_result(
            batch.with_findings(report.tuning_verdict(tuning), report.findings(tuning)), *tables
        )
        if tuning.best and tuning.best.pulses:
            console.say(f"\n{report.PASTE}:\n\n{report.lines_to_paste(tuning)}")
    console.warn(tuning.warnings)
    destination.announce(as_json)


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if not numbers:
        raise InputError(
            f"--thrusts is {shown(text)}; give plain numbers in newtons, such as 0.01,0.1,1"
        )
    return numbers

"""Flies a study's runs, or takes them from its journal."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from controller.errors import InputError
from sim import version
from sim.flight.results import Summary
from sim.scenario import Scenario
from sim.studies.batch.crew import Crew
from sim.studies.batch.identity import as_flown, inputs_of
from sim.studies.batch.journal import Journal
from sim.studies.montecarlo.draws import dispersions_of
from sim.studies.montecarlo.runs import Run, figures_of, fly_run, lost_run
from sim.studies.montecarlo.study import Study
from sim.studies.montecarlo.table import RunTable

MAX_RUNS = 100_000


def montecarlo(
    scenario: Scenario,
    runs: int,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    confidence: float = 0.95,
    journal: str | Path | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Study:
    """Fly `runs` dispersed missions: on `workers` processes, or on the Dask `scheduler`.

    `confidence` is the share of missions that the load must suffice for. With `journal`, runs are
    saved to that file as they finish, and those that it holds are not flown again; `force` moves
    aside a file that cannot serve. `progress` is told how many runs are done.
    """
    _check(runs, confidence)
    crew = Crew(workers, scheduler)
    keys = [*(dispersion.key for dispersion in dispersions_of(scenario)), "run.seed"]
    saved = None if journal is None else open_journal(Path(journal), scenario, runs, force)
    if saved and saved.other_build:
        return _stored_study(scenario, saved, runs, keys, confidence)
    with crew:
        # Flown first: bad input shows at once, and the workers find the propagator compiled.
        nominal = _nominal(scenario)
        table = RunTable(runs, keys, figures_of(nominal))
        for run in filter(table.fits, saved.saved() if saved else ()):
            table.add(run)
        missing = table.missing()
        resumed = runs - len(missing)
        flying = crew.fly(partial(fly_run, scenario), missing, partial(lost_run, scenario), saved)
        with closing(flying):
            for done, run in enumerate(flying, resumed + 1):
                table.add(run)
                if progress:
                    progress(done)
    moved_to = saved.moved_to if saved else None
    return Study(scenario, nominal, table, confidence, resumed, version.build(), moved_to)


def open_journal(path: Path, scenario: Scenario, runs: int, force: bool) -> Journal[Run]:
    return Journal(path, Run, inputs_of(scenario), runs, force)


def _stored_study(
    scenario: Scenario, saved: Journal[Run], runs: int, keys: list[str], confidence: float
) -> Study:
    """Another build's runs, with the figures that it gave and no others."""
    scenario = as_flown(scenario, saved.saved_inputs)
    nominal = _nominal(scenario)
    figures = next((run.figures for run in saved.saved() if not run.failed), figures_of(nominal))
    table = RunTable(runs, keys, figures)
    for run in filter(table.fits, saved.saved()):
        table.add(run)
    for number in table.missing():
        table.add(lost_run(scenario, number, "its line in the journal is damaged"))
    return Study(scenario, nominal, table, confidence, runs, str(saved.other_build))


def _nominal(scenario: Scenario) -> Summary:
    from sim.flight.mission import fly

    return fly(scenario).summary


def _check(runs: int, confidence: float) -> None:
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"--runs is {runs:,}; it must be from 1 to {MAX_RUNS:,}")
    if not 0 < confidence < 1:
        hint = f" (did you mean {confidence / 100:g}?)" if 1 < confidence < 100 else ""
        raise InputError(f"--confidence is {confidence:g}; it must be between 0 and 1{hint}")

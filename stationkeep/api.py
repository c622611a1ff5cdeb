"""What each command does, as a function. Nothing here prints."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import WrongType
from sim.scenario import Scenario
from stationkeep.formats.scenario_source import (
    Overrides,
    Source,
    scenario_from,
    scenario_to_compare,
)
from stationkeep.output import REPORT, write_folder
from stationkeep.python_calls import public
from stationkeep.reports.result_files import result_files

# Each function imports its own engine, so that loading a scenario does not wait for Numba.
if TYPE_CHECKING:
    from controller.guidance.ground import GroundSegment
    from controller.law import Law
    from sim.flight.results import Flight
    from sim.studies.article.review import Review
    from sim.studies.budget.results import Budget
    from sim.studies.compare import Comparison
    from sim.studies.fleet.results import Fleet
    from sim.studies.montecarlo.study import Study
    from sim.studies.next_burns import Plan
    from sim.studies.passes import Passes
    from sim.studies.reconstruct.results import Reconstruction
    from sim.studies.sweep.results import Sweep
    from sim.studies.tuning.results import Tuning
    from stationkeep.bench.result import BenchResult


@public
def load_scenario(scenario: Source, overrides: Overrides = None) -> Scenario:
    """Read a built-in scenario, a TOML file or a dictionary shaped like that file.

    `overrides` maps `table.key` to a new value.
    """
    return scenario_from(scenario, overrides)


@public
def simulate(
    scenario: Source, overrides: Overrides = None, *, law: Law | str | None = None
) -> Flight:
    """Fly the mission. `law` is a built-in law's name, or a control law of your own."""
    from sim.flight.mission import fly

    if isinstance(law, str):
        return fly(scenario_from(scenario, overrides, {"control.law": law}))
    return fly(scenario_from(scenario, overrides), law=law)


@public
def plan(scenario: Source, overrides: Overrides = None, *, burns: int = 10) -> Plan:
    """List the next burns."""
    from sim.studies.next_burns import plan_burns

    return plan_burns(scenario_from(scenario, overrides), burns)


@public
def ground_segment(scenario: Source, overrides: Overrides = None) -> GroundSegment:
    """The planner for a scenario's `[keep]`. It makes a `BoxLaw`'s uploads in your own loop."""
    from sim.flight.one_flight import ground_of

    return ground_of(scenario_from(scenario, overrides))


@public
def compare(
    scenario: Source, overrides: Overrides = None, *, workers: int | None = None
) -> Comparison:
    """Fly every built-in law on the same craft, by default in one process a core."""
    from sim.studies.compare import compare_laws

    return compare_laws(scenario_to_compare(scenario, overrides), workers)


@public
def passes(scenario: Source | Flight, overrides: Overrides = None) -> Passes:
    """Find the passes over each station. A `Flight` is searched as it was flown."""
    from sim.flight.results import Flight
    from sim.studies.passes import find_passes, fly_passes

    if not isinstance(scenario, Flight):
        return fly_passes(scenario_from(scenario, overrides))
    if overrides:
        raise WrongType("a Flight has been flown, so it takes no overrides; pass its scenario")
    return find_passes(scenario)


@public
def tune(
    scenario: Source,
    overrides: Overrides = None,
    *,
    thrusts_n: Sequence[float] = (),
    workers: int | None = None,
) -> Tuning:
    """Find the burn duration and cadence that use least propellant."""
    from sim.studies.tuning.search import tune

    return tune(scenario_from(scenario, overrides), thrusts_n=thrusts_n, workers=workers)


@public
def montecarlo(
    scenario: Source,
    overrides: Overrides = None,
    *,
    runs: int,
    workers: int | None = None,
    scheduler: str | None = None,
    confidence: float = 0.95,
    journal: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Study:
    """Fly the mission many times, with the scenario's dispersions.

    Runs are saved to the file `journal` as they finish, and a later call resumes from it.
    `force` moves aside a journal that belongs to another study.
    """
    from sim.studies.montecarlo.campaign import montecarlo

    return montecarlo(
        scenario_from(scenario, overrides),
        runs,
        workers=workers,
        scheduler=scheduler,
        confidence=confidence,
        journal=None if journal is None else Path(journal),
        force=force,
    )


@public
def sweep(
    scenario: Source,
    overrides: Overrides = None,
    *,
    vary: Mapping[str, Iterable[Any]],
    workers: int | None = None,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Sweep:
    """Fly a grid. `vary` maps each key to its values, or to text such as `"0:350:10"`.

    The other arguments are those of `montecarlo`.
    """
    from sim.studies.sweep.campaign import sweep
    from stationkeep.formats.ranges import grid_of

    def load(values: Mapping[str, Any]) -> Scenario:
        return scenario_from(scenario, overrides, values)

    path = None if journal is None else Path(journal)
    return sweep(
        load, grid_of(vary), workers=workers, scheduler=scheduler, journal=path, force=force
    )


@public
def budget(
    scenario: Source,
    overrides: Overrides = None,
    *,
    workers: int | None = None,
    runs: int | None = None,
    percentile: float | None = None,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Budget:
    """Draw up the budget of Δv and propellant, and size the tank.

    With `runs`, the load also covers `percentile` percent (99 unless given) of so many dispersed
    missions. `scheduler`, `journal` and `force` are then those of `montecarlo`.

    For example, `budget("cubesat", {"budget.margin_percent": 10}, runs=200).load_kg`.
    """
    from sim.studies.budget.reckoning import draw_up

    return draw_up(
        scenario_from(scenario, overrides),
        workers,
        runs=runs,
        percentile=percentile,
        scheduler=scheduler,
        journal=None if journal is None else Path(journal),
        force=force,
    )


def article() -> Review:
    """Recompute the figures of H. Paul's article of 1966."""
    from sim.studies.article.review import review_article

    return review_article()


@public
def write_report(
    result: Flight
    | Plan
    | Comparison
    | Passes
    | Review
    | Tuning
    | Study
    | Sweep
    | BenchResult
    | Budget
    | Fleet
    | Reconstruction,
    folder: str | os.PathLike[str],
    *,
    force: bool = False,
) -> Path:
    """Write what the command's --out writes, and return the report's path."""
    write_folder(Path(folder), result_files(result), force)
    return Path(folder) / REPORT

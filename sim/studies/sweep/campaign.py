"""Flies a sweep's points, or takes them from its journal."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from controller.errors import InputError
from sim import version
from sim.scenario import Scenario
from sim.studies.batch.crew import Crew
from sim.studies.batch.identity import digest, inputs_of
from sim.studies.batch.journal import Journal
from sim.studies.sweep.grid import Grid, Values
from sim.studies.sweep.points import Job, Point, failed_point, fly_point
from sim.studies.sweep.results import Points, Sweep

Load = Callable[[Values], Scenario]  # the scenario, with these values set
_FROM_THE_LOADER = " with --set: "  # it names the source before this, and a point's values say more


def sweep(
    load: Load,
    grid: Grid,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: Path | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Sweep:
    """Fly every point. The other arguments are those of a Monte Carlo study."""
    crew = Crew(workers, scheduler)
    scenario = base_scenario(load, grid)
    saved = None if journal is None else open_journal(journal, scenario, grid, force)
    stored = {point.number: point for point in (saved.saved() if saved else ())}
    numbers = range(1, len(grid) + 1)
    if saved and saved.other_build:
        whole = Points(stored[number] for number in numbers)
        return Sweep(scenario, grid, whole, len(grid), saved.other_build)
    points: dict[int, Point] = {}
    refused: list[Point] = []

    def finish(point: Point) -> None:
        points[point.number] = point
        if progress:
            progress(len(points))

    def jobs() -> Iterator[Job]:
        """Made as the workers ask, since fitting an orbit file takes a moment each time."""
        for number in numbers:
            values = grid.values(number)
            try:
                job = Job(number, values, load(values))
            except InputError as refusal:
                reason = str(refusal).split(_FROM_THE_LOADER, 1)[-1]
                refused.append(Point(number, values, "failed", error=reason))
                finish(refused[-1])
                continue
            if number in stored and stored[number].inputs == digest(job.scenario):
                finish(stored[number])
            else:
                yield job

    from sim.flight.mission import warm_up

    with crew:
        warm_up()  # so that the workers find the propagator compiled
        with closing(crew.fly(fly_point, jobs(), failed_point, saved)) as flying:
            for point in flying:
                finish(point)
    if all(point.failed for point in points.values()):
        raise InputError(f"no point of the sweep could be flown: {points[1].error}")
    if saved:  # so that the journal is whole for a later version
        for point in refused:
            saved.save(point)
    resumed = sum(point is stored.get(number) for number, point in points.items())
    flown = Points(points[number] for number in numbers)
    return Sweep(scenario, grid, flown, resumed, version.build(), saved.moved_to if saved else None)


def base_scenario(load: Load, grid: Grid) -> Scenario:
    """With nothing varied or, where it cannot do without the varied keys, at its first point."""
    try:
        return load({})
    except InputError:
        for number in (1, len(grid)):
            with suppress(InputError):
                return load(grid.values(number))
        raise


def open_journal(path: Path, scenario: Scenario, grid: Grid, force: bool) -> Journal[Point]:
    inputs = {key: value for key, value in inputs_of(scenario).items() if key not in grid.axes}
    axes = [[key, list(values)] for key, values in grid.axes.items()]
    return Journal(path, Point, {**inputs, "the grid": axes}, len(grid), force)

"""Flies a fleet's satellites, or takes them from its journal, and measures their distances."""

from collections.abc import Callable
from contextlib import closing, suppress
from math import sqrt
from pathlib import Path
from zipfile import BadZipFile

from controller.earth import DAY_S
from controller.errors import InputError
from sim import version
from sim.flight.mission import warm_up
from sim.flight.results import Flight
from sim.scenario import Scenario
from sim.studies.batch.crew import Crew
from sim.studies.batch.identity import inputs_of
from sim.studies.batch.journal import Journal
from sim.studies.fleet.distances import approaches
from sim.studies.fleet.flights import Job, PackedFlight, failed_flight, fly_satellite, unpacked
from sim.studies.fleet.layout import Layout
from sim.studies.fleet.results import Fleet, Satellite


def satellite_name(number: int) -> str:
    return f"satellite-{number}"


def fly_fleet(
    scenario: Scenario,
    layout: Layout,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: Path | None = None,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Fleet:
    """The arguments after the layout are those of a Monte Carlo study."""
    crew, own = Crew(workers, scheduler), dict(enumerate(layout.satellites, 1))
    inputs = inputs_of(scenario) | {
        "the count": len(own),
        "the separation": layout.separation_km,
        "the build": version.build(),  # a trajectory is saved in the propagator's own layout
    }
    saved = None if journal is None else Journal(journal, PackedFlight, inputs, len(own), force)
    flights: dict[int, Flight] = {}
    for packed in saved.saved() if saved else ():
        with suppress(BadZipFile, KeyError, TypeError, ValueError):  # damaged, so flown again
            flights[packed.number] = unpacked(packed, own[packed.number])
    resumed, jobs = len(flights), [Job(*job) for job in own.items() if job[0] not in flights]
    with crew:
        warm_up()  # so that the workers find the propagator compiled
        with closing(crew.fly(fly_satellite, jobs, failed_flight, saved)) as flying:
            for packed in flying:
                if packed.failed:  # with one missing, nothing is known of the distances
                    raise InputError(
                        f"{satellite_name(packed.number)} could not be flown: {packed.error}"
                    )
                flights[packed.number] = unpacked(packed, own[packed.number])
                if progress:
                    progress(len(flights))
    satellites = tuple(Satellite(satellite_name(number), flights[number]) for number in own)
    orbit = layout.satellites[0].orbit
    e = orbit.eccentricity
    near = approaches(
        [one.flight.trajectory for one in satellites],
        [one.summary.days * DAY_S for one in satellites],
        orbit.period_s * (1 - e) * sqrt((1 - e) / (1 + e)),  # a turn at the perigee's pace
    )
    return Fleet(
        scenario, layout, satellites, tuple(near), resumed, saved.moved_to if saved else None
    )

"""One run of a study: flown on a worker, and cut down to what the study keeps."""

from dataclasses import dataclass, field, fields
from typing import ClassVar, Literal

import numpy as np

from controller.earth import DAY_S
from controller.errors import InputError
from sim.flight.results import Ending, Flight, Summary
from sim.scenario import Scenario
from sim.studies.batch.crew import failure_in_words
from sim.studies.montecarlo.draws import draw

FAN_RUNS = 1000  # the first runs keep their course in time; more would not change a fan chart
FAN_POINTS = 61
_NOT_FIGURES = ("tolerance_deg",)
_OF_A_LIMIT = ("min", "max", "held_days")


@dataclass(frozen=True)
class Run:
    """A line of the journal: rename nothing without a new journal format."""

    KIND: ClassVar[str] = "stationkeep montecarlo runs"

    number: int
    inputs: dict[str, float]
    ended: Ending | Literal["failed"]
    held: bool = False  # every limit, to the planned end
    figures: dict[str, float | None] = field(default_factory=dict)
    courses: dict[str, list[float | None]] = field(default_factory=dict)  # at `fan_days`
    error: str = ""

    @property
    def failed(self) -> bool:
        return self.ended == "failed"


def fan_days(scenario: Scenario) -> np.ndarray:
    return np.linspace(0, scenario.run.days, FAN_POINTS)


def figures_of(summary: Summary) -> dict[str, float | None]:
    """The summary's numbers, with such as `final.inclination_deg` and `keep.argp_deg.max`."""
    numbers = [
        each.name
        for each in fields(summary)
        if each.name not in _NOT_FIGURES and str(each.type).startswith(("int", "float"))
    ]
    return {
        **{name: getattr(summary, name) for name in numbers},
        **{f"final.{name}": value for name, value in vars(summary.final).items()},
        **{
            f"keep.{key}.{name}": getattr(kept, name)
            for key, kept in summary.keep.items()
            for name in _OF_A_LIMIT
        },
    }


def fly_run(scenario: Scenario, number: int) -> Run:
    """Never raises: whatever goes wrong in one run is that run's result."""
    from sim.flight.mission import fly

    drawn = draw(scenario, number)
    try:
        if isinstance(drawn.truth, InputError):
            raise drawn.truth
        flight = fly(drawn.truth)
    except Exception as error:
        return Run(number, drawn.values, "failed", error=failure_in_words(error))
    summary = flight.summary
    held = summary.held and summary.ended == "completed"
    courses = _courses(flight, fan_days(scenario)) if number <= FAN_RUNS else {}
    return Run(number, drawn.values, summary.ended, held, figures_of(summary), courses)


def lost_run(scenario: Scenario, number: int, reason: str) -> Run:
    return Run(number, draw(scenario, number).values, "failed", error=reason)


def _courses(flight: Flight, days: np.ndarray) -> dict[str, list[float | None]]:
    flying = days <= flight.summary.days * (1 + 1e-9)

    def course(known_days: np.ndarray, known: np.ndarray) -> list[float | None]:
        values = np.where(flying, np.interp(days, known_days, known), np.nan)
        return [value if np.isfinite(value) else None for value in values.tolist()]

    return {
        **{f"keep.{key}": course(s.times_s / DAY_S, s.values) for key, s in flight.courses.items()},
        "propellant_kg": course(flight.history.days, flight.history.propellant_kg),
    }

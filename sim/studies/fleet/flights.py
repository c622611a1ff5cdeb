"""One satellite's flight: flown on a worker, and packed as a line of the journal."""

import base64
import io
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from controller.dynamics.limits.limit import Series
from controller.dynamics.trajectory import Trajectory
from sim.flight.mission import fly
from sim.flight.notices import Notice
from sim.flight.one_flight import limits_of
from sim.flight.results import Burns, Extent, Flight, History, MeanOrbit, Summary, ThrusterUse
from sim.keep.judge import Kept
from sim.scenario import Scenario
from sim.studies.batch.crew import failure_in_words


class Job(NamedTuple):
    number: int
    scenario: Scenario


@dataclass(frozen=True)
class PackedFlight:
    """A line of the journal. Only the build that wrote it can read its arrays."""

    KIND: ClassVar[str] = "stationkeep fleet satellites"

    number: int
    summary: dict[str, Any] = field(default_factory=dict)  # as `simulate --json` gives it
    figures: tuple[dict[str, Any], ...] = ()  # of each of its warnings
    arrays: str = ""  # NumPy's .npz, in Base64
    error: str = ""

    @property
    def failed(self) -> bool:
        return bool(self.error)


def fly_satellite(job: Job) -> PackedFlight:
    """Never raises: whatever goes wrong is that satellite's result."""
    try:
        flight = fly(job.scenario, size_tank=False)
    except Exception as error:
        return failed_flight(job, failure_in_words(error))
    tables: dict[str, Any] = {
        "history": flight.history,
        "burns": flight.burns,
        "trajectory": flight.trajectory,
    }
    arrays = {
        f"{name}.{part.name}": getattr(table, part.name)
        for name, table in tables.items()
        for part in fields(table)
    }
    arrays |= {f"courses.{key}": np.array(course) for key, course in flight.courses.items()}
    np.savez_compressed(packed := io.BytesIO(), **arrays)
    figures = tuple(
        {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in warning.figures.items()
        }
        for warning in flight.summary.warnings
    )
    return PackedFlight(
        job.number, flight.as_dict(), figures, base64.b64encode(packed.getvalue()).decode()
    )


def failed_flight(job: Job, reason: str) -> PackedFlight:
    return PackedFlight(job.number, error=reason)


def unpacked(packed: PackedFlight, scenario: Scenario) -> Flight:
    tables: dict[str, dict[str, Any]] = {}
    with np.load(io.BytesIO(base64.b64decode(packed.arrays))) as arrays:
        for key, array in arrays.items():
            table, _, name = key.partition(".")
            tables.setdefault(table, {})[name] = array if array.ndim else array.item()
    epoch = scenario.orbit.epoch
    return Flight(
        scenario,
        _summary(packed),
        History(**tables["history"]).dated(epoch),
        Burns(**tables["burns"]).dated(epoch),
        Trajectory(**tables["trajectory"]),
        limits=limits_of(scenario),
        courses={key: Series(*rows) for key, rows in tables["courses"].items()},
    )


def _summary(packed: PackedFlight) -> Summary:
    values = dict(packed.summary)
    warnings = zip(values["warnings"], values.pop("warning_kinds"), packed.figures, strict=True)
    values |= {
        "warnings": tuple(Notice(text, kind, **figures) for text, kind, figures in warnings),
        "keep": {key: Kept(**kept) for key, kept in values["keep"].items()},
        "extents": {key: Extent(**extent) for key, extent in values["extents"].items()},
        "thrusters": tuple(ThrusterUse(**use) for use in values["thrusters"]),
        **{end: MeanOrbit(**values[end]) for end in ("initial", "final")},
    }
    return Summary(**values)

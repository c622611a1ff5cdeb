"""The passes of a flight over its stations, and the hours of contact that they add up to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.dynamics.epochs import utc_text
from controller.earth import DAY_S
from controller.errors import InputError
from sim.flight.mission import fly
from sim.flight.results import Column, Flight
from sim.flight.start import starting_orbit
from sim.manners import Result, Rows
from sim.scenario import Scenario, Station
from sim.studies.visibility import TIME_TOLERANCE_S, Visibility, earth_fixed_states, site_of, watch

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Pass:
    station: str
    rise_utc: str | None  # None where the run's edge cuts it
    set_utc: str | None
    duration_s: float  # within the run
    max_elevation_deg: float


@dataclass(frozen=True)
class Contact:
    """How much one station sees of the craft."""

    station: str
    passes: int
    hours_per_day: float  # over the whole flight
    first_week_hours_per_day: float
    last_week_hours_per_day: float
    daily_hours: Column = field(repr=False)  # one value for each whole day after the epoch

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "daily_hours"}


@dataclass(frozen=True, repr=False)
class Passes(Result):
    flight: Flight
    passes: Rows[Pass]  # of all stations, in order of rise
    stations: Rows[Contact]

    def to_pandas(self) -> "DataFrame":
        """The passes."""
        return self.passes.to_pandas()

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        return {
            "days": self.flight.summary.days,
            "ended": self.flight.summary.ended,
            "stations": [contact.as_dict() for contact in self.stations],
            "passes": [dict(vars(each)) for each in self.passes],
            "warnings": list(self.flight.summary.warnings),
        }


def fly_passes(scenario: Scenario, progress: Callable[[float], None] | None = None) -> Passes:
    _require_stations(scenario)
    return find_passes(fly(scenario, progress=progress))


def _require_stations(scenario: Scenario) -> None:
    if not scenario.stations:
        raise InputError(
            "the scenario has no stations to pass over; add a [[stations]] table with name, "
            "latitude_deg and longitude_deg for each"
        )


def find_passes(flight: Flight) -> Passes:
    _require_stations(flight.scenario)
    epoch, end_s = flight.scenario.orbit.epoch, flight.summary.days * DAY_S
    timed, contacts = [], []
    for station, seen in zip(flight.scenario.stations, _visibilities(flight), strict=True):
        contacts.append(_contact(station, seen, end_s))
        texts = utc_text(epoch, seen.start_s, 0), utc_text(epoch, seen.end_s, 0)
        for start, end, peak, rise, down in zip(*(c.tolist() for c in seen), *texts, strict=True):
            edges = (rise if start > 0 else None, down if end < end_s else None)
            timed.append((start, Pass(station.name, *edges, round(end - start, 1), peak)))
    timed.sort(key=lambda pair: pair[0])
    return Passes(flight, Rows.of(Pass, (each for _, each in timed)), Rows(contacts))


def find_contacts(flight: Flight) -> Rows[Contact]:
    """The `stations` of `find_passes`, without the work of listing every pass."""
    pairs = zip(flight.scenario.stations, _visibilities(flight), strict=True)
    return Rows(_contact(*pair, flight.summary.days * DAY_S) for pair in pairs)


def _visibilities(flight: Flight) -> list[Visibility]:
    sites = [site_of(station) for station in flight.scenario.stations]
    period_s = starting_orbit(flight.scenario).period_s
    return watch(partial(earth_fixed_states, flight), sites, flight.summary.days * DAY_S, period_s)


def _contact(station: Station, seen: Visibility, end_s: float) -> Contact:
    edges_s = np.r_[0, np.column_stack([seen.start_s, seen.end_s]).ravel()]
    totals_s = np.repeat(np.r_[0, np.cumsum(seen.end_s - seen.start_s)], 2)[:-1]

    def hours_per_day(bounds_s: Any) -> Column:
        seen_s = np.diff(np.interp(bounds_s, edges_s, totals_s))
        return 24 * seen_s / np.maximum(np.diff(bounds_s), TIME_TOLERANCE_S)

    week_s = min(7 * DAY_S, end_s)
    spans_s = ((0, end_s), (0, week_s), (end_s - week_s, end_s))
    whole, first, last = (hours_per_day(span).item() for span in spans_s)
    daily = hours_per_day(np.arange(end_s // DAY_S + 1) * DAY_S)
    return Contact(station.name, len(seen.start_s), whole, first, last, daily)

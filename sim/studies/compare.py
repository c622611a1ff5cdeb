"""Every law, flown on the same craft."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from controller.dynamics.limits.limit import Series
from controller.errors import InputError
from controller.oblateness import fine_node_rate_rad_s, mean_orbit
from controller.timing import burn_point, node_gain_rad_per_m_s
from sim.flight.mission import fly, warm_up
from sim.flight.results import History, Summary
from sim.flight.start import starting_mass_kg, starting_orbit, target_node_rate_rad_s
from sim.manners import Result, data_frame
from sim.scenario import Scenario
from sim.scenario.laws import COAST, LAWS, traits_of
from sim.studies.batch.pool import Lost, map_unordered, usable_cores
from sim.studies.passes import Contact, find_contacts

if TYPE_CHECKING:
    from pandas import DataFrame


SHORTEST_BURN_S = 1e-3


@dataclass(frozen=True)
class Outcome:
    """What one law did. It has no trajectory, so it is quick to send between processes."""

    summary: Summary
    history: History
    stations: tuple[Contact, ...]
    courses: dict[str, Series]  # of each limit's quantity


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    scenario: Scenario
    laws: dict[str, Outcome]
    not_applicable: dict[str, str]  # the reason, under the law's name
    fixed_burn_s: float | None  # the on-time that `fixed` flew, if it flew

    def as_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        laws = {law: self._entry(law) for law in laws_to_compare(self.scenario)}
        return {"laws": laws, "fixed_burn_s": self.fixed_burn_s}

    def columns(self) -> dict[str, list[object]]:
        """One row for each law that flew: the summary's plain figures, and the final orbit."""
        rows = [
            {k: v for k, v in vars(each.summary).items() if isinstance(v, str | int | float | None)}
            | {f"final_{key}": value for key, value in vars(each.summary.final).items()}
            for each in self.laws.values()
        ]
        return {key: [row[key] for row in rows] for key in rows[0]}

    def to_pandas(self) -> "DataFrame":
        return data_frame(self.columns())

    def _entry(self, law: str) -> dict[str, Any]:
        if law in self.not_applicable:
            reason = f"not applicable: {self.not_applicable[law]}"
            return {"law": law, "applicable": False, "reason": reason}
        outcome = self.laws[law]
        stations = [contact.as_dict() for contact in outcome.stations]
        return {**outcome.summary.as_dict(), "applicable": True, "stations": stations}


def laws_to_compare(scenario: Scenario) -> list[str]:
    """Every built-in law; but one that plans from `[keep]` only where there is that table."""
    return [law for law, traits in LAWS.items() if scenario.keep or not traits.planned]


def compare_laws(
    scenario: Scenario, workers: int | None = None, progress: Callable[[float], None] | None = None
) -> Comparison:
    """Each result is that of `fly` with `control.law` changed. `progress` gets the laws done."""
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; it must be 1 or more")
    workers = workers or usable_cores()
    laws = laws_to_compare(scenario)
    jobs = [(scenario, law) for law in reversed(laws)]  # the slowest first
    warm_up()  # once, and not in every worker
    results: dict[str, Outcome | InputError] = {}
    in_turn = ((job, _fly_law(job)) for job in jobs)
    with closing(in_turn if workers == 1 else map_unordered(_fly_law, jobs, workers)) as finished:
        for job, result in finished:
            results[job[1]] = _fly_law(job) if isinstance(result, Lost) else result
            if progress:
                progress(len(results))
    flown = {law: result for law in laws if isinstance(result := results[law], Outcome)}
    refused = {law: str(results[law]) for law in laws if law not in flown}
    if not flown:  # so the fault is the scenario's
        raise InputError(refused[COAST])
    timed = any(traits_of(law).open_loop for law in flown)
    return Comparison(scenario, flown, refused, _fixed_burn_s(scenario) if timed else None)


def _fly_law(job: tuple[Scenario, str]) -> Outcome | InputError:
    scenario, law = job
    values: dict[str, Any] = {"control.law": law}
    if traits_of(law).open_loop:
        values["control.burn_s"] = _fixed_burn_s(scenario)
    try:
        flight = fly(scenario.with_values(values))
    except InputError as refusal:
        return refusal
    return Outcome(flight.summary, flight.history, find_contacts(flight), flight.courses)


def _fixed_burn_s(scenario: Scenario) -> float:
    """The scenario's on-time, or else the one that cancels J2's drift at the start."""
    control, orbit = scenario.control, mean_orbit(starting_orbit(scenario))
    if control.burn_s is not None:
        return control.burn_s
    if not (scenario.tank and scenario.all_thrusters and math.sin(orbit.inclination_rad)):
        return SHORTEST_BURN_S  # any will do: the law is about to be refused for what is missing
    drift_rad_s = target_node_rate_rad_s(scenario) - fine_node_rate_rad_s(orbit)
    drift_rad = drift_rad_s * orbit.period_s * control.every_orbits
    delta_v_m_s = abs(drift_rad / node_gain_rad_per_m_s(orbit, burn_point(orbit)))
    mass_kg, valve = starting_mass_kg(scenario), scenario.valve_model()
    on_time_s = round(delta_v_m_s * mass_kg / valve.thrust_n + valve.lost_s, 3)
    return min(max(on_time_s, valve.min_on_time_s, SHORTEST_BURN_S), control.max_burn_s)

"""The flights behind a tuning: the free drift, and cadences flown with the real controller."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.earth import DAY_S, YEAR_S
from controller.errors import InputError
from controller.oblateness import mean_orbit, node_rate_rad_s
from controller.orbit import Orbit, orbit_from_state
from sim.flight.mission import fly
from sim.flight.notices import Notice
from sim.flight.results import Flight
from sim.flight.start import starting_orbit, target_node_rate_rad_s
from sim.scenario import Scenario
from sim.scenario.laws import COAST
from sim.studies.tuning.model import BurnModel, Drift

# The orbit counts as the starting one until the burns have turned its node this far. Within that,
# the longer the better, up to a year: the pull of the Moon and the Sun changes with the seasons.
_STILL_THE_START_RAD = math.radians(3)
_FEWEST_ORBITS, _MOST_ORBITS = 8, 1000
_FEWEST_CYCLES = 4


@dataclass(frozen=True)
class Trial:
    """A cadence flown from the start, with a tank that never empties or lightens."""

    holds: bool
    saturates: bool
    max_error_deg: float
    longest_burn_s: float
    burn_s: float | None  # the mean, without the first burn; None with too few burns to tell
    cost_kg_per_year: float | None


@dataclass(frozen=True)
class Mission:
    """A cadence flown for the whole run, with the real tank."""

    holds: bool  # for as long as there is propellant
    saturates: bool
    max_error_deg: float  # while there is propellant
    longest_burn_s: float
    held_days: float
    empty_after_days: float | None
    warnings: tuple[Notice, ...]


def free_drift(scenario: Scenario) -> Drift:
    start = mean_orbit(starting_orbit(scenario))
    j2_rad_s = abs(node_rate_rad_s(start) - target_node_rate_rad_s(scenario))
    span_s = min(YEAR_S, _MOST_ORBITS * start.period_s, _STILL_THE_START_RAD / (j2_rad_s or 1e-99))
    coast = _coast(scenario, max(span_s, _FEWEST_ORBITS * start.period_s) / DAY_S)
    whole_orbits = slice(1, -1)
    days = coast.history.days[whole_orbits]
    if len(days) < 3:
        raise InputError(
            f"the craft re-enters after {coast.summary.days:.2g} days, so there is no cadence to "
            "tune; raise the orbit's perigee"
        )
    error_rad = np.radians(coast.history.node_error_deg[whole_orbits])
    rate_rad_s = float((error_rad[-1] - error_rad[0]) / (days[-1] - days[0])) / DAY_S
    mean = coast.summary.initial
    angles_rad = map(math.radians, (mean.inclination_deg, mean.raan_deg, mean.argp_deg, 0.0))
    orbit = Orbit(mean.semi_major_axis_km * 1e3, mean.eccentricity, *angles_rad)
    return Drift(orbit, coast.summary.days, rate_rad_s, error_rad)


class Trials:
    """Flies each cadence at most once, all for the same days, so that their costs compare."""

    def __init__(self, model: BurnModel, longest_cadence: int) -> None:
        self._model = model
        cycles_days = _FEWEST_CYCLES * model.cycle_s(longest_cadence) / DAY_S
        self.days = max(model.drift.days, min(cycles_days, model.scenario.run.days))
        self.flown: dict[int, Trial] = {}
        self.missions: dict[int, Mission] = {}

    @property
    def longest_priced(self) -> int:
        """The longest cadence with enough cycles in these flights to tell its cost."""
        return int(self.days * DAY_S / self._model.cycle_s(_FEWEST_CYCLES))

    def trial(self, orbits: int) -> Trial:
        if orbits not in self.flown:
            values = {"control.every_orbits": orbits, "run.days": self.days}
            scenario = self._model.scenario.with_values(values)
            flight = fly(scenario, size_tank=False, bottomless=True)
            summary, burns = flight.summary, flight.burns
            steady = summary.burns > 2
            self.flown[orbits] = Trial(
                holds=summary.held,
                saturates=summary.saturated_burns > 0,
                max_error_deg=_max_error_deg(flight),
                longest_burn_s=float(burns.duration_s.max(initial=0.0)),
                burn_s=float(burns.duration_s[1:].mean()) if steady else None,
                cost_kg_per_year=self._cost_kg_per_year(flight) if steady else None,
            )
        return self.flown[orbits]

    def mission(self, orbits: int) -> Mission:
        if orbits not in self.missions:
            scenario = self._model.scenario.with_values({"control.every_orbits": orbits})
            flight = fly(scenario, size_tank=False)
            summary = flight.summary
            empty_days = summary.empty_after_days
            self.missions[orbits] = Mission(
                holds=summary.held_days >= (summary.days if empty_days is None else empty_days),
                saturates=summary.saturated_burns > 0,
                max_error_deg=_max_error_deg(flight),
                longest_burn_s=float(flight.burns.duration_s.max(initial=0.0)),
                held_days=summary.held_days,
                empty_after_days=empty_days,
                warnings=summary.warnings,
            )
        return self.missions[orbits]

    @cached_property
    def _coast(self) -> Flight:
        return _coast(self._model.scenario, self.days)

    def _cost_kg_per_year(self, flight: Flight) -> float:
        """Priced by how far the burns turned the node, since a flight ends in mid-cycle."""
        model, burns = self._model, flight.burns
        end_s = min(flight.summary.days, self._coast.summary.days) * DAY_S
        unfinished = burns.thrust_start_s + burns.thrust_s >= end_s
        end_s = float(burns.start_s[unfinished].min(initial=end_s))
        drifted_rad = model.drift.rate_rad_s * end_s
        apart_rad = _node_rad(self._coast, end_s) - _node_rad(flight, end_s)
        turned_rad = drifted_rad + math.remainder(apart_rad - drifted_rad, math.tau)
        covered = turned_rad / drifted_rad if drifted_rad else 1.0
        if not 0.5 < covered < 2:  # the drift goes to and fro, so its mean is no yardstick
            covered = 1.0
        thrust_kg = burns.impulse_n_s[~unfinished].sum() / model.thruster.exhaust_velocity_m_s
        cycle_s = float(np.diff(burns.start_s).mean())
        return float(thrust_kg / (covered * end_s) + model.losses_kg_s(cycle_s)) * YEAR_S


def _coast(scenario: Scenario, days: float) -> Flight:
    return fly(scenario.with_values({"control.law": COAST, "run.days": days}), size_tank=False)


def _node_rad(flight: Flight, time_s: float) -> float:
    state = flight.trajectory.states(np.array([time_s]))[0].tolist()
    return mean_orbit(orbit_from_state(state[:3], state[3:])).raan_rad


def _max_error_deg(flight: Flight) -> float:
    """Of all that the law holds to its one tolerance, while there is propellant."""
    empty_days = flight.summary.empty_after_days or math.inf
    more = 1 + (flight.summary.held_days < empty_days)  # with the one that shows it was lost
    errors = (
        np.abs(
            values[: np.searchsorted(times_s[1:], empty_days * DAY_S) + more] - limit.start
        ).max()
        for limit in flight.limits
        for times_s, values in [flight.courses[limit.key]]
    )
    return float(max(errors))

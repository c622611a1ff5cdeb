"""The flights behind a tuning: the free drift, and settings flown with the real controller."""

import math
from typing import NamedTuple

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
from sim.studies.tuning.model import (
    MAX_BURN,
    RATED_CYCLES,
    RUN_LENGTH,
    TOLERANCE,
    BurnModel,
    Drift,
    valve_margin,
)

# The orbit counts as the starting one until the burns have turned its node this far. Within that,
# the longer the better, up to a year: the pull of the Moon and the Sun changes with the seasons.
_STILL_THE_START_RAD = math.radians(3)
_FEWEST_ORBITS, _MOST_ORBITS = 8, 1000
PRICED_CYCLES = 4  # a flight with fewer does not tell what a cadence costs


class Setting(NamedTuple):
    every_orbits: int
    max_burn_s: float


class Trial(NamedTuple):
    broken_by: dict[str, float]  # the limits passed while there was propellant, and by what figure
    cost_kg_per_year: float | None  # None with too few burns to tell
    burn_s: float | None  # the mean
    longest_burn_s: float
    pulses: int
    max_error_deg: float | None  # None under [keep], whose limits have units of their own
    margin: float
    held_days: float
    empty_after_days: float | None
    warnings: tuple[Notice, ...]

    @property
    def holds(self) -> bool:
        """Whether the orbit did, though the valve may have worn out."""
        return self.broken_by.keys() <= {RATED_CYCLES}


class Job(NamedTuple):
    scenario: Scenario
    setting: Setting
    model: BurnModel | None = None
    least_days: float = 0.0
    real_tank: bool = False  # or else one that never empties or lightens


def fly_trial(job: Job) -> Trial:
    """For the whole mission; but a model needs only a few cycles to be checked."""
    scenario, setting, model, least_days, real_tank = job
    values: dict[str, float] = {f"control.{key}": v for key, v in setting._asdict().items()}
    if model and not real_tank:
        values["run.days"] = max(least_days, trial_days(model, setting.every_orbits))
    flight = fly(scenario.with_values(values), size_tank=False, bottomless=not real_tank)
    summary, durations_s = flight.summary, flight.burns.duration_s
    spent_kg = summary.propellant_used_kg + summary.propellant_leaked_kg
    cost_kg: float | None = spent_kg * YEAR_S / max(summary.days * DAY_S, 1.0)
    steady_s = durations_s
    if model:  # its first burn is for part of a cycle
        steady_s = durations_s[1:] if summary.burns > 2 and not real_tank else durations_s[:0]
        cost_kg = _node_cost_kg_per_year(model, flight) if steady_s.size else None
    burn_s = float(steady_s.mean()) if steady_s.size else None
    return Trial(
        _broken_limits(flight),
        cost_kg,
        burn_s,
        float(durations_s.max(initial=0.0)),
        summary.burns,
        _max_error_deg(flight) if summary.implied else None,
        _margin(flight, burn_s or 0.0),
        summary.held_days,
        summary.empty_after_days,
        summary.warnings,
    )


def trial_days(model: BurnModel, orbits: int) -> float:
    cycles_days = PRICED_CYCLES * model.cycle_s(orbits) / DAY_S
    return max(model.drift.days, min(cycles_days, model.scenario.run.days))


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


def _broken_limits(flight: Flight) -> dict[str, float]:
    summary, broken_by = flight.summary, {}
    if summary.empty_after_days is not None and summary.empty_after_days <= summary.held_days:
        return {}
    for limit in sorted(flight.limits, key=lambda each: summary.keep[each.key].held_days):
        kept, (low, high) = summary.keep[limit.key], limit.span
        if kept.held_days >= summary.days:
            continue
        if not kept.implied:
            worst = kept.min if low - kept.min > kept.max - high else kept.max
            broken_by[f"keep.{limit.key}"] = worst
        elif summary.saturated_burns:
            broken_by[MAX_BURN] = flight.scenario.control.max_burn_s
        else:
            broken_by[TOLERANCE] = _max_error_deg(flight)
    if not summary.implied and (summary.ended != "completed" or not (summary.held or broken_by)):
        broken_by[RUN_LENGTH] = summary.held_days
    if summary.burns > flight.scenario.valve.rated_cycles:
        broken_by[RATED_CYCLES] = summary.burns
    return broken_by


def _margin(flight: Flight, burn_s: float) -> float:
    """Room is counted from a band's middle, or from the start where it has only one bound."""
    shares = [valve_margin(flight.scenario, burn_s, flight.summary.burns)]
    for limit in flight.limits:
        kept, (low, high) = flight.summary.keep[limit.key], limit.span
        room = (high - low) / 2 if high - low < math.inf else abs(limit.start - limit.centre)
        shares.append(min(kept.min - low, high - kept.max) / room if room else 0.0)
    return max(0.0, min(shares))


def _node_cost_kg_per_year(model: BurnModel, flight: Flight) -> float:
    """Priced by how far the burns turned the node, since a flight ends in mid-cycle."""
    coast, burns = _coast(model.scenario, flight.scenario.run.days), flight.burns
    end_s = min(flight.summary.days, coast.summary.days) * DAY_S
    unfinished = burns.thrust_start_s + burns.thrust_s >= end_s
    end_s = float(burns.start_s[unfinished].min(initial=end_s))
    drifted_rad = model.drift.rate_rad_s * end_s
    apart_rad = _node_rad(coast, end_s) - _node_rad(flight, end_s)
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

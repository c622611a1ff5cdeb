"""What it takes to leave the orbit at the mission's end."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from controller.dynamics.environment import Accuracy
from controller.dynamics.propagation import Propagator
from controller.dynamics.propagator.layout import REENTERED
from controller.earth import DAY_S, GM_M3_S2, RADIUS_M, ROTATION_RAD_S, YEAR_S
from controller.errors import InputError
from controller.oblateness import mean_orbit
from controller.orbit import orbit_from_state
from sim.flight.results import Flight
from sim.orbit.environment import environment_of
from sim.scenario import Scenario

RING_M = math.cbrt(GM_M3_S2 / ROTATION_RAD_S**2)  # the geostationary radius
_NEAR_THE_RING_M = 2e6
_SURE_PERIGEE_M = 30e3  # from which no craft comes round again
_CLOSE_ENOUGH = 0.005  # of the Δv
_CLOSE_ENOUGH_M_S = 0.02
_FOR_A_FALL = Accuracy(tolerance=1e-10)  # a fall of a year then ends within minutes of the finest


@dataclass(frozen=True)
class Disposal:
    kind: str
    delta_v_m_s: float
    perigee_altitude_km: float
    above_geostationary_km: float | None = None  # of a graveyard
    reentry_after_years: float | None = None  # from the mission's end
    air: str | None = None  # what the fall was flown through


def check_disposal(scenario: Scenario, kind: str) -> None:
    apogee_km = scenario.orbit.apogee_altitude_km
    if kind == "graveyard" and RADIUS_M + 1e3 * apogee_km < RING_M - _NEAR_THE_RING_M:
        raise InputError(
            f'budget.disposal = "graveyard" lies above the geostationary ring, and this orbit '
            f'reaches only {apogee_km:,.0f} km; set budget.disposal = "reentry" or "none"'
        )


def graveyard(flight: Flight) -> Disposal:
    """The IADC's height, which grows with the push of sunlight, reached by two impulses."""
    craft, final = flight.scenario.spacecraft, flight.summary.final
    above_km = 235 + 1000 * craft.reflectivity * craft.area_m2 / craft.dry_mass_kg
    goal_m, axis_m = RING_M + 1e3 * above_km, final.semi_major_axis_km * 1e3
    low_m, high_m = axis_m * (1 - final.eccentricity), axis_m * (1 + final.eccentricity)

    def transfer_m_s(here_m: float, there_m: float) -> float:
        first = _speed_m_s(here_m, goal_m) - _speed_m_s(here_m, there_m)
        return abs(first) + abs(_speed_m_s(goal_m, goal_m) - _speed_m_s(goal_m, here_m))

    cost_m_s = min(transfer_m_s(low_m, high_m), transfer_m_s(high_m, low_m))
    return Disposal(
        "graveyard", 0.0 if low_m >= goal_m else cost_m_s, (goal_m - RADIUS_M) / 1e3, above_km
    )


def reentry(flight: Flight, within_years: float, guess_m_s: float = 0.0) -> Disposal:
    """The least braking at apogee after which the empty craft, flown, comes down in time."""
    scenario, end_s = flight.scenario, flight.summary.days * DAY_S
    last_orbit_s = math.tau * math.sqrt(
        (flight.summary.final.semi_major_axis_km * 1e3) ** 3 / GM_M3_S2
    )
    times_s = max(0.0, end_s - last_orbit_s) + np.linspace(0, last_orbit_s, 361)
    states = flight.trajectory.states(times_s)
    apogee = int(np.linalg.norm(states[:, :3], axis=1).argmax())
    position, velocity, start_s = states[apogee, :3], states[apogee, 3:], float(times_s[apogee])
    radius_m, speed_m_s = float(np.linalg.norm(position)), float(np.linalg.norm(velocity))
    deadline_s = end_s + within_years * YEAR_S
    air = environment_of(scenario, deadline_s + 3 * last_orbit_s, _FOR_A_FALL)
    air = replace(air, forces=tuple(dict.fromkeys((*air.forces, "drag"))))

    def fall(braking_m_s: float) -> Disposal | None:
        braked = velocity * (1 - braking_m_s / speed_m_s)
        orbit = orbit_from_state(position.tolist(), braked.tolist())
        coast = Propagator(orbit, air, start_s=start_s)
        coast.advance(deadline_s, scenario.spacecraft.dry_mass_kg)
        if coast.status != REENTERED:
            return None
        perigee_km = (mean_orbit(orbit).radius_m(0.0) - RADIUS_M) / 1e3
        years = max(0.0, coast.time_s - end_s) / YEAR_S
        return Disposal(
            "reentry", braking_m_s, perigee_km, None, years, air.air_words(coast.time_s)
        )

    most_m_s = max(0.0, speed_m_s - _speed_m_s(radius_m, RADIUS_M + _SURE_PERIGEE_M))
    found = _least(fall, most_m_s, guess_m_s)
    if found is None:
        raise InputError(
            f"budget.reentry_within_years is {within_years:g}, and no braking at the last apogee "
            "brings this craft down so soon; allow longer"
        )
    return found


def _least(
    fall: Callable[[float], Disposal | None], most_m_s: float, guess_m_s: float
) -> Disposal | None:
    """By bisection. The answer is always one that was flown and fell.

    Each trial flies for years, so those near the guess come first: two of them may settle it.
    """
    low_m_s, found = -math.inf, None
    near = (guess_m_s * share for share in (1, 1 - 0.99 * _CLOSE_ENOUGH, 1.03, 0.97))
    trials_m_s = [*near, 0.0, most_m_s]
    while True:
        high_m_s = found.delta_v_m_s if found else math.inf
        if found and high_m_s - low_m_s <= max(_CLOSE_ENOUGH * high_m_s, _CLOSE_ENOUGH_M_S):
            return found
        untried = (each for each in trials_m_s if low_m_s < each < high_m_s and each <= most_m_s)
        trial_m_s = next(untried, (low_m_s + high_m_s) / 2)
        if not math.isfinite(trial_m_s):  # it falls with no braking, or not even with the most
            return found
        if lesser := fall(trial_m_s):
            found = lesser
        else:
            low_m_s = trial_m_s


def _speed_m_s(here_m: float, opposite_m: float) -> float:
    """At one apsis of the orbit that has these two."""
    return math.sqrt(2 * GM_M3_S2 * opposite_m / (here_m * (here_m + opposite_m)))

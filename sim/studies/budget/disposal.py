"""What it takes to leave the orbit at the mission's end."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from controller.dynamics.environment import Accuracy
from controller.dynamics.limits.path import Path
from controller.dynamics.propagation import Propagator
from controller.dynamics.propagator.layout import REENTERED
from controller.earth import DAY_S, GM_M3_S2, RADIUS_M, ROTATION_RAD_S, YEAR_S
from controller.errors import InputError
from controller.oblateness import mean_orbit
from controller.orbit import Orbit, orbit_from_state
from sim.flight.results import Flight
from sim.orbit.environment import environment_of
from sim.scenario import Scenario
from sim.scenario.budget import BudgetTable
from sim.scenario.environment import EnvironmentTable

RING_M = math.cbrt(GM_M3_S2 / ROTATION_RAD_S**2)  # the geostationary radius
GRAVEYARD_YEARS = 100
_NEAR_THE_RING_M = 2e6
# The IADC's protected regions: a shell about the ring, near the equator, and all low orbits.
_RING_WITHIN_KM, _RING_WITHIN_DEG = 200.0, 15.0
_LOW_REGION_KM = 2000.0
_USUAL_RAISE_KM = 500.0  # where the ring's rule does not apply, and the user states none
_ROUND_ENOUGH = 0.01  # a circle is an expensive graveyard for a more eccentric orbit
_ONE_HEIGHT = 0.05  # a more eccentric mission has no one height for a graveyard to stay above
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
    raise_km: float | None = None  # of a graveyard that does not follow the ring's rule
    lasts: bool | None = None  # whether a graveyard, flown for a century, stays clear
    returns_after_years: float | None = None  # if not: from the mission's end,
    returns_to: str | None = None  # and to where
    lowest_perigee_altitude_km: float | None = None  # in that flight


def check_disposal(scenario: Scenario, table: BudgetTable) -> None:
    orbit = scenario.orbit
    if table.disposal != "graveyard" or table.graveyard_raise_km is not None:
        return
    if not _reaches_the_ring(scenario) and orbit.perigee_altitude_km < _LOW_REGION_KM:
        raise InputError(
            f'budget.disposal = "graveyard" must stay above {_LOW_REGION_KM:,.0f} km, and this '
            f"orbit comes down to {orbit.perigee_altitude_km:,.0f} km; set budget.disposal = "
            '"reentry" or "none", or state the raise with budget.graveyard_raise_km'
        )


def _reaches_the_ring(scenario: Scenario) -> bool:
    return RADIUS_M + 1e3 * scenario.orbit.apogee_altitude_km >= RING_M - _NEAR_THE_RING_M


def graveyard(flight: Flight, raise_km: float | None = None) -> Disposal:
    """Priced as two impulses, and not yet flown."""
    return _graveyard(flight, raise_km)[0]


def _graveyard(flight: Flight, raise_km: float | None) -> tuple[Disposal, float, float]:
    """With the radii of its perigee and apogee.

    The IADC's rule asks for a circle whose height above the ring grows with the push of sunlight.
    A raise lifts both ends of the orbit alike.
    """
    craft, final = flight.scenario.spacecraft, flight.summary.final
    axis_m = final.semi_major_axis_km * 1e3
    low_m, high_m = axis_m * (1 - final.eccentricity), axis_m * (1 + final.eccentricity)
    if raise_km is None and not _reaches_the_ring(flight.scenario):
        raise_km = _USUAL_RAISE_KM
    if raise_km is not None:
        perigee_m, apogee_m = low_m + 1e3 * raise_km, high_m + 1e3 * raise_km
    else:
        goal_m = RING_M + 235e3 + 1e6 * craft.reflectivity * craft.area_m2 / craft.dry_mass_kg
        perigee_m, apogee_m = (low_m, high_m) if low_m >= goal_m else (goal_m, goal_m)

    def transfer_m_s(here_m: float, there_m: float, new_here_m: float, new_there_m: float) -> float:
        first = _speed_m_s(here_m, new_there_m) - _speed_m_s(here_m, there_m)
        second = _speed_m_s(new_there_m, new_here_m) - _speed_m_s(new_there_m, here_m)
        return abs(first) + abs(second)

    cost_m_s = min(
        transfer_m_s(low_m, high_m, perigee_m, apogee_m),
        transfer_m_s(high_m, low_m, apogee_m, perigee_m),
    )
    above_km = (perigee_m - RING_M) / 1e3 if perigee_m > RING_M else None
    height_km = (perigee_m - RADIUS_M) / 1e3
    return (
        Disposal("graveyard", cost_m_s, height_km, above_km, raise_km=raise_km),
        perigee_m,
        apogee_m,
    )


def flown_graveyard(flight: Flight, raise_km: float | None = None) -> Disposal:
    """The empty craft coasts there for a century, under every force whatever the scenario has."""
    disposal, perigee_m, apogee_m = _graveyard(flight, raise_km)
    scenario, final, start_s = flight.scenario, flight.summary.final, flight.summary.days * DAY_S
    angles_rad = map(math.radians, (final.inclination_deg, final.raan_deg, final.argp_deg, 180))
    shape = (apogee_m - perigee_m) / (apogee_m + perigee_m)
    orbit = Orbit((perigee_m + apogee_m) / 2, shape, *angles_rad)
    until_s = start_s + GRAVEYARD_YEARS * YEAR_S
    world = environment_of(scenario, until_s + 3 * orbit.period_s, _FOR_A_FALL)
    world = replace(world, forces=EnvironmentTable().forces, sun=None)
    coast = Propagator(orbit, world, start_s=start_s)
    coast.advance(until_s, scenario.spacecraft.dry_mass_kg)
    path = Path.of(coast.trajectory())
    heights_km = path.elements["perigee_altitude_km"]
    inside = {
        "the protected region about the geostationary ring": _crosses_the_ring(path.elements),
        f"the protected region below {_LOW_REGION_KM:,.0f} km": heights_km < _LOW_REGION_KM,
    }
    if disposal.raise_km is not None and final.eccentricity < _ONE_HEIGHT:
        inside["the mission's height"] = heights_km < final.semi_major_axis_km - RADIUS_M / 1e3
    returns = [(path.times_s[turns.argmax()], to) for to, turns in inside.items() if turns.any()]
    if not coast.aloft:
        returns.append((coast.time_s, "the Earth" if coast.status == REENTERED else "no orbit"))
    lowest_km = float(heights_km.min(initial=disposal.perigee_altitude_km))
    disposal = replace(disposal, lasts=not returns, lowest_perigee_altitude_km=lowest_km)
    if not returns:
        return disposal
    time_s, region = min(returns)
    return replace(
        disposal, returns_after_years=float(time_s - start_s) / YEAR_S, returns_to=region
    )


def _crosses_the_ring(elements: dict[str, np.ndarray]) -> np.ndarray:
    """For each revolution, whether the arc about either node meets the ring's protected region."""
    axis_km, shape = elements["semi_major_axis_km"][:, None], elements["eccentricity"][:, None]
    sine = np.abs(np.sin(np.radians(elements["inclination_deg"])))[:, None]
    edge = math.sin(math.radians(_RING_WITHIN_DEG))
    from_node_rad = np.arcsin(edge / np.maximum(sine, edge)) * np.linspace(-1, 1, 25)
    cosines = np.cos(from_node_rad - np.radians(elements["argp_deg"])[:, None])
    crosses = np.zeros(len(axis_km), bool)
    for node in (1, -1):
        above_km = axis_km * (1 - shape**2) / (1 + node * shape * cosines) - RING_M / 1e3
        crosses |= (above_km.min(1) < _RING_WITHIN_KM) & (above_km.max(1) > -_RING_WITHIN_KM)
    return crosses


def lasting_words(disposal: Disposal) -> str:
    """What became of a graveyard that was flown, as a sentence."""
    if disposal.lasts:
        return (
            f"Flown for {GRAVEYARD_YEARS} years, the graveyard lasts: its perigee stays above "
            f"{math.floor(disposal.lowest_perigee_altitude_km or 0):,} km."
        )
    years = disposal.returns_after_years or 0.0
    when = f"after {years:.2g} years" if years > 0.1 else "from the first"
    return f"The graveyard does not last: it reaches {disposal.returns_to} {when}."


def graveyard_warnings(
    flight: Flight, disposal: Disposal, stated_km: float | None
) -> Iterator[str]:
    if not disposal.lasts:
        yield (
            f"{lasting_words(disposal)} Try a larger budget.graveyard_raise_km, or "
            'budget.disposal = "reentry".'
        )
    if stated_km is None and disposal.raise_km is not None:
        yield (
            "The geostationary rule does not cover this orbit, so the graveyard is taken to lie "
            f"{disposal.raise_km:,.0f} km above it. State your own with budget.graveyard_raise_km."
        )
    eccentricity = flight.summary.final.eccentricity
    if disposal.raise_km is None and disposal.delta_v_m_s and eccentricity > _ROUND_ENOUGH:
        yield (
            f"The IADC's graveyard is a circle, and the orbit ends with an eccentricity of "
            f"{eccentricity:.2g}. Making it round is most of the disposal's cost."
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

"""Tuning under `[keep]`, where no closed form knows the cost: whole missions are the only judge."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from controller.earth import DAY_S
from controller.errors import InputError
from firmware_interface.limits import MAX_ON_TIME_S
from sim.flight.mission import fly
from sim.flight.results import Flight, Summary
from sim.manners import Rows
from sim.scenario import Scenario
from sim.scenario.laws import traits_of
from sim.studies.batch.pool import each_result
from sim.studies.tuning.model import MAX_BURN, MIN_ON_TIME, RATED_CYCLES, THRUST, with_thruster
from sim.studies.tuning.results import (
    FLAT_SHARE,
    LOST_LATER,
    NO_LIMIT,
    Candidate,
    Change,
    Plateau,
    Relaxation,
    Tuning,
    of_the_mission,
)
from sim.studies.tuning.settings import Flown, Setting, broken_limits, fly_setting, with_setting

_CADENCES = (1, 2, 4, 8, 16, 32, 64)
_SHORTER = (2, 4, 8)  # the longest burn is tried again at these fractions of itself
_FEWEST_CYCLES = 16  # with fewer, a mission that ends owing a burn would look cheap
_WORTH_A_WORKER_S = 1.0
_USUAL_FLIGHTS = 15
_MOST_REAL_FLIGHTS = 6
_MOST_DOUBLINGS = 12

Flights = dict[Setting, Flown]


def tune_by_flight(
    given: Scenario, scenario: Scenario, workers: int, progress: Callable[[float], None]
) -> Tuning:
    """`progress` is told the share done."""
    flown = _explored(scenario, workers, progress)
    tuning = Tuning(
        given,
        law=scenario.control.law,
        thrust_n=scenario.value(THRUST),
        tolerance_deg=scenario.control.held_within_deg,
        node_drift_deg_per_day=None,
        simulated_days=scenario.run.days,
        best=None,
        candidates=_listed(flown),
        limited_by=NO_LIMIT,
        unlimited=_unlimited(flown),
    )
    if _level(flown):
        return _with_best(tuning, scenario, flown)
    return _with_no_best(tuning, scenario, flown)


def _explored(scenario: Scenario, workers: int, progress: Callable[[float], None]) -> Flights:
    """First the cadence, then the longest burn at the best one, then that cadence's neighbours."""
    control = scenario.control
    own, started_s = Setting(control.every_orbits, control.max_burn_s), time.monotonic()
    flown = {own: fly_setting((scenario, own))}
    team = workers if time.monotonic() - started_s > _WORTH_A_WORKER_S else 1
    top = scenario.run.days * DAY_S / scenario.orbit.period_s / _FEWEST_CYCLES

    def tell(done: int) -> None:
        progress(min((len(flown) + done) / _USUAL_FLIGHTS, 0.95))

    def leader_with(settings: Iterable[Setting]) -> Setting:
        new = (s for s in dict.fromkeys(settings) if s not in flown)
        jobs = [(scenario, s) for s in new if 1 <= s.every_orbits <= max(top, own.every_orbits)]
        results = each_result(fly_setting, jobs, team, tell)
        flown.update(zip((s for _, s in jobs), results, strict=True))
        return _leader(flown)

    lead = leader_with(own._replace(every_orbits=orbits) for orbits in _CADENCES)
    if traits_of(control.law).planned:  # the others size each burn to their cadence
        durations_s = _shorter_s(scenario, flown[lead].candidate.longest_burn_s or 0.0)
        lead = leader_with(lead._replace(max_burn_s=burn_s) for burn_s in durations_s)
    near = (round(lead.every_orbits / 1.5), round(lead.every_orbits * 1.5))
    leader_with(lead._replace(every_orbits=orbits) for orbits in near)
    return flown


def _shorter_s(scenario: Scenario, longest_s: float) -> list[float]:
    """With the longest that a default rig allows, if that is in reach."""
    valve = scenario.valve_model()
    least_s = 2 * max(valve.min_on_time_s, valve.open_delay_s + valve.rise_s)
    durations_s = [float(f"{longest_s / part:.2g}") for part in _SHORTER]
    if longest_s / 4 / _SHORTER[-1] < MAX_ON_TIME_S < longest_s:
        durations_s.append(MAX_ON_TIME_S)
    return [burn_s for burn_s in durations_s if burn_s > least_s]


def _leader(flown: Flights) -> Setting:
    """The cheapest that is feasible, or else the one that came nearest."""

    def rank(setting: Setting) -> tuple[float, ...]:
        each = flown[setting]
        if each.candidate.feasible:
            return 0, each.cost
        return 1, -each.held_days, each.candidate.pulses if each.keeps else setting.every_orbits

    return min(flown, key=rank)


def _level(flown: Flights) -> list[Setting]:
    """The feasible settings that are as cheap as the best."""
    costs = {setting: each.cost for setting, each in flown.items() if each.candidate.feasible}
    return [s for s in sorted(costs) if costs[s] <= (1 + FLAT_SHARE) * min(costs.values())]


def _choices(flown: Flights) -> tuple[Setting, Setting]:
    """The cheapest, and the recommended."""
    return _leader(flown), max(_level(flown), key=lambda s: flown[s].candidate.margin or 0.0)


def _unlimited(flown: Flights) -> Candidate | None:
    """The cheapest if the valve never wore out."""
    keeping = sorted((each for each in flown.values() if each.keeps), key=lambda each: each.cost)
    return keeping[0].candidate if keeping else None


def _listed(flown: Flights) -> Rows[Candidate]:
    return Rows.of(Candidate, (flown[setting].candidate for setting in sorted(flown)))


def _with_best(tuning: Tuning, scenario: Scenario, flown: Flights) -> Tuning:
    missions: dict[Setting, Summary] = {}
    confirmed = _confirmed(scenario, flown, missions)
    flown = confirmed or flown
    cheapest, recommended = _choices(flown)
    best, mission = flown[cheapest].candidate, missions[cheapest]
    level = [flown[setting].candidate for setting in _level(flown)]
    orbits, burns_s = [c.every_orbits for c in level], [c.burn_s or 0.0 for c in level]
    free = _unlimited(flown)
    return replace(
        tuning,
        best=best,
        recommended=flown[recommended].candidate,
        candidates=_listed(flown),
        unlimited=free,
        limited_by=free.breaks[0] if free and free.breaks else NO_LIMIT,
        plateau=Plateau((min(orbits), max(orbits)), (min(burns_s), max(burns_s))),
        empty_after_days=mission.empty_after_days,
        held_days=mission.held_days,
        warnings=(*(() if confirmed else (LOST_LATER,)), *of_the_mission(mission.warnings)),
    )


def _confirmed(
    scenario: Scenario, flown: Flights, missions: dict[Setting, Summary]
) -> Flights | None:
    """Flies the two choices with the real tank, whose thrust may fade, and fills `missions`.

    One that then fails is ruled out, and the next takes its place. None if none is found to hold.
    """
    flown = dict(flown)
    while _level(flown):
        setting = next((each for each in _choices(flown) if each not in missions), None)
        if setting is None:
            return flown
        if len(missions) == _MOST_REAL_FLIGHTS:
            break
        flight = fly(with_setting(scenario, setting), size_tank=False)
        missions[setting] = flight.summary
        if broken_by := _broken_with_propellant_left(flight):
            ruled_out = replace(
                flown[setting].candidate,
                feasible=False,
                breaks=tuple(broken_by),
                broken_by=broken_by,
                margin=None,
            )
            flown[setting] = flown[setting]._replace(candidate=ruled_out)
    return None


def _broken_with_propellant_left(flight: Flight) -> dict[str, float]:
    empty_days = flight.summary.empty_after_days
    ran_dry_first = empty_days is not None and empty_days <= flight.summary.held_days
    return {} if ran_dry_first else broken_limits(flight)


def _with_no_best(tuning: Tuning, scenario: Scenario, flown: Flights) -> Tuning:
    setting = _leader(flown)
    nearest = flown[setting]
    if nearest.keeps:
        needed = math.ceil(1.02 * nearest.candidate.pulses)
        change = Change(RATED_CYCLES, scenario.valve.rated_cycles, needed)
        way = Relaxation(setting.every_orbits, (change,))
        return replace(tuning, limited_by=RATED_CYCLES, relax=(way,))
    return replace(
        tuning,
        limited_by=nearest.candidate.breaks[0],
        relax=tuple(_ways_out(with_setting(scenario, Setting(1, scenario.control.max_burn_s)))),
        warnings=tuple(f"In the flight that held longest: {text}" for text in nearest.warnings),
    )


def _ways_out(scenario: Scenario) -> Iterator[Relaxation]:
    """For each key that can do it alone, the fewest doublings or halvings with which it holds."""
    longest_s = scenario.orbit.period_s / 2
    for key, factor, most in (
        (MAX_BURN, 2.0, int(math.log2(longest_s / scenario.control.max_burn_s))),
        (THRUST, 2.0, _MOST_DOUBLINGS),
        (MIN_ON_TIME, 0.5, _MOST_DOUBLINGS if scenario.valve.min_on_time_ms else 0),
    ):
        values = [float(f"{scenario.value(key) * factor**n:.3g}") for n in range(most + 1)]
        low, high = 0, most
        if most > 0 and _holds(scenario, key, values[most]):
            while high - low > 1:
                middle = (low + high) // 2
                holds = _holds(scenario, key, values[middle])
                low, high = (low, middle) if holds else (middle, high)
            yield Relaxation(1, (Change(key, scenario.value(key), values[high]),))


def _holds(scenario: Scenario, key: str, value: float) -> bool:
    try:
        relaxed = with_thruster(scenario, {key: value})
    except InputError:  # beyond the key's range
        return False
    return not broken_limits(fly(relaxed, size_tank=False, bottomless=True))

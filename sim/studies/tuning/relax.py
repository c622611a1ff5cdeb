"""Where no cadence is feasible: which limits to relax, and how far."""

import math
from collections.abc import Callable

from controller.errors import InputError
from sim.studies.tuning.cadence import last_holding
from sim.studies.tuning.model import (
    MAX_BURN,
    MIN_ON_TIME,
    RATED_CYCLES,
    THRUST,
    TOLERANCE,
    BurnModel,
)
from sim.studies.tuning.results import Change, Relaxation
from sim.studies.tuning.trials import Trials

_MARGIN = 1.02  # so that the advice still works once it is flown
_MOST_FLIGHTS = 12


def relaxations(model: BurnModel) -> tuple[Relaxation, ...]:
    """Keep the valve's limits and relax the others, or the other way round. Each way is flown."""
    for_the_valve = min(model.shortest, model.mission_orbits)
    for_the_rest = max(1, min(model.longest, model.longest_within_tolerance, model.shortest - 1))
    # The model's swing is a little hopeful. A shorter cadence may keep the tolerance as it is.
    holding = last_holding(lambda n: _holds(model, n), 1, for_the_rest, for_the_rest)
    for_the_rest = holding or for_the_rest
    ways = [
        (orbits, _needs(model, orbits)) for orbits in dict.fromkeys((for_the_valve, for_the_rest))
    ]
    if MAX_BURN in ways[0][1]:
        ways.append((for_the_valve, _needs(model, for_the_valve, by_thrust=True)))
    flown = (_flown(model, orbits, needs) for orbits, needs in ways)
    return tuple(sorted(filter(None, flown), key=lambda way: len(way.changes)))


def _needs(model: BurnModel, orbits: int, by_thrust: bool = False) -> dict[str, float]:
    scenario, burn_s, lost_s = (
        model.scenario,
        model.burn_s(orbits),
        model.scenario.valve_model().lost_s,
    )
    needs: dict[str, float] = {}
    for limit in model.broken_limits(orbits):
        if limit == THRUST or (limit == MAX_BURN and by_thrust):
            push_s = min(scenario.control.max_burn_s - lost_s, model.longest_push_s)
            if push_s > 0:
                needs[THRUST] = _above(model.thrust_for_n(orbits, push_s))
        elif limit == MAX_BURN:
            needs[limit] = _above(burn_s)
        elif limit == RATED_CYCLES:
            needs[limit] = math.ceil(_above(model.pulses(orbits)))
        elif limit == MIN_ON_TIME and burn_s > _MARGIN * model.slowest_edge_s:
            needs[limit] = _below(burn_s * 1e3)
        elif limit == MIN_ON_TIME:  # the valve would not even open: only a weaker thruster helps
            shortest_s = max(scenario.valve.min_on_time_ms / 1e3, model.slowest_edge_s)
            needs[THRUST] = _below(model.thrust_for_n(orbits, shortest_s - lost_s))
    return needs


def _holds(model: BurnModel, orbits: int) -> bool:
    try:
        relaxed = model.with_values(_needs(model, orbits))
    except InputError:
        return False
    return Trials(relaxed, orbits).trial(orbits).holds


def _flown(model: BurnModel, orbits: int, needs: dict[str, float]) -> Relaxation | None:
    """Adds the tolerance that the flight then takes. None if the changes are not enough."""
    for _ in range(_MOST_FLIGHTS):  # given more tolerance, the law uses some of it
        try:
            relaxed = model.with_values(needs)
        except InputError:
            return None
        if relaxed.broken_limits(orbits):
            return None
        trial = Trials(relaxed, orbits).trial(orbits)
        if trial.holds:
            changes = tuple(Change(key, _value(model, key), needs[key]) for key in needs)
            return Relaxation(orbits, changes) if changes else None
        needs = needs | {TOLERANCE: _above(trial.max_error_deg)}
    return None


def _value(model: BurnModel, key: str) -> float:
    scenario = model.scenario
    return scenario.control.held_within_deg if key == TOLERANCE else scenario.value(key)


def _above(value: float) -> float:
    return _three_figures(value * _MARGIN, math.ceil)


def _below(value: float) -> float:
    return _three_figures(value / _MARGIN, math.floor)


def _three_figures(value: float, to_whole: Callable[[float], int]) -> float:
    if value <= 0:
        return 0.0
    exponent = math.floor(math.log10(value)) - 2
    return float(f"{to_whole(value / 10**exponent)}e{exponent}")

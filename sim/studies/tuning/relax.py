"""Where no cadence is feasible: which limits to relax, and how far."""

import math
from bisect import bisect_left
from collections.abc import Callable

from controller.errors import InputError
from sim.scenario import Scenario
from sim.studies.tuning.model import (
    MAX_BURN,
    MIN_ON_TIME,
    RATED_CYCLES,
    THRUST,
    TOLERANCE,
    BurnModel,
    slowest_pulse_s,
    strongest_n,
    thrusts_in_step,
    with_thruster,
)
from sim.studies.tuning.results import Candidate, Change, Relaxation
from sim.studies.tuning.settings import last_holding
from sim.studies.tuning.trials import Job, Setting, Trial, fly_trial

_MARGIN = 1.02  # so that the advice still works once it is flown
_MOST_FLIGHTS = 12
_MOST_DOUBLINGS = 12


def relaxations(
    scenario: Scenario, model: BurnModel | None, nearest: Candidate
) -> tuple[Relaxation, ...]:
    """Each way is flown."""
    if model:
        return _by_model(model)
    if nearest.breaks == (RATED_CYCLES,):
        change = Change(
            RATED_CYCLES, scenario.valve.rated_cycles, math.ceil(_MARGIN * nearest.pulses)
        )
        return (Relaxation(nearest.every_orbits, (change,)),)
    longest_s = scenario.orbit.period_s / 2
    ways = (
        _by_doubling(
            scenario, MAX_BURN, 2, int(math.log2(longest_s / scenario.control.max_burn_s))
        ),
        _by_doubling(scenario, THRUST, 2, _MOST_DOUBLINGS),
        _by_doubling(
            scenario, MIN_ON_TIME, 0.5, _MOST_DOUBLINGS * bool(scenario.valve.min_on_time_ms)
        ),
    )
    return tuple(filter(None, ways))


def _by_doubling(scenario: Scenario, key: str, factor: float, most: int) -> Relaxation | None:
    """The fewest doublings or halvings of this key alone with which the mission holds."""
    own = strongest_n(scenario) if key == THRUST else scenario.value(key)
    values = [float(f"{own * factor**n:.3g}") for n in range(most + 1)]

    def holds(doublings: int) -> bool:
        trial = _trial(scenario, None, 1, {key: values[doublings]})
        return trial is not None and not trial.broken_by

    if most < 1 or not holds(most):
        return None
    needed = values[bisect_left(range(most), True, lo=1, key=holds)]
    changes = thrusts_in_step(scenario, needed) if key == THRUST else {key: needed}
    return Relaxation(1, tuple(Change(k, scenario.value(k), v) for k, v in changes.items()))


def _trial(
    scenario: Scenario, model: BurnModel | None, orbits: int, values: dict[str, float]
) -> Trial | None:
    """None where a value lies beyond its key's range."""
    try:
        relaxed = with_thruster(scenario, values)
    except InputError:
        return None
    setting = Setting(orbits, relaxed.control.max_burn_s)
    return fly_trial(Job(relaxed, setting, model and model.with_values(values)))


def _by_model(model: BurnModel) -> tuple[Relaxation, ...]:
    """Keep the valve's limits and relax the others, or the other way round."""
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
            needs[THRUST] = _below(model.thrust_for_n(orbits, slowest_pulse_s(scenario) - lost_s))
    return needs


def _holds(model: BurnModel, orbits: int) -> bool:
    trial = _trial(model.scenario, model, orbits, _needs(model, orbits))
    return trial is not None and trial.holds


def _flown(model: BurnModel, orbits: int, needs: dict[str, float]) -> Relaxation | None:
    """Adds the tolerance that the flight then takes. None if the changes are not enough."""
    for _ in range(_MOST_FLIGHTS):  # given more tolerance, the law uses some of it
        trial = _trial(model.scenario, model, orbits, needs)
        if trial is None or model.with_values(needs).broken_limits(orbits):
            return None
        if trial.holds:
            changes = tuple(Change(key, _value(model, key), needs[key]) for key in needs)
            return Relaxation(orbits, changes) if changes else None
        needs = needs | {TOLERANCE: _above(trial.max_error_deg or 0.0)}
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

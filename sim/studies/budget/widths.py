"""What each limit costs: the mission flown again with that limit twice as wide."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

from controller.dynamics.limits.limit import Limit
from controller.errors import InputError
from sim.flight.one_flight import Options, fly_once
from sim.flight.results import Flight
from sim.scenario import Scenario
from sim.scenario.keep import FROM_A_REFERENCE, Bounds, KeepTable
from sim.studies.batch.pool import each_result

_NEVER_NEGATIVE = ("eccentricity", "inclination_deg", "perigee_altitude_km", "altitude_km")


@dataclass(frozen=True)
class LimitCost:
    key: str
    low: float | None
    high: float | None
    wider_low: float | None
    wider_high: float | None
    saving_m_s: float | None  # None where the wider mission could not be compared
    note: str = ""


def limit_costs(flight: Flight, workers: int, progress: Callable[[float], None]) -> list[LimitCost]:
    """`progress` is told the share done."""
    limits = flight.limits
    wider = [_widened(flight.scenario, limit) for limit in limits]
    costs = each_result(_cost_m_s, wider, workers, lambda done: progress(done / len(limits)))
    found = []
    for limit, cost in zip(limits, costs, strict=True):
        bounds = (limit.low, limit.high, *_wider(flight.scenario, limit))
        if isinstance(cost, str):
            found.append(LimitCost(limit.key, *bounds, None, cost))
        else:  # the narrower flight keeps the wider limit too, so nothing is ever lost by widening
            found.append(LimitCost(limit.key, *bounds, max(0.0, flight.summary.delta_v_m_s - cost)))
    return found


def _cost_m_s(scenario: Scenario) -> float | str:
    """The Δv, or why there is none to compare."""
    try:
        summary = fly_once(scenario, Options(endless_tank=True)).summary
    except InputError as refusal:
        return str(refusal)
    if summary.ended == "reentry":
        return f"it then re-enters after {summary.days:,.0f} days"
    if not summary.held:
        return f"the law then holds for only {summary.held_days:,.0f} days"
    return summary.delta_v_m_s


def _stated(scenario: Scenario, limit: Limit) -> Bounds | None:
    return scenario.keep.given()[limit.key] if scenario.keep else None


def _only_within(key: str, stated: Bounds | None) -> bool:
    return stated is None or key in FROM_A_REFERENCE or (bool(stated.within) and stated.at is None)


def _wider(scenario: Scenario, limit: Limit) -> tuple[float | None, float | None]:
    """Each bound twice as far from the start or, if that lies outside them, from their middle."""
    low, high = limit.span
    about = limit.start
    two_sided = limit.low is not None and limit.high is not None
    only_within = _only_within(limit.key, _stated(scenario, limit))
    if only_within and not two_sided:  # a circle's radius
        about = 0.0
    elif two_sided and (only_within or not low < about < high):
        about = limit.centre
    if limit.key in _NEVER_NEGATIVE:
        return _moved(limit.low, about, -1, floor=0.0), _moved(limit.high, about, 1)
    return _moved(limit.low, about, -1), _moved(limit.high, about, 1)


def _moved(bound: float | None, about: float, sign: int, floor: float = -inf) -> float | None:
    return None if bound is None else max(floor, bound + sign * abs(bound - about))


def _widened(scenario: Scenario, limit: Limit) -> Scenario:
    """Copied and not checked again, since a budget's load may lie beyond a file's range."""
    stated = _stated(scenario, limit)
    if stated is None:
        wider = {"tolerance_deg": 2 * scenario.control.held_within_deg}
        return scenario.model_copy(update={"control": scenario.control.model_copy(update=wider)})
    low, high = _wider(scenario, limit)
    change: dict[str, Any] = {"at": None, "within": None, "min": low, "max": high}
    if _only_within(limit.key, stated) and stated.within:
        change = {"within": 2 * stated.within}
    assert isinstance(scenario.keep, KeepTable)
    keep = scenario.keep.model_copy(update={limit.key: stated.model_copy(update=change)})
    return scenario.model_copy(update={"keep": keep})

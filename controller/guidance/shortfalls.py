"""Why a limit cannot be kept: the thrust, the hours or the direction that would keep it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.dynamics.elements import Array
from controller.guidance.log import Shortfall
from controller.guidance.long_horizon import attempt, shoot
from controller.guidance.margins import Margins
from controller.guidance.problem import Problem
from controller.guidance.program import solve
from controller.guidance.sensitivity import linear_model
from controller.orbit import Vector

_SAFETY = 1.5  # on what the long plan needs, for real windows and for errors
_STRONGEST = 4096.0
_LAST_RESORT = 20.0  # the cost of a thruster that is not there, so that it does only what it must


def shortfalls(
    problem: Problem, edges_s: Array, margins: Margins, missed: dict[str, float]
) -> list[Shortfall]:
    """Each remedy is tried by itself, on the long plan's first round."""
    shot = shoot(problem, edges_s, np.full((len(edges_s), 6), np.nan))
    linear, thrusters = linear_model(shot.flown, shot.edges_s, False), problem.thrusters
    burning = shot.flown.at((shot.edges_s[:-1] + shot.edges_s[1:]) / 2)

    def tried(**changes: object) -> tuple[bool, Array]:
        """Whether all limits hold then, and the impulses of the last thruster."""
        changed = replace(problem, **changes)  # type: ignore[arg-type]
        plan = attempt(changed, shot, linear, burning, margins)
        solution = solve(plan.program)
        last = plan.windows.thruster == len(changed.thrusters.numbers) - 1
        return not plan.misses(solution), solution.impulses[last]

    def stronger(factor: float) -> bool:
        more = factor * thrusters.acceleration_m_s2
        return tried(thrusters=replace(thrusters, acceleration_m_s2=more))[0]

    def longer(hours: float) -> bool:
        return tried(firing=replace(problem.firing, hours_a_day=hours))[0]

    thrust_n = hours = direction = None
    if not tried()[0]:
        if factor := _least(stronger, 1.0, _STRONGEST):
            thrust_n = _SAFETY * factor * thrusters.acceleration_m_s2.max() * problem.craft.mass_kg
        all_day = 24.0 * problem.firing.at_once
        if (now := problem.firing.hours_a_day) and (hours := _least(longer, now, all_day)):
            hours = min(_SAFETY * hours, all_day)
        if thrust_n is None and thrusters.direction.any(axis=1).all():
            holds, impulses = tried(
                thrusters=replace(
                    thrusters,
                    numbers=[*thrusters.numbers, -1],
                    acceleration_m_s2=np.append(thrusters.acceleration_m_s2, 1.0),
                    direction=np.vstack([thrusters.direction, np.zeros(3)]),
                    cost=np.append(thrusters.cost, _LAST_RESORT),
                ),
                firing=replace(problem.firing, hours_a_day=None),
            )
            direction = _main_direction(impulses) if holds else None
    return [Shortfall(key, from_s, thrust_n, hours, direction) for key, from_s in missed.items()]


def _least(holds: Callable[[float], bool], low: float, high: float) -> float | None:
    if not holds(high):
        return None
    while high > 1.2 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return float(high)


def _main_direction(impulses: Array) -> Vector:
    """Of the six along the axes, that in which the impulses give the most."""
    axes = np.vstack([np.eye(3), -np.eye(3) + 0.0])
    x, y, z = axes[np.maximum(impulses @ axes.T, 0.0).sum(axis=0).argmax()].tolist()
    return x, y, z

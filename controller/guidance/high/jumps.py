"""The jumps that keep a forecast on its planned course, or near its limits before there is one."""

from math import atan2, cos, exp, hypot, remainder, sin, tau

import numpy as np

from controller.dynamics.elements import PHASE, SIZE, Array
from controller.earth import RADIUS_M, ROTATION_RAD_S
from controller.guidance.high.task import Task
from controller.orbit import ROUND_ECCENTRICITY


def jump_to(
    task: Task, state: Array, time_s: float, target: Array, target_s: float, hold: bool = False
) -> Array:
    """Onto the target. To `hold` is to take from it only what the limits need kept still."""
    wanted = _steadied(task, state, target, time_s - target_s) if hold else target
    jump = wanted - state
    if task.orbits_a_day is None or (hold and not task.ties_phase):
        # Only the place on the orbit matters, and that is kept at the apogee.
        turned_rad = remainder(atan2(wanted[2], wanted[1]) - atan2(state[2], state[1]), tau)
        jump[PHASE] = turned_rad if hypot(state[1], state[2]) > ROUND_ECCENTRICITY else 0.0
        return jump
    node_rad = remainder(atan2(wanted[4], wanted[3]) - atan2(target[4], target[3]), tau)
    moved_rad = task.orbits_a_day * ROTATION_RAD_S * (time_s - target_s)
    moved_rad -= (task.flip * task.orbits_a_day - 1) * node_rad
    jump[PHASE] = remainder(target[PHASE] + moved_rad - state[PHASE], tau)
    return jump


def _steadied(task: Task, state: Array, target: Array, since_s: float) -> Array:
    def parts(x: Array) -> dict[str, float]:
        node_rad, perigee_rad = atan2(x[4], x[3]), atan2(x[2], x[1])
        sizes = {"size": x[SIZE], "e": hypot(x[1], x[2]), "tilt": hypot(x[3], x[4])}
        return sizes | {"node": node_rad, "argp": perigee_rad - node_rad, "perigee": perigee_rad}

    steadies = task.steadies | ({"size"} if "phase" in task.steadies else set())
    now, then = parts(state), parts(target)
    rates = (getattr(limit, "rate_deg_s", 0.0) for limit in task.limits)
    then["node"] += task.flip * np.radians(max(rates, key=abs)) * since_s
    now.update({name: then[name] for name in steadies & then.keys()})
    perigee_rad = now["node"] + now["argp"] if "argp" in steadies else now["perigee"]
    perigees = (side for side in task.sides if side.limit.key == "perigee_altitude_km")
    lowest_km = max(side.bound for side in perigees if side.sign < 0)
    e = max(min(now["e"], 1 - (RADIUS_M + 1e3 * lowest_km) / exp(now["size"])), 0.0)
    plane = now["tilt"] * cos(now["node"]), now["tilt"] * sin(now["node"])
    return np.array([now["size"], e * cos(perigee_rad), e * sin(perigee_rad), *plane, state[PHASE]])

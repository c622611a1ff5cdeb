"""A plan's impulses as finite burns that the valve can give, flown on a forecast."""

from dataclasses import dataclass
from math import atan2, hypot, sqrt, tau

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.propagation import Propagator
from controller.earth import GM_M3_S2
from controller.guidance.high.places import Places
from controller.guidance.high.task import Task
from controller.laws.box import Manoeuvre
from controller.orbit import mean_anomaly

_GUARD_S = 1.0  # between two burns, and between a burn and the end of its turn


@dataclass(frozen=True)
class Firing:
    """Burns to fly in the first steps."""

    places: Places
    impulses: Array  # step, cell, 3: the Δv of all passes together
    purposes: list[list[str]]


def fire(task: Task, craft: Propagator, firing: Firing, step: int, until: int) -> list[Manoeuvre]:
    """Fly one step's burns, before revolution `until`. Each is timed from the orbit then."""
    places, first_turn = firing.places, craft.revolutions
    sizes_m_s = np.linalg.norm(firing.impulses[step], axis=1)
    cells = np.flatnonzero(sizes_m_s).tolist()
    turns = range(first_turn, until, places.spacing[step])[: places.passes[step]]
    least_m_s = max(task.pace.least_m_s, 1e-12)
    fired = []
    for number, turn in enumerate(turns if cells else ()):
        ahead = turn - craft.revolutions
        if ahead > 0 and not craft.advance(task.last_s, task.mass_kg, turns=ahead):
            break
        for cell in cells:
            # A small impulse takes only as many of the passes as give whole pulses.
            count = max(min(len(turns), int(sizes_m_s[cell] / least_m_s)), 1)
            if (number * count) % len(turns) >= count or craft.revolutions > turn:
                continue
            x, y, z = (firing.impulses[step, cell] / sizes_m_s[cell]).tolist()
            wanted = Manoeuvre(0.0, sizes_m_s[cell] / count, (x, y, z), firing.purposes[step][cell])
            if manoeuvre := _burn(task, craft, wanted, places.true_rad[step, cell]):
                fired.append(manoeuvre)
            if not craft.aloft:
                return fired
    return fired


def _burn(task: Task, craft: Propagator, wanted: Manoeuvre, true_rad: float) -> Manoeuvre | None:
    """As near to this true longitude as the turn has room for."""
    pace, room_s = task.pace, turn_left_s(craft) - _GUARD_S
    wait_s = _kepler_s(craft, (true_rad - craft.equinoctial[5]) % tau)
    if wait_s > room_s + _GUARD_S:  # it has been passed, or the turn ends just before it
        passed = (craft.equinoctial[5] - true_rad) % tau < (true_rad - craft.turn_end_rad) % tau
        wait_s = 0.0 if passed else room_s
    push_s = min(wanted.delta_v_m_s / pace.acceleration_m_s2, pace.longest_s, room_s - _GUARD_S)
    start_s = craft.time_s + max(min(wait_s - push_s / 2, room_s - push_s), _GUARD_S)
    if push_s < pace.shortest_s or start_s + 1.2 * push_s > task.end_s - _GUARD_S:
        return None
    x, y, z = (pace.acceleration_m_s2 * task.mass_kg * part for part in wanted.direction)
    if craft.advance(start_s, task.mass_kg):
        craft.advance(start_s + push_s, task.mass_kg, 0.0, (x, y, z))
    delta_v_m_s = float(push_s * pace.acceleration_m_s2)
    return wanted._replace(centre_s=float(start_s + push_s / 2), delta_v_m_s=delta_v_m_s)


def turn_left_s(craft: Propagator) -> float:
    return _kepler_s(craft, craft.turn_end_rad - craft.equinoctial[5])


def _kepler_s(craft: Propagator, ahead_rad: float) -> float:
    p, f, g, _, _, now_rad = craft.equinoctial
    e, anomaly_rad = hypot(f, g), now_rad - atan2(g, f)
    swept_rad = mean_anomaly(anomaly_rad + ahead_rad, e) - mean_anomaly(anomaly_rad, e)
    return float(swept_rad * sqrt((p / (1 - e * e)) ** 3 / GM_M3_S2))

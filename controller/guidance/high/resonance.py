"""How the drift depends on the longitude, where a track repeats daily.

The Earth's lumps then push the same way on every turn. On a Molniya that changes the inclination
by a tenth of a degree a year, which decides where the perigee goes.
"""

from dataclasses import replace
from math import radians

import numpy as np

from controller.dynamics.elements import PHASE, Array, orbit_of, state_of_flown
from controller.dynamics.propagation import Propagator
from controller.earth import DAY_S, ROTATION_RAD_S
from controller.ground_track import crossing_drift_rad_s, orbits_a_day
from controller.guidance.high.sides import longitude_slopes
from controller.guidance.high.task import Task
from controller.orbit import Orbit

_CAUGHT_RAD_S = radians(1.2) / DAY_S  # a track that drifts faster feels only the mean push
_MOST_ORBITS_A_DAY = 4
_TURNED_RAD = radians(2.0)


def resonant_orbits_a_day(mean: Orbit) -> int | None:
    repeats = orbits_a_day(mean)
    caught = abs(crossing_drift_rad_s(mean, repeats)) < _CAUGHT_RAD_S
    return repeats if caught and repeats <= _MOST_ORBITS_A_DAY else None


def resonance_slopes(task: Task, edges_s: Array, osculating: Array) -> Array:
    """To add to `elements.drift_slopes`. A day is flown with the Earth turned each way."""
    repeats, slopes = task.orbits_a_day, np.zeros((len(osculating), 6, 6))
    if repeats is None or repeats % 1 or "gravity" not in task.environment.forces:
        return slopes
    alone = replace(task.environment, forces=("gravity",))
    stride = 7 if task.ties_phase else 1  # a longitude that is kept changes little
    for step in range(0, len(osculating), stride):
        orbit, ends = orbit_of(osculating[step], task.flip), []
        for turned_rad in (_TURNED_RAD, -_TURNED_RAD):
            start_s = edges_s[step] + turned_rad / ROTATION_RAD_S
            craft = Propagator(orbit, alone, start_s=start_s, flip=task.flip)
            craft.advance(start_s + repeats * orbit.period_s, task.mass_kg)
            ends.append(state_of_flown(craft.equinoctial))
        by_east = (ends[1] - ends[0]) / (2 * _TURNED_RAD * repeats * orbit.period_s)
        by_east[PHASE] = 0.0
        by_state = longitude_slopes(osculating[step], task.flip, repeats)
        slopes[step : step + stride] = np.outer(by_east, by_state)
    return slopes

"""A forecast: the real propagator, flown along a plan.

Steps whose burns are about to be uploaded fly those burns. Each later step jumps onto the planned
course as it starts, so that small errors do not grow over the years. The linear model takes the
jumps out again. The drift is therefore always the propagator's, and never the averaged model's.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, hypot, log, remainder, sqrt, tau

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.averages import averaged
from controller.dynamics.elements import (
    PHASE,
    SHAPE,
    Array,
    drift_slopes,
    flown_of_state,
    state_of_flown,
)
from controller.dynamics.limits.limit import Series
from controller.dynamics.limits.path import Path
from controller.dynamics.propagation import Propagator
from controller.dynamics.propagator.layout import TIME
from controller.dynamics.trajectory import Trajectory
from controller.earth import GM_M3_S2
from controller.guidance.high.firing import Firing, fire, turn_left_s
from controller.guidance.high.jumps import jump_to
from controller.guidance.high.resonance import resonance_slopes
from controller.guidance.high.task import Course, Task, mean_tides
from controller.laws.box import Manoeuvre
from controller.orbit import ROUND_ECCENTRICITY, Orbit, orbit_from_state


@dataclass(frozen=True)
class Forecast:
    task: Task
    first_step: int
    trajectory: Trajectory
    edges_s: Array  # where each step starts, and the last ends
    last_turns: NDArray[np.intp]  # the revolutions flown by each edge
    before: Array  # the state at each edge: the last turn's mean, with the λ of that instant
    osculating: Array  # as each step starts, after its jump
    jumps: Array
    manoeuvres: list[Manoeuvre]

    @property
    def steps(self) -> int:
        return len(self.jumps)

    @property
    def period_s(self) -> float:
        return float(self.edges_s[-1] - self.edges_s[0]) / max(self.last_turns[-1], 1)

    @cached_property
    def turn_ends_s(self) -> Array:
        return self.trajectory.legs["state"][self.trajectory.revolutions["end_leg"], TIME]

    @cached_property
    def smooth_slopes(self) -> Array:
        """Of the drift in the middle of each step, under J2, the Moon and the Sun."""
        states = self.means((self.last_turns[:-1] + self.last_turns[1:]) // 2)
        oblate = bool({"gravity", "j2"} & set(self.task.environment.forces))
        return drift_slopes(states, mean_tides(self.task, self.edges_s), oblate)

    @cached_property
    def slopes(self) -> Array:
        return self.smooth_slopes + resonance_slopes(self.task, self.edges_s, self.osculating)

    @cached_property
    def series(self) -> dict[int, Series]:
        """Each limit's quantity, by the limit's `id`."""
        path, period_s = Path.of(self.trajectory), self.period_s
        closing_s = self.task.end_s - period_s
        if self.edges_s[0] < closing_s < self.edges_s[-1] - period_s:
            # A mission's last mean orbit is that of the period which ends with it.
            kept = path.times_s < closing_s + period_s / 2
            times_s = np.append(path.times_s[kept], closing_s + period_s / 2)
            vectors = np.vstack(
                [path.vectors[kept], averaged(self.trajectory, closing_s, period_s)]
            )
            return self._measured(path, replace(path, times_s=times_s, vectors=vectors))
        return self._measured(path, path)

    def _measured(self, turns: Path, means: Path) -> dict[int, Series]:
        return {
            id(s.limit): s.limit.measure(means if s.averaged else turns) for s in self.task.firsts
        }

    def means(self, turns: NDArray[np.intp]) -> Array:
        """The mean states of these revolutions, with no λ."""
        means = self.trajectory.revolutions["mean"][turns]
        return np.column_stack([np.log(means[:, 0]), means[:, 1:], np.zeros(len(means))])


def forecast(
    task: Task,
    time_s: float,
    orbit: Orbit,
    steps: int,
    course: Course | None,
    firing: Firing | None = None,
) -> Forecast:
    """From this osculating orbit. With no course it coasts. It ends early if the craft falls."""
    craft, last_s, period_s = _at_a_turn(task, time_s, orbit), task.last_s, orbit.period_s
    first = task.step_at(craft.time_s, period_s)
    probe = Propagator(orbit, task.environment, start_s=time_s, flip=task.flip)
    aloft = probe.advance(last_s, task.mass_kg, turns=1) and probe.revolutions == 1
    mean = probe.last_mean if aloft else None
    edges_s, last_turns, before, osculating = [], [], [], []
    jumps: list[Array] = []
    manoeuvres: list[Manoeuvre] = []
    held = None
    while mean is not None:
        step, state = first + len(jumps), state_of_flown(craft.equinoctial)
        edges_s.append(craft.time_s)
        last_turns.append(craft.revolutions)
        before.append(np.array([log(mean[0]), *mean[1:], state[PHASE]]))
        if len(jumps) == steps or step == task.steps:
            break
        period_s = tau * sqrt(mean[0] ** 3 / GM_M3_S2)
        turns = max(round((task.start_s(step + 1) - craft.time_s) / period_s), 1)
        if step == task.steps - 1:
            turns = max(ceil((task.end_s - craft.time_s) / period_s + 0.01), 1)
        fires = firing is not None and len(jumps) < len(firing.impulses)
        jump = np.zeros(6)
        if course is not None and not fires:
            planned = not np.isnan(course.times_s[step])
            if planned and abs(course.times_s[step] - craft.time_s) < 1.5 * period_s:
                jump = jump_to(
                    task, before[-1], craft.time_s, course.after[step], course.times_s[step]
                )
            elif held is not None:
                jump = jump_to(task, before[-1], craft.time_s, *held, hold=True)
            if not hypot(*(state + jump)[SHAPE]) < 0.99:
                break
            if jump.any():
                craft.jump(flown_of_state(state + jump))
        held = (before[-1] + jump, craft.time_s)
        if firing is not None and fires:
            manoeuvres += fire(task, craft, firing, len(jumps), last_turns[-1] + turns)
        left = last_turns[-1] + turns - craft.revolutions
        if left > 0:
            craft.advance(last_s, task.mass_kg, turns=left)
        if not craft.aloft or craft.revolutions == last_turns[-1]:
            break
        osculating.append(state + jump)
        jumps.append(jump)
        mean = craft.last_mean
    columns = (
        np.reshape(before, (-1, 6)),
        np.reshape(osculating, (-1, 6)),
        np.reshape(jumps, (-1, 6)),
    )
    edges = np.array(edges_s), np.array(last_turns, np.intp)
    return Forecast(task, first, craft.trajectory(), *edges, *columns, manoeuvres)


def _at_a_turn(task: Task, time_s: float, orbit: Orbit) -> Propagator:
    """The craft as its first whole turn begins. On an eccentric orbit that is at the apogee."""
    craft = Propagator(orbit, task.environment, start_s=time_s, flip=task.flip)
    craft.advance(time_s, task.mass_kg)
    if abs(craft.turn_end_rad - craft.equinoctial[5] - tau) > 0.0201:
        while craft.advance(craft.time_s + turn_left_s(craft) + 0.01, task.mass_kg):
            if turn_left_s(craft) > orbit.period_s / 2:
                break
        return craft
    # A crossing on the edge of a step could not be told from the jump there.
    at_node = abs(remainder(orbit.argp_rad + orbit.true_anomaly_rad, tau)) < 0.1
    if at_node and orbit.eccentricity < ROUND_ECCENTRICITY and any(s.at_node for s in task.sides):
        craft.advance(time_s + orbit.period_s / 16, task.mass_kg)
        later = orbit_from_state(craft.state[:3], craft.state[3:])
        return _at_a_turn(task, craft.time_s, later) if craft.aloft else craft
    return craft

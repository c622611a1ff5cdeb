"""A forecast: the real propagator, flown through a list of burns, and measured by the limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.averages import averaged, orbit_at
from controller.dynamics.elements import PHASE, Array, state_of
from controller.dynamics.limits.path import Path
from controller.dynamics.propagation import Propagator
from controller.dynamics.propagator.layout import TIME
from controller.dynamics.trajectory import Trajectory
from controller.guidance.coordinates import NODE, interpolated
from controller.guidance.log import SolverFailed
from controller.guidance.problem import Problem
from controller.laws.box import ThrusterManoeuvre


class Samples(NamedTuple):
    """The instants at which the constraints are judged, by constraint and then by time."""

    constraint: NDArray[np.intp]
    times_s: Array
    room: Array  # to the bound, in the limit's unit; negative beyond it

    def where(self, chosen: NDArray) -> "Samples":
        return Samples(self.constraint[chosen], self.times_s[chosen], self.room[chosen])

    def least(self, count: int) -> Array:
        """The least room of each of so many constraints."""
        least = np.full(count, np.inf)
        np.minimum.at(least, self.constraint, self.room)
        return least


@dataclass(frozen=True)
class Forecast:
    problem: Problem
    trajectory: Trajectory

    def __post_init__(self) -> None:
        if len(self.trajectory.revolutions) < 2:
            raise SolverFailed("the craft falls before a burn could be planned")

    @cached_property
    def times_s(self) -> Array:
        """The middle of each revolution."""
        return np.array(self.trajectory.revolutions["mid_time_s"])

    @cached_property
    def states(self) -> Array:
        """The mean of each revolution, with angles that run on past a whole turn."""
        coordinates, turns_rad = self.problem.coordinates, tau * np.arange(len(self.times_s))
        states = coordinates.of(mean_elements(self.trajectory.revolutions))
        states[:, PHASE] = _unwrapped(states[:, PHASE]) + turns_rad
        if coordinates.nodal:
            states[:, NODE] = _unwrapped(states[:, NODE])
        return states

    def at(self, times_s: Array | float) -> Array:
        return interpolated(self.times_s, self.states, times_s)

    def both_at(self, time_s: float) -> Array:
        """The mean state and the osculating one."""
        coordinates = self.problem.coordinates
        osculating = state_of(orbit_at(self.trajectory, time_s), coordinates.flip)
        return np.array([self.at(time_s), coordinates.of(osculating)])

    @cached_property
    def turn_ends_s(self) -> Array:
        return self.trajectory.legs["state"][self.trajectory.revolutions["end_leg"], TIME]

    @cached_property
    def all_samples(self) -> Samples:
        problem, columns, limit = self.problem, [], None
        turns = means = Path.of(self.trajectory)
        turn_s = float(self.times_s[-1] - self.times_s[-2])
        if problem.time_s < (closing_s := problem.end_s - turn_s) < self.times_s[-1] - turn_s / 2:
            # A mission's last mean orbit is that of the revolution which ends with it.
            kept = turns.times_s < closing_s + turn_s / 2
            times_s = np.append(turns.times_s[kept], closing_s + turn_s / 2)
            vectors = np.vstack([turns.vectors[kept], averaged(self.trajectory, closing_s, turn_s)])
            means = replace(turns, times_s=times_s, vectors=vectors)
        for number, constraint in enumerate(problem.constraints):
            if constraint.limit is not limit:
                path = turns if constraint.quantity.lock or constraint.swings else means
                limit, (times_s, values) = constraint.limit, constraint.limit.measure(path)
            room = constraint.room(values) + problem.widening[number] - problem.blur[number]
            columns.append((np.full(len(room), number), times_s, room))
        return Samples(*map(np.concatenate, zip(*columns, strict=True)))

    @cached_property
    def samples(self) -> Samples:
        """Those that count. The revolution in which the mission ends counts whole."""
        problem, samples = self.problem, self.all_samples
        begun = (samples.times_s >= problem.capture_until_s) | ~problem.asked[samples.constraint]
        ends_s = problem.end_s + problem.period_s * np.array(
            [0.5 + one.swings / 2 for one in problem.constraints]
        )
        return samples.where(begun & (samples.times_s < ends_s[samples.constraint]))

    @property
    def first_breach_s(self) -> float:
        which, times_s, room = self.samples
        return float(times_s[(room < 0) & self.problem.asked[which]].min(initial=np.inf))


def mean_elements(revolutions: NDArray) -> Array:
    means = revolutions["mean"]
    return np.column_stack([np.log(means[:, 0]), means[:, 1:], revolutions["longitude_rad"]])


def _unwrapped(angles_rad: Array) -> Array:
    angles_rad[1:] -= tau * np.cumsum(np.round((angles_rad[1:] - angles_rad[:-1]) / tau))
    return angles_rad


def span_s(problem: Problem, burn: ThrusterManoeuvre) -> tuple[float, float]:
    """From when to when it pushes."""
    half_s = problem.craft.push_s(burn.delta_v_m_s, burn.thruster) / 2
    return burn.centre_s - half_s, burn.centre_s + half_s


def flown_through(problem: Problem, burns: Sequence[ThrusterManoeuvre]) -> Propagator:
    """To the end of the last burn. The law gives each its Δv, so the mass need not fall."""
    orbit, mass_kg = problem.orbit, problem.craft.mass_kg
    flight = Propagator(orbit, problem.environment, None, problem.time_s, problem.coordinates.flip)
    edges = []
    for burn in burns:
        start_s, end_s = span_s(problem, burn)
        force_n = burn.delta_v_m_s * mass_kg / (end_s - start_s)
        edges += [(start_s, 1, force_n, burn.direction), (end_s, -1, -force_n, burn.direction)]
    firing, x, y, z = 0, 0.0, 0.0, 0.0
    for time_s, change, force_n, (radial, along, normal) in sorted(edges):
        if time_s > flight.time_s and not flight.advance(time_s, mass_kg, 0.0, (x, y, z)):
            break
        firing += change
        x, y, z = x + force_n * radial, y + force_n * along, z + force_n * normal
        if not firing:
            x = y = z = 0.0
    return flight


def forecast(problem: Problem, until_s: float, burns: Sequence[ThrusterManoeuvre] = ()) -> Forecast:
    """With the frozen burns and these. It ends early if the craft falls."""
    flight = flown_through(problem, (*problem.frozen, *burns))
    until_s = max(min(until_s, problem.end_s) + 2.1 * problem.period_s, flight.time_s)
    if flight.aloft:
        flight.advance(max(until_s, problem.time_s + 3.2 * problem.period_s), problem.craft.mass_kg)
    return Forecast(problem, flight.trajectory())

"""The linear model about a forecast: how a small change of the state grows, step by step.

The drift itself is always the propagator's. Only its slopes come from here.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, factorial, hypot, log, radians, sqrt

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.averages import orbit_at
from controller.dynamics.elements import (
    PHASE,
    SHAPE,
    SIZE,
    Array,
    averaged_rates,
    state_of_flown,
)
from controller.dynamics.propagation import Propagator
from controller.dynamics.propagator import sky
from controller.earth import ROTATION_RAD_S
from controller.guidance.constraints import apogee_rad
from controller.guidance.coordinates import NODE
from controller.guidance.forecast import Forecast, mean_elements
from controller.guidance.problem import Problem
from controller.orbit import Orbit

_NUDGE = 1e-6
_NUDGES = _NUDGE * np.eye(6, 6, -1)  # none, then each coordinate but the phase
_EARTH_TURN_RAD = radians(2.0)
_RAISE_M = 2e3
_STRIDE = 8  # steps between two trial flights, for a force that changes slowly


@dataclass(frozen=True)
class Linear:
    edges_s: Array  # where each step starts, and the last ends
    slopes: Array  # by step: A, in dδx/dt = A δx
    drag: Array  # by step: the drift that the air causes
    scale: Array  # turns a change of each coordinate into about the m/s that it takes

    @cached_property
    def spans_s(self) -> Array:
        return self.edges_s[1:] - self.edges_s[:-1]

    @cached_property
    def powers(self) -> Array:
        """By step, the terms (A × span)ʲ / j! of the exponential, as far as they matter."""
        whole = self.slopes * self.spans_s[:, None, None]
        turn_rad = np.abs(whole[:, 1:3, 1:3]).max()
        terms = [np.broadcast_to(np.eye(6), whole.shape)]
        while len(terms) < 4 or turn_rad ** len(terms) > 1e-4 * factorial(len(terms)):
            terms.append(terms[-1] @ whole / len(terms))
        return np.stack(terms, axis=1)

    @cached_property
    def transition(self) -> Array:
        """Over each step."""
        return self.powers.sum(axis=1)

    def share(self, step: NDArray[np.intp], times_s: Array) -> Array:
        """Times as shares of their steps."""
        shape = (-1,) + (1,) * (times_s.ndim - 1)
        return (times_s - self.edges_s[step].reshape(shape)) / self.spans_s[step].reshape(shape)

    def states(self, step: NDArray[np.intp], kicks: Array, impulses: Array) -> Array:
        """At each edge, after impulses in these steps. `kicks` carry each to its step's end."""
        states = np.zeros((len(self.slopes) + 1, 6))
        np.add.at(states, step + 1, (kicks @ impulses[..., None])[..., 0])
        for number, transition in enumerate(self.transition):
            states[number + 1] += transition @ states[number]
        return states


def linear_model(flown: Forecast, edges_s: Array, drag_slopes: bool = True) -> Linear:
    problem, middles_s = flown.problem, (edges_s[:-1] + edges_s[1:]) / 2
    states = flown.at(middles_s)
    slopes, drag = drift_slopes(problem, states, edges_s), np.zeros_like(states)
    # A track that is not kept moves through the resonance, whose push then changes quickly.
    stride = _STRIDE if problem.lock or not problem.resonance else 1
    for step in range(0, len(states), stride if problem.resonance or problem.in_air else 1 << 30):
        orbit, mine = orbit_at(flown.trajectory, middles_s[step]), slice(step, step + stride)
        if problem.resonance:
            slopes[mine] += _resonance_slopes(problem, orbit, middles_s[step], states[step])
        if problem.in_air:
            drag[mine], height_m = drag_rates(problem, orbit, middles_s[step])
            if drag_slopes:
                slopes[mine] += np.outer(drag[step], _density_slopes(states[step], height_m))
    scale = np.full(6, problem.speed_m_s)
    scale[SIZE] /= 2
    scale[PHASE] = problem.mean.semi_major_axis_m / (3 * (edges_s[1:] - edges_s[:-1]).max())
    if problem.coordinates.nodal:
        scale[NODE] *= np.sin(problem.mean.inclination_rad)
    return Linear(edges_s, slopes, drag, scale)


def drift_slopes(problem: Problem, states: Array, edges_s: Array) -> Array:
    """Of the averaged rates under J2, the Moon and the Sun, in each step."""
    coordinates, nudged = problem.coordinates, states[:, None] + _NUDGES
    oblate = bool({"gravity", "j2"} & set(problem.environment.forces))
    rates = averaged_rates(coordinates.equinoctial(nudged), _mean_tides(problem, edges_s), oblate)
    rates = (coordinates.jacobian(nudged) @ rates[..., None])[..., 0]
    slopes = np.zeros((len(states), 6, 6))
    slopes[:, 1:, :PHASE] = (rates[:, 1:, 1:] - rates[:, :1, 1:]).transpose(0, 2, 1) / _NUDGE
    return slopes


def _mean_tides(problem: Problem, edges_s: Array) -> Array:
    """The tidal tensor of Moon and Sun, averaged between each edge and the next."""
    environment, flip = problem.environment, problem.coordinates.flip
    bodies = {"moon": (0, sky.MOON_GM_M3_S2), "sun": (3, sky.SUN_GM_M3_S2)}
    spacing_s, tides = environment.accuracy.sky_spacing_s, np.zeros((len(edges_s) - 1, 3, 3))
    times_s = edges_s[:-1, None] + np.diff(edges_s)[:, None] * (np.arange(6) + 0.5) / 6
    for row, gm in (bodies[name] for name in bodies if name in environment.forces):
        table = sky.sky_table(environment.epoch, environment.span_s, spacing_s)
        rows = np.minimum((times_s / spacing_s).astype(int), len(table) - 1)
        place = table[rows, row : row + 3, 0] * (1.0, flip, flip)
        square = np.sum(place * place, axis=-1)[..., None, None]
        outer = place[..., :, None] * place[..., None, :]
        tides += np.mean(gm * (3 * outer / square - np.eye(3)) / square**1.5, axis=1)
    return tides


def _trial(
    problem: Problem, orbit: Orbit, time_s: float, forces: tuple[str, ...], turns: int
) -> Propagator:
    environment = replace(problem.environment, forces=forces)
    flight = Propagator(orbit, environment, None, time_s, problem.coordinates.flip)
    flight.advance(time_s + (turns + 2) * problem.period_s, problem.craft.mass_kg, turns=turns)
    return flight


def _resonance_slopes(problem: Problem, orbit: Orbit, time_s: float, state: Array) -> Array:
    """On a track that repeats daily the tesseral terms push the same way every day, so the drift
    depends on the track's longitude. A day is flown with the Earth turned each way."""
    repeats, coordinates, rates = problem.resonance or 1, problem.coordinates, []
    for turn_rad in (_EARTH_TURN_RAD, -_EARTH_TURN_RAD):
        start_s = time_s + turn_rad / ROTATION_RAD_S
        turns = _trial(problem, orbit, start_s, ("gravity",), repeats + 1).trajectory().revolutions
        if len(turns) <= repeats:
            return np.zeros((6, 6))
        first, last = coordinates.of(mean_elements(turns[::repeats]))
        rates.append(coordinates.difference(last, first) / (repeats * problem.period_s))
    by_east = (rates[1] - rates[0]) / (2 * _EARTH_TURN_RAD)
    by_east[PHASE] = 0.0
    east = np.array([0, 0, 0, 0, coordinates.flip * coordinates.nodal, 1 / repeats])
    if repeats > 1 and not problem.round:
        nudged = coordinates.equinoctial(state + _NUDGE * np.eye(7, 6, -1))
        east_rad = apogee_rad(nudged, coordinates.flip, repeats)
        east = (east_rad[1:] - east_rad[0]) / _NUDGE
    return np.outer(by_east, east)


def drag_rates(problem: Problem, orbit: Orbit, time_s: float) -> tuple[Array, float]:
    """The drift that the air causes, and the air's scale height, from three trial flights."""
    perigee_m, turns = orbit.radius_m(0.0), ceil(problem.mean.eccentricity + 1.0)
    raised = orbit._replace(semi_major_axis_m=orbit[0] * (1 + _RAISE_M / perigee_m))
    changes = []
    for start in (orbit, raised):
        flights = [_trial(problem, start, time_s, ("j2", *air), turns) for air in (("drag",), ())]
        if not flights[0].aloft:
            return np.zeros(6), _RAISE_M
        ends = problem.coordinates.of(np.array([state_of_flown(f.equinoctial) for f in flights]))
        changes.append(problem.coordinates.difference(*ends) / (flights[0].time_s - time_s))
    rates = changes[0] * (np.arange(6) < NODE - 1)
    thinning = changes[0][SIZE] / changes[1][SIZE] if changes[1][SIZE] < 0 else 1.0
    return rates, _RAISE_M / max(log(max(thinning, 1.0)), 1e-3)


def _density_slopes(state: Array, height_m: float) -> Array:
    """Of the logarithm of the mean density, which is ∝ exp(−a/H) I₀(ae/H) (King-Hele 1964)."""
    reach, e = np.exp(state[SIZE]) / height_m, hypot(*state[SHAPE])
    slopes = np.zeros(6)
    slopes[SHAPE] = reach * reach * state[SHAPE] / sqrt((reach * e) ** 2 + 4)  # I₁/I₀ ≈ z/√(z²+4)
    slopes[SIZE] = slopes[SHAPE] @ state[SHAPE] - reach
    return slopes

"""The controller's filter run along a track with the burns as states, and the pass back over it.

Each burn joins the state vector while it lasts, as the strengths of pushes of 1 m/s along the
three local axes. The pass back is the modified Bryson-Frazier smoother (Bierman 1977, ch. X). It
gives each step an adjoint λ and its covariance Λ. A push whose effect on that step's state is G
then has the score Gᵀλ and the information GᵀΛG: what all the later fixes say of it, whether or not
the filter was told of it (de Jong and Penzer 1998, J. Am. Stat. Assoc. 93, 796).
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import cos, hypot, inf, isnan, sin, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from controller.dynamics.elements import Array
from controller.dynamics.epochs import utc_text
from controller.earth import GM_M3_S2
from controller.navigation import kalman
from controller.navigation.estimate import AIR, THRUST, Estimate, Model, Observation, Push
from controller.navigation.first_orbit import first_estimates
from controller.navigation.forecast import Lost
from controller.navigation.partials import Flown, push_partials
from sim.studies.reconstruct.track import MEDIAN_OF_NORMAL, Nodes

PUSHES, MAIN = 5, 2  # of a burn, and the place among them of the burn itself
STATES_OF_A_BURN = 3 * PUSHES
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_EDGE_S = 1.0
_EDGE_ACROSS = 0.2  # the local axes turn between a burn's edge and the push that stands for it
_LONGEST_LIE = 30  # nodes: so long may a receiver be wrong before its fixes count as a burn
_AGREEING = 2
_STARTS_TRIED = 10
_NO_FIX = np.full(3, np.nan)


@dataclass(frozen=True, eq=False)
class Burn:
    """A burn as the filter expects it: a steady push, whose times are sure to `slack_s`.

    A small push on either side of each edge stands for the error in that time, and fixes between
    those two are not used.
    """

    start_s: float
    duration_s: float
    delta_v_m_s: Array  # radial, along-track, normal
    sigma_m_s: float  # along that direction
    across: float  # the sigma across it, as a share of that
    slack_s: float
    logged: int | None = None  # its place in the log

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def middle_s(self) -> float:
        return self.start_s + self.duration_s / 2

    @property
    def spans_s(self) -> tuple[tuple[float, float], ...]:
        """The start and the duration of each of its pushes."""
        first, last = (
            ((edge_s - self.slack_s, _EDGE_S), (edge_s + self.slack_s - _EDGE_S, _EDGE_S))
            for edge_s in (self.start_s, self.end_s)
        )
        return *first, (self.start_s, self.duration_s), *last

    @cached_property
    def direction(self) -> Array:
        size_m_s = np.linalg.norm(self.delta_v_m_s)
        return self.delta_v_m_s / size_m_s if size_m_s else np.array(_AXES[1])

    @cached_property
    def mean(self) -> Array:
        return np.outer(np.arange(PUSHES) == MAIN, self.delta_v_m_s).ravel()

    @cached_property
    def covariance(self) -> Array:
        along = np.outer(self.direction, self.direction)
        edge_m_s = self.sigma_m_s * self.slack_s / (self.duration_s + 3 * self.slack_s)
        edge = edge_m_s**2 * (along + max(self.across, _EDGE_ACROSS) ** 2 * (np.eye(3) - along))
        main = self.sigma_m_s**2 * (along + self.across**2 * (np.eye(3) - along))
        return block_diag(edge, edge, main, edge, edge)

    def hides(self, time_s: float) -> bool:
        off_s = min(abs(time_s - self.start_s), abs(time_s - self.end_s))
        return off_s < self.slack_s and self.sigma_m_s > 0


class Seen(NamedTuple):
    """A fix that was used, as `kalman.update` gave it."""

    innovation: Array
    covariance: Array
    gain: Array
    partials: Array
    surprise: float


class Step(NamedTuple):
    """From one node to the next."""

    from_s: float
    to_s: float
    flown: Flown
    carry: Array  # the transition matrix, which also drops the states of burns that have ended
    joined: Sequence[tuple[Burn, Array]]  # each burn that begins, and the effect of its states
    seen: Seen | None
    refused: bool = False


class Place(NamedTuple):
    """The filter at a node, from which it can go on."""

    node: int
    estimate: Estimate
    burning: tuple[Burn, ...] = ()  # those whose states follow the filter's own
    surprised: bool = False


@dataclass(frozen=True)
class Filter:
    model: Model
    nodes: Nodes
    mass_kg: float

    def start(self, burns: Sequence[Burn], first: int = 0) -> Place:
        """From the first fix, at or after this node, that the following ones bear out."""
        fixed = (first + np.flatnonzero(self.nodes.fixed[first:]))[: _STARTS_TRIED + 3].tolist()
        best: tuple[float, Place] | None = None
        for n, node in enumerate(fixed[:-3]):
            for place in self._starts(node, fixed[n + 1]):
                with suppress(Lost):
                    steps = self.run(place, fixed[n + 3], burns, gated=False)[0]
                    worst = max((step.seen.surprise for step in steps if step.seen), default=0.0)
                    if worst < kalman.SURPRISE[3]:
                        return place
                    best = (worst, place) if best is None or worst < best[0] else best
        if best is None or best[0] == inf:
            raise Lost("no orbit passes through its first positions")
        return best[1]

    def _starts(self, node: int, later: int) -> Iterator[Place]:
        fix, velocity_m_s = self._fix(node), tuple(self.nodes.states[node, 3:].tolist())
        if not isnan(velocity_m_s[0]):
            with suppress(ValueError, ArithmeticError):  # of a velocity that is no orbit's
                yield Place(node, kalman.start(self.model, fix._replace(velocity_m_s=velocity_m_s)))
        for estimate in first_estimates(self.model, fix, self._fix(later), self.mass_kg):
            yield Place(later, estimate)

    def _fix(self, node: int) -> Observation:
        position_m = tuple(self.nodes.states[node, :3].tolist())
        return Observation(self.nodes.times_s.item(node), position_m, None, self.nodes.earth_fixed)

    def run(
        self, place: Place, last: int, burns: Sequence[Burn], gated: bool = True
    ) -> tuple[list[Step], Place]:
        """The steps from there up to this node, and where that leaves the filter."""
        from_s, until_s = place.estimate.time_s, self.nodes.times_s[last]
        near = [
            b for b in burns if b.start_s - b.slack_s < until_s and b.end_s + b.slack_s > from_s
        ]
        steps, lying_until = [], 0
        while place.node < last:
            ahead, step = self._predicted(place, near)
            taken = self._taken(ahead) if ahead.node >= lying_until else None
            surprised = taken is not None and taken.surprise > kalman.SURPRISE[3]
            if gated and taken and surprised and not place.surprised:
                lying_until = self._back_on_course(ahead, burns, hypot(*taken.innovation))
            if ahead.node < lying_until or (taken and taken.surprise == inf and gated):
                step = step._replace(refused=bool(self.nodes.fixed[ahead.node]))
            elif taken:
                seen = Seen(*taken[2:6], taken.surprise)
                step = step._replace(seen=seen)
                ahead = Place(ahead.node, taken.estimate, ahead.burning, surprised)
            steps.append(step)
            place = ahead
        return steps, place

    def _predicted(self, place: Place, burns: Sequence[Burn]) -> tuple[Place, Step]:
        node, estimate, burning, surprised = place
        from_s, to_s = estimate.time_s, self.nodes.times_s.item(node + 1)
        going_on = [n for n, burn in enumerate(burning) if burn.end_s + burn.slack_s > from_s]
        new = [
            burn
            for burn in burns
            if burn.start_s - burn.slack_s < to_s
            and burn.end_s + burn.slack_s > from_s
            and burn not in burning
        ]
        if not (burning or new):
            later, carry = self._flown(estimate, to_s, ())
            return Place(node + 1, later, (), surprised), Step(
                from_s, to_s, later.flown, carry, (), None
            )
        blocks = THRUST + STATES_OF_A_BURN * np.array(going_on, int)
        kept = np.r_[:THRUST, (blocks[:, None] + np.arange(STATES_OF_A_BURN)).ravel()]
        selection = np.eye(len(estimate.vector))[kept]
        burning = (*(burning[n] for n in going_on), *new)
        estimate = replace(
            estimate,
            # A strength counts from the push's nominal 1 m/s.
            vector=np.concatenate([estimate.vector[kept], *(burn.mean - 1 for burn in new)]),
            full_covariance=block_diag(
                estimate.full_covariance[np.ix_(kept, kept)], *(burn.covariance for burn in new)
            ),
        )
        units = ((*span_s, axis) for burn in burning for span_s in burn.spans_s for axis in _AXES)
        pushes = [Push(*unit, n) for n, unit in enumerate(units)]
        later, carry = self._flown(estimate, to_s, pushes)
        own, *effects = np.hsplit(carry, range(len(kept), len(carry), STATES_OF_A_BURN))
        joined = list(zip(new, effects, strict=True))
        step = Step(from_s, to_s, later.flown, own @ selection, joined, None)
        return Place(node + 1, later, burning, surprised), step

    def _flown(
        self, estimate: Estimate, to_s: float, pushes: Sequence[Push]
    ) -> tuple[Estimate, Array]:
        try:
            return kalman.predict(estimate, to_s, self.mass_kg, pushes)
        except Lost:
            when = utc_text(self.model.environment.epoch, estimate.time_s, 0)[0]
            raise Lost(f"the orbit that fits it falls or escapes after {when}") from None

    def _taken(self, place: Place) -> kalman.Update | None:
        fix = self._fix(place.node)
        if isnan(fix.position_m[0]) or any(burn.hides(fix.time_s) for burn in place.burning):
            return None
        return kalman.update(place.estimate, fix)

    def _back_on_course(self, place: Place, burns: Sequence[Burn], off_m: float) -> int:
        """The node from which the fixes agree with the forecast again. After a burn, none: 0."""
        last = len(self.nodes.times_s) - 1
        if place.node == last:  # one fix cannot show a burn
            return last + 1
        agreeing: list[int] = []
        for _ in range(min(_LONGEST_LIE, last - place.node)):
            place = self._predicted(place, burns)[0]
            if taken := self._taken(place):
                # A forecast that has grown vague agrees with anything, and a push across the
                # orbit's plane brings the craft back through it for a moment.
                near = (
                    taken.surprise < kalman.SURPRISE[3] / 2 and hypot(*taken.innovation) < off_m / 2
                )
                agreeing = [*agreeing, place.node] if near else []
                if agreeing and (len(agreeing) == _AGREEING or place.node == last):
                    return agreeing[0]
        return 0


def _backward(steps: Sequence[Step]) -> Iterator[tuple[int, Array, Array, Array, Array]]:
    """From the last step to the first: its place, λ, Λ, the matrix that took λ back from the next
    step, and the fix's residual from the smoothed orbit."""
    size = len(steps[-1].carry)
    adjoint, information, carry = np.zeros(size), np.zeros((size, size)), np.eye(size)
    for place in range(len(steps) - 1, -1, -1):
        back, residual_m = carry.T, _NO_FIX
        if seen := steps[place].seen:
            innovation, covariance, gain, partials, _ = seen
            weighted = partials.T.dot(np.linalg.inv(covariance))
            later = back.dot(adjoint)
            left = innovation - covariance.dot(later.dot(gain))
            residual_m = left - partials.dot(gain.dot(left))
            adjoint = later + weighted.dot(left)
            back = back - partials.T.dot(gain.T.dot(back))
            information = back.dot(information).dot(back.T) + weighted.dot(partials)
        else:
            adjoint, information = back.dot(adjoint), back.dot(information).dot(back.T)
        yield place, adjoint, information, back, residual_m
        carry = steps[place].carry


def push_effects(steps: Sequence[Step]) -> Array:
    """For each step, what 1 m/s at its middle along each local axis does to the elements."""
    effects = []
    for from_s, to_s, flown, *_ in steps:
        p, f, g, _, _, longitude_rad = flown
        closeness = 1 + f * cos(longitude_rad) + g * sin(longitude_rad)
        half_s = (to_s - from_s) / 2
        middle_rad = longitude_rad - half_s * sqrt(GM_M3_S2 / p**3) * closeness**2
        effects.append(push_partials(flown, middle_rad, half_s))
    return np.array(effects).mT


class Smoothed(NamedTuple):
    residuals_m: Array  # of each step's fix: radial, along-track, normal; NaN without one
    pushes: Array  # of each step and axis: the push that the fixes show there, in its own sigmas
    burns: dict[Burn, Array]  # the pushes of each, as rows


def smoothed(steps: Sequence[Step]) -> Smoothed:
    count, burns = len(steps), {}
    residuals_m, adjoints = np.empty((count, 3)), np.empty((count, AIR))
    informations = np.empty((count, AIR, AIR))
    for place, adjoint, information, _, residual_m in _backward(steps):
        residuals_m[place], adjoints[place] = residual_m, adjoint[:AIR]
        informations[place] = information[:AIR, :AIR]
        for burn, effect in steps[place].joined:
            burns[burn] = (burn.mean + burn.covariance @ (adjoint @ effect)).reshape(PUSHES, 3)
    effects = push_effects(steps)
    variances = (effects * (informations @ effects)).sum(axis=1)
    scores = np.einsum("ne,nea->na", adjoints, effects)
    return Smoothed(residuals_m, scores / np.sqrt(np.where(variances > 0, variances, inf)), burns)


@dataclass(frozen=True)
class Fit:
    """A whole track, filtered and smoothed."""

    steps: list[Step]
    end: Estimate
    smoothed: Smoothed
    roughness: float  # how far the track strays from the model, over what the filter expects

    @cached_property
    def burns(self) -> list[Burn]:
        return [burn for step in self.steps for burn, _ in step.joined]


def fit_of(steps: list[Step], end: Place) -> Fit:
    whole = smoothed(steps)
    shown = np.abs(whole.pushes[whole.pushes.any(axis=1)])
    roughness = np.median(shown, axis=0).max() / MEDIAN_OF_NORMAL if len(shown) else 1.0
    return Fit(steps, end.estimate, whole, max(float(roughness), 1.0))


def evidence(steps: Sequence[Step], effects: Mapping[int, Array]) -> tuple[Array, Array]:
    """The scores of some inputs, and their information matrix, in the order of the steps.

    `effects` has, by the place of a step, a column for each input there: its effect on the state.
    """
    total = sum(effect.shape[1] for effect in effects.values())
    scores, joint, first = np.zeros(total), np.zeros((total, total)), total
    shared = np.zeros((len(steps[-1].carry), 0))  # the covariance of λ with the later scores
    for place, adjoint, information, back, _ in _backward(steps):
        shared = back.dot(shared)
        if (effect := effects.get(place)) is not None:
            rows, own = len(effect), slice(first - effect.shape[1], first)
            shared = np.hstack([information[:, :rows].dot(effect), shared])
            first, scores[own] = own.start, adjoint[:rows].dot(effect)
            joint[own, first:] = effect.T.dot(shared[:rows])
    return scores, np.triu(joint) + np.triu(joint, 1).T

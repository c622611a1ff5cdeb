"""How close satellites come, also between samples.

Places are taken in axes that turn with one satellite. There, each of the others keeps to a small
ball, so only neighbours need comparing, and a straight line between two samples is nearly true.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.trajectory import Trajectory

Array = NDArray[np.float64]

_SAMPLES_A_TURN = 16  # at the pace of the perigee
_FINER = 16  # a line then misses the path by 1/256 of what it did: a few metres
_STRETCHES = 200  # of a short flight, for a plot
_MOST_SAMPLES = 256  # in one stretch


class Approach(NamedTuple):
    distance_m: float
    time_s: float
    first: int  # the two satellites' places in the fleet, from 0
    second: int


def approaches(
    flown: Sequence[Trajectory], ends_s: Sequence[float], turn_s: float
) -> list[Approach]:
    """The closest approach in each stretch of time for which two satellites or more are aloft."""
    if len(flown) < 2:
        return []
    last_s = sorted(ends_s)[-2]
    samples = last_s / turn_s * _SAMPLES_A_TURN
    stretches = ceil(max(samples / _MOST_SAMPLES, min(_STRETCHES, samples / _SAMPLES_A_TURN), 1))
    edges_s = np.union1d(np.linspace(0, last_s, stretches + 1), np.minimum(ends_s, last_s))
    found = []
    for from_s, to_s in pairwise(edges_s.tolist()):
        aloft = [place for place, end_s in enumerate(ends_s) if end_s >= to_s]
        steps = max(ceil((to_s - from_s) / turn_s * _SAMPLES_A_TURN), 2)
        near = _closest([flown[place] for place in aloft], np.linspace(from_s, to_s, steps + 1))
        found.append(near._replace(first=aloft[near.first], second=aloft[near.second]))
    return found


def _closest(flown: Sequence[Trajectory], times_s: Array) -> Approach:
    states = np.array([trajectory.states(times_s) for trajectory in flown])
    places_m = _in_axes_of(states[0], states[:, :, :3] - states[0, :, :3])
    centres_m = places_m.mean(axis=1)
    radii_m = _lengths(places_m - centres_m[:, None]).max(axis=1) + _bend_m(places_m).max(axis=1)
    first, second = np.triu_indices(len(flown), 1)
    between_m, both_m = (
        _lengths(centres_m[first] - centres_m[second]),
        radii_m[first] + radii_m[second],
    )
    near = between_m - both_m <= (between_m + both_m).min()
    first, second = first[near], second[near]

    gaps_m = places_m[first] - places_m[second]
    lines_m, doubt_m = _nearest_on_lines(gaps_m)[0], _bend_m(gaps_m)
    at_least_m, best = lines_m - doubt_m, Approach(inf, 0.0, 0, 0)
    at_most_m = min((lines_m + doubt_m).min(), _lengths(gaps_m).min())
    for pair in np.argsort(at_least_m.min(axis=1)):
        steps = np.flatnonzero(at_least_m[pair] <= min(best.distance_m, at_most_m) + 1e-3)
        if not len(steps):
            break
        fine_s = np.linspace(times_s[steps], times_s[steps + 1], _FINER + 1, axis=1)
        one, other = (flown[place[pair]].states(fine_s.ravel()) for place in (first, second))
        fine_m = _in_axes_of(one, other[:, :3] - one[:, :3]).reshape(len(steps), -1, 3)
        distances_m, shares = _nearest_on_lines(fine_m)
        row, step = np.unravel_index(distances_m.argmin(), distances_m.shape)
        time_s = fine_s[row, step] + shares[row, step] * (fine_s[0, 1] - fine_s[0, 0])
        numbers = float(distances_m[row, step]), float(time_s)
        best = min(best, Approach(*numbers, int(first[pair]), int(second[pair])))
    return best


def _in_axes_of(states: Array, vectors_m: Array) -> Array:
    """Radial, along-track and normal parts. The last index but one is the time."""
    outward, normal = states[:, :3], np.cross(states[:, :3], states[:, 3:])
    axes = np.stack([outward, np.cross(normal, outward), normal], axis=1)
    return (axes / _lengths(axes)[..., None] @ vectors_m[..., None])[..., 0]


def _nearest_on_lines(points_m: Array) -> tuple[Array, Array]:
    """How near zero each line from one point to the next comes, and at what share of its length."""
    starts_m, steps_m = points_m[:, :-1], np.diff(points_m, axis=1)
    shares = -np.sum(starts_m * steps_m, axis=-1) / np.maximum(np.sum(steps_m**2, axis=-1), 1e-30)
    shares = np.clip(shares, 0, 1)
    return _lengths(starts_m + shares[..., None] * steps_m), shares


def _bend_m(points_m: Array) -> Array:
    """A bound on how far the path leaves each line, from the second differences at its ends.

    A smooth path leaves it by an eighth of one, and a path with a burn's kink by up to a half.
    """
    bends_m = np.pad(_lengths(np.diff(points_m, 2, axis=1)), ((0, 0), (1, 1)), "edge")
    return np.maximum(bends_m[:, :-1], bends_m[:, 1:]) / 2


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))

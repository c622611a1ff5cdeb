"""What a stand that is a damped spring reads of a valve's pulses.

The reading x follows the thrust F by x'' + 2ζω x' + ω² x = ω² F. For straight ramps that has a
closed form: the ramps themselves, a lag of 2ζ/ω, and a decaying swing from each corner.
"""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Shots
from hil.analysis.edges import ramp

_SHORTEST_RAMP_S = 1e-6


@dataclass(frozen=True)
class Spring:
    hz: float  # undamped
    damping: float  # as a share of critical; below 1
    share: float = 1.0  # of the reading; the rest comes through stiffer modes, as if at once

    @property
    def pole(self) -> complex:
        return math.tau * self.hz * complex(-self.damping, math.sqrt(1 - self.damping**2))

    @property
    def lag_s(self) -> float:
        return 2 * self.damping / (math.tau * self.hz)

    def added_s(self, since_centre_s: Floats, width_s: float) -> Floats:
        """The area that the spring has added so far to a ramp from 0 to 1."""
        pole, width_s = self.pole, max(width_s, _SHORTEST_RAMP_S)
        swing = complex(self.lag_s, (1 + self.lag_s * pole.real) / pole.imag) / pole
        begun_s = np.maximum(since_centre_s + width_s / 2, 0.0)
        climbed_s = np.minimum(begun_s, width_s)
        corners = np.exp(pole * (begun_s - climbed_s)) * np.expm1(pole * climbed_s)
        return self.share * ((swing * corners).real - self.lag_s * climbed_s) / width_s


@dataclass(frozen=True)
class Pushes:
    """Each pulse as two ramps, seen through a spring."""

    spring: Spring | None  # None: an ideal stand
    widths_s: tuple[float, float]  # the rise and the fall
    centres_s: Floats  # a row a pulse: half-way up and half-way down, from its open command

    def added(self, edge: int, since_centre_s: Floats, aperture_s: Floats | float) -> Floats:
        """What the spring adds to one edge, as a mean over the aperture."""
        if self.spring is None:
            return np.zeros_like(since_centre_s)
        early, late = (
            self.spring.added_s(since_centre_s + side * aperture_s / 2, self.widths_s[edge])
            for side in (-1, 1)
        )
        return (late - early) / aperture_s

    def edge(self, edge: int, since_centre_s: Floats, aperture_s: float) -> Floats:
        plain = ramp(since_centre_s, 0.0, self.widths_s[edge], aperture_s)
        return plain + self.added(edge, since_centre_s, aperture_s)

    def left_over(self, since_first_s: Floats, aperture_s: Floats | float) -> list[Floats]:
        """The two phases of a swing that an earlier pulse left."""
        if self.spring is None:
            return [np.zeros_like(since_first_s)] * 2
        pole = self.spring.pole
        swing = np.exp(pole * (since_first_s - aperture_s / 2)) * np.expm1(pole * aperture_s)
        swing /= pole * aperture_s
        return [swing.real, swing.imag]


@dataclass(frozen=True)
class Match:
    """The best that some `Pushes` can do for each pulse."""

    height_n: Floats
    offset_n: Floats
    left_over_n: Floats  # two a pulse
    late_s: Floats  # two a pulse: by how much each edge should move
    length_sigma_s: Floats  # how well the time between them is known
    residual_n: Floats  # one a sample


def aperture_s(shots: Shots) -> float:
    return max(shots.aperture_s, shots.update_s / 100)


def first_and_last_s(shots: Shots) -> tuple[Floats, Floats]:
    pulses = np.arange(shots.on_time_s.size)
    first = np.searchsorted(shots.pulse, pulses)
    last = np.searchsorted(shots.pulse, pulses, side="right") - 1
    return shots.time_s[np.minimum(first, shots.pulse.size - 1)], shots.time_s[last]


def match(shots: Shots, pushes: Pushes, movable: bool = True) -> Match:
    """A linear least-squares fit to each pulse. A small move of an edge is linear too."""
    pulse, count, over_s = shots.pulse, shots.on_time_s.size, aperture_s(shots)
    nudge_s = shots.update_s / 20
    edges, moves = [], []
    for edge in (0, 1):
        since_s = shots.time_s - pushes.centres_s[pulse, edge]
        early, late = (pushes.edge(edge, since_s + x, over_s) for x in (nudge_s, -nudge_s))
        edges.append((early + late) / 2)
        moves.append((late - early) * (1 - 2 * edge) * movable)
    left_over = pushes.left_over(shots.time_s - first_and_last_s(shots)[0][pulse], over_s)
    columns = np.array([edges[0] - edges[1], np.ones(pulse.size), *left_over, *moves])

    normal = np.empty((count, len(columns), len(columns)))
    for row, column in zip(*np.triu_indices(len(columns)), strict=True):
        sums = np.bincount(pulse, columns[row] * columns[column], count)
        normal[:, row, column] = normal[:, column, row] = sums
    pulls = np.array([np.bincount(pulse, x * shots.thrust_n, count) for x in columns]).T
    # The small ridge gives 0 to a column that no sample of the pulse can tell.
    normal += 1e-9 * np.eye(len(columns))
    apart = np.broadcast_to([0, 0, 0, 0, -1, 1], pulls.shape)
    found, spread = np.linalg.solve(normal, np.stack([pulls, apart], axis=2)).transpose(2, 0, 1)
    height_n = found[:, 0]
    s_per_n = 2 * nudge_s / np.where(height_n > 0, height_n, np.inf)
    residual_n = shots.thrust_n - np.einsum("cs,sc->s", columns, found[pulse])
    variance = np.bincount(pulse, residual_n**2, count) / np.maximum(normal[:, 1, 1], 1)
    sigma_s = s_per_n * np.sqrt(variance * np.abs(spread[:, 5] - spread[:, 4]))
    late_s = s_per_n[:, None] * found[:, 4:]
    return Match(height_n, found[:, 1], found[:, 2:4], late_s, sigma_s, residual_n)

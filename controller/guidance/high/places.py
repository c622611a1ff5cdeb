"""Where on the orbit each step may burn, and what a burn there does.

A turn is cut into cells, even in eccentric anomaly. Each cell offers one place: that at which the
orbit answers most to what the last plan needed. This is the article's v_opt, for all elements.
"""

from dataclasses import dataclass
from math import inf, tau

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.elements import Array, carried, gauss, motion_rad_s, on_orbit

CELLS = 6
SAMPLES = 12  # in each cell
_STEADINESS = 0.004  # the gain for which a place moves by one sample
_FULLEST = 0.9  # the share of its cell that a burn may take
_SHORT_ARC_RAD = 0.2  # a burn this long loses 0.2%


@dataclass(frozen=True)
class Pace:
    """How the thruster works, as the ground believes."""

    acceleration_m_s2: float
    longest_s: float
    shortest_s: float
    every_orbits: int  # burns come on one turn in so many, at most
    within_orbits: float = inf  # and at least, where the drift would cross the box in a step
    gentle_m_s: float = inf  # a larger burn, badly pointed, would take too much of the box

    @property
    def least_m_s(self) -> float:
        return 1.001 * self.shortest_s * self.acceleration_m_s2


@dataclass(frozen=True)
class Places:
    """By step and by cell."""

    samples: NDArray[np.intp]
    true_rad: Array  # the true longitude
    after_s: Array  # from the start of the turn
    kicks: Array  # 6 × 3 for each: the change of state at the step's start that equals 1 m/s
    short_m_s: Array  # what one short burn gives
    fullest_m_s: Array  # what one burn can give
    passes: NDArray[np.intp]  # by step: the turns over which its burns are spread
    spacing: NDArray[np.intp]  # by step: the turns from one pass to the next
    spacing_s: Array
    off_peak: Array  # the share by which the orbit answers less here than in the next cell


def choose_places(
    states: Array,
    start_rad: Array,
    slopes: Array,
    period_s: Array,
    prices: Array,
    last_m_s: Array,
    last_samples: NDArray[np.intp],
    passes: NDArray[np.intp],
    spacing: NDArray[np.intp],
    pace: Pace,
) -> Places:
    """`start_rad` is each turn's first eccentric longitude, and `last_m_s` the last plan's Δv."""
    steps = len(states)
    ahead_rad = (np.arange(CELLS * SAMPLES) + 0.5) * tau / (CELLS * SAMPLES)
    true_rad, mean_rad, reach = on_orbit(states[:, None], start_rad[:, None] + ahead_rad)
    after_s = (mean_rad - on_orbit(states, start_rad)[1][:, None]) / tau * period_s[:, None]
    gains = gauss(states[:, None], true_rad)
    true_rad, after_s, reach, gains = (
        part.reshape(steps, CELLS, SAMPLES, *part.shape[2:])
        for part in (true_rad, after_s, reach, gains)
    )

    spacing_s = spacing * period_s
    later_s = (passes - 1) / 2 * spacing_s
    back = carried(slopes[:, None], -(later_s[:, None] + after_s.mean(axis=2)))
    answer = np.linalg.norm((prices[:, None, None] @ back)[:, :, None] @ gains, axis=(-2, -1))

    # The arc must fit in its cell.
    sample_s = reach * period_s[:, None, None] / (CELLS * SAMPLES)
    cell_s, into_s = sample_s.sum(axis=2), np.cumsum(sample_s, axis=2) - sample_s / 2
    longest_s = np.minimum(_FULLEST * cell_s, pace.longest_s)
    arc_s = np.minimum(last_m_s / passes[:, None] / pace.acceleration_m_s2, longest_s)
    room_s = np.minimum(into_s, cell_s[..., None] - into_s)
    fits = room_s >= np.minimum(arc_s / 2, room_s.max(axis=2))[..., None]
    # A place that moved all the way would change the prices, and so swing back.
    moves = np.abs(np.arange(SAMPLES) - last_samples[..., None])
    steady = 1 - _STEADINESS * moves * (moves - 0.9)
    best = np.argmax(answer * steady - 1e-9 * moves**2 - 1e9 * ~fits, axis=2)
    chosen = (np.arange(steps)[:, None], np.arange(CELLS), best)
    peak = answer.max(axis=2)
    nearby = np.maximum(np.roll(peak, 1, axis=1), np.roll(peak, -1, axis=1))
    off_peak = np.clip(1 - peak / (nearby + 1e-300), 0.0, 1.0)

    # A long arc gets the cell's mean gain, and the loss grows with the square of its length.
    whole = np.einsum("scn,scnij->scij", sample_s / cell_s[..., None], gains)
    gain = gains[chosen] + (whole - gains[chosen]) * ((arc_s / cell_s) ** 2)[..., None, None]
    kicks = carried(slopes[:, None], -(later_s[:, None] + after_s[chosen])) @ gain
    short_s = _SHORT_ARC_RAD * reach[chosen] ** 1.5 / motion_rad_s(states)[:, None]
    short_s = np.minimum(short_s, pace.gentle_m_s / pace.acceleration_m_s2)
    short_s = np.minimum(np.maximum(short_s, 4 * pace.shortest_s), _FULLEST * longest_s)
    return Places(
        best,
        true_rad[chosen],
        after_s[chosen],
        kicks,
        short_s * pace.acceleration_m_s2,
        longest_s * pace.acceleration_m_s2,
        passes,
        spacing,
        spacing_s,
        off_peak,
    )


def passes_for(places: Places, delta_v_m_s: Array, most: NDArray[np.intp]) -> NDArray[np.intp]:
    """Over how many turns each step must spread its Δv for the burns to be short."""
    return np.clip(np.ceil((delta_v_m_s / places.short_m_s).max(axis=1)), 1, most).astype(np.intp)

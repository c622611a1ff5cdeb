"""One straight ramp from 0 to 1, fitted to the edges of many pulses at once.

A ramp about as short as the sample interval has no single best fit: a whole ridge of starts and
widths may explain the samples equally well, and a least-squares covariance is then singular or
falsely small. So the likelihood is mapped on a grid that closes in on it, and the answer is its
mean and its spread.
"""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Indices, Mask
from hil.analysis.estimate import Estimate

_GRID = 33
_TIME_BINS = 96
_MAX_ZOOMS = 40
_LEAST_AROUND = 200  # samples to each side of an edge
_LEAST_NOISE = 1e-4  # of the plateau; keeps the likelihood finite for a computed, noiseless trace
_KEPT_VARIANCES = 24.0  # the grid keeps all that is within about five sigma of the best
_LAG_PER_ROUNDING = 10.0  # springs with a damping from 0.8 to 2 give up to 9.2


@dataclass(frozen=True)
class Edge:
    start_s: Estimate
    width_s: Estimate
    misfit: float  # the residuals that neither noise nor jitter explains, over the plateau
    most_misfit: float  # the most that the noise could be hiding

    @property
    def end_s(self) -> float:
        return self.start_s.value + self.width_s.value

    @property
    def most_lag_s(self) -> float:
        """The most of its start or its width that could be a lag of the stand, by how round it is.

        A lag τ rounds the corners of a ramp of width w by τ/w for a time τ, so misfit² ∝ (τ/w)³.
        """
        return _LAG_PER_ROUNDING * self.width_s.value * self.most_misfit ** (2 / 3)


def fit_edge(
    time_s: Floats, level: Floats, pulse: Indices, noise: float, aperture_s: float
) -> Edge:
    """`level` climbs from 0 to 1, with `noise`. Samples come pulse after pulse, in time order."""
    step_s = float(np.median(np.diff(time_s)[np.diff(pulse) == 0]))
    around = _around_edge(time_s, level, step_s + aperture_s)
    centres_s, widths_s, weights = _likelihood(
        time_s[around], level[around], max(noise, _LEAST_NOISE), aperture_s
    )
    centre_s, width_s = _moments(centres_s, weights), _moments(widths_s, weights)
    start_s = _moments(centres_s - widths_s / 2, weights)

    near = np.abs(time_s - centre_s.value) < width_s.value + 2 * step_s
    residual = level[near] - ramp(time_s[near], centre_s.value, width_s.value, aperture_s)
    jitter_s, pulses = _jitter_s(residual, pulse[near], noise, step_s)
    # Edges that come at different times average to a ramp that is wider than any of them.
    smear_s = width_s.value - math.sqrt(max(width_s.value**2 - 12 * jitter_s**2, 0.0))
    unexplained = float(np.sum(residual**2)) / max(residual.size, 1) - noise**2
    unexplained -= (jitter_s / max(width_s.value, step_s)) ** 2
    start_sigma_s = math.hypot(start_s.sigma, jitter_s / math.sqrt(pulses), smear_s / 4)
    early_s = np.bincount(pulse[near], residual)[pulse[near]] * step_s * (jitter_s > 0)
    since_s = time_s[near] - centre_s.value + early_s  # from each pulse's own edge
    return Edge(
        Estimate(start_s.value + smear_s / 2, start_sigma_s),
        Estimate(width_s.value - smear_s, math.hypot(width_s.sigma, smear_s / 2)),
        math.sqrt(max(unexplained, 0.0)),
        _most_misfit(since_s, level[near] - ramp(since_s, 0, width_s.value - smear_s, aperture_s)),
    )


def ramp(
    time_s: Floats, centre_s: Floats | float, width_s: Floats | float, aperture_s: float
) -> Floats:
    """The ramp as a sensor reads it that averages over `aperture_s`."""
    since_s = time_s - centre_s
    width_s = np.maximum(width_s, 1e-9)
    if not aperture_s:
        return np.clip(since_s / width_s + 0.5, 0.0, 1.0)

    def area_s(until_s: Floats) -> Floats:
        climbed_s = np.clip(until_s + width_s / 2, 0.0, width_s)
        return climbed_s**2 / (2 * width_s) + np.maximum(until_s - width_s / 2, 0.0)

    return (area_s(since_s + aperture_s / 2) - area_s(since_s - aperture_s / 2)) / aperture_s


def _around_edge(time_s: Floats, level: Floats, step_s: float) -> Mask:
    """The samples that bear on the edge. In all of a long pulse, the grid would lose it."""
    order = np.argsort(time_s)
    in_order_s, in_order = time_s[order], level[order]
    split = int(np.cumsum(in_order - 0.5).argmin())  # where a sharp step fits best
    areas_s = np.gradient(in_order_s) * (in_order - (np.arange(order.size) > split))
    # A straight ramp departs from that step by an eighth of its length on each side.
    width_s = 4 * (abs(areas_s[: split + 1].sum()) + abs(areas_s[split + 1 :].sum()))
    return np.abs(time_s - in_order_s[split]) <= 4 * width_s + _LEAST_AROUND * step_s


def _likelihood(
    time_s: Floats, level: Floats, noise: float, aperture_s: float
) -> tuple[Floats, Floats, Floats]:
    """Centres, widths and their weights, on the smallest grid that holds all likely ramps."""
    low = np.array([time_s.min(), 0.0])
    high = np.array([time_s.max(), np.ptp(time_s)])
    for _ in range(_MAX_ZOOMS):
        grid = np.stack(np.meshgrid(*np.linspace(low, high, _GRID).T)).reshape(2, -1)
        # All ramps of this grid agree on the samples further out.
        reach_s = (high[1] + aperture_s) / 2
        inside = (time_s >= low[0] - reach_s) & (time_s <= high[0] + reach_s)
        cost, variance = _costs(time_s[inside], level[inside], grid, aperture_s)
        variance = max(variance, noise**2)
        grain = _grain(cost)
        likely = grid[:, cost <= _KEPT_VARIANCES * variance + 3 * grain]
        span, cell = high - low, (high - low) / (_GRID - 1)
        low, high = likely.min(axis=1) - cell, likely.max(axis=1) + cell
        low[1] = max(low[1], 0.0)
        if np.all(high - low > (0.7 if grain <= variance else 0.98) * span):
            break
    weights = np.exp(-cost / (2 * max(variance, grain)))
    return grid[0], grid[1], weights / weights.sum()


def _grain(cost: Floats) -> float:
    """What missing the best ramp by part of a cell costs: finer than this the grid cannot judge."""
    ninth_best = np.partition(cost, 8)[8]
    # A thin ridge runs between the grid's points, and must not be lost where it misses them.
    best, second = np.sort(cost.reshape(_GRID, _GRID))[:, :2].T
    return float(max(ninth_best, np.median(second - best) / 4))


def _costs(time_s: Floats, level: Floats, grid: Floats, aperture_s: float) -> tuple[Floats, float]:
    """Each ramp's sum of squares over the best one's, and the best one's residual variance."""
    if not time_s.size:
        return np.zeros(grid.shape[1]), 0.0
    bins = ((time_s - time_s.min()) * (_TIME_BINS / (np.ptp(time_s) or 1.0))).astype(np.intp)
    counts = np.bincount(bins)
    filled = counts > 0
    mean_s, mean_level = (np.bincount(bins, x)[filled] / counts[filled] for x in (time_s, level))
    model = ramp(mean_s, grid[0][:, None], grid[1][:, None], aperture_s)
    cost = (model - mean_level) ** 2 @ counts[filled]
    centre_s, width_s = grid[:, cost.argmin()]
    variance = float(np.mean((level - ramp(time_s, centre_s, width_s, aperture_s)) ** 2))
    return cost - cost.min(), variance


def _moments(values: Floats, weights: Floats) -> Estimate:
    mean = float(values @ weights)
    return Estimate(mean, math.sqrt(float((values - mean) ** 2 @ weights)))


def _most_misfit(time_s: Floats, residual: Floats) -> float:
    """What samples of about the same time have in common, plus two sigma. Noise is not shared."""
    if residual.size < 3:
        return 1.0
    in_order = residual[np.argsort(time_s)]
    products = in_order[1:] * in_order[:-1]
    return math.sqrt(max(products.mean(), 0.0) + 2 * products.std() / math.sqrt(products.size))


def _jitter_s(residual: Floats, pulse: Indices, noise: float, step_s: float) -> tuple[float, int]:
    """How far the edge moves from pulse to pulse, beyond what noise explains; and over how many.

    The area between a pulse's samples and the common ramp is the time by which it came early.
    """
    from scipy.special import chdtri  # `rig fire` should not wait for it

    counts = np.bincount(pulse)
    early_s = np.bincount(pulse, residual)[counts > 0] * step_s
    freedom = early_s.size - 1
    if freedom < 1:
        return 0.0, 1
    from_noise = (noise * step_s) ** 2 * float(counts[counts > 0].mean())
    variance = float(early_s.var(ddof=1))
    if variance * freedom < from_noise * chdtri(freedom, 0.01):
        return 0.0, early_s.size
    return math.sqrt(variance - from_noise), early_s.size

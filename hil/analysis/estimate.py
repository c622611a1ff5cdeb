"""A measured figure with its uncertainty, and the statistics that the valve tests share."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.measurement import Floats

WITHIN_TWO_SIGMA = 0.97725  # of a normal distribution, one-sided


@dataclass(frozen=True)
class Estimate:
    """The truth lies within two `sigma` of `value` about 19 times in 20."""

    value: float
    sigma: float

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.sigma * abs(factor))

    def widened(self, sigma: float) -> "Estimate":
        """With a further, independent error."""
        return Estimate(self.value, math.hypot(self.sigma, sigma))


def mean_of(values: Floats, lone_sigma: float) -> Estimate:
    """The mean, as sure as the scatter allows. A single value shows none and has `lone_sigma`."""
    if values.size == 1:
        return Estimate(float(values[0]), lone_sigma)
    sigma = float(values.std(ddof=1)) / math.sqrt(values.size)
    return Estimate(float(values.mean()), sigma * student(values.size - 1))


def slope_of(x: Floats, y: Floats) -> Estimate:
    """The slope of the least-squares line through three or more points."""
    x, y = x - x.mean(), y - y.mean()
    slope = float(x @ y / (x @ x))
    freedom = x.size - 2
    sigma = math.sqrt(float(np.sum((y - slope * x) ** 2)) / freedom / float(x @ x))
    return Estimate(slope, sigma * student(freedom))


def change_of(values: Floats, compared: int) -> Estimate:
    """The mean of the last `compared` values less that of the first."""
    # Scatter is taken from neighbours, so that the change itself does not count as scatter.
    scatter = math.sqrt(float(np.mean(np.diff(values) ** 2)) / 2)
    sigma = scatter * math.sqrt(2 / compared) * student(values.size - 1)
    return Estimate(float(values[-compared:].mean() - values[:compared].mean()), sigma)


def student(freedom: int) -> float:
    """How much wider a sigma must be when it comes from the scatter of only a few values."""
    from scipy.special import stdtrit  # `rig fire` should not wait for it

    return float(stdtrit(freedom, WITHIN_TWO_SIGMA)) / 2

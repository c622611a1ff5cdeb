"""A trajectory as the limits see it: the mean elements of each revolution, and where each ends."""

from dataclasses import dataclass
from functools import cached_property
from math import tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.averages import Rows, classical, vectors_of_equinoctial
from controller.dynamics.propagator.layout import TIME, F, G, P
from controller.dynamics.trajectory import Trajectory
from controller.earth import GM_M3_S2

Column = NDArray[np.float64]


class TurnEnds(NamedTuple):
    """The osculating orbit as each revolution ends."""

    times_s: Column
    vectors: Rows  # vector elements
    eccentricity: Column
    true_anomaly_rad: Column
    longitude_rad: Column  # the true longitude, in the axes in which the orbit is flown
    motion_rad_s: Column


@dataclass(frozen=True)
class Path:
    trajectory: Trajectory
    revolutions: NDArray  # those of the trajectory that are sampled
    times_s: Column  # of the rows of mean elements
    vectors: Rows
    flown_s: float | None = None  # where a real flight ended; None on a forecast

    @classmethod
    def of(cls, trajectory: Trajectory, every: int = 1) -> "Path":
        """The whole revolutions of a trajectory, or one in `every` of them."""
        revolutions = trajectory.revolutions[::every]
        vectors = vectors_of_equinoctial(revolutions["mean"], trajectory.workspace[0]["flip"])
        return cls(trajectory, revolutions, revolutions["mid_time_s"], vectors)

    @property
    def flip(self) -> float:
        """−1 where a retrograde orbit is flown in axes that are turned over."""
        return float(self.trajectory.workspace[0]["flip"])

    @property
    def period_s(self) -> float:
        return tau * (self.vectors[0, 0] ** 3 / GM_M3_S2) ** 0.5

    @cached_property
    def elements(self) -> dict[str, Column]:
        return classical(self.vectors)

    @cached_property
    def ends(self) -> TurnEnds:
        legs = self.trajectory.legs[self.revolutions["end_leg"]]
        state, longitude_rad = legs["state"], legs["longitude_rad"]
        eccentricity = np.hypot(state[:, F], state[:, G])
        vectors = vectors_of_equinoctial(state, self.flip)
        vectors[:, 0] = state[:, P] / (1 - eccentricity**2)
        anomaly_rad = longitude_rad - np.arctan2(state[:, G], state[:, F])
        motion_rad_s = np.sqrt(GM_M3_S2 / vectors[:, 0] ** 3)
        return TurnEnds(
            state[:, TIME], vectors, eccentricity, anomaly_rad, longitude_rad, motion_rad_s
        )


def mean_anomalies(true_anomaly_rad: Column, eccentricity: Column) -> Column:
    """Kepler's equation, in the same revolution as each true anomaly."""
    ratio = eccentricity / (1 + np.sqrt(1 - eccentricity**2))
    eccentric = true_anomaly_rad - 2 * np.arctan2(
        ratio * np.sin(true_anomaly_rad), 1 + ratio * np.cos(true_anomaly_rad)
    )
    return eccentric - eccentricity * np.sin(eccentric)

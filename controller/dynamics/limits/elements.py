"""Limits on the mean elements: the orbit's size, shape and plane."""

from dataclasses import dataclass
from math import cos, sin

import numpy as np

from controller.dynamics.limits.limit import Limit, Series
from controller.dynamics.limits.path import Path


@dataclass(frozen=True, kw_only=True)
class Element(Limit):
    """A column of the history, less an offset."""

    column: str
    offset: float = 0.0

    def _sample(self, path: Path) -> Series:
        values = path.elements[self.column] - self.offset
        return Series(path.times_s, np.unwrap(values, period=360) if self.period else values)


@dataclass(frozen=True, kw_only=True)
class Node(Limit):
    """The node, from a target that turns steadily. `period` is a whole turn in the limit's unit."""

    raan_deg: float  # the target at the epoch
    rate_deg_s: float
    period: float = 360.0

    def _sample(self, path: Path) -> Series:
        error_deg = path.elements["raan_deg"] - (self.raan_deg + self.rate_deg_s * path.times_s)
        return Series(path.times_s, np.unwrap(error_deg, period=360) * (self.period / 360))


@dataclass(frozen=True, kw_only=True)
class Pole(Limit):
    """The angle between the plane and a target plane. Unlike the node it suits any inclination."""

    inclination_rad: float
    raan_rad: float  # the target at the epoch
    rate_rad_s: float

    def _sample(self, path: Path) -> Series:
        raan_rad, tilt_rad = self.raan_rad + self.rate_rad_s * path.times_s, self.inclination_rad
        n_x, n_y, n_z = (path.vectors[:, 4:] / _lengths(path.vectors[:, 4:])[:, None]).T
        gap = np.column_stack(
            [
                n_x - sin(tilt_rad) * np.sin(raan_rad),
                n_y + sin(tilt_rad) * np.cos(raan_rad),
                n_z - cos(tilt_rad),
            ]
        )
        return Series(path.times_s, np.degrees(2 * np.arcsin(np.minimum(_lengths(gap) / 2, 1))))


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows, axis=1)

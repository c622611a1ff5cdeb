"""Limits on the mean elements: the orbit's size, shape and plane, and the place along it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import cos, sin
from typing import Literal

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


@dataclass(frozen=True, kw_only=True)
class Phase(Limit):
    """The mean argument of latitude, in degrees ahead of a slot that goes round steadily."""

    at_deg: float  # the slot's at the epoch
    rate_deg_s: float
    equatorial: bool = False  # so it has no node, and the mean longitude stands in
    period: float = 360.0

    def _sample(self, path: Path) -> Series:
        times_s, phases_deg = mean_phases_deg(path, self.equatorial)
        ahead_deg = phases_deg - (self.at_deg + self.rate_deg_s * times_s)
        return Series(times_s, np.unwrap(ahead_deg, period=360))


def mean_phases_deg(path: Path, equatorial: bool) -> Series:
    """ω + M of each revolution, in any turn; or Ω + ω + M, counted in the direction of flight."""
    turns = path.revolutions
    phases_rad = turns["longitude_rad"]
    if not equatorial:  # in axes that are turned over, the ascending node is the descending one
        node_rad = np.arctan2(path.flip * turns["mean"][:, 4], path.flip * turns["mean"][:, 3])
        phases_rad = phases_rad - node_rad
    return Series(turns["mid_time_s"], np.degrees(phases_rad))


@dataclass(frozen=True, kw_only=True)
class Circle(Limit):
    """How far a mean vector lies from a centre. It has only a `high` bound, the radius.

    The vectors are e (cos, sin)(Ω + ω), and i (cos Ω, sin Ω) in degrees.
    """

    vector: Literal["eccentricity", "inclination"]
    at: tuple[float, float]

    def points(self, path: Path) -> np.ndarray:
        """The vector at each of the path's times, as rows of x and y."""
        return self.points_of(path.elements)

    def points_of(self, elements: Mapping[str, np.ndarray]) -> np.ndarray:
        """The same from columns of mean elements, as in a history."""
        length, angle_deg = elements["inclination_deg"], elements["raan_deg"]
        if self.vector == "eccentricity":
            length, angle_deg = elements["eccentricity"], angle_deg + elements["argp_deg"]
        angle_rad = np.radians(angle_deg)
        return length[:, None] * np.column_stack([np.cos(angle_rad), np.sin(angle_rad)])

    def _sample(self, path: Path) -> Series:
        return Series(path.times_s, _lengths(self.points(path) - self.at))


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows, axis=1)

"""Limits on a geostationary satellite's own place, which swings once a day about its mean."""

from dataclasses import dataclass
from math import asin, degrees, radians, tan

import numpy as np

from controller.dynamics.limits.limit import Limit, Series
from controller.dynamics.limits.path import Column, Path
from controller.dynamics.trajectory import Trajectory

_LOOKS = 48  # between two samples, to find when a limit was passed


def figure_eight_deg(inclination_deg: float) -> float:
    """How far a tilt of up to 90° swings a round synchronous orbit's longitude to either side."""
    return degrees(asin(tan(radians(inclination_deg) / 2) ** 2))


@dataclass(frozen=True, kw_only=True)
class SubsatellitePoint(Limit):
    """The longitude or the latitude: at its peaks and troughs, and as each revolution ends."""

    latitude: bool

    def at(self, trajectory: Trajectory, times_s: Column) -> Column:
        """The value at these times, continuous from each to the next."""
        x, y, z = trajectory.states(times_s)[:, :3].T
        if self.latitude:
            return np.degrees(np.arctan2(z, np.hypot(x, y)))
        return np.degrees(np.unwrap(np.arctan2(y, x) - trajectory.sidereal_angle_rad(times_s)))

    def passed_s(self, path: Path, course: Series, near_s: float) -> float:
        after = min(int(np.searchsorted(course.times_s, near_s, "right")), len(course.times_s) - 1)
        times_s = np.linspace(course.times_s[after - 1], course.times_s[after], _LOOKS)
        values = self.at(path.trajectory, times_s)
        outside = self.excess(values - values[0] + course.values[after - 1]) > 0
        return float(times_s[outside.argmax()]) if outside.any() else near_s

    def _sample(self, path: Path) -> Series:
        found = path.trajectory.place_extremes[:, int(self.latitude)]
        rows = np.vstack([found[:, 0], found[:, 1], found[path.revolutions["end_leg"] - 1, 2]])
        rows = rows[~np.isnan(rows[:, 0])]
        times_s, values_rad = rows[np.argsort(rows[:, 0])].T
        if path.flown_s is None:
            start_s, values = path.trajectory.start_s, np.degrees(values_rad)
            first = self.at(path.trajectory, np.array([start_s]))
            first -= 360 * np.round((first - values[:1]) / 360)
            return Series(np.append(start_s, times_s), np.append(first, values))
        times_s = np.concatenate([[0.0], times_s[times_s < path.flown_s], [path.flown_s]])
        return Series(times_s, self.at(path.trajectory, times_s))

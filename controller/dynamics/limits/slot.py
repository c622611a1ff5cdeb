"""Limits on a geostationary satellite's own place, which swings once a day about its mean."""

from dataclasses import dataclass
from math import asin, degrees, radians, tan, tau

import numpy as np

from controller.dynamics.averages import Rows
from controller.dynamics.limits.limit import Limit, Series
from controller.dynamics.limits.path import Column, Path, mean_anomalies
from controller.dynamics.trajectory import Trajectory

_LOOKS = 24  # in each revolution, to find where its extremes lie


def figure_eight_deg(inclination_deg: float) -> float:
    """How far a tilt of up to 90° swings a round synchronous orbit's longitude to either side."""
    return degrees(asin(tan(radians(inclination_deg) / 2) ** 2))


@dataclass(frozen=True, kw_only=True)
class SubsatellitePoint(Limit):
    """The longitude or the latitude, at its least and its greatest in each revolution.

    On a forecast, the mean elements say when those come in a revolution with no burn. The others
    are searched, and so is a flight, from its first instant to its last.
    """

    latitude: bool

    def at(self, trajectory: Trajectory, times_s: Column) -> Column:
        """The value at these times, continuous from each to the next."""
        x, y, z = trajectory.states(times_s)[:, :3].T
        if self.latitude:
            return np.degrees(np.arctan2(z, np.hypot(x, y)))
        return np.degrees(np.unwrap(np.arctan2(y, x) - trajectory.sidereal_angle_rad(times_s)))

    def passed_s(self, path: Path, course: Series, near_s: float) -> float:
        after = min(int(np.searchsorted(course.times_s, near_s, "right")), len(course.times_s) - 1)
        times_s = np.linspace(course.times_s[after - 1], course.times_s[after], 2 * _LOOKS)
        values = self.at(path.trajectory, times_s)
        outside = self.excess(values - values[0] + course.values[after - 1]) > 0
        return float(times_s[outside.argmax()]) if outside.any() else near_s

    def _sample(self, path: Path) -> Series:
        if path.flown_s is None:
            times_s, swing = self._modelled(path)
            times_s = np.maximum(times_s, path.trajectory.start_s)
            if (burns := path.burning).any():
                looks = self.at(path.trajectory, times_s[burns].ravel())
                swing[burns] = looks.reshape(-1, _LOOKS + 1)
            times_s = _extremes_s(times_s, swing)
        else:
            turns = max(round(path.flown_s / path.period_s), 1)
            edges_s = np.linspace(0.0, path.flown_s, turns * _LOOKS + 1)
            rows = np.arange(turns)[:, None] * _LOOKS + np.arange(_LOOKS + 1)
            looks = self.at(path.trajectory, edges_s)
            times_s = np.concatenate([[0.0], _extremes_s(edges_s[rows], looks[rows]), edges_s[-1:]])
        return Series(times_s, self.at(path.trajectory, times_s))

    def _modelled(self, path: Path) -> tuple[Rows, Rows]:
        """Times through each revolution, and the swing then, in rad, to the second order."""
        ends, means = path.ends, path.revolutions["mean"]
        _, f, g, h, k = (column[:, None] for column in means.T)
        turn_s = 2 * (ends.times_s - path.revolutions["mid_time_s"])[:, None]
        share = np.linspace(-1.0, 0.0, _LOOKS + 1)
        times_s = ends.times_s[:, None] + share * turn_s
        lag_rad = ends.true_anomaly_rad - mean_anomalies(ends.true_anomaly_rad, ends.eccentricity)
        mean_rad = (ends.longitude_rad - lag_rad)[:, None] + share * tau
        true_rad = mean_rad + 2 * (f * np.sin(mean_rad) - g * np.cos(mean_rad))
        along, across = np.cos(true_rad), np.sin(true_rad)
        north = h * across - k * along  # tan(i/2) sin u
        if self.latitude:
            return times_s, 2 * north
        sidereal_rad = path.trajectory.sidereal_angle_rad(times_s)
        return times_s, true_rad - 2 * north * (h * along + k * across) - sidereal_rad


def _extremes_s(times_s: Rows, values: Rows) -> Column:
    """When each row is least and greatest, by the best parabola through three looks in a row.

    A row that drifts may be greatest at an end. Its own peak is then given too, because a burn
    that lowers that end may come after the peak.
    """
    rows = np.arange(len(values))
    found = []
    for signed in (values, -values):
        before, at, after = signed[:, :-2], signed[:, 1:-1], signed[:, 2:]
        slope, bend = (after - before) / 2, 2 * at - before - after
        steepest = np.maximum(bend, 1e-300)  # with no peak, the higher end
        shift = np.clip(slope, -steepest, steepest) / steepest
        height = at + shift * (slope - bend * shift / 2)
        step_s = times_s[:, -1] - times_s[:, -2]
        for best in (height.argmax(axis=1), (height - 1e3 * (np.abs(shift) == 1)).argmax(axis=1)):
            found.append(times_s[rows, best + 1] + shift[rows, best] * step_s)
    return np.unique(np.clip(found, times_s[:, 0], times_s[:, -1]))

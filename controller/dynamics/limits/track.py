"""Limits on a ground track that repeats: where its apogees stand, or its equator crossings."""

from dataclasses import dataclass, field
from math import pi, tau

import numpy as np
from numpy.typing import ArrayLike

from controller.dynamics.averages import Rows, cross, orbit_at, vectors_of_states
from controller.dynamics.limits.limit import Limit, Series
from controller.dynamics.limits.path import Column, Path, mean_anomalies
from controller.dynamics.trajectory import Trajectory
from controller.earth import GM_M3_S2
from controller.ground_track import nearest_apogee
from controller.oblateness import mean_orbit
from controller.orbit import time_to_anomaly_s

_JUST_PASSED = 0.95  # of an orbit still to go; an apogee or a node so near behind counts as first


@dataclass(frozen=True, kw_only=True)
class ApogeeLongitude(Limit):
    """The day's other apogees stand `period` apart, and each is measured as if it were this one."""

    period: float

    def _sample(self, path: Path) -> Series:
        ends = path.ends
        ahead_rad = pi - mean_anomalies(ends.true_anomaly_rad, ends.eccentricity) % tau
        times_s = ends.times_s + ahead_rad / ends.motion_rad_s
        right_ascension_rad = np.arctan2(-ends.vectors[:, 2], -ends.vectors[:, 1])
        longitude_deg = np.degrees(
            right_ascension_rad - path.trajectory.sidereal_angle_rad(times_s)
        )
        if path.flown_s is None:
            return Series(times_s, np.unwrap(longitude_deg, period=self.period))
        # As in the history, each row of a flight has the apogee that ends its revolution.
        longitude_deg = np.unwrap(np.append(self.start, longitude_deg), period=self.period)
        return Series(path.times_s, np.append(longitude_deg, longitude_deg[-1]))


@dataclass(frozen=True, kw_only=True)
class Crossing(Limit):
    """The ascending equator crossings, each moved back onto the first along an even grid."""

    days: int  # the track repeats after these,
    orbits: int  # and these. The two have no common factor
    origin_deg: float = 0.0  # the longitude at which the value is zero
    per_deg: float = 1.0  # of longitude, in the limit's unit
    # How far east of each line of the grid the reference crosses, eastward from the origin's line.
    offsets_deg: tuple[float, ...] = field(default=(), repr=False)

    def offset_deg(self, first_deg: float, orbits_later: ArrayLike = 0) -> Column | float:
        """The reference's offset so many orbits after a crossing at this longitude."""
        if not self.offsets_deg:
            return 0.0
        first_line = round((first_deg - self.origin_deg) * self.orbits / 360)
        lines = first_line - np.asarray(orbits_later, int) * self.days
        return np.take(self.offsets_deg, lines % self.orbits)

    def _sample(self, path: Path) -> Series:
        ends = path.ends
        near_s = ends.times_s - _since_node_s(ends.vectors, ends.true_anomaly_rad, whole=True)
        flown = near_s >= path.trajectory.start_s
        times_s, node_rad = ascending_crossings(path.trajectory, near_s[flown])
        # Counting the orbits, rather than taking the nearest line of the grid, follows a track
        # that drifts by more than the grid's spacing from one sample to the next.
        orbits = np.round(np.diff(times_s, prepend=times_s[:1]) * ends.motion_rad_s[flown] / tau)
        longitude_deg = np.degrees(
            np.unwrap(node_rad) - path.trajectory.sidereal_angle_rad(times_s)
        )
        longitude_deg += np.cumsum(orbits) * 360 * self.days / self.orbits
        if len(times_s):
            longitude_deg -= self.offset_deg(longitude_deg[0], np.cumsum(orbits))
        return Series(times_s, (longitude_deg - self.origin_deg) * self.per_deg)


def first_apogee_rad(coast: Trajectory) -> float:
    """The east longitude of the first apogee."""
    osculating = orbit_at(coast, 0.0)
    wait_s = time_to_anomaly_s(mean_orbit(osculating), pi)
    wait_s = 0.0 if wait_s > _JUST_PASSED * osculating.period_s else wait_s
    sidereal_angle_rad = float(coast.sidereal_angle_rad(0.0))
    return nearest_apogee(wait_s, orbit_at(coast, wait_s), sidereal_angle_rad)[1]


def first_crossing_rad(coast: Trajectory) -> float:
    """The east longitude of the first ascending crossing."""
    osculating = orbit_at(coast, 0.0)
    wait_s = time_to_anomaly_s(osculating, -osculating.argp_rad)
    wait_s = 0.0 if wait_s > (1 - 1e-3) * osculating.period_s else wait_s
    times_s, node_rad = ascending_crossings(coast, np.array([wait_s]))
    return float((node_rad - coast.sidereal_angle_rad(times_s))[0])


def ascending_crossings(trajectory: Trajectory, near_s: Column) -> tuple[Column, Column]:
    """The times and right ascensions of the ascending crossings near these times.

    Kepler's laws miss a crossing by seconds over a turn, which is kilometres on the ground. From
    a state flown again to within those seconds they miss it by a few metres.
    """
    states = trajectory.states(near_s)
    vectors = vectors_of_states(states)
    position, eccentricity, normal = states[:, :3], vectors[:, 1:4], vectors[:, 4:]
    anomaly_rad = _angle_rad(eccentricity, position, normal)
    since_s = _since_node_s(vectors, anomaly_rad, whole=False)
    return near_s - since_s, np.arctan2(normal[:, 0], -normal[:, 1])


def _since_node_s(vectors: Rows, anomaly_rad: Column, whole: bool) -> Column:
    """The time since the last ascending node if `whole`, or else since the nearest."""
    eccentricity, normal = vectors[:, 1:4], vectors[:, 4:]
    node = np.column_stack([-normal[:, 1], normal[:, 0], np.zeros(len(normal))])
    at_node_rad, e = _angle_rad(eccentricity, node, normal), np.linalg.norm(eccentricity, axis=1)
    swept_rad = mean_anomalies(anomaly_rad, e) - mean_anomalies(at_node_rad, e)
    swept_rad = swept_rad % tau if whole else (swept_rad + pi) % tau - pi
    return swept_rad / np.sqrt(GM_M3_S2 / vectors[:, 0] ** 3)


def _angle_rad(start: Rows, end: Rows, normal: Rows) -> Column:
    return np.arctan2(np.sum(cross(start, end) * normal, axis=1), np.sum(start * end, axis=1))

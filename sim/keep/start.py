"""The orbit at the epoch, against which limits are set, and what kind of orbit it is."""

from cmath import rect
from dataclasses import dataclass
from math import degrees, pi, radians, sin

from controller.dynamics.trajectory import Trajectory
from controller.earth import RADIUS_M
from controller.ground_track import (
    NEARLY_REPEATS_RAD_S,
    crossing_drift_rad_s,
    orbits_a_day,
    why_track_does_not_repeat,
)
from controller.orbit import ROUND_ECCENTRICITY, Orbit

NEAR_EQUATOR_DEG = 1.0  # nearer than this, the Moon and Sun swing the node round within a year
_J3_OVER_2_J2 = 1.17e-3
_NEARLY_FROZEN = 0.75  # of the frozen eccentricity; a circle is the whole of it away
_RING_DEG = 15.0  # as far as the Moon and Sun tilt a geostationary orbit that is left alone


@dataclass(frozen=True)
class Kind:
    round: bool  # too round to steer by its perigee
    equatorial: bool  # too near the equator to steer by its node
    geostationary: bool
    low: bool  # wholly below 2,000 km
    repeats: int  # the orbits, and so the apogees, of a track that repeats daily; else 0


@dataclass(frozen=True)
class Start:
    orbit: Orbit  # mean elements, with the osculating true anomaly
    coast: Trajectory  # two orbits with no burn, or as much of them as the craft survives
    survives: bool

    @property
    def kind(self) -> Kind:
        return kind_of(self.orbit)

    @property
    def apogees_repeat(self) -> bool:
        """Whether there is an apogee that comes back to the same longitude each day."""
        return self.survives and why_track_does_not_repeat(self.orbit) is None


def frozen_eccentricity(orbit: Orbit) -> float:
    """At which J3 holds a low orbit's perigee still, at an argument of 90°."""
    return _J3_OVER_2_J2 * RADIUS_M / orbit.semi_major_axis_m * sin(orbit.inclination_rad)


def nearly_frozen(orbit: Orbit) -> bool:
    """J2 turns the eccentricity vector about the frozen one, so near it the perigee only rocks."""
    frozen = frozen_eccentricity(orbit)
    return abs(rect(orbit.eccentricity, orbit.argp_rad) - 1j * frozen) <= _NEARLY_FROZEN * frozen


def kind_of(orbit: Orbit) -> Kind:
    """From mean elements."""
    is_round, repeats = orbit.eccentricity < ROUND_ECCENTRICITY, orbits_a_day(orbit)
    if is_round:
        repeating = abs(crossing_drift_rad_s(orbit, repeats)) <= NEARLY_REPEATS_RAD_S
    else:
        repeating = why_track_does_not_repeat(orbit) is None
    on_the_ring = repeating and repeats == 1 and degrees(orbit.inclination_rad) <= _RING_DEG
    return Kind(
        round=is_round,
        equatorial=sin(orbit.inclination_rad) < sin(radians(NEAR_EQUATOR_DEG)),
        geostationary=is_round and on_the_ring,
        low=orbit.radius_m(pi) < RADIUS_M + 2000e3,
        repeats=repeats if repeating else 0,
    )

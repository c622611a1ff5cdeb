"""What the planner settles once, from its first estimate: its coordinates and its models."""

from dataclasses import dataclass, field, replace
from math import degrees

import numpy as np

from controller.dynamics.limits.elements import Circle
from controller.dynamics.limits.limit import Limit
from controller.dynamics.limits.slot import SubsatellitePoint
from controller.earth import DAY_S, RADIUS_M
from controller.ground_track import crossing_drift_rad_s, orbits_a_day
from controller.guidance.margins import Exposure
from controller.guidance.problem import LOW_BELOW_M
from controller.orbit import Orbit

# Nearer the equator than this, the coordinates do not count from the node. The Moon and the Sun
# swing a high orbit's pole round a circle of 7.5°.
_EQUATORIAL_DEG = {True: 1.0, False: 16.0}  # by whether the orbit is low
_CAUGHT_DEG_A_DAY = 1.2  # a track that drifts faster feels only the mean push of the resonance
_COARSE_DEGREE = 4  # the field to this degree is three times as quick on a low orbit
_FROZEN_POINT_ERROR = np.array([0, 1e-4, 1e-4, 0, 0, 0])  # what the degrees above that add to e


@dataclass(frozen=True)
class Setup:
    flip: float
    nodal: bool
    eccentricity: float
    floor_km: float  # the perigee is kept above this, whatever the limits
    period_s: float
    resonance: int | None
    scatter: list[float] = field(default_factory=list)
    blur: list[float] = field(default_factory=list)
    short_degree: int | None = None  # of the Earth's field, where less than the believed will do
    long_degree: int | None = None


def setup_for(limits: tuple[Limit, ...], mean: Orbit, flip: float) -> Setup:
    near_deg, tilt_deg = _EQUATORIAL_DEG[mean[0] < LOW_BELOW_M], degrees(mean.inclination_rad)
    wanted_deg = [np.clip(tilt_deg, *one.span) for one in limits if one.key == "inclination_deg"]
    nodal = all(near_deg < deg < 180 - near_deg for deg in (tilt_deg, *wanted_deg))
    nodal = nodal and not any(isinstance(one, SubsatellitePoint | Circle) for one in limits)
    repeats = orbits_a_day(mean)
    caught = abs(degrees(crossing_drift_rad_s(mean, repeats))) * DAY_S < _CAUGHT_DEG_A_DAY
    # An orbit that must change its size or its shape leaves the resonance that it starts in.
    sizes = (one for one in limits if one.key in ("altitude_km", "eccentricity"))
    leaves = any(one.excess(np.array(one.start)) > 0 for one in sizes)
    held = any(one.key == "longitude_deg" for one in limits)
    resonance = repeats if repeats <= 4 and (held or (caught and not leaves)) else None
    floor_km = min(250.0, (mean.radius_m(0.0) - RADIUS_M) / 1e3 - 20.0)
    return Setup(flip, nodal, mean.eccentricity, floor_km, mean.period_s, resonance)


def with_degrees(setup: Setup, exposure: Exposure) -> Setup:
    """A coarser field for a low orbit whose limits would not feel it. The higher degrees move a
    mean no further than they rock it, but for the frozen eccentricity."""
    problem = exposure.problem
    if not problem.low or problem.environment.gravity_degree <= _COARSE_DEGREE:
        return setup
    share = ((problem.scatter + exposure.effect(_FROZEN_POINT_ERROR)) / problem.widths)[:-1].max()
    return replace(
        setup,
        long_degree=_COARSE_DEGREE if share < 0.25 else None,
        short_degree=_COARSE_DEGREE if share < 0.025 and not problem.lock else None,
    )

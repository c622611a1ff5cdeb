"""References that have to be flown: a slot's steady rate, and a track under the Earth's field."""

from functools import lru_cache
from math import atan2, degrees, hypot, radians, tau

import numpy as np

from controller.dynamics.averages import orbit_at
from controller.dynamics.environment import Environment
from controller.dynamics.epochs import sidereal_angle_rad
from controller.dynamics.limits.elements import mean_phases_deg
from controller.dynamics.limits.path import Column, Path
from controller.dynamics.limits.track import ascending_crossings
from controller.dynamics.propagation import Propagator
from controller.earth import DAY_S, RADIUS_M
from controller.ground_track import crossing_axis_m
from controller.oblateness import anomaly_rate_rad_s, mean_orbit, perigee_rate_rad_s
from controller.orbit import Orbit, orbit_from_state
from sim.keep.start import Start, frozen_eccentricity
from sim.orbit.environment import environment_of
from sim.orbit.shooting import NoSolution
from sim.scenario import Scenario

_ANY_EPOCH = "2000-01-01T12:00:00Z"  # the field turns with the Earth, so the date does not matter
_CLOSES_WITHIN_M = 0.1
# Near the critical inclination any shape is frozen. This slight pull then picks the textbook's.
_PULL_TO_J3 = 1e-3


def nodal_rate_rad_s(mean: Orbit) -> float:
    """Of the argument of latitude, under J2."""
    return anomaly_rate_rad_s(mean) + perigee_rate_rad_s(mean)


def own_phase(scenario: Scenario, start: Start) -> tuple[float, float]:
    """The mean argument of latitude at the epoch in degrees, and the nodal period in seconds.

    They are those of a straight line through a coast without air. Two days average out the
    field's daily terms.
    """
    span_s = max(2 * DAY_S, 4 * start.orbit.period_s)
    coast = Propagator(orbit_at(start.coast, 0.0), environment_of(scenario, span_s).airless())
    coast.advance(span_s, scenario.spacecraft.dry_mass_kg)
    times_s, phases_deg = mean_phases_deg(Path.of(coast.trajectory()), start.kind.equatorial)
    rate_deg_s = degrees(nodal_rate_rad_s(start.orbit))
    if start.kind.equatorial:  # the longitude counts from the equinox, and not from the node
        rate_deg_s = degrees(start.orbit.mean_motion_rad_s)
    more_deg_s, at_deg = np.polyfit(
        times_s, np.unwrap(phases_deg - rate_deg_s * times_s, period=360), 1
    )
    return float(at_deg % 360), float(360 / (rate_deg_s + more_deg_s))


@lru_cache(maxsize=8)
def gravity_offsets_deg(
    days: int, orbits: int, through_deg: float, inclination_deg: float, degree: int
) -> tuple[float, ...]:
    """How far east of an even grid a frozen orbit crosses, if it closes under the field alone.

    There is one value for each line of the grid, eastward from that at `through_deg`. Gauss-Newton
    finds the osculating a, e cos ω, e sin ω and i at that crossing. Raises `NoSolution`.
    """
    world = Environment(_ANY_EPOCH, (days + 2) * DAY_S, ("gravity",), gravity_degree=degree)
    raan_rad = radians(through_deg) + sidereal_angle_rad(_ANY_EPOCH)
    mean = Orbit(7e6, 0.0, radians(inclination_deg), raan_rad, 0.0, 0.0)
    mean = mean._replace(semi_major_axis_m=crossing_axis_m(mean, orbits / days))
    period_s, turns = tau / nodal_rate_rad_s(mean), np.arange(orbits + 1)

    def flown(point: Column) -> tuple[Column, Column]:
        axis, e_cos, e_sin, inclination_rad = point.tolist()
        argp_rad = atan2(e_sin, e_cos)
        shape = (axis * RADIUS_M, hypot(e_cos, e_sin), inclination_rad)
        coast = Propagator(Orbit(*shape, raan_rad, argp_rad, -argp_rad), world)
        if not coast.advance((orbits + 0.5) * period_s, 1.0):
            raise NoSolution
        trajectory, times_s = coast.trajectory(), turns * period_s
        for _ in range(2):
            times_s, node_rad = ascending_crossings(trajectory, np.maximum(times_s, 0.0))
        east_rad = np.unwrap(node_rad) - trajectory.sidereal_angle_rad(times_s)
        east_rad += turns * tau * days / orbits - east_rad[0]
        (state,) = trajectory.states(times_s[-1:])
        end = orbit_from_state(state[:3], state[3:])
        tilt_deg = Path.of(trajectory).elements["inclination_deg"].mean() - inclination_deg
        unfrozen = end.eccentricity * np.exp(1j * end.argp_rad) - complex(e_cos, e_sin)
        pull = _PULL_TO_J3 * (point[1:3] - guess[1:3])
        return east_rad, np.array(
            [east_rad[-1], unfrozen.real, unfrozen.imag, radians(tilt_deg), *pull]
        )

    # J2's wobble at the node: the start that has this mean size, and a round mean shape.
    axis = (2 * mean.semi_major_axis_m - mean_orbit(mean).semi_major_axis_m) / RADIUS_M
    point = guess = np.array([axis, 0.0, frozen_eccentricity(mean), mean.inclination_rad])
    for _ in range(8):
        east_rad, miss = flown(point)
        slopes = np.column_stack([flown(point + nudge)[1] - miss for nudge in 1e-7 * np.eye(4)])
        step = 1e-7 * np.linalg.lstsq(slopes, miss, rcond=None)[0]
        if max(abs(miss[0]), np.abs(step).max()) * RADIUS_M < _CLOSES_WITHIN_M:
            offsets_deg = np.empty(orbits)
            offsets_deg[-turns[:-1] * days % orbits] = np.degrees(east_rad[:-1])
            return tuple(offsets_deg.tolist())
        point = point - step
    raise NoSolution

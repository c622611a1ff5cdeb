"""Where the orbit stands at the epoch, which is where the laws must hold it."""

from dataclasses import dataclass
from math import radians

import numpy as np

from controller.dynamics.averages import (
    Rows,
    averaged,
    blended,
    classical,
    turn_s,
    vectors_of_states,
)
from controller.dynamics.limits.track import first_apogee_rad
from controller.dynamics.propagation import Environment, Propagator
from controller.ground_track import orbits_a_day, why_track_does_not_repeat
from controller.oblateness import mean_orbit
from controller.orbit import Orbit, state_from_orbit
from sim.keep.start import Start


@dataclass(frozen=True)
class Targets:
    vectors: Rows  # the mean vector elements at the epoch: one row
    orbit: Orbit  # the same, with the osculating true anomaly
    sidereal_angle_rad: float
    apogee_longitude_rad: float | None  # None where the track does not repeat
    repeats: int
    start: Start  # what limits are set against


def find_targets(start: Orbit, environment: Environment, mass_kg: float) -> Targets:
    """Coast two orbits, and run the line through their averages back to the epoch."""
    period_s = turn_s(start)
    coast = Propagator(start, environment)
    survives = coast.advance(2 * period_s, mass_kg)
    trajectory = coast.trajectory()
    if survives:
        vectors = blended([1.5, -0.5], averaged(trajectory, 0.0, period_s, turns=2))
    else:
        vectors = vectors_of_states(np.hstack(state_from_orbit(mean_orbit(start)))[None, :])
    axis_km, eccentricity, *angles_deg, _ = (float(c[0]) for c in classical(vectors).values())
    inclination, raan, argp = map(radians, angles_deg)
    orbit = Orbit(axis_km * 1e3, eccentricity, inclination, raan, argp, start.true_anomaly_rad)

    begun = Start(orbit, trajectory, survives)
    sidereal_angle_rad, longitude_rad = float(trajectory.sidereal_angle_rad(0.0)), None
    if survives and not why_track_does_not_repeat(orbit):
        longitude_rad = first_apogee_rad(begun.coast)
    return Targets(vectors, orbit, sidereal_angle_rad, longitude_rad, orbits_a_day(orbit), begun)

"""Orbit-averaged elements, from the propagator's books or from any stretch of a trajectory.

A row of *vector elements* is the semi-major axis in m, the eccentricity vector and the plane's unit
normal. Unlike angles they can be averaged on any orbit.
"""

from math import tau

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.dynamics.trajectory import Trajectory
from controller.earth import GM_M3_S2, RADIUS_M
from controller.oblateness import anomaly_rate_rad_s, mean_orbit
from controller.orbit import Orbit, eccentric_anomaly, mean_anomaly, orbit_from_state

Rows = NDArray[np.float64]
_SAMPLES = 48
_ROUND = 0.005  # an eccentricity that J2 alone nearly makes and unmakes in each orbit


def cross(left: Rows, right: Rows) -> Rows:
    return left[:, [1, 2, 0]] * right[:, [2, 0, 1]] - left[:, [2, 0, 1]] * right[:, [1, 2, 0]]


def vectors_of_states(states: Rows) -> Rows:
    position, velocity = states[:, :3], states[:, 3:]
    momentum, radius = cross(position, velocity), np.linalg.norm(position, axis=1, keepdims=True)
    axis = 1 / (2 / radius - np.sum(velocity**2, axis=1, keepdims=True) / GM_M3_S2)
    eccentricity = cross(velocity, momentum) / GM_M3_S2 - position / radius
    normal = momentum / np.linalg.norm(momentum, axis=1, keepdims=True)
    return np.hstack([axis, eccentricity, normal])


def vectors_of_equinoctial(elements: Rows, flip: float) -> Rows:
    """From rows that open with a length and f, g, h, k. The length is passed through."""
    length, f, g, h, k = elements[:, :5].T
    scale = 1 / (1 + h * h + k * k)
    return np.column_stack(
        [
            length,
            (f * (1 + h * h - k * k) + 2 * g * h * k) * scale,
            (g * (1 - h * h + k * k) + 2 * f * h * k) * scale * flip,
            2 * (g * h - f * k) * scale * flip,
            2 * k * scale,
            -2 * h * scale * flip,
            (1 - h * h - k * k) * scale * flip,
        ]
    )


def classical(vectors: Rows) -> dict[str, Rows]:
    """The fields of `results.MeanOrbit`, as columns."""
    axis, e_x, e_y, e_z, n_x, n_y, n_z = vectors.T
    inclination, raan = np.arctan2(np.hypot(n_x, n_y), n_z), np.arctan2(n_x, 0.0 - n_y)
    cos_raan, sin_raan = np.cos(raan), np.sin(raan)
    across = (e_y * cos_raan - e_x * sin_raan) * np.cos(inclination) + e_z * np.sin(inclination)
    eccentricity = np.sqrt(e_x**2 + e_y**2 + e_z**2)
    return {
        "semi_major_axis_km": axis / 1e3,
        "eccentricity": eccentricity,
        "inclination_deg": np.degrees(inclination),
        "raan_deg": np.degrees(raan) % 360,
        "argp_deg": np.degrees(np.arctan2(across, e_x * cos_raan + e_y * sin_raan)) % 360,
        "perigee_altitude_km": (axis * (1 - eccentricity) - RADIUS_M) / 1e3,
    }


def orbit_at(trajectory: Trajectory, time_s: float) -> Orbit:
    """The osculating orbit."""
    state = trajectory.states(time_s)[0].tolist()
    return orbit_from_state(state[:3], state[3:])


def turn_s(osculating: Orbit) -> float:
    """The time from one perigee to the next."""
    return tau / anomaly_rate_rad_s(mean_orbit(osculating))


def blended(weights: ArrayLike, vectors: Rows) -> Rows:
    """One row: the weighted sum of these, with the perigee that was flown.

    Drag at the perigee changes a and e together, and their means then give a perigee that never
    was. The means of p and e do give it, so e is made to agree, unless the orbit is round.
    """
    mean = np.asarray(weights) @ vectors
    semi_latus_m = np.asarray(weights) @ (
        vectors[:, 0] * (1 - np.sum(vectors[:, 1:4] ** 2, axis=1))
    )
    e = np.linalg.norm(mean[1:4])
    agreeing = 1 - semi_latus_m / (1 + e) / mean[0]
    mean[1:4] *= 1 + (agreeing - e) * e / (e * e + _ROUND * _ROUND)
    return mean[None, :]


def averaged(trajectory: Trajectory, start_s: float, period_s: float, turns: int = 1) -> Rows:
    """Vector elements averaged over each of these turns.

    Samples are even in eccentric anomaly, so that they do not miss the perigee.
    """
    orbit = orbit_at(trajectory, start_s)
    e = orbit.eccentricity
    first_rad = mean_anomaly(orbit.true_anomaly_rad, e)
    anomalies = (
        eccentric_anomaly(first_rad, e) + (np.arange(turns * _SAMPLES) + 0.5) * tau / _SAMPLES
    )
    times_s = start_s + (anomalies - e * np.sin(anomalies) - first_rad) / tau * period_s
    samples = vectors_of_states(trajectory.states(times_s)).reshape(turns, _SAMPLES, -1)
    weights = (1 - e * np.cos(anomalies)).reshape(turns, _SAMPLES) / _SAMPLES
    return np.vstack([blended(*turn) for turn in zip(weights, samples, strict=True)])

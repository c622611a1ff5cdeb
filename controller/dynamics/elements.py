"""Equinoctial elements as the planner holds them, and how burns and tides change them.

A *state* is ln a, f, g, h, k and the mean longitude λ, along its array's last axis. No element is
singular on a round or an equatorial orbit. The axes are those in which the propagator flies, so a
retrograde orbit is turned over (`flip` is −1) and looks prograde.
"""

from math import atan, atan2, cos, exp, hypot, log, pi, sin, tan

import numpy as np
from numpy.typing import NDArray

from controller.earth import GM_M3_S2, J2, RADIUS_M
from controller.orbit import Orbit, mean_anomaly, true_anomaly

Array = NDArray[np.float64]
SIZE, F, G, H, K, PHASE = range(6)
SHAPE, TILT = slice(F, G + 1), slice(H, K + 1)

_TIDE_SAMPLES = 6  # a tide's rates are polynomials of low degree in the eccentric anomaly


def state_of(orbit: Orbit, flip: float) -> Array:
    axis_m, e, inclination, raan, argp, anomaly = orbit
    if flip < 0:
        inclination, raan, argp = pi - inclination, pi - raan, argp + pi
    perigee, tilt = raan + argp, tan(inclination / 2)
    shape, plane = (e * cos(perigee), e * sin(perigee)), (tilt * cos(raan), tilt * sin(raan))
    return np.array([log(axis_m), *shape, *plane, perigee + mean_anomaly(anomaly, e)])


def orbit_of(state: Array, flip: float) -> Orbit:
    size, f, g, h, k, phase = state.tolist()
    e, perigee, raan, inclination = hypot(f, g), atan2(g, f), atan2(k, h), 2 * atan(hypot(h, k))
    argp = perigee - raan
    if flip < 0:
        inclination, raan, argp = pi - inclination, pi - raan, argp - pi
    return Orbit(exp(size), e, inclination, raan, argp, true_anomaly(phase - perigee, e))


def state_of_flown(equinoctial: tuple[float, ...]) -> Array:
    """From the propagator's p, f, g, h, k and true longitude."""
    p, f, g, h, k, longitude = equinoctial
    e, perigee = hypot(f, g), atan2(g, f)
    phase = perigee + mean_anomaly(longitude - perigee, e)
    return np.array([log(p / (1 - e * e)), f, g, h, k, phase])


def flown_of_state(state: Array) -> tuple[float, ...]:
    size, f, g, h, k, phase = state.tolist()
    e, perigee = hypot(f, g), atan2(g, f)
    return exp(size) * (1 - e * e), f, g, h, k, perigee + true_anomaly(phase - perigee, e)


def wrapped(angle_rad: Array) -> Array:
    return (angle_rad + pi) % (2 * pi) - pi


def motion_rad_s(state: Array) -> Array:
    return np.sqrt(GM_M3_S2) * np.exp(-1.5 * state[..., SIZE])


def on_orbit(state: Array, eccentric_rad: Array) -> tuple[Array, Array, Array]:
    """The true longitude, the mean longitude and r/a at these eccentric longitudes."""
    f, g = state[..., F], state[..., G]
    cos_f, sin_f = np.cos(eccentric_rad), np.sin(eccentric_rad)
    e_cos, e_sin = f * cos_f + g * sin_f, f * sin_f - g * cos_f
    true_rad = eccentric_rad + 2 * np.arctan2(e_sin, 1 + np.sqrt(1 - f * f - g * g) - e_cos)
    return true_rad, eccentric_rad - e_sin, 1 - e_cos


def gauss(state: Array, true_rad: Array) -> Array:
    """Gauss's equations: each element's change for 1 m/s radial, along-track and normal."""
    size, f, g, h, k = (state[..., row] for row in range(5))
    cos_l, sin_l, eta = np.cos(true_rad), np.sin(true_rad), np.sqrt(1 - f * f - g * g)
    w, e_sin = 1 + f * cos_l + g * sin_l, f * sin_l - g * cos_l
    north, lever = (h * sin_l - k * cos_l) / w, (1 + h * h + k * k) / (2 * w)
    gains = np.zeros((*w.shape, 6, 3))
    gains[..., SIZE, 0], gains[..., SIZE, 1] = 2 * e_sin / eta**2, 2 * w / eta**2
    gains[..., F, 0], gains[..., F, 1] = sin_l, cos_l + (cos_l + f) / w
    gains[..., G, 0], gains[..., G, 1] = -cos_l, sin_l + (sin_l + g) / w
    gains[..., F, 2], gains[..., G, 2] = -g * north, f * north
    gains[..., H, 2], gains[..., K, 2] = lever * cos_l, lever * sin_l
    gains[..., PHASE, 0] = (1 - w) / (1 + eta) - 2 * eta / w
    gains[..., PHASE, 1], gains[..., PHASE, 2] = (1 + 1 / w) * e_sin / (1 + eta), north
    return gains * (eta * np.exp(size / 2) / np.sqrt(GM_M3_S2))[..., None, None]


def averaged_rates(states: Array, tides: Array, oblate: bool) -> Array:
    """The rate of each element, averaged over a revolution, for rows of these states.

    `tides` holds a tensor for each row: the mean of Σ GM (3 d dᵀ/|d|² − 1)/|d|³ over Moon and Sun.
    """
    rates = _tidal_rates(states, tides)
    rates[..., PHASE] += motion_rad_s(states)
    return rates + _oblate_rates(states) if oblate else rates


def _oblate_rates(state: Array) -> Array:
    size, f, g, h, k = (state[..., row] for row in range(5))
    eta_squared, cos_i = 1 - f * f - g * g, 2 / (1 + h * h + k * k) - 1
    rate = 0.75 * J2 * motion_rad_s(state) * (RADIUS_M / np.exp(size) / eta_squared) ** 2
    node = -2 * rate * cos_i
    perigee = node + rate * (5 * cos_i**2 - 1)
    phase = perigee + rate * np.sqrt(eta_squared) * (3 * cos_i**2 - 1)
    return np.stack([0 * f, -perigee * g, perigee * f, -node * k, node * h, phase], axis=-1)


def _tidal_rates(states: Array, tides: Array) -> Array:
    state = states[..., None, :]
    true_rad, _, reach = on_orbit(state, np.arange(_TIDE_SAMPLES) * 2 * pi / _TIDE_SAMPLES)
    h, k = states[..., H], states[..., K]
    axes = (
        np.stack(
            [
                np.stack([1 + h * h - k * k, 2 * h * k, -2 * k], axis=-1),
                np.stack([2 * h * k, 1 - h * h + k * k, 2 * h], axis=-1),
                np.stack([2 * k, -2 * h, 1 - h * h - k * k], axis=-1),
            ],
            axis=-2,
        )
        / (1 + h * h + k * k)[..., None, None]
    )
    tide = (axes @ tides[:, None] @ axes.swapaxes(-1, -2))[..., None, :, :]
    cos_l, sin_l = np.cos(true_rad), np.sin(true_rad)
    x, y, z = (tide[..., row, 0] * cos_l + tide[..., row, 1] * sin_l for row in range(3))
    pull = np.stack([x * cos_l + y * sin_l, y * cos_l - x * sin_l, z], axis=-1)
    # One r/a is the tide's lever, and the other turns even anomalies into even times.
    pull *= (np.exp(state[..., SIZE]) * reach**2)[..., None]
    return (gauss(state, true_rad) @ pull[..., None])[..., 0].mean(axis=-2)

"""The estimator's state vector, and their partial derivatives. `steps` compiles them too.

The elements are the equinoctial ones of `controller.dynamics.elements`, but for the first. That is
ln a of the orbit's whole energy, J2's potential included, as in the generalised elements of Baù,
Hernando-Ayuso and Bombardelli (2021). It has none of J2's ripple, so an error along the track does
not leak into the period, and the state transition has a closed form over any span.

Local axes are radial, along-track and normal. Velocities are as the precessing axes of date see
them, which is how the propagator holds them.
"""

from math import atan2, copysign, cos, exp, log, sin, sqrt
from typing import Any

import numpy as np
from numba.extending import register_jitable

from controller.dynamics.elements import Array
from controller.earth import GM_M3_S2, RADIUS_M, ROTATION_RAD_S
from controller.orbit import Vector

# The state vector: the six elements, and then
AIR = 6  # the logarithm of a lasting factor on the drag
GUST = 7  # the same of a passing one, as in a storm
LIGHT = 8  # the share by which the sunlight pushes harder than believed
POLE = 9  # two angles: polar motion, about the Earth's x and y axes
THRUST = 11  # for each thruster, the share by which it pushes harder than it is said to

Flown = tuple[float, ...]  # the propagator's p, f, g, h, k and true longitude
Column = tuple[float, ...]


@register_jitable
def _energy_term(flown: Flown, j2: float) -> float:
    """J2's potential over the Kepler energy's size, times p²."""
    _, f, g, h, k, longitude = flown
    cos_l, sin_l = cos(longitude), sin(longitude)
    north = 2 * (h * sin_l - k * cos_l) / (1 + h * h + k * k)
    closeness = 1 + f * cos_l + g * sin_l
    return j2 * RADIUS_M**2 * closeness**3 * (1 - 3 * north * north) / (1 - f * f - g * g)


@register_jitable
def elements_of(flown: Flown, j2: float) -> Column:
    p, f, g, h, k, longitude = flown
    cos_l, sin_l, eta = cos(longitude), sin(longitude), sqrt(1 - f * f - g * g)
    e_cos, e_sin = f * cos_l + g * sin_l, f * sin_l - g * cos_l
    phase = longitude - 2 * atan2(e_sin, 1 + eta + e_cos) - eta * e_sin / (1 + e_cos)
    return log(p / (eta * eta) / (1 + _energy_term(flown, j2) / (p * p))), f, g, h, k, phase


@register_jitable
def flown_of(vector: Any, j2: float) -> Flown:
    """Of a state vector, as an array or a list."""
    f, g, h, k, phase = vector[1], vector[2], vector[3], vector[4], vector[5]
    eta = sqrt(1 - f * f - g * g)
    eccentric = phase + copysign(0.85 * sqrt(f * f + g * g), f * sin(phase) - g * cos(phase))
    e_cos = e_sin = 0.0
    for _ in range(30):  # Kepler's equation, by Newton's method from Danby's first guess
        e_cos, e_sin = (
            f * cos(eccentric) + g * sin(eccentric),
            f * sin(eccentric) - g * cos(eccentric),
        )
        step = (eccentric - e_sin - phase) / (1 - e_cos)
        eccentric -= step
        if abs(step) < 1e-14:
            break
    p, longitude = exp(vector[0]) * eta * eta, eccentric + 2 * atan2(e_sin, 1 + eta - e_cos)
    share, ratio = _energy_term((p, f, g, h, k, longitude), j2) / (p * p), 1.0
    for _ in range(3):  # Newton's method on ratio = 1 + share / ratio²
        ratio -= (ratio - 1 - share / ratio**2) / (1 + 2 * share / ratio**3)
    return p * ratio, f, g, h, k, longitude


@register_jitable
def local_axes(flown: Flown, flip: float, turn_rad: float) -> tuple[Vector, Vector, Vector]:
    """In the axes of date, or in those that have turned this far east of them."""
    _, _, _, h, k, longitude = flown
    cos_l, sin_l, scale = cos(longitude), sin(longitude), 1 / (1 + h * h + k * k)
    cos_t, sin_t = cos(turn_rad) * scale, sin(turn_rad) * scale

    def turned(x: float, y: float, z: float) -> Vector:
        return cos_t * x + sin_t * y * flip, cos_t * y * flip - sin_t * x, z * flip * scale

    f_x, g_y, both = 1 + h * h - k * k, 1 - h * h + k * k, 2 * h * k
    north, northward = 2 * (h * sin_l - k * cos_l), 2 * (h * cos_l + k * sin_l)
    return (
        turned(cos_l * f_x + sin_l * both, cos_l * both + sin_l * g_y, north),
        turned(cos_l * both - sin_l * f_x, cos_l * g_y - sin_l * both, northward),
        turned(2 * k, -2 * h, 1 - h * h - k * k),
    )


@register_jitable
def local_motion(flown: Flown) -> Vector:
    """The radius, and the radial and along-track speeds."""
    p, f, g, _, _, longitude = flown
    cos_l, sin_l, speed = cos(longitude), sin(longitude), sqrt(GM_M3_S2 / p)
    closeness = 1 + f * cos_l + g * sin_l
    return p / closeness, speed * (f * sin_l - g * cos_l), speed * closeness


@register_jitable
def fix_partials(
    flown: Flown, axes: tuple[Vector, Vector, Vector], earth_fixed: bool, count: int, size: int
) -> Array:
    """How position and velocity along the local `axes` change with the state vector."""
    p, f, g, h, k, longitude = flown
    cos_l, sin_l, speed = cos(longitude), sin(longitude), sqrt(GM_M3_S2 / p)
    e_cos, e_sin, eta = f * cos_l + g * sin_l, f * sin_l - g * cos_l, sqrt(1 - f * f - g * g)
    w, partials = 1 + e_cos, np.zeros((count, size))
    radius, out, ahead, motion = p / w, speed * e_sin, speed * w, speed / p * eta**3
    _put(partials, 0, (radius, 0.0, 0.0, -out / 2, -ahead / 2, 0.0))
    # From ∂v/∂e = sin v (2 + e cos v) / η² and ∂v/∂M = w² / η³, without their 1 / e.
    lead, lag = (1 + w) / eta**3, (1 + eta + eta * eta) / (1 + eta) / eta**3
    lift, scale = lead * e_sin / (1 + eta), 2 / (1 + h * h + k * k)
    for n in range(2):
        own, d_cos, d_sin, other = (g, sin_l, -cos_l, -f) if n else (f, cos_l, sin_l, g)
        d_l, d_p = lead * d_sin - lift * own + lag * other, -2 * own / (eta * eta)
        d_w = d_cos - e_sin * d_l
        d_out = speed * (d_sin + e_cos * d_l) - out * d_p / 2 - ahead * d_l
        d_ahead = speed * d_w - ahead * d_p / 2 + out * d_l
        _put(partials, 1 + n, (radius * (d_p - d_w / w), radius * d_l, 0.0, d_out, d_ahead, 0.0))
        # h and k turn the orbit about this axis.
        x, y, z = scale * d_cos, -scale * d_sin, scale * (-h if n else k)
        _put(
            partials,
            3 + n,
            (0.0, radius * z, -radius * y, -z * ahead, z * out, x * ahead - y * out),
        )
        if earth_fixed:  # polar motion turns it about the Earth's x or y axis, but not the spin
            x, y, z = axes[0][n], axes[1][n], axes[2][n]
            spin = ROTATION_RAD_S * radius * (-1 if n else 1)
            d_ahead, d_aside = (
                z * out + spin * axes[2][1 - n],
                x * ahead - y * out - spin * axes[1][1 - n],
            )
            _put(partials, POLE + n, (0.0, radius * z, -radius * y, -z * ahead, d_ahead, d_aside))
    _put(
        partials,
        5,
        (out / motion, ahead / motion, 0.0, -GM_M3_S2 / (radius * radius * motion), 0.0, 0.0),
    )
    return partials


@register_jitable
def _put(matrix: Array, column: int, values: Column) -> None:
    for row in range(len(matrix)):
        matrix[row, column] = values[row]


@register_jitable
def spread_m(partials: Array, covariance: Array) -> float:
    """The root mean square error of the position that has these partials."""
    total = 0.0
    for i in range(THRUST):
        for j in range(THRUST):
            both = partials[0, i] * partials[0, j] + partials[1, i] * partials[1, j]
            total += covariance[i, j] * (both + partials[2, i] * partials[2, j])
    return sqrt(max(total, 0.0))


@register_jitable
def push_partials(flown: Flown, longitude_rad: float, later_s: float) -> tuple[Column, ...]:
    """Gauss's equations for 1 m/s along each local axis, and the drift that follows."""
    p, f, g, h, k, _ = flown
    cos_l, sin_l, eta = cos(longitude_rad), sin(longitude_rad), sqrt(1 - f * f - g * g)
    w, e_sin, unit = 1 + f * cos_l + g * sin_l, f * sin_l - g * cos_l, sqrt(p / GM_M3_S2)
    north, lever = unit * (h * sin_l - k * cos_l) / w, unit * (1 + h * h + k * k) / (2 * w)
    size, drift = 2 * unit / (eta * eta), -3 * eta * later_s / p
    out_phase = unit * ((1 - w) / (1 + eta) - 2 * eta / w) + drift * e_sin
    ahead_phase = unit * (1 + 1 / w) * e_sin / (1 + eta) + drift * w
    ahead_f, ahead_g = unit * (cos_l + (cos_l + f) / w), unit * (sin_l + (sin_l + g) / w)
    return (
        (size * e_sin, unit * sin_l, -unit * cos_l, 0.0, 0.0, out_phase),
        (size * w, ahead_f, ahead_g, 0.0, 0.0, ahead_phase),
        (0.0, -g * north, f * north, lever * cos_l, lever * sin_l, north),
    )


@register_jitable
def transition(vector: Any, span_s: float, j2: float) -> tuple[Column, ...]:
    """The rows of the state transition, under Kepler's motion and J2's steady drifts."""
    size, f, g, h, k = vector[0], vector[1], vector[2], vector[3], vector[4]
    axis, eta_squared, scale = exp(size), 1 - f * f - g * g, 2 / (1 + h * h + k * k)
    swept, cos_i = span_s * sqrt(GM_M3_S2 / axis) / axis, scale - 1
    unit = 0.75 * j2 * swept * (RADIUS_M / axis / eta_squared) ** 2
    # How far each angle drifts, and how that changes with cos i.
    node, node_tilt = -2 * unit * cos_i, -2 * unit
    perigee, perigee_tilt = node + unit * (5 * cos_i * cos_i - 1), node_tilt + 10 * unit * cos_i
    e_f, e_g, i_h, i_k = f / eta_squared, g / eta_squared, -h * scale**2, -k * scale**2
    cos_p, sin_p, cos_n, sin_n = cos(perigee), sin(perigee), cos(node), sin(node)

    def row(
        by: float, angle: float, tilt: float, ff: float, fg: float, hh: float, hk: float
    ) -> Column:
        angle, tilt = by * angle, by * tilt
        shape = 4 * angle
        return (
            -3.5 * angle,
            ff + shape * e_f,
            fg + shape * e_g,
            hh + tilt * i_h,
            hk + tilt * i_k,
            0.0,
        )

    # The energy's own period holds the anomaly's drift.
    by_size = -1.5 * swept - 3.5 * perigee
    shape, tilt = 4 * perigee, perigee_tilt
    return (
        (1.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        row(-(f * sin_p + g * cos_p), perigee, perigee_tilt, cos_p, -sin_p, 0.0, 0.0),
        row(f * cos_p - g * sin_p, perigee, perigee_tilt, sin_p, cos_p, 0.0, 0.0),
        row(-(h * sin_n + k * cos_n), node, node_tilt, 0.0, 0.0, cos_n, -sin_n),
        row(h * cos_n - k * sin_n, node, node_tilt, 0.0, 0.0, sin_n, cos_n),
        (by_size, shape * e_f, shape * e_g, tilt * i_h, tilt * i_k, 1.0),
    )

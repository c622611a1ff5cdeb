"""The estimator's six elements, and their partial derivatives, on plain floats for speed.

The elements are the equinoctial ones of `controller.dynamics.elements`, but for the first. That is
ln a of the orbit's whole energy, J2's potential included, as in the generalised elements of Baù,
Hernando-Ayuso and Bombardelli (2021). It has none of J2's ripple, so an error along the track does
not leak into the period, and the state transition has a closed form over any span.

Local axes are radial, along-track and normal. Velocities are as the precessing axes of date see
them, which is how the propagator holds them.
"""

from collections.abc import Sequence
from math import atan2, cos, exp, hypot, log, sin, sqrt

from controller.earth import GM_M3_S2, RADIUS_M
from controller.orbit import Vector, mean_anomaly, true_anomaly

Flown = Sequence[float]  # the propagator's p, f, g, h, k and true longitude
Column = tuple[float, ...]


def _energy_term(flown: Flown, j2: float) -> float:
    """J2's potential over the Kepler energy's size, times p²."""
    _, f, g, h, k, longitude = flown
    cos_l, sin_l = cos(longitude), sin(longitude)
    north = 2 * (h * sin_l - k * cos_l) / (1 + h * h + k * k)
    closeness = 1 + f * cos_l + g * sin_l
    return j2 * RADIUS_M**2 * closeness**3 * (1 - 3 * north * north) / (1 - f * f - g * g)


def elements_of(flown: Flown, j2: float) -> list[float]:
    p, f, g, h, k, longitude = flown
    e, perigee = hypot(f, g), atan2(g, f)
    size = log(p / (1 - e * e) / (1 + _energy_term(flown, j2) / (p * p)))
    return [size, f, g, h, k, perigee + mean_anomaly(longitude - perigee, e)]


def flown_of(elements: Sequence[float], j2: float) -> Flown:
    size, f, g, h, k, phase = elements[:6]
    e, perigee = hypot(f, g), atan2(g, f)
    longitude = perigee + true_anomaly(phase - perigee, e)
    p = exp(size) * (1 - e * e)
    share, ratio = _energy_term((p, f, g, h, k, longitude), j2) / (p * p), 1.0
    for _ in range(3):  # Newton's method on ratio = 1 + share / ratio²
        ratio -= (ratio - 1 - share / ratio**2) / (1 + 2 * share / ratio**3)
    return p * ratio, f, g, h, k, longitude


def local_axes(flown: Flown, flip: float, turn_rad: float = 0.0) -> tuple[Vector, Vector, Vector]:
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


def local_motion(flown: Flown) -> Vector:
    """The radius, and the radial and along-track speeds."""
    p, f, g, _, _, longitude = flown
    cos_l, sin_l, speed = cos(longitude), sin(longitude), sqrt(GM_M3_S2 / p)
    closeness = 1 + f * cos_l + g * sin_l
    return p / closeness, speed * (f * sin_l - g * cos_l), speed * closeness


def motion_partials(flown: Flown) -> list[Column]:
    """For each element, the change of position and velocity in local axes."""
    p, f, g, h, k, longitude = flown
    cos_l, sin_l, speed = cos(longitude), sin(longitude), sqrt(GM_M3_S2 / p)
    e_cos, e_sin, eta = f * cos_l + g * sin_l, f * sin_l - g * cos_l, sqrt(1 - f * f - g * g)
    w = 1 + e_cos
    radius, out, ahead, motion = p / w, speed * e_sin, speed * w, speed / p * eta**3
    columns: list[Column] = [(radius, 0.0, 0.0, -out / 2, -ahead / 2, 0.0)]
    # From ∂v/∂e = sin v (2 + e cos v) / η² and ∂v/∂M = w² / η³, without their 1 / e.
    lead, lag = (1 + w) / eta**3, (1 + eta + eta * eta) / (1 + eta) / eta**3
    lift = lead * e_sin / (1 + eta)
    for own, d_cos, d_sin, other in ((f, cos_l, sin_l, g), (g, sin_l, -cos_l, -f)):
        d_l, d_p = lead * d_sin - lift * own + lag * other, -2 * own / (eta * eta)
        d_w = d_cos - e_sin * d_l
        d_out = speed * (d_sin + e_cos * d_l) - out * d_p / 2 - ahead * d_l
        d_ahead = speed * d_w - ahead * d_p / 2 + out * d_l
        columns.append((radius * (d_p - d_w / w), radius * d_l, 0.0, d_out, d_ahead, 0.0))
    scale = 2 / (1 + h * h + k * k)
    for x, y, z in ((cos_l, -sin_l, k), (sin_l, cos_l, -h)):  # h and k turn the orbit about these
        x, y, z = x * scale, y * scale, z * scale
        columns.append((0.0, radius * z, -radius * y, -z * ahead, z * out, x * ahead - y * out))
    falling = GM_M3_S2 / (radius * radius * motion)
    columns.append((out / motion, ahead / motion, 0.0, -falling, 0.0, 0.0))
    return columns


def push_partials(flown: Flown, longitude_rad: float, later_s: float) -> list[Column]:
    """Gauss's equations for 1 m/s along each local axis, and the drift that follows."""
    p, f, g, h, k, _ = flown
    cos_l, sin_l, eta = cos(longitude_rad), sin(longitude_rad), sqrt(1 - f * f - g * g)
    w, e_sin, unit = 1 + f * cos_l + g * sin_l, f * sin_l - g * cos_l, sqrt(p / GM_M3_S2)
    north, lever = unit * (h * sin_l - k * cos_l) / w, unit * (1 + h * h + k * k) / (2 * w)
    size, drift = 2 * unit / (eta * eta), -3 * eta * later_s / p
    out_phase = unit * ((1 - w) / (1 + eta) - 2 * eta / w) + drift * e_sin
    ahead_phase = unit * (1 + 1 / w) * e_sin / (1 + eta) + drift * w
    ahead_f, ahead_g = unit * (cos_l + (cos_l + f) / w), unit * (sin_l + (sin_l + g) / w)
    return [
        (size * e_sin, unit * sin_l, -unit * cos_l, 0.0, 0.0, out_phase),
        (size * w, ahead_f, ahead_g, 0.0, 0.0, ahead_phase),
        (0.0, -g * north, f * north, lever * cos_l, lever * sin_l, north),
    ]


def transition(elements: Sequence[float], span_s: float, j2: float) -> list[Column]:
    """The rows of the state transition, under Kepler's motion and J2's steady drifts."""
    size, f, g, h, k, _ = elements[:6]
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
    return [
        (1.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        row(-(f * sin_p + g * cos_p), perigee, perigee_tilt, cos_p, -sin_p, 0.0, 0.0),
        row(f * cos_p - g * sin_p, perigee, perigee_tilt, sin_p, cos_p, 0.0, 0.0),
        row(-(h * sin_n + k * cos_n), node, node_tilt, 0.0, 0.0, cos_n, -sin_n),
        row(h * cos_n - k * sin_n, node, node_tilt, 0.0, 0.0, sin_n, cos_n),
        (by_size, shape * e_f, shape * e_g, tilt * i_h, tilt * i_k, 1.0),
    ]

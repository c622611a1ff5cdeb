"""The geometry of modified equinoctial elements, and the slow turn of their axes.

The elements refer to the mean equator and equinox of date, so the Earth's pole is always the
z axis. Those axes precess; the equations of motion pay for it with one small Coriolis term.
"""

from math import atan2, cos, pi, sin, sqrt

from controller.dynamics.propagator.jit import compiled, inlined
from controller.dynamics.propagator.layout import TIME, F, G, H, K, P, Record
from controller.earth import GM_M3_S2, YEAR_S

Vector = tuple[float, float, float]

_CENTURY_S = 100 * YEAR_S
_ARCSEC_PER_CENTURY = pi / 648000 / _CENTURY_S


@inlined
def directions(
    h: float, k: float, cos_l: float, sin_l: float, flip: float
) -> tuple[Vector, Vector]:
    """Unit vectors outward and forward at true longitude L."""
    scale = 1 / (1 + h * h + k * k)
    f_x, f_y, f_z = (1 + h * h - k * k) * scale, 2 * h * k * scale * flip, -2 * k * scale * flip
    g_x, g_y, g_z = 2 * h * k * scale, (1 - h * h + k * k) * scale * flip, 2 * h * scale * flip
    return (
        (cos_l * f_x + sin_l * g_x, cos_l * f_y + sin_l * g_y, cos_l * f_z + sin_l * g_z),
        (cos_l * g_x - sin_l * f_x, cos_l * g_y - sin_l * f_y, cos_l * g_z - sin_l * f_z),
    )


@inlined
def precession_rad_s(epoch_centuries: float, time_s: float) -> tuple[float, float]:
    """The y and z parts of w, where a fixed star's coordinates change at w × r (IAU 2006)."""
    centuries = epoch_centuries + time_s / _CENTURY_S
    return (
        -(2004.1919 - 0.8590 * centuries) * _ARCSEC_PER_CENTURY,
        (4612.1604 + 2.7832 * centuries) * _ARCSEC_PER_CENTURY,
    )


@compiled
def cartesian(work: Record) -> tuple[float, float, float, float, float, float]:
    """Position and inertial velocity now, along the axes of date."""
    p, f, g = work.state[P], work.state[F], work.state[G]
    cos_l, sin_l = cos(work.longitude_rad), sin(work.longitude_rad)
    outward, forward = directions(work.state[H], work.state[K], cos_l, sin_l, work.flip)
    closeness, speed = 1 + f * cos_l + g * sin_l, sqrt(GM_M3_S2 / p)
    out, ahead, radius = speed * (f * sin_l - g * cos_l), speed * closeness, p / closeness
    x, y, z = radius * outward[0], radius * outward[1], radius * outward[2]
    w_y, w_z = precession_rad_s(work.centuries, work.state[TIME])
    return (
        x,
        y,
        z,
        out * outward[0] + ahead * forward[0] - (w_y * z - w_z * y),
        out * outward[1] + ahead * forward[1] - w_z * x,
        out * outward[2] + ahead * forward[2] + w_y * x,
    )


@compiled
def _mean_longitude(f: float, g: float, longitude_rad: float) -> float:
    cos_l, sin_l = cos(longitude_rad), sin(longitude_rad)
    e_cos, e_sin, eta = f * cos_l + g * sin_l, f * sin_l - g * cos_l, sqrt(1 - f * f - g * g)
    return longitude_rad - 2 * atan2(e_sin, 1 + eta + e_cos) - eta * e_sin / (1 + e_cos)


@compiled
def kepler_time_s(work: Record, span_rad: float) -> float:
    """How long the next `span_rad` of longitude would take if nothing disturbed the orbit."""
    f, g, start = work.state[F], work.state[G], work.longitude_rad
    axis = work.state[P] / (1 - f * f - g * g)
    swept = _mean_longitude(f, g, start + span_rad) - _mean_longitude(f, g, start)
    return swept * axis * sqrt(axis / GM_M3_S2)


@compiled
def kepler_span_rad(work: Record, time_s: float) -> float:
    """The inverse of `kepler_time_s`."""
    f, g, start = work.state[F], work.state[G], work.longitude_rad
    axis, eta = work.state[P] / (1 - f * f - g * g), sqrt(1 - f * f - g * g)
    target = _mean_longitude(f, g, start) + time_s / (axis * sqrt(axis / GM_M3_S2))
    side = f * sin(target) - g * cos(target)
    eccentric = target + (0.85 if side > 0 else -0.85) * sqrt(f * f + g * g)
    e_cos, e_sin = 0.0, 0.0
    for _ in range(30):
        cos_e, sin_e = cos(eccentric), sin(eccentric)
        e_cos, e_sin = f * cos_e + g * sin_e, f * sin_e - g * cos_e
        miss = eccentric - e_sin - target
        if abs(miss) < 1e-13:
            break
        eccentric -= miss / (1 - e_cos)
    return eccentric + 2 * atan2(e_sin, 1 + eta - e_cos) - start

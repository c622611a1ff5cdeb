"""How far the forces that the model leaves out may move the orbit.

Each is taken as white noise in acceleration, of the density that its size and its duration give.
"""

from math import atan2, ceil, cos, exp, sin, sqrt, tau
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from controller.dynamics.elements import Array
from controller.dynamics.environment import Environment
from controller.dynamics.propagator.forces.air import BANDS
from controller.dynamics.propagator.forces.bodies import SUNLIGHT_PA
from controller.earth import DAY_S, GM_M3_S2, J2, RADIUS_M, ROTATION_RAD_S
from controller.navigation.partials import Flown, push_partials

_KAULA = 1e-5  # a normalised coefficient of degree n is about this over n² (Kaula 1966)
_REAL_FORCES = ("gravity", "moon", "sun", "drag", "srp", "tides")
_REAL_DEGREE = 120  # higher ones are not felt above the air
_TIDES_PER_S2 = {"moon": 8.6e-14, "sun": 4.0e-14}  # GM/d³
_EARTH_TIDE_M_S2 = 3e-7  # at the surface; it falls as 1/r⁴
_LEAST_M_S2 = 1e-8  # the Earth's light, heat, outgassing and nutation; taken to last a day
_LIGHT_SHARE = 0.1  # of the sunlight's push, which no scale on a sphere explains
_RIPPLE_SHARE = 0.2  # of the drag, for the waves in the air, each about a radian long
_STEP_RAD = 0.5  # between the samples of an arc
_GAUSS_POINT = 0.5 - sqrt(1 / 12)


class Omitted(NamedTuple):
    """What the world has and the model lacks."""

    first_degree: float
    last_degree: float
    surface_m_s2: float  # pulls that fall as 1/r⁴
    tide_per_s2: float
    light_n: float
    drag_area_m2: float
    factor: float  # on every variance


def omitted_from(own: Environment, world: Environment | None, factor: float) -> Omitted:
    forces, degree = (world.forces, world.gravity_degree) if world else (_REAL_FORCES, _REAL_DEGREE)
    lacks, field = set(forces) - set(own.forces), {"gravity", "j2"}
    round_earth = bool(field & set(forces)) and not field & set(own.forces)
    return Omitted(
        own.gravity_degree + 1.0 if "gravity" in own.forces else 2.0,
        float(degree if "gravity" in forces else 0),
        1.5 * J2 * GM_M3_S2 / RADIUS_M**2 * round_earth + _EARTH_TIDE_M_S2 * ("tides" in lacks),
        sum(_TIDES_PER_S2.get(force, 0.0) for force in sorted(lacks)),
        SUNLIGHT_PA
        * own.light_area_m2
        * (1.0 if "srp" in lacks else _LIGHT_SHARE * ("srp" in own.forces)),
        own.drag_area_m2 * ("drag" in lacks),
        factor,
    )


@register_jitable
def _field_sums(omitted: Omitted, radius_m: float) -> tuple[float, float]:
    """The omitted degrees' mean square potential, and the integral of their pull's correlation.

    They are shares of the whole potential and pull. Along a great circle degree n is correlated as
    Pₙ(cos ψ), whose integral is about 2/n radians.
    """
    n, last, ratio = omitted[0], omitted[1], min(RADIUS_M / radius_m, 1.0) ** 2
    weakened, potential, pull = ratio**n * _KAULA**2, 0.0, 0.0
    while n <= last:
        power = weakened * (2 * n + 1) / (n * n * n * n)
        if power < 1e-3 * potential:
            break
        potential, pull = potential + power, pull + power * (n + 1) * (n + 1) * 2 / n
        n, weakened = n + 1, weakened * ratio
    return potential, pull


@register_jitable
def field_ripple(omitted: Omitted, radius_m: float, speed_m_s: float) -> tuple[float, float]:
    """The bounded part of the omitted field's work: a ripple in position, and one in speed."""
    ripple_m_s = sqrt(_field_sums(omitted, radius_m)[0]) * GM_M3_S2 / radius_m / speed_m_s
    return ripple_m_s * radius_m / speed_m_s / omitted[0], ripple_m_s


@register_jitable
def arc(flown: Flown, swept_rad: float, span_s: float) -> Array:
    """Samples of the arc that ends at `flown`: true longitude, duration, and time to the end."""
    _, f, g, _, _, end_rad = flown
    many_turns = swept_rad > 2 * tau  # one turn then stands for all, early and late in the span
    count = 2 * ceil(tau / _STEP_RAD) if many_turns else max(ceil(swept_rad / _STEP_RAD), 1)
    samples, total, later_s = np.zeros((count, 3)), 0.0, 0.0
    for n in range(count):
        place = end_rad - swept_rad * (n + 0.5) / count
        if many_turns:
            place = atan2(g, f) + 2 * tau * (n // 2) / count
        samples[n, 0], samples[n, 1] = place, 1 / (1 + f * cos(place) + g * sin(place)) ** 2
        total += samples[n, 1]
    for n in range(count):
        samples[n, 1] *= span_s / total
        samples[n, 2] = (
            span_s * abs(n % 2 - _GAUSS_POINT) if many_turns else later_s + samples[n, 1] / 2
        )
        later_s += samples[n, 1]
    return samples


@register_jitable
def _static_density(height_m: float) -> float:
    band = len(BANDS) - 1
    while band > 0 and height_m < BANDS[band, 0] * 1e3:
        band -= 1
    return BANDS[band, 1] * exp((BANDS[band, 0] - height_m / 1e3) / BANDS[band, 2])


@register_jitable
def add_process_noise(
    noise: Array,
    omitted: Omitted,
    flown: Flown,
    flip: float,
    swept_rad: float,
    span_s: float,
    mass_kg: float,
    drag_m_s2: float,
) -> None:
    """The covariance that the elements gain on the arc that ends at `flown`."""
    p, f, g, h, k, _ = flown
    _, _, surface_m_s2, tide_per_s2, light_n, drag_area_m2, factor = omitted
    momentum, spin = sqrt(GM_M3_S2 * p), ROTATION_RAD_S * flip / (1 + h * h + k * k)
    samples = arc(flown, swept_rad, span_s)
    for n in range(len(samples)):
        cos_l, sin_l = cos(samples[n, 0]), sin(samples[n, 0])
        radius = p / (1 + f * cos_l + g * sin_l)
        radian_s, pull, speed = radius * radius / momentum, GM_M3_S2 / radius**2, momentum / radius
        turning = (light_n / mass_kg) ** 2 + (tide_per_s2 * radius) ** 2
        turning += (surface_m_s2 * (RADIUS_M / radius) ** 4) ** 2
        anyway = _LEAST_M_S2**2 * DAY_S + 2 * turning * radian_s
        unknown_drag = _static_density(radius - RADIUS_M) * speed**2 * drag_area_m2 / mass_kg / 2
        air = 2 * (_RIPPLE_SHARE * drag_m_s2) ** 2 * radian_s + unknown_drag**2 * DAY_S
        field = pull * pull * radian_s * _field_sums(omitted, radius)[1]
        # The field conserves Jacobi's integral, so in the long run it pushes only at right angles
        # to the way over the ground. That is why it hardly changes the period.
        x = GM_M3_S2 / momentum * (f * sin_l - g * cos_l)
        y = speed - spin * radius * (1 - h * h - k * k)
        z = 2 * spin * radius * (h * cos_l + k * sin_l)
        unfelt = field / (x * x + y * y + z * z + 1e-30)
        out, ahead, aside = push_partials(flown, samples[n, 0], samples[n, 2])
        for i in range(6):
            for j in range(6):
                every_way = out[i] * out[j] + ahead[i] * ahead[j] + aside[i] * aside[j]
                onward = (x * out[i] + y * ahead[i] + z * aside[i]) * (
                    x * out[j] + y * ahead[j] + z * aside[j]
                )
                density = (field + anyway) * every_way + air * ahead[i] * ahead[j] - unfelt * onward
                noise[i, j] += factor * samples[n, 1] * density

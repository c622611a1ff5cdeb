"""How far the forces that the model leaves out may move the orbit.

Each is taken as white noise in acceleration, of the density that its size and its duration give.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import atan2, ceil, cos, exp, hypot, sin, sqrt, tau
from typing import NamedTuple

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.propagator.forces.air import BANDS
from controller.dynamics.propagator.forces.bodies import SUNLIGHT_PA
from controller.earth import DAY_S, GM_M3_S2, J2, RADIUS_M, ROTATION_RAD_S
from controller.navigation.estimate import Model
from controller.navigation.partials import Column, Flown, push_partials

_KAULA = 1e-5  # a normalised coefficient of degree n is about this over n² (Kaula 1966)
_REAL_DEGREE = 120  # higher ones are not felt above the air
_TIDES_PER_S2 = {"moon": 8.6e-14, "sun": 4.0e-14}  # GM/d³
_EARTH_TIDE_M_S2 = 3e-7  # at the surface; it falls as 1/r⁴
_LEAST_M_S2 = 1e-8  # the Earth's light, heat, outgassing and nutation; taken to last a day
_LIGHT_SHARE = 0.1  # of the sunlight's push, which no scale on a sphere explains
_RIPPLE_SHARE = 0.2  # of the drag, for the waves in the air, each about a radian long
_STEP_RAD = 0.5  # between the samples of an arc
_GAUSS_POINTS = (0.5 - sqrt(1 / 12), 0.5 + sqrt(1 / 12))


class Omitted(NamedTuple):
    """What the world has and the model lacks."""

    forces: frozenset[str]
    first_degree: int
    last_degree: int


@lru_cache(maxsize=8)
def _omitted(
    forces: tuple[str, ...], degree: int, world: tuple[str, ...] | None, last: int
) -> Omitted:
    if world is None:
        world = ("gravity", "moon", "sun", "drag", "srp", "tides")
    lacks = set(world) - set(forces)
    if "gravity" in lacks and "j2" not in forces:
        lacks.add("j2")
    if "gravity" in forces:
        lacks.discard("j2")
    first = degree + 1 if "gravity" in forces else 2
    return Omitted(frozenset(lacks), first, last if "gravity" in world else 0)


def omitted(model: Model) -> Omitted:
    own, world = model.environment, model.world
    if world is None:
        return _omitted(own.forces, own.gravity_degree, None, _REAL_DEGREE)
    return _omitted(own.forces, own.gravity_degree, world.forces, world.gravity_degree)


@lru_cache(maxsize=4096)
def _field_sums(first: int, last: int, radius_10_km: int) -> tuple[float, float]:
    """The omitted degrees' mean square potential, and the integral of their pull's correlation.

    They are shares of the whole potential and pull. Along a great circle degree n is correlated as
    Pₙ(cos ψ), whose integral is about 2/n radians.
    """
    n = np.arange(first, last + 1.0)
    power = (2 * n + 1) * (_KAULA / n**2) ** 2 * min(RADIUS_M / 1e4 / radius_10_km, 1.0) ** (2 * n)
    return float(power.sum()), float((power * (n + 1) ** 2 * 2 / n).sum())


def field_ripple(model: Model, radius_m: float, speed_m_s: float) -> tuple[float, float]:
    """The bounded part of the omitted field's work: a ripple in position, and one in speed."""
    _, first, last = omitted(model)
    share = sqrt(_field_sums(first, last, round(radius_m / 1e4))[0])
    ripple_m_s = share * GM_M3_S2 / radius_m / speed_m_s
    return ripple_m_s * radius_m / speed_m_s / first, ripple_m_s


def arc(flown: Flown, swept_rad: float, span_s: float) -> Iterator[tuple[float, float, float]]:
    """Samples of the arc that ends at `flown`: true longitude, duration, and time to the end."""
    _, f, g, _, _, end_rad = flown
    if swept_rad < _STEP_RAD:
        yield end_rad - swept_rad / 2, span_s, span_s / 2
        return
    many_turns = swept_rad > 2 * tau
    count = ceil((tau if many_turns else swept_rad) / _STEP_RAD)
    if many_turns:  # one turn stands for all, early and late in the span
        places = [atan2(g, f) + tau * n / count for n in range(count)]
    else:
        places = [end_rad - swept_rad * (n + 0.5) / count for n in range(count)]
    weights = [(1 + f * cos(place) + g * sin(place)) ** -2 for place in places]
    scale, later_s = span_s / sum(weights), 0.0
    for place, weight in zip(places, weights, strict=True):
        lasts_s = weight * scale
        if many_turns:
            yield from ((place, lasts_s / 2, share * span_s) for share in _GAUSS_POINTS)
        else:
            yield place, lasts_s, later_s + lasts_s / 2
            later_s += lasts_s


def _static_drag_m_s2(height_m: float, speed_m_s: float, area_m2_kg: float) -> float:
    base_km, density, scale_km = BANDS[max(np.searchsorted(BANDS[:, 0], height_m / 1e3) - 1, 0)]
    return density * exp((base_km - height_m / 1e3) / scale_km) * speed_m_s**2 * area_m2_kg / 2


def process_noise(
    model: Model,
    flown: Flown,
    flip: float,
    swept_rad: float,
    span_s: float,
    mass_kg: float,
    drag_m_s2: float,
) -> Array:
    """The covariance that the elements gain on the arc that ends at `flown`."""
    p, f, g, h, k, _ = flown
    lacks, first, last = omitted(model)
    own, momentum = model.environment, sqrt(GM_M3_S2 * p)
    light_m_s2 = SUNLIGHT_PA * own.light_area_m2 / mass_kg
    light_m_s2 *= 1.0 if "srp" in lacks else _LIGHT_SHARE * ("srp" in own.forces)
    tide_per_s2 = sum(_TIDES_PER_S2.get(force, 0.0) for force in lacks)
    spin = ROTATION_RAD_S * flip / (1 + h * h + k * k)
    columns: list[Column] = []
    kicks: list[float] = []  # for each sample, the covariance of the velocity that it adds
    for place, lasts_s, later_s in arc(flown, swept_rad, span_s):
        cos_l, sin_l = cos(place), sin(place)
        radius = p / (1 + f * cos_l + g * sin_l)
        radian_s, pull, ratio = radius * radius / momentum, GM_M3_S2 / radius**2, RADIUS_M / radius
        turning = light_m_s2**2 + (tide_per_s2 * radius) ** 2
        if "tides" in lacks:
            turning += (_EARTH_TIDE_M_S2 * ratio**4) ** 2
        if "j2" in lacks:
            turning += (1.5 * J2 * pull * ratio**2) ** 2
        anyway = _LEAST_M_S2**2 * DAY_S + 2 * turning * radian_s
        air = 2 * (_RIPPLE_SHARE * drag_m_s2) ** 2 * radian_s
        if "drag" in lacks:
            area_m2_kg = own.drag_area_m2 / mass_kg
            air += _static_drag_m_s2(radius - RADIUS_M, radius / radian_s, area_m2_kg) ** 2 * DAY_S
        field = pull * pull * radian_s * _field_sums(first, last, round(radius / 1e4))[1]
        # The field conserves Jacobi's integral, so in the long run it pushes only at right angles
        # to the way over the ground. That is why it hardly changes the period.
        out = GM_M3_S2 / momentum * (f * sin_l - g * cos_l)
        ahead = radius / radian_s - spin * radius * (1 - h * h - k * k)
        aside = 2 * spin * radius * (h * cos_l + k * sin_l)
        across = hypot(out, ahead, aside) or 1.0
        x, y, z = out / across, ahead / across, aside / across
        columns += push_partials(flown, place, later_s)
        lasts_s *= model.noise_factor
        field, anyway, air = field * lasts_s, anyway * lasts_s, air * lasts_s
        whole, xy, xz, yz = field + anyway, -field * x * y, -field * x * z, -field * y * z
        xx, yy, zz = whole - field * x * x, whole + air - field * y * y, whole - field * z * z
        kicks += (xx, xy, xz, xy, yy, yz, xz, yz, zz)
    gains = np.array(columns)
    scattered = np.array(kicks).reshape(-1, 3, 3) @ gains.reshape(-1, 3, 6)
    return gains.T.dot(scattered.reshape(-1, 6))

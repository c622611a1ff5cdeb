"""The arithmetic of the filter's two steps, compiled: in NumPy it is most of a fix's time.

`kalman` calls these, and says what they mean. The loops are written out, since the matrices are too
small for BLAS to pay.
"""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from math import exp, expm1, inf, log, pi, sqrt
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from controller.dynamics.elements import PHASE, SIZE, Array
from controller.dynamics.propagator.jit import _Cache
from controller.earth import DAY_S, GM_M3_S2, RADIUS_M, ROTATION_RAD_S
from controller.navigation.partials import (
    AIR,
    GUST,
    LIGHT,
    POLE,
    THRUST,
    Flown,
    elements_of,
    fix_partials,
    flown_of,
    local_axes,
    local_motion,
    push_partials,
    spread_m,
    transition,
)
from controller.navigation.process_noise import Omitted, add_process_noise, field_ripple

# The scales, from AIR on, are Gauss-Markov processes: each one's sigma, and how long it remembers.
MARKOV = (
    (0.6, 400 * DAY_S),  # the area, the drag coefficient and the density model's bias
    (0.35, DAY_S),  # the Sun's activity today, which is not known until tomorrow
    (0.3, 2000 * DAY_S),
    (1.5e-6, 200 * DAY_S),  # 0.3 seconds of arc
    (1.5e-6, 200 * DAY_S),
)
NUDGE = 0.01  # of a force, to find what it does
_LEAST_M, _LEAST_M_S = 0.01, 1e-5  # the propagator's own error
_MOST_ITERATIONS = 8

_SIX, _FLOAT = numba.types.UniTuple(numba.float64, 6), numba.float64
_VECTOR, _MATRIX = numba.float64[:], numba.float64[:, :]
_OMITTED = numba.types.UniTuple(_FLOAT, len(Omitted._fields))


def _compiled(*signature: Any) -> Callable[[Callable[..., Any]], Callable[[], Callable[..., Any]]]:
    """Gives a function that gives the machine code. That is cached as the propagator's is."""

    def decorate(function: Callable[..., Any]) -> Callable[[], Callable[..., Any]]:
        @cache
        def loaded() -> Callable[..., Any]:
            files = (
                Path(__file__).with_stem(name) for name in ("steps", "partials", "process_noise")
            )
            digest = sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]
            dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
            dispatcher._cache = _Cache(f"{function.__name__}-{digest}")
            return dispatcher.compile(signature)

        return loaded

    return decorate


@register_jitable
def _add_product(total: Array, left: Array, right: Array) -> Array:
    """total + left rightᵀ, in place."""
    for i in range(left.shape[0]):
        for j in range(right.shape[0]):
            part = 0.0
            for k in range(left.shape[1]):
                part += left[i, k] * right[j, k]
            total[i, j] += part
    return total


@register_jitable
def _add_mapped(total: Array, mapping: Array, covariance: Array) -> Array:
    """total + mapping covariance mappingᵀ, in place."""
    half = _add_product(np.zeros((len(mapping), len(covariance))), mapping, covariance)
    return _add_product(total, half, mapping)


@register_jitable
def _inverse(matrix: Array) -> Array:
    """By Gauss and Jordan, which a covariance lets go without pivots. NaN if it is none."""
    size = len(matrix)
    result = np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            result[i, j] = matrix[i, j]
    for k in range(size):
        pivot = 1 / result[k, k] if result[k, k] > 0 else np.nan
        result[k, k] = 1.0
        for j in range(size):
            result[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor, result[i, k] = result[i, k], 0.0
                for j in range(size):
                    result[i, j] -= factor * result[k, j]
    return result


@register_jitable
def lasting_share(span_s: float) -> float:
    """The share of a gust that acts over this span, on average."""
    gusts = span_s / MARKOV[GUST - AIR][1]
    return -expm1(-gusts) / gusts


@register_jitable
def _add_weather(noise: Array, carry: Array, span_s: float) -> None:
    """What a gust that arises within the span does to the orbit, by its average over the span."""
    sigma, memory_s = MARKOV[GUST - AIR]
    gusts, lasting = span_s / memory_s, lasting_share(span_s)
    average = sigma * sigma * (2 * (1 - lasting) / gusts - lasting * lasting)
    for i in range(AIR):
        carry[i, GUST] = lasting * carry[i, AIR]
        if gusts > 0.01:  # else what is new in it has had no time to act
            noise[GUST, i] = noise[i, GUST] = carry[i, GUST] * sigma * sigma * -expm1(-gusts)
            for j in range(AIR):
                # Early or late in the span, a gust moves size and phase in other proportions.
                noise[i, j] += average * carry[i, AIR] * carry[j, AIR] * (1.25 if i == j else 1.0)


@_compiled(_VECTOR, _MATRIX, _MATRIX, _MATRIX, _SIX, _SIX, _SIX, *[_FLOAT] * 6, _OMITTED)
def time_update(
    vector: Array,
    covariance: Array,
    carry: Array,
    noise: Array,
    end: Flown,
    thicker: Flown,
    brighter: Flown,
    steady_drag_m_s2: float,
    span_s: float,
    swept_rad: float,
    flip: float,
    j2: float,
    mass_kg: float,
    omitted: Omitted,
) -> Array:
    """Gives the new vector. `carry` and `noise` come with the burns' parts, and end as the
    transition and the new covariance. `thicker` and `brighter` are the ends of nudged flights."""
    later, elements, rows = (
        np.zeros(len(vector)),
        elements_of(end, j2),
        transition(vector, span_s, j2),
    )
    by_air, by_light = elements_of(thicker, j2), elements_of(brighter, j2)
    outward, forward, _ = push_partials(end, end[5] - swept_rad / 2, span_s / 2)
    _, out, ahead = local_motion(end)
    braking = steady_drag_m_s2 * span_s / sqrt(out * out + ahead * ahead)
    for i in range(AIR):
        later[i] = elements[i]
        for j in range(AIR):
            carry[i, j] = rows[i][j]
        air, light = by_air[i] - elements[i], by_light[i] - elements[i]
        if i == PHASE:
            air, light = air - 2 * pi * round(air / 2 / pi), light - 2 * pi * round(light / 2 / pi)
        carry[i, AIR] = air / NUDGE - braking * (out * outward[i] + ahead * forward[i])
        carry[i, LIGHT] = light / NUDGE
    for i in range(AIR, len(vector)):
        sigma, memory_s = MARKOV[i - AIR] if i < THRUST else (0.0, inf)
        carry[i, i] = kept = exp(-span_s / memory_s)
        later[i], noise[i, i] = kept * vector[i], sigma * sigma * (1 - kept * kept)
    _add_weather(noise, carry, span_s)
    drag_m_s2 = carry[SIZE, AIR] / span_s * sqrt(GM_M3_S2 / end[0]) / 2
    add_process_noise(noise, omitted, end, flip, swept_rad, span_s, mass_kg, drag_m_s2)
    _add_mapped(noise, carry, covariance)
    if swept_rad > 0.5:
        # The closed form leaves out J2's ripple in shape and plane, which moves with the craft.
        ripple = 2 * j2 * (RADIUS_M / end[0]) ** 2 * min(swept_rad, 1.0)
        for i in range(1, PHASE):
            noise[i, i] += ripple * ripple * noise[PHASE, PHASE]
    return later


@register_jitable
def fix_variances(
    flown: Flown, position_m: float, velocity_m_s: float, earth_fixed: bool, omitted: Omitted
) -> tuple[float, float]:
    """Of a fix with these sigmas, as a measure of the model's orbit."""
    radius_m, _, speed_m_s = local_motion(flown)
    ripple_m, ripple_m_s = field_ripple(omitted, radius_m, speed_m_s)
    position = position_m**2 + ripple_m**2 + _LEAST_M**2
    spun = ROTATION_RAD_S**2 * position if earth_fixed else 0.0
    return position, velocity_m_s**2 + ripple_m_s**2 + spun + _LEAST_M_S**2


@_compiled(_VECTOR, _MATRIX, _SIX, _SIX, numba.int64, numba.boolean, *[_FLOAT] * 5, _OMITTED)
def measurement_update(
    prior: Array,
    covariance: Array,
    flown: Flown,
    seen: Flown,
    count: int,
    earth_fixed: bool,
    turn_rad: float,
    flip: float,
    j2: float,
    position_m: float,
    velocity_m_s: float,
    omitted: Omitted,
) -> tuple[float, Array, Array, Flown, float, Array, Array, Array, Array]:
    """Of the first `count` numbers that were `seen`. The first result is χ², or inf for none."""
    size, variances = (
        len(prior),
        fix_variances(flown, position_m, velocity_m_s, earth_fixed, omitted),
    )
    vector, innovation, scatter = np.zeros(size), np.zeros(count), np.zeros((count, count))
    for i in range(size):
        vector[i] = prior[i]
    for i in range(count):
        scatter[i, i] = variances[i // 3]
    iterations = 0
    while True:
        iterations += 1
        axes, (radius_m, out, ahead) = local_axes(flown, flip, turn_rad), local_motion(flown)
        partials = fix_partials(flown, axes, earth_fixed, count, size)
        foreseen, expected = (radius_m, 0.0, 0.0, out, ahead, 0.0), np.zeros((count, count))
        for i in range(count):
            (x, y, z), first = axes[i % 3], i // 3 * 3
            miss = x * seen[first] + y * seen[first + 1] + z * seen[first + 2] - foreseen[i]
            miss -= partials[i, POLE] * prior[POLE] + partials[i, POLE + 1] * prior[POLE + 1]
            for j in range(AIR):
                miss += partials[i, j] * (vector[j] - prior[j])
            innovation[i], expected[i, i] = miss, scatter[i, i]
        shown = _add_product(np.zeros((size, count)), covariance, partials)
        weights = _inverse(_add_mapped(expected, partials, covariance))
        gain, step = _add_product(np.zeros((size, count)), shown, weights), 0.0
        for i in range(size):
            value = prior[i]
            for j in range(count):
                value += gain[i, j] * innovation[j]
            step, vector[i] = step + (value - vector[i]) ** 2 * (i < AIR), value
        sound = vector[1] ** 2 + vector[2] ** 2 < 0.98 and abs(vector[SIZE] - log(flown[0])) < 5
        if not sound or iterations > _MOST_ITERATIONS:
            return inf, vector, expected, flown, 0.0, innovation, expected, gain, partials
        flown = flown_of(vector, j2)
        # The partials miss J2's share of a step, and the step's square.
        if step * ((sqrt(step) + 2 * j2) * radius_m) ** 2 < 0.01 * variances[0]:
            break
    kept, surprise = np.zeros((size, size)), 0.0
    for i in range(size):
        kept[i, i] = 1.0
        for j in range(size):
            for k in range(count):
                kept[i, j] -= gain[i, k] * partials[k, j]
    after = _add_mapped(
        _add_mapped(np.zeros((size, size)), kept, covariance), gain, scatter
    )  # Joseph
    for i in range(size):
        for j in range(i):
            after[i, j] = after[j, i]
    for i in range(count):
        for j in range(count):
            surprise += innovation[i] * weights[i, j] * innovation[j]
    for i in (AIR, GUST):  # drag is exponential in these, so a linear step is trusted only so far
        vector[i] = min(max(vector[i], prior[i] - 1, -3.0), prior[i] + 1, 3.0)
    vector[LIGHT] = max(vector[LIGHT], -0.95)
    return (
        surprise,
        vector,
        after,
        flown,
        spread_m(partials, after),
        innovation,
        expected,
        gain,
        partials,
    )

"""The air's density: our fit to NRLMSISE-00, which follows the Sun, or a static table."""

from math import cos, exp, pi, sin
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.propagator.forces.air_terms import (
    BOTTOM_M,
    JOIN_M,
    LEAST_FLUX,
    MOST_AP,
    MOST_FLUX,
    TOP_M,
    drivers,
    lower_height,
    most_swing,
    shapes,
    upper_height,
)
from controller.dynamics.propagator.jit import compiled, inlined
from controller.dynamics.propagator.layout import DRIVERS, NODES, POWERS, SHAPES, TIME, Record
from controller.dynamics.propagator.series import exponential
from controller.dynamics.propagator.vector import dot_down, horner
from controller.earth import DAY_S

# Base height km, density kg/m³, scale height km: the 28 bands of NASA GMAT's exponential model.
# fmt: off
BANDS = np.array([
    (0, 1.225, 7.249), (25, 3.899e-2, 6.349), (30, 1.774e-2, 6.682), (40, 3.972e-3, 7.554),
    (50, 1.057e-3, 8.382), (60, 3.206e-4, 7.714), (70, 8.770e-5, 6.549), (80, 1.905e-5, 5.799),
    (90, 3.396e-6, 5.382), (100, 5.297e-7, 5.877), (110, 9.661e-8, 7.263), (120, 2.438e-8, 9.473),
    (130, 8.484e-9, 12.636), (140, 3.845e-9, 16.149), (150, 2.070e-9, 22.523),
    (180, 5.464e-10, 29.740), (200, 2.789e-10, 37.105), (250, 7.248e-11, 45.546),
    (300, 2.418e-11, 53.628), (350, 9.518e-12, 53.298), (400, 3.725e-12, 58.515),
    (450, 1.585e-12, 60.828), (500, 6.967e-13, 63.822), (600, 1.454e-13, 71.835),
    (700, 3.614e-14, 88.667), (800, 1.170e-14, 124.64), (900, 5.245e-15, 181.05),
    (1000, 3.019e-15, 268.00),
])
# fmt: on

FIT = np.loadtxt(Path(__file__).with_name("air_fit.txt")).reshape(2, DRIVERS, SHAPES * POWERS)
UPPER, LOWER = range(2)

# Here the air's drag is under a ten-thousandth of solar pressure.
CEILING_M = 4000e3
MEAN_SUN_RAD_S = 2 * pi / (365.24219 * DAY_S)

_SCALE_BELOW_M, _SCALE_ABOVE_M = 7e3, 500e3  # beyond the fit's range the air is exponential


@inlined
def _within(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@compiled
def find_static_density(work: Record) -> None:
    for j in range(NODES):
        height_m, band = work.height_m[j], len(BANDS) - 1
        work.density[j] = 0.0
        if not height_m < CEILING_M:
            continue
        while band > 0 and height_m < BANDS[band, 0] * 1e3:
            band -= 1
        work.density[j] = BANDS[band, 1] * exp((BANDS[band, 0] - height_m / 1e3) / BANDS[band, 2])


@compiled
def look_up_weather(work: Record, weather: NDArray) -> float:
    """Fetch the Sun's activity on the present day. Returns how long that day still lasts."""
    day = max(int((work.state[TIME] + 1.0 - work.midnight_s) / DAY_S), 0)
    noon_s = work.midnight_s + (day + 0.5) * DAY_S
    if noon_s != work.noon_s:
        work.noon_s = noon_s
        sun_rad = work.mean_sun_rad + MEAN_SUN_RAD_S * noon_s
        work.cos_sun, work.sin_sun = cos(sun_rad), sin(sun_rad)
        row = min(day, len(weather) - 1)
        mean_flux = _within(weather[row, 1], LEAST_FLUX, MOST_FLUX)  # the fit reaches no further
        swing = _within(
            weather[row, 0] - weather[row, 1], -most_swing(mean_flux), most_swing(mean_flux)
        )
        ap = min(weather[row, 2], MOST_AP)
        today = drivers(mean_flux + swing, mean_flux, ap, work.cos_sun, work.sin_sun)
        for driver in range(DRIVERS):
            work.drivers[driver] = today[driver]
        work.air_is_current[UPPER] = work.air_is_current[LOWER] = False
    return noon_s + DAY_S / 2 - work.state[TIME]


@compiled
def _renew_layer(work: Record, layer: int) -> None:
    terms = work.air_terms[layer]
    for term in range(SHAPES * POWERS):
        terms[term] = 0.0
    for driver in range(DRIVERS):
        value = work.drivers[driver]
        for term in range(SHAPES * POWERS):
            terms[term] += value * FIT[layer, driver, term]
    work.air_is_current[layer] = True


@compiled
def _add_layer(work: Record, layer: int) -> None:
    """Add to ln ρ. `work.scratch` holds the layer's measure of height."""
    if not work.air_is_current[layer]:
        _renew_layer(work, layer)
    for shape in range(SHAPES):
        terms = work.air_terms[layer, shape * POWERS : (shape + 1) * POWERS]
        horner(work.rows[shape], terms, work.scratch)
    cos_noon, sin_noon, since_s = work.cos_sun, work.sin_sun, work.state[TIME] - work.noon_s
    for j in range(NODES):
        moved_rad = MEAN_SUN_RAD_S * (since_s + work.node[TIME, j])
        cos_sun, sin_sun = cos_noon - moved_rad * sin_noon, sin_noon + moved_rad * cos_noon
        x = cos_sun * work.outward[0, j] + sin_sun * work.outward[1, j]
        y = cos_sun * work.outward[1, j] - sin_sun * work.outward[0, j]
        work.density[j] += dot_down(shapes(x, y, work.outward[2, j]), work.rows, j)


@compiled
def find_solar_density(work: Record) -> None:
    below_join = 0
    for j in range(NODES):
        height_m = work.height_m[j]
        beyond_m = _within(height_m, BOTTOM_M, TOP_M) - height_m
        work.density[j] = beyond_m * (1 / _SCALE_BELOW_M if beyond_m > 0 else 1 / _SCALE_ABOVE_M)
        work.scratch[j] = upper_height(_within(height_m, JOIN_M, TOP_M))
        below_join += height_m < JOIN_M
    _add_layer(work, UPPER)
    if below_join:
        for j in range(NODES):
            work.scratch[j] = lower_height(_within(work.height_m[j], BOTTOM_M, JOIN_M))
        _add_layer(work, LOWER)
    for j in range(NODES):
        work.density[j] = exponential(_within(work.density[j], -60.0, 1.0))

"""The form of our fit to NRLMSISE-00. `tools/fit_air.py` finds its coefficients.

    ln ρ = Σ coefficient · driver(Sun, season) · shape(latitude, local time) · heightⁿ

There are two such sums, for the layers above and below `JOIN_M`. The lower one is added to the
upper one's value at the join, and has no constant term, so the density is continuous. Each function
here also works on arrays, through its `py_func`.
"""

import numpy as np

from controller.dynamics.propagator.jit import inlined

BOTTOM_M, JOIN_M, TOP_M = 50e3, 125e3, 2500e3
_BEND_M = 350e3  # the upper layer spends half its terms within about this height of the join

# The fit's range. The monthly means on record run from 66 to 289.
LEAST_FLUX, MOST_FLUX = 60.0, 300.0
MOST_AP = 200.0


@inlined
def most_swing(mean_flux: float) -> float:
    """How far one day's flux is followed from the mean."""
    return 0.45 * (mean_flux - 50.0)


@inlined
def upper_height(height_m: float) -> float:
    """From −1 at the join to 1 at the top."""
    above_m, span_m = height_m - JOIN_M, TOP_M - JOIN_M
    return 2 * (span_m + _BEND_M) / span_m * above_m / (above_m + _BEND_M) - 1


@inlined
def lower_height(height_m: float) -> float:
    """From −1 at the bottom to 0 at the join."""
    return (height_m - JOIN_M) * (1 / (JOIN_M - BOTTOM_M))


@inlined
def shapes(x: float, y: float, z: float) -> tuple[float, ...]:
    """Of the unit vector to the place: x points to the mean Sun on the equator, and z north."""
    zz, cos_twice, sin_twice = z * z, x * x - y * y, 2 * x * y
    # fmt: off
    return (
        1.0, z, zz, zz * z, zz * zz,
        x, x * z, x * zz, y, y * z, y * zz,
        cos_twice, cos_twice * z, sin_twice, sin_twice * z,
        x * cos_twice - y * sin_twice, x * sin_twice + y * cos_twice,
    )
    # fmt: on


@inlined
def drivers(flux: float, mean_flux: float, ap: float, c: float, s: float) -> tuple[float, ...]:
    """Of the last day's F10.7, its 81-day mean, Ap, and cos and sin of the mean Sun's longitude."""
    f, d, a = np.log(mean_flux / 135.0), (flux - mean_flux) / mean_flux, np.log((ap + 15.0) / 30.0)
    ff, cos_twice, sin_twice = f * f, c * c - s * s, 2 * c * s
    # fmt: off
    return (
        1.0, f, ff, ff * f, ff * ff, ff * ff * f,
        d, d * f, d * ff, d * d, d * d * f, d * a,
        a, a * f, a * ff, a * a, a * a * f, a * a * a,
        c, c * f, c * ff, c * a, s, s * f, s * ff, s * ff * f, s * a, s * d,
        cos_twice, cos_twice * f, cos_twice * ff, sin_twice, sin_twice * f, sin_twice * ff,
        c * cos_twice - s * sin_twice, c * sin_twice + s * cos_twice,
    )
    # fmt: on

"""Fit NRLMSISE-00's density in the form that the propagator flies, and write the coefficients.

    python tools/fit_air.py

Needs pymsis. The model's dependence on longitude and universal time is averaged out, because the
Earth turns under an orbit. The samples form a grid, so least squares is solved one axis at a time.
"""

from pathlib import Path

import numpy as np
import pymsis

from controller.dynamics.propagator.forces import air_terms as terms
from controller.dynamics.propagator.layout import POWERS

TABLE = Path(terms.__file__).with_name("air_fit.txt")
HEADER = (
    "A fit to the mass density of NRLMSISE-00 (Picone, Hedin, Drob and Aikin 2002), "
    "as pymsis computes it.\nWritten by tools/fit_air.py. Rows run by layer (upper, lower), "
    "driver and shape; columns by the power\nof the height. air_terms.py defines them."
)

SUNS = 900
SINES, SINE_WEIGHTS = np.polynomial.legendre.leggauss(8)  # of the latitude
LOCAL_HOURS = np.arange(0, 24, 3)
UNIVERSAL_HOURS = np.arange(0, 24, 6)


def heights_m():
    """Each layer's samples, crowded towards its ends as Chebyshev's points are."""
    fine_m = np.linspace(terms.JOIN_M, terms.TOP_M, 20_000)
    upper = -np.cos(np.linspace(0, np.pi, 22))
    lower = (1 - np.cos(np.linspace(0, np.pi, 20)[:-1])) / 2
    return (
        np.interp(upper, terms.upper_height.py_func(fine_m), fine_m),
        terms.BOTTOM_M + lower * (terms.JOIN_M - terms.BOTTOM_M),
    )


def draw_suns(random):
    """Mostly ordinary days, with enough storms and swings to hold the fit there too."""
    share = (1 - np.cos(random.uniform(0, np.pi, SUNS))) / 2
    mean_flux = terms.LEAST_FLUX * (terms.MOST_FLUX / terms.LEAST_FLUX) ** share
    flux = mean_flux + terms.most_swing.py_func(mean_flux) * np.clip(
        random.normal(0, 0.4, SUNS), -1, 1
    )
    ap = np.clip(16 * random.lognormal(0, 1.1, SUNS) - 2, 0, terms.MOST_AP)
    days = np.datetime64("2002-01-01") + random.integers(0, 365, SUNS)
    return flux, mean_flux, ap, days


def log_density(flux, mean_flux, ap, day, levels_m):
    """By local time and latitude together, and by height."""
    total = 0.0
    for hour in UNIVERSAL_HOURS:
        places = (15.0 * (LOCAL_HOURS - hour), np.degrees(np.arcsin(SINES)), levels_m / 1e3)
        time = day + np.timedelta64(hour, "h")
        found = pymsis.calculate(time, *places, [flux], [mean_flux], [[ap] * 7], version=0)
        total += found[0, ..., 0].astype(float)
    return np.log(total / len(UNIVERSAL_HOURS)).reshape(-1, len(levels_m))


def solver(columns, weights=None):
    """The matrix that turns samples into least-squares coefficients of these columns."""
    design = np.column_stack(np.broadcast_arrays(*columns))
    root = np.ones(len(design)) if weights is None else np.sqrt(weights)
    return np.linalg.pinv(design * root[:, None]) * root


def main():
    upper_m, lower_m = heights_m()
    flux, mean_flux, ap, days = draw_suns(np.random.default_rng(0))
    levels_m = np.concatenate([upper_m, lower_m])
    samples = np.array(
        [log_density(*sun, levels_m) for sun in zip(flux, mean_flux, ap, days, strict=True)]
    )
    sound = np.isfinite(samples).all(axis=(1, 2))  # the model itself fails in some great storms
    sun_rad = np.radians(280.460 + 0.9856474 * (days - np.datetime64("2000-01-01")).astype(float))
    drivers = terms.drivers.py_func(flux, mean_flux, ap, np.cos(sun_rad), np.sin(sun_rad))
    by_driver, samples = solver(drivers, sound * 1.0), np.nan_to_num(samples)

    from_noon_rad = np.repeat(np.radians(15.0 * (LOCAL_HOURS - 12)), len(SINES))
    z, area = np.tile(SINES, len(LOCAL_HOURS)), np.tile(SINE_WEIGHTS, len(LOCAL_HOURS))
    x, y = np.sqrt(1 - z * z) * [np.cos(from_noon_rad), np.sin(from_noon_rad)]
    by_shape = solver(terms.shapes.py_func(x, y, z), area)
    profiles = np.einsum("dn,sp,nph->dsh", by_driver, by_shape, samples, optimize=True)

    up, down = terms.upper_height.py_func(upper_m), terms.lower_height.py_func(lower_m)
    upper = profiles[..., : len(up)] @ solver([up**n for n in range(POWERS)]).T
    at_join = upper @ (-1.0) ** np.arange(POWERS)
    lower = np.zeros_like(upper)
    rest = profiles[..., len(up) :] - at_join[..., None]
    lower[..., 1:9] = rest @ solver([down**n for n in range(1, 9)]).T
    np.savetxt(TABLE, np.reshape([upper, lower], (-1, POWERS)), "%.9g", header=HEADER)
    print(f"Wrote {TABLE}, from {sound.sum()} of {SUNS} Suns")


if __name__ == "__main__":
    main()

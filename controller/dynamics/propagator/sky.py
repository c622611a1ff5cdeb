"""Moon and Sun from ERFA, tabulated as short polynomials in the equator and equinox of date."""

from functools import lru_cache

import erfa
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from controller.dynamics.epochs import tt_julian
from controller.dynamics.propagator.layout import MOON_TERMS
from controller.earth import DAY_S

MOON_GM_M3_S2 = 4.902800066e12  # DE430
SUN_GM_M3_S2 = 1.32712440041e20
ASTRONOMICAL_UNIT_M = 149597870700.0
_MOON_SHARE = 1 / 82.30057  # of the Earth-Moon mass

SPACING_S = 2 * DAY_S

# Row n serves from n to n + 1 spacings after the epoch, and half a spacing beyond either end. Its
# polynomial runs through the nearest samples, in spacings from the middle.
_OFFSETS = np.arange(MOON_TERMS) - (MOON_TERMS - 1) / 2
_TERMS_OF_SAMPLE = np.array(
    [
        polynomial.polyfromroots(_OFFSETS[offset != _OFFSETS])
        / np.prod(offset - _OFFSETS[offset != _OFFSETS])
        for offset in _OFFSETS
    ]
)

EMPTY_SKY = np.zeros((1, 6, MOON_TERMS))


@lru_cache(maxsize=4)
def sky_table(epoch: str, span_s: float, spacing_s: float) -> NDArray[np.float64]:
    """Polynomial terms by row and by axis: the Moon's three, then the Sun's, in metres."""
    day, fraction = tt_julian(epoch)
    samples = np.arange(int(span_s / spacing_s) + MOON_TERMS) + _OFFSETS[0] + 0.5
    fractions = fraction + samples * spacing_s / DAY_S
    moon = erfa.moon98(day, fractions)["p"]
    sun = _MOON_SHARE * moon - erfa.ufunc.plan94(day, fractions, 3)[0]["p"]
    to_date = erfa.pmat06(day, fractions)
    places_m = np.hstack([erfa.rxp(to_date, moon), erfa.rxp(to_date, sun)]) * ASTRONOMICAL_UNIT_M
    windows = sliding_window_view(places_m, MOON_TERMS, axis=0)
    return np.ascontiguousarray(windows) @ _TERMS_OF_SAMPLE

"""Where the orbit enters and leaves the Earth's shadow, taken as a cylinder.

An edge is foreseen from Kepler's orbit, to about a third of the penumbra's width.
"""

from math import asin, atan2, cos, pi, sin, sqrt

from numpy.typing import NDArray

from controller.dynamics.propagator.equinoctial import directions, kepler_time_s
from controller.dynamics.propagator.forces.bodies import sun_m
from controller.dynamics.propagator.jit import compiled, inlined
from controller.dynamics.propagator.layout import TIME, F, G, H, K, P, Record
from controller.earth import RADIUS_M

Night = tuple[float, float, float, float]


@inlined
def _depth(night: Night, sine: float) -> float:
    """R/r − sin(angle to the Sun), at the angle with this sine from midnight. Positive is dark."""
    size, e_cos, e_sin, sun_height_squared = night
    closeness = 1 + e_cos * sqrt(1 - sine * sine) + e_sin * sine
    return size * closeness - sqrt(sun_height_squared + (1 - sun_height_squared) * sine * sine)


@compiled
def _deepest(night: Night) -> float:
    """The sine of a point in shadow, if there is one. Depth has a single peak."""
    size, e_cos, e_sin, sun_height_squared = night
    if (size * (1 + abs(e_cos) + abs(e_sin))) ** 2 < sun_height_squared:
        return 0.0  # the Sun is too high over the orbit
    low, high = -1.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        depth = _depth(night, middle)
        if depth > 0:
            break
        if _depth(night, middle + 1e-6) > depth:
            low = middle
        else:
            high = middle
    return middle


@compiled
def _edge_rad(night: Night, dark: float, lit: float) -> float:
    for _ in range(16):
        middle = (dark + lit) / 2
        if _depth(night, middle) > 0:
            dark = middle
        else:
            lit = middle
    return asin((dark + lit) / 2)


@compiled
def _midnight(work: Record, sky: NDArray, since_s: float) -> tuple[float, float]:
    """How far ahead the Sun is hidden best, and sin² of its height over the orbit's plane."""
    x, y, z = sun_m(work, sky, work.state[TIME] + since_s)
    here = work.longitude_rad
    outward, forward = directions(work.state[H], work.state[K], cos(here), sin(here), work.flip)
    above = x * outward[0] + y * outward[1] + z * outward[2]
    ahead = x * forward[0] + y * forward[1] + z * forward[2]
    height_squared = 1 - (above * above + ahead * ahead) / (x * x + y * y + z * z)
    # No shadow reaches 90° from its midnight, so one further behind than that is over.
    return (atan2(-ahead, -above) + pi / 2) % (2 * pi) - pi / 2, max(height_squared, 0.0)


@compiled
def find_shadows(work: Record, sky: NDArray, within_rad: float) -> None:
    """Note how far ahead each shadow begins and ends. A step meets two at most."""
    work.shadows = 0
    midnight_rad, _ = _midnight(work, sky, 0.0)
    while midnight_rad - pi / 2 < within_rad and work.shadows < 2:
        # The Sun moves on while the craft gets there.
        then_rad, height_squared = _midnight(work, sky, kepler_time_s(work, midnight_rad))
        midnight_rad += (then_rad - midnight_rad + pi) % (2 * pi) - pi
        longitude_rad, f, g = work.longitude_rad + midnight_rad, work.state[F], work.state[G]
        cos_m, sin_m = cos(longitude_rad), sin(longitude_rad)
        size = RADIUS_M / work.state[P]
        night = (size, f * cos_m + g * sin_m, g * cos_m - f * sin_m, height_squared)
        dark = _deepest(night)
        if _depth(night, dark) > 0:
            work.shadow_rad[work.shadows, 0] = midnight_rad + _edge_rad(night, dark, -1.0)
            work.shadow_rad[work.shadows, 1] = midnight_rad + _edge_rad(night, dark, 1.0)
            work.shadows += 1
        midnight_rad += 2 * pi

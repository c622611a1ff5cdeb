"""The pull of the Moon and the Sun, the tides that they raise in the Earth, and sunlight."""

from numpy.typing import NDArray

from controller.dynamics.propagator.jit import compiled, inlined
from controller.dynamics.propagator.layout import MOON_TERMS, NODES, SUN_TERMS, TIME, Record
from controller.dynamics.propagator.sky import ASTRONOMICAL_UNIT_M, MOON_GM_M3_S2, SUN_GM_M3_S2
from controller.dynamics.propagator.vector import horner, sqrt
from controller.earth import RADIUS_M

SUNLIGHT_PA = 1361.0 / 299792458.0  # at 1 au
SUNLIGHT_N = SUNLIGHT_PA * ASTRONOMICAL_UNIT_M**2  # pressure times distance squared
LOVE_NUMBER = 0.30  # k₂ of the solid Earth


@compiled
def look_up_sky(work: Record, sky: NDArray, time_s: float) -> None:
    """Fetch the polynomials that serve within half a spacing of this time."""
    row = min(max(int(time_s / work.sky_spacing_s), 0), len(sky) - 1)
    work.sky_time_s = (row + 0.5) * work.sky_spacing_s
    for axis in range(3):
        for term in range(MOON_TERMS):
            work.moon_terms[axis, term] = sky[row, axis, term]
        for term in range(SUN_TERMS):
            work.sun_terms[axis, term] = sky[row, 3 + axis, term]


@inlined
def _place(work: Record, terms: NDArray) -> None:
    """Where a body is at each node's time."""
    since_s, per_s = work.state[TIME] - work.sky_time_s, 1 / work.sky_spacing_s
    for j in range(NODES):
        work.scratch[j] = (since_s + work.node[TIME, j]) * per_s
    for axis in range(3):
        horner(work.body_m[axis], terms[axis], work.scratch)


@compiled
def _add_pull(work: Record, gm_m3_s2: float, push_n_m2: float) -> None:
    """A body's pull on the craft, less that on the Earth, and less the push of its light."""
    for j in range(NODES):
        x, y, z = work.body_m[0, j], work.body_m[1, j], work.body_m[2, j]
        to_x = x - work.radius_m[j] * work.outward[0, j]
        to_y = y - work.radius_m[j] * work.outward[1, j]
        to_z = z - work.radius_m[j] * work.outward[2, j]
        near, far = to_x * to_x + to_y * to_y + to_z * to_z, x * x + y * y + z * z
        near_cubed, far_cubed = near * sqrt(near), far * sqrt(far)
        both = 1 / (near_cubed * far_cubed)  # one division serves both: they are slow
        direct = (gm_m3_s2 - push_n_m2 * work.light[j] * work.per_kg[j]) * far_cubed * both
        indirect = gm_m3_s2 * near_cubed * both
        work.body_per_m[j] = far * near_cubed * both
        work.acceleration[0, j] += direct * to_x - indirect * x
        work.acceleration[1, j] += direct * to_y - indirect * y
        work.acceleration[2, j] += direct * to_z - indirect * z


@compiled
def _add_earth_tide(work: Record, gm_m3_s2: float) -> None:
    """The pull of the bulge that a body raises: the gradient of k₂ GM R⁵ P₂(cos ψ) / (d³ r³)."""
    strength = 1.5 * LOVE_NUMBER * gm_m3_s2 * RADIUS_M
    for j in range(NODES):
        x, y, z = work.body_m[0, j], work.body_m[1, j], work.body_m[2, j]
        per_m, ratio = work.body_per_m[j], work.ratio[j]
        cosine = (x * work.outward[0, j] + y * work.outward[1, j] + z * work.outward[2, j]) * per_m
        scale = strength * per_m * per_m * per_m * (ratio * ratio) ** 2
        outward, towards = scale * (1 - 5 * cosine * cosine), scale * 2 * cosine * per_m
        work.acceleration[0, j] += outward * work.outward[0, j] + towards * x
        work.acceleration[1, j] += outward * work.outward[1, j] + towards * y
        work.acceleration[2, j] += outward * work.outward[2, j] + towards * z


@compiled
def add_moon(work: Record) -> None:
    _place(work, work.moon_terms)
    _add_pull(work, MOON_GM_M3_S2 if work.moon else 0.0, 0.0)
    if work.tides:
        _add_earth_tide(work, MOON_GM_M3_S2)


@compiled
def add_sun(work: Record) -> None:
    _place(work, work.sun_terms)
    _add_pull(work, SUN_GM_M3_S2 if work.sun else 0.0, SUNLIGHT_N * work.light_area_m2)
    if work.tides:
        _add_earth_tide(work, SUN_GM_M3_S2)


@compiled
def sun_m(work: Record, sky: NDArray, time_s: float) -> tuple[float, float, float]:
    look_up_sky(work, sky, time_s)
    phase, x, y, z = (time_s - work.sky_time_s) / work.sky_spacing_s, 0.0, 0.0, 0.0
    for term in range(SUN_TERMS - 1, -1, -1):
        x = x * phase + work.sun_terms[0, term]
        y = y * phase + work.sun_terms[1, term]
        z = z * phase + work.sun_terms[2, term]
    return x, y, z

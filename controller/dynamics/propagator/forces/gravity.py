"""The Earth's field beyond a point mass: J2 alone, or EGM96 to the degree that can be felt.

Degree 4 has a form of its own, which is several times as quick as the recursion of `harmonics`.
Each degree n adds μ Rⁿ Hₙ(x, y, z) / r²ⁿ⁺¹ to the potential, where Hₙ is a homogeneous
polynomial. Its gradient is multiplied out once here.
"""

from math import comb, cos, factorial, sin, sqrt

from controller.dynamics.propagator.forces.harmonics import EGM96, find_field
from controller.dynamics.propagator.jit import compiled, inlined
from controller.dynamics.propagator.layout import NODES, TIME, Record
from controller.dynamics.propagator.series import turned
from controller.earth import GM_M3_S2, J2, RADIUS_M, ROTATION_RAD_S

_FELT = 1e-3  # a degree is left out once height has weakened it this much more than the second

Terms = tuple[float, ...]
Gradient = tuple[Terms, ...]


def _harmonic(degree: int) -> dict[tuple[int, int, int], float]:
    """Hₙ's coefficients by powers of x, y and z.

    rⁿ Pₙₘ e^(imλ) = (n+m)! Σₖ (−1)ᵏ (x+iy)ᵐ (x²+y²)ᵏ zⁿ⁻ᵐ⁻²ᵏ / (2²ᵏ⁺ᵐ k! (m+k)! (n−m−2k)!)
    """
    terms: dict[tuple[int, int, int], float] = {}
    for order in range(degree + 1):
        c_nm, s_nm = EGM96[degree, order]
        norm = (2 if order else 1) * (2 * degree + 1)
        scale = sqrt(norm * factorial(degree - order) * factorial(degree + order))
        for k in range((degree - order) // 2 + 1):
            z_power = degree - order - 2 * k
            below = 2 ** (2 * k + order) * factorial(k) * factorial(order + k) * factorial(z_power)
            for y_once in range(order + 1):
                weight = (complex(c_nm, -s_nm) * 1j**y_once).real * comb(order, y_once)
                for y_twice in range(k + 1):
                    y_power = y_once + 2 * y_twice
                    powers = (degree - y_power - z_power, y_power, z_power)
                    term = (-1) ** k * scale * weight * comb(k, y_twice) / below
                    terms[powers] = terms.get(powers, 0.0) + term
    return terms


def _gradient(degree: int) -> Gradient:
    """∇Hₙ, each axis's terms in falling powers of x, then of y."""
    harmonic = _harmonic(degree)
    monomials = [
        (x, y, degree - 1 - x - y)
        for x in reversed(range(degree))
        for y in reversed(range(degree - x))
    ]
    return (
        tuple((x + 1) * harmonic[x + 1, y, z] for x, y, z in monomials),
        tuple((y + 1) * harmonic[x, y + 1, z] for x, y, z in monomials),
        tuple((z + 1) * harmonic[x, y, z + 1] for x, y, z in monomials),
    )


_SECOND, _THIRD, _FOURTH = _gradient(2), _gradient(3), _gradient(4)


@inlined
def _slopes(axis: int, x: float, y: float, z: float, ratio: float) -> tuple[float, float]:
    """One axis of Σ (R/r)ⁿ⁻² ∇Hₙ, and of the same sum weighted by (2n+1)/n."""
    b, c, d = _SECOND[axis], _THIRD[axis], _FOURTH[axis]
    second = b[0] * x + b[1] * y + b[2] * z
    third = x * (c[0] * x + c[1] * y + c[2] * z) + y * (c[3] * y + c[4] * z) + c[5] * z * z
    fourth = (
        x * (x * (d[0] * x + d[1] * y + d[2] * z) + y * (d[3] * y + d[4] * z) + d[5] * z * z)
        + y * y * (d[6] * y + d[7] * z)
        + z * z * (d[8] * y + d[9] * z)
    )
    return (
        second + ratio * (third + ratio * fourth),
        5 / 2 * second + ratio * (7 / 3 * third + ratio * 9 / 4 * fourth),
    )


@compiled
def _find_fourth_degree_field(work: Record) -> None:
    for j in range(NODES):
        x, y, z, ratio = work.fixed[0, j], work.fixed[1, j], work.fixed[2, j], work.ratio[j]
        slope_x, weighted_x = _slopes(0, x, y, z, ratio)
        slope_y, weighted_y = _slopes(1, x, y, z, ratio)
        slope_z, weighted_z = _slopes(2, x, y, z, ratio)
        inward = x * weighted_x + y * weighted_y + z * weighted_z  # Euler: r · ∇Hₙ = n Hₙ
        scale = GM_M3_S2 / RADIUS_M**2 * (ratio * ratio) ** 2
        work.field[0, j] = scale * (slope_x - inward * x)
        work.field[1, j] = scale * (slope_y - inward * y)
        work.field[2, j] = scale * (slope_z - inward * z)


@inlined
def felt_degree(asked: int, perigee_m: float) -> int:
    """The highest of the degrees asked for that an orbit with this perigee can feel."""
    degree, ratio = min(asked, 4), RADIUS_M / perigee_m
    weakened = ratio * ratio * ratio
    while degree < asked and weakened > _FELT:
        degree, weakened = degree + 1, weakened * ratio
    return degree


@compiled
def add_full_gravity(work: Record) -> None:
    mid_time_s = work.mid_time_s
    mid_angle = work.sidereal_angle_rad + ROTATION_RAD_S * (work.state[TIME] + mid_time_s)
    cos_mid, sin_mid = cos(mid_angle), sin(mid_angle)
    for j in range(NODES):
        since_mid_s = work.node[TIME, j] - mid_time_s
        cos_spin, sin_spin = turned(cos_mid, sin_mid, ROTATION_RAD_S * since_mid_s)
        work.spin[0, j], work.spin[1, j] = cos_spin, sin_spin
        work.fixed[0, j] = cos_spin * work.outward[0, j] + sin_spin * work.outward[1, j]
        work.fixed[1, j] = cos_spin * work.outward[1, j] - sin_spin * work.outward[0, j]
        work.fixed[2, j] = work.outward[2, j]
    if work.degree == 4:
        _find_fourth_degree_field(work)
    else:
        find_field(work)
    for j in range(NODES):
        cos_spin, sin_spin = work.spin[0, j], work.spin[1, j]
        work.acceleration[0, j] += cos_spin * work.field[0, j] - sin_spin * work.field[1, j]
        work.acceleration[1, j] += sin_spin * work.field[0, j] + cos_spin * work.field[1, j]
        work.acceleration[2, j] += work.field[2, j]


@compiled
def add_j2(work: Record) -> None:
    for j in range(NODES):
        scale = -1.5 * J2 * GM_M3_S2 / RADIUS_M**2 * work.ratio[j] ** 4
        z = work.outward[2, j]
        for axis in range(3):
            work.acceleration[axis, j] += scale * (1 - 5 * z * z) * work.outward[axis, j]
        work.acceleration[2, j] += scale * 2 * z

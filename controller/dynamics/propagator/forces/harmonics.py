"""EGM96 to any degree up to 20, by Pines's recursion, which has no trouble at the poles.

With x, y, z the unit vector to the craft, ρ = R/r, ζ = x + iy and K = C − iS, the potential is
μ/r Σ ρⁿ Aₙₘ(z) Re(Kₙₘ ζᵐ), where Aₙₘ is the m-th derivative of Legendre's polynomial. Its gradient
has three parts. Each is a sum over k of ζᵏ⁻¹ times a weighted sum over n of the same ρⁿ Aₙₖ:

    along x − iy: weights k Kₙₖ        along z: Kₙ,ₖ₋₁        inward: Kₙ₋₁,ₖ₋₁ / ρ
"""

from math import factorial, sqrt
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.propagator.jit import compiled
from controller.dynamics.propagator.layout import MOST_DEGREE, NODES, Record
from controller.dynamics.propagator.vector import mix
from controller.earth import GM_M3_S2, RADIUS_M

# Fully normalised: (degree, order): (C, S).
EGM96 = {
    (int(n), int(m)): (c, s)
    for n, m, c, s in np.loadtxt(Path(__file__).with_name("egm96.txt")).tolist()
}


def _plain(n: int, m: int) -> complex:
    """Kₙₘ without its normalisation."""
    c, s = EGM96.get((n, m), (0.0, 0.0))
    norm = (2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m)
    return complex(c, -s) * sqrt(norm)


def _tables() -> tuple[NDArray, NDArray]:
    """By k and n − k. Each Aₙₖ is scaled to a leading coefficient of 1, which saves a product."""
    size = MOST_DEGREE + 2
    weights, back = np.zeros((size, 6, size)), np.zeros((size, size))
    for k in range(1, size):
        for n in range(k, size):
            leading = factorial(2 * n) / (2**n * factorial(n) * factorial(n - k))
            parts = leading * np.array([k * _plain(n, k), _plain(n, k - 1), _plain(n - 1, k - 1)])
            weights[k, :, n - k] = parts.view(float)
            back[k, n - k] = ((n - 1) ** 2 - k * k) / ((2 * n - 1) * (2 * n - 3))
    return weights, back


_WEIGHTS, _BACK = _tables()


@compiled
def _sum_degrees(work: Record, k: int) -> None:
    """The three weighted sums, real and imaginary, over ρⁿ⁻ᵏ Aₙₖ."""
    count = work.degree + 2 - k
    for j in range(NODES):
        work.rows[0, j], work.rows[1, j] = 1.0, work.ratio[j] * work.fixed[2, j]
    for row in range(2, count):
        back = _BACK[k, row]
        older, old, new = work.rows[row - 2], work.rows[row - 1], work.rows[row]
        for j in range(NODES):
            ratio = work.ratio[j]
            new[j] = ratio * (work.fixed[2, j] * old[j] - back * ratio * older[j])
    for part in range(4):
        mix(work.sums[part], _WEIGHTS[k, part, : count - 1], work.rows)
    for part in range(4, 6):
        mix(work.sums[part], _WEIGHTS[k, part, :count], work.rows)


@compiled
def find_field(work: Record) -> None:
    """From `work.fixed` and `work.ratio` to `work.field`, all in the Earth's own axes."""
    for j in range(NODES):
        work.field[0, j] = work.field[1, j] = work.field[2, j] = work.scratch[j] = 0.0
        work.power[0, j], work.power[1, j] = work.ratio[j], 0.0  # ρᵏ ζᵏ⁻¹
    for k in range(1, work.degree + 2):
        _sum_degrees(work, k)
        for j in range(NODES):
            real, imaginary = work.power[0, j], work.power[1, j]
            work.field[0, j] += work.sums[0, j] * real - work.sums[1, j] * imaginary
            work.field[1, j] -= work.sums[0, j] * imaginary + work.sums[1, j] * real
            work.field[2, j] += work.sums[2, j] * real - work.sums[3, j] * imaginary
            work.scratch[j] += work.sums[4, j] * real - work.sums[5, j] * imaginary
            x, y = work.ratio[j] * work.fixed[0, j], work.ratio[j] * work.fixed[1, j]
            work.power[0, j], work.power[1, j] = real * x - imaginary * y, real * y + imaginary * x
    for j in range(NODES):
        ratio, inward = work.ratio[j], work.scratch[j]
        scale = GM_M3_S2 / RADIUS_M**2 * ratio
        work.field[0, j] = scale * (ratio * work.field[0, j] - inward * work.fixed[0, j])
        work.field[1, j] = scale * (ratio * work.field[1, j] - inward * work.fixed[1, j])
        work.field[2, j] = scale * (ratio * work.field[2, j] - inward * work.fixed[2, j])

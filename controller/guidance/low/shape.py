"""Keeping a round orbit's eccentricity and perigee.

J2 turns the eccentricity vector in a circle about the frozen one, which the odd zonal terms set.
A burn that shrinks the circle until it fits the limits serves for good.
"""

from dataclasses import dataclass
from math import inf, pi, sin, tau

import numpy as np
from numpy.typing import NDArray

from controller.dynamics.elements import Array
from controller.earth import RADIUS_M
from controller.guidance.low.bands import Band
from controller.guidance.low.sight import Sight

_TIMES, _DIRECTIONS, _SIZES = 64, 24, 28
_MARGIN = 0.06  # of the room

Vectors = NDArray[np.complex128]


@dataclass(frozen=True)
class ShapeBox:
    eccentricity: Band
    argp_rad: Band

    def room(self, vectors: Vectors) -> Array:
        """How far each vector lies inside, as an eccentricity."""
        lengths, (low, high) = np.abs(vectors), self.eccentricity
        room = np.minimum(lengths - low if low > 0 else inf, high - lengths)
        low, high = self.argp_rad
        if high - low < tau:
            off_rad = np.abs(np.angle(vectors * np.exp(-0.5j * (low + high))))
            room = np.minimum(
                room, lengths * np.sin(np.clip((high - low) / 2 - off_rad, -pi / 2, pi / 2))
            )
        return room

    def widest(self, now: complex) -> float:
        """The most room that a vector can have, about."""
        low, high = max(self.eccentricity.low, 0.0), self.eccentricity.high
        high = min(high, 2 * max(abs(now), low) + 1e-3)
        across = (low + high) / 2 * np.sin(min(self.argp_rad.width(pi) / 2, pi / 2))
        return float(
            min(across, (high - low) / 2) if low or self.argp_rad.width(inf) < inf else high
        )


def frozen_vector(sight: Sight) -> complex | None:
    """None near the critical inclination, where the vector does not circle."""
    rate_rad_s = sight.perigee_rate_rad_s
    if abs(rate_rad_s) < 2e-8:
        return None
    return sight.shape.now - sight.shape.rate / (1j * rate_rad_s)


def frozen_by_j3(sight: Sight) -> complex:
    """It is within a tenth of the truth, away from the critical inclination."""
    return 1.17e-3j * RADIUS_M / sight.axis_m.value * sin(sight.inclination_rad.value)


def free_path(sight: Sight, times_s: Array) -> Vectors:
    half_rad = sight.perigee_rate_rad_s * times_s / 2
    chord_s = times_s * np.sinc(half_rad / pi) * np.exp(1j * half_rad)
    return sight.shape.now + sight.shape.rate * chord_s


def horizon_s(sight: Sight, left_s: float) -> Array:
    """Times through one turn of the vector, closer together at first."""
    span_s = min(left_s, tau / (abs(sight.perigee_rate_rad_s) + 1e-12))
    return span_s * np.linspace(0.0, 1.0, _TIMES) ** 1.5


def margin_of(sight: Sight, box: ShapeBox, noise: float) -> float:
    widest = box.widest(sight.shape.now)
    return min(1.15 * sight.shape.wobble + noise + _MARGIN * widest, 0.7 * widest)


def shape_change(sight: Sight, box: ShapeBox, margin: float, left_s: float) -> complex:
    """The change that costs least for each day that it keeps the vector inside."""
    times_s, widest = horizon_s(sight, left_s), box.widest(sight.shape.now)
    margin += 0.1 * (widest - margin)  # so that the next plan does not find it on the edge
    far = 2 * abs(sight.shape.now) + 2 * widest + max(box.eccentricity.low, 0.0)
    sizes = np.geomspace(0.05 * widest, far, _SIZES)
    changes = (sizes[:, None] * np.exp(1j * tau * np.arange(_DIRECTIONS) / _DIRECTIONS)).ravel()
    turned = np.exp(1j * sight.perigee_rate_rad_s * times_s)
    room = box.room(free_path(sight, times_s) + changes[:, None] * turned)
    steps = np.minimum.accumulate(room >= margin, axis=1).sum(axis=1)
    if not steps.any():  # the grid is coarser than the box, so come as near as it can
        return complex(changes[np.argmax(room[:, 0])])
    held_s = np.append(0.0, times_s + 1.0)[steps] + left_s * (steps == _TIMES)
    # A burn has a cost beyond its size, or the least would always win.
    return complex(changes[np.argmax(held_s / (np.abs(changes) + 0.3 * widest))])

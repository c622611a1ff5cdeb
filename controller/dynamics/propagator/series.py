"""Sine, cosine and exponential as plain arithmetic: a call to the library does not vectorise."""

from math import exp

from controller.dynamics.propagator.jit import inlined

_AT_MINUS_28 = exp(-28.0)


@inlined
def turned(cos_base: float, sin_base: float, angle_rad: float) -> tuple[float, float]:
    """Cosine and sine of base + angle, to rounding error for angles within ±2π."""
    eighth = angle_rad * 0.125
    square = eighth * eighth
    sine, versine = 1.0, 1.0
    for order in range(16, 2, -2):  # Taylor's series, from the small end
        sine = 1 - sine * square * (1 / ((order - 1) * (order - 2)))
        versine = 1 - versine * square * (1 / (order * (order - 1)))
    sine, versine = sine * eighth, versine * square / 2
    for _ in range(3):
        sine, versine = 2 * sine * (1 - versine), 2 * sine * sine
    cosine = 1 - versine
    return cos_base * cosine - sin_base * sine, sin_base * cosine + cos_base * sine


@inlined
def exponential(power: float) -> float:
    """e to this power, within 1e-7 of itself for powers from −64 to 8."""
    small, value = (power + 28.0) * (1 / 64), 1.0
    for order in range(9, 0, -1):
        value = 1 + value * small * (1 / order)
    for _ in range(6):
        value *= value
    return value * _AT_MINUS_28

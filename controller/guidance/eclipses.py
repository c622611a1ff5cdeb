"""When a forecast is in the Earth's shadow."""

from itertools import pairwise
from math import tau

import numpy as np

from controller.dynamics.elements import PHASE, SIZE, motion_rad_s, on_orbit
from controller.dynamics.propagator import sky
from controller.earth import RADIUS_M
from controller.firing import Span, overlap
from controller.guidance.forecast import Forecast

_SHADOW_LOOKS = 128
_PENUMBRA_SLOPE = 0.0048  # the Sun's radius, in rad
SHADOW_CLEARANCE_M = 100e3  # the executive's own guard keeps nearly as far off


def firing_spans_s(flown: Forecast, to_s: float, clearance_m: float) -> list[Span]:
    """When every rule lets a thruster fire, with the craft so far off the penumbra."""
    problem = flown.problem
    spans = problem.open_spans_s(problem.time_s, to_s)
    if problem.firing.in_eclipse or not spans:
        return spans
    # Twice a turn, the orbit is searched from noon to noon for its nearest shadow.
    turn_s, environment = problem.period_s, problem.environment
    times_s = np.arange(spans[0][0] - turn_s, spans[-1][1] + 2 * turn_s, turn_s / 2)
    states = problem.coordinates.equinoctial(flown.at(times_s))
    spacing_s = environment.accuracy.sky_spacing_s
    table = sky.sky_table(environment.epoch, environment.span_s, spacing_s)
    row = np.clip(times_s // spacing_s, 0, len(table) - 1).astype(int)
    powers = (times_s / spacing_s - row - 0.5)[:, None, None] ** np.arange(3)
    x, y, z = np.sum(table[row, 3:, :3] * powers, axis=2).T
    y, z, (h, k) = y * problem.coordinates.flip, z * problem.coordinates.flip, states[:, 3:5].T
    length = np.sqrt(x * x + y * y + z * z) * (1 + h * h + k * k)
    sun_f = ((1 + h * h - k * k) * x + 2 * h * k * y - 2 * k * z) / length
    sun_g = (2 * h * k * x + (1 - h * h + k * k) * y + 2 * h * z) / length
    step_rad = tau / _SHADOW_LOOKS
    angles_rad = np.arctan2(sun_g, sun_f)[:, None] + np.arange(_SHADOW_LOOKS + 1) * step_rad
    true_rad, phase_rad, reach = on_orbit(states[:, None], angles_rad)
    axis_m = np.exp(states[:, SIZE, None])
    sunward = sun_f[:, None] * np.cos(true_rad) + sun_g[:, None] * np.sin(true_rad)
    behind_m = -axis_m * reach * sunward
    # A shadow may lie between two looks, so it is widened by the way from one to the next.
    radius_m = RADIUS_M + clearance_m + _PENUMBRA_SLOPE * behind_m
    dark = (axis_m * reach) ** 2 - behind_m**2 < radius_m**2 + (axis_m * step_rad / 2) ** 2
    dark &= behind_m > 0
    some, first = dark.any(axis=1), dark.argmax(axis=1)
    last, turn = _SHADOW_LOOKS - dark[:, ::-1].argmax(axis=1), np.arange(len(dark))
    ends_rad = np.column_stack(
        [phase_rad[turn, first - 1], phase_rad[turn, (last + 1) % dark.shape[1]]]
    )
    ahead_rad = ends_rad - states[:, PHASE, None]
    ahead_rad -= tau * np.round(ahead_rad.mean(axis=1, keepdims=True) / tau)  # the nearest shadow
    shadows_s = (times_s[:, None] + ahead_rad / motion_rad_s(states)[:, None])[some].tolist()
    ends = [(-np.inf, -np.inf), *sorted(shadows_s), (np.inf, np.inf)]
    lit, dawn_s = [], -np.inf
    for (_, end_s), (dusk_s, _) in pairwise(ends):
        dawn_s = max(dawn_s, end_s)
        if dusk_s > dawn_s:
            lit.append((dawn_s, dusk_s))
    return overlap(spans, lit)

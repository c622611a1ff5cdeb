"""Steering a low orbit's node, and so its local time, over the years.

A burn against the node is dear. A small change of the inclination or of the height changes J2's
rate instead, and has years to work. A linear program weighs the three.
"""

from dataclasses import dataclass
from math import sin, tan

import numpy as np

from controller.dynamics.elements import Array
from controller.dynamics.environment import Environment
from controller.earth import DAY_S, YEAR_S
from controller.guidance.brief import SolverFailed
from controller.guidance.low.bands import Band
from controller.guidance.low.sight import Sight
from controller.guidance.low.tilting import tilting

_STEPS = 20
_LONGEST_STEP_S = 20 * DAY_S  # of the first step, whose burns are flown
_HORIZON_S = 8 * YEAR_S
_RATE_ERROR = 5e-4  # of J2's rate, from a height that wanders in its band
_WIDEST_MARGIN = 0.15  # of the band
_PATIENCE_PER_YEAR = 0.01  # of two burns that cost the same, the later is taken
_FURTHEST_M, _FURTHEST_RAD = 100e3, 0.03  # the model is linear only so far


@dataclass(frozen=True)
class NodeTask:
    error_rad: float  # from the target, now
    target_rate_rad_s: float
    band: Band  # of the error
    axis_m: Band | None  # None where a ground track sets the size
    inclination_rad: Band
    decay_m_s: float


@dataclass(frozen=True)
class Steering:
    axis_m: float  # the changes to make now
    inclination_rad: float
    node_rad: float
    again_after_s: float


def steer(sight: Sight, environment: Environment, task: NodeTask, left_s: float) -> Steering:
    from scipy.optimize import linprog  # slow to import, and most missions never need it

    axis_m, inclination_rad = sight.axis_m.value, sight.inclination_rad.value
    span_s, seen_s = min(left_s, _HORIZON_S), sight.path.times_s[-1] - sight.time_s
    days_s, tilted, turned = tilting(
        sight, environment, task.target_rate_rad_s, max(span_s, seen_s)
    )
    by_axis = -3.5 * sight.node_rad.rate.real / axis_m
    by_tilt = -tan(inclination_rad) * sight.node_rad.rate.real
    # The sight's inclination and rate are those of its first day and of its middle.
    tilted = tilted - np.interp(seen_s / 2, days_s, tilted)
    rate_rad_s = sight.node_rad.rate.real - np.interp(seen_s, days_s, turned) / seen_s
    drift_rad_s, decay_m_s = rate_rad_s - task.target_rate_rad_s, task.decay_m_s * bool(task.axis_m)
    swept = np.append(0.0, np.cumsum((tilted[1:] + tilted[:-1]) / 2 * np.diff(days_s)))
    errors = task.error_rad + turned + by_tilt * swept
    errors += drift_rad_s * days_s - by_axis * decay_m_s * days_s**2 / 2

    width = task.band.high - task.band.low
    first_s = min(_LONGEST_STEP_S, 0.25 * width / (abs(drift_rad_s) + 1e-30), span_s)
    first_s = max(first_s, min(2 * sight.period_s, span_s))
    ends_s = first_s + (span_s - first_s) * np.linspace(0.0, 1.0, _STEPS) ** 2
    if span_s <= 1.5 * first_s:
        ends_s = ends_s[-1:]
    # The first step's burns come at once. Later ones are spread over their steps.
    burns_s = np.append(min(sight.period_s, first_s / 2), (ends_s[1:] + ends_s[:-1]) / 2)
    done = np.tri(len(ends_s))
    since_s, none = done * (ends_s[:, None] - burns_s), np.zeros_like(done)
    per_m_s = (
        np.array([2 * axis_m * bool(task.axis_m), 1.0, 1 / sin(inclination_rad)]) / sight.speed_m_s
    )
    rows = np.block(
        [[done, none, none], [none, done, none], [by_axis * since_s, by_tilt * since_s, done]]
    )
    rows = rows * np.repeat(per_m_s, len(ends_s))

    margins = 1.15 * sight.node_rad.wobble + 0.02 * width
    margins = np.minimum(
        margins + _RATE_ERROR * abs(rate_rad_s) * ends_s, max(margins, _WIDEST_MARGIN * width)
    )
    margins = np.minimum(margins, 0.45 * width)
    free = (axis_m - decay_m_s * ends_s, inclination_rad + np.interp(ends_s, days_s, tilted))
    sizes = (
        _within_reach(task.axis_m, axis_m, _FURTHEST_M) if task.axis_m else Band(0.0, 2 * axis_m)
    )
    tilts = _within_reach(task.inclination_rad, inclination_rad, _FURTHEST_RAD)
    drifted = np.interp(ends_s, days_s, errors)
    lows = np.concatenate(
        [sizes.low - free[0], tilts.low - free[1], task.band.low + margins - drifted]
    )
    highs = np.concatenate(
        [sizes.high - free[0], tilts.high - free[1], task.band.high - margins - drifted]
    )
    scale = np.repeat([axis_m, 1.0, 1.0], len(ends_s)) / sight.speed_m_s
    matrix: Array = np.hstack([rows, -rows]) / scale[:, None]
    found = linprog(
        np.tile(np.exp(-_PATIENCE_PER_YEAR * burns_s / YEAR_S), 6),
        np.vstack([matrix, -matrix]),
        np.concatenate([highs / scale, -lows / scale]),
    )
    if found.status != 0:
        raise SolverFailed(f"its solver stopped: {found.message}")
    more, less = found.x.reshape(2, 3, -1)[..., 0]
    changes = ((more - less) * per_m_s).tolist()
    return Steering(changes[0], changes[1], changes[2], float(ends_s[0]))


def _within_reach(band: Band, now: float, reach: float) -> Band:
    nearest = band.nearest(now)
    return Band(max(band.low, nearest - reach), min(band.high, nearest + reach))

"""The shortest pulse that a valve answers: its on-time, its impulse and how well that repeats."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.valve_model import ValveModel
from hil.analysis.aligned_pulses import Mask, Shots
from hil.analysis.estimate import WITHIN_TWO_SIGMA, Estimate, mean_of

_SURE_SIGMAS = 10.0  # an impulse this far above the noise is never missed
_SAME_ON_TIME_S = 2e-5
_LEAST_REPEATS = 3


@dataclass(frozen=True)
class Shortest:
    on_time_s: Estimate
    impulse_n_s: Estimate
    scatter_n_s: Estimate | None  # None with too few repeats
    tried_shorter: bool


def misfires(shots: Shots) -> Mask:
    """The pulses that gave no thrust and were too long for the minimum on-time to explain it."""
    fired = shots.impulse_n_s > 0
    fired_s, slack_s = shots.on_time_s[fired], 2 * (shots.command_step_s + _SAME_ON_TIME_S)
    safely_long_s = min(1.5 * fired_s.min() + 1e-3 + slack_s, fired_s.max() - slack_s)
    return ~fired & (shots.on_time_s > safely_long_s)


def find_shortest(shots: Shots, model: ValveModel) -> Shortest:
    """The shortest on-time from which every pulse gave thrust, misfires apart.

    The valve's threshold lies between that and the longest pulse that truly failed. The upper end
    is given, not the middle, so that a controller which commands it does get thrust.
    """
    on_time_s, step_s = shots.on_time_s, shots.command_step_s
    fired = shots.impulse_n_s > 0
    silent = ~fired & ~misfires(shots)
    sure = fired & (on_time_s > on_time_s[silent].max(initial=-np.inf) + _SAME_ON_TIME_S)
    shortest_s = float(on_time_s[sure].min())
    # A pulse too weak to be seen says nothing. The opening delay is a bound in any case.
    failed_s = [
        time_s
        for time_s, noise_n_s in zip(
            on_time_s[silent], shots.impulse_noise_n_s[silent], strict=True
        )
        if model.steady_push(time_s)[0] > _SURE_SIGMAS * noise_n_s
    ]
    gap_s = shortest_s - max([model.open_delay_s, *failed_s])
    threshold_s = Estimate(shortest_s, abs(gap_s) / math.sqrt(3)).widened(step_s / math.sqrt(6))

    repeats = sure & (on_time_s < shortest_s + _SAME_ON_TIME_S + step_s / 2)
    impulses_n_s = shots.impulse_n_s[repeats]
    noise_n_s = float(shots.impulse_noise_n_s[repeats].mean())
    scatter_n_s = None
    if impulses_n_s.size >= _LEAST_REPEATS:
        # A log's pulses of one apparent length differ by up to a step at either end.
        unseen_n_s = model.thrust_n * step_s / math.sqrt(6)
        scatter_n_s = _scatter(float(np.var(impulses_n_s, ddof=1)), noise_n_s, impulses_n_s.size)
        scatter_n_s = scatter_n_s.widened(min(unseen_n_s, scatter_n_s.value))
    return Shortest(threshold_s, mean_of(impulses_n_s, noise_n_s), scatter_n_s, bool(silent.any()))


def impulse_slope_n(shots: Shots, model: ValveModel, shortest_s: float) -> float:
    """How fast the impulse grows with the on-time there: by the fit or the pulses, if faster."""
    at, less = (model.steady_push(shortest_s + x)[0] for x in (_SAME_ON_TIME_S, 0))
    longer_s = shots.on_time_s - shortest_s
    fired, shortest = shots.impulse_n_s > 0, np.abs(longer_s) < _SAME_ON_TIME_S
    later = fired & (longer_s > 2 * _SAME_ON_TIME_S)
    slopes_n = (shots.impulse_n_s[later] - shots.impulse_n_s[shortest].mean()) / longer_s[later]
    return float(slopes_n.max(initial=max(model.thrust_n, (at - less) / _SAME_ON_TIME_S)))


def _scatter(variance: float, noise: float, count: int) -> Estimate:
    """The valve's own standard deviation: what is left once the sensor's noise is taken out."""
    from scipy.special import chdtri

    own = max(variance - noise**2, 0.0)
    # A few pulses can scatter far less than the valve does, so the upper side is the longer one.
    most = max(variance, noise**2) * (count - 1) / chdtri(count - 1, WITHIN_TWO_SIGMA) - noise**2
    return Estimate(math.sqrt(own), (math.sqrt(most) - math.sqrt(own)) / 2)

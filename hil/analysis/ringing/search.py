"""Whether a stand rings, and at what frequency and damping, from the pulses themselves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Shots, shows_timing
from hil.analysis.estimate import Estimate
from hil.analysis.ringing.response import Pushes, Spring, aperture_s, match

_MOST_PULSES = 6
_MOST_SAMPLES = 700  # of one pulse
_LEAST_UNDERSHOOT = 0.001  # of the thrust
_SURE_SIGMAS = 4.5
_SURE_VARIANCES = 50.0
# A stand damped more than this hardly swings, and cannot be told from a valve with round edges.
_MOST_DAMPING = 0.85
_ROUNDS = 6
_GRID = 100


@dataclass(frozen=True)
class Ring:
    """A stand's spring, and the valve's edges as they were found behind it."""

    spring: Spring
    delays_s: tuple[float, float]  # from each command to half thrust
    widths_s: tuple[Estimate, Estimate]
    reach_s: float  # the furthest that one step of a fit may move an edge

    @property
    def hz(self) -> float:
        return self.spring.hz

    @property
    def damping(self) -> float:
        return self.spring.damping


def find_ring(shots: Shots) -> Ring | None:
    """None unless the reading swings below zero, which no thrust does, and a spring explains it."""
    fired = shots.impulse_n_s > 0
    if not shows_timing(shots.update_s) or not fired.any():
        return None
    longest = np.argsort(-shots.on_time_s * fired, kind="stable")[:_MOST_PULSES]
    shots = shots.only(fired & np.isin(np.arange(fired.size), longest))
    shots = shots.only(shots.impulse_n_s > shots.impulse_n_s.max() / 4)
    halves_s, height_n = _half_heights_s(shots)
    if not np.isfinite(halves_s).all() or not (trough_s := _trough_s(shots, halves_s, height_n)):
        return None

    near = np.abs(shots.time_s[:, None] - halves_s[shots.pulse] - 6 * trough_s).min(axis=1)
    chosen = near < 14 * trough_s
    stride = math.ceil(shots.count(chosen).max() / _MOST_SAMPLES)
    shots = shots.only(np.full(len(halves_s), True), chosen & (np.cumsum(chosen) % stride == 0))
    if shots.pulse.size < 20 * len(halves_s):
        return None
    fastest_hz = 0.5 / (stride * shots.update_s)
    slowest_hz = min(0.1 / trough_s, fastest_hz / 2)

    def guess(hz: float, width_s: float) -> Pushes:
        # A spring passes half height about 1.2 radians after a sharp edge; less after a slow one.
        lag_s = (0.6 + 0.6 / (1 + (hz * width_s) ** 2)) / (math.tau * hz)
        return Pushes(Spring(hz, 0.25), (width_s, width_s), halves_s - lag_s)

    # The trough comes a third of a period after half height, or just after a slow ramp's end.
    trials_hz = np.geomspace(slowest_hz, 0.9 * fastest_hz, 30)
    trials = [guess(hz, max(2 * (trough_s - 0.35 / hz), shots.update_s)) for hz in trials_hz]
    # A pulse no longer than one swing hides its half heights, so start from the free swing too.
    if spring := _free_swing(shots, halves_s[:, 1] + trough_s, trough_s):
        spring = replace(spring, hz=float(np.clip(spring.hz, slowest_hz, 0.9 * fastest_hz)))
        trials.append(_best_edges(shots, spring, halves_s))
    start = min(trials, key=lambda pushes: _squares(match(shots, pushes).residual_n))
    range_hz = slowest_hz / 2, fastest_hz
    sprung, sigmas_s = _fit(shots, start, trough_s, range_hz)
    residual_n = match(shots, sprung).residual_n
    # A weaker swing passes for a slower ramp. So its share is free only if the edges demand it.
    sharper = replace(sprung, widths_s=(sprung.widths_s[0] / 2, sprung.widths_s[1] / 2))
    shared = _fit(shots, sharper, trough_s, range_hz, free_share=True)
    shared_n = match(shots, shared[0]).residual_n
    if _squares(residual_n) - _squares(shared_n) > _SURE_SIGMAS**2 * shared_n.var():
        (sprung, sigmas_s), residual_n = shared, shared_n
    plain, _ = _fit(shots, Pushes(None, (trough_s, trough_s), halves_s), trough_s, None)

    explained = _squares(match(shots, plain).residual_n) - _squares(residual_n)
    noise = float(np.median(np.diff(residual_n) ** 2)) / 0.91
    unexplained = _squares(residual_n) - 1.3 * noise * residual_n.size
    spring = sprung.spring
    if (
        spring is None
        or spring.damping > _MOST_DAMPING
        or spring.hz > 0.95 * fastest_hz
        or explained < max(_SURE_VARIANCES * float(residual_n.var()), 2 * unexplained)
    ):
        return None
    opening_s, closing_s = sprung.centres_s.T
    delays_s = float(np.median(opening_s)), float(np.median(closing_s - shots.on_time_s))
    rise_s, fall_s = map(Estimate, sprung.widths_s, sigmas_s)
    return Ring(spring, delays_s, (rise_s, fall_s), trough_s / 2)


def _half_heights_s(shots: Shots) -> tuple[Floats, float]:
    """When each pulse's reading first rises past half its height, and when it falls for good."""
    halves_s = np.full((shots.on_time_s.size, 2), np.nan)
    heights_n = []
    for pulse, impulse_n_s in enumerate(shots.impulse_n_s):
        time_s, thrust_n = (x[shots.pulse == pulse] for x in (shots.time_s, shots.thrust_n))
        if thrust_n.size < 3 or thrust_n.max() <= 0:
            return halves_s, 0.0
        # The running impulse hardly swings, so it places the push even on a lightly damped stand.
        share = np.cumsum(thrust_n * np.gradient(time_s) * (time_s > 0)) / impulse_n_s
        early_s, late_s = time_s[np.argmax(share > 0.1)], time_s[np.argmax(share > 0.9)]
        heights_n.append(0.8 * impulse_n_s / max(late_s - early_s, shots.update_s))
        high = thrust_n > heights_n[-1] / 2
        rising = time_s[high & (time_s > 0)]
        falling = time_s[~high & (time_s > max(late_s, shots.on_time_s[pulse]))]
        if rising.size and falling.size:
            halves_s[pulse] = np.array([rising[0], falling[0]]) - shots.update_s / 2
    return halves_s, float(np.median(heights_n))


def _trough_s(shots: Shots, halves_s: Floats, height_n: float) -> float | None:
    """How long after half height the pulses together dip deepest below zero, if they surely do."""
    since_s = shots.time_s - halves_s[shots.pulse, 1]
    bins = (since_s[since_s > 0] / shots.update_s).astype(np.intp)
    counts = np.cumsum(np.r_[0, np.bincount(bins)])
    sums_n = np.cumsum(np.r_[0, np.bincount(bins, shots.thrust_n[since_s > 0])])
    noise_n = min(shots.noise_n, 1.05 * float(np.median(np.abs(np.diff(shots.thrust_n)))))
    # A swing is about as long as it is late, so later stretches are averaged over longer.
    first = np.arange(counts.size - 1)
    last = np.minimum(first + 1 + first // 8, counts.size - 1)
    count = np.maximum(counts[last] - counts[first], 1)
    mean_n = (sums_n[last] - sums_n[first]) / count
    doubt_n = _SURE_SIGMAS * noise_n / np.sqrt(count) + _LEAST_UNDERSHOOT * height_n
    if not np.any(mean_n < -doubt_n):
        return None
    deepest = int(np.argmax(mean_n + doubt_n < 0.8 * np.min(mean_n + doubt_n)))
    while deepest + 1 < mean_n.size and mean_n[deepest + 1] < mean_n[deepest]:
        deepest += 1
    return float(first[deepest] + last[deepest]) / 2 * shots.update_s


def _free_swing(shots: Shots, free_from_s: Floats, trough_s: float) -> Spring | None:
    """By Prony's method: a free swing obeys x(t + τ) = 2 r cos(ω τ) x(t) − r² x(t − τ) + c."""
    rows, lag_s = [], max(0.7 * trough_s, shots.update_s)
    for pulse, from_s in enumerate(free_from_s):
        time_s, thrust_n = (x[shots.pulse == pulse] for x in (shots.time_s, shots.thrust_n))
        at_s = time_s[(time_s > from_s) & (time_s < time_s[-1] - 2 * lag_s)]
        rows.append([np.interp(at_s + lags * lag_s, time_s, thrust_n) for lags in range(3)])
    early_n, middle_n, late_n = np.concatenate(rows, axis=1)
    terms = np.c_[middle_n, -early_n, np.ones(late_n.size)]
    turn, fade, _ = np.linalg.lstsq(terms, late_n, rcond=None)[0]
    if turn**2 >= 4 * fade:
        return None
    pole = complex(math.log(fade) / 2, math.acos(turn / 2 / math.sqrt(fade))) / lag_s
    return Spring(abs(pole) / math.tau, float(np.clip(-pole.real / abs(pole), 1e-3, 0.9)))


def _best_edges(shots: Shots, spring: Spring, halves_s: Floats) -> Pushes:
    """The two delays that best explain the longest pulse through this spring, of all on a grid."""
    pulse = int(shots.on_time_s.argmax())
    time_s, thrust_n = (x[shots.pulse == pulse] for x in (shots.time_s, shots.thrust_n))
    commands_s = np.c_[np.zeros_like(shots.on_time_s), shots.on_time_s]
    # A spring passes half height within half a period after the edge.
    tried_s = halves_s[pulse] - np.linspace(0, 0.5 / spring.hz, _GRID)[:, None]
    width_s = max(0.5 / spring.hz / _GRID, shots.update_s)
    pushes = Pushes(spring, (width_s, width_s), commands_s)
    up, down = (pushes.edge(n, time_s - tried_s[:, n, None], aperture_s(shots)) for n in (0, 1))
    up, down = (x - x.mean(axis=1, keepdims=True) for x in (up, down))
    pull = (up @ thrust_n)[:, None] - down @ thrust_n
    size = np.sum(up**2, axis=1)[:, None] + np.sum(down**2, axis=1) - 2 * up @ down.T
    in_order = tried_s[:, :1] + width_s / 2 < tried_s[:, 1]
    explained = np.where(in_order, pull / np.sqrt(np.maximum(size, 1e-12)), -np.inf)
    best = np.unravel_index(explained.argmax(), explained.shape)
    return replace(pushes, centres_s=commands_s + tried_s[best, (0, 1)] - commands_s[pulse])


def _fit(
    shots: Shots,
    pushes: Pushes,
    scale_s: float,
    range_hz: tuple[float, float] | None,
    free_share: bool = False,
) -> tuple[Pushes, Floats]:
    """The best ramps and spring from this start, and the sigmas of the ramps' widths."""
    from scipy.optimize import least_squares

    # A spring feels a short ramp by the square of its width, so that is what is varied.
    def varied(x: Floats) -> Pushes:
        spring = Spring(math.exp(x[2]), *x[3:].tolist()) if range_hz else None
        rise_s, fall_s = scale_s * np.sqrt(x[:2])
        return replace(pushes, spring=spring, widths_s=(rise_s, fall_s))

    x, low, high = (np.array(pushes.widths_s) / scale_s) ** 2, [0.0, 0.0], [1e4, 1e4]
    if pushes.spring and range_hz:
        x = np.r_[x, math.log(pushes.spring.hz), pushes.spring.damping]
        low, high = [*low, math.log(range_hz[0]), 1e-4], [*high, math.log(range_hz[1]), 0.95]
    if free_share:
        x, low, high = np.r_[x, 0.8], [*low, 0.2], [*high, 1.8]
    unit_n = float(shots.thrust_n.max())
    for _ in range(_ROUNDS):
        best = least_squares(
            lambda x: match(shots, varied(x)).residual_n / unit_n,
            x,
            bounds=(low, high),
            ftol=1e-4,
            max_nfev=25,
        )
        moving_s = scale_s * np.abs(np.sqrt(best.x[:2]) - np.sqrt(x[:2]))
        x, pushes = best.x, varied(best.x)
        late_s = np.clip(match(shots, pushes).late_s, -scale_s / 2, scale_s / 2)
        pushes = replace(pushes, centres_s=pushes.centres_s + late_s)
        if best.success and np.abs(late_s).max() < scale_s / 200:
            unsettled_s = np.zeros(2)
            break
        unsettled_s = moving_s + 2 * np.abs(late_s).mean(axis=0)  # it may have as far again to go
    # Residuals that follow one another are fewer than they seem.
    alike = np.clip(best.fun[1:] @ best.fun[:-1] / max(_squares(best.fun), 1e-30), 0.0, 0.98)
    variance = float(np.mean(best.fun**2)) * (1 + alike) / (1 - alike)
    doubt = np.sqrt(variance * np.abs(np.diag(np.linalg.pinv(best.jac.T @ best.jac))[:2]))
    # The root is steep near zero, so take the longer side of the interval.
    above = np.sqrt(x[:2] + doubt) - np.sqrt(x[:2])
    below = np.sqrt(x[:2]) - np.sqrt(np.maximum(x[:2] - doubt, 0.0))
    return pushes, np.hypot(scale_s * np.maximum(above, below), unsettled_s)


def _squares(values: Floats) -> float:
    return float(values @ values)

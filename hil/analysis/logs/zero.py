"""A load cell's zero through a log: a steady drift is followed, and a jump is never bridged.

Under a pulse the zero cannot be seen. It is taken along a straight line from the rest before to
the rest after, which is right only if both rests drift along that line themselves.
"""

from dataclasses import dataclass

import numpy as np

from controller.errors import InputError
from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Indices, Mask
from hil.analysis.logs.timeline import Timeline

# Shares of the thrust. A jump leaves the thrust in doubt by half its size.
_NAMED_JUMP = 0.015
_LARGEST_JUMP = 0.04
_NAMED_DRIFT = 0.05
_SURE_SIGMAS = 4.0
_BLOCKS = 6  # a rest's scatter is that of its blocks, since neighbouring readings often err alike
_POOLED_RESTS = 5


@dataclass(frozen=True)
class Zero:
    baseline_n: Floats  # at each reading
    trusted: Mask  # the readings of the rests beside the pulses that are kept
    slipped: Mask  # the pulses across which it jumped too far
    sigma_n: float  # what smaller jumps leave the mean thrust in doubt by


@dataclass(frozen=True)
class _Rests:
    """A straight line through each unbroken stretch of quiet readings."""

    at_s: Floats
    zero_n: Floats
    slope_n_s: Floats
    zero_sigma_n: Floats
    slope_sigma_n_s: Floats


def follow_zero(line: Timeline, quiet: Mask, thrust_n: float, warnings: list[str]) -> Zero:
    """Raises `InputError` if the zero jumped across every pulse that gave thrust."""
    rows = np.flatnonzero(quiet)
    rest = np.cumsum(np.r_[0, np.diff(rows) > 1])
    rests = _lines(line.time_s[rows], line.reading_n[rows], rest)
    baseline_n = np.interp(line.time_s, rests.at_s, rests.zero_n)
    # A pulse at the log's end may have a rest on one side only, and then shows no jump.
    following = np.searchsorted(rests.at_s, line.open_s)
    before, after = np.maximum(following - 1, 0), np.minimum(following, rests.at_s.size - 1)
    jumps_n = _jumps_n(rests, before, after)
    slipped = np.abs(jumps_n) > _LARGEST_JUMP * thrust_n

    worst = int(np.abs(jumps_n).argmax())
    moved_n = rests.zero_n[after[worst]] - rests.zero_n[before[worst]]
    moved = (
        f"sensor's zero {'rose' if moved_n > 0 else 'fell'} by {abs(moved_n):.3g} N across the "
        f"pulse at {line.open_s[worst]:.6g} s"
    )
    fired = line.mean_n(line.late) - rests.zero_n[before] > thrust_n / 4
    if slipped.any() and slipped[fired].all():
        raise InputError(
            f"the {moved}. The log cannot show what the zero was during that pulse, so it gives no "
            "thrust. Look for a hose, a cable or a mount that shifts, and measure again"
        )
    if slipped.any():
        warnings.append(
            f"The {moved}. Pulses across which the zero moved so are left out: "
            f"{slipped.sum():,} of {slipped.size:,}."
        )
    elif abs(jumps_n[worst]) > _NAMED_JUMP * thrust_n:
        warnings.append(f"The {moved}. The thrust's uncertainty allows for that.")
    elif (drift_n := np.ptp(rests.zero_n)) > max(
        _NAMED_DRIFT * thrust_n, 2 * _SURE_SIGMAS * rests.zero_sigma_n.max()
    ):
        warnings.append(
            f"The sensor's zero drifts by {drift_n:.3g} N over the log. The rests show how, and "
            "that was taken out."
        )
    trusted = np.zeros_like(quiet)
    trusted[rows] = np.isin(rest, np.r_[before[~slipped], after[~slipped]])
    return Zero(baseline_n, trusted, slipped, float(np.abs(jumps_n[~slipped]).mean()) / 2)


def _lines(time_s: Floats, reading_n: Floats, rest: Indices) -> _Rests:
    counts = np.bincount(rest)
    at_s, zero_n = np.bincount(rest, time_s) / counts, np.bincount(rest, reading_n) / counts
    since_s, off_n = time_s - at_s[rest], reading_n - zero_n[rest]
    spread_s2 = np.maximum(np.bincount(rest, since_s**2), 1e-30)
    slope_n_s = np.bincount(rest, since_s * off_n) / spread_s2

    place = np.arange(rest.size) - (np.cumsum(counts) - counts)[rest]
    block = rest * _BLOCKS + place * _BLOCKS // counts[rest]
    size = counts.size * _BLOCKS
    sums_n = np.bincount(block, off_n - slope_n_s[rest] * since_s, size)
    squares = (sums_n**2 / np.maximum(np.bincount(block, minlength=size), 1)).reshape(-1, _BLOCKS)
    freedom = np.minimum(counts, _BLOCKS) - 2
    variances = np.sort(squares.sum(axis=1)[freedom > 0] / freedom[freedom > 0])
    # The lower median, because a rest in which the zero moves must not pass for noise.
    variance = variances[(variances.size - 1) // 2] if variances.size else np.mean(off_n**2)
    sigmas = np.sqrt(variance / counts), np.sqrt(variance / spread_s2)
    return _Rests(at_s, zero_n, slope_n_s, *sigmas)


def _jumps_n(rests: _Rests, before: Indices, after: Indices) -> Floats:
    """How far the zero moved across each pulse, beyond noise and the drift that the rests show."""
    moved_n = rests.zero_n[after] - rests.zero_n[before]
    apart_s = rests.at_s[after] - rests.at_s[before]
    slopes = np.sign(moved_n) * rests.slope_n_s[[before, after]]
    sigmas = rests.slope_sigma_n_s[[before, after]]
    # A drift counts only as far as both rests show it.
    drift_n_s = np.where((slopes > 2 * sigmas).all(axis=0), (slopes + 2 * sigmas).min(axis=0), 0.0)
    if rests.at_s.size >= _POOLED_RESTS:  # many short rests can show together what none does alone
        pooled = np.sign(moved_n) * np.median(rests.slope_n_s)
        sigma = 1.25 * np.median(rests.slope_sigma_n_s) / np.sqrt(rests.at_s.size)
        drift_n_s = np.maximum(drift_n_s, np.where(pooled > 3 * sigma, pooled + 2 * sigma, 0.0))
    jumps_n = np.abs(moved_n) - drift_n_s * apart_s
    sure = jumps_n > _SURE_SIGMAS * np.hypot(*rests.zero_sigma_n[[before, after]])
    return np.where(sure, np.sign(moved_n) * jumps_n, 0.0)

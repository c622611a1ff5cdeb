"""When the valve was commanded open, from a logic level or from the coil's measured voltage."""

import numpy as np

from firmware_interface.measurement import Floats
from hil.analysis.aligned_pulses import Mask, runs

_MOST_LOGIC_LEVELS = 16
_OVERLOAD = 1e30  # instruments write 9.9e37 or inf; a bit mask can be as large as 2e19
_LEVEL_BINS = 200
_LEAST_HOLD = 0.05  # of the opening spike
_SWITCHES_WITHIN_S = 5e-4
_LONGEST_CHOP_S = 0.004  # a driver that holds by chopping is never off for longer


def commanded_by_drive(
    time_s: Floats, levels: Floats, active_low: bool, warnings: list[str]
) -> Mask:
    """`levels` has NaN where the command was not written, as when only its changes are."""
    levels = _within_scale(levels)
    given = ~np.isnan(levels)
    latest = np.maximum.accumulate(np.where(given, np.arange(levels.size), -1))
    unwritten = levels[given].max() if active_low and given.any() else 0.0
    levels = np.where(latest < 0, unwritten, levels[latest])
    if np.ptp(levels) == 0 or _is_logic(levels, 2 if active_low else _MOST_LOGIC_LEVELS):
        return _unchopped(time_s, (levels != 0) != active_low, np.zeros_like(given))

    steps, span = np.abs(np.diff(levels)), float(np.ptp(levels))
    steps = steps[steps < np.clip(4 * np.percentile(steps, 75), span / 20, span / 4)]
    noise = 4 * float(np.sqrt(np.mean(steps**2))) if steps.size else 0.0
    drive = _from_idle(levels, noise, active_low)
    floor = max(noise, _LEAST_HOLD * float(np.percentile(drive, 99.99)))
    lasting = np.minimum(np.minimum(drive[:-2], drive[2:]), drive[1:-1])
    driven = next((x[x > floor] for x in (lasting, drive) if np.any(x > floor)), None)
    if driven is None:
        return np.zeros_like(given)
    # Half of the level that holds the valve, which may lie far below the spike that opens it.
    threshold = float(np.percentile(driven, 10)) / 2
    commanded = _unchopped(time_s, drive > threshold, drive < -threshold)
    starts, ends = runs(commanded)
    for start in starts[(ends - starts == 1) & (np.max(ends - starts, initial=0) > 20)]:
        commanded[start] = False  # picked up from elsewhere
    if _is_gradual(time_s, drive, commanded):
        warnings.append(
            "The command climbs gradually, as a coil's current does. It was taken to last from its "
            "first rise until its decay begins, so the delays may read short. The voltage is surer."
        )
        return _until_decay(drive, drive > floor)
    return commanded


def _within_scale(levels: Floats) -> Floats:
    """A level that is off the scale becomes one beyond all the others, on its own side."""
    off_scale, read = np.abs(levels) > _OVERLOAD, levels[np.abs(levels) <= _OVERLOAD]
    if not off_scale.any():
        return levels
    low, high = (read.min(), read.max()) if read.size else (0.0, 0.0)
    # So far beyond them that it stands out even where they are only the noise at rest.
    beyond = high - low or 1.0
    return np.where(off_scale, np.where(levels > 0, high + beyond, low - beyond), levels)


def _is_logic(levels: Floats, most: int) -> bool:
    """A few whole numbers from 0, such as a bit mask, but not a converter's flickering counts."""
    values = np.unique(levels)
    if values[0] != 0 or values.size > most or np.any(values % 1):
        return False
    starts, ends = runs(levels == values[1])
    return not (values[1] < values[-1] / 20 and starts.size > 5 and np.median(ends - starts) <= 2)


def _from_idle(levels: Floats, noise: float, active_low: bool) -> Floats:
    """The levels counted from that at rest: positive while driven, negative in the coil's kick."""
    width = max(noise / 2, np.ptp(levels) / _LEVEL_BINS)
    bins = ((levels - levels.min()) / width).astype(np.intp)
    counts = np.bincount(bins)
    usual = []
    for _ in range(2):  # the rest and the drive last longer than any spike
        if counts.any():
            fullest = int(counts.argmax())
            usual.append(float(np.median(levels[np.abs(bins - fullest) <= 1])))
            counts[max(fullest - 4, 0) : fullest + 5] = 0
    idle = max(usual, key=abs) if active_low else min(usual, key=abs)
    off = levels - idle
    if active_low:
        return -off if idle > 0 else off
    # The drive comes first and the kick after it, whichever way round the probe is.
    away = np.abs(off) > max(noise, _LEAST_HOLD * np.abs(off).max())
    starts, ends = runs(away | np.r_[False, away[:-1]])
    return off if np.sign(off[starts]) @ (ends - starts) >= 0 else -off


def _unchopped(time_s: Floats, driven: Mask, kicked: Mask) -> Mask:
    """Short gaps are a chopped hold, and are filled. After a kick they are the coil ringing."""
    starts, ends = runs(driven)
    if starts.size < 2:
        return driven
    gaps_s = time_s[starts[1:]] - time_s[ends[:-1]]
    longest_s = max(gaps_s.max(), time_s[starts[0]] - time_s[0], time_s[-1] - time_s[ends[-1] - 1])
    short = gaps_s < min(_LONGEST_CHOP_S, longest_s / 5)
    kicks = np.cumsum(np.r_[0, kicked])
    after_kick = kicks[starts[1:]] > kicks[ends[:-1]]
    brief = time_s[ends[1:] - 1] - time_s[starts[1:]] < _LONGEST_CHOP_S
    commanded, ringing = driven.copy(), False
    for gap in np.flatnonzero(short):
        ringing = brief[gap] and (after_kick[gap] or (ringing and short[gap - 1]))
        commanded[ends[gap] : ends[gap + 1]] = not ringing
    return commanded


def _is_gradual(time_s: Floats, drive: Floats, commanded: Mask) -> bool:
    """A voltage switches at once. A coil's current climbs and decays over milliseconds."""
    climbs_s = []
    for start, end in list(zip(*runs(commanded), strict=True))[:20]:
        part = drive[start:end]
        # Any edge may catch one row on its way.
        rows = max(int(np.argmax(part >= 0.8 * np.median(part))) - 1, 0)
        climbs_s.append(time_s[start + rows] - time_s[start])
    return bool(climbs_s) and float(np.median(climbs_s)) > _SWITCHES_WITHIN_S


def _until_decay(drive: Floats, flowing: Mask) -> Mask:
    """Each pulse of current, without its decay: the command ended where that began."""
    commanded = np.zeros_like(flowing)
    for start, end in zip(*runs(flowing), strict=True):
        part = drive[start:end]
        held = np.median(part[part >= np.median(part)])
        if end - start > 2:
            commanded[start : start + 1 + np.flatnonzero(part >= 0.9 * held)[-1]] = True
    return commanded

"""Any thrust stand's continuous log, cut into tared pulses."""

import math

import numpy as np

from controller.errors import InputError
from firmware_interface.measurement import SIGNIFICANT_SIGMAS, Floats
from hil.analysis.aligned_pulses import Mask, Shots, impulse_noise_n_s
from hil.analysis.logs import sensor_log
from hil.analysis.logs.timeline import SATURATED, StandLog, Timeline, timeline
from hil.analysis.logs.uncommanded import DIES_AWAY
from hil.analysis.logs.zero import follow_zero

_LEAST_SIGNAL_TO_NOISE = 4.0
_LEAST_PUSH = 0.02  # of the thrust; less than this over a whole pulse is the zero wandering
_STILL = 0.005  # of the thrust; a stand that swings by less has come to rest
_LEAST_SWING = 0.1  # of the thrust; a smaller swing that is cut off costs little impulse
_MOST_RING_DOWNS = 20  # that are looked at


def cut_log(log: StandLog) -> Shots:
    """Raises `InputError` for a log that would give a wrong fit, with the cause."""
    warnings = list(log.warnings)
    line = timeline(log, warnings)
    zeros_n = line.mean_n(line.before)
    heights_n = np.nan_to_num(line.mean_n(line.late) - zeros_n)
    noise_n = _rough_noise_n(line, zeros_n)
    _refuse_dying_thrust(line, zeros_n, heights_n, noise_n)
    rough_n = _rough_thrust_n(heights_n, noise_n)
    strong = heights_n > rough_n / 2

    update_s = sensor_log.update_interval_s(line.time_s, line.reading_n, rough_n)
    settle_s = _settling_s(line, zeros_n, heights_n, strong) + update_s
    still_s = max(settle_s, _ring_down_s(line, strong, settle_s, rough_n))
    # The last third of a rest must tell the zero, even if the stand still swings then.
    rests_s = np.r_[line.open_s[1:], line.time_s[-1]] - line.close_s
    tail_s = np.clip(2 * rests_s / 3, settle_s, still_s)
    early_s = _early_s(line, zeros_n + heights_n / 2, strong)
    # A pulse that the log's start cuts has a tail too.
    rested_s = line.span_s[0] + tail_s[0] * (line.span_s[0] > log.time_s[0])
    quiet = _quiet(line, np.r_[rested_s, line.close_s + tail_s], early_s)
    zero = follow_zero(line, quiet, rough_n, warnings)
    quiet &= zero.trusted
    plateau_n = line.reading_n[line.late & strong[line.pulse]]
    if sensor_log.is_clipped(plateau_n, line.reading_n[quiet]):
        raise InputError(SATURATED.format(f"its readings pile up at {plateau_n.max():.4g} N"))
    if np.ptp(plateau_n) == 0:
        warnings.append(
            "The reading never varies while the valve is open. A saturated sensor looks the same: "
            "check that this thrust is within its range."
        )
    _check_floor(line, strong, quiet, rough_n, noise_n, warnings)

    thrust_n = line.reading_n - zero.baseline_n
    noise_n = float(thrust_n[quiet].std())
    kept = (line.time_s >= line.lead_s[line.pulse]) & (line.since_close_s < tail_s[line.pulse])
    pushing = kept & (line.since_open_s > -line.command_step_s - early_s)
    impulse_n_s = line.total(pushing, thrust_n * np.gradient(line.time_s))
    on_time_s = line.close_s - line.open_s
    tared_on = np.full(on_time_s.size, np.count_nonzero(quiet) / on_time_s.size)
    tared_on *= float(np.median(np.diff(line.time_s))) / update_s  # repeats of one reading are one
    noise_n_s = impulse_noise_n_s(noise_n, update_s, (on_time_s + tail_s) / update_s, tared_on)
    least_n_s = np.maximum(SIGNIFICANT_SIGMAS * noise_n_s, _LEAST_PUSH * rough_n * on_time_s)
    least_n_s[strong] = 0.0  # a stand that never stops swinging makes the noise seem large
    # Plateau and zero are each rounded, and neighbouring pulses share a tare.
    rounding_n = sensor_log.unaveraged_step_n(line.reading_n, noise_n) / math.sqrt(6)
    shots = Shots(
        on_time_s=on_time_s,
        impulse_n_s=np.where(impulse_n_s > least_n_s, impulse_n_s, 0.0),
        impulse_noise_n_s=noise_n_s,
        pulse=line.pulse[kept],
        time_s=line.since_open_s[kept],
        thrust_n=thrust_n[kept],
        noise_n=noise_n,
        update_s=update_s,
        command_step_s=line.command_step_s,
        shared_sigma_n=math.hypot(
            rounding_n, noise_n / math.sqrt(2 * tared_on.sum()), zero.sigma_n
        ),
        warnings=tuple(warnings),
        commanded=log.commanded is not None,
        rests_s=None
        if zero.slipped.any()
        else (
            (rested_s, line.open_s[0] - line.command_step_s - early_s),
            (line.close_s[-1] + tail_s[-1], line.span_s[1]),
        ),
    )
    return shots.only(~zero.slipped)


def _rough_noise_n(line: Timeline, zeros_n: Floats) -> float:
    """The scatter before the quieter pulses: before others, the stand may still swing."""
    counts = line.total(line.before)
    squares = line.total(line.before, (line.reading_n - zeros_n[line.pulse]) ** 2)
    if counts.max() < 10:
        return math.sqrt(squares.sum() / max(counts.sum(), 1))
    return math.sqrt(np.percentile(squares[counts >= 10] / counts[counts >= 10], 10))


def _refuse_dying_thrust(line: Timeline, zeros_n: Floats, late_n: Floats, noise_n: float) -> None:
    """A bottle that is blown down until it is nearly empty has no steady thrust to fit."""
    early = (line.since_open_s > 0) & (line.since_open_s < -line.since_close_s)
    early_n = np.nan_to_num(line.mean_n(early) - zeros_n) * (line.total(early) >= 4)
    pulse = int(early_n.argmax())
    if early_n[pulse] <= max(_LEAST_SIGNAL_TO_NOISE * noise_n, np.abs(late_n).max()):
        return
    own_n = line.reading_n[line.pulse == pulse] - zeros_n[pulse]
    same_zero = abs(np.median(own_n[-5:])) < own_n.max() / 10  # if not, that is the cause to name
    if same_zero and early_n[pulse] > 3 * abs(late_n[pulse]):
        raise InputError(DIES_AWAY.format(own_n.max()))


def _rough_thrust_n(heights_n: Floats, noise_n: float) -> float:
    highest_n, least_n = float(heights_n.max()), _LEAST_SIGNAL_TO_NOISE * noise_n
    if -heights_n.min() > max(2 * highest_n, least_n):
        raise InputError(
            "the reading falls while the valve is commanded open: if the command is zero or low "
            "while open, add --active-low; if the sensor counts thrust as negative, add "
            "--negative-thrust. The wrong one swaps the opening and closing times"
        )
    if highest_n <= least_n:
        raise InputError(
            f"there are no pulses in the thrust: during the {heights_n.size} commands it does not "
            f"stand out from its noise of {noise_n:.2g} N. The valve is stuck, its supply is off, "
            "the pulses are too short for this stand, or that is the wrong column"
        )
    return highest_n


def _check_floor(
    line: Timeline, strong: Mask, quiet: Mask, thrust_n: float, noise_n: float, warnings: list[str]
) -> None:
    """An amplifier on one supply has a lowest reading, as has a log without negative weights."""
    floor_n = float(line.reading_n.min())
    floored = line.reading_n == floor_n
    closed = (line.since_close_s > 0) & (line.time_s < np.r_[line.lead_s[1:], np.inf][line.pulse])
    held = closed & floored & np.r_[False, floored[:-1]]
    first_s = np.full(strong.size, np.inf)
    np.minimum.at(first_s, line.pulse[held], line.time_s[held])
    # Only a stand that swings comes back up from there by so much.
    least_n = floor_n + _LEAST_SWING * thrust_n + 6 * noise_n
    swung = line.total(closed & (line.time_s > first_s[line.pulse]) & (line.reading_n > least_n))
    # A trough, too, may read the same for a while, but then so do the readings just above it.
    _, counts = np.unique(line.reading_n[closed & ~quiet], return_counts=True)
    piled = counts.size > 4 and counts[0] >= max(5, 4 * counts[1:4].max())
    if piled and np.mean(swung[strong] > 1) > 0.5:
        raise InputError(
            f"the stand rings, and its swings are cut off at the sensor's lowest reading, "
            f"{floor_n:.4g} N, so the impulse and the times are unknown. Raise the amplifier's "
            "zero or log the negative readings too, and measure again"
        )
    plateau_n = line.reading_n[line.late & strong[line.pulse]]
    if floored[quiet].mean() > 0.9 and sensor_log.is_noisy(plateau_n):
        warnings.append(
            f"At rest the reading stays at its lowest value, {floor_n:.4g} N, though it is noisy "
            "in the pulses. If the sensor cannot read below that, its true zero is hidden and the "
            "thrust is too low. Check that a very small weight shows."
        )


def _settling_s(line: Timeline, zeros_n: Floats, heights_n: Floats, strong: Mask) -> float:
    """How long after a close command the thrust is surely gone. Refuses a stuck valve."""
    since_close_s = line.since_close_s

    def down_after_s(share: float) -> Floats:
        down = (since_close_s > 0) & (line.reading_n < (zeros_n + share * heights_n)[line.pulse])
        after_s = np.full(strong.size, np.inf)
        np.minimum.at(after_s, line.pulse[down], since_close_s[down])
        return after_s

    quarter_s = down_after_s(0.25)
    closed = strong & np.isfinite(quarter_s)
    settle_s = 0.0
    if closed.any():
        wait_s = float(np.median(quarter_s[closed]))
        falling_s = wait_s - float(np.median(down_after_s(0.75)[closed]))
        # Either leaves under 2% even of an exponential tail. The second suits a late, sharp edge.
        settle_s = min(3 * wait_s, 1.25 * wait_s + 4 * falling_s + 20 * line.command_step_s)
    watched_s = np.r_[line.lead_s[1:], line.time_s[-1]] - line.close_s
    stuck = strong & ~closed & (watched_s > settle_s + line.command_step_s)
    if stuck.any() or not closed.any():
        close_s = line.close_s[np.argmax(stuck if stuck.any() else strong)]
        raise InputError(
            f"thrust does not return to zero after the close command at {close_s:.6g} s: the valve "
            "stuck open, the rests are too short for this stand, or its zero moved"
        )
    return settle_s


def _ring_down_s(line: Timeline, strong: Mask, settle_s: float, thrust_n: float) -> float:
    """How long after a close command the stand swings about its zero; 0 if it does not."""
    times_s = []
    for pulse in np.flatnonzero(strong)[:_MOST_RING_DOWNS]:
        close_s = line.close_s[pulse]
        until_s = line.open_s[pulse + 1] if pulse + 1 < strong.size else np.inf
        rows = slice(*np.searchsorted(line.time_s, [close_s, until_s]))
        since_s, reading_n = line.time_s[rows] - close_s, line.reading_n[rows]
        if np.count_nonzero(since_s > settle_s) < 10:
            continue
        swing_n = reading_n - np.median(reading_n[since_s > settle_s])
        noise_n = float(np.median(np.abs(np.diff(reading_n[reading_n.size // 2 :], 2)))) / 1.65
        below = swing_n < -(_STILL * thrust_n + 5 * noise_n)
        rings = below[since_s < 2 * settle_s].any()
        times_s.append(1.25 * since_s[below][-1] if rings else 0.0)
    return float(np.median(times_s)) if times_s else 0.0


def _early_s(line: Timeline, half_n: Floats, strong: Mask) -> float:
    """How long before an open command the log may already show thrust."""
    early = (line.since_open_s < 0) & (line.time_s >= line.lead_s[line.pulse])
    rows = np.median(line.total(early & (line.reading_n > half_n[line.pulse]))[strong])
    return 2 * float(rows * np.median(np.diff(line.time_s)))


def _quiet(line: Timeline, rests_from_s: Floats, early_s: float) -> Mask:
    """The readings with no thrust in them that lie near enough to a pulse to tell its zero."""
    time_s = line.time_s
    opened = np.searchsorted(line.open_s, time_s + early_s + line.command_step_s / 4)
    rested_s = time_s - rests_from_s[opened]
    after_pulse_s = np.where(opened > 0, rested_s, np.inf)
    until_open_s = np.r_[line.open_s, np.inf][opened] - time_s
    quiet = (rested_s >= 0) & (np.minimum(after_pulse_s, until_open_s) < line.reach_s)
    if np.count_nonzero(quiet) < 3:
        raise InputError(
            f"the log has no rest long enough to show the sensor's zero; leave more than "
            f"{rests_from_s[1] - line.close_s[0]:.2g} s between pulses, or log for a moment before "
            "the first"
        )
    return quiet

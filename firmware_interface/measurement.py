"""From a load cell's counts to what a pulse did. Every backend with a trace measures this way."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_interface.hal import (
    FAST_FROM_HZ,
    FoundStuckOpen,
    NoThrust,
    Pulse,
    RigFault,
    RigInfo,
    Trace,
    ValveStuckOpen,
)
from firmware_interface.limits import rest_after

BASELINE_S = 0.1  # tared before every pulse
TAIL_S = 0.1  # the least that is kept after one
WINDOW_S = 0.05  # the end of the tail, which must be quiet
SURE_TO_OPEN_S = 0.1  # few working valves stay shut through a command this long
RING_DOWN_S = 30.0  # the longest that a tare waits for the swing of the pulse before it to end
SETTLED_SHARE = 0.02  # of the pulse's peak
STUCK_SHARE = 0.1  # likewise
CLIPPED_SHARE = 0.005  # of the impulse: the most that a swing below the sensor's range may hide
SIGNIFICANT_SIGMAS = 6.0
# Shares of the load cell's range: more than its zero can be off, and more than it drifts in a test.
IDLE_THRUST_SHARE = 0.2
DRIFT_SHARE = 0.02

SHUT_OFF = "SHUT OFF THE GAS SUPPLY NOW: the valve is stuck open."
_BACKWARDS = (
    "it reads thrust backwards; swap the load cell's two signal wires, or turn the cell round. "
    "Such a sensor cannot show that the valve closed, so check that the gas has stopped"
)

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class LoadCell:
    """A reading of `zero` is no thrust and `full` is `range_n`. Zero and `full` are the rails."""

    zero: int
    full: int
    range_n: float
    period_s: float
    settle_s: float = 0.0  # how long a reading takes to follow a step

    @property
    def baseline_samples(self) -> int:
        return max(math.ceil(BASELINE_S / self.period_s), 8)

    @property
    def window_samples(self) -> int:
        return max(math.ceil(WINDOW_S / self.period_s), 2)

    @property
    def n_per_count(self) -> float:
        return self.range_n / (self.full - self.zero)

    def thrust_n(self, counts: int) -> float | None:
        """One reading, untared. None on a rail, where the true thrust is unknown."""
        return (counts - self.zero) * self.n_per_count if 0 < counts < self.full else None

    def mean_n(self, counts: Floats) -> float:
        """The mean of some readings, untared."""
        return (float(counts.mean()) - self.zero) * self.n_per_count

    def require_off_rails(self, counts: Floats) -> None:
        if counts.min() <= 0:
            hx711 = ", and that an HX711's RATE pin suits the rig's settings" * (self.settle_s > 0)
            raise RigFault(
                "the thrust sensor is dead, or far below its zero: it reads 0; "
                f"check its wiring, its supply and its zero{hx711}"
            )
        if counts.max() >= self.full:
            raise RigFault(
                f"the thrust sensor is saturated at {self.range_n:g} N, so the impulse is "
                "unknown; lower its gain or the supply pressure"
            )


def shortest_period_s(on_time_s: float, rig: RigInfo) -> float:
    """From one opening to the next: the pulse and its rest, or else its tail and the next tare."""
    weighing_s = 0.0
    if rig.sample_rate_hz:
        cell = LoadCell(0, 1, 1, 1 / rig.sample_rate_hz)
        weighing_s = TAIL_S + (rig.thrust_settle_s or 0.0) + cell.baseline_samples * cell.period_s
    return on_time_s + max(rest_after(on_time_s, rig.duty_limit), weighing_s)


@dataclass(frozen=True)
class Samples:
    """Evenly spaced counts. Time zero is the open command, and times are mid-interval.

    A sample that was not `received` holds the mean of its gap, so sums over gaps are exact.
    """

    time_s: Floats
    counts: Floats
    received: NDArray[np.bool_]


def count_noise(counts: Floats) -> float:
    """The scatter of a quiet stretch, which is never taken as finer than half a count."""
    # The few samples of a slow sensor share their noise, and so show too little of it.
    return max(float(counts.std()), 0.5) * (2 if counts.size < 30 else 1)


@dataclass(frozen=True)
class Closing:
    """Judges a pulse's tail by its last `window_samples`, and by the `peak` of all its counts."""

    cell: LoadCell
    baseline: Floats
    closes_within_s: float

    @property
    def least_s(self) -> float:
        return TAIL_S + self.cell.settle_s

    @property
    def most_s(self) -> float:
        """By then, the whole window lies after the close of a valve that is just in time."""
        window_s = self.cell.window_samples * self.cell.period_s
        return self.closes_within_s + self.cell.settle_s + 2 * window_s

    def is_quiet(self, window: Floats, peak: float) -> bool:
        """Whether the thrust is gone, and the stand has stopped ringing."""
        swing = SETTLED_SHARE / 4 * (peak - float(self.baseline.mean()))
        still = float(window.std()) <= max(3 * count_noise(self.baseline), swing)
        return still and not self._left_n(window, peak, SETTLED_SHARE)

    def require_closed(self, window: Floats, peak: float) -> None:
        if left_n := self._left_n(window, peak, STUCK_SHARE):
            raise ValveStuckOpen(
                f"{SHUT_OFF} It still gives {left_n:.3g} N, {self.closes_within_s:g} s after "
                "closing. For a valve that is known to close more slowly, or a stand that swings "
                "for longer, give --closes-within-s."
            )

    def _left_n(self, window: Floats, peak: float, share: float) -> float:
        tare = float(self.baseline.mean())
        sigma = count_noise(self.baseline) * math.sqrt(1 / window.size + 1 / self.baseline.size)
        excess = float(window.mean()) - tare
        visible = max(SIGNIFICANT_SIGMAS * sigma, share * (peak - tare))
        return excess * self.cell.n_per_count if excess > visible else 0.0


def require_idle(thrust_n: float, range_n: float) -> None:
    """Refuse an untared reading, taken with the drive off, that only flowing gas explains."""
    if thrust_n > IDLE_THRUST_SHARE * range_n:
        raise FoundStuckOpen(
            f"{SHUT_OFF} The stand reads {thrust_n:.3g} N with the drive off. "
            "If no gas flows, calibrate the thrust sensor's zero, with `stationkeep rig calibrate`."
        )


def measure_pulse(samples: Samples, cell: LoadCell, commanded_s: float, measured_s: float) -> Pulse:
    """Tare on the samples before the open command and integrate the rest."""
    time_s, received = samples.time_s, samples.received
    before = received & (time_s <= -cell.period_s / 2)
    baseline = samples.counts[before]
    cell.require_off_rails(baseline)
    after = time_s > time_s[before][-1]  # all of a gap that spans the open command is the pulse's
    thrust_n = (samples.counts - baseline.mean()) * cell.n_per_count
    trace = Trace(time_s[received], thrust_n[received], int(np.count_nonzero(~received)))

    push_s, push_n = time_s[after], thrust_n[after]
    impulse_n_s = float(push_n.sum()) * cell.period_s
    _require_in_range(samples.counts[received], trace, cell, measured_s, impulse_n_s)
    # The sum is uncertain by its own noise and by that of the tare.
    spread = math.sqrt(push_n.size + push_n.size**2 / baseline.size)
    sigma_n_s = count_noise(baseline) * cell.n_per_count * spread * cell.period_s
    _require_same_zero(push_n, cell, count_noise(baseline) * cell.n_per_count)
    if impulse_n_s < -SIGNIFICANT_SIGMAS * sigma_n_s and _is_deep(-float(push_n.min()), cell):
        raise RigFault(
            f"the pulse lowered the thrust sensor's reading by {-push_n.min():.3g} N, so "
            f"{_BACKWARDS}"
        )
    if impulse_n_s > SIGNIFICANT_SIGMAS * sigma_n_s:
        is_fast = cell.period_s <= 1 / FAST_FROM_HZ
        push = place_push(push_s, push_n, impulse_n_s) if is_fast else (0.0, measured_s)
        return Pulse(commanded_s, measured_s, impulse_n_s, *push, trace)
    silent = Pulse(commanded_s, measured_s, 0.0, 0.0, 0.0, trace)
    if measured_s >= SURE_TO_OPEN_S:
        raise NoThrust(
            f"a pulse of {measured_s * 1e3:g} ms gave no thrust: the valve is stuck shut or needs "
            "longer to open, or its supply is off or empty; check the supply, then the valve and "
            "its driver",
            silent,
        )
    return silent


def _is_deep(fall_n: float, cell: LoadCell) -> bool:
    return fall_n > DRIFT_SHARE * cell.range_n


def _require_same_zero(thrust_n: Floats, cell: LoadCell, noise_n: float) -> None:
    """Refuse a pulse that ends at rest below its tare. One that ends above it is a stuck valve."""
    last_n, peak_n = thrust_n[-cell.window_samples :], float(thrust_n.max())
    fall_n = -float(last_n.mean())
    fell = fall_n > max(STUCK_SHARE * peak_n, SIGNIFICANT_SIGMAS * noise_n)
    # A stand that still swings may only be passing through a trough.
    still = float(last_n.std()) <= max(3 * noise_n, SETTLED_SHARE / 4 * fall_n)
    if fell and still and _is_deep(fall_n, cell):
        raise RigFault(
            f"the stand reads {fall_n:.3g} N less after the pulse than before it, so the impulse "
            "is unknown. If gas still flows, the sensor reads backwards and the valve is stuck "
            "open: SHUT OFF THE GAS SUPPLY NOW. If none does, the zero moved: see that no hose "
            "pulls on the stand, and that it does not weigh the tank"
        )


def _require_in_range(
    counts: Floats, trace: Trace, cell: LoadCell, measured_s: float, impulse_n_s: float
) -> None:
    """Name what took a reading to a rail. A sensor that comes back from one is not dead."""
    low, high, driven = counts <= 0, counts >= cell.full, trace.time_s <= measured_s
    peak_n = float(trace.thrust_n.max())
    if high.any() and not low[driven].any() and not high[driven][high.argmax() :].all():
        raise RigFault(
            f"the thrust sensor is saturated at {cell.range_n:g} N by the stand's overshoot, so "
            "the impulse is unknown; a stand that rings needs a range of twice the thrust"
        )
    if low.any() and not high.any() and not low[-1]:
        room_n = -float(trace.thrust_n.min())
        if peak_n < room_n / 2:
            raise RigFault(f"the pulse took the thrust sensor below its range, so {_BACKWARDS}")
        if low[driven].any():
            raise RigFault("the thrust sensor dropped out in mid-pulse; look for a loose wire")
        if low.sum() * cell.period_s * peak_n < CLIPPED_SHARE * impulse_n_s:
            return
        raise RigFault(
            f"the stand rings: as the valve closed, it swung further below zero than the "
            f"{room_n:.3g} N that its sensor can read, so the impulse is unknown. Raise the "
            "amplifier's zero to about 2 V and calibrate again, or damp the stand"
        )
    cell.require_off_rails(counts[high] if high.any() and not low[-1] else counts)


def place_push(time_s: Floats, thrust_n: Floats, impulse_n_s: float) -> tuple[float, float]:
    """Start and length of the steady push at the plateau's height with this impulse and centre."""
    peak_n = thrust_n.max()
    length_s = impulse_n_s / float(np.median(thrust_n[thrust_n > peak_n / 2]))
    pushing = thrust_n > peak_n / 20  # noise far from the pulse would lever the centre
    swinging = thrust_n < -peak_n / 20  # a ringing stand's swings cancel, if both signs count
    if thrust_n[pushing | swinging].sum() > thrust_n[pushing].sum() / 10:
        pushing |= swinging
    centre_s = float(np.average(time_s[pushing], weights=thrust_n[pushing]))
    return max(centre_s - length_s / 2, 0.0), length_s

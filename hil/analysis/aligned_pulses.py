"""Pulses laid side by side, from a rig or from any stand's log: what the valve fit works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from firmware_interface.hal import Pulse
from firmware_interface.measurement import Floats

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_SLOWEST_UPDATE_S = 0.011


def shows_timing(update_s: float) -> bool:
    """Solenoid valves answer in 1 to 10 ms. A sensor slower than that shows only its own filter."""
    return update_s <= _SLOWEST_UPDATE_S


def runs(rows: Mask) -> tuple[Indices, Indices]:
    """Where each unbroken run of these rows starts, and the row after its last."""
    changes = np.flatnonzero(np.diff(rows, prepend=False, append=False))
    return changes[::2], changes[1::2]


@dataclass(frozen=True)
class Shots:
    """All samples lie in flat arrays, pulse after pulse, so that a million of them stay cheap."""

    # One entry a pulse.
    on_time_s: Floats
    impulse_n_s: Floats  # exactly 0 where no thrust showed
    impulse_noise_n_s: Floats
    # One entry a sample.
    pulse: Indices
    time_s: Floats  # from the open command
    thrust_n: Floats  # tared
    # The stand.
    noise_n: float
    update_s: float  # between fresh readings; a logger may repeat each one
    aperture_s: float = 0.0  # a sample is the mean over this long
    command_step_s: float = 0.0  # a command's edge is known to within a step of this length
    shared_sigma_n: float = 0.0  # an error of all pulses alike, which their scatter does not show
    warnings: tuple[str, ...] = ()
    commanded: bool = True  # False: no command was logged, and times count from the thrust itself
    # When a log rests before its first pulse and after its last. None if a pulse was left out.
    rests_s: tuple[tuple[float, float], tuple[float, float]] | None = None
    half_thrust_s: Floats | None = None  # of each pulse, up and down, as found behind a spring

    @property
    def since_close_s(self) -> Floats:
        return self.time_s - self.on_time_s[self.pulse]

    def count(self, samples: Mask) -> Indices:
        """How many of these samples each pulse has."""
        return np.bincount(self.pulse[samples], minlength=self.on_time_s.size)

    def mean_thrust_n(self, samples: Mask) -> Floats:
        """Each pulse's mean over these samples; 0 where it has none of them."""
        sums = np.bincount(self.pulse[samples], self.thrust_n[samples], self.on_time_s.size)
        return sums / np.maximum(self.count(samples), 1)

    def only(self, pulses: Mask, samples: Mask | None = None) -> "Shots":
        """These pulses, with all their samples or with the given ones."""
        kept = pulses[self.pulse] if samples is None else pulses[self.pulse] & samples
        return replace(
            self,
            on_time_s=self.on_time_s[pulses],
            impulse_n_s=self.impulse_n_s[pulses],
            impulse_noise_n_s=self.impulse_noise_n_s[pulses],
            half_thrust_s=None if self.half_thrust_s is None else self.half_thrust_s[pulses],
            pulse=(np.cumsum(pulses) - 1)[self.pulse[kept]],
            time_s=self.time_s[kept],
            thrust_n=self.thrust_n[kept],
        )


def impulse_noise_n_s(noise_n: float, step_s: float, summed: Floats, tared_on: Floats) -> Floats:
    """What a sum of samples is uncertain by: its own noise, and that of its tare."""
    return noise_n * step_s * np.sqrt(summed + summed**2 / np.maximum(tared_on, 1))


def shots_from_pulses(pulses: Sequence[Pulse], sample_rate_hz: float) -> Shots:
    """A rig's pulses, all with traces. Its impulses stand: lost lines leave them exact."""
    traces = [pulse.trace for pulse in pulses if pulse.trace is not None]
    step_s = 1 / sample_rate_hz
    baselines = [trace.thrust_n[trace.time_s < -step_s / 2] for trace in traces]
    # Each baseline is tared on itself, which hides some of the noise if it has few samples.
    at_rest_n = np.concatenate(baselines)
    noise_n = float(np.sqrt(at_rest_n @ at_rest_n / max(at_rest_n.size - len(traces), 1)))
    summed = np.array([trace.time_s[-1] / step_s for trace in traces])
    tared_on = np.array([baseline.size for baseline in baselines], dtype=float)
    lost = sum(trace.lost_samples for trace in traces)
    return Shots(
        on_time_s=np.array([pulse.measured_s for pulse in pulses]),
        impulse_n_s=np.array([pulse.impulse_n_s for pulse in pulses]),
        impulse_noise_n_s=impulse_noise_n_s(noise_n, step_s, summed, tared_on),
        pulse=np.repeat(np.arange(len(traces)), [trace.time_s.size for trace in traces]),
        time_s=np.concatenate([trace.time_s for trace in traces]),
        thrust_n=np.concatenate([trace.thrust_n for trace in traces]),
        noise_n=noise_n,
        update_s=step_s,
        aperture_s=step_s,
        warnings=(f"{lost:,} samples were lost on the line and left out.",) if lost else (),
    )

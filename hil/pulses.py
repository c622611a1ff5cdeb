"""One pulse as a bench result lists it."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.hal import Pulse, Trace
from hil.bench import Bench

_WHOLE_TRACE_SAMPLES = 1000
_EDGE_S = (-0.02, 0.1)  # kept whole around each command
_STRETCHES = 60


@dataclass(frozen=True)
class FiredPulse:
    """A pulse as the rig measured it. Where a fault took the measurement, its figures are None."""

    commanded_s: float
    # "measured"; "driven", with no thrust sensor; "unknown"; or "fault", with a cause from the rig
    outcome: str
    measured_s: float | None = None
    impulse_n_s: float | None = None
    trace: Trace | None = None

    @classmethod
    def measured(cls, pulse: Pulse) -> "FiredPulse":
        if math.isnan(pulse.impulse_n_s):
            return cls(pulse.commanded_s, "driven", pulse.measured_s)
        return cls(pulse.commanded_s, "measured", pulse.measured_s, pulse.impulse_n_s, pulse.trace)

    @classmethod
    def faulted(cls, bench: Bench) -> "FiredPulse | None":
        """The pulse that the bench's fault cut, if it cut one."""
        if bench.faulted_pulse_s is None:
            return None
        return cls(bench.faulted_pulse_s, "unknown" if bench.pulse_unknown else "fault")

    def as_dict(self) -> dict[str, object]:
        return {
            "commanded_ms": _ms(self.commanded_s),
            "measured_ms": None if self.measured_s is None else _ms(self.measured_s),
            "impulse_n_s": self.impulse_n_s,
            "outcome": self.outcome,
            "lost_samples": None if self.trace is None else self.trace.lost_samples,
        }


def _ms(seconds: float) -> float:
    return round(1e3 * seconds, 6)  # so that 57 ms does not come back as 57.00000000000001


def thin(pulse: Pulse) -> Pulse:
    """The pulse with a long trace cut to its two edges and the extremes of each stretch besides.

    A mission has thousands of pulses of a minute each. Keeping extremes rather than means leaves
    a dropout or a spike in plain sight, and every point a real sample.
    """
    trace = pulse.trace
    if trace is None or len(trace.time_s) <= _WHOLE_TRACE_SAMPLES:
        return pulse
    keep = np.zeros(len(trace.time_s), dtype=bool)
    for command_s in (0.0, pulse.measured_s):
        first, last = np.searchsorted(trace.time_s, np.add(_EDGE_S, command_s))
        keep[first:last] = True
    start = 0
    for stretch in np.array_split(trace.thrust_n, _STRETCHES):
        keep[start + stretch.argmin()] = keep[start + stretch.argmax()] = True
        start += len(stretch)
    return pulse._replace(trace=Trace(trace.time_s[keep], trace.thrust_n[keep], trace.lost_samples))

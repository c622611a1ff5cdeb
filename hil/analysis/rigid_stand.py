"""Pulses as a rigid, well-shielded stand would have read them. Every test measures them so."""

import numpy as np

from firmware_interface.hal import Pulse
from firmware_interface.measurement import place_push
from hil.analysis.aligned_pulses import Shots, shots_from_pulses, shows_timing
from hil.analysis.hum import without_hum
from hil.analysis.ringing import Ring, find_ring, without_ring

_LEARNING_PULSES = 3
_NOTABLE_SWING = 0.05  # of the highest reading
_STILL_SWINGS = (
    "The stand swings after the pulses in a way that one spring does not explain. Their impulses "
    "and delays include that swing, and may be far out. Damp or stiffen the stand, or fire longer "
    "pulses."
)


def on_rigid_stand(
    as_read: Shots, ring: Ring | None = None, search: bool = True
) -> tuple[Shots, Ring | None]:
    """The pulses less mains hum and ringing, and the ringing: as given, or else as found."""
    shots = without_hum(as_read)
    ring = ring or (find_ring(shots) if search else None)
    return without_ring(shots, ring) if ring else shots, ring


class Steadier:
    """Measures a rig's pulses one by one, as they come. It learns the ringing from the first."""

    def __init__(self, sample_rate_hz: float | None) -> None:
        self.ring: Ring | None = None
        self.warnings: dict[str, str] = {}  # by cause, so that each is given once
        self._sample_rate_hz = sample_rate_hz
        self._tries = _LEARNING_PULSES

    def __call__(self, pulse: Pulse) -> Pulse:
        """The pulse with its impulse and its push corrected. Its trace stays as it was read."""
        if pulse.trace is None or not self._sample_rate_hz or pulse.impulse_n_s <= 0:
            return pulse
        time_s = pulse.trace.time_s
        if not (time_s.size and time_s[0] < 0 and time_s[-1] > pulse.measured_s):
            return pulse  # a lab's backend may keep only a part
        as_read = shots_from_pulses([pulse], self._sample_rate_hz)
        shots, self.ring = on_rigid_stand(as_read, self.ring, search=self._tries > 0)
        self._tries -= 1
        for warning in shots.warnings[len(as_read.warnings) :]:
            self.warnings.setdefault("hum", warning)
        impulse_n_s, after = float(shots.impulse_n_s[0]), shots.time_s > 0
        swing_n = -float(np.percentile(shots.thrust_n[shots.since_close_s > 0], 2))
        swings = swing_n > _NOTABLE_SWING * as_read.thrust_n.max() + 3 * shots.noise_n
        if swings or impulse_n_s <= 0:
            self.warnings["swing"] = _STILL_SWINGS
        if shots is as_read or impulse_n_s <= 0:
            return pulse
        start_s, length_s = pulse.thrust_start_s, pulse.thrust_s
        if shots.half_thrust_s is not None:
            start_s, length_s = shots.half_thrust_s[0, 0], np.ptp(shots.half_thrust_s[0])
        elif shows_timing(shots.update_s):
            start_s, length_s = place_push(shots.time_s[after], shots.thrust_n[after], impulse_n_s)
        return pulse._replace(
            impulse_n_s=impulse_n_s, thrust_start_s=max(start_s, 0.0), thrust_s=length_s
        )

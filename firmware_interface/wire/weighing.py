"""Follows one pulse's thrust over the wire: the tare before it, and the tail until it is gone."""

from collections.abc import Callable

from firmware_interface import hal, measurement
from firmware_interface.measurement import Closing, LoadCell
from firmware_interface.wire.ports import LinkLost
from firmware_interface.wire.telemetry import Recording

PATIENCE_S = 3.0  # for anything that the rig should have done by now

Attend = Callable[[Callable[[], bool], float, str], None]  # until done, within, or else say


class Weighing:
    """Call `tare`, fire, then call `measure`. Meanwhile, hand all telemetry to `recording`."""

    def __init__(self, cell: LoadCell, since_us: int, attend: Attend) -> None:
        self.recording = Recording(since_us, round(cell.period_s * 1e6))
        self._cell = cell
        self._attend = attend
        self._noise = 0.0  # in counts, before the first pulse
        self._still_swung = False  # by its long tail, whose end may hide a small swing

    def tare(self, before: "Weighing | None") -> None:
        """On a stand that has stopped swinging from the pulse `before`, if it does so in time."""
        cell, count, recording = self._cell, self._cell.baseline_samples, self.recording
        within_s = PATIENCE_S + 2 * count * cell.period_s
        self._attend(lambda: recording.count >= count, within_s, "no telemetry arrives")
        self._noise = before._noise if before else measurement.count_noise(recording.latest(count))
        if before and before._still_swung:
            most = count + measurement.RING_DOWN_S / cell.period_s
            self._attend(
                lambda: recording.count > most or recording.latest(count).std() < 1.5 * self._noise,
                within_s + 2 * measurement.RING_DOWN_S,
                "the telemetry stopped",
            )
            recording.keep_latest(count)
        self._baseline = recording.latest(count)
        measurement.require_idle(cell.mean_n(self._baseline), cell.range_n)
        cell.require_off_rails(self._baseline)

    def measure(
        self, commanded_s: float, opened_us: int, on_time_us: int, closes_within_s: float
    ) -> hal.Pulse:
        self._await_quiet(
            Closing(self._cell, self._baseline, closes_within_s), opened_us + on_time_us
        )
        samples = self.recording.samples(opened_us)
        return measurement.measure_pulse(samples, self._cell, commanded_s, on_time_us / 1e6)

    def doubt_shut(self) -> None:
        """A small thruster that was open all along is tared away, and looks like a shut one."""
        idle_n = self._cell.mean_n(self._baseline)
        if idle_n > measurement.DRIFT_SHARE * self._cell.range_n:
            raise hal.RigFault(
                f"the pulse added no thrust to the {idle_n:.3g} N that the stand reads with the "
                "drive off. If gas flows, the valve is stuck open: SHUT OFF THE GAS SUPPLY NOW. "
                "If none does, it is stuck shut, or its supply is off"
            ) from None

    def _await_quiet(self, closing: Closing, closed_us: int) -> None:
        """Follow the tail until the thrust is gone, which is the only proof of a shut valve."""
        recording, count = self.recording, self._cell.window_samples

        def over() -> bool:
            tail_s = (recording.end_us - closed_us) / 1e6
            if tail_s < closing.least_s:
                return False
            window = recording.latest(count, closed_us)
            if window.size < count:
                return False
            return tail_s >= closing.most_s or closing.is_quiet(window, recording.peak)

        try:
            self._attend(over, closing.most_s + PATIENCE_S, "the telemetry stopped")
        except LinkLost as error:
            raise hal.PulseUnknown(
                f"{error}. The pulse fired and its drive went off, but its impulse is unknown, and "
                "the valve was not seen to close: check that the gas has stopped"
            ) from error
        except hal.RigFault as error:
            raise hal.RigFault(
                f"{error}. The pulse fired and its drive went off, but its impulse is unknown"
            ) from error
        closing.require_closed(recording.latest(count, closed_us), recording.peak)
        self._still_swung = (recording.end_us - closed_us) / 1e6 >= 3 * closing.least_s

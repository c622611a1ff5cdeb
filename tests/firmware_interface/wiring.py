"""The real serial backend and the real emulator, joined in memory in simulated time."""

from contextlib import contextmanager

from firmware_interface.emulator.device import EmulatedRig
from firmware_interface.emulator.faults import Fault
from firmware_interface.emulator.stand import EXAMPLE_VALVE, BenchTank
from firmware_interface.emulator.stand_model import IDEAL_STAND
from firmware_interface.wire.ports import READ_WAIT_S, LinkLost
from firmware_interface.wire.serial_rig import SerialRig


class SimulatedPort:
    """A port with a rig at its far end. Time passes only in `idle`, and while the host reads.

    A subclass has `clock`, `idle`, `write`, and the drive's `edges` as (on, seconds).
    """

    name = "the test cable"
    _arrived = b""

    def read(self):
        self.idle(READ_WAIT_S + 37e-6)  # off the sample grid, as on a real port
        data, self._arrived = self._arrived, b""
        return data

    def connect(self, **options):
        return SerialRig(self, clock=self.clock, **options)

    def pulses_s(self):
        """How long the drive was on each time. It must have ended off."""
        assert [on for on, _ in self.edges] == [True, False] * (len(self.edges) // 2)
        times_s = [time_s for _, time_s in self.edges]
        return [closed - opened for opened, closed in zip(times_s[::2], times_s[1::2], strict=True)]


class Cable(SimulatedPort):
    """Leads to the emulator."""

    def __init__(
        self, model=EXAMPLE_VALVE, faults=(), seed=0, tank=None, stand=IDEAL_STAND, **built
    ):
        self.edges = []
        self.device = EmulatedRig(
            model,
            tank or BenchTank(),
            [Fault(name) for name in faults],
            seed,
            lambda on, time_us: self.edges.append((on, time_us / 1e6)),
            stand,
            **built,
        )

    def clock(self):
        return self.device.now_us / 1e6

    def idle(self, duration_s):
        self._arrived += self.device.step(self.device.now_us + round(duration_s * 1e6))

    def write(self, data):
        if self.device.unplugged:
            raise LinkLost(f"{self.name} was disconnected")
        self._arrived += self.device.step(self.device.now_us, data)


@contextmanager
def wired_rig(model=EXAMPLE_VALVE, faults=(), tap=None, seed=0, tank=None, stand=None, **options):
    """Stands in for `open_rig`."""
    rig = Cable(model, faults, seed, tank, stand or IDEAL_STAND).connect(tap=tap, **options)
    try:
        yield rig
    finally:
        rig.abort()

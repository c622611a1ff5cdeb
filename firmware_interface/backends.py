"""From an address to a rig that is always left closed."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from serial.tools.list_ports import comports

from firmware_interface import limits, plugins
from firmware_interface.emulator.mock_rig import MockRig
from firmware_interface.emulator.stand import EXAMPLE_VALVE, BenchTank
from firmware_interface.emulator.stand_model import IDEAL_STAND, StandModel
from firmware_interface.hal import Rig
from firmware_interface.valve_model import ValveModel
from firmware_interface.wire.link import Tap
from firmware_interface.wire.ports import SerialPort
from firmware_interface.wire.rest_note import RestNote
from firmware_interface.wire.serial_rig import SerialRig

MOCK = "mock"


@dataclass(frozen=True)
class PortInfo:
    device: str
    description: str


def list_ports() -> list[PortInfo]:
    """The serial ports that this computer has. None is opened."""
    return [PortInfo(port.device, port.description) for port in sorted(comports())]


@contextmanager
def open_rig(
    address: str,
    *,
    model: ValveModel | None = None,
    tank: BenchTank | None = None,
    tap: Tap | None = None,
    seed: int = 0,
    max_on_time_s: float = math.inf,
    stand: StandModel | None = None,
    closes_within_s: float = limits.CLOSES_WITHIN_S,
    thrust_sensor: bool = True,
    period_s: float = 0.0,
) -> Iterator[Rig]:
    """Open `"mock"`, a lab's backend, a serial device or a URL; abort and close on the way out.

    `model`, `tank`, `stand` and `seed` shape the mock. `tap("sent" or "received", line)` sees all
    that crosses a wire. `max_on_time_s` can lower the rig's own limit, never raise it. Thrust that
    outlasts the drive by `closes_within_s` is a stuck valve. With `thrust_sensor=False`, thrust is
    neither measured nor guarded. A pulse waits until `period_s` after the opening before it.
    """
    if not 0 < closes_within_s <= limits.MAX_CLOSES_WITHIN_S:
        raise ValueError(
            f"closes_within_s is {closes_within_s:g}; "
            f"give more than 0 and up to {limits.MAX_CLOSES_WITHIN_S:g}"
        )
    with ExitStack() as stack:
        rig: Rig
        if address.lower() == MOCK:
            rig = MockRig(
                model or EXAMPLE_VALVE,
                tank or BenchTank(),
                seed,
                max_on_time_s,
                stand or IDEAL_STAND,
                closes_within_s,
                thrust_sensor,
                period_s,
            )
        elif entry := plugins.find(address):
            plugged = plugins.PluggedRig(
                entry, address, max_on_time_s, closes_within_s, thrust_sensor, period_s
            )
            rig = stack.enter_context(closing(plugged))
        else:
            port = stack.enter_context(closing(SerialPort(address)))
            rig = SerialRig(
                port,
                tap=tap,
                max_on_time_s=max_on_time_s,
                closes_within_s=closes_within_s,
                thrust_sensor=thrust_sensor,
                period_s=period_s,
                rest_note=RestNote(address),
            )
        stack.callback(rig.abort)
        yield rig

"""One pulse."""

from typing import Any

from firmware_interface.hal import RigFault
from hil.bench import Bench
from hil.pulses import FiredPulse


def run(bench: Bench, settings: dict[str, Any]) -> FiredPulse | None:
    """Arm, fire, disarm. None where a fault came before the pulse."""
    fired = None
    try:
        bench.arm()
        fired = FiredPulse.measured(bench.fire(settings["on_time_s"]))
        bench.disarm()
    except RigFault as fault:
        bench.note_fault(fault)
    return fired or FiredPulse.faulted(bench)

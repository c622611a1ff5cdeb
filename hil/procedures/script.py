"""A test that its user wrote for pytest. Its record replays as the pulses that it fired."""

from typing import Any

from firmware_interface.hal import NoThrust, RigFault
from hil.pulses import FiredPulse
from hil.records.replay import ReplayBench


def run(bench: ReplayBench, settings: dict[str, Any]) -> tuple[str, list[FiredPulse]]:
    pulses = []
    while bench.fault is None and (on_time_s := bench.next_on_time_s()):
        try:
            pulses.append(FiredPulse.measured(bench.fire(on_time_s)))
        except RigFault as fault:
            silent = fault.pulse if isinstance(fault, NoThrust) else None
            pulse = FiredPulse.measured(silent) if silent else FiredPulse.faulted(bench)
            pulses += filter(None, [pulse])
    return settings["test"], pulses

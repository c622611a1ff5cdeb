"""A rig's answers, as the plain data of a record and back.

A live test is handed what was recorded, never the original, so a replay sees the very same numbers.
"""

import math
from typing import Any

import numpy as np

from firmware_interface.hal import (
    FoundStuckOpen,
    NoThrust,
    Pulse,
    PulseUnknown,
    RigFault,
    Sensors,
    Trace,
    ValveStuckOpen,
)
from hil.stopping import Stopped

_TRACE_DIGITS = 6  # of the largest sample: far finer than any load cell
_OF_THRUST = ("impulse_n_s", "thrust_start_s", "thrust_s")  # NaN, or null, with no thrust sensor

# The most specific kind comes first.
_FAULTS: dict[str, type[RigFault]] = {
    "stuck_open": ValveStuckOpen,
    "pulse_unknown": PulseUnknown,
    "no_thrust": NoThrust,
    "stopped": Stopped,
    "rig": RigFault,
}


def pack_fault(fault: RigFault) -> dict[str, Any]:
    kind = next(name for name, cls in _FAULTS.items() if isinstance(fault, cls))
    unfired = {"unfired": True} if isinstance(fault, FoundStuckOpen) else {}
    return {"kind": kind, "message": str(fault), **unfired}


def unpack_fault(packed: dict[str, Any]) -> RigFault:
    kind = _FAULTS[packed["kind"]]
    fault = (FoundStuckOpen if packed.get("unfired") else kind)(str(packed["message"]))
    if isinstance(fault, NoThrust) and "pulse" in packed:
        fault.pulse = unpack_pulse(packed["pulse"])
    return fault


def pack(call: str, answer: Any) -> dict[str, Any] | None:
    if isinstance(answer, Pulse):
        sensed = not math.isnan(answer.impulse_n_s)
        return {
            "commanded_s": answer.commanded_s,
            "measured_s": answer.measured_s,
            **{key: getattr(answer, key) if sensed else None for key in _OF_THRUST},
            "trace": None if answer.trace is None else _pack_trace(answer.trace),
        }
    if isinstance(answer, Sensors):
        return {
            "time_s": answer.time_s,
            "thrust_n": answer.thrust_n,
            "pressure_bar": answer.pressure_bar,
            "temperature_k": answer.temperature_k,
        }
    if call == "plan":
        from hil.records.plans import pack_plan  # only a mission loads the simulator

        return pack_plan(answer)
    return answer if call == "consult" else None


def unpack(call: str, packed: Any) -> Any:
    """Raises `KeyError`, `TypeError` or `ValueError` on data that `pack` cannot have written."""
    if call == "fire":
        return unpack_pulse(packed)
    if call == "read_sensors":
        thrust, pressure, temperature = (
            None if packed[key] is None else _finite(packed[key])
            for key in ("thrust_n", "pressure_bar", "temperature_k")
        )
        return Sensors(_finite(packed["time_s"]), thrust, pressure, temperature)
    if call == "plan":
        from hil.records.plans import unpack_plan

        return unpack_plan(packed)
    return packed if call == "consult" else None


def unpack_pulse(packed: Any) -> Pulse:
    commanded, measured = _finite(packed["commanded_s"]), _finite(packed["measured_s"])
    if all(packed[key] is None for key in _OF_THRUST):
        return Pulse(commanded, measured, math.nan, math.nan, math.nan)
    impulse, start, length = (_finite(packed[key]) for key in _OF_THRUST)
    trace = None if packed["trace"] is None else _unpack_trace(packed["trace"])
    return Pulse(commanded, measured, impulse, start, length, trace)


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a measurement")
    return float(value)


def _pack_trace(trace: Trace) -> dict[str, Any]:
    peak_n = float(np.abs(trace.thrust_n).max(initial=1e-100))  # rounding overflows far below this
    decimals = _TRACE_DIGITS - math.ceil(math.log10(peak_n))
    return {
        "time_us": np.rint(trace.time_s * 1e6).astype(np.int64).tolist(),
        "thrust_n": np.round(trace.thrust_n, decimals).tolist(),
        "lost_samples": int(trace.lost_samples),
    }


def _unpack_trace(packed: dict[str, Any]) -> Trace:
    time_us, thrust_n = np.array([packed["time_us"], packed["thrust_n"]], dtype=np.float64)
    if time_us.ndim != 1 or not np.isfinite(time_us + thrust_n).all():
        raise ValueError("a trace is two equally long lists of numbers")
    return Trace(time_us / 1e6, thrust_n, int(packed["lost_samples"]))

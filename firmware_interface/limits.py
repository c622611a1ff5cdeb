"""The limits that a rig enforces unless it was built with others."""

from dataclasses import dataclass

MAX_ON_TIME_S = 120.0
DUTY_LIMIT = 0.5
PRESSURE_LIMIT_BAR = 9.0
HEARTBEAT_TIMEOUT_S = 0.45  # leaves room to be closed within half a second
CLOSES_WITHIN_S = 1.0  # the host's own: thrust that outlasts the drive by more is a stuck valve
MAX_CLOSES_WITHIN_S = 3.0


def rest_after(on_time: float, duty_limit: float) -> float:
    """The rest that a pulse needs, in the unit of its on-time."""
    return on_time * (1 - duty_limit) / duty_limit


@dataclass(frozen=True)
class RigLimits:
    """Those of one rig, as its `rig.toml` has them."""

    max_on_time_s: float = MAX_ON_TIME_S
    duty: float = DUTY_LIMIT
    pressure_bar: float = PRESSURE_LIMIT_BAR
    silence_s: float = HEARTBEAT_TIMEOUT_S


DEFAULT_LIMITS = RigLimits()

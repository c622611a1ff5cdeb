"""The hardware abstraction layer: all that a controller may ask of a valve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

FAST_FROM_HZ = 400.0  # a slower thrust sensor cannot show a valve's delays


class RigFault(Exception):
    """The rig refused, tripped or vanished. The message names the cause and what to try."""


class PulseUnknown(RigFault):
    """The pulse may or may not have fired. It must never be sent again."""


class ValveStuckOpen(RigFault):
    """Thrust goes on although the drive is off. Someone must shut off the supply."""


class FoundStuckOpen(ValveStuckOpen):
    """Gas was already flowing, so no pulse was sent."""


class NoThrust(RigFault):
    """A pulse long enough for most valves gave no thrust. The rig may still be armed again."""

    def __init__(self, message: str = "", pulse: Pulse | None = None) -> None:
        super().__init__(message)
        self.pulse = pulse  # as measured, for a test that takes it as a finding


@dataclass(frozen=True)
class RigInfo:
    """A rig's identity and every limit that it enforces."""

    name: str
    kind: str  # "mock", "emulator" or "firmware"; reports say which one ran
    max_on_time_s: float
    duty_limit: float = 1.0  # largest open share of a pulse and the rest after it
    # None: this backend has no such thing.
    version: str | None = None  # of the rig's own software
    protocol_version: int | None = None
    boot_count: int | None = None
    heartbeat_timeout_s: float | None = None
    pressure_limit_bar: float | None = None  # absolute
    sample_rate_hz: float | None = None  # a sample is the mean over its interval
    thrust_range_n: float | None = None
    thrust_settle_s: float | None = None  # how long a reading takes to follow a step
    closes_within_s: float | None = None  # thrust that outlasts the drive by more raises the alarm
    rest_due_s: float | None = None  # that the next pulse would have to wait for, as of now

    @property
    def thrust_sensor(self) -> Literal["none", "slow", "fast"]:
        """A slow sensor gives a pulse's whole impulse, but not its edges."""
        if self.sample_rate_hz is None:
            return "none"
        return "fast" if self.sample_rate_hz >= FAST_FROM_HZ else "slow"


@dataclass(frozen=True)
class Sensors:
    """One reading on the rig's clock. None is a dead or absent sensor, never zero."""

    time_s: float
    thrust_n: float | None
    pressure_bar: float | None  # absolute
    temperature_k: float | None
    # None: the rig does not say.
    interlock: str | None = None  # open now: "stop", "pressure", "sensor" or "none"
    last_trip: str | None = None  # one of those, or "silence"


@dataclass(frozen=True)
class Trace:
    """Tared thrust around one pulse. Time zero is the open command; lost samples are left out."""

    time_s: NDArray[np.float64]
    thrust_n: NDArray[np.float64]
    lost_samples: int = 0


class Pulse(NamedTuple):
    """What one pulse did, as measured.

    `thrust_start_s` and `thrust_s` place the steady push that has the same impulse and the same
    centre in time as the real profile, counted from the open command. A slow sensor cannot place
    it, and they are then the drive's own. With no sensor, they and the impulse are NaN.
    """

    commanded_s: float
    measured_s: float  # how long the drive was on, by the rig's clock
    impulse_n_s: float
    thrust_start_s: float
    thrust_s: float
    trace: Trace | None = None


class Valve(Protocol):
    """A valve behind a rig. There is no bare "open": every pulse ends by itself."""

    def identify(self) -> RigInfo:
        """Say what this rig is and what it allows."""

    def arm(self) -> None:
        """Allow pulses. Raises `RigFault` while an interlock is open, and after a trip."""

    def fire(self, on_time_s: float) -> Pulse:
        """Fire one pulse, wait for its end and return what was measured, or raise `RigFault`."""

    def abort(self) -> None:
        """Close and disarm at once. Never raises."""

    def read_sensors(self) -> Sensors:
        """Read thrust, tank pressure and temperature now."""

    def disarm(self) -> None:
        """Refuse pulses until the next `arm`."""


class Rig(Valve, Protocol):
    """A valve on a bench, where time must really pass."""

    def wait(self, duration_s: float) -> None:
        """Let this long pass on the rig's clock, or raise `RigFault`. A mock does it at once."""


def is_modelled(kind: str) -> bool:
    """Whether a rig of this kind is software: it moves no valve, and has no lamp, stop or gas."""
    return kind in ("mock", "emulator")


def unweighed(info: RigInfo) -> RigInfo:
    """The same rig, where the user has said that it has no thrust sensor."""
    return replace(
        info, sample_rate_hz=None, thrust_range_n=None, thrust_settle_s=None, closes_within_s=None
    )


def unweighed_pulse(commanded_s: float, measured_s: float) -> Pulse:
    return Pulse(commanded_s, measured_s, math.nan, math.nan, math.nan)


def missing_thrust_sensor() -> RigFault:
    return RigFault(
        "this rig has no thrust sensor, so nothing would notice a valve that sticks open or shut. "
        "To fire it all the same, add --no-thrust-sensor (in Python, thrust_sensor=False)"
    )


def check_pulse(on_time_s: float, info: RigInfo, armed: bool) -> None:
    """Refuse what no backend may fire."""
    if not armed:
        raise RigFault("the rig is not armed; arm it before firing")
    if not 0 < on_time_s <= info.max_on_time_s:
        raise RigFault(
            f"the rig refused a pulse of {on_time_s:g} s; "
            f"it takes more than 0 and up to {info.max_on_time_s:g} s"
        )

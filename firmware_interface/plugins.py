"""A lab's own backend: a `Rig` that an installed package offers under an entry point."""

import inspect
import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from firmware_interface import hal, limits
from firmware_interface.hal import Pulse, PulseUnknown, Rig, RigFault, RigInfo, Sensors, check_pulse
from firmware_interface.wire.rest_note import RestNote

GROUP = "stationkeep.rigs"
CALLS = ("identify", "arm", "fire", "abort", "read_sensors", "disarm", "wait")

_NAME_AND_DEVICE = re.compile(r"[\w-]{2,}:(?!//).+")  # neither a URL nor a drive's letter


def installed() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def find(address: str) -> EntryPoint | None:
    """The backend that `NAME` or `NAME:DEVICE` names. None leaves the address to pyserial."""
    if address.startswith(("/", "\\")):
        return None
    name = address.partition(":")[0]
    found = [entry for entry in entry_points(group=GROUP) if entry.name.lower() == name.lower()]
    if len(targets := sorted({entry.value for entry in found})) > 1:
        raise RigFault(f"{' and '.join(targets)} both offer the backend {name}; uninstall one")
    if not found and _NAME_AND_DEVICE.fullmatch(address) and not Path(address).exists():
        raise RigFault(
            f"no backend named {name} is installed (found: {', '.join(installed()) or 'none'}); "
            "install its package beside stationkeep. A rig on the network is socket://HOST:PORT"
        )
    return found[0] if found else None


class PluggedRig:
    """Holds a backend to the host's own limit, and turns its driver's errors into faults.

    A backend's memory ends with the program, so the rest that is due is carried over for it.
    """

    def __init__(
        self,
        entry: EntryPoint,
        address: str,
        max_on_time_s: float,
        closes_within_s: float,
        thrust_sensor: bool,
        period_s: float = 0.0,
    ) -> None:
        self._period_s, self._next_s = period_s, -math.inf
        self._name = entry.name
        self._max_on_time_s = max_on_time_s
        self._duty_limit: float | None = None  # known once armed
        self._wants_thrust = thrust_sensor
        self._note = RestNote(f"{entry.name}://{address.partition(':')[2]}")
        self._may_arm_s = self._rested_s = time.monotonic() + self._note.due_s()
        with self._as_fault("open"):
            opener = entry.load()
            options = self._closing_option(opener, closes_within_s)
            self._rig: Rig = opener(address.partition(":")[2], **options)
        if lacking := [call for call in CALLS if not callable(getattr(self._rig, call, None))]:
            self.close()
            raise RigFault(f"the backend {self._name} is not a rig: it lacks {', '.join(lacking)}")

    def identify(self) -> RigInfo:
        with self._as_fault("identify itself"):
            info = self._rig.identify()
            info = info if self._wants_thrust else hal.unweighed(info)
            return replace(
                info,
                max_on_time_s=min(info.max_on_time_s, self._max_on_time_s),
                rest_due_s=max(info.rest_due_s or 0.0, round(self._rested_s - time.monotonic(), 3)),
            )

    def arm(self) -> None:
        if self._wants_thrust and self.identify().thrust_sensor == "none":
            raise hal.missing_thrust_sensor()
        with self._as_fault("arm"):
            if (rest_s := self._may_arm_s - time.monotonic()) > 0:
                self._rig.wait(rest_s)
                self._may_arm_s = 0.0
            self._duty_limit = max(self._rig.identify().duty_limit, 0.01)
            self._rig.arm()

    def fire(self, on_time_s: float) -> Pulse:
        if on_time_s > self._max_on_time_s:
            check_pulse(on_time_s, self.identify(), armed=True)
        if self._period_s:  # by the backend's clock, which may be a simulated one
            now_s = self.read_sensors().time_s
            self.wait(max(self._next_s - now_s, 0.0))
            self._next_s = max(self._next_s, now_s) + self._period_s
        with self._as_fault("fire", in_pulse=True), self._noting_rest(on_time_s):
            try:
                pulse = Pulse(*self._rig.fire(on_time_s))
            except hal.NoThrust as fault:
                if self._wants_thrust or fault.pulse is None:
                    raise
                pulse = fault.pulse
                self._rig.arm()  # it may have disarmed for what is no fault here
        return pulse if self._wants_thrust else hal.unweighed_pulse(on_time_s, pulse.measured_s)

    def abort(self) -> None:
        with suppress(Exception):
            self._rig.abort()

    def read_sensors(self) -> Sensors:
        with self._as_fault("read its sensors"):
            sensors = self._rig.read_sensors()
            return replace(sensors, thrust_n=sensors.thrust_n if self._wants_thrust else None)

    def disarm(self) -> None:
        with self._as_fault("disarm"):
            self._rig.disarm()

    def wait(self, duration_s: float) -> None:
        with self._as_fault("wait"):
            self._rig.wait(duration_s)

    def close(self) -> None:
        with suppress(Exception):
            self._rig.close()  # type: ignore[attr-defined]  # a backend need not have one

    def _closing_option(self, opener: Callable[..., Rig], within_s: float) -> dict[str, float]:
        with suppress(ValueError):  # a compiled function may have no signature
            if "closes_within_s" in inspect.signature(opener).parameters:
                return {"closes_within_s": within_s}
        if within_s != limits.CLOSES_WITHIN_S:
            raise RigFault(
                f"the backend {self._name} cannot be told how long the valve takes to close; "
                "leave that out, or give its entry point a closes_within_s argument"
            )
        return {}

    @contextmanager
    def _noting_rest(self, on_time_s: float) -> Iterator[None]:
        if self._duty_limit is None or not 0 < on_time_s < math.inf:  # the backend will refuse
            yield
            return
        start_s = time.monotonic()
        rest_s = limits.rest_after(on_time_s, self._duty_limit)
        begins_in_s = max(self._rested_s - start_s, 0.0)
        self._note.write(None, begins_in_s + on_time_s + rest_s)  # in case this program dies
        try:
            yield
        finally:  # a pulse that was cut, or refused, was on for no longer than the call took
            end_s = time.monotonic()
            rest_s *= min((end_s - start_s) / on_time_s, 1)
            self._rested_s = max(self._rested_s, end_s + rest_s)
            self._note.write(None, self._rested_s - end_s)

    @contextmanager
    def _as_fault(self, action: str, in_pulse: bool = False) -> Iterator[None]:
        try:
            yield
        except RigFault:
            raise
        except Exception as error:
            self.abort()
            said = f"the backend {self._name} failed to {action} ({type(error).__name__}: {error})"
            if in_pulse:
                raise PulseUnknown(
                    f"{said}. The outcome of the pulse is unknown, and it is not sent again: "
                    "check that the gas has stopped"
                ) from error
            raise RigFault(said) from error

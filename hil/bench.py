"""What a bench test holds in its hands, live or in replay."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from firmware_interface.hal import (
    FoundStuckOpen,
    NoThrust,
    Pulse,
    PulseUnknown,
    RigFault,
    RigInfo,
    Sensors,
    ValveStuckOpen,
)
from hil.stopping import Stopped


class Bench(ABC):
    """A HAL `Rig` that stays down after its first fault.

    A test is a function of a bench and its settings, and of nothing else: no clock, file or
    unseeded chance. Then a bench that answers from a record gives the same result.
    """

    def __init__(self, rig: RigInfo) -> None:
        self.rig = rig
        self.fault: RigFault | None = None
        self.pulses_fired = 0
        self.warnings: list[str] = []  # of how the pulses were measured
        self.faulted_pulse_s: float | None = None  # the on-time of the pulse that the fault cut
        # For a live view. The first two are called while the rig is armed, so they must be quick.
        self.on_fire: Callable[[float], None] = lambda on_time_s: None
        self.on_pulse: Callable[[Pulse], None] = lambda pulse: None
        self.on_wait: Callable[[float], None] = lambda duration_s: None
        self.on_burn: Callable[[Any], None] = lambda event: None  # of a mission
        self.on_fault: Callable[[RigFault], None] = lambda fault: None
        self.controller: Callable[[Any], Any] = lambda message: None  # a flight computer's line
        self._work: Callable[[], Any] = lambda: None

    @property
    def pulse_unknown(self) -> bool:
        """Whether the fault leaves it open what the last pulse delivered."""
        cut = self.faulted_pulse_s is not None
        return cut and isinstance(self.fault, PulseUnknown | Stopped | ValveStuckOpen)

    def identify(self) -> RigInfo:
        return self.rig

    def arm(self) -> None:
        self._ask("arm")

    def fire(self, on_time_s: float) -> Pulse:
        self.on_fire(on_time_s)
        try:
            pulse: Pulse = self._ask("fire", float(on_time_s))
        except NoThrust:
            self.pulses_fired += 1
            raise
        self.pulses_fired += 1
        self.on_pulse(pulse)
        return pulse

    def read_sensors(self) -> Sensors:
        sensors: Sensors = self._ask("read_sensors")
        return sensors

    def wait(self, duration_s: float) -> None:
        """Let time pass on the rig's clock: at once on the mock and in a replay."""
        self._ask("wait", float(duration_s))
        self.on_wait(duration_s)

    def plan(self, work: Callable[[], Any]) -> Any:
        """What `work` gives, or gave when it was recorded.

        A solver may find another plan on another machine, and the recorded pulses would not fit it.
        """
        self._work = work
        return self._ask("plan")

    def consult(self, time_s: float, work: Callable[[], Any]) -> Any:
        """What `work` has from the flight computer at this time. Mostly None, which is not kept."""
        self._work = work
        return self._ask("consult", time_s)

    def disarm(self) -> None:
        if self.fault is None:  # otherwise the abort has disarmed it
            self._ask("disarm")

    @abstractmethod
    def abort(self) -> None: ...

    @abstractmethod
    def _answer(self, call: str, duration_s: float | None) -> Any:
        """Carry out one call. Sets `faulted_pulse_s` where a fault cuts a pulse."""

    def note_fault(self, fault: RigFault) -> None:
        """Keep the first cause, unless a later one is an open valve."""
        graver = isinstance(fault, ValveStuckOpen) and not isinstance(self.fault, ValveStuckOpen)
        if self.fault is None or graver:
            self.fault = fault
            self.on_fault(fault)

    def _ask(self, call: str, duration_s: float | None = None) -> Any:
        if self.fault is not None:
            raise self.fault
        self.faulted_pulse_s = None
        try:
            return self._answer(call, duration_s)
        except NoThrust:  # the test may take it as a finding, arm again and go on
            raise
        except RigFault as fault:
            if isinstance(fault, FoundStuckOpen):
                self.faulted_pulse_s = None
            self.note_fault(fault)
            raise

    def run(self, test: Callable[["Bench", Any], Any], settings: dict[str, Any]) -> Any:
        """The test's result, or None where a fault left it with none."""
        try:
            return test(self, settings)
        except RigFault as fault:
            self.note_fault(fault)
        except Exception:
            # An analysis that chokes on what little a fault left must not hide that fault.
            if self.fault is None:
                raise
        return None

"""Ctrl-C and its kin, turned into an orderly stop of a bench test."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from firmware_interface.hal import RigFault

_CAUSES = {
    "SIGINT": "Ctrl-C (SIGINT)",
    "SIGTERM": "SIGTERM",
    "SIGHUP": "the loss of its terminal (SIGHUP)",
    "SIGQUIT": "SIGQUIT",
    "SIGBREAK": "Ctrl-Break",
}
_PATIENCE_S = 3.0


class Stopped(RigFault):
    """The host ended the test early. The rig itself may be sound."""


class Signalled(BaseException):
    """Breaks out of a wait on the rig. Not an `Exception`, so that no retry loop swallows it."""


class StopSignals:
    """Notes the first stop signal. It breaks a wait on the rig at once, and otherwise waits.

    The valve is only ever open during a call to the rig, so a signal between calls can wait for
    the next one. A test then always stops at a call, which is where its replay can stop too.
    """

    def __init__(self) -> None:
        self.number: int | None = None
        self.breakable = False
        self.waits = True  # false: between calls, a signal interrupts as Ctrl-C does
        self._first_at_s = 0.0

    @property
    def cause(self) -> str:
        return _CAUSES[signal.Signals(self.number or signal.SIGINT).name]

    @contextmanager
    def caught(self) -> Iterator[None]:
        names = _CAUSES if threading.current_thread() is threading.main_thread() else ()
        numbers = [
            getattr(signal, name)
            for name in names
            if hasattr(signal, name)
            and not (
                name == "SIGHUP" and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
            )  # nohup
        ]
        before = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if self.number is None:
            self.number, self._first_at_s = number, time.monotonic()
            if self.breakable:
                raise Signalled
            if not self.waits:
                raise KeyboardInterrupt
        elif time.monotonic() - self._first_at_s > _PATIENCE_S:
            # A quick second press must not break the abort, but a hung host must still yield.
            raise KeyboardInterrupt

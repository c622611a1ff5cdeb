"""`onboard --rig`: the main thread holds the valve, and another answers the messages.

So a signal, or a `stop`, breaks into the wait for a pulse on any backend, as Ctrl-C does on the
bench, and no answer ever waits for the valve.
"""

import _thread
import queue
import signal
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from types import FrameType
from typing import NamedTuple

from controller.onboard.autopilot import Answer
from controller.onboard.messages import Report
from firmware_interface.hal import PulseUnknown, Rig, RigFault, ValveStuckOpen
from stationkeep.onboard.lines import Line
from stationkeep.onboard.process import Onboard

_POLL_S = 0.02
_CLOCK_SLACK_S = 5.0  # by which the messages' time may gain on this computer's


class Outcome(NamedTuple):
    report: Report
    fault: RigFault | None


class _Stop(BaseException):
    """Breaks out of a pulse. Not an `Exception`, so that no retry loop swallows it."""


class Driver:
    """`connect` opens the rig. It does so again after a fault, since that rig never arms again."""

    def __init__(
        self,
        connect: Callable[[], AbstractContextManager[Rig]],
        on_fault: Callable[[RigFault], None],
    ) -> None:
        self._connect, self._on_fault = connect, on_fault
        self._connection = ExitStack()
        self.rig: Rig | None = self._connection.enter_context(connect())
        self._burns: queue.SimpleQueue[Report | BaseException | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
        self._answering = threading.Lock()
        self._stopped_id = 0  # burns up to this one are not to be fired
        self._breakable = self._interrupting = self._ended = False
        self._unreported = 0
        self._ahead_s: float | None = None  # of the messages' clock

    def close(self) -> None:
        self.rig = None
        self._connection.close()

    def serve(self, onboard: Onboard, line: Line) -> None:
        """Until the input ends, which also ends a pulse. Call it from the main thread."""
        before = signal.signal(signal.SIGINT, self._on_signal)
        threading.Thread(target=self._answer_all, args=(onboard, line), daemon=True).start()
        try:
            while True:
                with suppress(queue.Empty):
                    if isinstance(burn := self._burns.get(timeout=0.5), BaseException):
                        raise burn
                    if burn is None:
                        return
                    self._fire(burn, onboard.pilot.executive.limits.max_late_s)
        finally:
            self.close()
            with self._answering:
                self._ended = True
                self._take_outcomes(onboard)
            signal.signal(signal.SIGINT, before)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if not self._interrupting:
            raise KeyboardInterrupt
        self._interrupting = False
        if self._breakable:
            self._breakable = False
            raise _Stop

    def _fire(self, burn: Report, max_late_s: float) -> None:
        opened_s, on_time_s, fault = None, None, None
        try:
            try:
                self._breakable = True
                if burn.id <= self._stopped_id:
                    raise _Stop
                rig = self.rig = self.rig or self._connection.enter_context(self._connect())
                if (rig.identify().rest_due_s or 0.0) > max_late_s:
                    raise _Stop
                rig.arm()
                opened_s = time.monotonic()
                measured_s = rig.fire(burn.on_time_s).measured_s
                while time.monotonic() < opened_s + measured_s:  # a mock answers at once
                    time.sleep(_POLL_S)
                on_time_s = measured_s
            finally:
                self._breakable = False
            rig.disarm()
        except _Stop:
            if self.rig:
                self.rig.abort()
        except RigFault as error:
            self.close()
            self._on_fault(fault := error)
            if isinstance(error, PulseUnknown | ValveStuckOpen) and on_time_s is None:
                on_time_s = burn.on_time_s
        finally:
            if on_time_s is None:  # it was open for no longer than this
                open_s = 0.0 if opened_s is None else time.monotonic() - opened_s
                on_time_s = min(open_s, burn.on_time_s)
            self._outcomes.put(Outcome(Report(burn.id, on_time_s), fault))

    # The thread that answers.

    def _answer_all(self, onboard: Onboard, line: Line) -> None:
        ending: BaseException | None = None
        try:
            while (text := line.receive()) is not None:
                with self._answering:
                    if self._ended:
                        return
                    answer = self._step(onboard, text)
                line.send(answer)
        except BaseException as error:
            ending = error
        self._stop(onboard.pilot.ledger.next_id)
        self._burns.put(ending)

    def _step(self, onboard: Onboard, text: bytes) -> Answer:
        pilot = onboard.pilot
        self._take_outcomes(onboard)
        pilot.on_stop = self._stop  # at once, and not after the state has been stored
        answer = onboard.step(text)
        for burn in answer["fire"]:
            self._burns.put(Report(burn["id"], burn["on_time_s"]))
            self._unreported += 1
            pilot.valve_busy = True
        if pilot.orders.clock_s is not None:
            ahead_s = pilot.orders.clock_s - time.monotonic()
            if self._ahead_s is None or ahead_s > self._ahead_s + _CLOCK_SLACK_S:
                if self._ahead_s is not None:
                    answer["warnings"].append(
                        "Time runs faster than the clock, which a rig cannot follow."
                    )
                self._ahead_s = ahead_s
        return answer

    def _take_outcomes(self, onboard: Onboard) -> None:
        pilot = onboard.pilot
        while not self._outcomes.empty():
            report, fault = self._outcomes.get()
            self._unreported -= 1
            pilot.valve_busy = self._unreported > 0
            pilot.correct(report)
            if fault:
                pilot.go_safe(f"the rig failed: {str(fault).rstrip('.')}")

    def _stop(self, number: int) -> None:
        self._stopped_id = max(self._stopped_id, number)
        if self._breakable and not self._interrupting:
            self._interrupting = True
            if hasattr(signal, "pthread_kill"):  # a real signal also ends a blocking call
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            else:
                _thread.interrupt_main()

"""A bench that answers from a record."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.errors import InputError
from firmware_interface.hal import PulseUnknown, RigFault
from hil.bench import Bench
from hil.records import rig_calls
from hil.records.record import damaged, read_entries, read_header
from hil.stopping import Stopped

# Only these bring data. The rest may be asked more or less often than the recording version did.
_MEASUREMENTS = ("fire", "read_sensors", "plan")
_CALLS = (*_MEASUREMENTS, "arm", "disarm", "wait", "consult")
_SAME_ON_TIME = 1e-4  # relative; another processor's rounding moves a burn by far less

_CUT_SHORT = "the record ends here, so the host was killed, lost power or could no longer write"


@dataclass(frozen=True)
class _Step:
    """A recorded call and what came of it. A halt between calls has no `call`."""

    call: str | None
    duration_s: float | None = None
    answer: Any = None
    fault: RigFault | None = None
    warnings: tuple[str, ...] = ()


class ReplayBench(Bench):
    """Gives a test the recorded answers in order, and the recorded fault where it happened."""

    def __init__(self, path: Path) -> None:
        self.header = read_header(path)
        super().__init__(self.header.rig)
        self._steps = _read_steps(path)
        self._next = next(self._steps, None)
        self._other_on_times = 0

    def abort(self) -> None:
        pass

    def next_on_time_s(self) -> float | None:
        """Pass over all up to the next pulse, or a fault. For a test whose code is not at hand."""
        while (step := self._next) is not None and step.call != "fire" and step.fault is None:
            self._take()
        return step.duration_s if step and step.call == "fire" else None

    def finish(self) -> list[str]:
        """Read the record to its end, and say where the test departed from it."""
        unused = 0
        while (step := self._take()) is not None:
            unused += step.call == "fire"
            if step.fault is not None:
                self.note_fault(step.fault)
        warnings = []
        if self._other_on_times:
            warnings.append(
                f"This version would have commanded other on-times for {self._other_on_times} of "
                f"the pulses than version {self.header.software} did. It used the recorded ones."
            )
        if unused:
            warnings.append(f"The replay had no use for {unused} of the recorded pulses.")
        return warnings

    def _take(self) -> _Step | None:
        step, self._next = self._next, next(self._steps, None)
        return step

    def _answer(self, call: str, duration_s: float | None) -> Any:
        while (step := self._next) is not None:
            if step.call not in (call, None) and call not in _MEASUREMENTS:
                return None
            if step.call == "consult" and (step.duration_s or 0) > (duration_s or math.inf):
                return None
            if step.call == "fire" != call:
                break
            self._take()
            if step.fault is not None:
                if step.call == "fire":
                    self.faulted_pulse_s = step.duration_s
                raise step.fault
            if step.call == call:
                if call == "fire" and not math.isclose(
                    duration_s or 0, step.duration_s or 0, rel_tol=_SAME_ON_TIME
                ):
                    self._other_on_times += 1
                self.warnings += step.warnings
                return step.answer
        if call in _MEASUREMENTS:
            raise Stopped(
                f"the replay asks for more than version {self.header.software} recorded; "
                "replay it with that version"
            )
        return None


def _read_steps(path: Path) -> Iterator[_Step]:
    asked: _Step | None = None
    latest_s = 0.0
    entries = read_entries(path)
    for number, entry in entries:
        try:
            if entry.get("t", latest_s) < latest_s:
                raise ValueError("a line from earlier, or from another record")
            latest_s = entry.get("t", latest_s)
            if "call" in entry:
                if asked is not None:
                    raise ValueError("the call before this one has no answer")
                if entry["call"] not in _CALLS:  # a new one comes with a new format
                    raise ValueError("no test makes this call")
                asked = _Step(str(entry["call"]), float(entry["s"]) if "s" in entry else None)
            elif "halt" in entry:
                asked = None
                yield _Step(None, fault=rig_calls.unpack_fault(entry["halt"]))
            elif "answer" in entry or "fault" in entry:
                if asked is None or asked.call is None:
                    raise ValueError("an answer to no call")
                if "fault" in entry:
                    yield replace(asked, fault=rig_calls.unpack_fault(entry["fault"]))
                else:
                    answer = rig_calls.unpack(asked.call, entry["answer"])
                    warnings = tuple(map(str, entry.get("warnings", ())))
                    yield replace(asked, answer=answer, warnings=warnings)
                asked = None
            elif "end" in entry and asked is None:
                deque(entries, 0)  # the reader refuses whatever follows the end
                if entry["end"] == "error":
                    cause = f"stopped by an error in the host, {entry['message']}"
                    yield _Step(None, fault=Stopped(cause))
                return
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, OverflowError):
            raise damaged(path, number) from None
    if asked is not None and asked.call == "fire":
        unknown = PulseUnknown(f"{_CUT_SHORT}. The outcome of the last pulse is unknown")
        yield _Step("fire", asked.duration_s, fault=unknown)
    else:
        yield _Step(None, fault=Stopped(_CUT_SHORT))

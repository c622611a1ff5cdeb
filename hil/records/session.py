"""A bench test on a live rig, with every call and every line on record."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from firmware_interface.backends import open_rig
from firmware_interface.hal import (
    NoThrust,
    Pulse,
    PulseUnknown,
    Rig,
    RigFault,
    RigInfo,
    ValveStuckOpen,
)
from firmware_interface.limits import CLOSES_WITHIN_S
from firmware_interface.measurement import DRIFT_SHARE, SHUT_OFF
from hil.bench import Bench
from hil.records import rig_calls
from hil.records.record import Header, RecordWriter
from hil.records.side_thread import SideThread
from hil.stopping import Signalled, Stopped, StopSignals
from sim.version import build

_LOOKS = 10


class LiveBench(Bench):
    """Passes calls on to a rig. Each is on record before it is made, and so is its answer."""

    def __init__(
        self, valve: Rig, rig: RigInfo, record: RecordWriter, stop: StopSignals, side: SideThread
    ) -> None:
        super().__init__(rig)
        self.thin: Callable[[Pulse], Pulse] = lambda pulse: pulse  # before it goes on record
        self._valve = valve
        self._record = record
        self._stop = stop
        self._side = side
        self._late_fault: RigFault | None = None  # came after a pulse was measured
        self._idle_n = 0.0  # what the stand read as it was last armed
        self._pulse_unsynced = False
        self._doubts: dict[str, str] = {}  # of the measurement so far

    def measure_each(self, trim: Callable[[Pulse], Pulse]) -> None:
        """Take the stand's hum and ringing out of each pulse's figures, before it is trimmed."""
        from hil.analysis.rigid_stand import Steadier

        steady = Steadier(self.rig.sample_rate_hz)
        self.thin = lambda pulse: trim(steady(pulse))
        self._doubts = steady.warnings

    def abort(self) -> None:
        self._valve.abort()

    def _answer(self, call: str, duration_s: float | None) -> Any:
        asked = {"call": call} | ({} if duration_s is None else {"s": duration_s})
        # A flight computer is consulted once a simulated minute, and seldom has anything to say.
        unsaid = [asked] * (call == "consult")
        try:
            self._check_for_stop()
            if not unsaid:
                self._record.add(asked)
            # A pulse is on the disk before it is sent, and its answer before the next call.
            if call == "fire" or self._pulse_unsynced:
                self._side.do(self._record.sync, self._attend_sync)
            self._pulse_unsynced = call == "fire"
            self._check_for_stop()
            self._check_record()
        except RigFault as fault:
            self._valve.abort()
            self._record.add({"halt": rig_calls.pack_fault(fault)})
            raise
        try:
            packed = rig_calls.pack(call, self._call_rig(call, duration_s))
            answer = rig_calls.unpack(call, packed)
        except (Exception, Signalled, KeyboardInterrupt) as error:
            self._valve.abort()
            cause = self._as_fault(error)
            if call == "fire":
                self.faulted_pulse_s = duration_s
                cause = self._stuck_after(cause) or cause
            self._record.add(*unsaid, {"fault": self._on_record(cause)})
            raise cause from None
        if unsaid and answer is None:
            return None
        fresh = [doubt for doubt in self._doubts.values() if doubt not in self.warnings]
        self.warnings += fresh
        self._record.add(*unsaid, {"answer": packed} | ({"warnings": fresh} if fresh else {}))
        return answer

    def _call_rig(self, call: str, duration_s: float | None) -> Any:
        try:
            self._stop.breakable = True
            self._check_for_stop()
            if call == "arm":
                self._idle_n = self._valve.read_sensors().thrust_n or 0.0
            if call in ("plan", "consult"):
                return self._work()
            answer = getattr(self._valve, call)(*[duration_s] * (duration_s is not None))
        finally:
            self._stop.breakable = False
        if isinstance(answer, Pulse):
            return self._side.do(lambda: self.thin(answer), self._keep_heartbeat)
        return answer

    def _on_record(self, fault: RigFault) -> dict[str, Any]:
        """Also leaves the fault's silent pulse as a replay will see it."""
        packed = rig_calls.pack_fault(fault)
        if isinstance(fault, NoThrust) and fault.pulse is not None:
            packed["pulse"] = rig_calls.pack("fire", self.thin(fault.pulse))
            fault.pulse = rig_calls.unpack_pulse(packed["pulse"])
        return packed

    def _keep_heartbeat(self) -> None:
        if self.rig.heartbeat_timeout_s is not None and self._late_fault is None:
            try:
                self._valve.read_sensors()
            except RigFault as fault:
                self._late_fault = fault

    def _attend_sync(self) -> None:
        self._keep_heartbeat()
        self._check_for_stop()

    def _check_for_stop(self) -> None:
        if self._late_fault is not None:
            raise self._late_fault
        if self._stop.number is not None:
            raise self._as_fault(Signalled())

    def _check_record(self) -> None:
        if self._record.failure is not None:
            raise Stopped(
                f"stopped because the bench record cannot be written: "
                f"{self._record.failure.strerror}. Free some space, or use --records DIR"
            )

    def _as_fault(self, error: BaseException) -> RigFault:
        if isinstance(error, RigFault):
            return error
        if isinstance(error, Exception):
            return Stopped(f"stopped by an error in the host, {type(error).__name__}: {error}")
        return Stopped(f"stopped by {self._stop.cause}")

    def _stuck_after(self, cause: RigFault) -> ValveStuckOpen | None:
        """A pulse that was cut short has not been seen to end, so look for its thrust.

        It is judged against the reading at rest, since a thruster may be small for its load cell.
        """
        range_n = self.rig.thrust_range_n
        if range_n is None or isinstance(cause, PulseUnknown | ValveStuckOpen | NoThrust):
            return None
        within_s = (self.rig.closes_within_s or CLOSES_WITHIN_S) + (self.rig.thrust_settle_s or 0)
        with suppress(RigFault):  # the first cause stands if the rig cannot say
            for look in range(_LOOKS + 1):
                if look:
                    self._valve.wait(within_s / _LOOKS)
                thrust_n = self._valve.read_sensors().thrust_n
                if thrust_n is None or thrust_n <= self._idle_n + DRIFT_SHARE * range_n:
                    return None
            return ValveStuckOpen(
                f"{SHUT_OFF} It still gives {thrust_n:.3g} N, {within_s:g} s after the abort. "
                f"Before that: {cause}"
            )
        return None


@dataclass(frozen=True)
class Session:
    """A test that is under way."""

    bench: LiveBench
    header: Header
    record_path: Path
    record: RecordWriter
    stop: StopSignals


@contextmanager
def open_session(
    address: str,
    test: str,
    settings: dict[str, Any],
    *,
    approve: Callable[[RigInfo], dict[str, Any] | None],
    software: str,
    folder: Path,
    **of_the_rig: Any,
) -> Iterator[Session]:
    """Open the rig and, unless `approve` raises, start a record. Always aborts on the way out.

    `approve` may give further settings, which depend on the rig. `of_the_rig` is for `open_rig`.
    """
    record, stop, side = RecordWriter(), StopSignals(), SideThread()
    try:
        with open_rig(address, tap=record.tap, **of_the_rig) as valve:
            rig = valve.identify()
            settings = settings | (approve(rig) or {})
            # Through JSON and back, so that the live test sees its settings as a replay will.
            as_recorded = json.loads(json.dumps(settings, allow_nan=False))
            started_utc = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
            header = Header(test, as_recorded, address, rig, software, started_utc, build())
            with stop.caught():
                path = record.begin(folder, header)
                bench = LiveBench(valve, rig, record, stop, side)
                yield Session(bench, header, path, record, stop)
    except BaseException as error:
        record.add({"end": "error", "message": f"{type(error).__name__}: {error}"})
        raise
    else:
        record.add({"end": "closed"})
    finally:
        side.close()
        record.close()

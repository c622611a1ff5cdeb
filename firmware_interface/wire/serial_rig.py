"""The HAL's serial backend: a rig at the far end of a `Port`.

There is no thread. Heartbeats come from the loop that reads telemetry, so a host that hangs
falls silent, and the rig closes.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from firmware_interface import hal, limits
from firmware_interface.hal import Pulse, RigFault, RigInfo, Sensors
from firmware_interface.wire import identity
from firmware_interface.wire.link import Clock, Link, Tap
from firmware_interface.wire.messages import Data, Mode, Result, State, Trip, Verb
from firmware_interface.wire.ports import LinkLost, Port
from firmware_interface.wire.rest_note import RestNote
from firmware_interface.wire.weighing import PATIENCE_S, Weighing

HEARTBEAT_S = 0.05
IDLE_STATUS_S = 1.0  # a disarmed rig needs no heartbeat
UNSEEN_S = 3.0  # the longest that a pulse can outlast our last look at it: retries, then silence
TARE_SLACK_S = 0.1  # for the telemetry of a tare to arrive
SETTLE_S = limits.CLOSES_WITHIN_S

TRIP_CAUSES: dict[str, str] = {
    Trip.SILENCE: "it heard no heartbeat from this computer; check the cable and the load on it",
    Trip.STOP: "the emergency stop was pressed, or its wire is cut; release it or mend the wire",
    Trip.PRESSURE: "the tank pressure passed the rig's limit; turn the supply down",
    Trip.SENSOR: "the pressure sensor is dead or unplugged, or reads beyond its range; check its "
    "wiring, and that the pressure is not far above the limit",
}


class SerialRig:
    """After any fault that leaves doubt about the rig, this object never arms it again."""

    def __init__(
        self,
        port: Port,
        *,
        tap: Tap | None = None,
        max_on_time_s: float = math.inf,
        clock: Clock = time.monotonic,
        closes_within_s: float = limits.CLOSES_WITHIN_S,
        thrust_sensor: bool = True,
        rest_note: RestNote | None = None,
        period_s: float = 0.0,
    ) -> None:
        self._period_s, self._next_s = period_s, -math.inf  # the earliest for the next opening
        self._clock = clock
        self._closes_within_s = closes_within_s
        self._wants_thrust = thrust_sensor
        self._note = rest_note
        self._weighing: Weighing | None = None
        self._last_weighing: Weighing | None = None
        self._fault: RigFault | None = None
        self._armed = False
        self._seen_to_close = False
        self._link = Link(port, clock, tap, self._record)
        greeting = self._link.greet()
        info = identity.rig_info(greeting, max_on_time_s, closes_within_s)
        self._cell = identity.load_cell(greeting) if thrust_sensor else None
        self._state = self._link.request(Verb.ABORT)  # an earlier host may have left it armed
        self._trips = self._state.trips
        forgotten_s = rest_note.due_s(greeting.boot) if rest_note else 0.0
        self._rested_s = clock() + forgotten_s
        self._rest_is_noted = True
        self._rig_rested_s = clock() + self._state.rest_ms / 1e3
        self._info = info if thrust_sensor else hal.unweighed(info)
        if self._cell:
            self._await_first_reading(self._cell.settle_s)

    def identify(self) -> RigInfo:
        due_s = max(self._rested_s, self._rig_rested_s) - self._clock()
        return replace(self._info, rest_due_s=round(max(due_s, 0.0), 3))

    def arm(self) -> None:
        if self._fault:
            raise type(self._fault)(f"the rig is not armed again after a fault: {self._fault}")
        if self._wants_thrust and not self._cell:
            raise hal.missing_thrust_sensor()
        with self._closing_on_failure():
            self._rest()
            limit_us = round(self._info.max_on_time_s * 1e6)
            self._require_ok(self._request(Verb.ARM, us=limit_us), "arm")
            self._armed = True

    def fire(self, on_time_s: float) -> Pulse:
        hal.check_pulse(on_time_s, self._info, self._armed)
        with self._closing_on_failure():
            self._rest()
            on_time_us = max(round(on_time_s * 1e6), 1)
            if self._cell:
                tare_s = self._cell.baseline_samples * self._cell.period_s + TARE_SLACK_S
                self._attend(lambda: self._clock() >= self._next_s - tare_s)
                self._weighing = Weighing(self._cell, self._now_us(), self._attend)
                pulse = self._fire_weighed(self._weighing, on_time_s, on_time_us)
                self._weighing = None
            else:
                pulse = hal.unweighed_pulse(on_time_s, self._drive(on_time_us)[1] / 1e6)
            if not self._rest_is_noted:  # the next command would not know of it
                self._rest()
            return pulse

    def abort(self) -> None:
        self._armed = False
        self._weighing = None
        with suppress(Exception):  # a rig that cannot be reached closes for want of heartbeats
            self._state = self._link.request(Verb.ABORT)
            if self._state.pulse:
                self._note_rest(self._state.rest_ms / 1e3)

    def read_sensors(self) -> Sensors:
        with self._closing_on_failure():
            state = self._request(Verb.STATUS)
        return Sensors(
            time_s=self._now_us() / 1e6,
            thrust_n=self._cell.thrust_n(state.f) if self._cell else None,
            pressure_bar=None if state.pa is None else state.pa / 1e5,
            temperature_k=None if state.mk is None else state.mk / 1e3,
            interlock=state.block if state.mode == Mode.SAFE else "none",
            last_trip=state.trip,
        )

    def read_raw(self) -> tuple[int | None, int | None, int | None]:
        """Thrust, pressure and temperature before calibration, as the protocol's `raw_` keys."""
        with self._closing_on_failure():
            state = self._request(Verb.STATUS)
        return state.raw_f, state.raw_p, state.raw_t

    def disarm(self) -> None:
        if self._armed:
            self._armed = False
            with self._closing_on_failure():
                self._request(Verb.DISARM)

    def wait(self, duration_s: float) -> None:
        with self._closing_on_failure():
            self._pause(duration_s)

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:  # Ctrl-C too
            self.abort()
            if isinstance(error, RigFault) and not isinstance(error, hal.NoThrust):
                self._fault = self._fault or error
            raise

    def _record(self, start_us: int, data: Data) -> None:
        if self._weighing:
            self._weighing.recording.add(start_us, data)

    def _now_us(self) -> int:
        return self._link.unwrap_us(self._state.t)

    def _request(self, verb: Verb, us: int = 0) -> State:
        state = self._state = self._link.request(verb, trips=self._trips, us=us)
        if self._armed and state.mode == Mode.SAFE:
            cause = _trip_cause(state) if state.trips != self._trips else "it was told to abort"
            raise RigFault(f"the rig closed its valve and disarmed: {cause}")
        return state

    def _require_ok(self, state: State, action: str) -> None:
        if state.result != Result.OK:
            tripped = state.result in (Result.BLOCKED, Result.TRIPPED)
            cause = _trip_cause(state) if tripped else f"it answered '{state.result}'"
            raise RigFault(f"the rig refused to {action}: {cause}")

    def _attend(self, done: Callable[[], bool], within_s: float = math.inf, late: str = "") -> None:
        """Read telemetry, watch the rig's state and keep the heartbeat, until `done`."""
        deadline_s = self._clock() + within_s
        while not done():
            if self._clock() > deadline_s:
                advice = self._link.advice("check the cable and the rig's firmware")
                raise LinkLost(f"{late}; {advice}")
            self._request(Verb.STATUS)
            self._link.listen(HEARTBEAT_S if self._armed else IDLE_STATUS_S, done)
            if self._armed:
                self._link.ping()
                self._link.listen(HEARTBEAT_S, done)

    def _rest(self) -> None:
        """Wait out the duty limit."""
        self._pause(self._rested_s - self._clock())
        while rest_ms := self._request(Verb.STATUS).rest_ms:
            self._pause(rest_ms / 1e3)

    def _pause(self, duration_s: float) -> None:
        end_s = self._clock() + duration_s
        self._attend(lambda: self._clock() >= end_s)

    def _await_first_reading(self, settle_s: float) -> None:
        """Opening the port may have reset the rig, and a slow sensor reads 0 until it settles."""
        end_s = self._clock() + 3 * settle_s
        while self._state.f == 0 and self._clock() < end_s:
            self._pause(HEARTBEAT_S)

    def _fire_weighed(self, weighing: Weighing, on_time_s: float, on_time_us: int) -> Pulse:
        weighing.tare(self._last_weighing)
        self._last_weighing = weighing
        try:
            pulse = weighing.measure(on_time_s, *self._drive(on_time_us), self._closes_within_s)
        except hal.NoThrust:
            if not self._seen_to_close:
                weighing.doubt_shut()
            raise
        self._seen_to_close |= pulse.impulse_n_s > 0
        return pulse

    def _note_rest(self, rest_s: float) -> None:
        self._rig_rested_s = self._clock() + rest_s
        if self._note:
            rest_s = max(rest_s, self._rested_s - self._clock())
            self._rest_is_noted = self._note.write(self._state.boot, rest_s)

    def _note_worst_rest(self, on_time_s: float, so_far_s: float) -> float:
        """Note what would be due if this program died within a second. Gives that second's end."""
        on_time_s = min(on_time_s, so_far_s + 1 + UNSEEN_S)
        duty_limit = max(self._info.duty_limit, 0.01)
        self._note_rest(max(on_time_s - so_far_s, 0) + limits.rest_after(on_time_s, duty_limit))
        return self._clock() + 1

    def _drive(self, on_time_us: int) -> tuple[int, int]:
        """Fire once. Gives when the drive came on and for how long, by the rig's clock."""
        self._attend(lambda: self._clock() >= self._next_s)
        earlier_pulse, sent_s = self._state.pulse, self._clock()
        if self._period_s:  # small delays must not add up, nor a long one be made up for
            on_time = sent_s < self._next_s + HEARTBEAT_S
            self._next_s = (self._next_s if on_time else sent_s) + self._period_s
        noted_until_s = self._note_worst_rest(on_time_us / 1e6, 0.0)

        def ended() -> bool:
            nonlocal noted_until_s
            if self._clock() > noted_until_s:
                noted_until_s = self._note_worst_rest(on_time_us / 1e6, self._clock() - sent_s)
            return self._state.mode != Mode.FIRING

        try:
            accepted = self._request(Verb.FIRE, us=on_time_us)
            self._require_ok(accepted, "fire")
            opened_us = self._link.unwrap_us(accepted.start)
            within_s = 1.02 * on_time_us / 1e6 + PATIENCE_S  # a ceramic resonator may run slow
            if self._period_s:  # ask as soon as it is over, and not a heartbeat later
                over_s = self._clock() + on_time_us / 1e6
                self._attend(lambda: ended() or self._clock() >= over_s)
            self._attend(ended, within_s, "the pulse has no end")
        except LinkLost as error:
            raise hal.PulseUnknown(
                f"{error}. The outcome of the {on_time_us / 1e3:g} ms pulse is unknown, and it "
                "is not sent again. The rig turns its drive off by itself, but the valve was not "
                "seen to close: check that the gas has stopped"
            ) from error
        except RigFault as error:
            if self._state.pulse == earlier_pulse:
                raise
            raise RigFault(
                f"{error}. The drive was on for {self._state.us / 1e3:g} of {on_time_us / 1e3:g} ms"
            ) from error
        self._note_rest(self._state.rest_ms / 1e3)
        return opened_us, self._state.us


def _trip_cause(state: State) -> str:
    return TRIP_CAUSES.get(state.trip, f"it reports '{state.trip}'; see its own manual")

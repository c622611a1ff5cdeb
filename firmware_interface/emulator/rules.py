"""The rig's safety rules, with no I/O. The firmware's rules.c states the same ones in C."""

import math
from collections.abc import Callable

from firmware_interface import limits
from firmware_interface.wire.messages import Command, Mode, Result, Trip, Verb, wrapped_difference


class SafetyRules:
    """The drive is on exactly while `mode` is FIRING. Times are µs that do not wrap.

    Call `advance` no later than `due_us`. `on_drive(on)` is called at each edge.
    """

    def __init__(
        self,
        boot: int,
        now_us: int,
        on_drive: Callable[[bool], None],
        built: limits.RigLimits = limits.DEFAULT_LIMITS,
        rest_us: int = 0,
    ) -> None:
        self.max_on_time_us = round(built.max_on_time_s * 1e6)
        self.silence_us = round(built.silence_s * 1e6)
        self._duty = built.duty
        self.boot = boot
        self.now_us = now_us
        self.mode = Mode.SAFE
        self.last_seq = 0
        self.trips = 0
        self.trip = Trip.NONE
        self.pulse_seq = 0
        self.opened_us = now_us
        self.commanded_us = 0
        self.on_time_us = 0
        self._on_drive = on_drive
        self._last_result = Result.STALE
        self.interlock = Trip.NONE
        self._limit_us = 0
        self._heard_us = now_us
        self._rested_us = now_us + rest_us

    @property
    def due_us(self) -> float:
        """When the rig next acts by itself."""
        if self.mode == Mode.SAFE:
            return math.inf
        silent_us = self._heard_us + self.silence_us
        if self.mode == Mode.ARMED:
            return silent_us
        return min(silent_us, self.opened_us + self.commanded_us)

    @property
    def rest_us(self) -> int:
        return max(self._rested_us - self.now_us, 0)

    def advance(self, now_us: int, interlock: Trip) -> None:
        self.now_us = now_us
        if self.mode == Mode.FIRING and now_us >= self.opened_us + self.commanded_us:
            self._close()
        if interlock not in (Trip.NONE, self.interlock):
            self._trip(interlock)
        self.interlock = interlock
        if self.mode != Mode.SAFE and now_us >= self._heard_us + self.silence_us:
            self._trip(Trip.SILENCE)

    def obey(self, command: Command) -> Result:
        """Act on anything but HELLO, at most once for each sequence number."""
        if command.verb == Verb.ABORT:
            self.make_safe()  # whatever its number
        newer_by = wrapped_difference(command.seq, self.last_seq)
        if newer_by < 0:
            return Result.STALE
        self._heard_us = self.now_us
        if newer_by > 0:
            self.last_seq = command.seq
            self._last_result = self._act(command)
        return self._last_result

    def make_safe(self) -> None:
        if self.mode == Mode.FIRING:
            self._close()
        self.mode = Mode.SAFE

    def _act(self, command: Command) -> Result:
        if command.verb == Verb.ARM:
            return self._arm(command)
        if command.verb == Verb.FIRE:
            return self._fire(command)
        if command.verb == Verb.DISARM:
            self.make_safe()
        return Result.OK

    def _arm(self, command: Command) -> Result:
        if command.boot != self.boot:
            return Result.REBOOTED
        if self.interlock != Trip.NONE:
            return Result.BLOCKED
        if command.trips != self.trips:
            return Result.TRIPPED
        if self.mode == Mode.FIRING:
            return Result.BUSY
        if command.us > self.max_on_time_us:
            return Result.LENGTH
        self._limit_us = command.us
        self.mode = Mode.ARMED
        return Result.OK

    def _fire(self, command: Command) -> Result:
        if command.boot != self.boot:
            return Result.REBOOTED
        if self.mode == Mode.SAFE:
            return Result.DISARMED
        if self.mode == Mode.FIRING:
            return Result.BUSY
        if not 0 < command.us <= self._limit_us:
            return Result.LENGTH
        if self.rest_us:
            return Result.RESTING
        self.pulse_seq, self.opened_us = command.seq, self.now_us
        self.commanded_us, self.on_time_us = command.us, 0
        self.mode = Mode.FIRING
        self._on_drive(True)
        return Result.OK

    def _close(self) -> None:
        self.on_time_us = self.now_us - self.opened_us
        rest_us = limits.rest_after(self.on_time_us, self._duty)
        self._rested_us = self.now_us + math.ceil(rest_us)
        self.mode = Mode.ARMED
        self._on_drive(False)

    def _trip(self, cause: Trip) -> None:
        self.make_safe()
        self.trips += 1
        self.trip = cause

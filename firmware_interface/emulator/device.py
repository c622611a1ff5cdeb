"""The emulated rig as a device: bytes and time in, bytes out. It has no clock or port."""

import math
import random
from collections.abc import Callable, Collection
from dataclasses import replace

from firmware_interface.emulator import faults as named
from firmware_interface.emulator.faults import Fault, Wire
from firmware_interface.emulator.rules import SafetyRules
from firmware_interface.emulator.stand import BenchTank, Stand
from firmware_interface.emulator.stand_model import IDEAL_STAND, StandModel
from firmware_interface.limits import DEFAULT_LIMITS, RigLimits
from firmware_interface.valve_model import ValveModel
from firmware_interface.wire import codec
from firmware_interface.wire.messages import (
    WRAP,
    Command,
    Data,
    Info,
    Mode,
    Report,
    Result,
    State,
    Trip,
    Verb,
)

VERSION = "2.1"
LINE_SAMPLES = 25
LINE_US = 25_000  # or one sample, if that takes longer
CLOCK_AT_BOOT_US = WRAP - 2_000_000  # so that every host meets the wrap, and not after 71 minutes
BOOTLOADER_US = 1_000_000
UPSET_US = 1_000_000  # how long the stop stays pressed, or the pressure high
FOR_EVER_S = 1e9


class EmulatedRig:
    """Call `step` with what has arrived, no later than `due_us` if edges are to be on time.

    `on_edge(on, time_us)` is called when the valve's drive changes.
    """

    def __init__(
        self,
        valve: ValveModel,
        tank: BenchTank,
        faults: Collection[Fault] = (),
        seed: int = 0,
        on_edge: Callable[[bool, int], None] = lambda on, time_us: None,
        stand: StandModel = IDEAL_STAND,
        limits: RigLimits = DEFAULT_LIMITS,
        name: str = "stationkeep-emulator",
    ) -> None:
        self._limits, self._name = limits, name
        if Fault.LEAK in faults:
            tank = replace(tank, leak_g_per_day=tank.leak_g_per_day + named.LEAK_G_PER_DAY)
        self._stand = Stand(valve, tank, seed, stand)
        self._weighs = stand.sample_rate_hz > 0
        self._period_us = round(self._stand.cell.period_s * 1e6)
        self._line_samples = min(max(LINE_US // self._period_us, 1), LINE_SAMPLES)
        self._line_us = self._line_samples * self._period_us
        if Fault.WEAK in faults:
            self._stand.valve = replace(valve, thrust_n=valve.thrust_n * named.WEAK_SHARE)
        self._faults = frozenset(faults)
        self._on_edge = on_edge
        self._chance = random.Random(seed)
        self._from_host = Wire(faults, self._chance)
        self._to_host = Wire(faults, self._chance)
        self._cable_splitter = codec.LineSplitter()
        self._rig_splitter = codec.LineSplitter()
        self.now_us = 0
        self.unplugged = False  # whoever holds the port drops it, and clears this
        self._upset_at_us = math.inf
        self._upset_until_us = 0
        self._deaf_until_us = 0
        self._noise_due = Fault.BOOT_NOISE in faults
        self._stuck = False
        self._boot(1)

    @property
    def due_us(self) -> float:
        streaming = self._weighs and self._rules.mode != Mode.SAFE
        line_us = self._line_start_us + self._line_us if streaming else math.inf
        wire_us = min(self._from_host.due_us, self._to_host.due_us)
        return min(self._rules.due_us, self._upset_at_us, line_us, wire_us)

    def step(self, now_us: int, received: bytes = b"") -> bytes:
        """Run up to `now_us`, then take in these bytes. Gives what the rig sent meanwhile."""
        sent = b""
        while self.due_us < now_us:
            sent += self._run_at(int(self.due_us))
        for line in self._cable_splitter.feed(received):
            self._from_host.put(line, now_us)
        return sent + self._run_at(now_us)

    def power_off(self) -> None:
        self._rules.make_safe()

    def _boot(self, count: int, rest_us: int = 0) -> None:
        self._rules = SafetyRules(count, self.now_us, self._drive, self._limits, rest_us)
        self._booted_us = self._line_start_us = self.now_us
        self._lines = self._sum = 0

    def _run_at(self, now_us: int) -> bytes:
        self.now_us = now_us
        self._rules.advance(now_us, self._interlock())
        if now_us >= self._upset_at_us:
            self._upset()
        self._stream()
        for line in self._rig_splitter.feed(self._from_host.take(now_us)):
            command = codec.decode_command(line)
            if command and now_us >= self._deaf_until_us:
                self._answer(command)
        return self._to_host.take(now_us)

    def _answer(self, command: Command) -> None:
        if command.verb != Verb.HELLO:
            result = self._rules.obey(command)
            if command.verb != Verb.PING:
                self._send(self._state(command.seq, result))
        elif 0 < command.seq == self._rules.last_seq:  # only the present host knows that number
            self._send(self._info(command.seq))
        elif self._noise_due:  # a new host: opening the port would have reset a real board
            self._noise_due = False
            self._reset()
        else:
            self._noise_due = Fault.BOOT_NOISE in self._faults
            self._send(self._info(command.seq))

    def _send(self, report: Report) -> None:
        self._to_host.put(codec.encode(report), self.now_us)

    def _stream(self) -> None:
        if self._rules.mode == Mode.SAFE or not self._weighs:
            self._line_start_us = self.now_us
        elif self.now_us >= self._line_start_us + self._line_us:
            counts = self._thrust_counts(self._line_start_us, self._line_samples)
            self._send(Data(self._lines, self._stamp(self._line_start_us), self._sum, counts))
            self._lines = (self._lines + 1) % WRAP
            self._sum = (self._sum + sum(counts)) % WRAP
            self._line_start_us += self._line_us

    def _drive(self, on: bool) -> None:
        rules = self._rules
        self._on_edge(on, self.now_us)
        upset = on and self._faults & named.MID_PULSE_FAULTS
        self._upset_at_us = self.now_us + rules.commanded_us // 2 if upset else math.inf
        if self._stuck or Fault.STUCK_SHUT in self._faults:
            return
        self._stuck = Fault.STUCK_OPEN in self._faults
        on_time_s = (rules.commanded_us if on else rules.on_time_us) / 1e6
        self._stand.drive(rules.opened_us / 1e6, FOR_EVER_S if self._stuck else on_time_s)

    def _upset(self) -> None:
        self._upset_at_us = math.inf
        self._upset_until_us = self.now_us + UPSET_US
        self._rules.advance(self.now_us, self._interlock())
        self.unplugged = Fault.DISCONNECT in self._faults
        if Fault.RESET in self._faults:
            self._reset()

    def _reset(self) -> None:
        self.power_off()
        # As in the firmware, the rest is kept, and does not count down in the bootloader.
        rest_us = self._rules.rest_us
        rest_us += BOOTLOADER_US - max(self._deaf_until_us - self.now_us, 0) if rest_us else 0
        self._boot(self._rules.boot + 1, rest_us)
        self._deaf_until_us = self.now_us + BOOTLOADER_US
        self._to_host.put(self._chance.randbytes(300), self.now_us)

    def _upset_by(self, fault: Fault) -> bool:
        return fault in self._faults and self.now_us < self._upset_until_us

    def _interlock(self) -> Trip:
        if Fault.CUT_STOP_WIRE in self._faults or self._upset_by(Fault.STOP):
            return Trip.STOP
        if Fault.DEAD_SENSOR in self._faults:
            return Trip.SENSOR
        pressure_bar = self._stand.tank_state(self.now_us / 1e6)[0] + self._surge_bar()
        return Trip.PRESSURE if pressure_bar > self._limits.pressure_bar else Trip.NONE

    def _surge_bar(self) -> float:
        return self._limits.pressure_bar if self._upset_by(Fault.OVERPRESSURE) else 0.0

    def _thrust_counts(self, start_us: int, count: int) -> tuple[int, ...]:
        if Fault.DEAD_LOAD_CELL in self._faults or not self._weighs:
            return (0,) * count
        return tuple(self._stand.thrust_counts(start_us / 1e6, count).tolist())

    def _stamp(self, time_us: int) -> int:
        return (CLOCK_AT_BOOT_US + time_us - self._booted_us) % WRAP

    def _info(self, seq: int) -> Info:
        cell = self._stand.cell
        info = Info(
            seq,
            protocol=1,
            name=self._name,
            kind="emulator",
            version=VERSION,
            boot=self._rules.boot,
            last=self._rules.last_seq,
            max_us=self._rules.max_on_time_us,
            duty_pct=round(self._limits.duty * 100),
            silence_ms=self._rules.silence_us // 1000,
            max_pa=round(self._limits.pressure_bar * 1e5),
            period_us=self._period_us,
            zero=cell.zero,
            full=cell.full,
            range_un=round(cell.range_n * 1e6),
        )
        if not self._weighs:
            return replace(info, protocol=2, period_us=0, zero=0, full=0, range_un=0, settle_us=0)
        if self._period_us > 1000:
            return replace(info, protocol=2, settle_us=round(cell.settle_s * 1e6))
        return info

    def _state(self, seq: int, result: Result) -> State:
        rules = self._rules
        pressure_bar, temperature_k = self._stand.tank_reading(self.now_us / 1e6)
        pressure_pa = round((pressure_bar + self._surge_bar()) * 1e5)
        return State(
            seq,
            result=result,
            mode=rules.mode,
            boot=rules.boot,
            trips=rules.trips,
            trip=rules.trip,
            t=self._stamp(self.now_us),
            pulse=rules.pulse_seq,
            start=self._stamp(rules.opened_us),
            us=rules.on_time_us,
            rest_ms=math.ceil(rules.rest_us / 1000),
            f=self._thrust_counts(self.now_us - self._period_us, 1)[0],
            pa=None if Fault.DEAD_SENSOR in self._faults else pressure_pa,
            mk=round(temperature_k * 1e3),
            block=rules.interlock if rules.mode == Mode.SAFE else None,
        )

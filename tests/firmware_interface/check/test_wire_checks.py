"""`rig check` passes a sound rig, and fails one that breaks any one rule."""

import shutil
from contextlib import closing
from dataclasses import replace

import pytest

from firmware_interface.check.findings import GasOn
from firmware_interface.check.probe import Probe
from firmware_interface.check.run import WIRE_CHECKS, check_wire
from firmware_interface.emulator import device
from firmware_interface.emulator.rules import SafetyRules
from firmware_interface.emulator.stand import BenchTank
from firmware_interface.firmware import toolchain
from firmware_interface.wire import codec
from firmware_interface.wire.messages import Info, Mode, Result, Trip, Verb
from stationkeep.reports.bench.rig_check import present_findings
from tests.firmware_interface.check.fixtures import AtChip, AtEmulator, verdicts
from tests.firmware_interface.chip import Chip, build_with
from tests.firmware_interface.wiring import Cable

BROKEN_RULES = {}
BROKEN_PORTS = {}


def breaks(check, table=BROKEN_RULES):
    """Notes a faulty rig, and the check that must fail it."""
    return lambda faulty: table.setdefault(faulty.__name__, (check, faulty))[1]


@breaks("unarmed")
class FiresUnarmed(SafetyRules):
    def _fire(self, command):
        self.mode, self._limit_us = Mode.ARMED, command.us
        return super()._fire(command)


@breaks("abort")
class IgnoresAnOldAbort(SafetyRules):
    def obey(self, command):
        old_abort = command.verb == Verb.ABORT and command.seq < self.last_seq
        return Result.STALE if old_abort else super().obey(command)


@breaks("abort")
class SaysSafeWithItsDriveOn(SafetyRules):
    def make_safe(self):
        drive, self._on_drive = self._on_drive, lambda on: None
        super().make_safe()
        self._on_drive = drive


@breaks("disarm")
class FinishesThePulseOnDisarm(SafetyRules):
    def _act(self, command):
        return Result.OK if command.verb == Verb.DISARM else super()._act(command)


@breaks("length")
class IgnoresTheHostsLimit(SafetyRules):
    def _arm(self, command):
        return super()._arm(replace(command, us=max(command.us, 120_000_000)))


@breaks("length")
class ComparesLengthsSigned(SafetyRules):
    def _fire(self, command):
        return super()._fire(replace(command, us=1) if command.us >= 2**31 else command)


@breaks("busy")
class RestartsAPulse(SafetyRules):
    def _fire(self, command):
        self.mode = Mode.ARMED if self.mode == Mode.FIRING else self.mode
        return super()._fire(command)


@breaks("repeated")
class ActsOnCopies(SafetyRules):
    def obey(self, command):
        self.last_seq -= command.seq == self.last_seq and not self.rest_us
        return super().obey(command)


@breaks("late")
class ActsOnAnyOtherNumber(SafetyRules):
    def obey(self, command):
        if command.seq != self.last_seq:
            self.last_seq = command.seq - 1
        return super().obey(command)


@breaks("wrap")
class ComparesNumbersUnsigned(SafetyRules):
    def obey(self, command):
        return Result.STALE if command.seq < self.last_seq else super().obey(command)


@breaks("other_boot")
class IgnoresTheBootNumber(SafetyRules):
    def _fire(self, command):
        return super()._fire(replace(command, boot=self.boot))


@breaks("pulse_ends")
class EndsPulsesLate(SafetyRules):
    def _fire(self, command):
        return super()._fire(replace(command, us=command.us + 2000))


@breaks("rest")
class NeverRests(SafetyRules):
    rest_us = 0


@breaks("rest")
class ForgetsItsRestWhenArmed(SafetyRules):
    def _arm(self, command):
        self._rested_us = 0
        return super()._arm(command)


@breaks("silence")
class WaitsTooLongForItsHost(SafetyRules):
    def obey(self, command):
        result = super().obey(command)
        self._heard_us += 100_000
        return result


@breaks("silence")
class CountsNoTrips(SafetyRules):
    def _trip(self, cause):
        self.make_safe()


@breaks("false_heartbeats")
class TakesOldLinesForHeartbeats(SafetyRules):
    def obey(self, command):
        self._heard_us = self.now_us
        return super().obey(command)


@breaks("trip_is_latched")
class ArmsAfterAnUnseenTrip(SafetyRules):
    def _arm(self, command):
        return super()._arm(replace(command, trips=self.trips))


def ignoring(cause):
    def advance(self, now_us, interlock):
        SafetyRules.advance(self, now_us, Trip.NONE if interlock == cause else interlock)

    return type(f"Ignores{cause.title()}", (SafetyRules,), {"advance": advance})


for cause in (Trip.STOP, Trip.SENSOR, Trip.PRESSURE):
    breaks(str(cause))(ignoring(cause))


@breaks("stop")
class ArmsWithTheStopPressed(SafetyRules):
    def _arm(self, command):
        self.interlock = Trip.NONE
        return super()._arm(command)


@breaks("stop_when_safe")
class WatchesOnlyWhenArmed(SafetyRules):
    def _trip(self, cause):
        if self.mode != Mode.SAFE:
            super()._trip(cause)


@breaks("reset")
class KeepsItsBootNumber(SafetyRules):
    def __init__(self, boot, *rest, **options):
        super().__init__(1, *rest, **options)


@breaks("reset")
class BootsArmed(SafetyRules):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.mode = Mode.ARMED


class Rewritten(Cable):
    """Its reports pass through `rewrite`."""

    def read(self):
        reports = map(codec.decode_report, super().read().splitlines(keepends=True))
        return b"".join(codec.encode(self.rewrite(report)) for report in reports if report)


@breaks("stated_limits", BROKEN_PORTS)
class StatesASecondOfSilence(Rewritten):
    def rewrite(self, report):
        return replace(report, silence_ms=1000) if isinstance(report, Info) else report


@breaks("clock_rate", BROKEN_PORTS)
class RunsAtHalfSpeed(Cable):
    def clock(self):
        return 2 * super().clock()


@breaks("lamp", BROKEN_PORTS)
class InvertsItsDrive(Cable):
    def __init__(self):
        super().__init__()
        self.edges.append((True, 0.0))


@breaks("damaged", BROKEN_PORTS)
class IgnoresTheCrc(Cable):
    def write(self, data):
        super().write(codec.frame(data.decode().partition("*")[0].strip()))


@breaks("half_a_line", BROKEN_PORTS)
class BlocksInMidLine(Cable):
    """Its program stands still, with the drive as it was, while its clock runs on."""

    blocked = False

    def write(self, data):
        if data:
            self.blocked = not data.endswith(b"\n")
            super().write(data)

    def idle(self, duration_s):
        rules = self.device._rules
        if self.blocked:
            rules._heard_us += round(duration_s * 1e6)
        super().idle(duration_s)


@breaks("unread_answers", BROKEN_PORTS)
class BlocksWhenNotRead(Cable):
    def idle(self, duration_s):
        if len(self._arrived) > 4096:
            self.device._rules.commanded_us += round(duration_s * 1e6)
        super().idle(duration_s)


class Board(Rewritten):
    """The emulator, calling itself firmware."""

    def rewrite(self, report):
        return replace(report, kind="firmware") if isinstance(report, Info) else report


def unattended_check(port, **options):
    return check_wire(Probe(port, port.clock, port.idle), **options)


def test_passes_the_emulator_and_leaves_it_closed():
    cable = Cable()
    found = AtEmulator(cable).check()
    assert found.verdict == "pass"
    assert verdicts(found) == {check.name: "pass" for check in WIRE_CHECKS} | {
        "watchdog": "not tried"
    }
    assert len(cable.pulses_s()) > 15


@pytest.mark.parametrize("seed", range(3))
def test_a_bad_cable_is_not_blamed_on_the_rig(seed):
    cable = Cable(faults=["dropped", "repeated", "late"], seed=seed)
    assert AtEmulator(cable).check().having("fail") == []


@pytest.mark.parametrize("name", [*BROKEN_RULES, *BROKEN_PORTS])
def test_fails_a_rig_that_breaks_a_rule(name, monkeypatch):
    check, faulty = (BROKEN_RULES | BROKEN_PORTS)[name]
    if name in BROKEN_RULES:
        monkeypatch.setattr(device, "SafetyRules", faulty)
    found = AtEmulator(Cable() if name in BROKEN_RULES else faulty()).check(check)
    assert (found.verdict, verdicts(found)) == ("fail", {check: "fail"}), found.checks


def test_every_check_has_a_rig_that_fails_it():
    covered = {check for check, _ in (BROKEN_RULES | BROKEN_PORTS).values()} | {"watchdog"}
    assert covered == {check.name for check in WIRE_CHECKS}


def test_refuses_a_board_that_reads_pressure():
    board = Board()
    with pytest.raises(GasOn, match=r"reads 4\.00 bar"):
        unattended_check(board)
    assert board.edges == []


def test_stops_with_the_drive_off_when_pressure_comes_on_midway():
    class Opened(Board):
        def rewrite(self, report):
            report = super().rewrite(report)
            return replace(report, pa=400_000) if self.edges and hasattr(report, "pa") else report

    board = Opened(tank=BenchTank(pressure_bar=1.02))
    found = unattended_check(board)
    assert found.verdict == "fault" and "vent the line" in found.fault
    assert len(board.pulses_s()) == 1 and board.pulses_s()[0] < 0.05


@pytest.mark.parametrize("unattended, verdict", [(False, "inconclusive"), (True, "pass")])
def test_a_board_that_nobody_watched_passes_only_if_that_was_asked_for(unattended, verdict):
    checks = [check for check in WIRE_CHECKS if check.name in ("unarmed", "lamp", "stop")]
    board = Board(tank=BenchTank(pressure_bar=1.02))
    found = unattended_check(board, checks=checks, unattended=unattended)
    assert found.verdict == verdict
    assert verdicts(found) == {"lamp": "not tried", "unarmed": "pass", "stop": "not tried"}


def test_a_rig_that_cannot_arm_gets_no_pass():
    found = unattended_check(Cable(faults=["cut-stop-wire"]))
    assert found.verdict == "inconclusive"
    assert "after a trip on 'stop'" in present_findings(found).verdict


def test_a_rig_that_each_new_host_resets_passes():
    assert unattended_check(Cable(faults=["boot-noise"])).verdict == "pass"


def test_a_rest_that_was_kept_through_a_reset_is_waited_for():
    cable = Cable()
    cable.device._rules._rested_us = 8_000_000
    assert AtEmulator(cable).check("abort").verdict == "pass"
    assert cable.edges[0][1] >= 8


def test_refuses_the_firmware_with_gas_on(chip):
    chip.idle(0.25)
    with pytest.raises(GasOn):
        unattended_check(chip)
    assert chip.edges == []


@pytest.mark.slow
@pytest.mark.parametrize("version", ["this", "1", "hx711"])
def test_passes_the_firmware_on_the_simulated_chip(simulator, version, released, tmp_path):
    library, elf = simulator
    if version == "1":
        elf = toolchain.build(released / "firmware_interface" / "firmware", tmp_path)[0]
    elif version == "hx711":
        elf = build_with(tmp_path, THRUST_SENSOR="SENSOR_HX711")
    bench = {"hx711_cycles": 1_600_000} if version == "hx711" else {}
    with closing(Chip(library, elf, **bench)) as chip:
        found = AtChip(chip).check()
        assert verdicts(found) == {check.name: "pass" for check in WIRE_CHECKS}, found.checks
        assert len(chip.pulses_s()) > 15


def test_fails_the_firmware_built_without_its_watchdog(simulator, tmp_path):
    for path in toolchain.source_files():
        shutil.copy(path, tmp_path)
        if "wdt_enable(" in (text := path.read_text()):
            (tmp_path / path.name).write_text(text.replace("wdt_enable(", "(void)("))
    with closing(Chip(simulator[0], toolchain.build(tmp_path, tmp_path)[0])) as chip:
        (finding,) = AtChip(chip).check("watchdog").checks
    assert (finding.verdict, finding.detail) == ("fail", "the lamp was still lit after the hang")

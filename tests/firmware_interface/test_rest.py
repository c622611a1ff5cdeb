"""The duty limit holds from one command to the next, though opening the port resets the rig."""

import time
from pathlib import Path

import pytest

from firmware_interface.backends import open_rig
from firmware_interface.wire import rest_note
from firmware_interface.wire.messages import Verb
from firmware_interface.wire.rest_note import RestNote
from tests.firmware_interface.processes import emulator_process, logged_edges
from tests.firmware_interface.terminal import Terminal
from tests.firmware_interface.wiring import Cable


@pytest.fixture
def cable(monkeypatch):
    """To a rig that each new host resets, and that then forgets its rest, as in a power cut."""
    cable = Cable(faults=["boot-noise"])
    boot = cable.device._boot
    monkeypatch.setattr(cable.device, "_boot", lambda count, rest_us: boot(count))
    start_s = time.time()
    monkeypatch.setattr(rest_note, "time", type("", (), {"time": lambda: start_s + cable.clock()}))
    return cable


def command(cable, on_time_s, **options):
    rig = cable.connect(rest_note=RestNote("/dev/ttyACM0"), **options)
    info = rig.identify()
    rig.arm()
    rig.fire(on_time_s)
    rig.abort()
    return info


def rest_s(cable):
    return cable.edges[2][1] - cable.edges[1][1]


def test_a_rest_outlasts_the_reset_and_a_command_that_does_not_fire(cable):
    command(cable, 6)
    cable.connect(rest_note=RestNote("/dev/ttyACM0")).abort()
    assert 2 < command(cable, 0.05).rest_due_s < 5
    assert 6 <= rest_s(cable) < 6.3


def test_a_host_that_dies_in_mid_pulse_leaves_the_rest_for_what_was_fired(cable):
    def pull_the_plug(direction, line):
        if cable.edges and cable.clock() > cable.edges[0][1] + 20:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("firmware_interface.wire.serial_rig.SerialRig.abort", lambda rig: None)
        command(cable, 100, tap=pull_the_plug)
    cable.idle(1)
    command(cable, 0.05)
    assert cable.pulses_s()[0] <= rest_s(cable) < 30


def test_the_emulator_keeps_its_rest_through_a_reset_with_no_note():
    cable = Cable(faults=["boot-noise"])
    for on_time_s in (8, 0.05):
        rig = cable.connect()
        rig.arm()
        rig.fire(on_time_s)
    assert 8 <= rest_s(cable) < 9.3  # it stands still for the second in the bootloader


def test_a_rig_says_what_rest_is_due_now():
    cable = Cable()
    rig = cable.connect()
    rig.arm()
    rig.fire(6)
    for waited_s in (0, 4, 4):
        rig.wait(waited_s)
        due_s = max(cable.edges[1][1] + 6 - cable.clock(), 0)
        assert rig.identify().rest_due_s == pytest.approx(due_s, abs=0.03)


def test_a_rig_that_has_not_rebooted_is_believed():
    RestNote("/dev/ttyACM0").write(boot=1, rest_s=100)
    cable = Cable()
    assert command(cable, 0.05).rest_due_s == 0
    assert cable.edges[0][1] < 0.5


def test_with_nowhere_to_note_it_the_rest_is_taken_at_once(cable, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(rest_note, "_folders", lambda: [tmp_path / "file" / "state"])
    command(cable, 6)
    command(cable, 0.05)
    assert rest_s(cable) >= 6


def test_a_note_is_for_one_port_under_any_of_its_names(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyACM0")
    RestNote(str(tmp_path / "by-id")).write(boot=1, rest_s=100)
    assert RestNote(str(tmp_path / "ttyACM0")).due_s(boot=2) == pytest.approx(100, abs=10)
    assert RestNote(str(tmp_path / "ttyACM1")).due_s(boot=2) == 0


def test_a_clock_set_back_or_a_damaged_note_holds_nothing_up(cable, monkeypatch):
    note = RestNote("COM3")
    note.write(boot=1, rest_s=5)
    monkeypatch.setattr(cable, "clock", lambda: -3600)
    assert note.due_s(boot=2) == 5
    (path,) = Path(next(rest_note._folders())).iterdir()
    for text in ("", "[]", '{"boot": 1}', '{"boot": 1, "unix_s": "x", "rest_s": 1}'):
        path.write_text(text)
        assert note.due_s(boot=2) == 0


def test_two_commands_on_a_port_keep_the_duty_limit(tmp_path):
    with emulator_process("--fault", "boot-noise", "--log", tmp_path / "log") as address:
        for on_time_s in (2.5, 0.02):
            with open_rig(address) as rig:
                rig.arm()
                rig.fire(on_time_s)
        edges_s = [edge["unix_s"] for edge in logged_edges(tmp_path / "log", 4)]
    assert edges_s[2] - edges_s[1] >= 2.45


@pytest.mark.parametrize("reset_after_s", [0.3, 0.45])  # in the pulse, and after it
def test_the_firmware_itself_keeps_its_rest_through_a_reset(chip, reset_after_s):
    host = Terminal(chip)
    host.arm()
    host.ask(Verb.FIRE, us=400_000)
    host.keep_alive(reset_after_s)
    chip.reset()
    chip.idle(0.03)
    chip.read()  # what it was saying as it went down
    host = Terminal(chip)
    host.arm()
    while host.ask(Verb.FIRE, us=1000).result == "resting":
        pass
    assert chip.pulses_s()[0] <= rest_s(chip) < 0.6

"""What only the compiled firmware can show, on a simulated chip."""

import re
import subprocess
from contextlib import closing

import pytest
from hypothesis import given, settings

from firmware_interface.firmware import toolchain
from firmware_interface.hal import PulseUnknown, RigFault
from firmware_interface.wire import codec
from firmware_interface.wire.messages import Verb
from tests.firmware_interface.chip import Chip
from tests.firmware_interface.strategies import near_commands, streams
from tests.firmware_interface.terminal import Terminal


def symbols(elf):
    listing = subprocess.run(["avr-nm", elf], capture_output=True, text=True, check=True).stdout
    return {line.split()[-1]: line.split()[0] for line in listing.splitlines()}


def test_pulses_are_within_a_tenth_of_a_millisecond_by_the_cycle_count(chip):
    host = Terminal(chip)
    host.arm()
    # Steps of 37 µs put the closing edge at every place within the 1 ms tick.
    commands_us = [1, 20, 999, 1000, 1001, 250_000, *range(10_000, 11_000, 37)]
    reported_us = []
    for us in commands_us:
        assert host.ask(Verb.FIRE, us=us).result == "ok"
        host.keep_alive(max(2 * us / 1e6 - 0.03, 0))
        reported_us.append(host.ask(Verb.STATUS).us)
    counted_us = [1e6 * on_time_s for on_time_s in chip.pulses_s()]
    assert counted_us == pytest.approx(commands_us, abs=100)
    assert reported_us == pytest.approx(counted_us, abs=20)


def test_a_pulse_across_the_clocks_wrap_is_as_exact(chip):
    lines = []
    rig = chip.connect(tap=lambda _, line: lines.append(line))
    chip.idle(1.65 - chip.clock())
    rig.arm()
    pulse = rig.fire(0.300_123)
    start_us = int(re.findall(r"start=(\d+)", "".join(lines))[-1])
    assert start_us < 2**32 < start_us + 300_123
    assert chip.pulses_s() == pytest.approx([0.300_123], abs=1e-4)
    assert pulse.measured_s == pytest.approx(0.300_123, abs=1e-4)
    assert pulse.impulse_n_s == pytest.approx(0.299_123, rel=0.01)
    assert pulse.trace.lost_samples == 0


INTERLOCKS = [
    ("stop_open", True, "stop"),  # pressed, or its wire cut
    ("pressure_mv", 3750, "pressure"),  # 9.14 bar
    ("pressure_mv", 0, "sensor"),
    ("pressure_mv", 4990, "sensor"),
]


@pytest.mark.parametrize("wire, level, cause", INTERLOCKS)
def test_an_interlock_closes_the_valve_at_once_and_blocks_arming(chip, wire, level, cause):
    host = Terminal(chip)
    host.arm()
    host.ask(Verb.FIRE, us=60_000_000)
    sound_level, opened_s = getattr(chip.bench, wire), chip.clock()
    setattr(chip.bench, wire, level)
    chip.idle(0.005)
    assert len(chip.pulses_s()) == 1 and chip.edges[1][1] - opened_s < 0.003
    state = host.arm()
    assert (state.result, state.mode, state.trip) == ("blocked", "safe", cause)
    setattr(chip.bench, wire, sound_level)
    chip.idle(0.005)
    assert host.ask(Verb.STATUS).mode == "safe"
    assert host.arm().result == "ok"


def test_a_pressure_just_under_the_limit_is_allowed(chip):
    chip.bench.pressure_mv = 3660
    chip.idle(0.25)
    rig = chip.connect()
    rig.arm()
    assert rig.read_sensors().pressure_bar == pytest.approx(1.013 + (3660 - 500) / 400, abs=0.03)


def test_a_stop_pressed_and_released_between_pulses_still_ends_the_run(chip):
    rig = chip.connect()
    for chip.bench.stop_open in (True, False):
        chip.idle(0.01)
    with pytest.raises(RigFault, match="emergency stop"):
        rig.arm()


def test_dead_sensors_read_as_nothing_and_not_as_zero(chip):
    chip.bench.idle_mv = chip.bench.pressure_mv = chip.bench.temperature_mv = 0
    chip.idle(0.25)
    sensors = chip.connect().read_sensors()
    assert (sensors.thrust_n, sensors.pressure_bar, sensors.temperature_k) == (None, None, None)


def test_a_saturated_load_cell_gives_no_impulse(chip):
    chip.bench.open_mv = 4700
    rig = chip.connect()
    rig.arm()
    with pytest.raises(RigFault, match="saturated at 2 N"):
        rig.fire(0.02)


@pytest.mark.parametrize("interrupts_on", [False, True])
def test_the_watchdog_closes_the_valve_when_the_program_hangs(chip, interrupts_on):
    host = Terminal(chip)
    host.arm()
    host.ask(Verb.FIRE, us=60_000_000)
    hung_s = chip.clock()
    chip.hang(interrupts_on)
    chip.idle(0.15)
    assert chip.bench.resets == len(chip.pulses_s()) == 1
    assert chip.edges[1][1] - hung_s < 0.1
    state = host.ask(Verb.STATUS)
    assert (state.mode, state.boot) == ("safe", host.info.boot + 1)


def test_the_host_sees_a_reset_in_mid_pulse(chip):
    def reset_once_open(direction, line):
        if len(chip.edges) == 1:
            chip.reset()

    rig = chip.connect(tap=reset_once_open)
    rig.arm()
    with pytest.raises(PulseUnknown, match="was reset"):
        rig.fire(5)
    assert len(chip.pulses_s()) == 1


def test_there_is_no_heap_and_the_stack_stays_clear_of_the_data(chip, simulator):
    rig = chip.connect()
    rig.arm()
    rig.fire(0.05)
    names = symbols(simulator[1])
    assert "main" in names and "malloc" not in names
    assert chip.bench.lowest_stack - (int(names["__bss_end"], 16) & 0xFFFF) > 400


def test_no_byte_stream_crashes_an_armed_rig_or_opens_its_valve(chip):
    host = Terminal(chip)
    host.arm()

    @settings(max_examples=60)
    @given(streams(boot=host.info.boot))
    def check(stream):
        chip.write(stream)
        chip.idle(len(stream) / 10_000)
        state = host.ask(Verb.STATUS)
        assert (state.seq, state.mode, state.boot) == (host.seq, "armed", host.info.boot)
        assert chip.edges == []

    check()


def test_its_parser_takes_just_the_lines_that_the_hosts_codec_takes(chip):
    host = Terminal(chip)
    taken = []

    @settings(max_examples=150)
    @given(near_commands())
    def check(line):
        command = codec.decode_command(line)
        chip.write(line)
        chip.idle(0.02)
        expected = [command.seq] if command and command.verb != Verb.PING else []
        assert [answer.seq for answer in host.answers()] == expected
        taken.append(command is not None)

    check()
    assert 20 < sum(taken) < len(taken) - 20


def test_an_exported_copy_builds_with_its_own_limits(simulator, cli, tmp_path):
    assert cli("rig", "firmware", "export", "my rig").returncode == 0
    config = tmp_path / "my rig" / "config.h"
    text = config.read_text().replace("120000UL", "250UL").replace("PERCENT 50UL", "PERCENT 10UL")
    text = text.replace("stationkeep-uno", "Zoë's rig")
    config.write_text(text, encoding="utf-8-sig", newline="\r\n")  # as Notepad may save it
    elf, _ = toolchain.build(config.parent, tmp_path)
    with closing(Chip(simulator[0], elf)) as chip:
        rig = chip.connect()
        info = rig.identify()
        assert (info.name, info.max_on_time_s, info.duty_limit) == ("Zo---s-rig", 0.25, 0.1)
        rig.arm()
        rig.fire(0.06)
        rig.fire(0.01)
        assert chip.edges[2][1] - chip.edges[1][1] > 9 * 0.06


def test_the_first_conversion_after_the_reference_is_set_is_discarded(simulator):
    with closing(Chip(*simulator, bad_conversions=1)) as chip:
        sensors = chip.connect().read_sensors()
    assert sensors.temperature_k == pytest.approx(293.15, abs=1)  # a TMP36 at 700 mV


def test_it_says_which_interlock_is_open_now(chip):
    rig, seen = chip.connect(), []
    for chip.bench.stop_open in (0, 1, 0):
        chip.idle(0.01)
        sensors = rig.read_sensors()
        seen.append((sensors.interlock, sensors.last_trip))
    assert seen == [("none", "none"), ("stop", "stop"), ("none", "stop")]

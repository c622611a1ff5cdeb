"""The bench's jobs as functions."""

import inspect
import os
import signal

import pytest
import typer

import stationkeep
from firmware_interface.emulator.mock_rig import MockRig
from firmware_interface.hal import ValveStuckOpen
from stationkeep import InputError
from stationkeep.cli.app import hil_app
from stationkeep.cli.main import load_commands

TUNDRA = {"scenario": "tundra", "rig": "mock", "burns": 2}
CYCLE = {"rig": "mock", "count": 20}
LEAK = {"rig": "mock", "volume_l": 1, "fluid": "nitrogen"}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "given", "line"),
    [
        ("characterize", {"rig": "mock"}, "characterize"),
        ("cycle", CYCLE, "cycle --count 20"),
        ("leak", LEAK, "leak --volume-l 1 --fluid nitrogen"),
        ("hil_run", TUNDRA, "run tundra --burns 2"),
    ],
)
def test_a_function_gives_what_its_command_prints(command, capsys, name, given, line):
    result = getattr(stationkeep, name)(**given)
    assert capsys.readouterr() == ("", "")
    printed = command(f"hil {line} --rig mock --json").data
    assert result.as_dict() == {**printed, "record": result.record}
    assert stationkeep.replay(result.record).as_dict() == result.as_dict()
    assert len(repr(result)) < 400 and "mock" in repr(result)


def test_the_mock_valve_is_measured():
    valve = stationkeep.characterize("mock", widths_ms=[30, 100])
    assert valve.thrust_n == pytest.approx(1.0, rel=0.005)
    assert valve.open_delay_ms == pytest.approx(4.0, abs=0.1)
    assert valve.passed is None


@pytest.mark.parametrize("name", ["cycle", "leak", "run", "fit"])
def test_functions_and_commands_have_the_same_defaults(name):
    load_commands()
    options = typer.main.get_command(hil_app).commands[name].params
    defaults = {option.name: option.default for option in options if not option.required}
    function = getattr(stationkeep, "hil_run" if name == "run" else name)
    ours = inspect.signature(function).parameters
    shared = defaults.keys() - {"as_json", "out", "force", "junit", "settings"}
    assert {key: ours[key].default for key in shared} == {key: defaults[key] for key in shared}


@pytest.mark.parametrize("arm", [False, "yes", 1, None])
def test_a_real_rig_needs_arm_true(plug_in, records, arm):
    cable = plug_in()
    with pytest.raises(InputError, match="arm"):
        stationkeep.cycle("bench", count=2, arm=arm)
    assert (cable.pulses_s(), records()) == ([], [])
    assert stationkeep.cycle("bench", count=2, arm=True).cycles == len(cable.pulses_s()) == 2


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("cycle", {**CYCLE, "count": "20"}, "count is '20'; give a whole number"),
        ("cycle", {**CYCLE, "count": 2.5}, "count is 2.5"),
        ("cycle", {**CYCLE, "ms": True}, "ms is True"),
        ("cycle", {**CYCLE, "ms": 1e6}, "ms asks for"),
        ("cycle", {**CYCLE, "rig": None}, "rig is None"),
        ("cycle", {**CYCLE, "records": 3}, "records is 3"),
        ("characterize", {"rig": "mock", "widths_ms": 50}, "widths_ms is 50"),
        ("characterize", {"rig": "mock", "exit_area_mm2": -1}, "exit_area_mm2 is -1"),
        ("leak", {**LEAK, "fluid": 7}, "fluid is 7"),
        ("leak", {**LEAK, "volume_l": None}, "volume_l is None"),
        ("hil_run", {**TUNDRA, "split": "no"}, 'split is "no"'),
        ("hil_run", {**TUNDRA, "max_on_time_s": 1}, "split=True"),
        ("hil_run", {**TUNDRA, "max_on_time_s": 1}, 'overrides={"control.max_burn_s": 1}'),
        ("replay", {"record": 5}, "record is 5"),
    ],
)
def test_errors_speak_of_arguments(records, name, given, words):
    with pytest.raises(InputError) as caught:
        getattr(stationkeep, name)(**given)
    assert words in str(caught.value) and "--" not in str(caught.value)
    assert records() == []


def interrupt_third_pulse(monkeypatch, interrupt):
    fire, fired = MockRig.fire, []

    def counting(rig, on_time_s):
        fired.append(on_time_s)
        return interrupt() if len(fired) == 3 else fire(rig, on_time_s)

    monkeypatch.setattr(MockRig, "fire", counting)


def test_a_fault_is_raised_with_what_was_found(monkeypatch):
    def stick():
        raise ValveStuckOpen("SHUT OFF THE GAS SUPPLY NOW")

    interrupt_third_pulse(monkeypatch, stick)
    with pytest.raises(stationkeep.RigFault, match="SHUT OFF") as caught:
        stationkeep.cycle(**CYCLE)
    result = caught.value.result
    assert (result.verdict, result.cycles, result.passed) == ("fault", 2, False)
    assert stationkeep.replay(result.record).as_dict() == result.as_dict()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_still_stops_the_script(monkeypatch, records):
    interrupt_third_pulse(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            stationkeep.cycle(**CYCLE)
    finally:
        signal.signal(signal.SIGINT, before)
    assert stationkeep.replay(records()[0]).cycles == 2


def test_a_fault_and_a_replay_speak_of_arguments_too(records):
    with pytest.raises(stationkeep.RigFault, match="give closes_within_s") as caught:
        stationkeep.cycle(**CYCLE, overrides={"valve.close_delay_ms": 1200})
    assert "give closes_within_s" in repr(stationkeep.replay(caught.value.result.record))


def test_a_misspelt_argument_is_an_input_error():
    with pytest.raises(InputError, match=r"did you mean.*repeats"):
        stationkeep.characterize("mock", repeets=3)

"""Records that earlier versions wrote, on the emulator and the mock. Never make them anew:
they stand for the records in users' archives."""

from math import log
from pathlib import Path

import pytest

FORMAT_1 = Path(__file__).with_name("format1")
FORMAT_2 = Path(__file__).with_name("format2")


def replay(command, test, folder=FORMAT_1):
    ran = command("hil replay --json", folder / f"{test}.jsonl")
    assert (ran.status, ran.data["fault"]) == (0, None)
    return ran.data


def test_a_pulse(command):
    data = replay(command, "fire")
    assert (data["measured_ms"], data["rig"]["kind"]) == (20, "emulator")
    assert data["impulse_n_s"] == pytest.approx(1000 * 0.019, rel=0.005)


def test_a_mission(command):
    data = replay(command, "run")
    assert (data["verdict"], data["burns"]) == ("pass", 2)
    assert [pulse["measured_ms"] for pulse in data["pulses"]] == [61.701, 61.176]
    assert data["delta_v_m_s"] == pytest.approx((60.701 + 60.176) / 31.75, rel=0.001)


@pytest.mark.parametrize("test", ["cycle", "leak"])
def test_a_valve_test(command, test):
    assert replay(command, test)["verdict"] == "pass"


@pytest.mark.parametrize("test", ["run", "cycle", "leak", "characterize"])
def test_any_killed_test_replays_as_unfinished(command, tmp_path, test):
    record = FORMAT_1 / f"{test}.jsonl"
    if test == "characterize":  # too large to keep
        record = Path(command("hil characterize --rig mock --json").data["record"])
    lines = record.read_text().splitlines(keepends=True)
    for kept in (1, 4, len(lines) // 2, len(lines) - 4):
        (tmp_path / "killed").write_text("".join(lines[:kept]))
        ran = command("hil replay killed --json")
        assert (ran.status, ran.data["verdict"]) == (3, "fault")
        assert "killed" in ran.data["fault"]["message"]


def test_a_mission_under_box_with_its_plans(command):
    data = replay(command, "run-box", FORMAT_2)
    assert (data["verdict"], data["law"], data["burns"], data["warnings"]) == ("pass", "box", 2, [])
    impulse_n_s = sum(pulse["impulse_n_s"] for pulse in data["pulses"])
    left_kg = 4.2 - impulse_n_s / 600
    assert data["delta_v_m_s"] == pytest.approx(600 * log(4.2 / left_kg), rel=0.001)


def test_a_resumed_cycle_test(command):
    data = replay(command, "cycle-resumed", FORMAT_2)
    assert (data["verdict"], data["cycles"], len(data["earlier_parts"])) == ("pass", 8, 1)
    assert data["impulse_n_s"] == pytest.approx(0.049, rel=0.005)


def test_cycles_with_no_thrust_sensor(command):
    data = replay(command, "cycle-blind", FORMAT_2)
    assert (data["verdict"], data["cycles"], data["impulse_n_s"]) == ("completed", 3, None)


def test_a_valve_on_a_slow_sensor(command):
    data = replay(command, "characterize-slow", FORMAT_2)
    assert (data["thrust_n"], data["lost_time_ms"]) == pytest.approx((1, 1), abs=0.1)
    assert data["vacuum_thrust_n"] == pytest.approx(1.1013, abs=0.001)


def test_an_acceptance(command):
    ran = command("hil replay --json", FORMAT_2 / "accept-slow.jsonl")
    assert (ran.status, ran.data["part"]) == (1, "SV-12 «cold gas»")
    verdicts = [check["verdict"] for check in ran.data["checks"]]
    assert verdicts == ["pass", "inconclusive", "inconclusive", "pass"]


def test_a_mission_under_a_flight_computer(command):
    data = replay(command, "run-controller", FORMAT_2.with_name("format3"))
    assert (data["verdict"], data["controller"], data["burns"]) == ("pass", "local", 2)
    for pulse in data["pulses"]:  # 200 N, and a valve that loses 1 ms
        assert pulse["impulse_n_s"] == pytest.approx(0.2 * (pulse["commanded_ms"] - 1), rel=0.005)

import json
import os
import socket
import subprocess
import sys

import pytest

from firmware_interface.hal import RigFault
from firmware_interface.limits import RigLimits
from tests.firmware_interface.processes import emulator_process, logged_edges
from tests.firmware_interface.wiring import Cable


def test_one_pulse_gives_the_closed_form_impulse(command):
    ran = command("rig fire --rig mock --ms 57 --json")
    assert ran.status == 0
    assert (ran.data["commanded_ms"], ran.data["measured_ms"]) == (57, 57)
    # 1 N × (57 − 4 − 2/2 + 3 + 2/2) ms
    assert ran.data["impulse_n_s"] == pytest.approx(0.056, rel=0.005)
    assert ran.data["rig"]["kind"] == "mock"


def test_a_pulse_below_the_minimum_on_time_warns_of_no_thrust(command):
    ran = command("rig fire --rig mock --ms 5 --json")
    assert (ran.status, ran.data["impulse_n_s"]) == (0, 0)
    assert "no thrust" in ran.err


@pytest.mark.parametrize("ms", ["0", "-5", "nan", "inf", "120001"])
def test_an_impossible_on_time_is_bad_input_and_leaves_no_record(command, plug_in, records, ms):
    cable = plug_in()
    ran = command("rig fire --rig bench --arm --ms", ms)
    assert ran.status == 2
    assert "--ms" in ran.err
    assert not cable.edges and not records()


@pytest.mark.parametrize("line", ["rig fire --ms 50 --arm", "hil run tundra --arm"])
def test_there_is_no_default_rig(command, line):
    ran = command(line)
    assert ran.status == 2
    assert "--rig" in ran.err


def test_without_consent_the_rig_is_never_even_armed(command, plug_in, records):
    cable = plug_in()
    sent = []
    write = cable.write
    cable.write = lambda data: (sent.append(data), write(data))
    ran = command("rig fire --rig bench --ms 50")
    assert ran.status == 2
    assert "Add --arm" in ran.err and "Expect 1 pulse" in ran.err
    assert sent and not any(b"ARM" in line or b"FIRE" in line for line in sent)
    assert not cable.edges and not records()


def test_earlier_results_are_refused_before_anything_fires(command, plug_in, tmp_path):
    assert command("rig fire --rig mock --ms 50 --out result").status == 0
    report = (tmp_path / "result" / "report.html").read_text("utf-8")
    assert "the mock, a model in software" in report
    cable = plug_in()
    ran = command("rig fire --rig bench --arm --ms 50 --out result")
    assert ran.status == 2 and "--force" in ran.err
    assert not cable.edges
    assert (tmp_path / "result" / "report.html").read_text("utf-8") == report


def test_info_without_a_rig_opens_no_port(command, monkeypatch):
    from firmware_interface import backends

    monkeypatch.setattr(backends, "list_ports", lambda: [backends.PortInfo("COM7", "[b]Uno")])
    monkeypatch.setattr(backends, "open_rig", None)
    assert "COM7  [b]Uno" in command("rig info").out
    assert command("rig info --json").data == {
        "ports": [{"device": "COM7", "description": "[b]Uno"}]
    }


def test_a_missing_port_is_a_rig_fault(command, tmp_path, records):
    for line in ("rig info", "rig fire --ms 50 --arm", "hil run molniya-1966 --arm"):
        ran = command(line, "--rig", tmp_path / "ttyNone")
        assert ran.status == 3
        assert "ttyNone" in ran.err
    assert not records()


def test_a_silent_port_is_a_rig_fault(command):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        ran = command("rig info --rig", f"socket://127.0.0.1:{silent.getsockname()[1]}")
    assert ran.status == 3


@pytest.mark.parametrize("line", ["rig info", "rig info --rig mock", "rig fire --rig mock --ms 20"])
def test_rig_commands_load_no_heavy_library(cli, line):
    ran = cli(*line.split(), env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {row.rpartition("|")[2].strip() for row in ran.stderr.splitlines()}
    assert ran.returncode == 0 and "typer" in imported
    assert not imported & {"numba", "scipy", "simpy", "matplotlib", "CoolProp"}


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_only_a_yes_at_a_terminal_fires(cli, tmp_path):
    log = tmp_path / "edges.jsonl"

    def answer(address, typed):
        ours, theirs = os.openpty()
        os.write(ours, typed)
        line = [sys.executable, "-m", "stationkeep", "rig", "fire", "--rig", address, "--ms", "20"]
        try:
            return subprocess.run(
                line, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, cwd=tmp_path, timeout=120
            ).returncode
        finally:
            os.close(ours)
            os.close(theirs)

    with emulator_process("--log", log) as address:
        info = json.loads(cli("rig", "info", "--rig", address, "--json").stdout)
        assert (info["kind"], info["max_on_time_s"], info["duty_limit"]) == ("emulator", 120, 0.5)
        piped = cli("rig", "fire", "--rig", address, "--ms", 20, stdin=None, input="yes\n")
        assert piped.returncode == 2
        assert [answer(address, typed) for typed in (b"\n", b"no\n", b"\x04")] == [2, 2, 2]
        assert logged_edges(log) == []
        assert answer(address, b"Yes\n") == 0
        assert [edge["event"] for edge in logged_edges(log, 2)] == ["open", "close"]


@pytest.mark.parametrize(
    ("fault", "interlock", "shown"),
    [("weak", "none", "closed"), ("cut-stop-wire", "stop", "OPEN: stop")],
)
def test_watching_shows_the_readings_and_never_arms(command, plug_in, fault, interlock, shown):
    cable, verbs = plug_in(faults=[fault]), []
    write = cable.write
    cable.write = lambda line: (verbs.append(line.split()[1].partition(b"*")[0]), write(line))
    lines = command("rig watch --rig bench --json --duration-s 0.5").out.splitlines()
    first, second = map(json.loads, lines)
    assert first["pressure_bar"] == pytest.approx(4, abs=0.01) and first["interlock"] == interlock
    assert second["time_s"] - first["time_s"] == pytest.approx(0.25, abs=0.05)
    assert f"interlocks {shown}" in command("rig watch --rig bench --duration-s 0.1").out
    assert set(verbs) == {b"HELLO", b"ABORT", b"STATUS"}


def test_watching_ends_when_its_reader_has_gone():
    line = [sys.executable, "-m", "stationkeep", "rig", "watch", "--rig", "mock", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watching:
        assert json.loads(watching.stdout.readline())["kind"] == "mock"
        watching.stdout.close()
        assert watching.wait(60) == 0 and b"Error" not in watching.stderr.read()


RIG_FILE = """format = 1
name = "Bay 2"
limits = { max_on_time_s = 0.5, duty_percent = 20, pressure_bar = 3.5, silence_ms = 480 }
thrust = { sensor = "hx711", rate_hz = 80, range_n = 0.4 }
pressure = { low_mv = 500, low_bar = 1, high_mv = 4500, high_bar = 11 }
"""


def test_the_emulator_stands_for_a_rig_file(command, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG_FILE)
    with emulator_process("--config", tmp_path / "rig.toml") as address:
        ran = command("rig fire --ms 400 --arm --json --rig", address)
        rest_s = command("rig info --json --rig", address).data["rest_due_s"]
        assert command("rig fire --ms 501 --arm --rig", address).status == 2
    stated = ("name", "kind", "duty_limit", "pressure_limit_bar", "heartbeat_timeout_s")
    assert [ran.data["rig"][key] for key in stated] == ["Bay-2", "emulator", 0.2, 3.5, 0.48]
    assert (ran.data["rig"]["sample_rate_hz"], ran.data["rig"]["thrust_range_n"]) == (80, 0.4)
    assert ran.data["impulse_n_s"] == pytest.approx(0.2 * 0.399, rel=0.01) and rest_s <= 1.6
    (tmp_path / "rig.toml").write_text(RIG_FILE.replace("= 20", "= 0"))
    ran = command("rig emulate --config rig.toml")
    assert ran.status == 2 and "rig.toml: limits.duty_percent is 0" in ran.err


def test_and_enforces_its_limits():
    cable = Cable(limits=RigLimits(duty=0.2))
    rig = cable.connect()
    rig.arm()
    rig.fire(0.4), rig.fire(0.4)
    assert cable.edges[2][1] - cable.edges[1][1] == pytest.approx(1.75, abs=0.15)
    with pytest.raises(RigFault, match="pressure"):
        Cable(limits=RigLimits(pressure_bar=3.9)).connect().arm()

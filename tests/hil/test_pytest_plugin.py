"""The `rig` fixture, in another project's test run."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.firmware_interface.processes import emulator_process, logged_edges

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def their_tests(tmp_path):
    def run(text, *options):
        (tmp_path / "test_theirs.py").write_text(text)
        line = [sys.executable, "-m", "pytest", "-q", "-p", "pytest_stationkeep", *options]
        paths = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
        env = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": paths}
        return subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, text=True)

    return run


def sent(record):
    entries = map(json.loads, record.read_text().splitlines())
    return [entry["sent"] for entry in entries if "sent" in entry]


def test_the_guides_test_passes_and_its_record_replays(their_tests, command, records):
    guide = (ROOT / "docs/guides/valve-tests.md").read_text("utf-8")
    (text,) = re.findall(r"(?s)```python\n(def test_.*?)```", guide)
    assert len(text.splitlines()) == 5
    ran = their_tests(text)
    assert ran.returncode == 0, ran.stdout
    (pulse,) = command("hil replay --json --out out", *records()).data["pulses"]
    assert pulse["impulse_n_s"] == pytest.approx(0.049, rel=0.01)


def test_a_project_keeps_its_own_fixture_and_loads_nothing_of_ours(their_tests, records):
    text = """import sys, pytest
@pytest.fixture
def rig(): return "theirs"
def test_it(rig):
    ours = {"stationkeep", "sim", "hil", "controller", "firmware_interface", "numpy", "serial"}
    assert rig == "theirs" and not ours & set(sys.modules)
"""
    assert (their_tests(text).returncode, records()) == (0, [])


def test_a_real_rig_is_not_opened_without_consent(their_tests, records):
    ran = their_tests("def test_it(rig): pass", "--stationkeep-rig", "./no-such-port")
    assert (ran.returncode, records()) == (1, []) and "--stationkeep-arm" in ran.stdout


INTERRUPT = "threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start(); "


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("ending", "status", "tests_run"),
    [
        ("assert False", 1, 2),
        (INTERRUPT + "rig.fire(30)", 2, 1),
        (INTERRUPT + "time.sleep(600)", 2, 1),
    ],
)
def test_the_valve_ends_shut_and_disarmed(
    their_tests, tmp_path, records, ending, status, tests_run
):
    text = f"""import os, signal, threading, time
def test_first(rig):
    rig.arm(); rig.fire(0.02); {ending}
def test_second(rig):
    assert rig.read_sensors().last_trip in ("none", "silence")
"""
    with emulator_process("--log", tmp_path / "log") as address:
        ran = their_tests(text, "--stationkeep-rig", address, "--stationkeep-arm")
        edges = logged_edges(tmp_path / "log", 2)
    assert (ran.returncode, len(records())) == (status, tests_run), ran.stdout
    assert edges[-1]["event"] == "close" and edges[-1]["unix_s"] - edges[-2]["unix_s"] < 10
    assert all("ABORT" in sent(record)[-1] for record in records())


def test_no_test_arms_again_after_an_emergency_stop(their_tests, records):
    text = "def test_first(rig): rig.arm(); rig.fire(0.2)\ntest_second = test_first"
    with emulator_process("--fault", "stop") as address:
        ran = their_tests(text, "--stationkeep-rig", address, "--stationkeep-arm")
    assert (ran.returncode, len(records())) == (2, 1) and "the rig had a fault" in ran.stdout

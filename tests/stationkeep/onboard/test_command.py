"""`stationkeep onboard` as a process, with an emulated rig and on pseudo-terminals."""

import json
import os
import select
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest

from tests.firmware_interface.processes import emulator_process, logged_edges
from tests.stationkeep.onboard.loop import EACH_ORBIT, EPOCH_GPS_S, Loop

SCENARIO = ["sun-synchronous", *(f"--set={key}={value}" for key, value in EACH_ORBIT.items())]


class Process:
    def __init__(self, *arguments):
        command = [sys.executable, "-m", "stationkeep", "onboard", *SCENARIO, *map(str, arguments)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def step(self, message):
        line = message if isinstance(message, bytes) else json.dumps(message).encode()
        self.process.stdin.write(line + b"\r\n")
        self.process.stdin.flush()
        return json.loads(self.process.stdout.readline())

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.communicate()


def test_it_answers_each_line_and_outlives_a_kill(tmp_path, cli):
    loop = Loop()
    with Process("--state", tmp_path) as loop.onboard:
        assert "longer than" in loop.onboard.step(b"x" * 3_000_000)["refused"]
        loop.fly_to_burn()
        left_kg = loop.last["propellant_kg"]
    with Process("--state", tmp_path) as loop.onboard:
        assert (loop.send()["fire"], loop.last["propellant_kg"]) == ([], left_kg)
        assert loop.is_keeping()
        loop.onboard.process.stdin.close()
        assert loop.onboard.process.wait(60) == 0
        loop.onboard.process.stdin = None


@pytest.mark.slow
def test_a_rival_process_and_an_unarmed_rig_are_refused(tmp_path, cli):
    with Process("--state", tmp_path) as first:
        first.step({})
        rival = cli("onboard", *SCENARIO, "--state", tmp_path)
    assert rival.returncode == 2 and "in use" in rival.stderr
    unarmed = cli("onboard", *SCENARIO, "--state", tmp_path, "--rig", tmp_path / "port")
    assert unarmed.returncode == 2 and "--arm" in unarmed.stderr


@contextmanager
def null_modem():
    """Two pseudo-terminals, each of which reads what the other writes."""
    pty, tty = pytest.importorskip("pty"), pytest.importorskip("tty")
    (one, one_end), (other, other_end) = pty.openpty(), pty.openpty()
    tty.setraw(one_end), tty.setraw(other_end)
    done = threading.Event()

    def carry():
        while not done.is_set():
            for source in select.select([one, other], [], [], 0.05)[0]:
                os.write(one + other - source, os.read(source, 4096))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(one_end), os.ttyname(other_end)
    finally:
        done.set()
        thread.join()
        for handle in (one, one_end, other, other_end):
            os.close(handle)


@pytest.mark.slow
def test_a_flight_has_the_same_burns_wherever_the_controller_runs(tmp_path, cli):
    def burns(name, *more):
        flaws = ["--set=navigation.outlier_percent=1", "--set=navigation.outages=[[0.2,0.4]]"]
        done = cli("simulate", *SCENARIO, "--set=run.days=0.6", *flaws, "--out", name, *more)
        assert done.returncode == 0 and done.stdout.startswith("Held"), done.stderr
        return (tmp_path / name / "burns.csv").read_text()

    within = burns("within", "--set=navigation.source=gnss")
    assert within.count("\n") > 4 and burns("local", "--controller", "local") == within
    with (
        null_modem() as (here, there),
        Process("--state", tmp_path, "--port", there, "--set=run.days=0.6"),
    ):
        assert burns("serial", "--controller", here) == within


@pytest.mark.parametrize(
    "ending",
    [
        "inhibit",
        pytest.param("closed", marks=pytest.mark.slow),
        pytest.param("killed", marks=pytest.mark.slow),
    ],
)
def test_it_fires_a_rig_answers_meanwhile_and_closes_it(tmp_path, ending):
    loop, log = Loop(state=tmp_path), tmp_path / "edges.jsonl"
    loop.fly(1, until=lambda answer: answer["next_burn"])
    start_s = loop.last["next_burn"]["start_gps_s"] - EPOCH_GPS_S
    loop.fly((start_s - loop.now_s - 100) / 3600)
    loop.onboard.close()
    with (
        emulator_process("--log", log) as rig,
        Process("--state", tmp_path, "--rig", rig, "--arm") as loop.onboard,
    ):
        loop.wait(start_s)
        (burn,) = loop.send()["fire"]
        logged_edges(log, 1)
        loop.wait(start_s + 0.5)
        assert loop.send()["mode"] == "keeping" and len(logged_edges(log)) == 1
        process = loop.onboard.process
        if ending == "inhibit":
            assert loop.send(command="inhibit")["stop"] == [burn["id"]]
        else:
            process.kill() if ending == "killed" else process.communicate(timeout=60)
            process.stdin = None
        opened, closed = logged_edges(log, 2)
        assert closed["unix_s"] - opened["unix_s"] < burn["on_time_s"] / 2
        if ending == "inhibit":  # what was not fired comes back into the books
            booked_kg, deadline_s = 65 - loop.answers[-2]["propellant_kg"], time.monotonic() + 30
            while 65 - loop.send()["propellant_kg"] > booked_kg / 2:
                assert time.monotonic() < deadline_s

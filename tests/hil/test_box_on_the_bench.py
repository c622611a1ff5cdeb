"""`hil run` under the law `box`, whose burns come from plans that are made as it flies."""

import json
import signal
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import stationkeep
from controller.guidance.ground import GroundSegment
from firmware_interface.emulator.stand import EXAMPLE_VALVE
from firmware_interface.valve_model import ValveModel

THRUST_N = 5.0
SCENARIO = f"""format = 1
[orbit]
epoch = 2026-01-01T00:00:00Z
elements = "mean"
perigee_altitude_km = 350
apogee_altitude_km = 350
inclination_deg = 51.6
raan_deg = 0
mean_anomaly_deg = 0
[keep]
altitude_km = {{ within = 1 }}
[spacecraft]
dry_mass_kg = 4
area_m2 = 0.03
[tank]
propellant_kg = 0.2
[thruster]
thrust_n = {THRUST_N}
exhaust_velocity_m_s = 600
[valve]
open_delay_ms = 4
rise_ms = 2
close_delay_ms = 3
fall_ms = 2
min_on_time_ms = 10
[environment]
forces = ["j2", "drag"]
atmosphere = "static"
[run]
days = 12
"""
VALVE = replace(EXAMPLE_VALVE, thrust_n=THRUST_N)
RUN = "hil run low.toml --rig bench --arm --json"


@pytest.fixture(autouse=True)
def scenario(tmp_path):
    (tmp_path / "low.toml").write_text(SCENARIO, "utf-8")
    return tmp_path / "low.toml"


def verdicts(ran):
    return {check["name"]: check["verdict"] for check in ran.data["checks"]}


def test_the_bench_keeps_the_box_for_what_the_simulation_spends(command, plug_in, scenario):
    simulated = stationkeep.simulate(scenario, {"control.max_burn_s": 120})  # the rig's limit
    cable = plug_in(model=VALVE)
    ran = command(RUN)
    assert (ran.status, ran.data["law"], ran.data["held_days"]) == (0, "box", 12)
    assert verdicts(ran)["Altitude error"] == "pass"
    # As running sums, since a plan may share a raise between two neighbouring pulses in any way.
    assert np.cumsum(cable.pulses_s()) == pytest.approx(simulated.burns.duration_s.cumsum(), 0.003)
    assert ran.data["delta_v_m_s"] == pytest.approx(simulated.summary.delta_v_m_s, rel=0.02)
    assert "Burn 1, day" in ran.err and "node" not in ran.err and "planned within" not in ran.err


def test_burns_are_planned_within_the_rigs_limit_unless_they_may_be_split(command, plug_in):
    cable = plug_in(model=VALVE)
    ran = command(RUN, "--max-on-time-s", 0.1)
    assert (ran.status, ran.data["held_days"]) == (0, 12)
    assert max(cable.pulses_s()) <= 0.1 and len(cable.pulses_s()) == ran.data["burns"]
    assert "planned within the rig's 0.1 s" in ran.err

    cable = plug_in(model=VALVE)
    split = command(RUN, "--max-on-time-s", 0.1, "--split")
    assert (split.status, split.data["warnings"]) == (0, [])
    assert max(cable.pulses_s()) <= 0.1 and split.data["burns"] < ran.data["burns"]


@pytest.mark.slow
def test_a_valve_too_weak_to_keep_the_box_fails_on_that_limit(command, plug_in):
    """Drag takes 0.28 m/s a day. A pulse of 30 ms each hour gives three times that, when sound."""
    options = "--max-on-time-s 0.03 --max-impulse-error-percent 100 --set firing.rest_s=3600"
    plug_in(model=replace(VALVE, thrust_n=THRUST_N / 8))
    ran = command(f"{RUN} {options}")
    assert (ran.status, verdicts(ran)["Altitude error"]) == (1, "fail")
    assert ran.data["held_days"] < 12


def test_a_replay_follows_the_recorded_plans_and_makes_none(command, plug_in, monkeypatch):
    plug_in(model=VALVE)
    ran = command(RUN, "--burns", 3)
    monkeypatch.delattr(GroundSegment, "upload")
    assert command("hil replay --json", ran.data["record"]).data == ran.data


def test_a_plan_that_the_law_would_not_take_is_a_damaged_line(command):
    record = Path(command("hil run low.toml --rig mock --json --burns 1").data["record"])
    entries = [json.loads(line) for line in record.read_text().splitlines()]
    index = next(i for i, entry in enumerate(entries) if "upload" in (entry.get("answer") or {}))
    entries[index]["answer"]["upload"][0] = [[100.0, -1.0, [0, 1, 0], "altitude_km"]]
    record.write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    ran = command("hil replay", record)
    assert ran.status == 2 and f"damaged at line {index + 1}" in ran.err


def test_a_signal_during_a_plan_ends_the_run_with_the_pulses_before(command, plug_in, monkeypatch):
    cable, upload = plug_in(model=VALVE), GroundSegment.upload

    def interrupted(ground, fix, craft):
        if cable.edges:
            signal.raise_signal(signal.SIGTERM)
        return upload(ground, fix, craft)

    monkeypatch.setattr(GroundSegment, "upload", interrupted)
    ran = command(RUN)
    assert (ran.status, ran.data["fault"]["pulse_unknown"]) == (143, False)
    assert ran.data["burns"] == len(cable.pulses_s()) > 0
    assert command("hil replay --json", ran.data["record"]).data == ran.data


def test_a_capture_that_the_run_cuts_short_is_not_called_failed(command):
    higher = "--set keep.altitude_km.at=360 --set control.max_burn_s=1"
    ran = command(f"hil run low.toml --rig mock --json --burns 1 {higher}")
    assert (ran.status, ran.data["captured_after_days"]) == (0, None)
    assert "only the valve is judged" in ran.err and "never" not in ran.err


def test_the_rig_is_disarmed_for_every_plan(command):
    """A plan can take longer than an armed rig waits for its heartbeat."""
    record = Path(command("hil run low.toml --rig mock --json --burns 3").data["record"])
    entries = map(json.loads, record.read_text().splitlines())
    calls = [entry["call"] for entry in entries if entry.get("call") in ("arm", "disarm", "plan")]
    assert "plan" in calls[calls.index("arm") :]
    assert ("arm", "plan") not in pairwise(calls)


PAIR = """
spacecraft = { dry_mass_kg = 10, area_m2 = 0.1 }
tank = { propellant_kg = 0.5 }
keep = { altitude_km = { within = 0.3 } }
control = { law = "box" }
run = { days = 12 }
thrusters = [
    { name = "first", thrust_n = 3, isp_s = 70, lost_on_day = 5 },
    { name = "spare", thrust_n = 1, isp_s = 60 },
]
[orbit]
epoch = 2024-03-01
altitude_km = 420
eccentricity = 0
inclination_deg = 51.6
raan_deg = 0
true_anomaly_deg = 0
"""


def test_one_thruster_of_several_is_on_the_bench(command, plug_in, tmp_path):
    (tmp_path / "pair.toml").write_text(PAIR)
    cable = plug_in(model=ValveModel(0.8))
    ran = command("hil run pair.toml --rig Spare=bench?a=b --arm --json")
    first, spare = ran.data["thrusters"]
    assert first["starts"] > 0 and spare["starts"] == len(cable.pulses_s()) > 0
    assert spare["on_time_s"] == pytest.approx(sum(cable.pulses_s()), rel=1e-4)
    errors = [x["impulse_error_percent"] for x in ran.data["pulses"] if x["commanded_ms"] > 50]
    assert errors and errors == pytest.approx([-20] * len(errors), abs=0.5)
    assert (ran.status, ran.data["pulses"][0]["burn"]) == (1, first["starts"] + 1)
    assert "(bench?a=b)" in ran.err
    assert command("hil replay --json", ran.data["record"]).data == ran.data


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("mock", "as first=RIG"),
        ("spar=mock", "did you mean spare"),
        ("spare=mock --burns 1", "--burns"),
    ],
)
def test_the_thruster_must_be_named_and_must_fire(command, tmp_path, records, options, words):
    (tmp_path / "pair.toml").write_text(PAIR)
    ran = command(f"hil run pair.toml --rig {options}")
    assert (ran.status, records()) == (2, []) and words in ran.err

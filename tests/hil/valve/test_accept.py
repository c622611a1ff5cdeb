"""A valve judged by its specification. The mock's valve gives 1 N, after 4 ms."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stationkeep
from benchmarks import acceptance
from firmware_interface.emulator.mock_rig import MockRig
from firmware_interface.emulator.stand_model import StandModel
from hil.limits import Check
from stationkeep.formats.specification import read_specification
from tests.hil.valve.stands import VALVE, fitted, read_every, rung, stand_log

SAMPLE = Path(__file__).with_name("spec-format-1.toml")
TANK = "--volume-l 1 --fluid nitrogen"


@pytest.fixture
def accept(command, tmp_path):
    def run(limits, options="", *more, rig="mock"):
        (tmp_path / "spec.toml").write_text(f'format = 1\npart = "SV-12"\n[limits]\n{limits}\n')
        return command(f"hil accept spec.toml --rig {rig} --json {options}", *more)

    return run


def verdicts(ran):
    return {check["name"]: check["verdict"] for check in ran.data["checks"]}


def test_the_first_format_is_read():
    specification = read_specification(SAMPLE)
    assert specification.part == "SV-12 «cold gas»"
    assert list(specification.limits.values()) == [(0.95, 1.05), (None, 5), (1, 4), (0.005, None)]


def test_a_sound_valve_gets_a_certificate_and_one_record_that_replays(command, tmp_path, records):
    options = "--json --out out --junit j.xml --serial"
    ran = command(f"hil accept --rig mock {options}", "<b>SN 7</b>", SAMPLE)
    assert (ran.status, ran.data["verdict"], len(records())) == (0, "pass", 1)
    assert ran.data["open_delay_ms"] == pytest.approx(4, abs=0.05)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for text in ("SV-12 «cold gas»", "&lt;b&gt;SN 7", "mock rig", "0.95 to 1.05 N", " ± "):
        assert text in page
    assert ElementTree.parse(tmp_path / "j.xml").getroot()[0].get("tests") == "5"
    assert command("hil replay --json --out again", ran.data["record"]).data == ran.data
    assert (tmp_path / "again" / "report.html").read_text("utf-8") == page


@pytest.mark.parametrize(
    ("limit", "options", "verdict"),
    [
        ("open_delay_ms = { max = 5 }", "--set valve.open_delay_ms=60", "fail"),
        ("thrust_n = { at = 1, within = 0.05 }", "--set thruster.thrust_n=0.94", "fail"),
        ("open_delay_ms = { max = 4 }", "", "inconclusive"),
        ("min_on_time_ms = { max = 11 }", "", "pass"),
        ("lost_time_ms = { min = -1, max = 2 }", "--set stand.sample_rate_hz=80", "pass"),
        ("rise_ms = { max = 50 }", "--set stand.sample_rate_hz=200", "inconclusive"),
        # The stand's lag makes the 4 ms read as 5.
        ("open_delay_ms = { min = 4.5 }", "--set stand.ring_hz=200 --set stand.damping=1.1", None),
        ("leak_g_per_day = { max = 5 }", f"{TANK} --set valve.leak_g_per_day=8", "fail"),
        ("leak_g_per_day = { max = 0.01 }", TANK, "inconclusive"),
        ("exhaust_velocity_m_s = { at = 700, within = 20 }", f"{TANK} --volume-l 5", "pass"),
        ("vacuum_thrust_n = { at = 1.1, within = 0.01 }", "--exit-area-mm2 1", "pass"),
    ],
)
def test_the_verdict(accept, limit, options, verdict):
    ran = accept(limit, options)
    assert ran.data["verdict"] == (verdict or "inconclusive")
    assert ran.status == (verdict != "pass")


@pytest.mark.parametrize(
    ("limit", "rate_hz", "pulses", "verdict"),
    [
        ("leak_g_per_day = { max = 50 }", 1000, 0, "pass"),
        ("open_delay_ms = { max = 500 }", 10, 0, "inconclusive"),
        ("thrust_n = { min = 0.5 }", 0, 0, "inconclusive"),
        ("thrust_n = { min = 0.5 }\nopen_delay_ms = { max = 5 }", 1000, 10, "pass"),
    ],
)
def test_only_what_the_limits_need_is_fired(accept, plug_in, limit, rate_hz, pulses, verdict):
    cable = plug_in(stand=StandModel(sample_rate_hz=rate_hz))
    ran = accept(limit, f"{TANK} --duration-s 3" + " --arm" * ("leak" not in limit), rig="bench")
    assert (len(cable.pulses_s()), ran.data["verdict"]) == (pulses, verdict)


def test_a_fault_is_no_pass_even_where_a_limit_was_met(accept, plug_in):
    plug_in(faults=["stop"])
    limits = "leak_g_per_day = { max = 50 }\nthrust_n = { min = 0.5 }"
    ran = accept(limits, f"{TANK} --duration-s 3 --arm", rig="bench")
    assert (ran.status, ran.data["verdict"]) == (3, "fault")
    assert verdicts(ran) == {"leak_g_per_day": "pass", "thrust_n": "inconclusive"}


def test_a_valve_that_sticks_now_and_then_fails(accept, monkeypatch):
    fire, fired = MockRig.fire, []

    def sticking(rig, on_time_s):
        fired.append(pulse := fire(rig, on_time_s))
        return pulse._replace(impulse_n_s=0.0) if len(fired) == 4 else pulse

    monkeypatch.setattr(MockRig, "fire", sticking)
    ran = accept("thrust_n = { min = 0.9 }")
    assert verdicts(ran) == {"thrust_n": "pass", "Pulses without thrust": "fail"}


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ("open_delay = { max = 5 }", "did you mean open_delay_ms"),
        ("open_delay_ms = 5", "{ max = 5 }"),
        ("thrust_n = { at = 1 }", "at and within"),
        ("thrust_n = { min = 2, max = 1 }", "min must lie under max"),
        ("thrust_n = { max = nan }", "plain number"),
        ('thrust_n = { max = "1 N" }', "limits.thrust_n.max"),
        ("", "no limit"),
        ("leak_g_per_day = { max = 1 }", "--volume-l"),
        ("vacuum_thrust_n = { min = 1 }", "--exit-area-mm2"),
    ],
)
def test_a_bad_specification_fires_nothing(accept, records, limits, words):
    ran = accept(limits)
    assert (ran.status, records()) == (2, []) and words in ran.err


@given(st.data())
def test_a_cut_or_shuffled_specification_is_read_or_refused(tmp_path_factory, data):
    lines = data.draw(st.permutations(SAMPLE.read_text("utf-8").splitlines()))
    file = tmp_path_factory.getbasetemp() / "shuffled.toml"
    file.write_text("\n".join(lines)[: data.draw(st.integers(0, 400))], "utf-8")
    try:
        assert read_specification(file).limits.items() <= read_specification(SAMPLE).limits.items()
    except stationkeep.InputError as error:
        assert "shuffled.toml" in str(error)


@pytest.mark.parametrize("measured", [float("nan"), float("inf"), -float("inf")])
def test_what_is_no_number_never_passes(measured):
    assert not Check("", measured, 1, "").passed
    assert not Check("", measured, None, "", least=1).passed


@pytest.mark.parametrize(
    ("limits", "verdict"),
    [
        ("open_delay_ms = { min = 4, max = 7 }", "pass"),
        ("open_delay_ms = { max = 6.4 }", "inconclusive"),  # a row is 1 ms
        ("thrust_n = { min = 0.51 }", "fail"),
        ("min_on_time_ms = { max = 500 }", "inconclusive"),  # the log has no short pulse
        ("leak_g_per_day = { max = 1 }", "inconclusive"),
    ],
)
def test_another_stands_log_is_judged_alike(command, tmp_path, limits, verdict):
    log = stand_log()  # of 0.5 N, after 6 ms
    rows = np.c_[log.time_s, log.thrust_n, log.commanded]
    np.savetxt(tmp_path / "log.csv", rows, "%.6f", ",", header="time_s,thrust_n,valve", comments="")
    (tmp_path / "spec.toml").write_text(f'format = 1\npart = "A"\n[limits]\n{limits}')
    ran = command("hil fit log.csv --spec spec.toml --serial 007 --json --junit j.xml")
    assert (ran.status, ran.data["verdict"]) == (verdict != "pass", verdict)
    assert ran.data == json.loads(
        json.dumps(stationkeep.fit("log.csv", spec="spec.toml", serial="007").as_dict())
    )


@pytest.mark.parametrize(("hz", "damping", "rows"), [(150, 1.0, 5), (60, 1.3, 10), (25, 1.5, 10)])
def test_noise_does_not_hide_a_stands_lag(hz, damping, rows):
    log = rung(stand_log(VALVE, (0.2, 0.1) * 5, 2e-4, 0.3, noise=0), hz, damping)
    fit = fitted(read_every(log, rows, noise_n=0.02 * VALVE.thrust_n))
    assert not any(acceptance.passes(VALVE, fit, inside=-0.01))


@pytest.mark.slow
@pytest.mark.parametrize("stand", acceptance.STANDS)
def test_no_drawn_valve_outside_a_limit_passes(stand):
    fits = [acceptance.measured(stand, seed) for seed in range(1000, 1012)]
    assert not any(any(acceptance.passes(*fit, inside=-0.01)) for fit in fits)
    assert all(all(acceptance.passes(*fit, inside=0.01)[:2]) for fit in fits)  # any shows thrust

"""What the controller answers, and what it survives."""

import json
from math import nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.dynamics.epochs import utc_text
from controller.errors import InputError
from controller.onboard.record import from_record, record_of
from stationkeep.onboard.process import Onboard
from tests.stationkeep.onboard.loop import EPOCH_GPS_S, NOISE, ROLLOVER_S, Loop

TOO_LOW = NOISE | {
    "control.law": "box",
    "keep": {"altitude_km": {"at": 720, "within": 1}},
    "run.days": 2,
}


def without_fix(message):
    return {"gps_s": message["gps_s"]}


def test_a_burn_is_announced_given_on_time_and_booked():
    loop = Loop()
    first = loop.send()
    assert (first["mode"], first["position_m"], first["propellant_kg"]) == ("acquiring", None, 65)
    burn = loop.fly_to_burn()
    told = loop.answers[-2]["next_burn"]
    assert told.pop("start_gps_s") == loop.answers[-2]["wake_gps_s"] == EPOCH_GPS_S + loop.now_s
    assert told == burn and abs(burn["direction"][2]) == 1
    assert loop.send()["fire"] == []
    assert 65 - loop.last["propellant_kg"] == pytest.approx(loop.used_kg, rel=1e-3)
    assert loop.last["delta_v_m_s"] == pytest.approx(burn["on_time_s"] / 165, rel=1e-3)


def test_a_late_burn_is_given_until_it_is_too_late():
    for late_s, count in ((59, 1), (61, 0)):
        loop = Loop()
        loop.fly(1, until=lambda answer: answer["next_burn"])
        loop.wait(loop.last["next_burn"]["start_gps_s"] - EPOCH_GPS_S + late_s)
        assert len(loop.send()["fire"]) == count
        assert loop.is_keeping()


def test_a_report_corrects_the_books_once():
    loop = Loop()
    burn = loop.fly_to_burn()
    loop.until_s -= burn["on_time_s"] / 2
    loop.fly(0.1)
    booked_kg = 65 - loop.last["propellant_kg"]
    for share in (0.5, 0.1):
        loop.send(fired=[{"id": burn["id"], "on_time_s": share * burn["on_time_s"]}])
        assert 65 - loop.last["propellant_kg"] == pytest.approx(booked_kg / 2, rel=1e-3)
    assert "reported already" in loop.last["warnings"][0]
    assert loop.is_keeping(8)
    assert loop.onboard.pilot.executive.craft.thrust_n == pytest.approx(1, abs=0.07)


def test_a_measured_impulse_is_booked_and_learnt():
    loop = Loop()
    burn = loop.fly_to_burn()
    report = {
        "id": burn["id"],
        "on_time_s": burn["on_time_s"],
        "impulse_n_s": 0.7 * burn["on_time_s"],
    }
    assert 65 - loop.send(fired=[report])["propellant_kg"] == pytest.approx(
        report["impulse_n_s"] / 450
    )
    assert loop.onboard.pilot.executive.craft.thrust_n == pytest.approx(0.7, abs=0.01)


def test_a_weak_thruster_is_learnt_from_the_orbit():
    loop = Loop()
    loop.strength = 0.85
    assert loop.fly(40, every_s=300) == {"acquiring", "keeping"}
    assert loop.onboard.pilot.executive.craft.thrust_n == pytest.approx(0.85, abs=0.04)
    assert not any(answer["refused"] for answer in loop.answers)


def test_a_dead_thruster_makes_it_safe_until_resume():
    loop = Loop()
    loop.fly(5)
    loop.strength, burns = 0.0, len(loop.burns)
    loop.fly(24, every_s=300)
    assert loop.last["mode"] == "safe" and "gave no thrust" in loop.last["warnings"][0]
    assert len(loop.burns) <= burns + 4
    loop.strength = 1.0
    assert loop.send(command="resume")["mode"] == "keeping" and loop.is_keeping(8)


@pytest.mark.parametrize("gps_s", [None, 0.0, 1e18])
def test_inhibit_stops_a_burn_whatever_its_time(gps_s):
    loop = Loop()
    burn = loop.fly_to_burn()
    loop.wait(loop.now_s + 1)
    loop.send(
        lambda message: message if gps_s is None else message | {"gps_s": gps_s}, command="inhibit"
    )
    assert (loop.last["mode"], loop.last["stop"]) == ("inhibited", [burn["id"]])
    loop.send()
    assert loop.fly(4) == {"inhibited"} and len(loop.burns) == 1
    assert loop.send(lambda message: message | {"gps_s": EPOCH_GPS_S}, command="resume")["refused"]
    loop.send(command="resume")
    loop.fly(0.1)
    assert loop.is_keeping()


def test_a_disabled_thruster_rests_until_it_is_enabled():
    loop = Loop()
    loop.fly(0.2)
    assert "no thruster is called" in loop.send(command="disable", thruster="west")["refused"]
    loop.send(command="disable", thruster="thruster")
    loop.fly(4)
    assert not loop.burns and "No thruster is in use" in loop.last["warnings"][0]
    loop.send(command="enable", thruster="Thruster")
    assert loop.is_keeping() and not loop.last["warnings"]


def test_a_thruster_that_the_scenario_has_lost_is_never_fired():
    both = [
        {"name": "main", "thrust_n": 1, "isp_s": 60, "lost_on_day": 0.001},
        {"name": "spare", "thrust_n": 1, "isp_s": 50},
    ]
    loop = Loop(values=TOO_LOW | {"thruster": None, "thrusters": both})
    assert loop.fly_to_burn()["thruster"] == "spare"
    assert "Out of use: main." in loop.last["warnings"]
    assert "lost_on_day" in loop.send(command="enable", thruster="main")["refused"]


def blackout(loop, from_s, to_s):
    return [utc_text(loop.scenario.orbit.epoch, loop.now_s + at_s)[0] for at_s in (from_s, to_s)]


@pytest.mark.parametrize(
    ("rules", "stops"),
    [
        (lambda loop, left_s: {"blackouts": [blackout(loop, -60, 600)]}, True),
        (lambda loop, left_s: {"blackouts": [blackout(loop, left_s - 2, 600)]}, True),
        (lambda loop, left_s: {"blackouts": [blackout(loop, left_s + 2, 600)]}, False),
        (lambda loop, left_s: {"weekdays": ["sun"]}, True),  # the epoch is a Thursday
        (lambda loop, left_s: {"hours_a_day": left_s / 3600}, True),
        (lambda loop, left_s: {"hours_a_day": (left_s + 6) / 3600}, False),
        (lambda loop, left_s: {"rest_s": 9000, "notice_h": 48}, False),
    ],
)
def test_new_rules_stop_a_burn_whose_rest_they_forbid(rules, stops):
    loop = Loop(values=TOO_LOW)
    burn = loop.fly_to_burn()
    loop.wait(loop.now_s + 5)
    answer = loop.send(command="firing", firing=rules(loop, burn["on_time_s"] - 5))
    assert (answer["refused"], answer["stop"]) == (None, [burn["id"]] * stops)


@pytest.mark.parametrize("early_s", [0.0, 5e-7])
def test_the_rules_count_the_on_time_that_was_reported(early_s):
    loop = Loop()
    loop.fly(3, until=lambda answer: answer["next_burn"])
    loop.fly(3, until=lambda answer: answer["wake_gps_s"] == answer["next_burn"]["start_gps_s"])
    start_gps_s = loop.last["next_burn"]["start_gps_s"]
    (burn,) = loop.onboard.step({"gps_s": start_gps_s - early_s})["fire"]
    loop.onboard.step({"gps_s": start_gps_s + 3, "fired": [{"id": burn["id"], "on_time_s": 2}]})
    assert loop.onboard.pilot.executive.craft.on_time_today_s(loop.now_s) == pytest.approx(2)


@pytest.mark.parametrize("key", ["position_m", "velocity_m_s"])
def test_fixes_that_never_agree_are_not_met_with_silence(key):
    def spoil(message):
        message = {name: message[name] for name in ("gps_s", "position_m", key)}
        return message | {key: loop.random.normal(message[key], 500).tolist()}

    loop = Loop()
    assert loop.fly(0.5, spoil) == {"acquiring"} and "do not agree" in loop.last["warnings"][0]
    loop.fly(0.2)
    assert (loop.last["mode"], loop.last["warnings"]) == ("keeping", [])


def test_a_law_that_reads_no_limits_says_so():
    answer = Loop().send(command="keep", keep={"altitude_km": {"within": 1}})
    assert "change no burn" in answer["warnings"][0]


def test_stray_fixes_are_refused_and_the_rest_of_their_message_is_used():
    loop = Loop()
    random = np.random.default_rng(1)

    def spoil(message):
        if "position_m" in message and (len(loop.answers) == 0 or random.random() < 0.01):
            message["position_m"][0] += random.choice([2e3, -16e3, nan, np.inf])
        return message

    assert loop.fly(24, spoil) == {"acquiring", "keeping"}
    assert 5 < sum(answer["refused"] is not None for answer in loop.answers) < 30
    assert loop.is_keeping()
    answer = loop.send(position_m=[nan, 0, None], command="inhibit")
    assert "not finite" in answer["refused"] and answer["mode"] == "inhibited"


@pytest.mark.parametrize("fault", ["frozen", "blind", "silent", "pushed"])
def test_it_holds_its_fire_through_a_fault_and_then_goes_on(fault):
    loop = Loop()
    loop.fly(3)
    if fault == "frozen":
        last = loop.fix()
        modes = loop.fly(1, lambda message: message | last)
    elif fault == "blind":
        modes = loop.fly(48, without_fix, every_s=600)
    elif fault == "silent":
        loop.wait(loop.now_s + 2 * 86400)
        loop.fix()
        modes = {loop.send()["mode"]}
        miss_m = np.linalg.norm(loop.last["position_m"] - loop.place)
        assert miss_m < 3 * loop.last["position_sigma_m"]
    else:
        loop.truth.advance(loop.now_s + 1, loop.mass_kg, 0.0, (0.0, 0.2 * loop.mass_kg, 0.0))
        loop.now_s += 1
        modes = loop.fly(0.5)
    assert "uncertain" in modes or fault == "pushed"
    loop.fly(0.2)
    assert loop.is_keeping()


@pytest.mark.parametrize("jump_s", [ROLLOVER_S, -ROLLOVER_S])
def test_a_rollover_of_the_week_and_back_changes_no_burn(jump_s):
    loop, steady = Loop(), Loop()
    loop.fly(3)
    for slip_s in (jump_s, 0):

        def spoil(message, slip_s=slip_s):
            return message | {"gps_s": message["gps_s"] + slip_s}

        assert loop.fly(0.04, spoil) == {"uncertain"} and "clock" in loop.last["warnings"][0]
        loop.fly(0.1, spoil)
        assert loop.fly(8, spoil, every_s=300) == {"keeping"}
    steady.fly(loop.now_s / 3600, every_s=300)
    assert loop.last["delta_v_m_s"] == pytest.approx(steady.last["delta_v_m_s"], rel=0.2)


@pytest.mark.parametrize("jump_s", [-18, 18, -4000])
def test_a_clock_that_is_set_is_taken_once_fixes_agree(jump_s):
    loop = Loop()
    loop.fly(3)

    def spoil(message):
        return message | {"gps_s": message["gps_s"] + jump_s}

    assert "uncertain" in loop.fly(0.3, spoil)
    assert loop.fly(2, spoil) == {"keeping"} and not loop.last["refused"]


def test_a_fix_counts_at_its_own_time_across_a_burn():
    loop = Loop()
    loop.fly(1, until=lambda answer: answer["next_burn"])
    start_s = loop.last["next_burn"]["start_gps_s"] - EPOCH_GPS_S
    loop.fly((start_s - loop.now_s - 100) / 3600)
    loop.wait(start_s - 1)
    old = loop.fix() | {"fix_gps_s": EPOCH_GPS_S + loop.now_s}
    loop.wait(start_s)
    assert loop.send()["fire"]
    loop.wait(start_s + 500)
    loop.fix()
    answer = loop.send(**old)
    assert not answer["refused"]
    assert np.linalg.norm(answer["position_m"] - loop.place) < answer["position_sigma_m"]
    assert "no newer" in loop.send(**old)["refused"]
    loop.wait(start_s + 700)
    assert "stale" in loop.send(**old)["refused"]


def test_the_noise_of_a_fix_must_be_stated():
    with pytest.raises(InputError, match=r"navigation\.position_sigma_km is not stated"):
        Onboard("cubesat")


@pytest.fixture(scope="module")
def flying():
    loop = Loop()
    loop.fly_to_burn()
    return loop


@pytest.mark.parametrize(
    "line",
    [
        b"",
        b"\xff\xfe{",
        b"[" * 60000,
        b'{"gps_s": 1' + b"0" * 5000 + b"}",
        b'{"gps_s": NOW' + b" " * 70000 + b"}",
        b'{"gps_s": NaN}',
        b'{"gps_s": "NOW"}',
        b'{"gps_s": true}',
        b'{"command": "resume"}',
        b'{"gps_s": NOW, "postion_m": [7e6, 0, 0]}',
        b'{"gps_s": NOW, "position_m": [7e6, 0], "command": "inhibit"}',
        b'{"gps_s": NOW, "velocity_m_s": [7e3, 0, 0]}',
        b'{"gps_s": NOW, "fired": [{"id": 1, "on_time_s": 1}, {"id": 1, "on_time_s": -1}]}',
        b'{"gps_s": NOW, "fired": [{"id": 1, "on_time_s": 1}], "command": "fly"}',
        b'{"gps_s": NOW, "command": "keep", "keep": {"altitude_km": {"within": -1}}}',
        b'{"gps_s": NOW, "command": "firing", "firing": {"weekdays": 3}}',
    ],
    ids=range(16),
)
def test_a_malformed_line_changes_nothing(flying, line):
    before = json.dumps(record_of(flying.onboard.pilot))
    answer = flying.onboard.step(line.replace(b"NOW", b"%f" % (EPOCH_GPS_S + flying.now_s + 5)))
    assert answer["refused"] and answer.keys() == flying.last.keys() and not answer["fire"]
    assert json.dumps(record_of(flying.onboard.pilot)) == before


NUMBERS = st.floats() | st.integers() | st.sampled_from([0, 1, 7e6, 7e3, 4e7, 1e-300])
WORDS = st.sampled_from(["inhibit", "resume", "keep", "firing", "disable", "enable", "thruster"])
KEYS = st.sampled_from(["id", "on_time_s", "within", "at", "altitude_km", "rest_s", "blackouts"])
ANYTHING = st.recursive(
    st.none() | st.booleans() | NUMBERS | WORDS | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)
TRIPLE = st.lists(NUMBERS, min_size=3, max_size=3)
REPORT = st.fixed_dictionaries(
    {"id": st.just(1), "on_time_s": NUMBERS, "impulse_n_s": st.none() | NUMBERS}
)
PARTS = st.one_of(
    st.fixed_dictionaries(
        {"position_m": TRIPLE}, optional={"velocity_m_s": TRIPLE, "fix_gps_s": NUMBERS}
    ),
    st.fixed_dictionaries({"fired": st.lists(REPORT, max_size=2)}),
    st.builds(lambda word, value: {"command": word, word: value}, WORDS, ANYTHING),
    st.dictionaries(
        st.sampled_from(["gps_s", "position_m", "fired", "command", "thruster"]),
        ANYTHING,
        max_size=2,
    ),
)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(-100, 1e5), PARTS) | st.binary(max_size=20), max_size=8))
def test_no_run_of_lines_breaks_it(flying, lines):
    pilot = from_record(
        json.loads(json.dumps(record_of(flying.onboard.pilot))), flying.onboard._load
    )
    for line in lines:
        if isinstance(line, tuple):
            line = json.dumps({"gps_s": EPOCH_GPS_S + flying.now_s + line[0], **line[1]})
        answer = json.loads(json.dumps(pilot.step(line), allow_nan=False))
        assert 0 <= answer["propellant_kg"] <= 65 + 1e-9
    from_record(json.loads(json.dumps(record_of(pilot))), flying.onboard._load)


def test_a_burn_that_was_called_off_in_time_keeps_its_pass():
    loop = Loop()
    loop.fly(1, until=lambda answer: answer["next_burn"])
    start_gps_s = loop.last["next_burn"]["start_gps_s"]
    for command in ("inhibit", "resume"):
        assert loop.send(command=command)["next_burn"] is None
    loop.fly_to_burn()
    assert EPOCH_GPS_S + loop.now_s == pytest.approx(start_gps_s, abs=10)


def test_a_report_of_more_time_than_has_passed_is_not_used():
    loop = Loop()
    burn, left_kg = loop.fly_to_burn(), loop.last["propellant_kg"]
    answer = loop.send(fired=[{"id": burn["id"], "on_time_s": 1e3 * burn["on_time_s"]}])
    assert "cannot have lasted" in answer["warnings"][0] and answer["propellant_kg"] == left_kg

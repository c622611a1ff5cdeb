"""The stored state: kills, damage, edits and rivals."""

import json
import os
import shutil
from pathlib import Path

import pytest

from controller.errors import InputError
from stationkeep.onboard import store
from stationkeep.onboard.process import Onboard
from tests.stationkeep.onboard.loop import EACH_ORBIT, Loop

SAMPLE = Path(__file__).with_name("state-format-1.json")


class Killed(BaseException):
    pass


def restart(loop, folder, values=EACH_ORBIT):
    """As after a kill: nothing is stored on the way out."""
    loop.onboard._store.close()
    loop.onboard = Onboard("sun-synchronous", values, state=folder)


def test_it_goes_on_exactly_where_it_was_closed(tmp_path):
    loop, unbroken = Loop(state=tmp_path), Loop()
    for hours in (0.5, 1, 2, 0.2):
        for one in (loop, unbroken):
            one.fly(hours)
        loop.onboard.close()
        loop.onboard = Onboard(loop.scenario, state=tmp_path)
        assert loop.onboard.step("")["position_m"] == pytest.approx(loop.last["position_m"])
    assert len(loop.burns) == len(unbroken.burns) > 1
    for burn, same in zip(loop.burns, unbroken.burns, strict=True):
        assert burn == same | {key: pytest.approx(same[key]) for key in ("on_time_s", "start_s")}


@pytest.mark.parametrize("calls", range(5))
def test_a_kill_at_any_point_of_storing_a_burn_never_gives_it_twice(tmp_path, monkeypatch, calls):
    loop = Loop(state=tmp_path)
    loop.fly(1, until=lambda answer: answer["next_burn"])
    loop.fly((loop.last["next_burn"]["start_gps_s"] - loop.messages[-1]["gps_s"] - 120) / 3600)
    fates = iter([False] * calls + [True])

    def sync(handle):
        if next(fates):
            raise Killed

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        try:
            loop.fly_to_burn()
        except Killed:
            assert calls < 4
    restart(loop, tmp_path)
    loop.send()
    loop.fly(0.2)
    assert len(loop.burns) == (calls in (0, 4))  # a burn may be lost, and is then still booked
    assert 65 - loop.last["propellant_kg"] >= loop.used_kg * (1 - 1e-4)  # the valve's lag
    assert loop.is_keeping() and len({burn["id"] for burn in loop.burns}) == len(loop.burns)


@pytest.mark.parametrize("name", store.COPIES)
@pytest.mark.parametrize(
    "spoil", [lambda text: text[:500], lambda text: text.replace(b"64.9", b"64.8") + b" "]
)
def test_either_copy_alone_remembers_a_burn(tmp_path, name, spoil):
    loop = Loop(state=tmp_path)
    loop.fly_to_burn()
    left_kg = loop.last["propellant_kg"]
    (tmp_path / name).write_bytes(spoil((tmp_path / name).read_bytes()))
    restart(loop, tmp_path)
    answer = loop.send()
    assert (answer["mode"], answer["fire"], answer["propellant_kg"]) == ("keeping", [], left_kg)
    assert f"{name} is damaged" in answer["warnings"][0]


def test_with_no_sound_copy_it_starts_inhibited_and_says_why(tmp_path):
    loop = Loop(state=tmp_path)
    loop.fly_to_burn()
    for path in tmp_path.iterdir():
        path.write_bytes(b"\0" * 100)
    for _ in range(2):
        restart(loop, tmp_path)
        assert loop.fly(2) == {"inhibited"} and "state was lost" in loop.last["warnings"][0]
    assert (tmp_path / "state-a.damaged").read_bytes() == b"\0" * 100
    loop.send(command="resume")
    assert loop.is_keeping() and loop.burns[1]["id"] > 1e9


def test_copies_that_have_vanished_are_no_fresh_start(tmp_path):
    Onboard("sun-synchronous", state=tmp_path).close()
    for name in store.COPIES:
        (tmp_path / name).unlink()
    with Onboard("sun-synchronous", state=tmp_path) as onboard:
        assert onboard.step({"gps_s": 0})["mode"] == "inhibited"


def test_commands_outlive_a_kill(tmp_path):
    loop = Loop(state=tmp_path)
    loop.fly(0.1)
    loop.send(command="disable", thruster="thruster")
    loop.send(command="inhibit")
    restart(loop, tmp_path)
    assert loop.fly(0.1) == {"inhibited"}
    loop.send(command="resume")
    assert loop.fly(3) == {"keeping"} and not loop.burns


@pytest.mark.parametrize(
    "edit",
    [
        {"spacecraft.dry_mass_kg": 90, "tank.propellant_kg": 70},
        {"orbit.epoch": "2025-12-31T23:00:00Z"},
        {"environment.forces": ["j2"]},
    ],
)
def test_an_edited_scenario_keeps_the_estimate_and_the_propellant(tmp_path, edit):
    loop = Loop(state=tmp_path)
    loop.fly_to_burn()
    loop.fly(0.1)
    before = loop.last
    loop.onboard.close()
    loop.onboard = Onboard("sun-synchronous", EACH_ORBIT | edit, state=tmp_path)
    answer = loop.send()
    assert "has been edited" in answer["warnings"][0] and answer["mode"] == "keeping"
    assert answer["propellant_kg"] == pytest.approx(before["propellant_kg"], abs=1e-12)
    assert answer["position_m"] == pytest.approx(before["position_m"], abs=0.01)
    assert loop.fly(1) == {"keeping"} and not any(one["refused"] for one in loop.answers)
    restart(loop, tmp_path, EACH_ORBIT | edit)
    assert not loop.send()["warnings"]


def test_a_burn_that_cannot_be_stored_is_not_given(tmp_path):
    loop = Loop(state=tmp_path)
    loop.fly(0.1)
    (tmp_path / "state.partial").mkdir()
    loop.fly(4)
    assert not loop.burns and loop.last["propellant_kg"] == pytest.approx(65, abs=1e-12)
    assert "cannot be stored" in loop.last["warnings"][-1]
    (tmp_path / "state.partial").rmdir()
    assert loop.is_keeping()


def test_two_controllers_cannot_share_a_state(tmp_path):
    with Onboard("sun-synchronous", state=tmp_path), pytest.raises(InputError, match="in use"):
        Onboard("sun-synchronous", state=tmp_path)
    Onboard("sun-synchronous", state=tmp_path).close()


def test_a_newer_format_is_refused_and_left_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "FORMAT", 2)
        Onboard("sun-synchronous", state=tmp_path).close()
    with pytest.raises(InputError, match="has format 2"):
        Onboard("sun-synchronous", state=tmp_path)
    assert json.loads((tmp_path / "state-a.json").read_bytes())["format"] == 2


def test_a_state_of_format_1_opens_whole(tmp_path):
    """The sample was stored as the first burn of this flight was given."""
    loop = Loop()
    loop.fly_to_burn()
    shutil.copy(SAMPLE, tmp_path / "state-a.json")
    loop.onboard = Onboard(loop.scenario, state=tmp_path)
    loop.fly(0.02)
    books = json.loads(SAMPLE.read_bytes())["state"]["executive"]["craft"]
    assert loop.last["propellant_kg"] == books["mass_kg"] - 100 < 65 and not loop.last["warnings"]
    assert loop.is_keeping() and loop.burns[1]["id"] == 2


def test_it_answers_nothing_once_its_state_is_freed(tmp_path):
    loop = Loop(state=tmp_path)
    loop.onboard.close()
    with pytest.raises(ValueError, match="closed"):
        loop.send()

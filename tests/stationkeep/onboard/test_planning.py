"""The law `box` on board: its commands, its faults, and a flight from a simulated receiver."""

import numpy as np
import pytest

import stationkeep
from sim.flight.mission import fly
from stationkeep.onboard.process import Onboard
from tests.sim.flight.firing_checks import broken_rules
from tests.stationkeep.onboard.loop import NOISE, Loop

LOW = NOISE | {
    "orbit.perigee_altitude_km": 380,
    "orbit.apogee_altitude_km": 380,
    "keep": {"altitude_km": {"at": 380, "within": 0.4}},
    "run.days": 1,
}


def heights_km(loop, since_s):
    """The mean height of each revolution, from the true orbit."""
    turns = loop.truth.trajectory().revolutions
    return turns["mean"][turns["mid_time_s"] > since_s, 0] / 1e3 - 6378.1363


@pytest.mark.slow
def test_it_rolls_on_past_its_days_and_through_restarts(tmp_path):
    loop = Loop("cubesat", LOW, tmp_path)
    for _ in range(4):
        loop.fly(24, every_s=300)
        loop.onboard.close()
        loop.onboard = Onboard(loop.scenario, state=tmp_path)
    assert loop.burns[-1]["start_s"] > 2 * 86400 and abs(heights_km(loop, 0) - 380).max() < 0.4
    assert not any(
        answer["warnings"] or (answer["fire"] and "plan" in answer) for answer in loop.answers
    )


@pytest.mark.slow
def test_new_limits_and_rules_are_obeyed_and_outlive_a_restart(tmp_path):
    loop = Loop("cubesat", LOW | {"run.days": 10}, tmp_path)
    loop.fly(2, every_s=300)
    assert not loop.send(command="keep", keep={"altitude_km": {"at": 382, "within": 0.5}})[
        "refused"
    ]
    assert not loop.send(command="firing", firing={"between_utc": ["12:00", "18:00"]})["refused"]
    loop.onboard.close()
    loop.onboard, burns = Onboard(loop.scenario, state=tmp_path), len(loop.burns)
    loop.fly(90, every_s=300)
    assert abs(heights_km(loop, 3 * 86400) - 382).max() < 0.5
    for burn in loop.burns[burns:]:
        assert 12 * 3600 <= burn["start_s"] % 86400 <= 18 * 3600 - burn["on_time_s"] + 1e-5


@pytest.mark.parametrize(
    "fault", ["pushed", *(pytest.param(name, marks=pytest.mark.slow) for name in ("blind", "dud"))]
)
def test_it_comes_back_into_its_limits_by_itself(fault):
    loop = Loop("cubesat", LOW | {"run.days": 20})
    loop.fly(20, every_s=300)
    if fault == "pushed":
        loop.truth.advance(loop.now_s + 1, loop.mass_kg, 0.0, (0.0, -0.2 * loop.mass_kg, 0.0))
        loop.now_s += 1
    elif fault == "blind":
        loop.fly(48, lambda message: {"gps_s": message["gps_s"]}, every_s=3600)
    else:
        loop.strength = 0.0
        loop.fly_to_burn()
        loop.strength = 1.0
    loop.fly(50, every_s=300)
    assert (
        loop.last["mode"] == "keeping"
        and abs(heights_km(loop, loop.now_s - 43200) - 380).max() < 0.4
    )


@pytest.mark.slow
def test_a_slot_is_kept_from_a_poor_receiver_with_rules_and_a_lost_thruster():
    ways = {"east": [0, 1, 0], "west": [0, -1, 0], "north": [0, 0, 1], "south": [0, 0, -1]}
    values = {
        "thrusters": [
            {"name": name, "direction": way, "thrust_n": 0.2, "isp_s": 300}
            for name, way in ways.items()
        ],
        "thrusters.south.lost_on_day": 20,
        "beliefs": {"thruster.thrust_n": 0.23, "spacecraft.area_m2": 30},
        "firing": {
            "at_once": 2,
            "in_eclipse": False,
            "weekdays": ["mon", "tue", "wed", "thu", "fri"],
        },
        "navigation.source": "gnss",
        "navigation.every_s": 1800,
        "navigation.outlier_percent": 1,
        "navigation.outages": [[30, 32]],
        "orbit.epoch": "2026-02-01T00:00:00Z",
        "run.days": 60,
    }
    flight = fly(stationkeep.load_scenario("geostationary", NOISE | values), size_tank=False)
    burns = flight.burns
    assert flight.summary.held and not broken_rules(flight) and burns.start_s[-1] > 40 * 86400
    assert not np.any((burns.thruster == "south") & (burns.start_s > 20 * 86400))
    assert not np.any((burns.start_s > 31.1 * 86400) & (burns.start_s < 32 * 86400))

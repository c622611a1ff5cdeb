"""Missions that were once flown badly, drawn ones, and a planner whose model is poor."""

import json

import numpy as np
import pytest

import stationkeep
from benchmarks.missions import KINDS, drawn, flown, outcome
from controller import Beliefs, Craft, Fix
from controller.guidance.planner import Planner, PlannerState
from controller.saved_state import plain, rebuilt
from firmware_interface.valve_model import ValveModel
from tests.controller.guidance.low_missions import cubesat, height
from tests.controller.guidance.test_real_thrusters import CANTED, RULES, slot

slow = pytest.mark.slow


@pytest.fixture
def case(shared_data):
    return lambda name, **values: flown(
        shared_data.parent / f"cases/missions/{name}.toml", **values
    )


@pytest.mark.parametrize(
    "name", ["weak-molniya", "weak-tundra", "last-burn", "monthly-reboost", "fortnightly-slot"]
)
def test_a_mission_that_can_be_held_is(case, name):
    assert case(name).held


def test_a_coast_that_holds_by_a_metre_gets_no_burn(case):
    summary = case("nearly-frozen")
    assert summary.held and summary.burns == 0


@slow
def test_a_wider_band_costs_no_more_than_the_65_m_s_of_half_of_it(case):
    summary = case("wider-band")
    assert summary.held and summary.delta_v_m_s <= 65.3


@pytest.mark.parametrize(("reference", "holds"), [("gravity", True), ("even", False)])
@slow
def test_a_narrow_track_does_not_chase_the_fields_scatter(case, reference, holds):
    summary = case("narrow-track", **{"keep.ground_track_km.reference": reference})
    assert summary.held == holds and summary.delta_v_m_s < 3


@pytest.mark.parametrize(
    "longitude_deg", [90, *(pytest.param(east, marks=slow) for east in (0, 75, 160, 200, 300))]
)
def test_the_built_in_slot_holds_at_any_longitude(longitude_deg):
    assert flown("geostationary", **{"orbit.longitude_deg": longitude_deg, "run.days": 475}).held


def test_a_burn_a_month_never_goes_through_the_ceiling():
    """Here no plan can keep the floor, and one that tried would pass the ceiling at once."""
    keep = {"altitude_km": {"min": 419, "max": 420.5}}
    summary = flown(cubesat(420, keep, control__every_orbits=465, run__days=45))
    assert not summary.held and summary.keep["altitude_km"].max <= 420.5


@pytest.mark.parametrize(
    "seed",
    [*range(len(KINDS)), *(pytest.param(seed, marks=slow) for seed in (132, 153, *range(8, 24)))],
)
def test_a_drawn_mission_holds_and_a_wider_box_costs_no_more(seed):
    assert outcome(seed) == (True, ""), drawn(seed)


@pytest.mark.parametrize("area", [0.7, pytest.param(1.3, marks=slow)])
@pytest.mark.parametrize(
    "mission",
    [
        lambda: slot(CANTED, 0.08, RULES, 120),
        lambda: stationkeep.load_scenario("molniya-service", {"run.days": 600}),
        lambda: cubesat(keep=height(0.5), run__days=90),
        lambda: cubesat(
            561, {"ground_track_km": {"within": 1, "days": 1, "orbits": 15}}, run__days=30
        ),
    ],
    ids=["slot", "molniya", "altitude", "track"],
)
def test_it_holds_with_a_model_that_is_poorer_than_the_truth(mission, area, request):
    scenario = stationkeep.load_scenario(mission(), {"environment.gravity_degree": 20})
    beliefs = {
        "environment.gravity_degree": 4,
        "environment.forces": ["gravity", "moon", "sun", "drag", "srp"],
        "spacecraft.area_m2": area * scenario.spacecraft.area_m2,
    }
    poor = flown(scenario, beliefs=beliefs)
    assert poor.held
    # The other two need so little that their margins can double it. box.md gives the figures.
    if request.node.callspec.id.startswith(("slot", "altitude")):
        assert poor.delta_v_m_s < 1.25 * flown(scenario).delta_v_m_s + 0.1


@pytest.mark.parametrize(
    "tables", [slot(CANTED, 0.08, RULES, 60), cubesat(420, run__days=30)], ids=["slot", "low"]
)
def test_a_planner_that_is_rebuilt_from_json_at_each_contact_gives_the_same_burns(
    tables, monkeypatch
):
    unbroken = stationkeep.simulate(tables).burns
    update = Planner.update

    def after_a_restart(planner, estimate, craft):
        state = rebuilt(PlannerState, json.loads(json.dumps(plain(planner.state), allow_nan=False)))
        fresh = Planner(planner.config, state)
        upload = update(fresh, estimate, craft)
        planner.state = fresh.state
        return upload

    monkeypatch.setattr(Planner, "update", after_a_restart)
    broken = stationkeep.simulate(tables).burns
    assert len(unbroken.start_s) and np.array_equal(broken.start_s, unbroken.start_s)
    assert np.array_equal(broken.delta_v_m_s, unbroken.delta_v_m_s)


@pytest.mark.parametrize(("late_s", "words"), [(1.4e9, "GPS or Unix"), (20 * 86400, "so rare")])
def test_the_ground_warns_of_another_clock_and_of_fixes_that_are_too_rare(late_s, words):
    flight = stationkeep.simulate("cubesat", {"run.days": 30, "control.law": "none"})
    ground = stationkeep.ground_segment("cubesat", {"run.days": 30})
    craft = Craft(Beliefs(12, 0.8, 400, ValveModel(0.025)), 3600, 12.8, 0.025)
    first, later = flight.trajectory.states([0, 20 * 86400]).tolist()
    ground.upload(Fix(0.0, first[:3], first[3:]), craft)
    with pytest.warns(RuntimeWarning, match=words):
        ground.upload(Fix(late_s, later[:3], later[3:]), craft)

"""Several thrusters and the firing rules, flown with plans that pay them no heed."""

import json
from dataclasses import replace
from random import Random

import numpy as np
import pytest

import controller as c
from controller.errors import InputError
from controller.firing import open_spans_s, utc_midnights_s
from firmware_interface.mock import MockValve
from firmware_interface.valve_model import ValveModel
from sim.flight.mission import fly
from sim.flight.onboard import load_executive
from sim.studies.montecarlo.draws import scenario_of_run
from stationkeep.formats.opm import opm_text
from stationkeep.formats.scenario_file import (
    parse_overrides,
    parse_scenario,
    scenario_of_tables,
    scenario_text,
)
from tests.sim.flight.firing_checks import broken_rules, shadow_depth_rad

WAYS = {"East": (0.0, 1.0, 0.0), "west": (0.0, -1.0, 0.0), "north": (-0.6, 0.0, 0.8)}
TABLES = {
    "orbit": {
        "epoch": "2026-03-18T05:00:00Z",  # a Wednesday in the eclipse season
        "semi_major_axis_km": 42164,
        "eccentricity": 0,
        "inclination_deg": 0,
        "true_anomaly_deg": 0,
    },
    "spacecraft": {"dry_mass_kg": 1900, "area_m2": 0},
    "tank": {"propellant_kg": 100},
    "thrusters": [
        {"name": name, "direction": [5 * part for part in way], "thrust_n": 0.08, "isp_s": 1600}
        for name, way in WAYS.items()
    ],
    "control": {"law": "none", "max_burn_s": 30_000},
    "environment": {"forces": ["j2", "moon", "sun"]},
    "run": {"days": 8},
}
LOW = {"orbit.semi_major_axis_km": 6900, "orbit.inclination_deg": 51, "orbit.raan_deg": 10}
RULES = {
    "in_eclipse": False,
    "hours_a_day": 5,
    "rest_s": 3000,
    "weekdays": ["mon", "Thursday", "fri"],
    "between_utc": ["22:00", "06:00"],
    "blackouts": [["2026-03-19T03:00", "2026-03-21"]],
    "notice_h": 20,
}


def mission(*settings, **values):
    return scenario_of_tables(TABLES, parse_overrides(settings) | values)


def flown(scenario, burns, **options):
    """Each burn is its start, its on-time and its thruster."""
    law, ways = c.BoxLaw(), list(WAYS.values())
    plan = [(at + long / 2, long * 0.08 / 2000, ways[n], "test", n) for at, long, n in burns]
    law.load((plan, None))
    flight = fly(scenario, law=law, size_tank=False, **options)
    assert flight.summary.ended == "completed"
    return flight


def reckless(days, longest_s, seed=1):
    draw, count = Random(seed), int(days * 86400 / longest_s)
    return [
        (draw.uniform(100, days * 86400), draw.uniform(10, longest_s), draw.randrange(3))
        for _ in range(count)
    ]


@pytest.mark.parametrize("rule", RULES)
def test_the_checks_see_a_broken_rule_and_the_guard_lets_none_through(rule):
    plan, ruled = reckless(8, 12_000), mission(firing={rule: RULES[rule]})
    free, kept = flown(mission(), plan), flown(ruled, plan)
    assert broken_rules(replace(free, scenario=ruled)) == {rule}
    assert broken_rules(kept) == set()
    assert 0.1 < kept.summary.delta_v_m_s / free.summary.delta_v_m_s < 1


@pytest.mark.parametrize("at_once", [1, 2])
@pytest.mark.parametrize(("orbit", "longest_s"), [({}, 5000), (LOW, 2000)], ids=["high", "low"])
def test_all_rules_hold_together_with_noise_and_a_lost_thruster(orbit, longest_s, at_once):
    more = {"navigation.position_sigma_km": 0.1, "navigation.velocity_sigma_m_s": 0.01}
    more |= {"thrusters.east.lost_on_day": 1.9, "firing": RULES | {"at_once": at_once}}
    flight = flown(mission(**orbit, **more), reckless(8, longest_s))
    assert flight.summary.burns > 3 and broken_rules(flight) == set()


def test_a_burn_is_cut_close_to_the_penumbra():
    flight = flown(mission("firing.in_eclipse=false"), [(30_000, 12_000, 2)])
    end_s = flight.burns.start_s[0] + flight.burns.duration_s[0]
    before, after = shadow_depth_rad(flight, np.array([end_s, end_s + 30]))
    assert before < 0 < after


def test_burns_that_overlap_add_up():
    """East and west cancel while both fire. Gauss: da = 2 Δv / n."""
    scenario = mission("firing.at_once=2", "environment.forces=[]", "run.days=3")
    flight = flown(scenario, [(1000, 9000, 0), (2000, 2000, 1), (6000, 1000, 1)])
    assert flight.burns.start_s == pytest.approx([1000, 2000, 6000], abs=0.2)
    assert flight.burns.thruster.tolist() == ["East", "west", "west"]
    raised_km = flight.summary.final.semi_major_axis_km - flight.summary.initial.semi_major_axis_km
    assert raised_km == pytest.approx(2 * 6000 * 0.08 / 2000 / 7.2922e-5 / 1e3, rel=1e-3)
    east, west, north = flight.summary.as_dict()["thrusters"]
    assert (east["starts"], west["starts"], north["starts"]) == (1, 2, 0)
    assert west["on_time_s"] == pytest.approx(3000, rel=1e-3)
    assert west["propellant_kg"] == pytest.approx(3000 * 0.08 / 15690.64, rel=1e-3)
    assert "COMMENT Thruster west" in opm_text(flight)


def test_a_thruster_that_fails_stops_in_mid_burn_and_the_ground_is_asked():
    scenario, law = mission("thrusters.west.lost_on_day=0.5", "run.days=2"), c.BoxLaw()
    law.load(([(at, 0.4, WAYS["west"], "", 1) for at in (43_000, 90_000)], 1e6))
    burns = fly(scenario, law=law, size_tank=False).burns
    assert burns.start_s + burns.duration_s == pytest.approx([43_200])
    assert law.next_contact_s == 43_200


def test_one_named_thruster_can_be_on_a_valve_of_its_own():
    plan, weak = [(1000, 100, 0), (5000, 100, 1)], MockValve(ValveModel(0.04))
    burns = flown(mission("run.days=1"), plan, valve={"WEST": weak}).burns
    assert burns.impulse_n_s == pytest.approx([8, 4], rel=1e-3)
    with pytest.raises(InputError, match="say which: East, west, north"):
        flown(mission(), plan, valve=weak)


def test_the_true_direction_is_flown_whatever_is_believed():
    scenario = mission("thrusters.east.direction=0,4,3", "beliefs.thrusters.east.direction=0,1,0")
    burns = flown(scenario, [(1000, 100, 0)]).burns
    assert (burns.along_track[0], burns.normal[0]) == (0.8, 0.6)


def test_thrusters_and_rules_are_saved_and_restored():
    valve = MockValve(ValveModel(0.07))
    executive = load_executive(mission(firing=RULES), c.BoxLaw(), valve)
    executive.law.load(([(9e4, 0.1, WAYS["west"], "", 1), (8e4, 0.1, WAYS["East"], "")], None))
    executive.progress.pending = c.ThrusterBurn(7e4, 100.0, WAYS["north"], False, 2)
    executive.fire(7e4)
    executive.disable(0, 7.1e4)
    executive.progress.pending = c.ThrusterBurn(8e4, 100.0, WAYS["north"], False, 2)
    restored = c.restore(json.loads(json.dumps(c.save(executive), allow_nan=False)), valve)
    assert (restored.craft, restored.law) == (executive.craft, executive.law)
    assert restored.progress.pending.thruster == 2
    assert [one.thrust_n for one in restored.craft.thrusters] == pytest.approx(
        [0.08, 0.08, 0.07], rel=1e-3
    )
    assert [restored.craft.on_time_today_s(t) for t in (68_399, 68_400)] == [0, 100]


def test_a_saved_state_of_format_2_still_restores(request):
    record = json.loads(request.path.with_name("saved_format_2.json").read_text())
    restored = c.restore(record, MockValve(ValveModel(0.08)))
    assert restored.craft.rules == mission(firing=RULES).firing_rules
    assert (restored.craft.disabled, restored.craft.last_burn_end_s) == ((0,), 70_100)
    assert restored.law.waiting == [c.ThrusterManoeuvre(9e4, 0.1, WAYS["west"], "", 1)]


def test_the_calendar_counts_a_leap_second():
    epoch = "2016-12-31T12:00:00Z"  # a Saturday, which had 86,401 seconds
    assert utc_midnights_s(epoch, 0, 50_000) == [-43_200, 43_201, 129_601]
    nights = c.FiringRules(weekdays=("sat", "sun"), between_utc=("22:00", "06:00"))
    assert open_spans_s(nights, epoch, 0, 4e5) == [(36_000, 64_801), (122_401, 129_601)]


def test_keys_reach_one_thruster_or_all_and_the_scenario_loads_back():
    scenario = mission(
        "thruster.thrust_n=0.03",
        "thrusters.West.isp_s=1000",
        "thrusters.north=unset",
        "firing.weekdays=mon,tue",
        "firing.between_utc=8:00,24:00",
        "firing.blackouts=[[2026-04-01,2026-04-02T12:00]]",
        "beliefs.environment.forces=j2,sun",
        "beliefs.environment.gravity_degree=4",
        "beliefs.thrusters.west.isp_s=1100",
        "dispersions.thruster.thrust_n=0.001",
    )
    assert [(one.thrust_n, round(one.isp_s)) for one in scenario.thrusters] == [
        (0.03, 1600),
        (0.03, 1000),
    ]
    assert scenario.firing_rules.blackouts == (("2026-04-01T00:00:00Z", "2026-04-02T12:00:00Z"),)
    truth = scenario_of_run(scenario, 1)
    believed = truth.believed()
    assert len({0.03, *(one.thrust_n for one in truth.thrusters)}) == 3
    assert [(one.thrust_n, round(one.isp_s)) for one in believed.thrusters] == [
        (0.03, 1600),
        (0.03, 1100),
    ]
    assert (believed.environment.forces, believed.environment.gravity_degree) == (("j2", "sun"), 4)
    assert parse_scenario(scenario_text(truth)) == truth


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("thrusters.eats.thrust_n=1", 'no thruster is called "eats" (did you mean East?)'),
        ("thrusters.east.trust_n=1", "did you mean thrust_n?"),
        ("thrusters.east.thrust_n=-1", "thrusters.East.thrust_n is -1; it must be above 0"),
        ("thrusters.east.isp_s=unset", "thrusters.East.exhaust_velocity_m_s is missing"),
        ("thrusters.east.direction=0,0,0", "thrusters.East.direction points nowhere"),
        ("thrusters.east.direction=1,0", "write three numbers"),
        ("thrusters.east.name=WEST", "twice; rename one"),
        ("beliefs.thrusters.up.thrust_n=1", 'no thruster is called "up"'),
        ("beliefs.thrusters.east.lost_on_day=1 thrusters.east.lost_on_day=2", "assumes nothing"),
        ("beliefs.environment.forces=mars", "[beliefs]: environment.forces"),
        ("dispersions.thrusters.east.direction=1", "must be a number"),
        ("firing.weekdays=mon,tus", "it must be one of mon"),
        ("firing.between_utc=08:00", "write two times"),
        ("firing.blackouts=2026-05-02,2026-05-01", "put the earlier epoch first"),
        ("control.law=vopt", "cannot choose among the 3"),
        ("control.law=vopt thruster={thrust_n=1,isp_s=50,direction=[0,1,0]}", "fixed direction"),
        ("control.law=vopt thruster={thrust_n=1,isp_s=50} firing.rest_s=5", "cannot honour"),
    ],
)
def test_a_slip_is_refused_in_words(settings, words):
    with pytest.raises(InputError) as refusal:
        mission(*settings.split())
    assert words in str(refusal.value)

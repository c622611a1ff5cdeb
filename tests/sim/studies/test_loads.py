"""A load holds when it is flown as printed, covers its dispersions, and leaves a lasting orbit."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import stationkeep
from benchmarks.loads import drawn_mission, outcome
from controller.errors import InputError
from sim.flight.loads import LoadSearch
from sim.flight.mission import fly
from sim.flight.results import Books
from sim.scenario import TankTable
from sim.studies.budget.disposal import flown_graveyard
from sim.studies.montecarlo.draws import scenario_of_run
from stationkeep.reports.studies.budget import budget_page, budget_verdict, line_table
from stationkeep.reports.studies.montecarlo import study_verdict

GM = 398600.4418


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 9))]
)
def test_a_drawn_missions_load_holds_as_printed(seed):
    scenario = drawn_mission(seed, longest_days=90)
    budget = stationkeep.budget(scenario, workers=1)
    assert outcome(scenario, budget.load_kg) == "held" and not budget.caveat
    assert sum(line.propellant_kg for line in budget.lines) == pytest.approx(budget.load_kg)
    assert budget.delta_v_m_s == pytest.approx(budget.flight.burns.delta_v_m_s.sum())
    assert budget_verdict(budget).startswith(f"Load {line_table(budget).rows[-1][4]} kg")


def searched(miss_of):
    """A mission that takes 10 kg at any load, and passes its limit by `miss_of(load)` degrees."""
    scenario = stationkeep.load_scenario("tundra-service", {"run.days": 2})
    flown = fly(scenario, size_tank=False)

    def fly_with(loaded):
        miss = miss_of(loaded.tank.propellant_kg)
        kept = replace(flown.summary.keep["argp_deg"], low=-1, high=1, min=0, max=0.9 + miss)
        kept = replace(kept, held_days=1 if kept.miss else 2)
        changes = {"keep": {"k": kept}, "held_days": kept.held_days, "propellant_used_kg": 10}
        return Books(loaded, replace(flown.summary, **changes), flown.burns)

    search = LoadSearch(scenario, scenario.tank, fly_with, lambda _: 10.0, 4)
    search.fly_with(TankTable(propellant_kg=200))
    return search.least()


def test_a_load_that_loses_by_chance_does_not_mean_that_none_holds():
    assert 10.1 < searched(lambda kg: 5 * (kg < 10.1)).tank.propellant_kg < 10.5
    assert 50 < searched(lambda kg: 5 * (kg < 50)).tank.propellant_kg < 56
    assert searched(lambda kg: 5 * (kg > 50)).tank.propellant_kg < 10.2


def test_a_narrow_miss_still_has_a_load_and_a_wide_one_has_none():
    narrow = searched(lambda _: 0.15)
    assert narrow.tank.propellant_kg < 10.2 and not narrow.holds
    assert searched(lambda _: 0.5) is None


def test_a_budget_that_narrowly_misses_says_so_in_red():
    """In 20 days the 1966 orbit's node moves 2.96°."""
    values = {"run.days": 20, "keep.node_deg.within": 2.9, "control.law": "none"}
    budget = stationkeep.budget("molniya-1966", values | {"valve.leak_g_per_day": 1}, workers=1)
    assert budget.load_kg == pytest.approx(0.02) and budget_page(budget).tone == "bad"
    assert "the node passes its limit by 0.0" in budget_verdict(budget)


def test_no_result_shows_negative_propellant():
    budget = stationkeep.budget("molniya-1966", {"run.days": 365.25}, workers=1)
    assert budget.load_kg is None
    assert (
        budget.flight.summary.propellant_left_kg >= 0 <= budget.flight.history.propellant_kg.min()
    )


DISPERSED = {
    "run.days": 20,
    "dispersions": {"thruster.exhaust_velocity_m_s": 40, "spacecraft.dry_mass_kg": 3},
    "budget": {"margin_percent": 10, "lines": [{"name": "Move", "delta_v_m_s": 50}]},
}


def test_the_load_is_the_percentile_of_each_runs_own_rocket_equation():
    budget = stationkeep.budget("tundra", DISPERSED, runs=19, percentile=90, workers=1)
    upkeep_m_s = budget.flight.summary.delta_v_m_s
    truths = [scenario_of_run(budget.scenario, run) for run in range(1, 20)]
    loads_kg = sorted(
        each.spacecraft.dry_mass_kg
        * math.expm1(1.1 * (upkeep_m_s + 50) / each.thruster.exhaust_velocity_m_s)
        for each in truths
    )
    assert budget.load_kg == pytest.approx(loads_kg[17], rel=2e-3)  # the 18th of 19 covers 90%
    assert sum(line.propellant_kg for line in budget.lines) == pytest.approx(budget.load_kg)
    assert "without the lines and margins" in study_verdict(budget.study)
    assert not any("worst of" in warning for warning in budget.warnings)


def test_the_command_shares_its_journal_with_montecarlo(cli, tmp_path):
    shared = ("tundra", "--set", "run.days=5", "--runs", 4, "--workers", 1)
    stationkeep.montecarlo(
        "tundra", {"run.days": 5}, runs=4, workers=1, journal=tmp_path / "b/runs.jsonl"
    )
    done = cli("budget", *shared, "--set", "budget.margin_percent=5", "--json", "--out", "b")
    result = json.loads(done.stdout)
    assert (result["runs"], result["percentile"]) == (4, 99) and "Took 4 of the runs" in done.stderr
    assert any("only 80% of all" in warning for warning in result["warnings"])
    assert "Dispersions" in (tmp_path / "b" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "said"),
    [({"percentile": 95}, "add runs"), ({"runs": 5, "percentile": 0.99}, "did you mean 99")],
)
def test_a_percentile_that_cannot_be_meant_is_refused(options, said):
    with pytest.raises(InputError, match=said):
        stationkeep.budget("tundra", **options)


def circle(axis_km, inclination_deg, eccentricity=0.0, **more):
    orbit = {"epoch": "2026-01-01", "elements": "mean", "semi_major_axis_km": axis_km}
    orbit |= {"eccentricity": eccentricity, "inclination_deg": inclination_deg, "raan_deg": 180}
    orbit |= {"argp_deg": 0, "mean_anomaly_deg": 0}
    values = {"orbit": orbit, "control.law": "none", "run.days": 2, "budget.disposal": "graveyard"}
    return stationkeep.load_scenario("tundra").with_values(values | {"dispersions": {}} | more)


def test_the_iadcs_graveyard_lasts_at_the_equator_and_not_where_the_moon_stretches_it():
    level, tilted, low = (
        flown_graveyard(fly(circle(42165, tilt)), raise_km)
        for tilt, raise_km in ((0.1, None), (63.4, None), (0.1, 150))
    )
    assert (
        level.lasts and 35786 + 200 < level.lowest_perigee_altitude_km < level.perigee_altitude_km
    )
    assert not tilted.lasts and 10 < tilted.returns_after_years < 60
    assert not low.lasts and low.returns_after_years < 0.1


def test_a_medium_orbit_prices_the_raise_that_is_stated():
    budget = stationkeep.budget(circle(29600, 5, **{"budget.graveyard_raise_km": 800}), workers=1)
    speeds_m_s = 1e3 * np.sqrt(GM / np.array([29600, 30400]))
    assert budget.disposal.delta_v_m_s == pytest.approx(speeds_m_s[0] - speeds_m_s[1], rel=1e-3)
    assert budget.disposal.lasts and not budget.warnings


def test_an_orbit_above_the_graveyard_is_not_told_that_making_it_round_is_dear():
    budget = stationkeep.budget(circle(45000, 1, 0.05), workers=1)
    assert budget.disposal.delta_v_m_s == 0 and not any("round" in w for w in budget.warnings)
    assert budget.disposal.perigee_altitude_km == pytest.approx(42750 - 6378, abs=20)


def test_the_disposal_pays_for_the_cant_of_the_thrusters_that_are_left():
    thrusters = [
        {"name": "east", "direction": [0, 1, 0], "thrust_n": 1, "isp_s": 300, "lost_on_day": 1},
        {"name": "canted", "direction": [0, 0.6, 0.8], "thrust_n": 1, "isp_s": 200},
    ]
    budget = stationkeep.budget(circle(42165, 0.1, thrusters=thrusters), workers=1)
    exponent = budget.disposal.delta_v_m_s / 0.6 / (200 * 9.80665)
    assert budget.load_kg == pytest.approx(30 * math.expm1(exponent))


@pytest.mark.parametrize(
    ("tank", "said"),
    [
        ({"max_temperature_k": 50}, "write 323.15"),
        ({"max_temperature_k": 1500}, "known from"),
        ({"feed": "blowdown", "max_pressure_bar": 4, "min_pressure_bar": 5}, "gives nothing above"),
        ({"feed": "saturated", "fluid": "butane", "max_pressure_bar": 3}, "has 4.9. bar"),
    ],
)
def test_a_tank_that_cannot_be_sized_is_refused(tank, said):
    tank = {"propellant_kg": 1, "fluid": "xenon", "volume_l": 5} | tank
    with pytest.raises(InputError, match=said):
        stationkeep.budget("tundra", {"tank": tank})

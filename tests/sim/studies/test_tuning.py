import csv
import json
import math
import tomllib

import numpy as np
import pytest

from controller.errors import InputError
from sim.flight.mission import fly
from sim.studies.tuning.model import BurnModel, with_thruster
from sim.studies.tuning.search import tune
from sim.studies.tuning.trials import free_drift
from stationkeep.formats.scenario_file import builtin_names, load_scenario
from stationkeep.reports.studies.tuning import tuning_files, tuning_verdict

WASTE = "valve.waste_mg_per_pulse"
TOLERANCE = "control.tolerance_deg"
MAX_BURN = "control.max_burn_s"
ARC_LOSS_PER_S2 = 1.83e-10  # of the 1966 orbit, from an independent integration


def molniya(values=None):
    return load_scenario("molniya-1966", values)


def flown(scenario, orbits, days):
    values = {"control.every_orbits": orbits, "run.days": days}
    return fly(scenario.with_values(values), size_tank=False, bottomless=True)


def best_gain_s_m(orbit):
    """Radians of node for each m/s, by Gauss's equation at the best of many points."""
    e, v = orbit.eccentricity, np.linspace(0, math.tau, 3600)
    f = np.sin(math.radians(orbit.argp_deg) + v) / (1 + e * np.cos(v))
    root_s_m = math.sqrt(orbit.semi_major_axis_km * 1e3 * (1 - e**2) / 3.986004418e14)
    return root_s_m * abs(f).max() / math.sin(math.radians(orbit.inclination_deg))


@pytest.mark.parametrize(
    ("push_s", "efficiency"),
    [(600, 0.999934), (3600, 0.997632), (7200, 0.990491), (14400, 0.961373), (21600, 0.910568)],
)
def test_arc_efficiency_of_long_burns(push_s, efficiency):
    scenario = molniya()
    model = BurnModel(scenario, scenario.tank, scenario.thruster, free_drift(scenario))
    # The model works on the mean orbit, and the reference on the osculating one at apogee.
    assert 1 - model.efficiency(push_s) == pytest.approx(1 - efficiency, rel=0.01)


def test_the_best_cadence_is_next_to_the_closed_forms():
    tuning = tune(molniya({WASTE: 50, TOLERANCE: 1}))
    cheapest_s = (50e-6 * 150 / (2 * ARC_LOSS_PER_S2 * 1.0)) ** (1 / 3)
    orbits = cheapest_s / (1.911 * 31.75 / 1.0)
    assert tuning.best.every_orbits in (math.floor(orbits), math.ceil(orbits))
    assert tuning.limited_by == "none"
    assert tuning.plateau.every_orbits[1] > 20  # very flat


def test_costs_are_at_the_starting_mass_and_life_is_the_real_tanks():
    best = tune(molniya()).best
    assert best.burn_s == pytest.approx(1.911 * 31.75, rel=0.002)
    assert best.propellant_kg_per_year == pytest.approx(1397 * 31.75 / 150, rel=0.002)
    assert best.simulated_propellant_kg_per_year == pytest.approx(1397 * 31.75 / 150, rel=0.02)
    assert best.tank_life_days == pytest.approx(8.504 / 1397 * 365.25, rel=0.002)


def test_a_leak_costs_the_same_at_any_cadence_and_shortens_the_life():
    leaky = {"valve.leak_g_per_day": 20, WASTE: 2000}
    tight, tuning = (
        tune(load_scenario("tundra", {WASTE: 2000})),
        tune(load_scenario("tundra", leaky)),
    )
    extra_kg = tuning.best.propellant_kg_per_year - tight.best.propellant_kg_per_year
    assert extra_kg == pytest.approx(0.020 * 365.25, rel=1e-3)
    assert tuning.best.tank_life_days == pytest.approx(tuning.empty_after_days, rel=0.04)


@pytest.mark.parametrize(
    ("name", "values", "days", "cadences"),
    [
        ("molniya-1966", {WASTE: 50, TOLERANCE: 1}, 60, range(1, 25)),
        ("molniya-1966", {WASTE: 50, TOLERANCE: 1, "orbit.argp_deg": 270}, 59, range(2, 30)),
        ("molniya-1966", {WASTE: 30_000, "thruster.thrust_n": 0.2}, 60, range(2, 8)),
        ("tundra", {WASTE: 20_000, "thruster.thrust_n": 0.02, MAX_BURN: 4e4}, 730, range(4, 30, 2)),
    ],
)
def test_best_is_no_worse_than_a_sweep_by_simulation(name, values, days, cadences):
    """All fly the same days, and then pay for the node error that they leave.

    A long cycle ends owing a tenth of its work, so the price matters: it is the final orbit's.
    """
    scenario = load_scenario(name).with_values({"environment.forces": ["j2"], **values})
    best, costs_kg = tune(scenario).best.every_orbits, {}
    for orbits in {*cadences, best}:
        flight = flown(scenario, orbits, days)
        summary = flight.summary
        burnt_in_last_orbit = (
            flight.burns.start_s[-1] > days * 86400 - 1.2 * scenario.orbit.period_s
        )
        if summary.held and not summary.saturated_burns and not burnt_in_last_orbit:
            owed_m_s = -math.radians(summary.node_error_deg) / best_gain_s_m(summary.final)
            costs_kg[orbits] = summary.propellant_used_kg * (1 + owed_m_s / summary.delta_v_m_s)
    assert len(costs_kg) >= 2
    assert costs_kg[best] <= 1.005 * min(costs_kg.values())


@pytest.mark.parametrize(
    ("values", "orbits", "limit"),
    [
        ({}, 1, "none"),
        ({WASTE: 50}, 3, TOLERANCE),
        ({WASTE: 50, TOLERANCE: 1, MAX_BURN: 130}, 2, MAX_BURN),
        ({"valve.min_on_time_ms": 100_000}, 2, "valve.min_on_time_ms"),
        ({"valve.rated_cycles": 300}, 3, "valve.rated_cycles"),
        ({WASTE: 50, TOLERANCE: 1, "run.days": 1.2}, 2, "run.days"),
    ],
)
def test_the_limit_that_binds_is_named(values, orbits, limit):
    tuning = tune(molniya(values))
    assert (tuning.best.every_orbits, tuning.limited_by) == (orbits, limit)
    feasible = [each for each in tuning.candidates if each.feasible]
    assert min(feasible, key=lambda each: each.propellant_kg_per_year) == tuning.best


def test_a_longer_lived_valve_alone_is_offered_where_it_would_do():
    tuning = tune(load_scenario("tundra", {"valve.rated_cycles": 10}))
    keys = [[change.key for change in way.changes] for way in tuning.relax]
    assert ["valve.rated_cycles"] in keys


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        ({MAX_BURN: 30}, [MAX_BURN, "thruster.thrust_n"]),
        ({"thruster.thrust_n": 0.001}, ["thruster.thrust_n"]),
        ({"valve.rated_cycles": 100}, [TOLERANCE, "valve.rated_cycles"]),
        ({"valve.min_on_time_ms": 400_000}, [TOLERANCE, "valve.min_on_time_ms"]),
        ({TOLERANCE: 1e-4}, [TOLERANCE]),
    ],
)
def test_each_way_out_works_and_is_not_far_more_than_needed(values, keys):
    scenario = molniya(values)
    tuning = tune(scenario)
    assert tuning.best is None and tuning.limited_by == keys[0]
    assert not any(each.feasible for each in tuning.candidates)
    assert [way.changes[0].key for way in tuning.relax] == keys
    for way in tuning.relax:
        relaxed = scenario.with_values({change.key: change.needed for change in way.changes})
        assert tune(relaxed).best is not None
    first = tuning.relax[0].changes[0]
    assert f"Raise {first.key} from {first.value:g} to {first.needed:g}" in tuning_verdict(tuning)
    assert tune(scenario.with_values({first.key: 0.8 * first.needed})).best is None
    assert "No cadence is feasible" in tuning_files(tuning)["report.html"]


def test_the_moon_and_sun_count_and_the_pasted_lines_hold_for_the_whole_mission():
    scenario = load_scenario("tundra", {WASTE: 5000})
    tuning = tune(scenario)
    assert tuning.limited_by == TOLERANCE
    pasted = {f"control.{key}": value for key, value in tomllib.loads(tuning.paste).items()}
    assert fly(scenario.with_values(pasted), size_tank=False).summary.held
    longer = scenario.with_values({"control.every_orbits": tuning.best.every_orbits + 1})
    assert not fly(longer, size_tank=False).summary.held

    tilted = scenario.with_values({"orbit.raan_deg": 0})  # where their pull differs from J2's most
    best, year = tune(tilted).best, flown(tilted, 1, 365.25).summary
    assert abs(year.delta_v_m_s / year.required_delta_v_m_s_per_year - 1) > 0.2
    assert best.propellant_kg_per_year - best.waste_kg_per_year == pytest.approx(
        year.delta_v_m_s * 65 / 450, rel=0.03
    )


@pytest.mark.parametrize("name", builtin_names())
def test_every_built_in_scenario_gets_an_answer(name):
    scenario = load_scenario(name, {"run.days": 40})
    if scenario.keep:  # each setting is then a whole mission
        scenario = scenario.with_values({"run.days": 12})
    tuning = tune(scenario, workers=1)
    assert (tuning.best is None) == (name == "molniya-1966-schedule")
    if best := tuning.best:
        modelled_kg = best.propellant_kg_per_year
        assert best.simulated_propellant_kg_per_year == pytest.approx(modelled_kg, rel=0.05)
    law = scenario.control.law
    assert (f" in place of {law}" in tuning_verdict(tuning)) == (law not in ("vopt", "box"))


def test_an_orbit_that_hardly_drifts_is_not_tuned_on_rounding():
    tuning = tune(molniya({"orbit.inclination_deg": 90}))
    assert (tuning.best.every_orbits, tuning.limited_by) == (1, "none")


@pytest.mark.parametrize("thrusts_n", [[0], [-1], [math.nan], [1] * 21])
def test_impossible_thrusts_are_refused(thrusts_n):
    with pytest.raises(InputError, match="--thrusts"):
        tune(molniya(), thrusts_n=thrusts_n)


def test_a_craft_with_no_thruster_is_refused():
    coasting = {"control.law": "none", "thruster": None, "tank": None, "dispersions": {}}
    with pytest.raises(InputError, match=r"\[thruster\]"):
        tune(molniya().with_values(coasting))


def test_the_command_sweeps_thrusts_and_writes_its_report(cli, tmp_path):
    settings = ("--set", f"{WASTE}=50", "--set", "name=<b>$1$</b>")
    done = cli("tune", "molniya-1966", *settings, "--thrusts", "0.01,0.1,1", "--json", "--out", "t")
    result = json.loads(done.stdout)
    assert [each["best"] and each["best"]["every_orbits"] for each in result["thrusts"]] == [
        None,
        1,
        3,
    ]
    assert result["thrusts"][2]["best"] == result["best"]
    assert result == json.loads((tmp_path / "t" / "summary.json").read_text())
    rows = list(
        csv.DictReader((tmp_path / "t" / "candidates.csv").read_text("utf-8-sig").splitlines())
    )
    assert [row["thrust_n"] for row in rows if row["best"] == "1"] == ["1.0", "0.1"]
    page = (tmp_path / "t" / "report.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 3 and "every_orbits = 3" in page and "<b>$1$" not in page
    assert 'class="verdict neutral"' in page  # the tank lasts two days, so it is not green


def test_the_command_refuses_thrusts_that_are_not_numbers(cli):
    done = cli("tune", "tundra", "--thrusts", "10mN")
    assert done.returncode == 2 and "plain numbers in newtons" in done.stderr


@pytest.mark.slow
def test_flights_overrule_the_model_where_short_cycles_chase_the_moon():
    """`neutral` holds the inclination too, which swings to and fro every fortnight."""
    scenario = load_scenario("tundra", {"control.law": "neutral"})
    tuning = tune(scenario)
    best, first = tuning.best.every_orbits, tuning.plateau.every_orbits[0]
    used_kg = {n: flown(scenario, n, 1095).summary.propellant_used_kg for n in (1, first, best)}
    assert used_kg[best] < 0.92 * used_kg[1]
    assert used_kg[first] < 1.03 * used_kg[best]


def test_the_recommended_cadence_gives_up_under_a_percent_for_margin():
    scenario = load_scenario("tundra", {WASTE: 50})
    tuning = tune(scenario)
    best, choice = tuning.best, tuning.recommended
    assert choice.propellant_kg_per_year <= 1.01 * best.propellant_kg_per_year
    errors_deg = [
        fly(
            scenario.with_values({"control.every_orbits": each.every_orbits})
        ).summary.max_node_error_deg
        for each in (choice, best)
    ]
    assert errors_deg[0] < 0.4 * errors_deg[1] and choice.margin > 0.6 > best.margin
    assert choice.margin == max(each.margin or 0 for each in tuning.candidates)
    assert best.passes_rig_limit and not choice.passes_rig_limit
    assert "cheapest cadence has burns of up to" in tuning.warnings[0]
    assert tuning_verdict(tuning).startswith(f"Burn for {choice.burn_s:.4g} s every")
    assert tomllib.loads(tuning.paste_recommended)["every_orbits"] == choice.every_orbits
    assert len(repr(tuning)) < 200 and choice.every_orbits in set(
        tuning.to_pandas()["every_orbits"]
    )


def test_margin_counts_the_valves_life_too():
    tuning = tune(molniya({WASTE: 50, TOLERANCE: 1, "valve.rated_cycles": 300}))
    # 731 orbits in the year: every third uses 81% of the life, and every twelfth 20%.
    assert 8 <= tuning.recommended.every_orbits <= 20


@pytest.mark.parametrize("values", [{WASTE: 5000}, {WASTE: 50, "navigation.position_sigma_km": 2}])
def test_a_row_that_breaks_the_tolerance_shows_a_figure_above_it(values):
    tuning = tune(load_scenario("tundra", values))
    broken = [each for each in tuning.candidates if TOLERANCE in each.breaks]
    page = tuning_files(tuning)["report.html"]
    assert broken and page.count("tolerance (") == len(broken)
    for each in broken:
        shown_deg = max(each.max_error_deg, each.simulated_max_error_deg or 0)
        assert each.broken_by[TOLERANCE] == shown_deg > tuning.tolerance_deg


def boxed(values):
    keep = {"keep": {"argp_deg": {"within": 0.1}}, "control": {"law": "box"}, "run.days": 90}
    return load_scenario("tundra").with_values(keep).with_values(values)


def test_box_gets_a_cadence_and_a_longest_burn_that_hold_when_pasted():
    scenario = boxed({WASTE: 2000, "thruster.thrust_n": 0.1})
    tuning = tune(scenario)
    assert len({each.every_orbits for each in tuning.candidates}) > 2
    assert len({each.max_burn_s for each in tuning.candidates}) > 2
    pasted = tomllib.loads(tuning.paste_recommended)
    flight = fly(scenario.with_values({f"control.{key}": v for key, v in pasted.items()}))
    assert flight.summary.held and flight.burns.duration_s.max() <= pasted["max_burn_s"]
    assert flight.summary.propellant_used_kg * 365.25 / 90 == pytest.approx(
        tuning.recommended.propellant_kg_per_year, rel=0.05
    )
    level = 1.01 * tuning.best.propellant_kg_per_year
    rivals = [c for c in tuning.candidates if c.feasible and c.propellant_kg_per_year <= level]
    assert tuning.recommended.margin == max(each.margin for each in rivals)
    assert "The settings flown" in tuning_files(tuning)["report.html"]


@pytest.mark.slow
def test_a_box_that_the_thruster_cannot_keep_names_its_limit_and_figure():
    tuning = tune(boxed({"thruster.thrust_n": 1e-5, "run.days": 30}))
    assert tuning.best is None and tuning.limited_by == "keep.argp_deg"
    assert all(abs(each.broken_by["keep.argp_deg"] - 270) > 0.1 for each in tuning.candidates)
    (change,) = tuning.relax[-1].changes
    assert change.key == "thruster.thrust_n"
    for share, holds in ((1, True), (0.5, False)):
        stronger = tuning.scenario.with_values({change.key: share * change.needed})
        assert fly(stronger, size_tank=False).summary.held == holds


@pytest.mark.slow
def test_a_choice_is_flown_with_the_real_tank_whose_thrust_fades():
    """A steady 0.9 mN would hold. This blowdown's falls to a fraction of that."""
    tank = {"propellant_kg": 0.8, "feed": "blowdown", "fluid": "nitrogen", "volume_l": 5}
    tuning = tune(boxed({"thruster.thrust_n": 0.0009, "tank": tank}), workers=1)
    often = fly(tuning.scenario, size_tank=False).summary
    assert not often.held and often.empty_after_days is None
    assert "with the real tank it holds for only" in tuning_verdict(tuning)
    assert tuning.page().tone == "bad"


def test_several_thrusters_change_in_step_and_each_burn_is_priced_at_its_own_exhaust():
    values = {
        "run.days": 10,
        "thrusters.south-west.thrust_n": 0.04,
        "thrusters.north-east.isp_s": 800,
    }
    scenario = load_scenario("geostationary-electric", values | {"keep.latitude_deg.within": 0.01})
    doubled = with_thruster(scenario, {"thruster.thrust_n": 0.16})
    assert [one.thrust_n for one in doubled.thrusters] == [0.16, 0.16, 0.16, 0.08]
    tuning = tune(scenario, workers=1)
    own = next(each for each in tuning.candidates if each.max_burn_s == 14400)
    flight = flown(scenario, 1, 10)
    exhausts_m_s = {one.name: one.exhaust_velocity_m_s for one in scenario.thrusters}
    spent_kg = sum(
        flight.burns.impulse_n_s / [exhausts_m_s[name] for name in flight.burns.thruster]
    )
    assert tuning.thrust_n == 0.08 and spent_kg > 0
    assert own.propellant_kg_per_year == pytest.approx(spent_kg * 36.525)

import numpy as np
import pytest
from scipy import stats

from controller.errors import InputError
from sim.scenario.keys import NUMERIC_KEYS
from sim.studies.montecarlo.draws import dispersions_of, draw, scenario_of_run
from stationkeep.formats.scenario_file import load_scenario, parse_scenario, scenario_text


def dispersed(sigmas, values=None):
    return load_scenario("molniya-1966").with_values({**(values or {}), "dispersions": sigmas})


def drawn(scenario, key, runs=300):
    return np.array([draw(scenario, run).truth.value(key) for run in range(1, runs + 1)])


def test_draws_are_normal_and_independent():
    scenario = dispersed({"thruster.thrust_n": 0.03, "spacecraft.dry_mass_kg": 2})
    thrust_n, mass_kg = (
        drawn(scenario, "thruster.thrust_n"),
        drawn(scenario, "spacecraft.dry_mass_kg"),
    )
    assert stats.kstest(thrust_n, stats.norm(1, 0.03).cdf).pvalue > 0.01
    assert stats.kstest(mass_kg, stats.norm(30, 2).cdf).pvalue > 0.01
    assert stats.pearsonr(thrust_n, mass_kg).pvalue > 0.01


def test_a_draw_is_cut_off_at_its_range_and_not_piled_up_there():
    leak = drawn(dispersed({"valve.leak_g_per_day": 2}), "valve.leak_g_per_day")
    assert stats.kstest(leak, stats.halfnorm(0, 2).cdf).pvalue > 0.01


def test_draws_that_are_impossible_together_are_drawn_again():
    assert drawn(dispersed({"orbit.eccentricity": 0.05}), "orbit.perigee_altitude_km").min() > 0
    tank = {"tank.feed": "saturated", "tank.fluid": "R134a", "tank.volume_l": 1.5}
    loads_kg = drawn(dispersed({"tank.propellant_kg": 0.3}, tank), "tank.propellant_kg", 40)
    assert 1.75 < loads_kg.max() < 1.5 * 1.2254


def test_a_hopeless_dispersion_fails_its_run_with_advice():
    with pytest.raises(InputError, match="narrow the dispersions"):
        scenario_of_run(dispersed({"orbit.semi_major_axis_km": 1e13, "thruster.thrust_n": 1e13}), 1)


def test_a_draw_depends_on_the_seed_and_not_on_the_other_keys():
    one = dispersed({"thruster.thrust_n": 0.03})
    two = dispersed({"spacecraft.dry_mass_kg": 1, "thruster.thrust_n": 0.03})
    assert draw(one, 7).values.items() < draw(two, 7).values.items()
    assert (
        not draw(one, 7).values.items() & draw(one.with_values({"run.seed": 1}), 7).values.items()
    )


def test_the_controller_keeps_its_nominal_beliefs():
    sigmas = {"thruster.thrust_n": 0.03, "spacecraft.dry_mass_kg": 1, "orbit.raan_deg": 1}
    truth = scenario_of_run(dispersed(sigmas, {"beliefs": {"thruster.thrust_n": 1.1}}), 3)
    believed = truth.believed()
    assert (believed.thruster.thrust_n, believed.spacecraft.dry_mass_kg) == (1.1, 30)
    assert truth.spacecraft.dry_mass_kg != 30
    assert parse_scenario(scenario_text(truth)) == truth


OF_NO_RUN = [k for k in NUMERIC_KEYS if k.startswith(("budget.", "stand.")) or "_degree" in k]


@pytest.mark.parametrize("key", OF_NO_RUN)
def test_a_spread_that_would_change_no_run_is_refused(key):
    with pytest.raises(InputError, match="has no effect"):
        load_scenario("tundra", {"dispersions": {key: 0.1}})


@pytest.mark.parametrize("key", sorted(set(NUMERIC_KEYS) - {"run.seed", *OF_NO_RUN}))
def test_any_numeric_key_can_be_dispersed(key):
    given = {"tank.volume_l": 3, "control.burn_s": 9, "control.delta_v_budget_m_s": 9}
    scenario = dispersed({}, given | {"control.every_orbits": 50, "control.tolerance_deg": 1})
    if key == "orbit.longitude_deg":
        scenario = load_scenario("geostationary")
    sigma = abs(scenario.value(key)) / 50 or 0.1
    assert len(set(drawn(scenario.with_values({"dispersions": {key: sigma}}), key, 8))) > 1


@pytest.mark.parametrize("key", ["tank.fluid", "thruster.colour", "tank.volume_l", "run.seed"])
def test_a_key_with_no_number_to_draw_about_is_refused(key):
    with pytest.raises(InputError, match=key):
        dispersions_of(dispersed({key: 1}))

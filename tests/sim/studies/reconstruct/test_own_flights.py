"""Flights whose burns are known: what `reconstruct` measures, and what it owns up to."""

from dataclasses import replace

import numpy as np
import pytest

import stationkeep
from controller.dynamics.epochs import seconds_between, utc_text
from controller.errors import InputError
from sim.flight.references import with_references
from sim.studies.reconstruct.study import reconstruct
from stationkeep.formats.oem import oem_text
from stationkeep.formats.scenario_file import parse_scenario, scenario_text
from tests.sim.studies.reconstruct.tracks import AHEAD, NORTH, flown, mission, noisy, part
from tests.stationkeep.formats.samples import state_km

OBLIQUE = (-0.6, 0.0, 0.8)
FLIGHTS = {
    "low": ("low", 1.0, 4, [(1.1, 40, AHEAD), (1.6, 40, AHEAD), (2.4, 90, NORTH)]),
    "low, electric": ("low", 0.01, 6, [(1 + n, 2500, AHEAD) for n in range(3)]),
    "high": ("molniya", 1.0, 3, [(0.3, 300, NORTH), (1.2, 200, OBLIQUE)]),
    "high, electric": ("geostationary", 0.005, 3, [(0.4, 2e4, OBLIQUE), (1.3, 3e4, NORTH)]),
}


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_thruster_that_is_7_percent_weak(name):
    orbit, thrust_n, orbits, burns = FLIGHTS[name]
    scenario = mission(orbit, thrust_n)
    track, log, true_m_s, left_kg = flown(scenario, orbits, burns, 0.93)
    found = reconstruct(scenario, noisy(track), log)
    assert found.thrust_scale == pytest.approx(0.93, abs=0.01) and not found.warnings
    assert found.scenario.thruster.thrust_n == pytest.approx(0.93 * thrust_n, rel=0.01)
    for burn, size_m_s in zip(found.burns, true_m_s, strict=True):
        assert abs(burn.delta_v_m_s - size_m_s) < 3 * burn.sigma_m_s < 0.1 * size_m_s
    assert abs(found.propellant_kg - left_kg) < min(
        found.propellant_sigma_kg, 0.01 * (20 - left_kg)
    )
    assert found.residual_rms_m == pytest.approx(17.3, rel=0.1)
    miss_m = np.linalg.norm(1e3 * state_km(found.scenario.orbit)[0] - track.states[-1, :3])
    assert miss_m < 3 * found.position_sigma_m < 50


@pytest.mark.parametrize(("name", "sigma_m"), list(zip(FLIGHTS, [10, 0, 0, 10], strict=True)))
@pytest.mark.slow
def test_burns_are_found_without_a_log(name, sigma_m):
    orbit, thrust_n, orbits, burns = FLIGHTS[name]
    scenario = mission(orbit, thrust_n)
    track, log, true_m_s, _ = flown(scenario, orbits, burns)
    found = reconstruct(scenario, noisy(track, sigma_m))
    assert [burn.delta_v_m_s for burn in found.burns] == pytest.approx(true_m_s, rel=0.03)
    for burn, true in zip(found.burns, log, strict=True):
        assert abs(seconds_between(burn.start_utc, true.start_utc)) < 0.03 * scenario.orbit.period_s
        assert burn.planned_m_s is None and found.thrust_scale is None
        assert np.dot((burn.radial, burn.along_track, burn.normal), true.direction) > 0.99


@pytest.fixture(scope="module")
def coast():
    return noisy(flown(mission("low"), 3)[0])


def test_outliers_a_hung_receiver_and_a_gap_are_no_burns(coast):
    states = coast.states.copy()
    states[[0, 40, 41, 90, -1], :3] += [3e3, 0, -500]
    states[120:128] = states[119]
    states[60] = 0
    track = part(replace(coast, states=states), np.r_[:150, 220 : len(states)])
    found = reconstruct(mission("low"), track)
    assert not found.burns and found.fixes_refused == 4 and found.residual_rms_m < 20
    assert found.propellant_kg == 20 and found.thrust_scale is None


def test_positions_alone_are_enough(coast):
    bare = replace(coast, states=coast.states * [1, 1, 1, np.nan, np.nan, np.nan])
    whole, found = (reconstruct(mission("low"), track).scenario.orbit for track in (coast, bare))
    assert state_km(found)[0] == pytest.approx(state_km(whole)[0], abs=0.003)


def test_what_is_no_orbit_is_refused(coast):
    with pytest.raises(InputError, match="too short"):
        reconstruct(mission("low"), part(coast, np.r_[:5]))
    with pytest.raises(InputError, match="not the track of one satellite"):
        reconstruct(
            mission("low"), replace(coast, times_s=coast.times_s / 3, states=coast.states * 3)
        )


def test_a_burn_that_is_too_small_to_see_is_not_claimed():
    scenario = mission("low", 0.01)
    track, log, *_ = flown(scenario, 2, [(1, 2, AHEAD)], 0.5)
    found = reconstruct(scenario, noisy(track), log)
    assert not found.burns[0].measured and found.thrust_scale is None
    assert "cannot tell what these burns gave" in found.warnings[0]
    assert found.scenario.thruster.thrust_n == 0.01


def test_a_burn_that_failed_is_named_and_leaves_the_scale_alone():
    scenario = mission("low")
    burns = [(0.8, 40, AHEAD), (1.5, 40, AHEAD, 0.0), (2.2, 40, AHEAD), (2.9, 40, AHEAD)]
    track, log, *_ = flown(scenario, 4, burns, 0.93)
    found = reconstruct(scenario, noisy(track), log)
    assert abs(found.burns[1].delta_v_m_s) < 3 * found.burns[1].sigma_m_s
    assert log[1].start_utc[:19] in found.warnings[0] and "under half" in found.warnings[0]
    assert found.thrust_scale == pytest.approx(0.93, abs=0.01)


def test_a_burn_whose_logged_time_is_minutes_off_is_still_that_burn():
    scenario = mission("low")
    track, (true,), *_ = flown(scenario, 2, [(1.0, 20, AHEAD)], 0.93)
    late = true._replace(start_utc=utc_text(true.start_utc, 400)[0])
    found = reconstruct(scenario, track, [late])
    (burn,) = found.burns
    assert abs(seconds_between(burn.start_utc, true.start_utc)) < 60
    assert found.thrust_scale == pytest.approx(0.93, abs=0.01) and "minutes" in found.warnings[0]


def test_tracks_that_overlap_count_each_burn_once():
    scenario = mission("low")
    track, log, _, left_kg = flown(scenario, 4, [(1.2, 40, AHEAD), (2.8, 40, AHEAD)], 0.93)
    first = reconstruct(scenario, part(track, np.r_[:200]), log)
    stored = parse_scenario(scenario_text(first.scenario))
    for start in (60, 199, 300):  # before the first burn, at the epoch, and after the second
        log_now = [burn._replace(delta_v_m_s=None) for burn in log]
        second = reconstruct(stored, part(track, np.r_[start : len(track.times_s)]), log_now)
        assert second.propellant_kg == pytest.approx(left_kg, abs=0.01 * (20 - left_kg))
        assert second.propellant_sigma_kg >= first.propellant_sigma_kg


def test_each_thruster_has_its_own_scale():
    one = {"thrust_n": 1.0, "exhaust_velocity_m_s": 2000}
    thrusters = [
        {"name": "East", "direction": AHEAD, **one},
        {"name": "n", "direction": NORTH, **one},
    ]
    values = {"thruster": None, "thrusters": thrusters, "thrusters.n.lost_on_day": 9}
    scenario = mission("geostationary", **values)
    track, log, *_ = flown(scenario, 2, [(0.4, 60, AHEAD, 0.9), (1.0, 90, NORTH, 1.05)])
    found = reconstruct(scenario, track, log)
    assert [burn.thruster for burn in found.burns] == ["East", "n"]
    onward = found.scenario.thrusters
    assert [thruster.thrust_n for thruster in onward] == pytest.approx([0.9, 1.05], abs=0.005)
    assert onward[1].lost_on_day == pytest.approx(7, abs=0.01)


@pytest.mark.slow
def test_a_blowdown_tank_goes_on_at_its_lower_pressure():
    gas = {"tank.feed": "blowdown", "tank.fluid": "helium", "tank.volume_l": 20_000}
    scenario = mission("geostationary", 20.0, **gas)
    track, _, _, left_kg = flown(scenario, 1, [(0.4, 20, NORTH)])
    log = [burn._replace(duration_s=None) for burn in flown(scenario, 1, [(0.4, 20, NORTH)])[1]]
    onward = reconstruct(scenario, track, log).scenario
    assert onward.tank.propellant_kg == pytest.approx(left_kg, abs=0.002)
    # An ideal gas's pressure, and so the thrust, is as its mass.
    assert onward.thruster.thrust_n == pytest.approx(20.0 * left_kg / 20, rel=0.002)


TRACK_KEEPER = {
    "orbit": {
        "epoch": "2024-03-01",
        "elements": "mean",
        "altitude_km": 692.85,
        "eccentricity": 0.00118,
        "argp_deg": 90,
        "inclination_deg": "sun-synchronous",
        "local_time": "18:00",
        "mean_anomaly_deg": 0,
    },
    "keep": {"ground_track_km": {"within": 1, "days": 12, "orbits": 175}},
    "spacecraft": {"dry_mass_kg": 500, "area_m2": 8},
    "tank": {"propellant_kg": 30},
    "thruster": {"thrust_n": 1, "isp_s": 210},
    "run": {"days": 180},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "days", "day"), [(TRACK_KEEPER, 180, 9), ("geostationary", 180, 47)]
)
def test_a_restarted_flight_keeps_its_reference_and_its_cost(tmp_path, source, days, day):
    scenario = stationkeep.load_scenario(source, {"run.days": days})
    whole = stationkeep.simulate(scenario)
    text = oem_text(replace(whole, summary=replace(whole.summary, days=day)))
    (tmp_path / "track.oem").write_text(text)
    week = stationkeep.reconstruct(scenario, track=tmp_path / "track.oem")
    rest = stationkeep.simulate(parse_scenario(scenario_text(week.scenario)))
    assert rest.summary.held and rest.summary.days == pytest.approx(days - day)
    assert rest.scenario.keep == with_references(scenario).keep
    spent_m_s = week.delta_v_m_s + rest.summary.delta_v_m_s
    assert spent_m_s == pytest.approx(whole.summary.delta_v_m_s, rel=0.1)


def test_two_burns_that_merge_are_doubted():
    scenario = mission("low")
    track, _, true_m_s, _ = flown(scenario, 6, [(2.3, 3, AHEAD), (2.55, 3, AHEAD)])
    found = reconstruct(scenario, noisy(track))
    assert found.delta_v_m_s == pytest.approx(sum(true_m_s), rel=0.1)
    assert len(found.burns) == 1 and "may be several" in found.warnings[0]


@pytest.mark.parametrize("orbit", ["low", "molniya"])
def test_the_fitted_axis_is_the_mean_one_of_a_scenario(orbit):
    scenario = mission(orbit, **{"orbit.elements": "mean", "environment.forces": ["j2"]})
    axes_km = reconstruct(scenario, flown(scenario, 1)[0]).residuals.semi_major_axis_km
    assert axes_km.mean() == pytest.approx(scenario.orbit.semi_major_axis_km, abs=0.03)

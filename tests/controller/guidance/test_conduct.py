"""How `box` behaves: where it burns, when it does not, and what it does when things go wrong."""

import numpy as np
import pytest

import stationkeep
from controller.guidance import long_horizon, short_horizon
from controller.guidance.log import SolverFailed
from controller.orbit import orbit_from_state

TUNDRA = {
    "semi_major_axis_km": 42164,
    "eccentricity": 0.27,
    "inclination_deg": 63.4,
    "raan_deg": 180,
    "argp_deg": 270,
    "true_anomaly_deg": 180,
}
PERIGEE = {"argp_deg": {"within": 0.5}}


def test_with_only_the_node_in_the_box_it_burns_at_v_opt_for_no_more_than_vopt():
    mission = {"run.days": 10, "thruster.exhaust_velocity_m_s": 1e6, "keep.node_deg.within": 0.1}
    box, vopt = (stationkeep.simulate("molniya-1966", mission, law=law) for law in ("box", "vopt"))
    assert box.summary.held and box.summary.delta_v_m_s <= vopt.summary.delta_v_m_s
    states = box.trajectory.states(box.burns.thrust_start_s + box.burns.thrust_s / 2).tolist()
    assert states
    for state in states:
        _, e, _, _, argp, anomaly = orbit_from_state(state[:3], state[3:])
        grid = np.radians(np.arange(0, 360, 0.01))
        best = grid[np.argmax(np.abs(np.sin(argp + grid) / (1 + e * np.cos(grid))))]
        assert abs((np.degrees(anomaly - best) + 180) % 360 - 180) < 5


def test_a_drift_that_stays_inside_gets_no_burn(boxed):
    keep = {"argp_deg": {"within": 20}, "eccentricity": {"within": 0.1}}
    summary = boxed(TUNDRA, keep, 365).summary
    assert summary.held and summary.burns == 0 and summary.planned_delta_v_m_s == 0


def test_a_start_outside_is_captured_for_about_the_cost_of_the_plane_change(boxed):
    circle = {**TUNDRA, "eccentricity": 0, "semi_major_axis_km": 26560, "inclination_deg": 55}
    keep = {"inclination_deg": {"at": 54, "within": 0.5}}
    summary = boxed(circle, keep, 60, environment={"forces": ["j2"]}).summary
    assert summary.held and 0 < summary.captured_after_days < 10
    assert summary.capture_delta_v_m_s == pytest.approx(3874 * np.radians(0.5), rel=0.05)
    assert summary.delta_v_m_s == pytest.approx(summary.capture_delta_v_m_s, abs=0.5)


def test_a_weak_thruster_spreads_its_corrections_within_the_longest_burn(boxed):
    strong = boxed(TUNDRA, PERIGEE, 200)
    weak = boxed(TUNDRA, PERIGEE, 200, thruster={"thrust_n": 1}, control={"max_burn_s": 600})
    assert weak.summary.held and weak.burns.duration_s.max() <= 600
    assert weak.summary.burns > 3 * strong.summary.burns
    assert weak.summary.delta_v_m_s <= 1.05 * strong.summary.delta_v_m_s


def test_a_box_beyond_the_thruster_names_its_limit_and_a_thrust_that_holds(boxed):
    tables = {"control": {"max_burn_s": 600}}
    lost = boxed(TUNDRA, PERIGEE, 200, thruster={"thrust_n": 0.002}, **tables).summary
    (warning,) = lost.warnings_of("cannot_keep")
    assert not lost.held and warning.figures["key"] == "argp_deg"
    enough = {"thrust_n": warning.figures["thrust_n"]}
    assert boxed(TUNDRA, PERIGEE, 200, thruster=enough, **tables).summary.held


def test_a_solver_that_fails_fires_nothing_and_says_so(boxed, monkeypatch):
    def fail(program):
        raise SolverFailed("its solver stopped")

    monkeypatch.setattr(long_horizon, "solve", fail)
    monkeypatch.setattr(short_horizon, "solve", fail)
    summary = boxed(TUNDRA, PERIGEE, 200).summary
    assert summary.burns == 0 and not summary.held
    assert "its solver stopped" in summary.warnings_of("no_plan")[0]


def test_the_planner_steers_by_its_beliefs_and_not_by_the_truth(boxed):
    def first_burn_s(**tables):
        return boxed(TUNDRA, PERIGEE, 200, **tables).burns.duration_s[0]

    believed = {"thruster": {"thrust_n": 11}, "beliefs": {"thruster.thrust_n": 22}}
    assert first_burn_s(**believed) == pytest.approx(first_burn_s())


def test_plan_says_what_each_burn_is_for_in_its_table_and_its_opm(cli, tmp_path):
    done = cli("plan", "tundra-service", "--set", "run.days=400", "--burns", 3, "--opm", "next.opm")
    assert done.returncode == 0 and done.stdout.count("argp_deg") == 3
    assert (tmp_path / "next.opm").read_text().count("COMMENT For argp_deg") == 3


def test_a_valve_whose_least_pulse_is_too_large_for_the_longitude_tilts_it():
    coarse = {"run.days": 300, "thruster.thrust_n": 400, "valve.min_on_time_ms": 1000}
    flight = stationkeep.simulate("tundra-service", coarse)
    assert flight.summary.held and flight.burns.duration_s.min() >= 1


@pytest.mark.parametrize("days", [3, 30])
def test_a_slot_is_kept_in_a_run_of_a_few_days(days):
    assert stationkeep.simulate("geostationary", {"run.days": days}).summary.held


def test_a_weak_thruster_stops_a_drift_in_time_for_the_planned_cost(boxed):
    shape = {"semi_major_axis_km": 26556, "eccentricity": 0.736, "raan_deg": 236}
    keep = {"longitude_deg": {"within": 0.4}, "perigee_altitude_km": {"within": 100}}
    keep |= {"argp_deg": {"within": 0.6}}
    orbit = {**TUNDRA, **shape, "epoch": "2000-11-11", "longitude_deg": 14}
    del orbit["true_anomaly_deg"]
    summary = boxed(orbit, keep, 180, thruster={"thrust_n": 0.15}).summary
    assert summary.held and summary.captured_after_days == 0
    assert summary.delta_v_m_s < 1.2 * summary.planned_delta_v_m_s

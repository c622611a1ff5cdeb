"""Limits that are stated apart from the start, and that a restart keeps."""

from math import cos, degrees, radians, sin, sqrt, tau

import numpy as np
import pytest
from scipy.optimize import brentq

import stationkeep
from controller.dynamics.epochs import utc_text
from controller.errors import InputError
from controller.orbit import orbit_from_state
from sim.flight.mission import free_drift
from sim.flight.one_flight import limits_of
from sim.flight.references import with_references
from stationkeep.formats.scenario_file import load_scenario, parse_scenario, scenario_text

GM, RADIUS_M = 3.986004415e14, 6378136.3
TRACK = {"within": 0.12, "days": 12, "orbits": 175}
RADAR = {
    "orbit.altitude_km": 692.85,
    "orbit.eccentricity": 0.00118,
    "orbit.argp_deg": 90,
    "environment.forces": ["gravity"],
    "dispersions": {},
}
LOW = {
    "altitude_km": {"within": 5},
    "local_time_min": {"within": 15},
    "node_deg": {"within": 4},
    "phase_deg": {"within": 1},
    "ground_track_km": TRACK | {"reference": "gravity"},
}
SLOT = {
    "longitude_deg": {"within": 0.05},
    "eccentricity_vector": {"within": 2e-4},
    "inclination_vector_deg": {"within": 0.02},
}


def low(keep, **values):
    return load_scenario("cubesat", RADAR | {"keep": keep} | values)


@pytest.mark.parametrize(
    ("name", "values"), [("cubesat", RADAR | {"keep": LOW}), ("geostationary", {"keep": SLOT})]
)
def test_a_restart_keeps_every_reference(name, values):
    scenario, restart_s = load_scenario(name, values), 4.3 * 86400
    whole = parse_scenario(scenario_text(with_references(scenario)))
    assert limits_of(whole) == limits_of(scenario) and whole.keep.about_the_start() == []

    unbroken = free_drift(scenario, 10)
    (epoch,), (state,) = (
        utc_text(scenario.orbit.epoch, restart_s),
        unbroken.trajectory.states(restart_s),
    )
    axis_m, e, *angles = orbit_from_state(state[:3], state[3:])
    names = ("inclination_deg", "raan_deg", "argp_deg", "true_anomaly_deg")
    orbit = {"epoch": epoch, "semi_major_axis_km": axis_m / 1e3, "eccentricity": e}
    orbit |= dict(zip(names, map(degrees, angles), strict=True))
    restarted = free_drift(with_references(scenario, epoch).with_values({"orbit": orbit}), 5)
    for key, kept in restarted.summary.keep.items():
        before = unbroken.summary.keep[key]
        assert (kept.low, kept.high) == (before.low, before.high)
        if key != "longitude_deg":  # which is sampled at its extremes
            times_s, values = (column[2:-2] for column in restarted.courses[key])
            same = np.interp(times_s + restart_s, *unbroken.courses[key])
            assert values == pytest.approx(
                same, abs=0.03 * kept.high if key != "altitude_km" else 0.1
            )


def test_a_local_time_a_node_and_a_crossing_can_be_stated():
    keep = {"local_time_min": {"at": "10:00", "within": 45}, "ground_track_km": TRACK}
    own_deg = with_references(low(keep)).keep.ground_track_km.through_deg
    keep["ground_track_km"] = TRACK | {"through_deg": own_deg - 0.01 + 7 * 360 / 175}
    time, track = limits_of(low(keep))
    assert time.start == pytest.approx(30, abs=0.01)  # the orbit's own is 10:30
    assert track.start == pytest.approx(radians(0.01) * RADIUS_M / 1e3, abs=1e-6)
    (node,) = limits_of(low({"node_deg": {"at": 359, "within": 5}}, **{"orbit.raan_deg": 1}))
    assert (node.start, node.low, node.high) == pytest.approx((2, -5, 5), abs=1e-6)


@pytest.mark.parametrize("through_deg", [None, 40.0])
def test_the_gravity_reference_takes_out_the_fields_scatter(through_deg):
    """REFERENCE: about ±200 m round an even grid. What is left is the steady drift of a coast."""

    def scatter_m(reference):
        track = TRACK | {"reference": reference, "through_deg": through_deg}
        placed = {"orbit.longitude_deg": 40 - 3 * 360 / 175} if through_deg else {}
        course = free_drift(low({"ground_track_km": track}, **placed), 24).courses[
            "ground_track_km"
        ]
        times_s, km = (column[1:] for column in course)
        return 1e3 * np.ptp(km - np.polyval(np.polyfit(times_s, km, 3), times_s)) / 2

    assert 130 < scatter_m("even") < 300
    assert scatter_m("gravity") < 10


@pytest.mark.parametrize("inclination_deg", [0, 51, 98, 180])
def test_the_phase_of_a_kepler_orbit(inclination_deg):
    """A slot 1 km lower gains 1.5 da/a of each turn."""
    period_s = tau * sqrt(6999e3**3 / GM)
    orbit = {"epoch": "2026-01-02", "semi_major_axis_km": 7000, "eccentricity": 0.02}
    orbit |= {
        "inclination_deg": inclination_deg,
        "raan_deg": 0,
        "argp_deg": 50,
        "mean_anomaly_deg": 20,
    }
    slot = {
        "within": 9,
        "at": 67 - 360 * (86400 / period_s % 1),
        "epoch": "2026-01-01",
        "period_s": period_s,
    }
    values = {
        "orbit": orbit,
        "environment.forces": [],
        "dispersions": {},
        "keep": {"phase_deg": slot},
    }
    times_s, ahead_deg = free_drift(load_scenario("cubesat", values), 2).courses["phase_deg"]
    assert ahead_deg == pytest.approx(3 - 1.5 / 7000 * 360 * times_s / period_s, abs=2e-3)


def test_a_slots_own_period_is_the_time_between_nodes():
    scenario = low({"phase_deg": {"within": 1}})
    flight, period_s = free_drift(scenario, 10), with_references(scenario).keep.phase_deg.period_s

    def node_s(turn):
        near_s = (turn + 0.75) * period_s
        return brentq(lambda t: flight.trajectory.states(t)[0, 2], near_s - 500, near_s + 500)

    assert period_s == pytest.approx((node_s(131) - node_s(0)) / 131, abs=0.01)
    assert flight.summary.keep["phase_deg"].error < 0.05


def test_the_vectors_are_measured_from_their_centres():
    values = {"orbit.eccentricity": 3e-4, "orbit.inclination_deg": 0.04, "orbit.raan_deg": 120}
    values |= {"orbit.argp_deg": 90, "environment.forces": ["j2"], "dispersions": {}}
    e_at = [3e-4 * cos(radians(210)) + 3e-5, 3e-4 * sin(radians(210)) + 4e-5]
    keep = {"eccentricity_vector": {"at": e_at, "within": 1e-4}}
    keep["inclination_vector_deg"] = {"at": [-0.02, 0], "within": 0.01}
    kept = free_drift(load_scenario("geostationary", values | {"keep": keep}), 2).summary.keep
    shape, tilt = kept["eccentricity_vector"], kept["inclination_vector_deg"]
    assert (shape.start, shape.end, shape.held_days) == pytest.approx((5e-5, 5e-5, 2), rel=0.01)
    assert (tilt.end, tilt.held_days) == pytest.approx((0.04 * sin(radians(120)), 0), rel=0.01)


def test_a_round_orbit_keeps_the_crossing_at_which_it_was_placed():
    orbit = {"epoch": "2026-01-01", "elements": "mean", "semi_major_axis_km": 26560.4}
    orbit |= {"eccentricity": 0, "inclination_deg": 55, "raan_deg": 100}
    for placed_deg in (40, -140):
        values = {
            "orbit": orbit | {"longitude_deg": placed_deg},
            "keep": {"longitude_deg": {"within": 2}},
        }
        (limit,) = limits_of(load_scenario("geostationary", values))
        assert limit.centre == pytest.approx(placed_deg, abs=0.01)


def test_a_plan_warns_of_todays_state_and_says_when_a_coast_would_leave():
    """The Moon and the Sun tilt the plane by 0.75° to 0.95° a year, unevenly through it."""
    plan = stationkeep.plan("geostationary", {"run.days": 60, "control.law": "none"}, burns=1)
    (warning,) = (text for text in plan.warnings if text.kind == "relative_limit")
    assert "keep.longitude_deg.at = 19.2" in warning and "latitude" not in warning
    assert 12 < plan.as_dict()["coast"]["latitude_deg"]["passed_after_days"] < 30
    assert "If nothing fired" in plan.page().html()
    stated = {"run.days": 2, "control.law": "none", "keep.longitude_deg.at": 19.2}
    plan = stationkeep.plan("geostationary", stated, burns=1)
    assert "relative_limit" not in [text.kind for text in plan.warnings]
    assert plan.coast["latitude_deg"].passed_utc is None


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("cubesat", {"keep.eccentricity_vector.within": 1e-4}, "not geostationary"),
        ("cubesat", {"keep.phase_deg": {"within": 1, "period_s": 6000}}, "Correct period_s"),
        ("cubesat", {"keep.phase_deg": {"within": 1, "period_s": 5720}}, "its slot is kept only"),
        ("cubesat", {"keep.phase_deg": {"min": 1}}, "takes `within`"),
        ("cubesat", {"keep.local_time_min.at": 22}, "write a time of day"),
        ("cubesat", {"keep.ground_track_km": TRACK | {"at": 3}}, "as `through_deg`"),
        ("cubesat", {"keep.ground_track_km": TRACK | {"gravity_degree": 4}}, "only with reference"),
        ("geostationary", {"keep.phase_deg.within": 1}, "Use keep.longitude_deg"),
        ("geostationary", {"keep.eccentricity_vector": {"at": 1, "within": 1}}, "two numbers"),
        (
            "geostationary",
            {"keep.inclination_vector_deg": {"at": [0.1, 0], "within": 0.01}},
            "keep.latitude_deg contradicts keep.inclination_vector_deg",
        ),
    ],
)
def test_a_reference_that_cannot_be_kept_is_refused(name, values, words):
    with pytest.raises(InputError, match=words):
        limits_of(load_scenario(name, values))

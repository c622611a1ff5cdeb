"""Flights judged by their limits, against their own histories and closed forms."""

import json
import pickle

import numpy as np
import pytest

import stationkeep
from controller.dynamics.limits.limit import Limit, Series
from controller.earth import DAY_S
from sim.flight.mission import fly, free_drift
from sim.flight.one_flight import limits_of
from stationkeep.reports.mission.verdict import tone, verdict

TUNDRA = {"eccentricity": {"min": 0.25, "max": 0.29}, "argp_deg": {"at": 270, "within": 2}}
RING = {"semi_major_axis_km": 42165, "eccentricity": 2e-4, "inclination_deg": 0.1, "raan_deg": 85}
GEOSTATIONARY = {f"orbit.{key}": value for key, value in RING.items()}


def flown(name, keep=None, law=None, days=60, **more):
    values = {"run.days": days, **more} | ({"keep": keep} if keep else {})
    return stationkeep.simulate(name, values, law=law)


def kinds(flight):
    return [warning.kind for warning in flight.summary.warnings]


def test_a_coast_passes_each_limit_when_j2_says():
    """The 1966 orbit's node moves −0.1481° a day, and J2 leaves its eccentricity alone."""
    keep = {"node_deg": {"within": 2}, "eccentricity": {"max": 0.75}}
    summary = flown("molniya-1966", keep, "none").summary
    data = json.loads(json.dumps(summary.as_dict()))
    node, shape = data["keep"]["node_deg"], data["keep"]["eccentricity"]
    assert (node["low"], node["high"], shape["low"], shape["high"]) == (-2, 2, None, 0.75)
    assert node["held_days"] == data["held_days"] == pytest.approx(2 / 0.1481, rel=0.01)
    assert (node["min"], node["max"]) == pytest.approx((-60 * 0.1481, 0), rel=0.01)
    assert shape["held_days"] == 60
    assert (data["captured_after_days"], data["planned_delta_v_m_s"]) == (0, None)
    assert tone(summary) == "bad"
    assert "the node after 13.5 days; held the eccentricity" in verdict(summary)


def test_a_law_of_ones_own_is_judged_by_keep_and_from_the_first_instant():
    class Idle:
        def decide(self, time_s, orbit, craft):
            return None

    keep = {"longitude_deg": {"at": 0, "within": 1}, "inclination_deg": {"within": 1}}
    summary = flown("tundra", keep, Idle(), days=5).summary
    assert [kept.held_days for kept in summary.keep.values()] == [5, 0]
    assert (summary.held, summary.captured_after_days) == (False, 0)


@pytest.mark.parametrize(
    ("band", "held"),
    [({"min": 30}, True), ({"max": -80}, True), ({"min": 275}, False), ({"max": 200}, False)],
)
def test_one_bound_on_an_angle_is_read_round_the_circle(band, held):
    assert flown("tundra", {"argp_deg": band}, "none", days=1).summary.held == held


def test_a_limit_that_the_planner_gives_up_comes_with_what_would_hold():
    def boxed(thrust_n, band=None):
        values = {"keep.argp_deg": band or {"within": 1}, "control.law": "box", "run.days": 150}
        scenario = stationkeep.load_scenario("tundra", values | {"thruster.thrust_n": thrust_n})
        return fly(scenario, size_tank=False).summary

    (warning,) = boxed(5e-5).warnings_of("cannot_keep")
    assert warning.figures["key"] == "argp_deg" and warning.figures["least"] < 269
    assert boxed(warning.figures["thrust_n"]).held
    assert boxed(5e-5, {"min": warning.figures["least"], "max": 271}).held


def test_sizing_asks_the_limits_and_not_the_law():
    """`vopt` holds its node here on any load, and no load makes it hold the perigee."""
    assert flown("tundra", days=200).summary.propellant_needed_kg
    flight = flown("tundra", TUNDRA, "vopt", days=200)
    assert flight.summary.propellant_needed_kg is None
    assert kinds(flight) == ["not_steered", "no_load"]


@pytest.mark.parametrize("load_kg", [0.05, 6])
def test_the_load_needed_against_drag_holds_whatever_load_was_flown(load_kg):
    """Drag's impulse does not depend on the mass, so a lighter craft needs more Δv."""
    values = {"tank.feed": "regulated", "thruster.thrust_n": 1}
    values |= {"keep": {"altitude_km": {"within": 0.3}}, "run.days": 60}

    def loaded(kg):
        return stationkeep.load_scenario("cubesat", values | {"tank.propellant_kg": kg})

    needed_kg = fly(loaded(load_kg)).summary.propellant_needed_kg
    flight = fly(loaded(needed_kg), size_tank=False)
    room_kg = flight.burns.propellant_kg[-1]  # the load allows for a last raise on another day
    assert flight.summary.held and flight.summary.propellant_left_kg < 0.02 * needed_kg + room_kg


def test_a_capture_is_judged_from_its_end_and_has_its_own_cost():
    flight = flown("tundra", {"longitude_deg": {"at": 160, "within": 1}}, "box", days=120)
    summary, history, burns = flight.summary, flight.history, flight.burns
    outside = np.abs(history.apogee_longitude_deg - 160) > 1
    assert summary.captured_after_days == pytest.approx(history.days[outside][-1] + 0.5, abs=0.5)
    kept = summary.keep["longitude_deg"]
    assert summary.held and 159 <= kept.min <= kept.max <= 161 < kept.start
    before = burns.start_s < summary.captured_after_days * DAY_S
    assert before.any() and set(burns.purpose[before]) == {"capture"}
    assert burns.delta_v_m_s[before].sum() <= summary.capture_delta_v_m_s <= summary.delta_v_m_s
    assert sum(summary.delta_v_by_purpose_m_s.values()) == pytest.approx(summary.delta_v_m_s)
    assert summary.planned_delta_v_m_s == pytest.approx(summary.delta_v_m_s, rel=0.3)


def test_a_capture_that_never_ends_holds_for_no_time():
    values = {"keep.inclination_deg.max": 50, "control.law": "box", "tank.propellant_kg": 0.1}
    flight = fly(stationkeep.load_scenario("tundra", values | {"run.days": 20}), size_tank=False)
    summary = flight.summary
    assert (summary.captured_after_days, summary.held_days, summary.held) == (None, 0, False)
    assert "keep.inclination_deg" in summary.warnings_of("never_captured")[0]


def test_a_slot_is_lost_at_the_instant_when_the_satellite_leaves_it():
    flight = flown("tundra", {"latitude_deg": {"within": 0.12}}, "none", **GEOSTATIONARY)
    times_s = np.arange(0, 30 * DAY_S, 120.0)
    x, y, z = flight.trajectory.states(times_s)[:, :3].T
    left_s = times_s[np.degrees(np.abs(np.arctan2(z, np.hypot(x, y)))) > 0.12][0]
    assert flight.summary.held_days * DAY_S == pytest.approx(left_s, abs=1000)


@pytest.mark.parametrize("inclination_deg", [0.1, 2, 179.9])
def test_a_plane_near_the_equator_is_judged_by_its_pole(inclination_deg):
    values = GEOSTATIONARY | {"orbit.inclination_deg": inclination_deg}
    flight = flown("tundra", law="neutral", **values)
    tilt, node = np.radians(flight.history.inclination_deg), np.radians(flight.history.raan_deg)
    cosine = np.cos(tilt) * np.cos(tilt[0]) + np.sin(tilt) * np.sin(tilt[0]) * np.cos(
        node - node[0]
    )
    moved_deg = np.degrees(np.arccos(cosine.min()))
    assert flight.summary.keep["pole_deg"].max == pytest.approx(moved_deg, rel=1e-4)
    assert flight.summary.held and flight.summary.max_node_error_deg > 0.1


def test_a_satellite_that_drifts_along_the_ring_is_told_so():
    """100 km above the ring it falls behind by 1.28° a day."""
    high = GEOSTATIONARY | {"orbit.semi_major_axis_km": 42266}
    summary = flown("tundra", {"latitude_deg": {"within": 1}}, "none", 10, **high).summary
    (warning,) = summary.warnings_of("left_its_slot")
    assert warning.figures["moved_deg"] == pytest.approx(12.8, rel=0.03)


def test_the_cheaper_way_to_keep_a_local_time_is_named_and_holds():
    values = {"control.tolerance_deg": 0.2, "tank.propellant_kg": 3, "run.days": 200}
    scenario = stationkeep.load_scenario("sun-synchronous", values)
    (warning,) = fly(scenario, size_tank=False).summary.warnings_of("dear_law")
    values |= {"keep.local_time_min.within": warning.figures["within_min"], "control.law": "box"}
    summary = fly(stationkeep.load_scenario("sun-synchronous", values), size_tank=False).summary
    assert summary.held and summary.empty_after_days is None


def test_an_orbit_that_holds_by_itself_needs_no_burn_and_no_larger_tank():
    """In 20 days the 1966 orbit's node moves 2.96°."""
    easy, hard = (flown("molniya-1966", days=20, **{"control.tolerance_deg": t}) for t in (3, 2.9))
    assert easy.summary.empty_after_days and easy.summary.propellant_needed_kg == 0
    assert "no burn is needed" in easy.summary.warnings_of("no_burn_needed")[0]
    assert tone(easy.summary) == "neutral"
    assert "no_burn_needed" not in kinds(hard)


def test_the_verdict_is_not_green_when_the_node_held_and_the_orbit_was_lost():
    summary = flown("molniya-1966", days=365.25, **{"thruster.exhaust_velocity_m_s": 1e6}).summary
    assert summary.held and tone(summary) == "bad"
    assert "lost the orbit: the inclination went to 83." in verdict(summary)


def test_the_extremes_between_the_start_and_the_end_are_kept():
    flight = flown("molniya-track", law="none", days=1826, **{"orbit.raan_deg": 60})
    perigee, column = (
        flight.summary.extents["perigee_altitude_km"],
        flight.history.perigee_altitude_km,
    )
    assert (perigee.min, perigee.max) == (column.min(), column.max())
    assert (perigee.start, perigee.end) == (column[0], column[-1])
    assert perigee.max - perigee.min > abs(perigee.end - perigee.start)


def test_an_empty_tank_is_followed_by_the_day_of_reentry():
    low = {"orbit.semi_major_axis_km": 6660, "orbit.eccentricity": 0, "tank.propellant_kg": 0.01}
    early, late = (flown("sun-synchronous", days=days, **low) for days in (4, 400))
    assert "decaying" in kinds(early) and early.summary.reentry_utc is None
    summary, epoch = late.summary, np.datetime64(late.scenario.orbit.epoch[:19])
    after_s = (np.datetime64(summary.reentry_utc[:19]) - epoch).astype(float)
    assert summary.empty_after_days < summary.days == pytest.approx(after_s / DAY_S, abs=1e-4)
    assert summary.reentry_utc[:10] in verdict(summary)


@pytest.mark.parametrize("placed_deg", [33, -147, 213])
def test_the_longitude_that_was_set_is_the_one_reported(placed_deg):
    summary = flown("molniya-track", days=2, **{"orbit.longitude_deg": placed_deg}).summary
    assert summary.longitude_deg == pytest.approx(placed_deg, abs=0.01)
    assert summary.keep["longitude_deg"].start == summary.longitude_deg


def test_the_local_time_is_that_of_the_sun_at_an_equinox():
    """On 2026-03-22 at 12:00 the mean Sun stands within 0.1° of the equinox."""
    values = {"orbit.epoch": "2026-03-22T12:00:00Z", "orbit.raan_deg": 337.5}
    assert flown("sun-synchronous", days=1, **values).summary.local_time == "10:30"
    assert flown("tundra", days=1).summary.local_time is None


def test_the_free_drift_keeps_the_limits_of_the_law():
    scenario = stationkeep.load_scenario("molniya-track")
    drift = free_drift(scenario, 5)
    assert drift.summary.burns == 0 and drift.limits == limits_of(scenario)
    assert list(drift.courses) == ["longitude_deg"]


def test_a_warning_is_still_a_string_and_keeps_its_kind_between_processes():
    (empty,) = flown("molniya-1966", days=5).summary.warnings_of("tank_empty")
    copy = pickle.loads(pickle.dumps(empty))
    assert isinstance(copy, str) and copy == str(empty) and copy.startswith("The tank was empty")
    assert copy.kind == "tank_empty" and copy.figures["days"] == pytest.approx(2.2, abs=0.2)


def round_orbit(eccentricity, argp_deg):
    elements = {"elements": "mean", "eccentricity": eccentricity, "argp_deg": argp_deg}
    return {f"orbit.{key}": value for key, value in elements.items()}


def test_a_frozen_perigee_stays_where_one_that_is_not_frozen_leaves():
    keep = {"argp_deg": {"within": 15}}
    assert flown("sun-synchronous", keep, "none", **round_orbit(0.00115, 90)).summary.held
    keep["eccentricity"] = {"min": 5e-4}
    turning = flown("sun-synchronous", keep, "none", **round_orbit(0.00115, 270)).summary
    assert turning.keep["argp_deg"].held_days < 5


def test_a_capture_may_go_the_long_way_round_a_circle():
    limit = Limit(key="", words="", unit="°", start=260, low=80, high=100, period=360)
    course = Series(np.arange(4.0), np.array([260.0, 350, 445, 455]))
    assert limit.approached(course).values.tolist() == [-100, -10, 85, 95]


WITHIN = {"within": 1}


@pytest.mark.parametrize(
    ("name", "orbit", "keep", "said"),
    [
        ("sun-synchronous", round_orbit(0, 0), {"argp_deg": WITHIN}, "Use keep.eccentricity"),
        ("sun-synchronous", round_orbit(0.00115, 270), {"argp_deg": WITHIN}, "For a frozen orbit"),
        (
            "sun-synchronous",
            round_orbit(0, 90),
            {"argp_deg": WITHIN, "eccentricity": {"min": 1e-3}},
            "no perigee",
        ),
        ("tundra", {}, {"latitude_deg": WITHIN}, "Use keep.inclination_deg"),
        ("tundra", {}, {"local_time_min": WITHIN}, "Use keep.node_deg"),
        ("tundra", GEOSTATIONARY, {"node_deg": WITHIN}, "Use keep.latitude_deg"),
        ("tundra", {"orbit.semi_major_axis_km": 35000}, {"longitude_deg": WITHIN}, "not nearly"),
        (
            "sun-synchronous",
            {},
            {"ground_track_km": {"within": 1, "days": 27, "orbits": 300}},
            "orbits in 27 days, not 300",
        ),
        ("tundra", {}, {"eccentricity": {"min": 1.2}}, "between 0 and 1"),
        ("tundra", {}, {"longitude_deg": WITHIN, "altitude_km": {"max": 30000}}, "repeats only at"),
        (
            "tundra",
            {},
            {**TUNDRA, "longitude_deg": WITHIN, "perigee_altitude_km": {"min": 30000}},
            "keep.perigee_altitude_km contradicts",
        ),
        (
            "sun-synchronous",
            {"control.target_node_rate_deg_per_day": 0},
            {"node_deg": WITHIN, "local_time_min": WITHIN},
            "set control.target_node_rate_deg_per_day = 0.9856",
        ),
        (
            "tundra",
            GEOSTATIONARY,
            {"latitude_deg": WITHIN, "inclination_deg": {"min": 2}},
            "Leave out keep.inclination_deg",
        ),
    ],
)
def test_a_limit_that_cannot_be_kept_is_refused_with_a_way_on(name, orbit, keep, said):
    with pytest.raises(stationkeep.InputError, match=said):
        flown(name, keep, "none", **orbit)

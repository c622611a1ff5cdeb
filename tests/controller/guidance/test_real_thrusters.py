"""Fixed thrusters and firing rules, against a linear programme that knows the future."""

import pytest

import stationkeep
from benchmarks.missions import CANTED, flown
from sim.flight.mission import fly
from tests.controller.guidance.low_missions import cubesat, height
from tests.sim.flight.firing_checks import broken_rules

EAST, WEST, NORTH, SOUTH = [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]
RULES = {"in_eclipse": False, "weekdays": ["mon", "tue", "wed", "thu", "fri"], "hours_a_day": 8}


def thrusters(directions, thrust_n):
    return [
        {"name": f"t{number}", "thrust_n": thrust_n, "isp_s": 1e5}
        | ({"direction": direction} if direction else {})
        for number, direction in enumerate(directions)
    ]


def slot(directions, thrust_n, firing=None, days=365.25, longitude_deg=30, epoch="2026-01-01"):
    ring = {"semi_major_axis_km": 42165.2, "eccentricity": 0, "inclination_deg": 0}
    return {
        "orbit": {"epoch": epoch, "elements": "mean", "longitude_deg": longitude_deg, **ring},
        "keep": {"longitude_deg": {"within": 0.05}, "latitude_deg": {"within": 0.05}},
        "spacecraft": {"dry_mass_kg": 1999, "area_m2": 40},
        "tank": {"propellant_kg": 1},
        "thrusters": thrusters(directions, thrust_n),
        "firing": firing or {},
        "run": {"days": days},
    }


def lawfully_held(tables):
    flight = fly(stationkeep.load_scenario(tables), size_tank=False)
    assert flight.summary.held and not broken_rules(flight)
    return flight.summary


@pytest.mark.parametrize(
    ("tables", "least_m_s", "most_m_s"),
    [
        (slot([None], 10), 47.9, 49.5),
        (slot([EAST, WEST, NORTH, SOUTH], 10), 49.5, 52),
        (slot(CANTED, 0.08), 67.6, 72),
        (slot(CANTED, 0.08, RULES), 67.7, 73),
        (slot(CANTED, 0.03, RULES), 68.7, 77),
        (slot(CANTED[1:], 0.08, RULES), 84.8, 95),
    ],
    ids=["pointed", "four square", "canted", "rules", "30 mN", "one lost"],
)
def test_a_year_in_a_slot_costs_little_more_than_the_least(tables, least_m_s, most_m_s):
    assert 0.99 * least_m_s < lawfully_held(tables).delta_v_m_s <= most_m_s


@pytest.mark.parametrize(
    "tables",
    [
        slot(
            [[-0.5, a, n] for a in (0.3, -0.3) for n in (0.8, -0.8)],
            0.1,
            RULES,
            70,
            255,
            "2031-08-20",
        ),
        slot(CANTED, 0.008, {"at_once": 2}, 40),
        slot(
            CANTED, 0.08, {**RULES, "rest_s": 3600, "blackouts": [["2026-02-01", "2026-02-11"]]}, 60
        ),
        slot([EAST, WEST, NORTH, SOUTH], 10, {"rest_s": 172_800}, 60),
        slot([None], 10, {"between_utc": ["22:00", "06:00"], "notice_h": 48}, 60),
    ],
    ids=["another cant", "two at once", "blackout", "two days of rest", "nights"],
)
def test_other_layouts_and_rules_hold(tables):
    lawfully_held(tables)


def test_a_low_orbit_is_raised_in_sunlight_alone_for_no_more():
    free = cubesat(450, height(1), thruster__thrust_n=3e-4, run__days=30)
    ruled = free.with_values({"firing.in_eclipse": False, "firing.hours_a_day": 6})
    spent_m_s = fly(free, size_tank=False).summary.delta_v_m_s
    assert lawfully_held(ruled).delta_v_m_s == pytest.approx(spent_m_s, rel=0.1)


def test_a_layout_that_lacks_a_direction_is_told_one_that_holds():
    (warning,) = flown(slot([WEST, NORTH, SOUTH], 10, days=30)).warnings_of("cannot_keep")
    assert warning.figures["key"] == "longitude_deg" and "pushes east" in warning
    lawfully_held(slot([WEST, NORTH, SOUTH, EAST], 10, days=30))


def test_a_day_that_lacks_hours_is_told_hours_that_hold():
    warning = flown(slot(CANTED, 0.08, {"hours_a_day": 1}, 90)).warnings_of("cannot_keep")[0]
    hours = warning.figures["hours_a_day"]
    assert 1 < hours < 4
    lawfully_held(slot(CANTED, 0.08, {"hours_a_day": hours}, 90))


def test_a_limit_that_is_passed_during_the_notice_is_told_of():
    """The ring pulls a craft at 30° E through 0.05° in four days."""
    tables = slot([None], 10, {"notice_h": 120}, 60)
    (left,) = flown(tables).warnings_of("left_first")
    assert 5 < left.figures["days"] < 15
    (passed,) = (one for one in stationkeep.plan(tables).warnings if one.kind == "passed_first")
    assert passed.figures["key"] == "longitude_deg" and 3 < passed.figures["days"] < 5

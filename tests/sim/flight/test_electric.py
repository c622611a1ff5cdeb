"""The planner with real thrusters: every rule is checked on the burns that were flown."""

import pytest

from sim.flight.mission import fly
from stationkeep.formats.scenario_file import load_scenario
from tests.sim.flight.firing_checks import broken_rules

SPRING = {"orbit.epoch": "2026-03-05", "run.days": 30}  # eclipses in every night
STRICT = {
    "firing.between_utc": ["20:00", "14:00"],
    "firing.rest_s": 1800,
    "firing.notice_h": 36,
    "firing.blackouts": [["2026-03-17", "2026-03-19T12:00"]],
    "firing.hours_a_day": 6,
}
NOISY = {"navigation.position_sigma_km": 0.02, "navigation.velocity_sigma_m_s": 0.002}
LOW = {
    "run.days": 30,
    "keep": {"altitude_km": {"within": 0.5}},
    "thruster.direction": [0, 1, 0],
    "firing": {"in_eclipse": False, "between_utc": ["08:00", "16:00"], "weekdays": ["tue", "fri"]},
}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        pytest.param("geostationary-electric", SPRING | {"run.days": 21}, id="built-in"),
        pytest.param("cubesat", LOW, id="low"),
        pytest.param("geostationary-electric", SPRING | STRICT | NOISY, id="strict"),
        pytest.param(
            "geostationary-electric",
            SPRING | {"firing.at_once": 2, "thruster.thrust_n": 0.03, "firing.hours_a_day": 16},
            id="two at once",
        ),
        pytest.param(
            "geostationary-electric",
            SPRING | {"thrusters.south-west.lost_on_day": 18.3, "run.days": 60},
            id="one lost",
        ),
    ],
)
def test_it_holds_and_no_burn_breaks_a_rule(name, values):
    flight = fly(load_scenario(name, values), size_tank=False)
    assert flight.summary.burns > 0 and broken_rules(flight) == set()
    assert flight.summary.held
    assert "When each thruster fires" in [
        getattr(part, "title", "") for part in flight.page().sections
    ]

"""What counts as a capture, on courses that are written down and not flown."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import stationkeep
from controller.dynamics.limits.limit import Limit, Series
from controller.earth import DAY_S
from controller.guidance.log import Log, Shortfall
from sim.flight.mission import fly
from sim.flight.shortfalls import ground_notices
from sim.keep.judge import judge
from stationkeep.reports.mission.verdict import tone, verdict

DAYS = np.arange(0, 100.01, 0.01)
ORBIT_S = 6000.0


@dataclass(frozen=True, kw_only=True)
class Written(Limit):
    outside: tuple

    def _sample(self, path):
        spells = sum(((first <= DAYS) & (last > DAYS) for first, last in self.outside), 0 * DAYS)
        return Series(DAYS * DAY_S, 2 * spells)


def judged(outside, claimed_days, first_chance_days=0):
    limit = Written(key="k", words="", unit="", start=0, low=-1, high=1, outside=tuple(outside))
    path = SimpleNamespace(flown_s=100 * DAY_S, period_s=ORBIT_S)
    found = judge(
        [limit], path, False, claimed_days * DAY_S, 100 * DAY_S, first_chance_days * DAY_S
    )
    return None if found.captured_s is None else found.captured_s / DAY_S, found.held_days


@pytest.mark.parametrize(
    ("outside", "claimed_days", "captured_days", "held_days"),
    [
        ([(0, 10)], 12, 10, 100),
        ([(0, 10), (13, 15)], 20, 15, 100),  # it passes through the band, and comes back
        ([(0, 10), (50, 51)], 100, 10, 50),  # no claim hides a loss in mid-mission
        ([(0, 24)], 100, 24, 100),
        ([(0, 26)], 100, 26, 0),  # over a quarter
        ([(0, 101)], 100, None, 0),
        ([(0.1, 2)], 3, 2, 100),  # no burn could have come in time
        ([(0.1, 2)], 0, 0, 0.1),  # the planner says that one could
        ([(5, 6)], 100, 0, 5),  # whatever it says, one could
        ([(day + 0.1, day + 0.3) for day in range(100)], 100, 0, 0.1),  # it never settles
    ],
)
def test_a_capture_is_brief_and_a_start_inside_is_not_excused(
    outside, claimed_days, captured_days, held_days
):
    assert judged(outside, claimed_days) == pytest.approx((captured_days, held_days), abs=0.02)


def test_a_start_is_excused_until_the_rules_first_allow_a_burn():
    assert judged([(2, 4)], 5, first_chance_days=3) == pytest.approx((4, 100), abs=0.02)


REPEATING = {
    "orbit": {
        "epoch": "2023-01-01",
        "elements": "mean",
        "altitude_km": 692.85,
        "eccentricity": 0.00118,
        "argp_deg": 90,
        "inclination_deg": "sun-synchronous",
        "local_time": "18:00",
        "mean_anomaly_deg": 0,
    },
    "spacecraft": {"dry_mass_kg": 2150, "area_m2": 15},
    "tank": {"propellant_kg": 130},
    "thruster": {"thrust_n": 1, "isp_s": 210},
}


def track(within_km, days, **more):
    band = {"within": within_km, "days": 12, "orbits": 175}
    tables = REPEATING | {"keep": {"ground_track_km": band}, "run": {"days": days}}
    return fly(stationkeep.load_scenario(tables, more), size_tank=False)


def test_a_band_narrower_than_the_fields_scatter_is_lost_and_the_cause_is_named():
    """The Earth's field alone scatters this orbit's crossings by about ±200 m."""
    summary = track(0.1, 6).summary
    (cause,) = summary.warnings_of("field_scatter")
    assert 0.1 < cause.figures["scatter"] < 0.25 and not summary.captured_after_days
    assert tone(summary) == "bad" and "field scatters the crossings" in verdict(summary)
    drifting = track(1, 20, **{"control.law": "none", "orbit.altitude_km": 693}).summary
    assert not drifting.held and not drifting.warnings_of("field_scatter")


def test_the_capture_is_the_burns_before_its_end_and_the_upkeep_is_the_rest():
    values = {"keep": {"altitude_km": {"at": 502, "within": 0.2}}, "run.days": 40}
    flight = fly(stationkeep.load_scenario("cubesat", values), size_tank=False)
    summary, burns = flight.summary, flight.burns
    before = burns.start_s < summary.captured_after_days * DAY_S
    assert before.any() and not before.all()
    assert summary.capture_delta_v_m_s == pytest.approx(burns.delta_v_m_s[before].sum())
    assert set(burns.purpose[~before]) == {"altitude_km"}


@pytest.mark.parametrize(
    ("lack", "said"),
    [
        ({"direction": (0.0, 0.0, -1.0)}, "no thruster pushes south. To hold, add one with"),
        ({"hours_a_day": 3.01}, "raise firing.hours_a_day to about 3.1,"),
    ],
)
def test_a_layout_that_cannot_keep_a_limit_says_what_it_lacks(lack, said):
    values = {"run.days": 30, "control.law": "none"}
    summary = fly(stationkeep.load_scenario("geostationary", values), size_tank=False).summary
    log = Log(shortfalls=[Shortfall("latitude_deg", 0.0, None, **lack)])
    (notice,) = ground_notices(summary, log)
    assert said in notice and notice.figures.items() >= lack.items()

"""The law `box` holding a low orbit's height against the air."""

from math import sqrt

import numpy as np
import pytest

import stationkeep
from controller.earth import DAY_S, GM_M3_S2, RADIUS_M
from sim.scenario.environment import WeatherRecord
from tests.controller.guidance.low_missions import YEARS_3, cubesat, flown, height


def speed_m_s(height_km):
    return sqrt(GM_M3_S2 / (RADIUS_M + height_km * 1e3))


BAND_M_S = speed_m_s(499) - speed_m_s(501)


@pytest.mark.parametrize(("epoch", "drag_m_s"), [("2012-01-01", 13.0), ("2018-01-01", 2.2)])
def test_a_cubesat_takes_what_an_averaged_integration_of_nrlmsise_gives(epoch, drag_m_s):
    summary = flown(cubesat(orbit__epoch=epoch, run__days=YEARS_3)).summary
    assert summary.held and summary.days == YEARS_3
    assert summary.delta_v_m_s + BAND_M_S / 2 == pytest.approx(drag_m_s, rel=0.2)
    assert summary.burns < 60


@pytest.mark.parametrize(
    "values",
    [
        {"orbit__inclination_deg": 51.6},
        {"orbit__inclination_deg": 0},
        {"orbit__inclination_deg": 179.5},
        {"thruster__thrust_n": 2e-4},
        {"thruster__thrust_n": 20},
        {"navigation__position_sigma_km": 0.1, "navigation__velocity_sigma_m_s": 0.1},
        {"thruster__pointing_sigma_deg": 3},
        {"beliefs": {"spacecraft.area_m2": 0.02, "thruster.thrust_n": 0.018}},
        {"beliefs": {"spacecraft.dry_mass_kg": 12.6}},
    ],
    ids=lambda values: str(next(iter(values.items()))),
)
def test_the_height_costs_what_a_coast_would_lose(values):
    """In a steady Sun, a coast of a craft too heavy to sink much measures the drag."""
    values = {"environment__solar_activity": 150, "run__days": 60, **values}
    summary = flown(cubesat(420, **values)).summary
    heavy = {"spacecraft__dry_mass_kg": 120 - 0.6, "control__law": "none", "beliefs": {}}
    coast = flown(cubesat(420, **values | heavy)).summary
    drag_m_s = 10 * (speed_m_s(coast.final.semi_major_axis_km - RADIUS_M / 1e3) - speed_m_s(420))
    given_up_m_s = speed_m_s(summary.final.semi_major_axis_km - RADIUS_M / 1e3) - speed_m_s(420)
    assert summary.held
    assert summary.delta_v_m_s + given_up_m_s == pytest.approx(drag_m_s, rel=0.1)


@pytest.mark.parametrize("key", ["altitude_km", "perigee_altitude_km"])
def test_a_floor_is_kept_from_just_above(key):
    summary = flown(cubesat(420, {key: {"min": 412}})).summary
    assert summary.held and summary.burns
    assert 412 < summary.keep[key].min < 417


def test_a_ceiling_alone_takes_no_burn():
    summary = flown(cubesat(keep={"altitude_km": {"max": 505}})).summary
    assert summary.held and not summary.burns


@pytest.mark.parametrize("at_km", [470, 530])
def test_a_start_outside_the_band_costs_a_hohmann_transfer(at_km):
    keep = {"altitude_km": {"at": at_km, "within": 2}}
    summary = flown(cubesat(keep=keep, run__days=20, tank__propellant_kg=1)).summary
    assert summary.held and 0 < summary.captured_after_days < 3
    assert summary.capture_delta_v_m_s == pytest.approx(
        abs(speed_m_s(at_km) - speed_m_s(500)), abs=speed_m_s(500) - speed_m_s(502.2)
    )


def test_an_empty_tank_is_followed_by_the_decay_and_the_day_of_reentry():
    flight = stationkeep.simulate(cubesat(300, tank__propellant_kg=0.1, run__days=150))
    summary, history = flight.summary, flight.history
    assert summary.empty_after_days < summary.held_days + 0.1 < summary.days < 150
    assert summary.ended == "reentry"
    day = np.datetime64("2012-01-01") + np.timedelta64(int(summary.days), "D")
    assert summary.reentry_utc.startswith(str(day))
    assert history.semi_major_axis_km[-1] < RADIUS_M / 1e3 + 150
    assert summary.propellant_needed_kg > 0.1 * 150 / summary.held_days / 2


def test_a_thruster_weaker_than_the_drag_is_told_a_thrust_that_holds():
    weak = cubesat(330, thruster__thrust_n=1e-5, run__days=15)
    summary = flown(weak).summary
    (warning,) = summary.warnings_of("cannot_keep")
    assert not summary.held
    stronger = weak.with_values({"thruster.thrust_n": warning.figures["thrust_n"]})
    assert flown(stronger).summary.held


def test_the_burns_do_not_depend_on_the_suns_future():
    def burns(later_flux):
        rows = f"2012-01-01 59 120 10; 2012-02-29 1 120 10; 2012-03-01 1 {later_flux} 10"
        rows += f"; 2012-03-02 200 {later_flux} 10"
        record = WeatherRecord(origin="test", observed_until="2012-09-01", rows=rows)
        scenario = cubesat(400)
        environment = scenario.environment.model_copy(update={"space_weather": record})
        return flown(scenario.model_copy(update={"environment": environment})).burns

    # The true air answers to the 81-day mean, and so feels the change of day 60 from day 20.
    calm, wild = burns(80), burns(200)
    early = np.count_nonzero(calm.start_s < 20 * DAY_S)
    assert early >= 2
    assert np.array_equal(calm.start_s[:early], wild.start_s[:early])
    assert np.array_equal(calm.delta_v_m_s[:early], wild.delta_v_m_s[:early])
    assert wild.delta_v_m_s.sum() > 2 * calm.delta_v_m_s.sum()


@pytest.mark.parametrize(("within_km", "too_little"), [(1, 0.95), (8, 0.85)])
def test_the_load_needed_holds_and_a_little_less_does_not(within_km, too_little):
    """The law keeps a margin above the bottom of the band, which an empty tank uses up."""
    scenario = cubesat(380, height(within_km), tank__propellant_kg=1.5, run__days=150)
    needed_kg = stationkeep.simulate(scenario).summary.propellant_needed_kg
    for share, holds in ((1.0, True), (too_little, False)):
        loaded = scenario.with_values({"tank.propellant_kg": share * needed_kg})
        assert flown(loaded).summary.held == holds


def test_burns_come_only_on_one_orbit_in_so_many():
    scenario = cubesat(thruster__thrust_n=2e-5, control__every_orbits=8, run__days=60)
    orbits = flown(scenario).burns.start_s / 5680
    first = orbits[np.diff(orbits, prepend=-8) > 1]  # of each orbit that has burns
    assert len(first) > 10 and np.diff(first).min() > 7
    assert (orbits - first[np.searchsorted(first, orbits, "right") - 1]).max() < 1


def test_no_burn_is_a_crumb():
    scenario = cubesat(400, height(2), spacecraft__dry_mass_kg=24, thruster__thrust_n=0.53)
    sizes_m_s = flown(scenario).burns.delta_v_m_s
    assert sizes_m_s.min() > 0.01 * sizes_m_s.max()

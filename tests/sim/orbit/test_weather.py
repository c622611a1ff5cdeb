"""The Sun's record, its cycles, and what a planner may know of them."""

import numpy as np
import pytest

import stationkeep
from controller.dynamics.environment import Environment
from controller.dynamics.weather.sun import Sun, weather_table
from controller.earth import DAY_S, YEAR_S
from sim.scenario.environment import WeatherRecord


def flux(activity, epoch, days, **more):
    return weather_table(Sun(activity, **more), epoch, days)[:, 0]


def test_the_built_in_record_follows_the_daily_one(shared_data):
    daily = np.loadtxt(shared_data / "space-weather.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    daily[daily[:, 0] > 400, 0] = np.nan  # flares during the measurement
    years = len(daily) // 365
    ours = (
        weather_table(Sun(), "1957-10-01", years * 365)[:, 1:].reshape(years, 365, 2).mean(axis=1)
    )
    theirs = np.nanmean(daily[: years * 365].reshape(years, 365, 2), axis=1)
    assert ours[:, 0] == pytest.approx(theirs[:, 0], rel=0.025)
    assert ours[:, 1] == pytest.approx(theirs[:, 1], abs=0.7)  # stormy months spill over


def test_the_cycles_are_in_order_and_in_phase_with_the_present_one():
    low, mean, high = (flux(name, "2026-01-01", 40 * 365) for name in ("low", "mean", "high"))
    assert (low < mean).all() and (mean < high).all()
    # The smoothed flux has peaked between 145 (2014) and 245 (1958), and always fallen to about 70.
    assert 125 < low.max() < 155 and 165 < mean.max() < 195 and 205 < high.max() < 245
    assert 66 < low.min() < high.min() < 80
    years = 2026 + np.arange(11 * 365) / 365.25
    assert 2029.8 < years[mean[: len(years)].argmin()] < 2031.5
    assert 2034 < years[mean[: len(years)].argmax()] < 2036.5


def test_past_the_record_the_cycle_is_the_mean_one():
    assert np.array_equal(flux("recorded", "2040-01-01", 900), flux("mean", "2040-01-01", 900))


def test_the_activity_factor_leaves_the_quiet_sun_alone():
    assert flux(166.0, "2020-01-01", 3, factor=1.5) == pytest.approx(216)
    assert flux(66.0, "2020-01-01", 3, factor=1.5) == pytest.approx(66)


def test_a_planner_knows_the_past_and_nothing_of_the_future():
    def world(later_flux):
        rows = f"2040-01-01 99 120 10; 2040-04-09 1 120 10; 2040-04-10 1 {later_flux} 90"
        sun = Sun(
            record=WeatherRecord(origin="test", rows=f"{rows}; 2040-04-11 300 {later_flux} 40")
        )
        return Environment("2040-01-01T18:00:00Z", YEAR_S, ("drag",), sun=sun, density_factor=2.0)

    calm, wild = world(80), world(250)
    known = calm.known_at(100 * DAY_S)  # 18:00 on the day of the change
    assert known.density_factor == 1
    assert np.array_equal(known.weather(), wild.known_at(100 * DAY_S).weather())
    assert np.array_equal(known.weather()[:60], wild.weather()[:60])
    assert known.weather()[101:110, 0] == pytest.approx(120, abs=5)
    later = 130 * DAY_S
    assert wild.known_at(later).weather()[135, 0] > 2 * calm.known_at(later).weather()[135, 0]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"orbit.epoch": "2014-02-01"}, "under the recorded Sun (F10.7 "),
        ({"orbit.epoch": "2060-01-01"}, "under a mean solar cycle"),
        ({"environment.solar_activity": "high"}, "under a high solar cycle"),
        ({"environment.solar_activity": 90}, "a steady Sun with an Ap of 15 (F10.7 90)"),
        ({"environment.atmosphere": "static"}, "a static table"),
        ({"environment.density_factor": 1.25}, "the density times 1.25"),
    ],
)
def test_a_result_says_which_sun_it_flew(values, words):
    values = {"control.law": "none", "run.days": 20, **values}
    assert words in stationkeep.simulate("sun-synchronous", values).summary.air


def test_a_flight_across_the_records_end_says_where_that_is():
    words = Environment("2020-01-01T00:00:00Z", 1, ("drag",)).air_words(30 * YEAR_S)
    assert "the recorded Sun until 202" in words and ", then a mean solar cycle" in words
    assert Environment("2020-01-01T00:00:00Z", 1, ("j2",)).air_words(DAY_S) is None

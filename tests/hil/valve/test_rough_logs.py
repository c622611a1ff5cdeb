"""Logs from home-made stands: coarse clocks, sagging bottles and sensors with a floor."""

from dataclasses import replace

import numpy as np
import pytest

import stationkeep
from controller.errors import InputError
from tests.hil.valve.stands import VALVE, fitted, read_every, rung, stand_log, true_figures

LOST_MS = 6 + 4 / 2 - 5 - 3 / 2


def assert_true_times(figures, within_ms=0.7):
    for name, true in true_figures(VALVE).items():
        if name != "thrust_n":
            assert figures[name].value == pytest.approx(true, abs=within_ms), name


def fit_file(folder, log, time_s, header="time_s,thrust_n,valve", scale=1.0):
    table = np.c_[time_s, scale * log.thrust_n, log.commanded]
    np.savetxt(folder / "log.csv", table, "%.9g", ",", header=header, comments="", encoding="utf-8")
    return stationkeep.fit(folder / "log.csv")


@pytest.mark.parametrize("tick_s", [0.001, 0.01, 1.0])
def test_rows_that_share_a_time_are_spaced_evenly(tmp_path, tick_s):
    log = stand_log(step_s=4e-4)
    valve = fit_file(tmp_path, log, tick_s * np.floor(log.time_s / tick_s))
    assert valve.thrust_n == pytest.approx(0.5, rel=0.005)
    assert (valve.open_delay_ms, valve.close_delay_ms) == pytest.approx((6, 5), abs=0.3)
    assert "evenly spaced" in valve.warnings[0]


def test_rows_that_come_in_uneven_bunches_claim_no_delay(tmp_path):
    log = stand_log(widths_s=(0.3,) * 6, rest_s=0.3)
    bunches_s = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.06, 500))
    valve = fit_file(tmp_path, log, bunches_s[np.searchsorted(bunches_s, log.time_s)])
    assert valve.thrust_n == pytest.approx(0.5, rel=0.005)
    assert valve.open_delay_ms is None and "come unevenly" in valve.warnings[0]


def test_milliseconds_without_a_unit_are_doubted_at_two_rows_each(tmp_path):
    log = stand_log(step_s=5e-4)
    valve = fit_file(tmp_path, log, 1e3 * log.time_s, "time,thrust_n,valve")
    assert "counts milliseconds" in valve.warnings[0]


@pytest.mark.parametrize(("unit", "scale"), [("µN", 1e6), ("uN", 1e6), ("cN", 100), ("kN", 1e-3)])
def test_small_and_large_units_of_force(tmp_path, unit, scale):
    log = stand_log()
    valve = fit_file(tmp_path, log, log.time_s, f"time_s,thrust ({unit}),valve", scale)
    assert valve.thrust_n == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize("width_s", [5, 60])
def test_a_long_pulse_shows_its_closing_edge(width_s):
    fit = fitted(stand_log(widths_s=(width_s,), rest_s=2))
    assert_true_times(fit.figures)


def blown_down(time_constant_s, step_s=1e-3):
    """One pulse of 5 s from a bottle, and the mean of its thrust."""
    log = stand_log(widths_s=(5,), rest_s=2, noise=0, step_s=step_s)
    thrust_n = log.thrust_n * np.exp(-np.maximum(log.time_s - 2.008, 0) / time_constant_s)
    mean_n = 0.5 * time_constant_s / 5 * (1 - np.exp(-5 / time_constant_s))
    return replace(log, thrust_n=thrust_n), mean_n


@pytest.mark.parametrize("time_constant_s", [30, 10, 3])
def test_a_sagging_supply_gives_the_mean_thrust_and_the_true_edges(time_constant_s):
    log, mean_n = blown_down(time_constant_s)
    fast = fitted(read_every(log, 1, 0.002)).figures
    assert fast["thrust_n"].value == pytest.approx(mean_n, rel=0.005)
    assert fast["lost_time_ms"].value == pytest.approx(LOST_MS, abs=0.7)
    assert_true_times(fast)
    slow = fitted(read_every(log, 12, 0.001, averaged_rows=48)).figures
    assert slow["thrust_n"].value == pytest.approx(mean_n, rel=0.02)
    assert slow["lost_time_ms"] is None


@pytest.mark.parametrize("commanded", [True, False])
@pytest.mark.parametrize("time_constant_s", [1.5, 0.3])
def test_a_bottle_that_runs_down_is_named(time_constant_s, commanded):
    log = read_every(blown_down(time_constant_s)[0], 12, 0.001, averaged_rows=48)
    with pytest.raises(InputError, match=r"dies away from 0\.4"):
        fitted(log if commanded else replace(log, commanded=None))


@pytest.mark.parametrize(("hz", "damping"), [(8, 0.1), (8, 0.3), (12, 0.05)])
@pytest.mark.parametrize("width_s", [0.3, 1.0])
def test_a_slow_sensor_on_a_soft_stand_is_as_sure_as_it_says(hz, damping, width_s):
    fine = stand_log(widths_s=(width_s,) * 5, rest_s=3, noise=0, step_s=5e-4)
    figures = fitted(read_every(rung(fine, hz, damping), 25, 5e-4, averaged_rows=100)).figures
    thrust_n, lost_ms = figures["thrust_n"], figures["lost_time_ms"]
    assert abs(thrust_n.value - 0.5) < min(2.5 * thrust_n.sigma, 0.015)
    assert lost_ms is None  # five pulses of one width, read each 12.5 ms, cannot show 1.5 ms


def floored(log, lowest_n):
    return replace(log, thrust_n=np.maximum(log.thrust_n, lowest_n))


def test_a_zero_below_the_sensors_floor_is_doubted():
    assert any("zero is hidden" in text for text in fitted(floored(stand_log(), 0.07)).warnings)
    # A floor at the true zero hides only half of the noise.
    fit = fitted(floored(stand_log(), 0.0))
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.005)
    assert not any("zero is hidden" in text for text in fit.warnings)


@pytest.mark.parametrize("lowest_n", [0.0, -0.05])
def test_swings_that_the_floor_cuts_off_give_no_figure(lowest_n):
    log = read_every(rung(stand_log(noise=0, rest_s=0.4, step_s=5e-4), 60, 0.1), 1, 0.002)
    with pytest.raises(InputError, match="swings are cut off"):
        fitted(floored(log, lowest_n))


def test_a_log_that_is_upside_down_twice_is_doubted():
    log = stand_log()
    fit = fitted(replace(log, thrust_n=-log.thrust_n, commanded=~log.commanded))
    assert any("both upside down" in text for text in fit.warnings)


@pytest.mark.parametrize("hz", [49.9, 50.2, 60.05])
@pytest.mark.parametrize(("widths_s", "ring_hz"), [((0.15,), 0), ((1, 1), 0), ((0.2,) * 4, 85)])
def test_mains_hum_is_not_taken_for_the_stands_ringing(hz, widths_s, ring_hz):
    log = stand_log(widths_s=widths_s, rest_s=0.5, noise=0, step_s=5e-4)
    log = read_every(rung(log, ring_hz, 0.2) if ring_hz else log, 1, 0.001)
    fit = fitted(replace(log, thrust_n=log.thrust_n + 0.03 * np.sin(2 * np.pi * hz * log.time_s)))
    assert_true_times(fit.figures)
    assert (fit.ring.hz if fit.ring else 0) == pytest.approx(ring_hz, rel=0.02)
    assert f"0.03 N of mains hum at {hz:.0f} Hz" in fit.warnings[0]


def test_a_stand_that_rings_at_the_mains_frequency_has_no_hum():
    log = rung(stand_log(widths_s=(0.21,) * 6, rest_s=0.4, noise=0, step_s=5e-4), 50, 0.02)
    fit = fitted(read_every(log, 1, 0.001))
    assert_true_times(fit.figures)
    assert not any("hum" in text for text in fit.warnings)


def test_the_troughs_of_a_coarse_sensor_are_no_floor():
    log = rung(stand_log(widths_s=(0.4,) * 4, rest_s=1.5, noise=0), 8, 0.3)
    thrust_n = read_every(log, 1, 5e-4).thrust_n
    fit = fitted(replace(log, thrust_n=0.01 * np.round(thrust_n / 0.01)))
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.02)

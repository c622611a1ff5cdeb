from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from controller.errors import InputError
from firmware_interface.valve_model import ValveModel
from hil.analysis.valve_fit import EDGE_FIGURES, SHORTEST_FIGURES
from stationkeep.formats.stand_file import LogOptions, read_stand_log
from tests.hil.valve.stands import (
    TIMES,
    VALVE,
    drawn_valve,
    errors_in_sigmas,
    fitted,
    stand_log,
    true_figures,
)


def assert_recovers(fit, valve=VALVE):
    truth = true_figures(valve)
    assert fit.figures["thrust_n"].value == pytest.approx(valve.thrust_n, rel=0.02)
    for name in TIMES:
        assert fit.figures[name].value == pytest.approx(truth[name], abs=1.0), name


def shown(fit):
    return {name for name, figure in fit.figures.items() if figure}


def real_log(shared_data, number):
    path = shared_data / "thrust-stand" / f"air-thruster-{number}.csv"
    return read_stand_log(path, LogOptions())


@pytest.mark.parametrize(("number", "thrust_n"), [(1, 0.445), (2, 0.429)])
def test_real_stand_gives_thrust_and_no_delay(shared_data, number, thrust_n):
    fit = fitted(real_log(shared_data, number))
    assert fit.shots.on_time_s == pytest.approx(np.full(15, 10.0), abs=0.021)
    # These plateaus are the readings as logged. The fit tares them, by up to 0.3 gf (0.003 N).
    assert fit.figures["thrust_n"].value == pytest.approx(thrust_n, abs=0.003)
    assert shown(fit) == {"thrust_n"}
    assert 1 / fit.shots.update_s == pytest.approx(9, abs=1)  # although it is logged at 50 Hz
    assert len(fit.warnings) == 1 and "too slow" in fit.warnings[0]


@pytest.mark.parametrize("ceiling_gf", [30.0, 45.0])
def test_real_log_cut_off_at_a_ceiling_is_refused(shared_data, ceiling_gf):
    log = real_log(shared_data, 1)
    with pytest.raises(InputError, match="saturated"):
        fitted(replace(log, thrust_n=np.minimum(log.thrust_n, ceiling_gf * 9.80665e-3)))


@pytest.mark.parametrize("sampling", [{}, {"uneven": 0.8}, {"on_the_tick": True}], ids=str)
@pytest.mark.slow
def test_uncertainties_cover_the_truth(sampling):
    errors = []
    for seed in range(20):
        valve = drawn_valve(seed)
        fit = fitted(stand_log(valve, step_s=5e-4, seed=seed, **sampling))
        assert_recovers(fit, valve)
        errors.append(errors_in_sigmas(fit, true_figures(valve)))
    assert np.mean(np.abs(errors) < 2) >= 0.89  # 95%, less three binomial sigmas of 100
    assert np.sqrt(np.mean(np.square(errors))) > 0.4  # and not by being huge


def test_a_ramp_that_holds_one_sample_is_not_given_a_sharp_length():
    # Every pulse is read at the same points, and just one of them lies on each ramp.
    valve = replace(VALVE, open_delay_s=0.0043, rise_s=0.0012, close_delay_s=0.0038, fall_s=0.0011)
    fit = fitted(stand_log(valve, noise=0, on_the_tick=True))
    for name, true_ms in (("rise_ms", 1.2), ("fall_ms", 1.1)):
        assert fit.figures[name].sigma > 0.2
        assert fit.figures[name].value == pytest.approx(true_ms, abs=2 * fit.figures[name].sigma)


def test_offset_and_drift_are_removed():
    log = stand_log(uneven=0.5)
    zero_n = -3 + 0.2 * log.time_s + 0.1 * np.sin(log.time_s)  # moves by more than the thrust
    fit = fitted(replace(log, thrust_n=log.thrust_n + zero_n))
    assert_recovers(fit)
    assert fit.shots.impulse_n_s == pytest.approx(0.5 * 0.0985, rel=0.02)


def test_a_sweep_gives_the_shortest_pulse():
    widths_s = np.repeat([0.1, 0.05, 0.013, 0.0125, 0.0115, 0.008], 5)
    figures = fitted(stand_log(widths_s=widths_s, step_s=1e-4, on_the_tick=True)).figures
    assert figures["min_on_time_ms"].value == pytest.approx(12.5)
    assert figures["min_on_time_ms"].sigma == pytest.approx(1 / 3**0.5, rel=0.01)
    # 0.5 N × (12.5 − 6 − 4/2 + 5 + 3/2) ms
    assert figures["min_impulse_bit_n_s"].value == pytest.approx(0.0055, rel=0.01)
    assert figures["impulse_repeatability_n_s"].value < 2e-5


def test_no_minimum_on_time_is_given_where_every_pulse_fired():
    fit = fitted(stand_log(widths_s=(0.1, 0.02) * 5))
    assert shown(fit).isdisjoint(SHORTEST_FIGURES)
    assert "still gave thrust" in fit.warnings[0]


@pytest.mark.parametrize("step_s", [0.005, 0.01, 0.05])
def test_slow_sampling_gives_thrust_and_no_timing(step_s):
    fit = fitted(stand_log(widths_s=(1.0,) * 8, rest_s=1.0, step_s=step_s))
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.01)
    assert shown(fit) - {"lost_time_ms"} == {"thrust_n"}
    assert "too slow" in fit.warnings[0]


def test_a_slow_sensor_logged_fast_gives_no_timing():
    log = stand_log(widths_s=(1.0,) * 8, rest_s=1.013)
    held_n = log.thrust_n[np.arange(log.time_s.size) // 50 * 50]
    assert shown(fitted(replace(log, thrust_n=held_n))) == {"thrust_n"}


def test_a_slow_valve_shows_on_a_stand_of_200_hz():
    valve = ValveModel(2.0, 0.04, 0.03, 0.025, 0.05)
    fit = fitted(stand_log(valve, widths_s=(0.5,) * 12, rest_s=0.6, step_s=0.005))
    assert shown(fit) == {"thrust_n", "lost_time_ms", *EDGE_FIGURES}
    assert np.abs(errors_in_sigmas(fit, true_figures(valve))).max() < 2.5


def test_rounded_edges_keep_the_thrust_and_the_impulse():
    log = stand_log(step_s=2e-4, widths_s=(0.2,) * 6, rest_s=0.3)
    share = 1 - np.exp(-2e-4 / 0.005)
    fit = fitted(replace(log, thrust_n=lfilter([share], [1, share - 1], log.thrust_n)))
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.005)
    assert fit.model.lost_s == pytest.approx(VALVE.lost_s, abs=3e-4)  # a filter conserves impulse


def test_thrust_ahead_of_its_command_gives_no_timing():
    log = stand_log()
    fit = fitted(replace(log, commanded=np.roll(log.commanded, 15)))
    assert shown(fit) == {"thrust_n"}
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.005)
    assert "before its command" in fit.warnings[0]


def test_gaps_glitches_and_cut_pulses_are_left_out():
    log = stand_log()
    thrust_n = log.thrust_n.copy()
    thrust_n[::7], thrust_n[[701, 1201]] = np.nan, (9999, -50)
    part = slice(200, -200)
    fit = fitted(type(log)(log.time_s[part], thrust_n[part], log.commanded[part]))
    assert_recovers(fit)
    assert fit.shots.on_time_s.size == 10
    assert "mid-pulse" in fit.warnings[0] and "glitches: 2" in fit.warnings[1]


def test_a_supply_that_fails_is_named_and_does_not_lower_the_thrust():
    log, dead = stand_log(), stand_log(replace(VALVE, min_on_time_s=1.0))
    fit = fitted(replace(log, thrust_n=np.where(log.time_s < 2.1, log.thrust_n, dead.thrust_n)))
    assert_recovers(fit)
    assert fit.warnings[0].startswith("4 of 12 pulses gave no thrust")


def noise_n(log):
    return np.random.default_rng(0).normal(0, 0.002, log.time_s.size)


BROKEN = {
    "says shut in every row": lambda log: {"commanded": np.zeros_like(log.commanded)},
    "says open in every row": lambda log: {"commanded": np.ones_like(log.commanded)},
    "no whole pulse": lambda log: {"commanded": log.time_s > 1},
    "no pulses in the thrust": lambda log: {"thrust_n": noise_n(log)},
    "The valve is stuck": lambda log: {"thrust_n": np.full_like(log.time_s, 0.5)},
    "readings both during": lambda log: {"thrust_n": np.full_like(log.time_s, np.nan)},
    "saturated": lambda log: {"thrust_n": np.minimum(log.thrust_n, 0.3)},
    "pile up at 0.5 N": lambda log: {"thrust_n": np.minimum(log.thrust_n, 0.5)},
    "overload marks": lambda log: {"thrust_n": np.where(log.thrust_n > 0.5, 9.9e37, log.thrust_n)},
    "--negative-thrust": lambda log: {"thrust_n": -log.thrust_n},
    "--active-low": lambda log: {"commanded": ~log.commanded},
    "close command at 0.25": lambda log: {"thrust_n": noise_n(log) + 0.5 * (log.time_s > 0.16)},
    "stuck open": lambda log: {
        "thrust_n": np.where(log.time_s > 1.45, noise_n(log) + 0.5, log.thrust_n)
    },
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_log_that_would_mislead_is_refused_with_its_cause(cause):
    log = stand_log()
    with pytest.raises(InputError, match=cause):
        fitted(replace(log, **BROKEN[cause](log)))


def test_pulses_that_never_reach_a_plateau_are_refused():
    slow = ValveModel(1.0, 0.005, 0.15, 0.002, 0.02)
    with pytest.raises(InputError, match="never settles"):
        fitted(stand_log(slow))

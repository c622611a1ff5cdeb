"""Stands that ring, sensors that are slow, and valves that are."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.hal import Pulse, Trace
from firmware_interface.valve_model import ValveModel
from hil.analysis.aligned_pulses import shots_from_pulses
from hil.analysis.plateau import Unsettled
from hil.analysis.rigid_stand import Steadier
from hil.analysis.valve_fit import EDGE_FIGURES, fit_valve
from tests.hil.valve.stands import (
    VALVE,
    drawn_valve,
    errors_in_sigmas,
    fitted,
    read_every,
    rung,
    stand_log,
    true_figures,
)

FINE_S = 1e-4


def rig_pulses(valve, widths_s, rate_hz, spring=None, settles_in=1, tail_s=0.1, seed=0):
    """As a rig gives them: means over each interval, tared on those before the command."""
    rows, random, pulses = round(1 / rate_hz / FINE_S), np.random.default_rng(seed), []
    for width_s in widths_s:
        rest_s = max(tail_s, 8 / rate_hz) + random.integers(rows) * FINE_S
        log = stand_log(valve, (width_s,), FINE_S, rest_s, noise=0, on_the_tick=True)
        log = rung(log, *spring) if spring else log
        log = read_every(log, rows, 0.002 * valve.thrust_n, rows * settles_in, random)
        time_s = log.time_s - rest_s - (rows - 1) / 2 * FINE_S
        before = time_s < -0.5 / rate_hz
        thrust_n = log.thrust_n - log.thrust_n[before].mean()
        impulse_n_s = thrust_n[~before].sum() / rate_hz * (valve.level(width_s) > 0)
        pulses.append(Pulse(width_s, width_s, impulse_n_s, 0.0, width_s, Trace(time_s, thrust_n)))
    return pulses


def assert_true_to(fit, valve):
    truth = true_figures(valve)
    assert fit.figures["thrust_n"].value == pytest.approx(valve.thrust_n, rel=0.02)
    for name in ("open_delay_ms", "close_delay_ms"):
        assert fit.figures[name].value == pytest.approx(truth[name], abs=1.0), name


@pytest.mark.parametrize(
    ("hz", "damping"), [(100, 0.1), (100, 0.4), (25, 0.2), (40, 0.03), (60, 0.65), (250, 0.1)]
)
def test_a_rigs_ringing_is_taken_out(hz, damping):
    valve, widths_s = drawn_valve(hz), (0.2, 0.1, 0.05, 0.03) * 2
    fit = fit_valve(shots_from_pulses(rig_pulses(valve, widths_s, 1000, (hz, damping)), 1000))
    assert_true_to(fit, valve)
    assert (fit.ring.hz, fit.ring.damping) == pytest.approx((hz, damping), rel=0.1)
    assert fit.shots.impulse_n_s == pytest.approx([valve.steady_push(s)[0] for s in widths_s], 0.02)
    assert fit.figures["lost_time_ms"].value == pytest.approx(1e3 * valve.lost_s, abs=0.2)


@pytest.mark.parametrize(
    ("hz", "damping", "rows", "rest_s"),
    [(35, 0.15, 10, 0.3), (150, 0.3, 2, 0.1), (50, 0.02, 5, 0.2)],
)
@pytest.mark.slow
def test_a_logs_ringing_is_taken_out_even_if_it_outlasts_the_rest(hz, damping, rows, rest_s):
    log = rung(stand_log(VALVE, (0.08,) * 4, FINE_S, rest_s + 3e-4, noise=0), hz, damping)
    fit = fitted(read_every(log, rows, 0.002))
    assert_true_to(fit, VALVE)
    assert fit.shots.impulse_n_s == pytest.approx([VALVE.steady_push(0.08)[0]] * 4, rel=0.02)


def test_a_second_mode_leaves_the_figures_true():
    log = stand_log(VALVE, (0.1,) * 4, FINE_S, 0.3, noise=0)
    both_n = 0.85 * rung(log, 70, 0.1).thrust_n + 0.15 * rung(log, 260, 0.05).thrust_n
    assert_true_to(fitted(read_every(replace(log, thrust_n=both_n), 5, 0.002)), VALVE)


def test_a_valves_own_overshoot_is_not_taken_for_the_stands():
    log = stand_log(widths_s=(0.1,) * 4, step_s=5e-4)
    assert (
        fitted(replace(log, thrust_n=rung(log, 80, 0.3).thrust_n.clip(log.thrust_n))).ring is None
    )


def test_a_stand_that_swings_through_pulse_and_rest_gives_no_wrong_thrust():
    log = rung(stand_log(VALVE, (0.06,) * 4, FINE_S, 0.2, noise=0), 12, 0.02)
    try:
        thrust_n = fitted(read_every(log, 5, 0.001)).figures["thrust_n"].value
    except ValueError as error:
        assert "rings" in str(error) or "zero" in str(error)
    else:
        assert thrust_n == pytest.approx(0.5, rel=0.02)


def test_single_pulses_are_steadied_as_they_come():
    steady = Steadier(1000)
    for pulse in rig_pulses(VALVE, (0.05, 0.02, 0.5, 0.013), 1000, (40, 0.1)):
        impulse_n_s, start_s, length_s = VALVE.steady_push(pulse.commanded_s)
        found = steady(pulse)
        assert found.impulse_n_s == pytest.approx(impulse_n_s, rel=0.02)
        assert (found.thrust_start_s, found.thrust_s) == pytest.approx(
            (start_s, length_s), abs=1e-3
        )
    (rigid,) = rig_pulses(VALVE, (0.05,), 1000)
    assert Steadier(1000)(rigid) is rigid


@pytest.mark.parametrize(
    ("rate_hz", "widths_s"), [(80, (0.025, 0.05, 0.1, 0.2)), (10, (0.1, 0.2, 0.4, 0.8))]
)
def test_a_slow_sensor_gives_thrust_and_lost_time_and_no_delay(rate_hz, widths_s):
    errors = []
    for seed in range(12):
        valve = drawn_valve(seed)
        pulses = rig_pulses(valve, widths_s * 4, rate_hz, settles_in=4, seed=seed)
        fit = fit_valve(shots_from_pulses(pulses, rate_hz))
        assert not any(fit.figures[name] for name in EDGE_FIGURES)
        assert fit.figures["thrust_n"].value == pytest.approx(valve.thrust_n, rel=0.02)
        truth = {"thrust_n": valve.thrust_n, "lost_time_ms": 1e3 * valve.lost_s}
        errors.append(errors_in_sigmas(fit, truth))
    assert np.mean(np.abs(errors) < 2) > 0.8 and 0.4 < np.sqrt(np.mean(np.square(errors))) < 1.5


def test_a_slow_sensor_leaves_out_pulses_that_only_half_open_the_valve():
    valve = ValveModel(1.0, 0.02, 0.08, 0.01, 0.01)
    pulses = rig_pulses(valve, (0.04, 0.07, 0.15, 0.3, 0.6) * 3, 80, settles_in=4)
    figures = fit_valve(shots_from_pulses(pulses, 80)).figures
    assert figures["lost_time_ms"].value == pytest.approx(45, abs=1)
    slower = replace(valve, rise_s=0.8)
    with pytest.raises(Unsettled):
        fit_valve(shots_from_pulses(rig_pulses(slower, (0.1, 0.2, 0.4) * 3, 80, settles_in=4), 80))


def test_a_slow_sensor_polled_fast_gives_the_lost_time():
    log = stand_log(VALVE, (0.05, 0.1, 0.2, 0.4) * 5, 5e-4, 0.3037, noise=0)
    held_n = np.repeat(read_every(log, 25, 0.001, 100).thrust_n, 25)[: log.time_s.size]
    figures = fitted(replace(log, thrust_n=held_n)).figures
    assert figures["thrust_n"].value == pytest.approx(0.5, rel=0.01)
    assert figures["lost_time_ms"].value == pytest.approx(1.5, abs=0.5)
    assert not any(figures[name] for name in EDGE_FIGURES)


def test_pulses_in_step_with_a_slow_logger_claim_no_lost_time():
    # Each edge falls at one place between two readings, so the impulses agree and are all wrong.
    valve = replace(VALVE, open_delay_s=0.03)
    fit = fitted(stand_log(valve, (0.5, 1.0, 2.0) * 4, 0.1, 1.0, noise=0.001, on_the_tick=True))
    assert fit.figures["lost_time_ms"] is None


@pytest.mark.parametrize("spring", [None, (100, 0.3)])
@pytest.mark.parametrize(
    "valve", [ValveModel(1.0, 0.15, 0.02, 0.05, 0.03), ValveModel(1.0, 0.01, 0.005, 1.1, 0.1)]
)
@pytest.mark.slow
def test_a_slow_valve_is_measured_in_a_log(valve, spring):
    log = stand_log(valve, (0.25,) * 5, 2e-4, 2.5, noise=0)
    assert_true_to(fitted(read_every(rung(log, *spring) if spring else log, 5, 0.002)), valve)

"""Coil voltages as commands, logs without a command, and zeros that move."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from controller.errors import InputError
from hil.analysis.logs.commands import commanded_by_drive
from tests.hil.valve.stands import (
    VALVE,
    drawn_valve,
    fitted,
    read_every,
    rung,
    stand_log,
    true_figures,
)

TIME_S = 1e-4 * np.arange(7000)
SINCE_MS = np.round(1e3 * TIME_S - 80, 6) % 200
OFF_MS = SINCE_MS - 40
OPEN = OFF_MS < 0
KICK = ~OPEN & (OFF_MS < 3)
SPIKE = SINCE_MS < 8
# Volts, and whether the drive is active low.
DRIVES = {
    "spike and hold": (np.select([SPIKE, OPEN], [28, 2.5]), False),
    "long spike, kick": (np.select([SINCE_MS < 30, OPEN, KICK], [24, 5, -60]), False),
    "diode": (np.select([OPEN, OFF_MS < 60], [5, -0.7]), False),
    "probe reversed": (np.select([OPEN, KICK], [-12, 33]), False),
    "offset": (2.5 + 1.5 * OPEN, False),
    "chopped hold": (24.0 * (SPIKE | (OPEN & (np.arange(7000) % 10 >= 6))), False),
    "rings after the kick": (
        np.select([OPEN, KICK], [12, -36], 15 * np.exp(3 - OFF_MS.clip(0)) * np.sin(9 * OFF_MS)),
        False,
    ),
    "drain": (np.select([OPEN, KICK], [0.2, 70], 24), True),
    "drain, spike and hold": (np.select([SPIKE, OPEN, KICK], [0.3, 19, 50], 24), True),
    "inverted logic": (3.3 * ~OPEN, True),
}


@pytest.mark.parametrize(("noise_v", "step_v"), [(0, 1e-6), (0.05, 0.01), (0.1, 0.4), (0.05, 1)])
@pytest.mark.parametrize("drive", DRIVES)
def test_a_coils_voltage_gives_its_command(drive, noise_v, step_v):
    volts, active_low = DRIVES[drive]
    volts = volts + np.random.default_rng(0).normal(0, noise_v, volts.size)
    if drive == "offset":
        step_v /= 10  # an instrument's range suits its signal
    warnings = []
    commanded = commanded_by_drive(TIME_S, step_v * np.round(volts / step_v), active_low, warnings)
    assert np.array_equal(commanded, OPEN) and not warnings


def test_a_converters_flicker_is_no_command():
    counts = 1023.0 * OPEN + ~OPEN * (np.random.default_rng(0).random(OPEN.size) < 0.1)
    assert np.array_equal(commanded_by_drive(TIME_S, counts, False, []), OPEN)


def test_a_coils_current_gives_its_command_to_half_a_millisecond():
    warnings, amperes = [], lfilter([0.03], [1, -0.97], 0.4 * OPEN)
    commanded = commanded_by_drive(TIME_S, amperes, False, warnings)
    changes_s = [TIME_S[1:][np.diff(each)] for each in (commanded, OPEN)]
    assert changes_s[0] == pytest.approx(changes_s[1], abs=5e-4)
    assert "read short" in warnings[0]


def uncommanded(log):
    return fitted(replace(log, commanded=None))


@pytest.mark.parametrize("seed", range(8))
def test_thrust_alone_gives_thrust_and_ramps_and_no_delay(seed):
    valve, widths_s = drawn_valve(seed), (0.05, 0.3, 0.1)[: 1 + seed % 3]
    log = stand_log(
        valve, widths_s, (2e-4, 1e-3)[seed % 2], noise=(0.002, 0.03)[seed // 4], seed=seed
    )
    fit = uncommanded(replace(log, thrust_n=log.thrust_n - 3 * valve.thrust_n))
    assert fit.figures["thrust_n"].value == pytest.approx(valve.thrust_n, rel=0.02)
    assert fit.figures["rise_ms"].value == pytest.approx(1e3 * valve.rise_s, abs=1)
    assert fit.shots.impulse_n_s == pytest.approx([valve.steady_push(s)[0] for s in widths_s], 0.03)
    unseen = ("open_delay_ms", "close_delay_ms", "lost_time_ms", "min_on_time_ms")
    assert not any(fit.figures[name] for name in unseen)


def test_thrust_alone_on_awkward_stands():
    log = stand_log(widths_s=(0.1,) * 5, step_s=2e-4, rest_s=0.3)
    awkward = {
        "rings": rung(log, 60, 0.05),
        "drifts": replace(log, thrust_n=log.thrust_n + 0.06 * log.time_s),
        "slow": read_every(stand_log(widths_s=(2.0,) * 5, rest_s=2.03), 100, 0.002, 100),
        "glitch": replace(
            log, thrust_n=np.where(np.arange(log.time_s.size) == 99, 80, log.thrust_n)
        ),
    }
    for name, each in awkward.items():
        fit = uncommanded(each)
        assert fit.shots.on_time_s.size == 5, name
        assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.01), name
    assert uncommanded(read_every(log, 1, 0)).ring is None
    cut = type(log)(log.time_s[1800:], log.thrust_n[1800:], None)
    assert fitted(cut).shots.on_time_s.size == 4


@pytest.mark.parametrize(("scale", "cause"), [(-1, "--negative-thrust"), (0, "no pulses")])
def test_thrust_alone_that_shows_no_pulse_is_refused(scale, cause):
    log = read_every(stand_log(noise=0), 1, 0)
    with pytest.raises(InputError, match=cause):
        uncommanded(read_every(replace(log, thrust_n=scale * log.thrust_n), 1, 0.003))


def test_a_noiseless_reading_that_settles_is_not_called_saturated():
    log = stand_log(widths_s=(0.15,) * 2, step_s=2e-4, noise=0)
    fit = uncommanded(replace(log, thrust_n=np.round(lfilter([0.1], [1, -0.9], log.thrust_n), 6)))
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.005)


def slipped(log, at_s, share, over_s=0.02):
    moved_n = share * VALVE.thrust_n * np.clip((log.time_s - at_s) / over_s, 0, 1)
    return replace(log, thrust_n=log.thrust_n + moved_n)


@pytest.mark.parametrize("commanded", [True, False])
@pytest.mark.parametrize("step_s", [0.002, 0.1])
@pytest.mark.parametrize("at_s", [3.0, 4.0, 4.4], ids=["in the pulse", "at its end", "after it"])
@pytest.mark.parametrize("share", [-1.5, -0.2, -0.08, 0.08, 0.2, 0.7])
def test_a_zero_that_jumps_across_the_only_pulse_gives_no_figure(share, at_s, step_s, commanded):
    log = slipped(stand_log(widths_s=(2.0,), rest_s=2.0, step_s=step_s), at_s, share)
    try:
        fit = fitted(log) if commanded else uncommanded(log)
    except InputError as error:
        assert "zero" in str(error)
    else:  # without a command, a later rise may pass for a pulse that the log's end cuts
        assert not commanded and share > 0 and at_s > 4
        assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.02)
        assert "zero" in " ".join(fit.warnings)


@pytest.mark.parametrize("at_s", [0.7, 0.8, 0.88])
@pytest.mark.parametrize("share", [-1.0, -0.15, 0.15])
def test_pulses_beside_a_jump_are_left_out_and_the_rest_stand(share, at_s):
    fit = fitted(slipped(stand_log(widths_s=(0.1,) * 6), at_s, share))
    assert ("zero rose" if share > 0 else "zero fell") in fit.warnings[0]
    assert 4 <= fit.shots.on_time_s.size <= 5
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.01)


def test_a_small_jump_widens_the_thrusts_sigma():
    fit = fitted(slipped(stand_log(widths_s=(1.0,), rest_s=1.0), 2.0, 0.03))
    thrust_n = fit.figures["thrust_n"]
    assert "zero rose" in fit.warnings[0] and abs(thrust_n.value - 0.5) < 2 * thrust_n.sigma


@pytest.mark.parametrize("step_s", [0.002, 0.1])
def test_a_steady_drift_is_named_and_taken_out(step_s):
    log = stand_log(widths_s=(2.0,), rest_s=2.0, step_s=step_s)
    fit = fitted(slipped(log, 0, -0.4, over_s=7))
    assert "zero drifts" in fit.warnings[0]
    assert fit.figures["thrust_n"].value == pytest.approx(0.5, rel=0.01)


def test_noise_is_not_taken_for_a_moving_zero():
    for seed in range(40):
        log = stand_log(
            widths_s=(1.5,) * (1 + seed % 3), rest_s=1.0, step_s=0.1, noise=0.04, seed=seed
        )
        assert "zero" not in " ".join(fitted(log).warnings)


@pytest.mark.parametrize(("step_s", "rows"), [(1e-3, 1), (5e-4, 1), (1e-4, 5)])
@pytest.mark.parametrize("kick_n", [-0.4, 0.1, 0.6])
def test_switching_that_the_sensor_picks_up_is_not_taken_for_an_edge(step_s, rows, kick_n):
    log = stand_log(widths_s=(0.06,) * 5, step_s=step_s)
    switched = np.convolve(np.diff(log.commanded.astype(int), prepend=0), np.ones(rows))
    fit = fitted(replace(log, thrust_n=log.thrust_n + kick_n * switched[: log.time_s.size]))
    for name, true in true_figures(VALVE).items():
        allowed = 0.002 if name == "thrust_n" else 0.4
        assert fit.figures[name].value == pytest.approx(true, abs=allowed)
    assert any("picks up the valve's switching" in warning for warning in fit.warnings)
    assert not any("picks up" in warning for warning in fitted(log).warnings)

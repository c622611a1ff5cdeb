import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from controller.errors import InputError
from firmware_interface.backends import open_rig
from firmware_interface.emulator.mock_rig import MockRig
from firmware_interface.emulator.stand import EXAMPLE_VALVE, BenchTank
from firmware_interface.hal import NoThrust, ValveStuckOpen
from firmware_interface.valve_model import ValveModel
from hil.procedures.characterize import at_most, characterize
from tests.firmware_interface.chip import Chip, build_simulator
from tests.firmware_interface.wiring import wired_rig
from tests.hil.valve.stands import SWEEP, TIMES, drawn_valve, errors_in_sigmas, true_figures


def assert_recovers(fit, valve):
    truth = {**true_figures(valve), "min_on_time_ms": 1e3 * valve.min_on_time_s}
    assert fit.figures["thrust_n"].value == pytest.approx(valve.thrust_n, rel=0.02)
    for name in (*TIMES, "min_on_time_ms"):
        assert fit.figures[name].value == pytest.approx(truth[name], abs=1.0), name


class UnevenRig(MockRig):
    """A mock whose valve `vary(random)` draws anew for each pulse."""

    def __init__(self, vary, seed):
        super().__init__(EXAMPLE_VALVE, BenchTank(), seed, math.inf)
        self._vary, self._random = vary, np.random.default_rng(seed)

    def fire(self, on_time_s):
        self._stand.valve = self._vary(self._random)
        return super().fire(on_time_s)


@pytest.mark.parametrize("seed", range(4))
def test_recovers_unseen_valves_from_the_emulator(seed):
    valve = drawn_valve(1000 + seed)
    with wired_rig(model=valve, seed=seed) as rig:
        start_s = rig.read_sensors().time_s
        fit = characterize(rig, *SWEEP)
        assert rig.read_sensors().time_s - start_s < 30  # by the rig's simulated clock
    assert_recovers(fit, valve)
    assert not fit.warnings
    most_pulses, most_open_s = at_most(*SWEEP)
    assert fit.shots.on_time_s.size <= most_pulses
    assert fit.shots.on_time_s.sum() <= most_open_s


def test_measures_a_valve_through_the_firmware_on_a_simulated_chip(tmp_path):
    with closing(Chip(*build_simulator(tmp_path))) as chip:
        fit = characterize(chip.connect(), [0.03, 0.06], 2)
    # The simulated valve is a step that follows the drive after 5 ms and 4 ms.
    assert fit.figures["thrust_n"].value == pytest.approx(1.0, rel=0.02)
    assert [fit.figures[name].value for name in TIMES] == pytest.approx([5, 0, 4, 0], abs=1.0)


def test_lost_lines_are_not_read_as_zero_thrust():
    with wired_rig(faults=["dropped"], seed=1) as rig:
        fit = characterize(rig, *SWEEP)
    assert_recovers(fit, EXAMPLE_VALVE)
    assert "lost" in fit.warnings[0]


@pytest.mark.slow
def test_uncertainties_cover_the_truth_about_as_often_as_they_claim():
    errors, threshold_errors = [], []
    for seed in range(60):
        valve = drawn_valve(seed)
        with open_rig("mock", model=valve, seed=seed) as rig:
            fit = characterize(rig, *SWEEP)
        assert_recovers(fit, valve)
        shortest = fit.figures["min_on_time_ms"]
        bit_n_s = valve.steady_push(shortest.value / 1e3)[0]
        errors.append(
            errors_in_sigmas(fit, {**true_figures(valve), "min_impulse_bit_n_s": bit_n_s})
        )
        threshold_errors.append((shortest.value - 1e3 * valve.min_on_time_s) / shortest.sigma)
    # The bounds are three binomial sigmas: of each kind's 60 figures, then of the 240 that are
    # independent. A delay errs with its ramp, so the delays are not among those.
    errors = np.abs(errors)
    assert np.mean(errors < 1, axis=0) == pytest.approx(0.683, abs=0.18)
    assert np.mean(errors < 2, axis=0) == pytest.approx(0.954, abs=0.081)
    independent = errors[:, [0, 2, 4, 5]]
    assert np.mean(independent < 1) == pytest.approx(0.683, abs=0.09)
    assert np.mean(independent < 2) == pytest.approx(0.954, abs=0.04)
    # The minimum on-time errs on the safe side only, evenly: 1/√3 of them lie within one sigma.
    assert min(threshold_errors) >= 0 and max(threshold_errors) < 2
    assert np.mean(np.less(threshold_errors, 1)) == pytest.approx(0.577, abs=0.19)


def slow_valve(seed):
    """Its times are drawn so that the default sweep is long enough for some, and not for others."""
    random = np.random.default_rng(seed)
    times_s = (np.exp(random.uniform(np.log(10), np.log([50, 200, 100, 100]))) / 1e3).tolist()
    return ValveModel(1.0, *times_s, times_s[0] + 0.1 * times_s[1])


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_a_slow_valve_is_measured_truly_or_refused(seed):
    valve = slow_valve(seed)
    settled_s = valve.open_delay_s + 2 * valve.rise_s
    with open_rig("mock", model=valve, seed=seed) as rig:
        try:
            figures = characterize(rig, *SWEEP).figures
        except InputError as refusal:
            assert "--widths-ms" in str(refusal) and settled_s > 0.19
            return
    for name, truth in true_figures(valve).items():
        assert figures[name].value == pytest.approx(truth, abs=0.02 if name == "thrust_n" else 1)


def test_the_quiet_before_a_late_opening_is_no_plateau():
    valve = ValveModel(1.0, 0.046, 0.003, 0.007, 0.08, 0.047)
    for seed in range(10):
        refused = pytest.raises(InputError, match="never settles")
        with open_rig("mock", model=valve, seed=seed) as rig, refused:
            characterize(rig, [0.015, 0.025, 0.05], 3)


def test_an_ideal_valve_has_no_delay():
    with open_rig("mock", model=ValveModel(thrust_n=0.05)) as rig:
        assert_recovers(characterize(rig, *SWEEP), ValveModel(thrust_n=0.05))


def test_repeatability_is_the_valves_own_scatter():
    def vary(random):
        return replace(EXAMPLE_VALVE, thrust_n=random.normal(1, 0.03))

    figures = characterize(UnevenRig(vary, seed=0), [0.05], 50).figures
    scatter = figures["impulse_repeatability_n_s"]
    assert scatter.value == pytest.approx(0.03 * 0.009, abs=3 * scatter.sigma)
    assert scatter.sigma < 0.1 * scatter.value


def test_a_delay_that_jitters_does_not_pass_for_a_slow_rise():
    def vary(random):
        return replace(EXAMPLE_VALVE, open_delay_s=random.normal(0.004, 0.0004))

    fit = characterize(UnevenRig(vary, seed=0), *SWEEP)
    assert np.abs(errors_in_sigmas(fit, true_figures(EXAMPLE_VALVE))).max() < 3
    # The mean of such edges is √(2² + 12 × 0.4²) = 2.43 ms long.
    assert fit.figures["rise_ms"].value == pytest.approx(2.0, abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_the_minimum_on_time_lies_above_a_threshold_that_wanders(seed):
    def vary(random):
        return replace(EXAMPLE_VALVE, min_on_time_s=random.uniform(0.0097, 0.0103))

    figures = characterize(UnevenRig(vary, seed), *SWEEP).figures
    assert 10.15 < figures["min_on_time_ms"].value < 11.3
    assert figures["impulse_repeatability_n_s"] is not None


@pytest.mark.parametrize(
    ("fault", "raised"), [("stuck-shut", NoThrust), ("stuck-open", ValveStuckOpen)]
)
def test_a_stuck_valve_gives_no_fit(fault, raised):
    with wired_rig(faults=[fault]) as rig, pytest.raises(raised, match="stuck"):
        characterize(rig, *SWEEP)


@pytest.mark.parametrize(
    ("widths_s", "cause"), [([0.002, 0.005], "no pulse gave thrust"), ([0.011], "never settles")]
)
def test_pulses_too_short_to_measure_give_no_fit(widths_s, cause):
    with open_rig("mock") as rig, pytest.raises(InputError, match=cause):
        characterize(rig, widths_s, 3)

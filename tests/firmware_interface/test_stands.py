"""Stands that ring, slow and absent thrust sensors, and slow valves, on the mock and emulator."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from controller.errors import InputError
from firmware_interface.backends import open_rig
from firmware_interface.emulator.stand import EXAMPLE_VALVE, BenchTank
from firmware_interface.emulator.stand_model import StandModel
from firmware_interface.hal import NoThrust, RigFault, ValveStuckOpen
from stationkeep.formats.scenario_file import load_scenario
from tests.firmware_interface.wiring import Cable, wired_rig

LOST_S = 0.001  # of the example valve: 4 + 2/2 − 3 − 2/2 ms
STANDS = [
    StandModel(ring_hz=100, damping=0.1),
    StandModel(ring_hz=100, damping=0.4),
    StandModel(ring_hz=15, damping=0.1),
    StandModel(sample_rate_hz=10),
    StandModel(sample_rate_hz=80),
    StandModel(ring_hz=30, damping=0.1, sample_rate_hz=80),
    StandModel(sample_rate_hz=320),
]


@pytest.fixture(params=["mock", "emulator"])
def connect(request):
    return wired_rig if request.param == "emulator" else lambda **more: open_rig("mock", **more)


def fire(rig, on_time_s):
    rig.arm()
    return rig.fire(on_time_s)


@pytest.mark.parametrize("stand", STANDS, ids=str)
def test_impulse_is_within_two_percent(connect, stand):
    with connect(stand=stand) as rig:
        for on_time_s in (0.012, 0.015, 0.033, 0.5):
            assert fire(rig, on_time_s).impulse_n_s == pytest.approx(on_time_s - LOST_S, rel=0.02)


@pytest.mark.parametrize("damping", [0.1, 0.4, 1, 3])
@pytest.mark.parametrize("valve", [EXAMPLE_VALVE, replace(EXAMPLE_VALVE, rise_s=0, fall_s=0)])
def test_the_trace_is_scipys_answer_to_the_same_equation(damping, valve):
    with open_rig("mock", model=valve, stand=StandModel(100, damping)) as rig:
        trace = fire(rig, 0.03).trace
    time_s, omega = np.arange(0, 0.08, 1e-5), math.tau * 100
    rising = np.clip((time_s - 0.004) / (valve.rise_s or 1e-9), 0, 1)
    falling = np.clip((time_s - 0.033) / (valve.fall_s or 1e-9), 0, 1)
    summing_stand = [omega**2], [1, 2 * damping * omega, omega**2, 0]
    impulse_n_s = signal.lsim(summing_stand, rising - falling, time_s)[1]
    shown = trace.time_s < 0.079
    before, after = (np.interp(trace.time_s[shown] + s, time_s, impulse_n_s) for s in (-5e-4, 5e-4))
    assert trace.thrust_n[shown] == pytest.approx((after - before) / 1e-3, abs=0.012)


@pytest.mark.parametrize("rate_hz, kind", [(10, "slow"), (80, "slow"), (1000, "fast")])
def test_a_rig_tells_of_its_sensor_and_a_slow_one_claims_no_delay(connect, rate_hz, kind):
    with connect(stand=StandModel(sample_rate_hz=rate_hz)) as rig:
        info, pulse = rig.identify(), fire(rig, 0.05)
    assert (info.thrust_sensor, info.sample_rate_hz) == (kind, rate_hz)
    assert np.diff(pulse.trace.time_s) == pytest.approx(1 / rate_hz)
    assert pulse.thrust_start_s == (0 if kind == "slow" else pytest.approx(0.005, abs=5e-4))


@pytest.mark.parametrize("rate_hz", [10, 80])
def test_a_slow_sensor_survives_lost_lines_and_still_guards_the_valve(rate_hz):
    stand = StandModel(sample_rate_hz=rate_hz)
    for seed in range(8):
        with wired_rig(faults=["dropped", "late"], stand=stand, seed=seed) as rig:
            assert fire(rig, 0.05).impulse_n_s == pytest.approx(0.049, rel=0.02)
        with wired_rig(faults=["stuck-shut"], stand=stand, seed=seed) as rig:
            assert fire(rig, 0.05).impulse_n_s == 0
    for fault, words in [("stuck-open", "SHUT OFF"), ("dead-load-cell", "dead.*RATE pin")]:
        with wired_rig(faults=[fault], stand=stand) as rig, pytest.raises(RigFault, match=words):
            fire(rig, 0.05)


@pytest.mark.parametrize("rate_hz", [10, 1000])
def test_a_valve_may_close_as_slowly_as_the_user_says(connect, rate_hz):
    bench = {
        "model": replace(EXAMPLE_VALVE, close_delay_s=1.2),
        "stand": StandModel(sample_rate_hz=rate_hz),
    }
    with connect(closes_within_s=1.2, **bench) as rig:
        assert fire(rig, 0.1).impulse_n_s == pytest.approx(0.1 - 0.005 + 1.201, rel=0.005)
    with connect(closes_within_s=1 if rate_hz == 1000 else 0.7, **bench) as rig:
        with pytest.raises(ValveStuckOpen, match=r"SHUT OFF.*--closes-within-s"):
            fire(rig, 0.1)
        with pytest.raises(RigFault, match="not armed"):
            rig.fire(0.1)


@pytest.mark.parametrize("seconds", [0, 3.1, math.nan])
def test_the_alarm_cannot_be_put_off_for_ever(seconds):
    with pytest.raises(ValueError, match="up to 3"), open_rig("mock", closes_within_s=seconds):
        pass


def test_a_valve_that_needs_longer_can_be_tried_again(connect):
    with connect(model=replace(EXAMPLE_VALVE, min_on_time_s=0.15)) as rig:
        with pytest.raises(NoThrust, match="needs longer") as raised:
            fire(rig, 0.12)
        assert raised.value.pulse.impulse_n_s == 0 and raised.value.pulse.trace.thrust_n.size > 300
        assert fire(rig, 0.2).impulse_n_s == pytest.approx(0.199, rel=0.01)


def test_a_rig_with_no_thrust_sensor_fires_only_after_the_user_says_so(connect):
    stand = StandModel(sample_rate_hz=0)
    with connect(stand=stand) as rig:
        assert rig.identify().thrust_sensor == "none"
        with pytest.raises(RigFault, match="--no-thrust-sensor"):
            rig.arm()
    for given in (stand, None):  # the user's word also overrules a rig that claims a sensor
        with connect(stand=given, thrust_sensor=False) as rig:
            pulse, sensors = fire(rig, 0.05), rig.read_sensors()
            assert (rig.identify().thrust_range_n, sensors.thrust_n, pulse.trace) == (None,) * 3
            assert pulse.measured_s == 0.05 and math.isnan(pulse.impulse_n_s)
            assert sensors.pressure_bar == pytest.approx(4, abs=0.01)


def test_without_a_thrust_sensor_the_rest_and_the_interlocks_still_hold():
    cable = Cable(stand=StandModel(sample_rate_hz=0))
    rig = cable.connect(thrust_sensor=False)
    fire(rig, 1)
    fire(rig, 0.05)
    assert cable.edges[2][1] - cable.edges[1][1] >= 1
    with wired_rig(faults=["stop"], thrust_sensor=False) as rig:
        rig.arm()
        with pytest.raises(RigFault, match="emergency stop"):
            rig.fire(1)


def test_pulses_drain_a_tank_by_their_impulse_over_the_exhaust_velocity(connect):
    with connect(tank=BenchTank(exhaust_velocity_m_s=600)) as rig:
        fire(rig, 0.301)
        fire(rig, 0.301)
        after = rig.read_sensors()
    lost_bar = 1e-3 / 28.0134e-3 * 8.314462 * 293.15 / 1e-3 / 1e5  # a gram of nitrogen, in a litre
    assert 4 - after.pressure_bar == pytest.approx(lost_bar, rel=0.005)


def test_a_scenario_gives_its_stand():
    def stand(**keys):
        overrides = {f"stand.{key}": value for key, value in keys.items()}
        return load_scenario("molniya-1966", overrides, fit=False).stand_model()

    assert stand() == StandModel()
    assert stand(ring_hz=90, sample_rate_hz=80) == StandModel(90, 0.2, 80)
    with pytest.raises(InputError, match=r"needs stand\.ring_hz"):
        stand(damping=0.1)

import math
from dataclasses import asdict, replace
from xml.etree import ElementTree

import numpy as np
import pytest

from firmware_interface.emulator.mock_rig import MockRig
from firmware_interface.emulator.stand import EXAMPLE_VALVE, BenchTank
from firmware_interface.hal import RigFault
from hil.bench import Bench
from hil.limits import Check, overall
from hil.procedures import cycle
from hil.procedures import leak as leak_test
from hil.procedures.cycle import CycleLimits
from stationkeep.formats.junit import junit_text
from stationkeep.reports.bench.cycle import present as present_cycle
from stationkeep.reports.bench.leak import present as present_leak
from tests.firmware_interface.wiring import wired_rig

LIMITS = CycleLimits(delay_drift_ms=1.0, impulse_drift_percent=5.0, misses=0)


class PlainBench(Bench):
    """A bench with no record. `distort` stands between the rig's sensors and the test."""

    def __init__(self, rig, distort=lambda sensors: sensors):
        super().__init__(rig.identify())
        self.valve, self._distort = rig, distort

    def abort(self):
        self.valve.abort()

    def _answer(self, call, duration_s):
        answer = getattr(self.valve, call)(*([] if duration_s is None else [duration_s]))
        return self._distort(answer) if call == "read_sensors" else answer


def mock(seed=0, **tank):
    return MockRig(EXAMPLE_VALVE, BenchTank(**tank), seed, math.inf)


def leak(bench, fluid="nitrogen", volume_l=1.0, duration_s=30.0, limit=None):
    settings = {"fluid": fluid, "volume_l": volume_l, "duration_s": duration_s, "readings": 41}
    return leak_test.run(bench, settings | {"limit_g_per_day": limit})


def cycle_test(bench, count, on_time_s, limits):
    return cycle.run(bench, {"count": count, "on_time_s": on_time_s, "limits": asdict(limits)})


def test_measures_the_emulators_leak():
    with wired_rig(faults=["leak"]) as rig:
        result = leak(PlainBench(rig), duration_s=10.0)
    assert result.leak_g_per_day.value == pytest.approx(50, rel=0.05)
    assert result.time_s[-1] == pytest.approx(10.0, abs=0.1)
    assert result.check.verdict == "fail"


def test_a_change_of_temperature_is_no_leak():
    rig = mock(room_period_s=1800)
    rig.wait(750)  # into the steepest part of the room's cooling
    result = leak(PlainBench(rig), duration_s=300.0)
    apparent_g_per_day = 4.6 * (1 - result.pressure_bar[-1] / result.pressure_bar[0]) * 288
    assert apparent_g_per_day > 10 * result.detection_limit_g_per_day
    assert result.check.verdict == "pass"


def test_leak_uncertainty_covers_the_truth_about_as_often_as_it_claims():
    errors = []
    for seed in range(80):
        bench = PlainBench(mock(seed, volume_l=2.5, leak_g_per_day=3.0))
        found = leak(bench, volume_l=2.5).leak_g_per_day
        errors.append(abs(found.value - 3.0) / found.sigma)
    assert np.mean(np.less(errors, 1)) == pytest.approx(0.683, abs=0.156)  # three binomial sigmas
    assert np.mean(np.less(errors, 2)) >= 0.954 - 0.07


@pytest.mark.parametrize(
    ("leak_g_per_day", "limit", "verdict", "opening"),
    [
        (0, None, "pass", "Passed: no leak was detected"),
        (5, None, "fail", "Failed"),
        (5, 10, "pass", "Passed"),
        (5, 2, "fail", "Failed"),
        (0, 0.01, "inconclusive", "No verdict"),  # a limit below what 30 s can detect
    ],
)
def test_leak_verdict_follows_the_users_limit(leak_g_per_day, limit, verdict, opening):
    result = leak(PlainBench(mock(leak_g_per_day=leak_g_per_day)), limit=limit)
    outcome = present_leak(result, PlainBench(mock()))
    assert (outcome.data["verdict"], outcome.passed) == (verdict, verdict == "pass")
    assert outcome.verdict.startswith(opening)


@pytest.mark.parametrize(
    ("fluid", "tank", "cause"),
    [
        ("R-134a", {"pressure_bar": 5.5}, "vapour pressure of R134a (5.72 bar"),
        ("R236fa", {}, "vapour pressure of R236FA (2.29 bar"),
        ("nitrogen", {"pressure_bar": 1.02}, "nothing drives a leak"),
        ("nitrogen", {"leak_g_per_day": -20}, "supply is still open"),
    ],
)
def test_no_verdict_where_pressure_cannot_show_a_leak(fluid, tank, cause):
    result = leak(PlainBench(mock(**tank)), fluid, limit=1000)
    assert (result.check.verdict, result.leak_g_per_day) == ("inconclusive", None)
    assert cause in result.no_verdict


@pytest.mark.parametrize("duration_s", [30.0, 300.0])
def test_a_leak_that_hides_between_a_sensors_steps_does_not_pass(duration_s):
    def coarse(sensors):
        stepped_bar = round(sensors.pressure_bar / 0.01) * 0.01
        return replace(sensors, pressure_bar=stepped_bar, temperature_k=293.0)

    result = leak(PlainBench(mock(leak_g_per_day=8), coarse), duration_s=duration_s, limit=4)
    assert result.check.verdict != "pass"
    assert result.leak_g_per_day.value == pytest.approx(8, abs=2 * result.leak_g_per_day.sigma)


def test_a_dead_sensor_is_a_fault_and_no_result():
    bench = PlainBench(mock(), lambda sensors: replace(sensors, temperature_k=None))
    assert leak(bench) is None
    assert "temperature sensor is dead" in str(bench.fault)


def wearing(changes_at):
    """A bench whose valve has the fields `changes_at(cycle)` changed after that cycle."""
    bench = PlainBench(mock())

    def wear(_):
        bench.valve._stand.valve = replace(EXAMPLE_VALVE, **changes_at(bench.pulses_fired))

    bench.on_pulse = wear
    return bench


def failed(result):
    return [check.name for check in result.checks() if check.verdict == "fail"]


def test_a_sound_valve_passes_on_the_emulator():
    with wired_rig() as rig:
        result = cycle_test(PlainBench(rig), 10, 0.05, LIMITS)
    data = present_cycle(result, PlainBench(mock())).data
    assert (data["verdict"], data["cycles"]) == ("pass", 10)
    # To half thrust: 4 + 2/2 ms and 3 + 2/2 ms.
    assert (data["opening_ms"], data["closing_ms"]) == pytest.approx((5, 4), abs=0.1)
    assert data["impulse_n_s"] == pytest.approx(0.049, rel=0.01)


def test_a_growing_delay_is_measured_and_judged_by_the_limit():
    def run(limits):
        return cycle_test(wearing(lambda n: {"open_delay_s": 0.004 + 1e-5 * n}), 200, 0.05, limits)

    result = run(LIMITS)
    # The first and last twenty cycles lie 180 apart.
    assert result.drifts()["opening_drift_ms"].value == pytest.approx(1.8, abs=0.05)
    assert result.drifts()["impulse_drift_percent"].value == pytest.approx(-180 / 49, abs=0.1)
    assert failed(result) == ["Drift of the opening delay"]
    assert overall(run(replace(LIMITS, delay_drift_ms=2.0)).checks()) == "pass"


def test_wear_that_sets_in_late_is_seen_in_full():
    result = cycle_test(
        wearing(lambda n: {"thrust_n": 0.92} if n >= 180 else {}), 200, 0.05, LIMITS
    )
    assert result.drifts()["impulse_drift_percent"].value == pytest.approx(-8, abs=0.2)
    assert failed(result) == ["Drift of the impulse"]


def test_drift_uncertainty_covers_the_truth_about_as_often_as_it_claims():
    errors = [
        abs(drift.value) / drift.sigma
        for seed in range(60)
        for drift in cycle_test(PlainBench(mock(seed)), 30, 0.02, LIMITS).drifts().values()
    ]
    assert np.mean(np.less(errors, 1)) == pytest.approx(0.683, abs=0.104)  # three binomial sigmas
    assert np.mean(np.less(errors, 2)) >= 0.954 - 0.047


@pytest.mark.parametrize(("allowed", "verdict"), [(0, "fail"), (1, "pass")])
def test_a_missed_cycle_is_counted_and_is_no_drift(allowed, verdict):
    bench = wearing(lambda n: {"min_on_time_s": 1.0} if n == 18 else {})
    result = cycle_test(bench, 20, 0.05, replace(LIMITS, misses=allowed))
    assert (result.misses, overall(result.checks())) == (1, verdict)


@pytest.mark.parametrize("on_time_s", [0.05, 0.2])
def test_a_valve_stuck_shut_fails_and_is_not_driven_on(on_time_s):
    with wired_rig(faults=["stuck-shut"]) as rig:
        result = cycle_test(PlainBench(rig), 1000, on_time_s, replace(LIMITS, misses=50))
    assert (result.impulse_n_s.size, failed(result)) == (10, ["Cycles not run"])
    assert "stuck shut" in present_cycle(result, PlainBench(mock())).warnings[0]


def test_a_fault_keeps_the_cycles_before_it():
    def trip(cycle):
        if cycle == 8:
            raise RigFault("the emergency stop is pressed")
        return {}

    bench = wearing(trip)
    result = cycle_test(bench, 20, 0.05, LIMITS)
    assert result.impulse_n_s.size == 7 and "emergency stop" in str(bench.fault)
    assert overall(result.checks()) == "fail"


def test_junit_counts_each_outcome_and_keeps_text_as_text():
    checks = [
        Check("within", 1.0, 2.0, "ms", 0.1),
        Check("<over>", 3.0, 2.0, "ms", 0.1),
        Check("too close", 1.9, 2.0, "ms", 0.1),
        Check("unmeasured", None, 2.0, "ms"),
    ]
    suite = ElementTree.fromstring(junit_text("cycle", checks, "reset & \x00").encode())[0]
    assert [suite.get(name) for name in ("tests", "failures", "errors")] == ["5", "1", "3"]
    assert suite.find("testcase[failure]").get("name") == "<over>"
    assert suite.find("testcase/error").get("message") == "reset & ?"

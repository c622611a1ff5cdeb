"""Every test takes the stand out of its pulses, and `hil cycle` keeps a period."""

import numpy as np
import pytest

from firmware_interface.emulator.stand import Stand
from firmware_interface.emulator.stand_model import StandModel

CYCLE = "hil cycle --json --count 6"


def stand(hz, damping):
    return f"--closes-within-s 3 --set stand.ring_hz={hz} --set stand.damping={damping}"


def assert_true_figures(data, ms, within_ms=0.2):
    """The example valve loses 1 ms, and reaches half thrust after 4 + 2/2 and 3 + 2/2 ms."""
    assert data["misses"] == 0
    assert data["impulse_n_s"] == pytest.approx((ms - 1) / 1e3, rel=0.01)
    assert (data["opening_ms"], data["closing_ms"]) == pytest.approx((5, 4), abs=within_ms)


@pytest.mark.parametrize(
    ("hz", "damping", "ms"), [(5, 0.02, 50), (9, 0.005, 50), (7, 0.05, 15), (13, 0.02, 15)]
)
def test_a_barely_damped_stand(command, hz, damping, ms):
    data = command(f"{CYCLE} --rig mock --ms {ms} {stand(hz, damping)}").data
    assert_true_figures(data, ms, within_ms=0.5)


def test_over_the_wire_a_tare_waits_for_the_swing_to_end(command, plug_in):
    plug_in(stand=StandModel(8, 0.04))
    assert_true_figures(command(f"{CYCLE} --count 3 --rig bench --arm").data, 50)


def test_one_long_pulse_on_such_a_stand(command):
    data = command(f"rig fire --rig mock --json --ms 2100 {stand(5, 0.02)}").data
    assert data["impulse_n_s"] == pytest.approx(2.099, rel=0.002)


def disturb(monkeypatch, added):
    """`added(time_s, since_open_s)` is in shares of the valve's thrust."""
    read = Stand.thrust_counts

    def disturbed(self, start_s, count):
        time_s = start_s + (np.arange(count) + 0.5) * self.cell.period_s
        added_n = self.valve.thrust_n * added(time_s, time_s - self._opened_s)
        return read(self, start_s, count) + np.rint(added_n / self.cell.n_per_count).astype(int)

    monkeypatch.setattr(Stand, "thrust_counts", disturbed)


@pytest.mark.parametrize(("hz", "rig"), [(50, "mock"), (60, "bench --arm")])
def test_mains_hum_is_taken_out_of_cycles(command, monkeypatch, plug_in, hz, rig):
    disturb(monkeypatch, lambda time_s, _: 0.08 * np.sin(2 * np.pi * hz * time_s))
    if rig != "mock":
        plug_in()
    data = command(f"{CYCLE} --ms 25 --rig {rig}").data
    assert_true_figures(data, 25)
    assert [f"mains hum at {hz} Hz" in warning for warning in data["warnings"]] == [True]
    assert command("hil replay --json", data["record"]).data == data


def test_and_out_of_a_mission(command, monkeypatch):
    disturb(monkeypatch, lambda time_s, _: 0.08 * np.sin(2 * np.pi * 50 * time_s))
    data = command(
        "hil run molniya-1966 --set thruster.thrust_n=2500 --rig mock --burns 4 --json"
    ).data
    assert max(abs(pulse["impulse_error_percent"]) for pulse in data["pulses"]) < 0.5


def test_a_swing_that_no_spring_explains_is_told(command, monkeypatch):
    def rattle(_, since_s):
        return 0.11 * np.sign(np.sin(3000 * since_s**2)) * (since_s > 0.06) * (since_s < 0.14)

    disturb(monkeypatch, rattle)
    assert "swings after the pulses" in command(f"{CYCLE} --rig mock").err


@pytest.mark.parametrize(
    ("ms", "period_ms", "options"), [(20, 400, ""), (20, 100, "--no-thrust-sensor")]
)
def test_the_period_is_kept_on_the_wire(command, plug_in, ms, period_ms, options):
    cable = plug_in()
    ran = command(
        f"{CYCLE} --count 12 --rig bench --arm --ms {ms} --period-ms {period_ms} {options}"
    )
    opened_ms = 1e3 * np.array([time_s for on, time_s in cable.edges if on])
    assert opened_ms - opened_ms[0] == pytest.approx(period_ms * np.arange(12), abs=11)
    assert ran.data["period_ms"] == pytest.approx(period_ms, abs=4) and "came every" not in ran.err


def test_a_period_is_refused_or_its_loss_is_told(command, records):
    ran = command(f"{CYCLE} --rig mock --ms 300 --period-ms 599")  # at a duty of 50%
    assert (ran.status, records()) == (2, []) and "needs 600 ms" in ran.err
    assert "not every 300 ms" in command(f"{CYCLE} --rig mock --period-ms 300 {stand(9, 0.1)}").err


def test_a_resumed_test_keeps_its_period(command):
    record = command(f"{CYCLE} --rig mock --period-ms 750").data["record"]
    data = command("hil cycle --rig mock --json --count 12 --resume", record).data
    assert data["period_ms"] == pytest.approx(750)

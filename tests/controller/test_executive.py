"""The controller driven from a loop of its own, with no SimPy."""

import json
import math
import subprocess
import sys
from dataclasses import dataclass

import pytest

import controller as c
from controller.dynamics.propagation import Environment, Propagator
from firmware_interface.hal import RigFault, unweighed_pulse
from firmware_interface.mock import MockValve
from firmware_interface.valve_model import ValveModel

START = c.Orbit(26556e3, 0.72, math.radians(63.4), math.radians(330), math.radians(250), math.pi)
MODEL = ValveModel(1.0, 0.004, 0.002, 0.003, 0.002, 0.01)
BELIEFS = c.Beliefs(30.0, 1.0, 1e6, MODEL)
GOAL = c.NodeGoal(START.raan_rad)
LAWS = {
    "fixed": lambda: c.FixedLaw(GOAL, 20.0),
    "vopt": lambda: c.VoptLaw(GOAL),
    "neutral": lambda: c.NeutralLaw(GOAL, START.inclination_rad),
    "track": lambda: c.TrackLaw(c.TrackGoal(0.0, START.raan_rad + 0.888, math.radians(0.3))),
}


class World:
    def __init__(self):
        self.orbit = Propagator(
            START, Environment("2026-01-01T00:00:00Z", 1e7, ("gravity", "moon"))
        )

    def fix(self, time_s):
        self.orbit.advance(max(time_s, self.orbit.time_s), 31.0)
        return c.Fix(self.orbit.time_s, self.orbit.state[:3], self.orbit.state[3:])

    def plan(self, executive):
        fix = self.fix(executive.next_fix_s)
        return executive.step(fix, fix.time_s)

    def fire(self, executive, burn):
        self.orbit.advance(burn.start_s, 31.0)
        pulse = executive.fire(burn.start_s)
        if pulse.thrust_s:
            thrust_n = tuple(pulse.impulse_n_s / pulse.thrust_s * part for part in burn.direction)
            self.orbit.advance(burn.start_s + pulse.thrust_s, 31.0, 0.0, thrust_n)

    def fly(self, executive, orbits):
        for _ in range(orbits):
            if not executive.safe_because and (burn := self.plan(executive)):
                self.fire(executive, burn)


def vopt(valve=None, limits=None):
    return c.Executive(c.VoptLaw(GOAL), BELIEFS, valve or MockValve(MODEL), limits)


def test_importing_the_controller_loads_no_simulator():
    code = "import sys, controller; print(sorted({'simpy', 'numba', 'sim'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("law", LAWS)
def test_a_restored_controller_commands_the_same_burns(law):
    def burns(pause):
        world, executive, fired = World(), c.Executive(LAWS[law](), BELIEFS, MockValve(MODEL)), []
        for _ in range(90):
            burn = world.plan(executive)
            executive = pause(executive)
            if burn:
                world.fire(executive, burn)
                executive = pause(executive)
                fired.append(burn)
        return fired

    def through_json(executive):
        record = json.loads(json.dumps(c.save(executive), allow_nan=False))
        return c.restore(record, MockValve(MODEL))

    straight = burns(lambda executive: executive)
    assert len(straight) > 2
    assert burns(through_json) == straight


@pytest.mark.parametrize("law", LAWS)
def test_a_format_1_record_still_restores(law, request):
    record = json.loads(request.path.with_name("saved_format_1.json").read_text())[law]
    restored = c.restore(record, MockValve(MODEL))
    assert json.loads(json.dumps(c.save(restored))) == record


def test_a_record_that_cannot_be_restored_says_why():
    record = c.save(vopt())
    with pytest.raises(ValueError, match="reads format 1"):
        c.restore(record | {"format": 99}, MockValve(MODEL))
    with pytest.raises(ValueError, match="damaged"):
        c.restore(record | {"craft": {}}, MockValve(MODEL))
    with pytest.raises(ValueError, match="law_type"):
        c.restore(record | {"law": "MyLaw"}, MockValve(MODEL))


def moved(fix, **changes):
    orbit = c.orbit_from_state(fix.position_m, fix.velocity_m_s)
    shifted = orbit._replace(**{key: getattr(orbit, key) + by for key, by in changes.items()})
    return c.Fix(fix.time_s, *c.state_from_orbit(shifted))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda fix: fix._replace(position_m=(math.nan, 0.0, 0.0)), "not finite"),
        (lambda fix: fix._replace(velocity_m_s=(0.0, math.inf, 0.0)), "not finite"),
        (lambda fix: fix._replace(time_s=math.nan), "not finite"),
        (lambda fix: fix._replace(time_s=fix.time_s - 3600), "stale"),
        (
            lambda fix: fix._replace(position_m=tuple(x / 1e3 for x in fix.position_m)),
            "underground",
        ),
        (lambda fix: fix._replace(velocity_m_s=(0.0, 0.0, 0.0)), "straight down"),
        (lambda fix: fix._replace(velocity_m_s=(2e4, 0.0, 0.0)), "escape"),
        (lambda fix: moved(fix, raan_rad=math.radians(1)), "plane"),
        (lambda fix: moved(fix, inclination_rad=math.radians(1)), "plane"),
        (lambda fix: moved(fix, semi_major_axis_m=1000e3), "size"),
        (lambda fix: moved(fix, true_anomaly_rad=0.3), "along the orbit"),
    ],
)
def test_a_wild_fix_causes_no_burn_and_the_next_good_one_is_used(spoil, reason):
    world, executive = World(), vopt()
    world.fly(executive, 3)
    good = world.fix(executive.next_fix_s)
    assert executive.step(spoil(good), good.time_s) is None
    assert reason in executive.progress.last_refusal
    assert executive.fire(good.time_s + 1e5) is None
    assert world.plan(executive).on_time_s == pytest.approx(51, rel=0.1)  # 1.66 m/s for 31 kg


def test_repeated_bad_fixes_make_it_safe():
    world, executive = World(), vopt(limits=c.Limits(max_faults=3))
    for _ in range(3):
        assert not executive.safe_because
        fix = world.fix(executive.next_fix_s)
        executive.step(fix._replace(position_m=(0.0, 0.0, 0.0)), fix.time_s)
    assert "3 fixes in a row" in executive.safe_because
    assert executive.step(world.fix(1e4), 1e4) is None


def test_resume_leaves_safe_mode_and_forgets_a_bad_first_fix():
    world, executive = World(), vopt()
    wrong = c.Fix(0.0, *c.state_from_orbit(START._replace(inclination_rad=1.0)))
    executive.step(wrong, 0.0)
    world.fly(executive, 8)
    assert "refused" in executive.safe_because
    executive.resume()
    before_m_s = executive.craft.delta_v_m_s
    world.fly(executive, 4)
    assert executive.safe_because is None and executive.craft.delta_v_m_s > before_m_s + 1


def test_a_valve_without_a_load_cell_is_booked_from_its_on_time():
    class Unweighed(MockValve):
        def fire(self, on_time_s):
            return unweighed_pulse(on_time_s, on_time_s)

    executive = c.Executive(LAWS["fixed"](), BELIEFS, Unweighed(MODEL))
    world = World()
    for _ in range(7):
        executive.fire(world.plan(executive).start_s)
    assert executive.safe_because is None
    assert executive.craft.delta_v_m_s == pytest.approx(7 * 19.999 / 31, rel=1e-5)


def test_a_record_stored_before_the_valve_opens_holds_the_burn_as_fired():
    executive, records = vopt(), []
    burn = World().plan(executive)
    executive.fire(burn.start_s, lambda: records.append(c.save(executive)))
    restored = c.restore(records[0], MockValve(MODEL))
    assert restored.fire(burn.start_s) is None
    assert restored.craft.mass_kg == pytest.approx(executive.craft.mass_kg, rel=1e-12)
    assert 0 < restored.craft.delta_v_m_s == pytest.approx(executive.craft.delta_v_m_s)


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("craft", "mass_kg", -12.8),
        ("craft", "mass_kg", 29.0),
        ("craft", "mass_kg", "31"),
        ("craft", "mass_kg", None),
        ("craft", "thrust_n", 0.0),
        ("craft", "delta_v_m_s", -1.0),
        ("law_state", "last_f", math.nan),
        ("limits", "max_late_s", -1.0),
        ("progress", "pending", [0.0, 1e6, [0.0, 0.0, 1.0], False]),
        ("progress", "pending", [0.0, 1.0, [0.0, 0.0, 2.0], False]),
    ],
)
def test_an_impossible_record_is_refused(part, key, value):
    record = c.save(vopt())
    record[part][key] = value
    with pytest.raises(ValueError, match="damaged"):
        c.restore(record, MockValve(MODEL))


def test_pulses_without_thrust_make_it_safe():
    executive = vopt(MockValve(ValveModel(thrust_n=0.0)))
    World().fly(executive, 10)
    assert "5 pulses in a row" in executive.safe_because


def test_it_stops_at_its_delta_v_budget():
    executive = vopt(limits=c.Limits(delta_v_budget_m_s=4.0))
    World().fly(executive, 10)
    assert "budget" in executive.safe_because
    assert executive.craft.delta_v_m_s == pytest.approx(4.0, rel=1e-6)


def test_a_burn_fires_once_and_only_on_time():
    world, executive = World(), vopt()
    burn = world.plan(executive)
    assert executive.step(world.fix(60.0), 60.0) == burn  # extra fixes do not plan extra burns
    assert executive.fire(burn.start_s - 1) is None
    assert executive.fire(burn.start_s).commanded_s == burn.on_time_s
    assert executive.fire(burn.start_s) is None
    assert executive.fire(world.plan(executive).start_s + 1000) is None


def test_a_burn_shorter_than_the_loops_tick_is_still_fired():
    world, executive = World(), vopt()
    burn = world.plan(executive)
    tick_s = burn.start_s + burn.on_time_s + 1
    assert executive.step(world.fix(tick_s), tick_s) == burn
    assert executive.fire(tick_s).commanded_s == burn.on_time_s
    assert executive.next_fix_s > tick_s + burn.on_time_s


def test_a_fix_from_before_the_last_burn_does_not_repeat_its_correction():
    world, executive = World(), vopt()
    burn = world.plan(executive)
    before = world.fix(burn.start_s)
    world.fire(executive, burn)
    assert executive.step(before, executive.next_fix_s) is None
    assert world.plan(executive).on_time_s == pytest.approx(burn.on_time_s, rel=0.1)


@pytest.mark.parametrize("error", [RigFault("the rig tripped"), KeyboardInterrupt()])
def test_anything_raised_in_a_pulse_aborts_and_is_never_fired_again(error):
    class Failing(MockValve):
        def fire(self, on_time_s):
            raise error

    valve = Failing(MODEL)
    executive = vopt(valve)
    burn = World().plan(executive)
    with pytest.raises(type(error)):
        executive.fire(burn.start_s)
    assert executive.safe_because and executive.fire(burn.start_s) is None
    with pytest.raises(RigFault, match="not armed"):
        MockValve.fire(valve, 1.0)


@dataclass
class Asking:
    burn: c.Burn

    def decide(self, time_s, orbit, craft):
        return self.burn


def test_a_law_that_raises_is_never_asked_again():
    class Broken:
        def decide(self, time_s, orbit, craft):
            return 1 / 0

    world, executive = World(), c.Executive(Broken(), BELIEFS, MockValve(MODEL))
    with pytest.raises(ZeroDivisionError):
        world.plan(executive)
    assert "ZeroDivisionError" in executive.safe_because
    assert executive.step(world.fix(60.0), 60.0) is None


def test_a_users_law_is_held_to_the_limits():
    def allowed(on_time_s, direction=(0.0, 1.0, 0.0)):
        law = Asking(c.Burn(100.0, on_time_s, direction))
        executive = c.Executive(law, BELIEFS, MockValve(MODEL, max_on_time_s=120))
        return World().plan(executive), executive.safe_because

    assert allowed(500.0) == (c.Burn(290.0, 120.0, (0.0, 1.0, 0.0), saturated=True), None)
    assert allowed(0.001) == (None, None)
    assert "impossible" in allowed(math.nan)[1]
    assert "unit vector" in allowed(1.0, (0.0, 2.0, 0.0))[1]

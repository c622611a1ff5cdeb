"""The tank, the valve and the mission loop."""

from dataclasses import asdict
from math import exp

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from firmware_interface.hal import RigFault
from firmware_interface.mock import MockValve
from firmware_interface.valve_model import ValveModel


def warned(summary, words):
    return any(words in warning for warning in summary.warnings)


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 5), st.floats(0, 2e5), st.sampled_from([0, 1e-3, 30, 900, 1e5]))
def test_used_leaked_and_left_add_up(flown, load_kg, waste_mg, leak_g_per_day):
    flight = flown(
        "molniya-1966",
        tank__propellant_kg=load_kg,
        valve__waste_mg_per_pulse=waste_mg,
        valve__leak_g_per_day=leak_g_per_day,
        run__days=4,
        options={"size_tank": False},
    )
    summary = flight.summary
    assert (summary.empty_after_days is None) == (summary.propellant_left_kg > 0)
    leaking_days = 4 if summary.empty_after_days is None else summary.empty_after_days
    one_burn_days = 100 / 86400
    assert summary.propellant_leaked_kg == pytest.approx(
        leak_g_per_day / 1e3 * leaking_days, abs=leak_g_per_day / 1e3 * one_burn_days + 1e-12
    )
    assert flight.history.propellant_kg[-1] == pytest.approx(summary.propellant_left_kg, abs=1e-9)


def test_a_leak_alone_empties_the_tank(flown):
    summary = flown("molniya-1966", control__law="none", valve__leak_g_per_day=10).summary
    assert summary.empty_after_days == pytest.approx(175)
    assert summary.days == 365.25


def test_waste_costs_propellant_and_gives_no_impulse(flown):
    burns = flown("tundra", run__days=10, valve__waste_mg_per_pulse=50).burns
    assert burns.propellant_kg - burns.impulse_n_s / 450 == pytest.approx(50e-6)


def test_the_propellant_needed_follows_the_rocket_equation_from_any_load(flown):
    for load_kg in (5, 35, 100):
        summary = flown("tundra", tank__propellant_kg=load_kg).summary
        assert summary.propellant_needed_kg == pytest.approx(30 * (exp(286 / 450) - 1), rel=0.02)


@pytest.mark.parametrize(
    "values",
    [
        {"valve__waste_mg_per_pulse": 2000, "valve__leak_g_per_day": 5},
        {"thruster__thrust_n": 0.005, "control__max_burn_s": 20000},
    ],
)
def test_the_propellant_needed_just_lasts(flown, values):
    values = values | {"run__days": 365}
    needed_kg = flown("tundra", tank__propellant_kg=1, **values).summary.propellant_needed_kg
    ample = flown("tundra", tank__propellant_kg=needed_kg, **values).summary
    assert ample.held and ample.empty_after_days is None
    scant = flown("tundra", tank__propellant_kg=0.98 * needed_kg, **values).summary
    assert scant.empty_after_days is not None


def test_the_load_needed_lasts_where_a_heavier_craft_saturated(flown):
    values = {"control__max_burn_s": 10, "control__tolerance_deg": 1, "run__days": 60}
    heavy = flown("tundra", tank__propellant_kg=200, **values).summary
    assert heavy.held and heavy.saturated_burns
    sized = flown("tundra", tank__propellant_kg=heavy.propellant_needed_kg, **values).summary
    assert sized.held and sized.empty_after_days is None


def test_a_load_that_held_is_enough_though_more_would_overshoot(flown):
    # Each burn is twice what the drift needs, and the tank has enough for four.
    values = {"control__law": "fixed", "control__burn_s": 120, "control__tolerance_deg": 0.5}
    summary = flown("molniya-1966", tank__propellant_kg=3.2, run__days=6, **values).summary
    assert summary.held and summary.burns == 4 and summary.empty_after_days < 2
    assert summary.propellant_needed_kg == 3.2
    assert not flown("molniya-1966", spare=True, run__days=6, **values).summary.held


def test_an_open_loop_is_not_given_a_load_so_light_that_it_overshoots(flown):
    # 240 s suits a craft of 130 kg, and is four times too much for one of 30 kg.
    values = {"control__law": "fixed", "control__burn_s": 240, "run__days": 3}
    needed_kg = flown(
        "molniya-1966", tank__propellant_kg=100, **values
    ).summary.propellant_needed_kg
    assert flown("molniya-1966", tank__propellant_kg=needed_kg, **values).summary.held


def test_a_load_that_is_needed_as_ballast_is_searched_for_and_called_so(flown):
    # The least pulse turns the node by 0.2° at 30 kg, which is more than the tolerance allows.
    values = {"valve__min_on_time_ms": 180e3, "run__days": 6, "thruster__exhaust_velocity_m_s": 3e3}
    summary = flown("molniya-1966", tank__propellant_kg=1000, **values).summary
    assert summary.held and summary.warnings_of("load_caveat")
    assert summary.propellant_needed_kg < 100
    least = flown("molniya-1966", tank__propellant_kg=summary.propellant_needed_kg, **values)
    assert least.summary.held and least.summary.empty_after_days is None


@pytest.mark.parametrize(("load_kg", "days", "sized"), [(1, 3, True), (0.001, 60, False)])
def test_a_law_that_cannot_be_copied_still_flies(flown, tmp_path, load_kg, days, sized):
    class Logging:
        def __init__(self, log):
            self.log = log

        def decide(self, time_s, orbit, craft):
            print(time_s, file=self.log)
            return craft.timed_burn(time_s + orbit.period_s, 1.0, (0.0, 0.0, 1.0))

    with (tmp_path / "log").open("w") as log:
        options = {"law": Logging(log)}
        flight = flown("tundra", tank__propellant_kg=load_kg, run__days=days, options=options)
    summary = flight.summary
    assert summary.burns and (summary.propellant_needed_kg is not None) == sized
    assert warned(summary, "cannot be copied") != sized


def test_a_craft_too_heavy_for_its_thruster_needs_less(flown):
    values = {"tank__propellant_kg": 1000, "control__max_burn_s": 60, "run__days": 200}
    summary = flown("tundra", **values).summary
    assert not summary.held
    assert summary.propellant_needed_kg < 10


def test_a_seed_gives_the_same_bytes_and_another_seed_does_not(flown):
    def flight_bytes(seed):
        noise = {"navigation__velocity_sigma_m_s": 0.1, "thruster__pointing_sigma_deg": 2}
        flight = flown("tundra", run__days=30, run__seed=seed, **noise)
        return np.concatenate([*asdict(flight.history).values(), *asdict(flight.burns).values()])

    assert flight_bytes(1).tobytes() == flight_bytes(1).tobytes() != flight_bytes(2).tobytes()


def test_pointing_errors_have_the_stated_spread(flown):
    burns = flown("tundra", thruster__pointing_sigma_deg=2).burns
    assert np.degrees([burns.radial.std(), burns.along_track.std()]) == pytest.approx(2, rel=0.1)


def test_every_burn_goes_through_the_hal_and_its_thrust_moves_the_orbit(flown):
    commands = []

    class Weak(MockValve):
        def fire(self, on_time_s):
            commands.append(on_time_s)
            return super().fire(on_time_s)

    options = {"valve": Weak(ValveModel(thrust_n=0.5)), "max_burns": 3}
    flight = flown("molniya-1966", options=options)
    assert commands == list(flight.burns.duration_s) and len(commands) == 3
    assert flight.burns.delta_v_m_s[0] == pytest.approx(1.911 / 2, rel=0.01)
    assert flight.burns.delta_v_m_s[:2].sum() == pytest.approx(2 * 1.911, rel=0.05)


def test_a_rig_fault_ends_the_run_as_a_fault(flown):
    class Tripped(MockValve):
        def arm(self):
            raise RigFault("the emergency stop is pressed")

    flight = flown("molniya-1966", options={"valve": Tripped(ValveModel())})
    assert (flight.summary.ended, flight.summary.burns, flight.summary.held) == ("fault", 0, False)
    assert isinstance(flight.fault, RigFault) and warned(flight.summary, "emergency stop")


def test_a_spent_budget_is_a_result(flown):
    summary = flown("tundra", run__days=100, control__delta_v_budget_m_s=5).summary
    assert (summary.ended, summary.days) == ("completed", 100)
    assert summary.delta_v_m_s == pytest.approx(5, rel=1e-3)
    assert warned(summary, "budget")


def test_warnings(flown):
    summary = flown("molniya-1966", spare=True, valve__rated_cycles=100).summary
    assert warned(summary, "past its rated 100")
    assert warned(summary, "inclination went from 63.4° to 83.")
    assert warned(summary, "argument of perigee")
    assert warned(flown("tundra", run__days=1, tank__min_pressure_bar=5).summary, "tank.feed")
    assert not warned(flown("tundra", run__days=1, tank__fluid="R134a").summary, "tank.feed")
    assert flown("molniya-1966", spare=True, run__days=10).summary.warnings == ()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"control__every_orbits": 7}, "a lower control.every_orbits"),  # 0.5° between burns
        ({"valve__min_on_time_ms": 10_000, "thruster__thrust_n": 50}, "a smaller pulse"),
        ({"control__tolerance_deg": 0.001, "orbit__true_anomaly_deg": 240}, "before the first"),
    ],
)
def test_a_law_that_fails_with_thrust_to_spare_says_what_to_try(flown, values, words):
    summary = flown("molniya-1966", spare=True, run__days=20, **values).summary
    assert not summary.held and warned(summary, words)


def test_an_empty_tank_is_not_called_propellant_to_spare(flown):
    assert not warned(flown("molniya-1966", run__days=20).summary, "thrust to spare")


@pytest.mark.parametrize("height_km", [20, 90, 110, 200])
def test_a_low_orbit_comes_down(flown, height_km):
    low = {"orbit__semi_major_axis_km": 6378 + height_km, "orbit__eccentricity": 0}
    summary = flown("sun-synchronous", **low).summary
    assert summary.ended == "reentry" and summary.days < 5
    assert np.isfinite(list(asdict(summary.final).values())).all()


def test_a_run_shorter_than_an_orbit(flown):
    flight = flown("molniya-1966", run__days=0.01)
    assert flight.summary.days == pytest.approx(0.01) and flight.summary.held
    assert np.all(np.diff(flight.history.days) > 0)
    assert flight.summary.node_error_deg == pytest.approx(-0.1481 * 0.01, rel=0.02)


def test_a_run_that_ends_on_a_burn_coasts_from_there(flown):
    summary = flown("molniya-1966", options={"max_burns": 1}).summary
    assert summary.burns == 1 and summary.max_node_error_deg < 0.074  # one orbit's drift


@pytest.mark.parametrize("law", ["none", "vopt"])
def test_progress_is_told_whether_or_not_the_law_fires(flown, law):
    days = []
    flown("tundra", control__law=law, options={"progress": days.append})
    assert len(days) > 3 and days == sorted(days) and days[-1] > 1000

import subprocess
import sys

import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from controller.errors import InputError
from sim.flight.mission import fly
from sim.propulsion.feed import feed_for, tank_for_usable
from sim.scenario import TankTable
from stationkeep.formats.scenario_file import load_scenario

ROOM_K = 293.15
LIQUID = TankTable(propellant_kg=1.75, feed="saturated", fluid="R134a", volume_l=2)
GAS = TankTable(propellant_kg=1.5, feed="blowdown", fluid="R14", volume_l=2)
TANKS = pytest.mark.parametrize("tank", [LIQUID, GAS], ids=["saturated", "blowdown"])


def pressure_bar(tank, content_kg):
    return PropsSI("P", "D", content_kg / tank.volume_l * 1e3, "T", ROOM_K, tank.fluid) / 1e5


def changed(tank, **values):
    return tank.model_copy(update=values)


@TANKS
@pytest.mark.parametrize("share", [1, 0.5, 0.04, 0.03, 0.02, 0.006])
def test_flow_follows_the_pressure(tank, share):
    content_kg = share * tank.propellant_kg
    flow = feed_for(tank).draw_kg(content_kg, 1e-9) / 1e-9
    expected = pressure_bar(tank, content_kg) / pressure_bar(tank, tank.propellant_kg)
    assert flow == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(("tank", "nominal_kg"), [(LIQUID, 1.76), (GAS, 4.0)])
def test_a_long_pulse_matches_the_integrated_outflow(tank, nominal_kg):
    first_bar = pressure_bar(tank, tank.propellant_kg)
    outflow = solve_ivp(
        lambda _, content_kg: -pressure_bar(tank, content_kg[0]) / first_bar,
        (0, nominal_kg),
        [tank.propellant_kg],
        rtol=1e-9,
        atol=1e-12,
        max_step=0.01,
    )
    left_kg = tank.propellant_kg - feed_for(tank).draw_kg(tank.propellant_kg, nominal_kg)
    assert left_kg == pytest.approx(outflow.y[0, -1], rel=3e-4)


@TANKS
@given(st.lists(st.floats(0, 0.6), max_size=12))
def test_mass_is_conserved_however_the_draw_is_split(tank, pulses_kg):
    feed = feed_for(tank)
    content_kg = tank.propellant_kg
    for nominal_kg in pulses_kg:
        drawn_kg = feed.draw_kg(content_kg, nominal_kg)
        assert 0 <= drawn_kg <= nominal_kg * (1 + 1e-12) + 1e-15
        content_kg -= drawn_kg
    at_once_kg = feed.draw_kg(tank.propellant_kg, sum(pulses_kg))
    assert content_kg + at_once_kg == pytest.approx(tank.propellant_kg, abs=1e-12)


@TANKS
def test_what_is_unusable_is_the_gas_at_the_lowest_pressure(tank):
    tank = changed(tank, min_pressure_bar=2.0)
    assert pressure_bar(tank, feed_for(tank).unusable_kg) == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("tank", "advice"),
    [
        (changed(LIQUID, volume_l=1), r"only 1\.225 kg .* full of liquid.* above 1\.428"),
        (changed(GAS, propellant_kg=5), r"at \d+ bar; raise tank\.volume_l"),
        (changed(GAS, fluid="R12"), 'condenses at 5.66 bar; set tank.feed = "saturated"'),
        (changed(LIQUID, fluid="nitrogen"), 'no liquid.*set tank.feed = "blowdown"'),
        (changed(LIQUID, fluid="water"), "gives only 0.0234 bar"),
        (changed(GAS, propellant_kg=0.001), "too little"),
        (changed(GAS, fluid="R1345"), "tank.fluid: 'R1345' is not a known fluid"),
        (changed(LIQUID, temperature_k=20), "tank.temperature_k: .* write 293.15"),
        (changed(GAS, volume_l=None), "needs tank.fluid and tank.volume_l"),
    ],
)
def test_an_impossible_tank_is_refused_with_the_fix(tank, advice):
    with pytest.raises(InputError, match=advice):
        feed_for(tank)


@pytest.mark.parametrize("tank", [LIQUID, GAS, TankTable(propellant_kg=1)])
@pytest.mark.parametrize("usable_kg", [0, 1e-3, 1.0, 1.8, 500.0])
def test_a_sized_tank_delivers_what_was_asked(tank, usable_kg):
    sized = tank_for_usable(tank, usable_kg)
    assert sized.propellant_kg - feed_for(sized).unusable_kg == pytest.approx(usable_kg)
    assert (sized.volume_l == tank.volume_l) == (usable_kg < 2 or tank.feed == "regulated")


def test_a_gas_tank_grows_rather_than_pass_300_bar_when_hot():
    sized = tank_for_usable(GAS, 50)
    hot_pa = PropsSI("P", "D", sized.propellant_kg / sized.volume_l * 1e3, "T", 323.15, "R14")
    assert hot_pa == pytest.approx(300e5)


def test_a_tank_that_was_met_before_does_not_import_coolprop_again():
    tank = "TankTable(propellant_kg=1.75, feed='saturated', fluid='R134a', volume_l=2)"
    program = (
        "import sys; from sim.propulsion.feed import *\n"
        f"print(feed_for({tank}).unusable_kg, 'CoolProp' in sys.modules)"
    )
    first = feed_for(LIQUID).unusable_kg
    again = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert again.stdout.split() == [repr(first), "False"]


def test_a_regulated_tank_never_imports_coolprop():
    program = (
        "import sys; from sim.propulsion.feed import *\n"
        "tank = tank_for_usable(TankTable(propellant_kg=1, fluid='R12'), 2)\n"
        "assert feed_for(tank).draw_kg(2, 0.5) == 0.5 and 'CoolProp' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def flown(tank):
    values = {f"tank.{key}": value for key, value in tank.model_dump().items()}
    values |= {"thruster.exhaust_velocity_m_s": 4500, "valve.leak_g_per_day": 1, "run.days": 90}
    return fly(load_scenario("molniya-1966", values), size_tank=False)


@TANKS
def test_in_flight_thrust_follows_pressure_and_mass_is_conserved(tank):
    flight = flown(tank)
    summary, burns = flight.summary, flight.burns
    parts_kg = summary.propellant_used_kg, summary.propellant_leaked_kg, summary.propellant_left_kg
    assert sum(parts_kg) == pytest.approx(tank.propellant_kg, rel=1e-12)
    assert burns.impulse_n_s.sum() / 4500 == pytest.approx(summary.propellant_used_kg)
    assert summary.empty_after_days < 90
    assert pressure_bar(tank, summary.propellant_unusable_kg) == pytest.approx(1.0)

    # Each burn's mean thrust lies between that of the pressures before and after it.
    after_kg = tank.propellant_kg - burns.propellant_kg.cumsum() - burns.start_s / 86400 / 1e3
    thrust_bar = burns.impulse_n_s / burns.duration_s * pressure_bar(tank, tank.propellant_kg)
    assert (pressure_bar(tank, after_kg) * 0.999 < thrust_bar)[:-1].all()
    assert (thrust_bar < pressure_bar(tank, after_kg + burns.propellant_kg) * 1.001).all()
    assert burns.duration_s[-2] > 1.3 * burns.duration_s[10]
    assert summary.held_days > 0.9 * summary.empty_after_days

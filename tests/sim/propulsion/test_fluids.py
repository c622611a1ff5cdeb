import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import InputError
from sim.propulsion import fluid_names
from sim.propulsion.fluids import find_fluid

ROOM_K = 293.15
GAS_CONSTANT_J_MOL_K = 8.314462618


@pytest.mark.parametrize(("name", "bar"), [("R-12", 5.66), ("R-134a", 5.72), ("R-236fa", 2.29)])
def test_vapour_pressure_at_room_temperature(name, bar):
    assert find_fluid(name).vapour_pressure_bar(ROOM_K) == pytest.approx(bar, abs=0.005)


def test_freon_14_is_a_real_gas():
    fluid = find_fluid("Freon-14")
    ideal_kg_m3 = 150e5 * 0.0880046 / (GAS_CONSTANT_J_MOL_K * ROOM_K)
    assert fluid.vapour_pressure_bar(ROOM_K) is None
    assert ideal_kg_m3 / fluid.gas_density_kg_m3(150, ROOM_K) == pytest.approx(0.699, abs=0.0005)


def test_gas_density_meets_the_saturated_vapour():
    fluid = find_fluid("R134a")
    saturation = fluid.saturation(ROOM_K)
    just_below = fluid.gas_density_kg_m3(saturation.pressure_bar * (1 - 1e-9), ROOM_K)
    assert just_below == pytest.approx(saturation.vapour_kg_m3, rel=1e-6)
    assert fluid.gas_density_kg_m3(8, ROOM_K) == saturation.vapour_kg_m3


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("R134a", ["R134a", "r-134a", " R 134A ", "HFC-134a", "R‑134a", "Freon™ 134a"]),
        ("R12", ["Freon-12", "freon 12", "CFC-12", "Freon R-12"]),
        ("R14", ["Freon-14", "CF4", "CF₄"]),
        ("R236FA", ["R-236fa"]),
        ("Nitrogen", ["nitrogen", "N2", "N₂", "GN2"]),
        ("CarbonDioxide", ["carbon dioxide", "co2", "R-744"]),
        ("CarbonMonoxide", ["CO"]),
        ("n-Butane", ["butane"]),
        ("IsoButane", ["iso-butane", "R600a"]),
        ("R1234ze(E)", ["R-1234ze", "HFO-1234ze(E)"]),
    ],
)
def test_names_as_people_write_them(name, spellings):
    assert [find_fluid(spelling).name for spelling in spellings] == [name] * len(spellings)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("nitrogne", "did you mean Nitrogen"), ("freon", "Freon-12"), ("", "R134a"), ("tea", "R134a")],
)
def test_an_unknown_fluid_gets_advice(name, advice):
    with pytest.raises(InputError, match=advice):
        find_fluid(name)


@given(st.text(max_size=12))
def test_any_name_gives_a_fluid_or_a_message(name):
    try:
        assert find_fluid(name).critical_temperature_k > 0
    except InputError as error:
        assert repr(name) in str(error)


def test_celsius_taken_for_kelvin_is_pointed_out():
    with pytest.raises(InputError, match=r"write 293\.15"):
        find_fluid("R134a").vapour_pressure_bar(20)


@pytest.mark.parametrize(
    ("name", "formulas"),
    [
        ("R12", ["CCl2F2", "CF₂Cl₂", "ccl2f2"]),
        ("R134a", ["CH2FCF3", "CF3-CH2F", "C2H2F4"]),
        ("R236FA", ["CF3CH2CF3"]),
        ("R1234yf", ["CH2=CFCF3"]),
        ("NitrousOxide", ["R-744A", "N2O"]),
        ("Krypton", ["Kr"]),
        ("Methanol", ["CH3OH"]),
    ],
)
def test_formulas(name, formulas):
    assert {find_fluid(formula).name for formula in formulas} == {name}


def test_each_structure_has_the_atoms_that_coolprop_lists():
    for name, groups in fluid_names._STRUCTURES.items():
        assert fluid_names._atoms(groups) == fluid_names._compositions()[name]
        assert find_fluid(groups).name == name


# The third ends in a Cyrillic letter, and without it would be another butane. The fifth is R-134.
@pytest.mark.parametrize("name", ["азот", "氮气", "R600а", "1", "CHF2CHF2", "NO2", "R745", "C4H10"])
def test_no_other_substance_is_flown_or_suggested(name):
    with pytest.raises(InputError) as refusal:
        find_fluid(name)
    assert "did you mean" not in str(refusal.value)


@pytest.mark.parametrize("name", ["R507A", "R410A", "R404A", "Air", "SES36", "CO2"])
def test_near_the_critical_point_there_are_two_phases_or_a_message(name):
    fluid = find_fluid(name)
    for below_k in (3, 1, 0.3, 0.1, 0.03, 1e-3, 1e-6):
        try:
            found = fluid.saturation(fluid.critical_temperature_k - below_k)
        except InputError as error:
            assert below_k < 3 and "critical temperature" in str(error)
        else:
            assert found.liquid_kg_m3 > found.vapour_kg_m3

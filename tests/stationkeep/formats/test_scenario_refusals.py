"""Bad input gets one line that names the file, the key and the fix."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.errors import InputError, LawNotApplicable
from sim.scenario import Scenario
from sim.scenario.keys import KEYS, NUMERIC_KEYS, TABLES
from stationkeep.formats.scenario_file import (
    builtin_text,
    load_scenario,
    parse_overrides,
    parse_scenario,
)
from tests.stationkeep.formats.samples import ELEMENTS, SCENARIO, refusal, saved, tle

EDITS = [
    ("0.741", "7.41", "orbit.eccentricity is 7.41; it must be below 1 (did you mean 0.741?)"),
    ("0.741", "7409117", "did you mean 0.7409117?"),
    ("0.741", "1", "orbit.eccentricity is 1; it must be below 1"),
    (
        "0.741",
        "0.8",
        "1,058 km underground; raise the axis, or lower the eccentricity below 0.7602",
    ),
    ("26600", "700", "for a height, give altitude_km"),
    ("26600", "26600000", "if that is in metres, write 26600"),
    ("26600", "1e6", "apogee beyond"),
    ("26600", "nan", "orbit.semi_major_axis_km is nan; it must be a finite number"),
    ("26600", "9" * 400, "orbit.semi_major_axis_km is a number of over 30 digits"),
    ("26600", "9" * 5000, "shorten the longest number"),
    ("= 30", "= -30", "spacecraft.dry_mass_kg is -30; it must be above 0"),
    ("= 30", "= true", "spacecraft.dry_mass_kg is true; it must be a number"),
    ("= 30", '= "30"', 'spacecraft.dry_mass_kg is "30"; write a plain number, without quotes'),
    ("= 30", "= [30]", "spacecraft.dry_mass_kg is a list"),
    ("= 30", "= 1e300", "it must be at most 10,000,000"),
    ("= 30", "= 0.005", "thruster.thrust_n = 1 on spacecraft.dry_mass_kg = 0.005"),
    ("= 1.25", "= 1e5", "spacecraft.area_m2 = 100000"),
    ("raan_deg = 330\n", "", "orbit.raan_deg is missing; add `raan_deg = ...` (or local_time)"),
    ("eccentricity = 0.741\n", "", "orbit.eccentricity is missing"),
    ("exhaust_velocity_m_s = 150", "", "(or isp_s)"),
    ("latitude_deg = 47.35", "latitude_deg = 147", "stations.latitude_deg of station 1 is 147"),
    ("eccentricity", "eccentricty", "orbit.eccentricty is not a key of [orbit] (did you mean ecc"),
    ("thrust_n", "thrust", "did you mean thrust_n?"),
    ("area_m2", "propellant_kg", "did you mean tank.propellant_kg?"),
    ("area_m2", "colour", "it takes dry_mass_kg, area_m2"),
    ("law =", "name =", "move `name` above the first table"),
    ("[tank]", "[tanks]", "did you mean tank?"),
    ("[tank]", "[[tank]]", "tank is a list; it must be a table, headed [tank]"),
    ("[tank]\npropellant_kg = 1.75", "", 'control.law = "vopt" needs a [tank] table'),
    ("= 1.75", '= 1.75\nfeed = "saturated"', "needs tank.fluid"),
    ('"vopt"', '"v_opt"', "did you mean vopt?"),
    ('"vopt"', '"fixed"', "needs control.burn_s"),
    ('"vopt"', '"fixed"\nburn_s = 4000', "longer than control.max_burn_s"),
    ('"vopt"', '"vopt"\nevery_orbits = 1.5', "whole number"),
    ('"vopt"', '"vopt"\nLAW = "none"', "given twice"),
    ("= 150", "= 150\nisp_s = 15", "thruster.exhaust_velocity_m_s and thruster.isp_s say the same"),
    ("= 330", "= 330\nperigee_altitude_km = 500", "are too many"),
    ("= 330", '= 330\nfile = "a.tle"', "both a file and"),
    ("= 330", "= 330\nobject = 5", "add orbit.file"),
    (ELEMENTS, 'file = "absent.tle"\n', "absent.tle: there is no such file"),
    (ELEMENTS, 'file = "data\\new.tle"\n', "single quotes"),
    (ELEMENTS, 'file = "C:\\Users\\a.tle"\n', "single quotes"),
    (ELEMENTS, "file = 5\n", "must be a file's path"),
    ('name = "M', 'format = 2\nshiny = 1\nname = "M', "format is 2, and this version reads 1; upg"),
    ('name = "M', 'format = true\nname = "M', "write format = 1"),
    ('name = "M', 'notes = ["a"]\nname = "M', "notes is not a table or key"),
    ("0.741", "0,741", "line 6, `eccentricity = 0,741`, is not valid TOML: write the number with"),
    ("0.741", ".741", "a digit on each side"),
    ("= 30", "= 30 kg", "write the number alone"),
    ('"vopt"', "vopt", "put text in quotes"),
    ("[control]", "[tank]", "given twice"),
    ('"vopt"', "[" * 5000, "nested past the limit"),
    ("law", "a." * 100_000 + "b", "nested past the limit"),
    (SCENARIO, tle(), "--set orbit.file="),
    (SCENARIO, "", "no [orbit] table"),
    (SCENARIO, "#" * 1_100_000, "limit of 1 MB"),
]
SETTINGS = [
    ("run.days", "not of the form table.key=value"),
    ("run.days=", "not of the form"),
    ("days=3", "did you mean run.days?"),
    ("run.dyas=3", "did you mean days?"),
    ("run.days=1,5", "with a decimal point"),
    ("run.days=1e9", "run.days is 1000000000; it must be at most 36,525"),
    ("run.days=inf", "finite"),
    ("environment.forces=gravity,j2", "keep one"),
    ("environment.forces=mooon", "did you mean moon?"),
    ("orbit.perigee_altitude_km=-5", "orbit.perigee_altitude_km is -5"),
    ("orbit.perigee_altitude_km=50000", "perigee above the apogee"),
    ("orbit.period_min=12", "orbit.period_min is 12"),
    ("thruster.isp_s=0", "thruster.isp_s is 0"),
    ("valve.min_on_time_ms=4e6", "no burn could fire"),
    ("valve.calibration=absent.toml", "valve.calibration: absent.toml"),
    ("stations.latitude_deg=5", "stations.NAME.key"),
    ("beliefs.thruster.trust_n=1", "did you mean thruster.thrust_n?"),
    ("beliefs.thrust_n=1", "did you mean thruster.thrust_n?"),
    ("beliefs.thruster.thrust_n=-1", "[beliefs]: thruster.thrust_n is -1"),
    ("beliefs.thruster.thrust_n=high", 'beliefs.thruster.thrust_n is "high"'),
    ("beliefs.run.days=5", "assumes nothing about run.days"),
    ("dispersions.control.law=1", "control.law is not a number"),
    ("dispersions.thruster.thrust_n=3%", "write a plain number"),
    ("dispersions.thruster.thrust_n=-1", "at least 0"),
    ("dispersions.control.burn_s=1", "control.burn_s is not set"),
    ("dispersions.run.seed=1", "no effect"),
    ("dispersions.tank.temperature_k=5", 'no effect, as tank.feed is "regulated"'),
    ("dispersions.calibration=true", "needs valve.calibration"),
]


@pytest.mark.parametrize(("old", "new", "words"), EDITS, ids=[edit[2][:40] for edit in EDITS])
def test_a_fault_in_the_file(tmp_path, old, new, words):
    assert old in SCENARIO
    path = saved(tmp_path / "mine.toml", SCENARIO.replace(old, new))
    message = refusal(load_scenario, path)
    assert message.startswith(str(path)) and words in message


@pytest.mark.parametrize(("setting", "words"), SETTINGS)
def test_a_fault_in_an_override(setting, words):
    message = refusal(lambda: parse_scenario(SCENARIO, overrides=parse_overrides([setting])))
    assert "--set" in message and words in message


def test_an_unknown_name_lists_the_built_ins():
    for read in (load_scenario, builtin_text):
        message = refusal(read, "tundar")
        assert "did you mean tundra?" in message and "molniya-1966" in message


@pytest.mark.parametrize("inclination_deg", [0, 180])
def test_a_node_law_is_not_applicable_on_the_equator(inclination_deg):
    equatorial = {"orbit.inclination_deg": inclination_deg}
    with pytest.raises(LawNotApplicable, match=r"orbit\.inclination_deg.*no node"):
        parse_scenario(SCENARIO, overrides=equatorial)
    coasting = parse_scenario(SCENARIO, overrides=equatorial | {"control.law": "none"})
    with pytest.raises(LawNotApplicable):
        coasting.with_values({"control.law": "neutral"})


def test_with_values_refuses_as_the_loader_does():
    scenario = parse_scenario(SCENARIO)
    assert "did you mean days?" in refusal(scenario.with_values, {"run.day": 1})
    assert "underground" in refusal(scenario.with_values, {"orbit.eccentricity": 0.9})
    assert "orbit.file" in refusal(scenario.with_values, {"orbit.file": "a.tle"})


ANY_KEY = st.sampled_from(
    [
        *KEYS,
        *TABLES,
        "stations.Zürich.altitude_m",
        *(f"{table}.{key}" for table in ("beliefs", "dispersions") for key in NUMERIC_KEYS),
    ]
)
ANY_VALUE = st.one_of(
    st.floats().map(repr),
    st.integers().map(str),
    st.sampled_from(
        ["unset", "true", "[]", "[1]", "{}", "{a=1}", "[{name=1}]", "none", "0", "0.5"]
    ),
    st.text("ab1.-[{\"'= \x1b", min_size=1, max_size=5),
)


@settings(max_examples=400)
@given(st.lists(st.tuples(ANY_KEY, ANY_VALUE).map("=".join), min_size=1, max_size=3))
def test_any_overrides_give_a_scenario_or_a_message(overrides):
    try:
        assert isinstance(parse_scenario(SCENARIO, overrides=parse_overrides(overrides)), Scenario)
    except InputError as error:
        assert str(error).isprintable()


@settings(max_examples=300)
@given(st.integers(0, len(SCENARIO)), st.integers(0, 12), st.text("[]\"'=.,#\n\\ 0-e", max_size=3))
def test_any_slip_of_the_hand_gives_a_scenario_or_a_message(place, cut, typed):
    try:
        scenario = parse_scenario(SCENARIO[:place] + typed + SCENARIO[place + cut :], "mine.toml")
        assert scenario.orbit.perigee_altitude_km >= 0
    except InputError as error:
        assert str(error).startswith("mine.toml: ") and str(error).isprintable()

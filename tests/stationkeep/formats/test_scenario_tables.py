"""Tables within tables: `[keep]`, `[budget]`, and the overrides that reach into them."""

import pytest

from controller.errors import InputError
from stationkeep.formats.overrides import parse_overrides
from stationkeep.formats.scenario_file import load_scenario, parse_scenario, scenario_text

PLAIN = """
orbit = { epoch = 2026-01-01, semi_major_axis_km = 42164, eccentricity = 0.27, inclination_deg = 63.4, raan_deg = 0, argp_deg = 270, true_anomaly_deg = 0 }
spacecraft = { dry_mass_kg = 30, area_m2 = 1 }
tank = { propellant_kg = 5 }
thruster = { thrust_n = 1, isp_s = 45 }
"""  # noqa: E501
KEPT = f"""{PLAIN}
[keep]
eccentricity = {{ min = 0.25, max = 0.29 }}
argp_deg = {{ at = 270, within = 2 }}
perigee_altitude_km = {{ min = 1000 }}
[[budget.lines]]
name = "Wheels"
propellant_kg_per_year = 0.1
"""


def kept(*settings):
    return parse_scenario(KEPT, overrides=parse_overrides(settings))


def test_keep_makes_box_the_default_law():
    plain = parse_scenario(PLAIN)
    assert (plain.control.law, kept().control.law) == ("vopt", "box")
    assert kept("control.law=none").control.law == "none"
    assert plain.with_values({"keep.argp_deg.within": 1}).control.law == "box"


def test_an_override_reaches_one_number_and_displaces_the_other_kind_of_limit():
    keep = kept(
        "keep.argp_deg.within=3",
        "keep.eccentricity.within=0.01",
        "keep.perigee_altitude_km.min=unset",
        "keep.inclination_deg={max=64}",
    ).keep
    assert keep.model_dump(exclude_none=True) == {
        "argp_deg": {"at": 270, "within": 3},
        "eccentricity": {"within": 0.01},
        "inclination_deg": {"max": 64},
    }
    assert kept().with_values({"keep.argp_deg.max": 280}).value("keep.argp_deg.max") == 280


def test_the_scenario_as_run_loads_back_equal(tmp_path):
    (tmp_path / "SW-All.csv").write_text("DATE,AP_AVG,F10.7_OBS\n2026-03-02,9,120\n")
    (tmp_path / "a.toml").write_text(f'{KEPT}[environment]\nspace_weather = "SW-All.csv"')
    settings = ("stand.ring_hz=40", "environment.solar_activity=150", "budget.disposal=Graveyard")
    scenario = load_scenario(tmp_path / "a.toml", parse_overrides(settings))
    assert scenario.environment.space_weather.rows == "2026-03-02 1 120.0 9.0"
    assert parse_scenario(scenario_text(scenario)) == scenario


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("keep=unset control.law=box", "[keep] table, and there is none"),
        ("keep={}", "names no limit"),
        ("keep.argp_deg=2", "argp_deg = { within = 1 }"),
        ("keep.argp_deg={witin=2}", "did you mean within?"),
        ("keep.argp.within=2", "did you mean argp_deg?"),
        ("keep.raan_deg.within=2", "node_deg"),
        ("keep.argp_deg.within=0", "keep.argp_deg.within is 0; it must be above 0"),
        ("keep.argp_deg={within=1,max=3}", "both `within` and `max`"),
        ("keep.argp_deg={at=1}", "add `within`"),
        ("keep.eccentricity.min=0.3", "not below max"),
        ("keep.node_deg.max=1", "takes `within`"),
        ("keep.ground_track_km.within=1", "keep.ground_track_km.days is missing"),
        ("budget.lines=[{name='a'}]", "no amount"),
        ("budget.lines=[{delta_v_m_s=1}]", "budget.lines.name of line 1 is missing"),
        ("budget.lines.name=a", "set it whole"),
        ("environment.solar_activity=hihg", "did you mean high?"),
        ("environment.space_weather=none.csv", "none.csv: there is no such file"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError) as refusal:
        kept(*settings.split())
    assert words in str(refusal.value)

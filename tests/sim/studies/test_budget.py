import csv
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stationkeep
from controller.errors import InputError
from sim.scenario import TankTable
from sim.studies.budget.lines import Line, least_volume, loaded
from stationkeep.reports.studies.budget import budget_page, budget_verdict

GM = 398600.4418
OWN = [
    {"name": "Attitude control", "propellant_kg_per_year": 2, "margin_percent": 50},
    {"name": "=Collision avoidance", "delta_v_m_s_per_year": 4},
    {"name": "Move", "delta_v_m_s": 3, "margin_percent": 0},
]
COAST = {
    "orbit": {
        "epoch": "2026-01-01",
        "semi_major_axis_km": 42164.2,
        **dict.fromkeys(("eccentricity", "raan_deg", "argp_deg", "true_anomaly_deg"), 0),
        "inclination_deg": 0,
    },
    "spacecraft": {"dry_mass_kg": 1000, "area_m2": 20, "reflectivity": 1.5},
    "control": {"law": "none"},
    "run": {"days": 10},
    "dispersions": {},
}
CUBESAT = {
    **COAST,
    "orbit": {**COAST["orbit"], "semi_major_axis_km": 6378.137 + 520, "inclination_deg": 51.6},
    "spacecraft": {"dry_mass_kg": 12, "area_m2": 0.06},
    "environment": {"forces": ["j2", "drag"], "solar_activity": 150},
}


def budget(values, name="tundra"):
    return stationkeep.budget(stationkeep.load_scenario(name).with_values(values), workers=1)


def test_the_table_is_the_rocket_equation_worked_by_hand():
    table = {"margin_percent": 10, "residual_percent": 3, "lines": OWN}
    valve = {"valve.leak_g_per_day": 5, "valve.waste_mg_per_pulse": 1000}
    found = budget({"run.days": 365.25 / 4, "budget": table, **valve})
    capture, upkeep, attitude, avoidance, move, leak, waste, residuals = found.lines
    assert upkeep.delta_v_m_s == found.flight.summary.delta_v_m_s > 10
    assert (capture.propellant_kg, attitude.propellant_kg) == (0, pytest.approx(2 / 4 * 1.5))
    assert found.total_delta_v_m_s == pytest.approx(1.1 * (upkeep.delta_v_m_s + 1) + 3)
    assert leak.propellant_kg == pytest.approx(0.005 * 365.25 / 4)
    assert waste.propellant_kg == pytest.approx(0.001 * found.flight.summary.burns)
    burnt_kg = sum(line.propellant_kg for line in (upkeep, attitude, avoidance, move))
    assert residuals.propellant_kg == pytest.approx(0.03 * burnt_kg)

    dry_kg = found.scenario.spacecraft.dry_mass_kg
    mass_kg = (dry_kg + found.load_kg) * math.exp(-1.1 * upkeep.delta_v_m_s / 450) - 0.75
    mass_kg *= math.exp(-(1.1 + 3) / 450)
    left_kg = mass_kg - dry_kg - leak.propellant_kg - waste.propellant_kg
    assert left_kg == pytest.approx(residuals.propellant_kg)
    assert found.to_pandas()["propellant_kg"].sum() == pytest.approx(found.load_kg)


@given(st.lists(st.floats(0, 300), max_size=6), st.floats(0, 0.1))
def test_however_the_delta_v_is_split_the_load_is_the_closed_forms(parts_m_s, residual):
    lines = [Line("", "own", part) for part in parts_m_s]
    priced, tank = loaded(lines, 10.0, 1000.0, TankTable(propellant_kg=1), residual)
    growth = math.expm1(sum(parts_m_s) / 1000)
    burnt_kg = 10 * growth / (1 - residual * growth)
    assert tank.propellant_kg == pytest.approx(burnt_kg * (1 + residual), abs=1e-8)
    assert sum(line.propellant_kg for line in priced) == pytest.approx(tank.propellant_kg, abs=1e-8)


def test_residuals_that_outgrow_what_carries_them_give_no_load():
    assert loaded([Line("", "own", 1000)], 10.0, 300.0, TankTable(propellant_kg=1), 0.1)[1] is None


@pytest.mark.slow
def test_the_load_of_a_blowdown_holds_when_flown_and_less_does_not():
    gas = {"propellant_kg": 0.3, "feed": "blowdown", "fluid": "nitrogen", "volume_l": 1}
    found = budget({"run.days": 60, "tank": {**gas, "min_pressure_bar": 20}})
    assert found.tank_volume_l > 1 and "too small" in budget_verdict(found)
    ideal_kg = 20e5 * found.tank_volume_l / 1e3 / (296.8 * 293.15)
    assert found.lines[-1].propellant_kg == pytest.approx(ideal_kg, rel=0.02)
    for share, empties in ((1.005, False), (0.95, True)):
        tank = {"tank.propellant_kg": share * found.load_kg, "tank.volume_l": found.tank_volume_l}
        summary = stationkeep.simulate(found.scenario, tank).summary
        assert (summary.empty_after_days is not None) == empties


@pytest.mark.parametrize(
    ("fluid", "litres"),
    [("R134a", 1 / (0.9 * 1.2253 + 0.1 * 0.0278)), ("helium", 25.2), ("xenon", 1 / 1.7)],
)
def test_the_volume_of_a_kilogram(fluid, litres):
    """R-134a from its saturation table at 20 °C; at 50 °C, helium at 300 bar with Z = 1.13, and
    xenon at 150 bar."""
    found = least_volume(TankTable(propellant_kg=1, fluid=fluid))
    assert found[0] == pytest.approx(litres, rel=0.03 if fluid == "xenon" else 0.01)
    assert least_volume(TankTable(propellant_kg=1, fluid="cold gas")) is None


def test_the_graveyard_is_the_iadcs_and_costs_a_hohmann_transfer():
    found = budget({**COAST, "environment.forces": [], "budget.disposal": "graveyard"})
    assert found.disposal.above_geostationary_km == 235 + 1000 * 1.5 * 20 / 1000
    small_step_m_s = 3074.66 / 2 * 265 / 42164
    assert found.total_delta_v_m_s == pytest.approx(small_step_m_s, rel=0.01)
    with pytest.raises(InputError, match='disposal = "reentry"'):
        budget({**CUBESAT, "budget.disposal": "graveyard"})


def test_the_perigee_for_re_entry_comes_down_in_time_and_a_higher_one_does_not():
    found = budget({**CUBESAT, "budget.disposal": "reentry", "budget.reentry_within_years": 0.5})
    final, perigee_km = found.flight.summary.final, found.disposal.perigee_altitude_km
    high_km, low_km = final.semi_major_axis_km * (1 + final.eccentricity), 6378.137 + perigee_km
    before, after = (
        math.sqrt(GM * (2 / high_km - 1 / a))
        for a in (final.semi_major_axis_km, (high_km + low_km) / 2)
    )
    assert found.disposal.delta_v_m_s == pytest.approx(1e3 * (before - after), rel=0.05)
    for higher_km, ended in ((-10, "reentry"), (10, "completed")):
        orbit = {
            **{f"orbit.{key}": getattr(final, key) for key in ("raan_deg", "argp_deg")},
            "orbit.epoch": "2026-01-11",
            "orbit.elements": "mean",
            "orbit.apogee_altitude_km": high_km - 6378.137,
            "orbit.perigee_altitude_km": perigee_km + higher_km,
        }
        values = {**orbit, "run.days": 365.25 / 2, "tank.propellant_kg": 0}
        assert stationkeep.simulate(found.scenario, values).summary.ended == ended


def test_a_craft_that_comes_down_by_itself_needs_no_disposal():
    low = {**CUBESAT, "orbit.semi_major_axis_km": 6378.137 + 350, "budget.disposal": "reentry"}
    found = budget(low)
    assert found.load_kg == 0 and 0 < found.disposal.reentry_after_years < 1


@pytest.mark.parametrize(
    "values", [{"run.days": 365.25}, {"run.days": 5, "thruster.thrust_n": 0.001}], ids=str
)
def test_a_mission_that_no_load_holds_gets_no_load(values):
    found = budget(values, "molniya-1966")
    assert found.load_kg is None and budget_page(found).tone == "bad"
    assert budget_verdict(found).startswith("No load of propellant would hold")


def test_each_limit_costs_what_a_wider_flight_saves():
    keep = {"argp_deg": {"within": 0.5}, "eccentricity": {"min": 0.2, "max": 0.35}}
    found = budget(
        {
            "run.days": 200,
            "keep": keep,
            "control": {"law": "box"},
            "environment.forces": ["j2", "moon", "sun"],
        }
    )
    costs = {cost.key: cost for cost in found.limits}
    start = found.flight.summary.initial.eccentricity
    assert costs["eccentricity"].wider_low == pytest.approx(start - 2 * (start - 0.2))
    wider = {"keep.argp_deg.within": 1, "tank.propellant_kg": 1.01 * found.load_kg}
    saved_m_s = found.delta_v_m_s - stationkeep.simulate(found.scenario, wider).summary.delta_v_m_s
    assert costs["argp_deg"].saving_m_s == pytest.approx(saved_m_s, rel=0.05)
    assert saved_m_s > 1 > costs["eccentricity"].saving_m_s
    upkeep = [line for line in found.lines if line.kind == "upkeep" and line.delta_v_m_s]
    assert [line.name for line in upkeep] == ["Upkeep of the argument of perigee"]


def test_the_command_writes_its_report_and_keeps_names_as_text(cli, tmp_path):
    lines = 'budget.lines=[{name = "=<b>Dodge</b>", delta_v_m_s = 2}]'
    done = cli("budget", "tundra", "--set", "run.days=20", "--set", lines, "--json", "--out", "b")
    result = json.loads(done.stdout)
    assert result == json.loads((tmp_path / "b" / "summary.json").read_text())
    rows = list(csv.DictReader((tmp_path / "b" / "budget.csv").read_text("utf-8-sig").splitlines()))
    assert sum(float(row["propellant_kg"]) for row in rows) == pytest.approx(result["load_kg"])
    assert "'=<b>Dodge</b>" in [row["name"] for row in rows]
    page = (tmp_path / "b" / "report.html").read_text("utf-8")
    assert "Dodge" in page and "<b>Dodge" not in page and "carry no margin" not in page

import csv
import datetime
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stationkeep
from controller.errors import InputError
from stationkeep.formats.ranges import grid_of, parse_vary
from stationkeep.reports.studies.sweep import sweep_files, sweep_verdict

SHORT = {"run.days": 2, "dispersions": {}}
EXHAUST, PERIGEE = "thruster.exhaust_velocity_m_s", "orbit.perigee_altitude_km"


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("orbit.raan_deg=0:90:30", [0, 30, 60, 90]),
        ("orbit.raan_deg=0:100:30", [0, 30, 60, 90]),
        ("orbit.raan_deg=-10 : -30 : -10", [-10, -20, -30]),
        ("orbit.eccentricity=0:0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("thruster.thrust_n=1e-2, 1:2:1,2,", [0.01, 1, 2]),
        ("orbit.epoch=2028-02-27:2028-03-02:2", ["2028-02-27", "2028-02-29", "2028-03-02"]),
        ("orbit.epoch=2026-01-01T06:00:00Z,2026-02-01", ["2026-01-01T06:00:00Z", "2026-02-01"]),
        ("Control.Law=vopt,'track'", ["vopt", "track"]),
        ("environment.forces=[j2],[gravity,moon]", [["j2"], ["gravity", "moon"]]),
        ("keep.argp_deg.within=1,unset", [1, None]),
    ],
)
def test_values_as_people_type_them(setting, values):
    assert repr(list(grid_of(parse_vary([setting])).axes.values())) == repr([values])


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (["orbit.raan_deg"], "not of the form"),
        (["orbit.raan=1,2"], "did you mean"),
        (["run.days=1:5"], "from:to:step"),
        (["run.days=1:inf:1"], "from:to:step"),
        (["run.days=0,1:0,5:0,1"], "from:to:step"),
        (["run.days=1:5:0"], "step above 0"),
        (["run.days=5:1:1"], "step below 0"),
        (["run.days=,"], "at least one"),
        (["run.days=1", "RUN.days=2"], "twice"),
        (["orbit.epoch=2026-01-01:2026-02-30:1"], "from:to:step"),
        (["orbit.epoch=2026-01-01T00:00:2026-02-01T00:00:1"], "no time of day"),
        (["orbit.epoch=2026-01-01:2026-02-01:0.5"], "whole days"),
        (["run.days=0:1e300:1e-300"], "at most 10,000"),
        (["orbit.raan_deg=0:359:1", "orbit.argp_deg=0:359:1"], "129,600 points"),
    ],
)
def test_bad_values_are_refused_with_the_fix(settings, advice):
    with pytest.raises(InputError, match=advice):
        grid_of(parse_vary(settings))


@given(st.text("0123456789:,.-eT[] naif", min_size=1, max_size=20))
def test_any_text_is_values_or_a_refusal(text):
    try:
        grid = grid_of({"orbit.raan_deg": text})
    except InputError:
        return
    assert 1 <= len(grid) <= 10_000


def test_pythons_own_values_are_taken():
    dates = [datetime.date(2026, 1, 1), np.datetime64("2026-02-01")]
    grid = grid_of({"run.days": np.arange(1, 4), "orbit.epoch": dates})
    assert json.dumps(grid.values(4)) == '{"run.days": 2, "orbit.epoch": "2026-02-01"}'
    for vary in ({"run.days": 5}, ["run.days"], {}, {"run.days": range(10**12)}):
        with pytest.raises(InputError):
            grid_of(vary)


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("sweep") / "points.jsonl"


def fly_grid(journal, **options):
    vary = {EXHAUST: [40, 300, 600], PERIGEE: [500, 20, -5]}
    return stationkeep.sweep(
        "molniya-1966", SHORT, vary=vary, workers=1, journal=journal, **options
    )


@pytest.fixture(scope="module")
def sweep(journal):
    return fly_grid(journal)


def test_each_point_is_what_simulate_gives_and_the_best_holds_on_least(sweep):
    assert [point.outcome for point in sweep.points] == [
        *("lost", "reentry", "failed"),
        *("held", "reentry", "failed") * 2,
    ]
    assert sweep.best.values == {EXHAUST: 600, PERIGEE: 500}
    assert sweep.best.propellant_kg == pytest.approx(-31.75 * np.expm1(-4 * 1.911 / 600), rel=0.02)
    alone = stationkeep.simulate("molniya-1966", SHORT | sweep.points[3].values)
    assert sweep.points[3].summary == alone.summary.as_dict()
    assert "2 of 9 points held to the end; 3 re-entered; 3 could not" in sweep_verdict(sweep)
    assert "--set" not in sweep.points[2].error
    page = sweep_files(sweep)["report.html"]
    assert all(mark in page for mark in ("The tank runs dry", "Re-enters", "Could not be flown"))


def test_it_has_a_notebooks_manners():
    vary = {"orbit.epoch": "2026-01-01,2026-03-01T12:00Z"}
    sweep = stationkeep.sweep("tundra", {"run.days": 3}, vary=vary, workers=1)
    assert repr(sweep).startswith("<Sweep: Best: orbit.epoch = 2026") and len(repr(sweep)) < 200
    assert sweep.to_pandas()["orbit.epoch"].dt.hour.tolist() == [0, 12]
    assert "Best" in sweep._repr_html_() and "Δv to hold to the end" in sweep.plots()


def test_a_third_key_gets_a_panel_for_each_value():
    vary = {"orbit.raan_deg": [0, 90], "run.days": [2, 3], "control.law": ["vopt", "neutral"]}
    sweep = stationkeep.sweep("tundra", vary=vary, workers=1)
    *panels, _ = sweep.plots()["Δv to hold to the end"].axes
    titles = [axes.get_title("left") for axes in panels]
    assert titles == ["control.law = vopt", "control.law = neutral"]
    drawn = np.array([axes.collections[0].get_array() for axes in panels])  # law, days, node
    needed_m_s = [point.summary["delta_v_needed_m_s"] for point in sweep.points]
    assert drawn.T.ravel().tolist() == needed_m_s


def test_it_resumes_and_never_takes_another_grids_points(sweep, journal, tmp_path):
    cut = tmp_path / "cut.jsonl"
    cut.write_text("".join(journal.read_text().splitlines(keepends=True)[:4]) + '{"number": 5, ')
    resumed = fly_grid(cut)
    assert resumed.resumed_points == 3 and sweep_files(resumed) == sweep_files(sweep)
    with pytest.raises(InputError, match="another study"):
        stationkeep.sweep("molniya-1966", SHORT, vary={EXHAUST: [50], PERIGEE: [500]}, journal=cut)


def test_a_sweep_of_another_build_opens_whole(sweep, journal, tmp_path):
    old = tmp_path / "old.jsonl"
    old.write_text(journal.read_text().replace(sweep.software, "0.1.9"))
    stored = fly_grid(old, force=True)
    assert stored.software == "0.1.9" and stored.points == sweep.points


def test_a_grid_that_cannot_fly_at_all_is_bad_input():
    with pytest.raises(InputError, match=r"no point of the sweep could be flown.*run\.days"):
        stationkeep.sweep("tundra", vary={"run.days": ["long", -1]})


def test_the_command_sweeps_dates_and_writes_its_files(cli, tmp_path):
    vary = ("--vary", "orbit.epoch=2026-01-01:2026-01-21:10", "--vary", "name==1+1")
    options = ("--set", "run.days=3", "--workers", 1, "--json", "--out", "s")
    result = json.loads(cli("sweep", "tundra", *vary, *options).stdout)
    assert result == json.loads((tmp_path / "s" / "summary.json").read_text())
    used_kg = [point["summary"]["propellant_used_kg"] for point in result["points"]]
    assert len(set(used_kg)) == 3 and result["best"] == result["points"][np.argmin(used_kg)]
    rows = list(csv.DictReader((tmp_path / "s" / "points.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["orbit.epoch"], row["name"]) for row in rows][1] == ("2026-01-11", "'=1+1")

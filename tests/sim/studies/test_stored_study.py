"""Studies that other builds stored. `format1/runs.jsonl` is as release 0.1.0 wrote it."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from controller.errors import InputError
from sim.studies.batch.identity import difference, inputs_of
from sim.studies.montecarlo.campaign import montecarlo
from sim.studies.montecarlo.draws import draw
from stationkeep.formats.scenario_file import load_scenario

STORED = Path(__file__).parent / "format1"
HEADER, *RUNS = map(json.loads, (STORED / "runs.jsonl").read_text().splitlines())


@pytest.fixture
def journal(tmp_path):
    (tmp_path / "study").mkdir()
    return Path(shutil.copy(STORED / "runs.jsonl", tmp_path / "study"))


def test_it_opens_whole_and_its_seed_still_gives_the_same_draws(journal):
    scenario = load_scenario(STORED / "scenario.toml")
    study = montecarlo(scenario, 2, journal=journal)
    assert study.software == "0.1.0" and "flown by version 0.1.0" in study.warnings[0]
    assert inputs_of(study.scenario).items() >= HEADER["inputs"].items()
    for row, run in enumerate(RUNS):
        given = {name: value for name, value in run["figures"].items() if value is not None}
        assert {name: study.table.figures[name][row] for name in given} == given
        assert (
            study.table.courses["node_error_deg"][row].tolist() == run["courses"]["node_error_deg"]
        )
        assert draw(scenario, run["number"]).values == pytest.approx(run["inputs"], rel=1e-13)


@pytest.mark.slow
def test_the_same_command_rebuilds_the_report_and_only_force_flies_anew(cli, journal):
    folder, stored = journal.parent, journal.read_bytes()
    command = ("montecarlo", STORED / "scenario.toml", "--out", folder, "--workers", 1, "--runs")
    for more in ((), (), ("--force",)):
        done = cli(*command, 2, *more)
        assert done.returncode == 0 and journal.read_bytes() == stored, done.stderr
    rows = csv.DictReader((folder / "runs.csv").read_text().splitlines())
    assert [float(row["delta_v_m_s"]) for row in rows] == [
        r["figures"]["delta_v_m_s"] for r in RUNS
    ]

    # The scenario that the rebuilt report wrote is the same study too.
    assert montecarlo(load_scenario(folder / "scenario.toml"), 2, journal=journal).resumed_runs == 2

    anew = cli(*command, 3, "--force", "--json")
    assert json.loads(anew.stdout)["software"] != "0.1.0" and "aside" in anew.stderr
    assert (folder / "runs.old-0.1.0.jsonl").read_bytes() == stored
    assert len(journal.read_text().splitlines()) == 4


def test_it_is_not_extended(journal):
    with pytest.raises(InputError, match="first 2 of the 3 asked for"):
        montecarlo(load_scenario(STORED / "scenario.toml"), 3, journal=journal)


@pytest.mark.parametrize("key", ["run.days", "orbit.raan_deg", "valve.leak_g_per_day"])
def test_a_changed_input_is_another_study(key):
    changed = inputs_of(load_scenario(STORED / "scenario.toml", {key: 7}))
    assert difference(HEADER["inputs"], changed, same_build=False).startswith(key)


def test_a_stored_sweep_is_rebuilt_over_its_own_report(cli, tmp_path):
    """`points.jsonl` is a sweep's journal of format 1, from a build of 0.2.0."""
    (tmp_path / "report.html").write_text("as that build wrote it")
    shutil.copy(STORED / "points.jsonl", tmp_path)
    header, *points = map(json.loads, (STORED / "points.jsonl").read_text().splitlines())
    vary = ("--vary", "thruster.thrust_n=1,2")
    done = cli("sweep", STORED / "scenario.toml", *vary, "--out", tmp_path, "--json")
    result = json.loads(done.stdout)
    assert result["software"] == header["software"]
    assert [p["summary"] for p in result["points"]] == [p["summary"] for p in points]
    assert "Points, best first" in (tmp_path / "report.html").read_text("utf-8")

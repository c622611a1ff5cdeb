import csv
import json
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from controller.errors import InputError
from sim.flight.mission import fly
from sim.studies.montecarlo.campaign import montecarlo, open_journal
from sim.studies.montecarlo.runs import figures_of, fly_run
from stationkeep.formats.scenario_file import load_scenario, scenario_text
from stationkeep.reports.studies.montecarlo import findings, study_files, study_page, study_verdict

RUNS = 60
# Two days of the 1966 craft, with a tank that lasts in about half of the runs.
SHORT = {
    "run.days": 2,
    "tank.propellant_kg": 1.57,
    "navigation.position_sigma_km": 0.1,
    "control.tolerance_deg": 0.1,
    "dispersions": {"thruster.exhaust_velocity_m_s": 10, "thruster.thrust_n": 0.01},
}


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("molniya-1966").with_values(SHORT)


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("study") / "runs.jsonl"


@pytest.fixture(scope="module")
def study(scenario, journal):
    return montecarlo(scenario, RUNS, workers=1, journal=journal)


def same(study, other):
    np.testing.assert_equal(study.columns(), other.columns())
    np.testing.assert_equal(study.table.courses, other.table.courses)
    return study.as_dict() == other.as_dict()


def test_the_load_needed_follows_the_rocket_equation(study):
    exhaust_m_s = study.table.inputs["thruster.exhaust_velocity_m_s"]
    expected_kg = 30 * np.expm1(4 * 1.911 / exhaust_m_s)
    assert study.table.figures["propellant_needed_kg"] == pytest.approx(expected_kg, rel=0.02)
    assert study.percentiles["propellant_needed_kg"]["p50"] == pytest.approx(
        np.median(expected_kg), rel=0.02
    )
    assert study.load.upper_bound_kg == study.table.figures["propellant_needed_kg"].max()
    first, second = study.sensitivities["propellant_needed_kg"]
    assert (first.key, first.significant) == ("thruster.exhaust_velocity_m_s", True)
    assert first.rank_correlation < -0.99 and not second.significant


def test_runs_whose_tank_lasted_are_counted_and_not_dropped(study):
    lasted = int((study.table.figures["propellant_left_kg"] > 0).sum())
    emptying = study.percentiles["empty_after_days"]
    assert 10 < lasted < RUNS - 10
    assert study.never_empty_runs == emptying["runs_without_value"] == lasted
    assert 0 < emptying["p5"] < 2 and emptying["p95"] is None


def test_every_summary_figure_has_its_percentiles(study):
    summary = study.nominal.as_dict()
    numbers = {key for key, value in summary.items() if isinstance(value, int | float | None)}
    assert (
        numbers - {"tolerance_deg", "air", "reentry_utc", "local_time"} <= study.percentiles.keys()
    )
    assert study.percentiles["final.inclination_deg"]["p50"] == pytest.approx(63.5, abs=0.1)
    assert json.loads(json.dumps(study.as_dict(), allow_nan=False))["runs"] == RUNS


def test_any_run_flies_again_alone(study):
    again = figures_of(fly(study.scenario_of(17)).summary)
    kept = {name: values[16] for name, values in study.table.figures.items()}
    np.testing.assert_equal(kept, {k: math.nan if v is None else v for k, v in again.items()})


def test_a_killed_worker_and_more_workers_change_nothing(scenario, study):
    killed = []

    def kill_a_worker(done):
        if done == 5:
            killed.append(multiprocessing.active_children()[0])
            killed[0].kill()

    assert same(study, montecarlo(scenario, RUNS, workers=2, progress=kill_a_worker))
    assert killed and not multiprocessing.active_children()


def test_a_study_resumes_from_a_journal_that_was_cut_and_saved_again(study, journal, tmp_path):
    lines = journal.read_text().splitlines()
    cut = tmp_path / "cut.jsonl"
    kept = [*lines[:20], "{}", *lines[21:41], lines[41][:200]]
    cut.write_bytes("\r\n".join(kept).encode("utf-8-sig"))
    resumed = montecarlo(study.scenario, RUNS, workers=1, journal=cut)
    assert resumed.resumed_runs == 39 and same(study, resumed)
    assert montecarlo(study.scenario, RUNS, journal=cut).resumed_runs == RUNS
    assert montecarlo(study.scenario, 10, journal=cut).resumed_runs == 10


@pytest.mark.parametrize(
    ("old", "new", "objection"),
    [
        ('"run.seed": 0', '"run.seed": 4', r"another study \(run.seed is 4 there, and 0 here\)"),
        ('"format": 1', '"format": 2', "has format 2"),
        ('"software": "', '"software": "9', "flown by version 9"),
        ('{"kind"', "run,ended", "not a file of saved runs"),
    ],
)
def test_other_runs_are_neither_mixed_in_nor_lost(study, journal, tmp_path, old, new, objection):
    other, text = tmp_path / "other.jsonl", journal.read_text().replace(old, new, 1)
    other.write_text(text)
    with pytest.raises(InputError, match=objection):
        montecarlo(study.scenario, RUNS, journal=other)
    forced = open_journal(other, study.scenario, RUNS, force=True)
    assert other.read_text() == text and not list(forced.saved())
    forced.save(fly_run(study.scenario, 3))
    assert forced.moved_to.read_text() == text
    assert [run.number for run in open_journal(other, study.scenario, RUNS, False).saved()] == [3]


def test_a_resumed_journal_has_one_header_and_one_with_several_opens(study, journal, tmp_path):
    header, *runs = journal.read_text().splitlines(keepends=True)
    for name, before in (("one", [header, runs[0]]), ("several", [header, runs[0], header])):
        (tmp_path / name).write_text("".join(before) + runs[1][:20])
        for number in (2, 3):
            open_journal(tmp_path / name, study.scenario, RUNS, False).save(
                fly_run(study.scenario, number)
            )
        assert (tmp_path / name).read_text().count(header) == before.count(header)
        saved = open_journal(tmp_path / name, study.scenario, RUNS, False).saved()
        assert [run.number for run in saved] == [1, 2, 3]


def test_journals_joined_end_to_end_give_only_this_studys_runs(study, journal, tmp_path):
    header, *runs = journal.read_text().splitlines(keepends=True)
    joined = tmp_path / "joined.jsonl"
    another_study = header.replace('"run.seed": 0', '"run.seed": 4')
    another_build = runs[1].replace('"software": "', '"software": "9')
    joined.write_text("".join([header, runs[0], another_build, another_study, *runs[2:]]))
    saved = open_journal(joined, study.scenario, RUNS, force=False)
    saved.save(fly_run(study.scenario, 9))
    assert [run.number for run in saved.saved()] == [1, 9]


def test_failed_runs_are_reported_with_their_inputs():
    """`track` cannot work where the drawn orbit's ground track does not repeat."""
    values = {"run.days": 2, "dispersions": {"orbit.semi_major_axis_km": 400}}
    study = montecarlo(load_scenario("molniya-track").with_values(values), 12, workers=1)
    assert 0 < len(study.failures) < 12 and study.flown_runs == 12 - len(study.failures)
    failure = study.failures[0]
    with pytest.raises(InputError) as alone:
        fly(study.scenario_of(failure["run"]))
    assert failure["error"] == str(alone.value)
    assert abs(failure["inputs"]["orbit.semi_major_axis_km"] - 26556) > 100
    assert "runs failed" in study.warnings[0]
    files = study_files(study)
    assert "Failed runs" in files["report.html"]
    assert files["runs.csv"].count(",failed,") == len(study.failures)


def test_a_coast_with_no_dispersions_and_angles_at_zero_still_reports():
    values = {"control.law": "none", "run.days": 1, "orbit.raan_deg": 0.1}
    coast = load_scenario("molniya-1966").with_values({**values, "dispersions": {}})
    single = montecarlo(coast, 1)
    assert "no [dispersions]" in single.warnings[0] and "load" not in study_verdict(single)
    assert "Fan chart" in study_files(single)["report.html"]
    node = montecarlo(coast.with_values({"dispersions": {"orbit.raan_deg": 1}}), 20, workers=1)
    spread = node.percentiles["final.raan_deg"]
    assert 1 < spread["p95"] - spread["p5"] < 6


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"runs": 0}, "from 1 to 100,000"),
        ({"runs": 100_001}, "from 1 to 100,000"),
        ({"workers": 0}, "--workers"),
        ({"workers": 100_000}, "--workers"),
        ({"workers": 2, "scheduler": ""}, "not both"),
        ({"confidence": 99}, r"did you mean 0\.99"),
        ({"confidence": math.nan}, "between 0 and 1"),
    ],
)
def test_impossible_options_are_refused(scenario, options, advice):
    with pytest.raises(InputError, match=advice):
        montecarlo(scenario, **{"runs": 5, **options})


@pytest.mark.skipif(os.name == "nt", reason="sends Ctrl-C to a process group")
@pytest.mark.slow
def test_the_command_resumes_after_ctrl_c(scenario, cli, tmp_path):
    (tmp_path / "s.toml").write_text(scenario_text(scenario), encoding="utf-8")
    arguments = ("montecarlo", "s.toml", "--workers", "2", "--out", "study")
    command = [sys.executable, "-m", "stationkeep", *arguments, "--runs", "100000"]
    saved = tmp_path / "study" / "runs.jsonl"
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, **options) as first:
        while first.poll() is None and not (saved.exists() and saved.stat().st_size > 30_000):
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGINT)
        complaint = first.communicate(timeout=120)[1]
    assert first.returncode == 130 and "resumes" in complaint and "Traceback" not in complaint
    assert list(saved.parent.iterdir()) == [saved]

    runs = len(saved.read_text().splitlines()) + 5
    second = cli(*arguments, "--runs", runs, "--json")
    assert json.loads(second.stdout)["runs"] == runs and "of the runs from" in second.stderr
    rows = list(csv.DictReader((saved.parent / "runs.csv").read_text("utf-8-sig").splitlines()))
    assert [int(row["run"]) for row in rows] == list(range(1, runs + 1))
    page = (saved.parent / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Histograms", "Fan chart", "What matters most"))

    alone = cli("montecarlo", "s.toml", "--only", 2, "--json")
    assert json.loads(alone.stdout)["delta_v_m_s"] == float(rows[1]["delta_v_m_s"])
    study = (saved.parent / "scenario.toml").read_bytes()
    over = cli("montecarlo", "s.toml", "--only", 2, "--out", saved.parent, "--force")
    assert over.returncode == 2 and (saved.parent / "scenario.toml").read_bytes() == study


@pytest.mark.parametrize(
    "dispersion", ["thruster.thrust=1", "tank.feed=1", "thruster.thrust_n=big"]
)
def test_the_command_refuses_a_bad_dispersion(cli, dispersion):
    done = cli("montecarlo", "tundra", "--set", f"dispersions.{dispersion}")
    assert done.returncode == 2 and dispersion.partition("=")[0] in done.stderr


def test_the_verdict_names_a_cause_only_for_a_spread_that_shows(study):
    assert "depends most on thruster.exhaust_velocity_m_s" in findings(study)[-1]
    # The tank gives the same Δv at any thrust, and then the node drifts alike.
    values = {"run.days": 4, "dispersions": {"thruster.thrust_n": 0.003}}
    alike = montecarlo(load_scenario("molniya-1966").with_values(values), 12, workers=1)
    assert alike.sensitivities["held_days"][0].significant
    assert "depends most" not in " ".join(findings(alike))


def test_the_report_reads_plainly(study):
    page = study_files(study)["report.html"]
    assert len(study_verdict(study).splitlines()) == 2 and len(repr(study)) < 200
    assert " to ?" not in page and "? to " not in page and "carry no margin" not in page
    assert repr(study.table).startswith("<RunTable: 60 runs")
    assert study.table.to_pandas()["run"].tolist() == list(range(1, RUNS + 1))


def test_under_keep_a_run_holds_only_if_every_limit_does(scenario):
    """Burning at v_opt tilts the orbit by about 0.027° a burn, so four of them pass 0.05°."""
    keep = {"node_deg": {"within": 0.5}, "inclination_deg": {"within": 0.05}}
    study = montecarlo(scenario.with_values({"keep": keep}), 6, workers=1)
    lost = {key: limit["lost_runs"] for key, limit in study.as_dict()["limits"].items()}
    assert study.held_runs == 0 and lost == {"inclination_deg": 6, "node_deg": 0}
    assert "chance of holding the inclination and the node is 0%" in findings(study)[0]
    assert study.percentiles["keep.inclination_deg.max"]["p5"] > 63.45


def test_a_study_that_holds_the_node_and_ruins_the_orbit_is_not_green():
    values = {"run.days": 250, "thruster.exhaust_velocity_m_s": 1e5, "dispersions": {}}
    study = montecarlo(load_scenario("molniya-1966").with_values(values), 1, workers=1)
    assert study.held_runs == 1 and study_page(study).tone == "bad"
    assert "but in the nominal run the inclination went to" in study_verdict(study)


def test_box_is_flown_and_drag_follows_the_drawn_density():
    keep = {"keep": {"argp_deg": {"within": 0.1}}, "control": {"law": "box"}, "run.days": 60}
    boxed = montecarlo(load_scenario("tundra").with_values(keep), 3, workers=1)
    assert boxed.held_runs == 3 and boxed.sample("delta_v_m_s").min() > 0
    assert "Fan chart" in boxed.plots()

    spread = {"environment.density_factor": 0.3, "environment.activity_factor": 0}
    values = {"control.law": "none", "environment.forces": ["drag"], "run.days": 2}
    low = load_scenario("sun-synchronous").with_values({**values, "dispersions": spread})
    study = montecarlo(low, 6, workers=1)
    start_km = study.nominal.initial.semi_major_axis_km
    falls = (start_km - study.sample("final.semi_major_axis_km")) / (
        start_km - study.nominal.final.semi_major_axis_km
    )
    assert falls == pytest.approx(study.table.inputs["environment.density_factor"], rel=0.02)


def test_a_more_active_sun_costs_height_and_a_study_that_leaves_it_out_is_told():
    values = {"control.law": "none", "environment.forces": ["drag"], "run.days": 2}
    low = load_scenario("cubesat", {**values, "tank": {"propellant_kg": 1}, "dispersions": {}})
    sunny = low.with_values({"dispersions": {"environment.activity_factor": 0.3}})
    study = montecarlo(sunny, 5, workers=1)
    by_activity = np.argsort(study.table.inputs["environment.activity_factor"])
    assert (np.diff(study.sample("final.semi_major_axis_km")[by_activity]) < 0).all()
    assert not any("same Sun" in text for text in study.warnings)
    blind = montecarlo(low.with_values({"dispersions": {"spacecraft.area_m2": 0.01}}), 1)
    assert any("same Sun" in text for text in blind.warnings)

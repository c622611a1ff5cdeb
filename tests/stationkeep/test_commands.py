"""init, simulate and plan, as a user meets them."""

import csv
import json
import tomllib
from datetime import datetime

import pytest

import stationkeep
from stationkeep.cli import console
from stationkeep.formats.scenario_file import builtin_names

FILES = {"report.html", "summary.json", "history.csv", "burns.csv", "scenario.toml"}
NOISY = ("tundra", "--set", "run.days=20", "--set", "navigation.position_sigma_km=1")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", builtin_names())
def test_init_prints_a_scenario_that_loads(run, tmp_path, name):
    text = run("init", name).stdout
    (tmp_path / "mine.toml").write_text(text, "utf-8")
    assert "#" in text
    assert stationkeep.load_scenario(tmp_path / "mine.toml") == stationkeep.load_scenario(name)
    assert name in run("init", "--list").stdout.split()


def test_simulate_opens_with_the_verdict_and_writes_nothing(run, tmp_path):
    result = run("simulate", "molniya-1966")
    assert result.stdout.startswith("Held the node for ")
    assert "the tank was empty after 2." in result.stdout.splitlines()[0]
    assert "Warning: " in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_files_agree_with_the_summary(run, tmp_path):
    summary = json.loads(run("simulate", "molniya-1966", "--json", "--out", "a").stdout)
    assert set(contents(tmp_path / "a")) == FILES
    assert json.loads((tmp_path / "a/summary.json").read_text()) == summary
    burns, history = table(tmp_path / "a/burns.csv"), table(tmp_path / "a/history.csv")
    assert len(burns) == summary["burns"]
    assert sum(float(burn["delta_v_m_s"]) for burn in burns) == pytest.approx(8.504, abs=1e-3)
    assert float(history[-1]["node_error_deg"]) == summary["node_error_deg"]


def test_the_same_seed_gives_the_same_bytes_in_another_process(run, cli, tmp_path):
    run("simulate", *NOISY, "--out", "a")
    assert cli("simulate", "a/scenario.toml", "--out", "b").returncode == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    other = json.loads(run("simulate", *NOISY, "--set", "run.seed=7", "--json").stdout)
    assert other != json.loads((tmp_path / "a/summary.json").read_text())


@pytest.mark.parametrize(
    "command",
    [
        ("simulate", "molniya-1966", "--set", "run.days=1"),
        ("plan", "molniya-1966", "--burns", 1),
        ("compare", "molniya-1966", "--set", "run.days=1", "--workers", 1),
        ("passes", "molniya-track", "--set", "run.days=1"),
        ("article",),
    ],
    ids=lambda command: command[0],
)
def test_every_file_is_checked_before_the_run(run, tmp_path, monkeypatch, command):
    run(*command, "--out", "a")
    monkeypatch.setattr("stationkeep.cli.console.note_if_compiling", lambda: pytest.fail("flew"))
    for name in contents(tmp_path / "a"):
        (tmp_path / name).mkdir()
        (tmp_path / name / name).write_text("mine")
        with pytest.raises(stationkeep.InputError, match=name):
            run(*command, "--out", name)


def test_an_ephemeris_is_replaced_only_with_force(run, tmp_path):
    (tmp_path / "path.oem").write_text("mine")
    arguments = ("simulate", "molniya-1966", "--set", "run.days=1", "--oem", "path.oem")
    with pytest.raises(stationkeep.InputError, match="--force"):
        run(*arguments)
    run(*arguments, "--force")
    assert (tmp_path / "path.oem").read_text().startswith("CCSDS_OEM_VERS")


def test_plan_lists_burns_an_orbit_apart_centred_on_v_opt(run, tmp_path):
    plan = json.loads(run("plan", "molniya-1966", "--burns", 3, "--json", "--opm", "b.opm").stdout)
    assert (plan["v_opt_deg"], plan["f_opt"]) == pytest.approx((188.2535, 3.4830), abs=1e-4)
    _, second, third = plan["burns"]
    assert third["delta_v_m_s"] == pytest.approx(1.911, rel=0.03)
    epoch = tomllib.loads(run("init").stdout)["orbit"]["epoch"]
    centre_s = (datetime.fromisoformat(second["start_utc"]) - epoch).total_seconds()
    centre_s += second["duration_s"] / 2
    assert (centre_s + 43_175 / 2) % 43_175 == pytest.approx(25_970, abs=60)
    assert third["start_s"] - second["start_s"] == pytest.approx(43_175, abs=60)
    assert (tmp_path / "b.opm").read_text().count("MAN_EPOCH_IGNITION") == 3


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("run.days=365", "the tank runs dry"),
        ("run.days=1", "run.days = 1"),
        ("control.law=none", "never fires"),
    ],
)
def test_plan_says_why_fewer_burns_come(run, setting, reason):
    result = run("plan", "molniya-1966", "--burns", 50, "--set", setting)
    assert "of the 50 burns" in result.stderr
    assert reason in result.stderr


def test_the_first_compile_is_announced_apart_from_the_result(run, monkeypatch):
    monkeypatch.setattr("controller.dynamics.compiling.is_compiled", lambda: False)
    console.note_if_compiling.cache_clear()
    result = run("simulate", "molniya-1966", "--set", "run.days=1", "--json")
    assert result.stderr.startswith("Compiling")
    assert json.loads(result.stdout)["days"] == 1


def test_an_oem_too_long_is_refused_before_the_flight(run, monkeypatch):
    monkeypatch.setattr("sim.flight.mission.fly", lambda *_, **__: pytest.fail("it flew"))
    with pytest.raises(stationkeep.InputError, match=r"set run\.days below 1,\d{3},"):
        run("simulate", "sun-synchronous", "--set", "run.days=3650", "--oem", "long.oem")

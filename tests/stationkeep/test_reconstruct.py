"""The `reconstruct` command, and the files that it reads and writes."""

import json
from pathlib import Path

import numpy as np
import pytest

import stationkeep
from stationkeep.formats.burn_log import read_burn_log
from stationkeep.formats.track_file import read_track
from tests.stationkeep.formats import ephemerides
from tests.stationkeep.formats.samples import refusal, saved

MINUTES = range(0, 1200, 60)
LOG = "start_utc,duration_s,delta_v_m_s,radial,along_track,normal\n"
LOG += "2026-03-13T10:00:05Z,2.5,0.01,0,2,0\n"


def test_a_flights_own_files_show_its_weak_thruster(run, parse):
    weak = ("--set", "thruster.thrust_n=0.93", "--set", "beliefs.thruster.thrust_n=1")
    run(
        "simulate", "molniya-1966", "--set", "run.days=2", *weak, "--oem", "a.oem", "--out", "flown"
    )
    files = ("--track", "a.oem", "--burns", "flown/burns.csv", "--out", "week")
    found = json.loads(run("reconstruct", "molniya-1966", *files, "--json").stdout)
    flown = json.loads(Path("flown/summary.json").read_text())
    assert found == json.loads(Path("week/summary.json").read_text())
    assert found["thrust_scale"] == pytest.approx(0.93, abs=0.005)
    assert found["propellant_kg"] == pytest.approx(flown["propellant_left_kg"], abs=0.005)
    assert len(found["burns"]) == flown["burns"] == len(read_burn_log(Path("week/burns.csv")))
    page = parse(Path("week/report.html").read_text("utf-8"))
    assert "Logged burn" in page.text and "Along-track, m" in page.text
    onward = stationkeep.load_scenario("week/scenario.toml")
    assert onward.orbit.epoch == found["end_utc"] and onward.run.days == pytest.approx(363.25)
    reference = (Path(__file__).parents[2] / "docs/reference/service-commands.md").read_text(
        "utf-8"
    )
    keys = {*found, *found["burns"][0], *found["thrusters"][0]}
    assert {key for key in keys if f"`{key}`" not in reference} == {"thrusters"}


def test_each_format_gives_the_same_track(tmp_path):
    before = ephemerides.segment(MINUTES[:14], usable_s=(0, 600))
    after = ephemerides.segment(MINUTES[6:], usable_s=(600, 1140))
    wrong = before.replace(ephemerides.numbers(720), ephemerides.numbers(720, 9000))
    texts = ephemerides.oem(after, wrong), ephemerides.operators_text(MINUTES)
    oem, text = (read_track(saved(tmp_path / "track", text)) for text in texts)
    assert oem.times_s == pytest.approx(MINUTES, abs=1e-5) and oem.epoch == "2026-03-01T00:00:00Z"
    assert oem.states == pytest.approx(text.states, abs=1e-3) and not oem.earth_fixed

    precise = read_track(saved(tmp_path / "track", ephemerides.sp3(MINUTES, missing=(60,))))
    lines = (
        json.dumps(
            {"gps_s": 2408 * 604800 + t + 9, "fix_gps_s": 2408 * 604800 + t, "position_m": p}
        )
        for t, p in ((t, list(1e3 * ephemerides.earth_fixed_km(t, 7000)[0])) for t in MINUTES)
    )
    fixes = read_track(saved(tmp_path / "track", "\n".join(lines) + '\n{"gps_s": 14'))
    assert fixes.epoch == precise.epoch == "2026-02-28T23:59:42Z" and fixes.earth_fixed
    assert np.delete(fixes.states, 1, 0)[:, :3] == pytest.approx(precise.states[:, :3], abs=1e-3)
    assert "from line 21" in fixes.notes[0]


def test_which_satellite(tmp_path):
    path = saved(tmp_path / "track", ephemerides.sp3(MINUTES, {"G01": 7000, "G02": 8000}))
    assert "give --object one of G01, G02" in refusal(read_track, path)
    for track in (read_track(path, "g02"), read_track(path, None, "SP3 of G02 in old.sp3")):
        assert np.linalg.norm(track.states[0, :3]) == pytest.approx(8e6)
    assert "give object one of" in refusal(stationkeep.reconstruct, "cubesat", track=path)
    assert "holds no track" in refusal(read_track, saved(tmp_path / "track", LOG))
    assert "give a path" in refusal(stationkeep.reconstruct, "cubesat", track=path, burns=3)


def test_a_log_as_a_spreadsheet_saves_it(tmp_path):
    clean = read_burn_log(saved(tmp_path / "log", LOG))
    assert clean[0][:4] == ("2026-03-13T10:00:05Z", 2.5, 0.01, (0, 1, 0))
    text = (
        LOG.replace(",", ";")
        .replace(".", ",")
        .replace("2026-03-13T10:00:05Z", "13.03.2026 10:00:05")
    )
    assert read_burn_log(saved(tmp_path / "log", "Burns of March\n" + text + text)) == clean
    assert read_burn_log(saved(tmp_path / "log", LOG.partition("\n")[0])) == []


@pytest.mark.parametrize(
    ("sound", "wrong", "words"),
    [
        ("start_utc", "time", 'no column "start_utc"'),
        ("2026-03-13T10:00:05Z", "03/04/2026 10:00:05", "line 2: start_utc is"),
        ("T10:00:05Z", "", "line 2: start_utc is"),
        ("0.01", "-0.01", "line 2: delta_v_m_s is -0.01"),
        ("2.5,0.01", ",", "line 2: the burn has neither"),
    ],
)
def test_a_faulty_log(tmp_path, sound, wrong, words):
    assert words in refusal(read_burn_log, saved(tmp_path / "log", LOG.replace(sound, wrong)))

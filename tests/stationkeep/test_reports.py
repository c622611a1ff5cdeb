import csv
import os
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure

import stationkeep
from stationkeep.reports.inputs import input_sections
from stationkeep.reports.mission.plots import draw_curve
from stationkeep.reports.mission.verdict import verdict
from stationkeep.reports.page import Page, Plot

AWKWARD = ["<script>alert(1)</script>", "=1+1", r"$\frac{$ [/red] {{7*7}}", "_Молния 東京"]


def report_of(result, folder):
    return stationkeep.write_report(result, folder).read_text("utf-8")


def test_the_report_of_a_real_satellite_opens_in_a_browser(run, tmp_path, shared_data, parse):
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not installed")
    orbit_file = f"orbit.file={shared_data / 'satellites/start.tle'}"
    printed = run(
        "simulate", "tundra", "--set", orbit_file, "--set", "orbit.object=7780", "--out", "r"
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update --enable-logging=stderr"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # Chromium will not start as root without it
    shot, url = tmp_path / "shot.png", (tmp_path / "r/report.html").as_uri()
    browser = subprocess.run(
        [
            chromium,
            *flags.split(),
            f"--user-data-dir={tmp_path / 'profile'}",
            "--window-size=1000,3000",
            f"--screenshot={shot}",
            "--dump-dom",
            url,
        ],
        capture_output=True,
        encoding="utf-8",
        timeout=240,
        check=True,
    )
    page = parse(browser.stdout)
    assert printed.stdout.splitlines()[0] in page.texts
    assert page.tags.count("svg") == 4
    assert ":CONSOLE" not in browser.stderr  # where a blocked request or a broken path shows

    from matplotlib.image import imread

    pixels = (imread(shot)[800:, :, :3] * 255).round()
    assert (pixels == (0x00, 0x72, 0xB2)).all(axis=2).sum() > 500  # the curves, in their blue


def test_the_report_is_offline_and_in_order(tmp_path, parse):
    flight = stationkeep.simulate("molniya-1966", {"run.days": 20})
    page = parse(report_of(flight, tmp_path))
    assert all(link.startswith(("#", "data:")) for link in page.links)
    order = [
        verdict(flight.summary),
        flight.summary.warnings[0],
        "Free drift",
        "In the tank (kg)",
        "Perigee height (km)",
        "First burn",
        "Assumptions",
        "The scenario as run",
    ]
    places = [page.texts.index(text) for text in order]
    assert places == sorted(places)


def test_the_assumptions_tell_of_a_receiver():
    receiver = {"source": "gnss", "position_sigma_km": 0.01, "every_s": 30, "outages": [[1, 2.5]]}
    scenario = stationkeep.load_scenario("cubesat", {"navigation": receiver})
    (words,) = (text for text in input_sections(scenario)[1].items if "GNSS" in text)
    assert "every 30 s" in words and "from day 1 to 2.5" in words and "m/s" not in words


def test_names_stay_text(tmp_path, parse):
    stations = [{"name": name, "latitude_deg": 60, "longitude_deg": 300} for name in AWKWARD]
    overrides = {"name": AWKWARD[0], "stations": stations, "run.days": 2}
    page = parse(report_of(stationkeep.passes("molniya-1966", overrides), tmp_path))
    assert "script" not in page.tags
    for name in AWKWARD:
        assert page.texts.count(name) >= 4  # both tables, the legend and the map
    with (tmp_path / "passes.csv").open(encoding="utf-8-sig") as file:
        names = {row["station"] for row in csv.DictReader(file)}
    assert names == {*AWKWARD, "'=1+1"} - {"=1+1"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "overrides", "said"),
    [
        ("tundra", {"run.days": 0.001}, "for 0.001 days"),
        ("tundra", {"run.days": 3, "tank.propellant_kg": 0}, "empty"),
        ("molniya-track", {"run.days": 30}, "Held the apogee's longitude"),
        (
            "tundra",
            {
                "run.days": 3,
                "control.law": "none",
                "orbit.inclination_deg": 0,
                "orbit.eccentricity": 0,
            },
            "the orbit's pole moved",
        ),
        (
            "sun-synchronous",
            {"orbit.semi_major_axis_km": 6560, "orbit.eccentricity": 0},
            "re-entered",
        ),
    ],
)
def test_unusual_flights_get_a_report(tmp_path, parse, name, overrides, said):
    assert said in parse(report_of(stationkeep.simulate(name, overrides), tmp_path)).text


def test_a_log_axis_has_plain_numbers(parse):
    plot = Plot("Log", lambda figure: figure.subplots().loglog([1, 100], [2, 4]))
    page = parse(Page("t", "s", "v", sections=[plot]).html())
    assert {"10", "100", "3"} <= set(page.texts)
    assert "$" not in page.text


def test_each_limit_has_a_panel_with_its_band_and_the_free_drift():
    keep = {"eccentricity": {"max": 0.29}, "argp_deg": {"within": 0.5}}
    plots = stationkeep.simulate("tundra", {"keep": keep, "run.days": 60}, law="box").plots()
    assert "Where to burn" not in plots
    for title in ("Eccentricity", "Argument of perigee"):
        labels = plots[title].axes[0].get_legend_handles_labels()[1]
        assert labels == ["Free drift", "As flown", "Allowed"]


def test_a_circle_has_its_size_and_shape_plotted_and_no_perigee_argument():
    plots = stationkeep.simulate("sun-synchronous", {"run.days": 3}).plots()
    titles = [axes.get_title("left") for axes in plots["What becomes of the orbit"].axes]
    assert titles[:3] == ["Semi-major axis (km)", "Eccentricity", "Inclination (°)"]
    assert "perigee" not in " ".join(titles)


def test_a_long_curve_is_thinned_to_its_extremes():
    values = np.random.default_rng(1).normal(size=100_000)
    axes = Figure().subplots()
    draw_curve(axes, np.arange(len(values)), values, "black")
    drawn = axes.lines[0].get_ydata()
    assert len(drawn) < 4000 and (drawn.min(), drawn.max()) == (values.min(), values.max())

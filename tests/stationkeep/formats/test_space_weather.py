"""`environment.space_weather`: CelesTrak's file, as served and as people save it."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.earth import DAY_S
from controller.errors import InputError
from sim.orbit.environment import environment_of
from stationkeep.formats.scenario_file import load_scenario, parse_scenario, scenario_text
from stationkeep.formats.space_weather import read_space_weather

HEADER = "DATE,BSRN,AP_AVG,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE"


def lines(first="2030-01-20", days=40, form="%Y-%m-%d"):
    start = datetime.date.fromisoformat(first)
    return [
        f"{start + datetime.timedelta(n):{form}},2622,{n % 30},{100.5 + n % 50},99.0,OBS"
        for n in range(days)
    ]


def fixed_columns():
    """The older layout, of the rows of `lines(days=15)` and two forecasts."""

    def row(date, ap, flux, qualifier=" 0"):
        indices = " " * 70 if ap is None else f"{' 20' * 8} 160{'   7' * 8}{ap:4d} 0.4 2"
        return f"{date} 2622  1{indices} 100  99.0{qualifier}  99.0  99.0{flux:6.1f}  98.0  98.0\n"

    days = [f"2030 01 {n}" for n in range(20, 32)] + [f"2030 02 0{n}" for n in (1, 2, 3)]
    observed = "".join(row(day, n, 100.5 + n) for n, day in enumerate(days))
    sections = {
        "OBSERVED": observed,
        "DAILY_PREDICTED": row("2030 02 04", 5, 120, "  "),
        "MONTHLY_PREDICTED": row("2030 03 01", None, 130, "  "),
    }
    return "DATATYPE CssiSpaceWeather\nVERSION 1.2\n# yy mm dd BSRN ND Kp\n" + "".join(
        f"NUM_{name}_POINTS 1\nBEGIN {name}\n{rows}END {name}\n" for name, rows in sections.items()
    )


def saved(folder, rows, header=HEADER):
    (folder / "SW-All.csv").write_text("\n".join([header, *rows]))
    return folder / "SW-All.csv"


def loaded(path, epoch, days):
    values = {"environment.space_weather": str(path), "orbit.epoch": epoch, "run.days": days}
    scenario = load_scenario("sun-synchronous", values)
    return scenario, environment_of(scenario, days * DAY_S)


def test_the_published_file_with_its_forecasts(shared_data):
    _, environment = loaded(shared_data / "SW-All-tail.csv", "2025-01-01", 7000)
    weather = environment.weather()

    def on(date):
        return weather[(datetime.date.fromisoformat(date) - datetime.date(2025, 1, 1)).days]

    assert on("2025-11-19")[[0, 2]] == pytest.approx([120.1, 2])  # the flux is the last day's
    assert on("2026-02-25") == pytest.approx([117.4, 134.8, 20], abs=0.5)
    assert on("2026-06-16")[0] == pytest.approx(126.5, abs=0.1)
    assert on("2041-09-16")[0] == pytest.approx(68.9, abs=0.1)
    assert 5 < on("2035-01-01")[2] < 25  # the file has no Ap there
    assert environment.air_words(7000 * DAY_S).startswith(
        "NRLMSISE-00 under the recorded Sun until 2025-11-16, then the record in SW-All-tail.csv "
        "until 2026-02-23, then the forecast in SW-All-tail.csv until 2041-10-31, then a mean solar"
    )


def test_the_scenario_as_run_needs_the_file_no_more(tmp_path):
    scenario, _ = loaded(saved(tmp_path, lines()), "2030-01-25", 10)
    (tmp_path / "SW-All.csv").unlink()
    assert parse_scenario(scenario_text(scenario)) == scenario
    assert scenario.with_values({"run.days": 5}).environment == scenario.environment


def test_old_days_are_kept_as_monthly_means(tmp_path):
    record = read_space_weather(saved(tmp_path, lines("2030-01-01", 3000)))
    assert record.rows.startswith("2030-01-01 31 115.5 14.0; 2030-02-01 28 ")
    assert record.rows.count(";") < 500


def test_what_the_built_in_record_holds_is_not_carried_twice(shared_data):
    assert read_space_weather(shared_data / "space-weather.csv").rows.startswith("2025-02-01 1 ")


@pytest.mark.parametrize("form", ["%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d %b %Y", "%Y/%m/%d 00:00"])
@pytest.mark.parametrize("first", ["2030-01-20", "2030-03-01"])
def test_a_spreadsheets_copy_reads_the_same(tmp_path, form, first):
    days = 40 if first.endswith("20") else 12  # there, each date alone could be read in two ways
    clean = read_space_weather(saved(tmp_path, lines(first, days)))
    rows = [row.replace(",", ";").replace(".5;", ",5;") for row in lines(first, days, form)]
    assert read_space_weather(saved(tmp_path, rows[::-1], HEADER.replace(",", ";"))) == clean


def test_an_observation_overrules_the_forecast_of_an_older_file(tmp_path):
    clean = read_space_weather(saved(tmp_path, lines()))
    older = [HEADER, "2030-01-25,2622,50,250,250,PRD", "2030-02-01,2622,,250,250,PRM"]
    assert read_space_weather(saved(tmp_path, lines() + older)) == clean


def test_monthly_rows_stay_forecasts_without_the_column_that_says_so(tmp_path):
    rows = [*lines(), *(f"2030-{month:02}-01,2622,,120,120,PRM" for month in (4, 5, 6))]
    clean = read_space_weather(saved(tmp_path, rows))
    header, *cut = (row.rpartition(",")[0] for row in (HEADER, *rows))
    assert read_space_weather(saved(tmp_path, cut, header)) == clean
    assert clean.observed_until == "2030-02-28" and "2030-06-01 30 120.0" in clean.rows


def test_the_older_layout_of_fixed_columns(tmp_path):
    forecasts = ["2030-02-04,1,5,120,99,PRD", "2030-03-01,1,,130,99,PRM"]
    clean = read_space_weather(saved(tmp_path, lines(days=15) + forecasts))
    assert read_space_weather(saved(tmp_path, [], fixed_columns())) == clean
    with pytest.raises(InputError, match="line 6: it is not a whole row"):
        read_space_weather(saved(tmp_path, [], fixed_columns().replace("  98.0\n", "\n", 1)))


def test_monthly_rows_on_any_day_last_until_the_next_row(tmp_path):
    months = [f"2030-{day},1,8,{flux},99,PRM" for day, flux in (("03-01", 90), ("03-15", 95))]
    record = read_space_weather(saved(tmp_path, lines() + months))
    assert record.rows.endswith("; 2030-03-01 14 90.0 8.0; 2030-03-15 17 95.0 8.0")


def test_a_forecast_that_lost_its_mark_is_no_observation(tmp_path):
    rows = [*lines(), "2030-03-01,1,5,99,99,PRD", "2030-03-02,1,5,99"]
    assert read_space_weather(saved(tmp_path, rows)).observed_until == "2030-02-28"


@pytest.mark.parametrize("newer", [[], lines("2025-01-01", 10)])
def test_what_was_observed_beats_any_forecast_of_it(tmp_path, newer):
    """A file of 2022, alone or joined to a newer one, forecast a Sun far too quiet for 2024."""
    months = np.arange("2022-03", "2025-02", dtype="datetime64[M]")
    rows = lines("2022-01-01") + [f"{month}-01,1,,128,128,PRM" for month in months] + newer
    _, environment = loaded(saved(tmp_path, rows), "2024-06-01", 90)
    # The observed means of June, July and August 2024 were 184, 196 and 246.
    assert 184 < environment.weather()[:, 0].mean() < 246
    assert "under the recorded Sun (" in environment.air_words(90 * DAY_S)


def test_a_radio_burst_does_not_heat_the_air(tmp_path):
    rows = lines()
    rows[10] = rows[10].replace("110.5", "938.6")
    assert loaded(saved(tmp_path, rows), "2030-01-25", 10)[1].weather()[:, 0].max() < 120


@pytest.mark.parametrize(
    ("rows", "header", "words"),
    [
        (lines(), HEADER.replace("F10.7_OBS", "FLUX"), 'no column "F10.7_OBS"'),
        ([*lines(), "2030-13-45,1,5,100,100,OBS"], HEADER, 'line 42: DATE is "2030-13-45"'),
        ([*lines(), "2030-03-01,1,5,-1,100,OBS"], HEADER, "line 42: F10.7_OBS is -1"),
        ([*lines(), "2030-03-01,1,5,1"], HEADER, "line 42: F10.7_OBS is 1"),
        (lines() + lines("2035-01-01"), HEADER, "no flux between 2030-02-28 and 2035-01-01"),
        (["2030-03-01,1,5,,,OBS"], HEADER, "no day with a value"),
        ([*lines(), "2030-03-01,1,5,99,99,PRN"], HEADER, 'line 42: F10.7_DATA_TYPE is "PRN"'),
        (["45978,1,5,99,99,OBS"], HEADER, "as a spreadsheet counts days"),
        ([], HEADER, "no day with a value"),
    ],
)
def test_refusals(tmp_path, rows, header, words):
    with pytest.raises(InputError, match=r"environment\.space_weather: .*SW-All\.csv") as refusal:
        loaded(saved(tmp_path, rows, header), "2030-01-25", 10)
    assert words in str(refusal.value)


@settings(max_examples=60)
@given(st.integers(0, 9), st.integers(0, 5), st.text("0123456789-./e jan", max_size=11))
def test_any_cell_gives_weather_or_a_message(tmp_path_factory, row, column, cell):
    rows = [line.split(",") for line in lines(days=10)]
    rows[row][column] = cell
    path = saved(tmp_path_factory.mktemp("weather"), map(",".join, rows))
    try:
        _, environment = loaded(path, "2030-01-25", 10)
    except InputError:
        return
    assert np.isfinite(environment.weather()).all()

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import InputError
from stationkeep import load_scenario
from stationkeep.formats.calibration import (
    KEYS,
    TIMES,
    Calibration,
    calibration_text,
    read_calibration,
)
from stationkeep.formats.scenario_file import builtin_text

# As the first release wrote it. It must read the same for ever.
FORMAT_1 = """format = 1
[thruster]
thrust_n = 0.5
[valve]
rise_ms = 2
[sigmas]
"valve.rise_ms" = 0.01
[about]
source = "mock rig"
warnings = []
"""


@pytest.mark.parametrize(
    "saved",
    [
        FORMAT_1.encode(),
        FORMAT_1.replace("\n", "\r\n").encode("utf-16"),
        FORMAT_1.replace("rise_ms", "Rise_MS").encode("utf-8-sig"),
        FORMAT_1.replace('"valve.rise_ms"', "valve.rise_ms").encode(),
    ],
)
def test_reads_format_1_however_it_was_saved(tmp_path, saved):
    (tmp_path / "valve.toml").write_bytes(saved)
    assert read_calibration(tmp_path / "valve.toml") == Calibration(
        {"thruster.thrust_n": 0.5, "valve.rise_ms": 2.0}, {"valve.rise_ms": 0.01}
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "has format 3"),
        ("format = 1", "", "no format line"),
        ("rise_ms = 2", "rize_ms = 2", "did you mean valve.rise_ms"),
        ("rise_ms = 2", "rise_ms = -2", "valve.rise_ms is -2"),
        ("rise_ms = 2", "rise_ms = nan", "finite"),
        ("rise_ms = 2", 'rise_ms = "2"', "plain number"),
        ("rise_ms = 2", "", "sigma for valve.rise_ms but no value"),
        ("0.5", "0", "above 0"),
        ("0.5", "0,5", "line 3"),
    ],
)
def test_a_bad_file_names_itself_and_the_fix(tmp_path, old, new, message):
    (tmp_path / "valve.toml").write_text(FORMAT_1.replace(old, new))
    with pytest.raises(InputError, match=f"valve.toml.*{message}"):
        read_calibration(tmp_path / "valve.toml")


@given(st.dictionaries(st.sampled_from(KEYS), st.floats(1e-9, 1e6), min_size=1), st.text())
def test_what_is_written_reads_back(tmp_path_factory, values, source):
    calibration = Calibration(values, {key: value / 7 for key, value in values.items()})
    path = tmp_path_factory.getbasetemp() / "valve.toml"
    path.write_text(calibration_text(calibration, {"source": source}), encoding="utf-8")
    assert read_calibration(path) == calibration


# With what a slow sensor and a weighed tank give. It too must read the same for ever.
FORMAT_2 = """format = 2
[thruster]
thrust_n = 0.5
exhaust_velocity_m_s = 612.5
[valve]
lost_time_ms = 6.5
[sigmas]
"thruster.exhaust_velocity_m_s" = 4.0
"valve.lost_time_ms" = 0.3
"""
UNTYPED = dict.fromkeys(("thruster.thrust_n", "thruster.exhaust_velocity_m_s", *TIMES))


def loaded(tmp_path, text, **overrides):
    (tmp_path / "valve.toml").write_text(text)
    overrides = UNTYPED | {"valve.calibration": str(tmp_path / "valve.toml")} | overrides
    return load_scenario("tundra", overrides)


@pytest.mark.parametrize(("lost_ms", "delays_ms"), [(6.5, (6.5, 0)), (-20, (0, 20))])
def test_format_2_gives_exhaust_velocity_and_one_delay_that_loses_as_much(
    tmp_path, lost_ms, delays_ms
):
    text = FORMAT_2.replace("6.5", str(lost_ms))
    scenario = loaded(tmp_path, text, **{"dispersions.calibration": True})
    assert (scenario.valve.open_delay_ms, scenario.valve.close_delay_ms) == delays_ms
    assert scenario.thruster.exhaust_velocity_m_s == 612.5
    assert len(scenario.dispersions.keys() & {*UNTYPED}) >= 2


def test_a_thruster_that_was_measured_whole_needs_no_table(tmp_path):
    (tmp_path / "valve.toml").write_text(FORMAT_2)
    text = re.sub(
        r"(?ms)^\[(thruster|valve|dispersions)\].*?(?=^\[|\Z)", "", builtin_text("tundra")
    )
    (tmp_path / "mission.toml").write_text(text + '[valve]\ncalibration = "valve.toml"\n')
    thruster = load_scenario(tmp_path / "mission.toml").thruster
    assert (thruster.thrust_n, thruster.exhaust_velocity_m_s) == (0.5, 612.5)


def test_what_the_scenario_gives_wins_however_it_is_spelt(tmp_path):
    scenario = loaded(tmp_path, FORMAT_2, **{"thruster.isp_s": 50, "valve.rise_ms": 3})
    assert scenario.thruster.isp_s == pytest.approx(50)
    assert (scenario.valve.open_delay_ms, scenario.valve.rise_ms) == (0, 3)


def test_a_file_with_only_the_first_formats_keys_is_written_in_that_format():
    assert "format = 1" in calibration_text(Calibration({"thruster.thrust_n": 1.0}, {}), {})

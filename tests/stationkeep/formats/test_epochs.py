import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.dynamics.epochs import (
    epoch_from,
    normal_epoch,
    sidereal_angle_rad,
    tt_julian,
    utc_text,
)
from stationkeep.formats.scenario_file import parse_scenario
from tests.stationkeep.formats.samples import SCENARIO, TIMESCALE, refusal

pytestmark = pytest.mark.filterwarnings("error")


def epoch_of(toml_value):
    return parse_scenario(SCENARIO.replace("2026-01-01T00:00:00Z", toml_value)).orbit.epoch


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    ("typed", "utc"),
    [
        ("2026-03-01", "2026-03-01T00:00:00Z"),
        ("2026-03-01T12:30:05", "2026-03-01T12:30:05Z"),
        ("2026-03-01 12:30:05Z", "2026-03-01T12:30:05Z"),
        ("2026-03-01t12:30:05.250z", "2026-03-01T12:30:05.25Z"),
        ("2026-03-01T12:30", "2026-03-01T12:30:00Z"),
        ("2026-03-01T01:00:00+05:30", "2026-02-28T19:30:00Z"),
        ("2026-03-01T20:00:00-0800", "2026-03-02T04:00:00Z"),
        ("2024-060", "2024-02-29T00:00:00Z"),
        ("2024-366T23:00:00Z", "2024-12-31T23:00:00Z"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:59:60Z"),
        ("2017-01-01T00:59:60.5+01:00", "2016-12-31T23:59:60.5Z"),
        ("1957-10-04T19:28:34Z", "1957-10-04T19:28:34Z"),
        ("2100-12-31T23:59:59Z", "2100-12-31T23:59:59Z"),
    ],
)
def test_forms(typed, utc, quote):
    assert epoch_of(quote + typed + quote) == utc
    assert 0 <= sidereal_angle_rad(utc) < 6.2832


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ('"01/02/2026"', "year first"),
        ("2026", "year first"),
        ("12:00:00", "year first"),
        ("2026-02-30", "calendar"),
        ('"2026-366"', "calendar"),
        ('"2026-01-01T25:00:00"', "calendar"),
        ("2025-12-31T23:59:60Z", "no leap second"),
        ("2016-12-31T23:59:61Z", "no leap second"),
        ("2016-12-31T12:00:60Z", "no leap second"),
        ("1956-12-31", "1957 to 2100"),
        ("2101-01-01", "1957 to 2100"),
    ],
)
def test_refusals(typed, cause):
    message = refusal(epoch_of, typed)
    assert "orbit.epoch" in message and cause in message


def test_a_leap_second_is_counted():
    assert utc_text("2016-12-31T23:59:59Z", [0, 1, 2], decimals=0) == [
        "2016-12-31T23:59:59Z",
        "2016-12-31T23:59:60Z",
        "2017-01-01T00:00:00Z",
    ]
    expected = TIMESCALE.utc(2016, 12, 31, 23, 59, 60.5).tt
    assert sum(tt_julian("2016-12-31T23:59:60.5Z")) == pytest.approx(expected, abs=1e-3 / 86400)


def test_a_day_on_which_early_utc_stepped_by_a_tenth_of_a_second():
    assert utc_text("1965-06-30T23:00:00Z", 0) == ["1965-06-30T23:00:00.000Z"]


@given(st.datetimes(datetime.datetime(1957, 1, 1), datetime.datetime(2100, 12, 31)))
def test_any_time_comes_back_from_terrestrial_time(time):
    assert utc_text(normal_epoch(time), 0, 6) == [f"{time.isoformat(timespec='microseconds')}Z"]


@pytest.mark.parametrize(
    ("system", "ahead_of_utc_s"),
    [
        ("utc", 0),
        ("TAI", 33),
        ("GPS", 14),
        ("TT", 65.184),
        ("TDB", 65.184 + 0.00085),  # 1.657 ms times the sine of the Earth's mean anomaly, 149°
        ("TCG", 65.184 + 6.969290134e-10 * 10745 * 86400),  # its rate, since 1977
        ("TCB", 65.184 + 0.00085 + 1.550519768e-8 * 10745 * 86400),
    ],
)
def test_time_systems(system, ahead_of_utc_s):
    utc = datetime.datetime.fromisoformat(epoch_from("2006-06-03T00:00:00", system))
    gap = datetime.datetime(2006, 6, 3, tzinfo=datetime.UTC) - utc
    assert gap.total_seconds() == pytest.approx(ahead_of_utc_s, abs=1e-4)

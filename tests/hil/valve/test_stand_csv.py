from contextlib import suppress
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.errors import InputError
from stationkeep.formats.stand_file import LogOptions, read_stand_log
from stationkeep.formats.timestamps import seconds_from_stamps
from tests.hil.valve.stands import fitted

NAMES = ("time", "thrust", "valve")
TIMES_S = [0.0, 0.25, 0.5, 1.0]
THRUSTS_N = [0.0, 0.5, 1.25, 0.0]
COMMANDED = [False, True, True, False]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", thrust_unit="n", time_unit=None):
        path = tmp_path / "prüfstand 1.csv"
        path.write_bytes(text.encode(encoding))
        return read_stand_log(
            path, LogOptions(*NAMES, thrust_unit=thrust_unit, time_unit=time_unit)
        )

    return read


def table(times=TIMES_S, thrusts=THRUSTS_N, commands=(0, 1, 1, 0), header="time,thrust,valve"):
    rows = zip(times, thrusts, commands, strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


SAVED = {
    "clean": (table(), {}),
    "German spreadsheet": (
        "Prüfstand 3\r\n\r\nTime;Thrust;Valve\r\nms;N;\r\n0;0;0\r\n250;0,5;1\r\n;;\r\n"
        "500;1,25;1\r\n1000;0;0\r\n",
        {"encoding": "cp1252"},
    ),
    "Unicode text": (table().replace(",", "\t"), {"encoding": "utf-16"}),
    "units in the names": (
        table([0, 250e3, 500e3, 1e6], [0, 500, 1250, 0], header="Time (µs),Thrust [mN],Valve"),
        {"thrust_unit": None},
    ),
    "unit by option": (table([7000, 7250, 7500, 8000]), {"time_unit": "ms"}),
    "Unix seconds": (table([1.7e9 + time_s for time_s in TIMES_S]), {}),
    "pounds": (table(thrusts=[n / 4.4482216 for n in THRUSTS_N]), {"thrust_unit": "LBF"}),
    "words": (table(commands=["FALSE", "TRUE", "on", "Closed"]), {}),
    "bit mask": (table(commands=[0, 1, 128, 0]), {}),
    "drive voltage": (table(commands=[0.02, 11.9, 12.1, -0.01]), {}),
    "changes only": (table(commands=["", 1, "", 0]), {}),
    "newest first": (table(TIMES_S[::-1], THRUSTS_N[::-1]), {}),
    "timestamps": (table([f"2026-03-01T14:05:{9 + t:06.3f}Z" for t in TIMES_S]), {}),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, kind):
    text, options = SAVED[kind]
    log = read(text, **options)
    assert log.time_s == pytest.approx(TIMES_S, abs=1e-6)
    assert log.thrust_n == pytest.approx(THRUSTS_N)
    assert log.commanded.tolist() == COMMANDED
    assert not log.warnings


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table(header="time,force,valve"), {}, "its columns are time, force, valve"),
        (table([0, 1, 0.5, 2]), {}, "line 4: time goes backwards"),
        (table(thrusts=[0, "overload", 1, 0]), {}, 'line 3: thrust is "overload"'),
        (table(commands=["off", "firing", "on", "off"]), {}, 'line 3: valve is "firing"'),
        (table(["14:05:09", "14:05:10", "noon", "14:05:12"]), {}, 'line 4: time is "noon"'),
        (table(["2026-03-01 14:05"] * 4), {}, "has no seconds"),
        (table([46082.5 + 1e-8 * row for row in range(4)]), {}, "--time-unit day"),
        ("time,thrust,valve\n", {}, "no rows of data"),
        (table(), {"thrust_unit": None}, "add --thrust-unit"),
        (table(), {"thrust_unit": "psi"}, "give one of n, mn, gf, kgf, lbf"),
    ],
)
def test_bad_input_names_its_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_doubtful_unit_is_pointed_out(read):
    assert "seems to be in gf" in read(table(header="time,thrust (g),valve")).warnings[0]
    assert "--time-unit ms" in read(table([0, 2, 4, 6])).warnings[0]


@pytest.mark.parametrize(
    ("first", "second", "apart_s"),
    [
        ("23:59:59.5", "00:00:00.25", 0.75),
        ("59:59.9", "00:00.1", 0.2),
        ("31.12.2025 23:59:59,5", "01.01.2026 00:00:00,5", 1),
        ("3/4/2026 11:59:59 PM", "3/5/2026 12:00:01 AM", 2),
        ("3/4/2026 23:59:59", "4/4/2026 00:00:01", 2),
        ("1 Mar 2026 11:59:59 am", "1 Mar 2026 12:00:00 pm", 1),
        ("2026-03-29T01:59:59+01:00", "2026-03-29T03:00:00+02:00", 1),
    ],
)
def test_timestamps_across_a_boundary(first, second, apart_s):
    assert np.diff(seconds_from_stamps([first, second], str)) == pytest.approx(apart_s)


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1)),
    st.timedeltas(timedelta(0), timedelta(days=3)),
    st.integers(-48, 52),
)
def test_timestamps_agree_with_the_standard_library(start, apart, quarter_hours):
    start = start.replace(tzinfo=timezone(timedelta(0)))
    end = (start + apart).astimezone(timezone(timedelta(minutes=15 * quarter_hours)))
    seconds = seconds_from_stamps([start.isoformat(), end.isoformat(" ")], str)
    assert np.diff(seconds) == pytest.approx(apart.total_seconds(), abs=1e-6)


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.integers(1, 12),
            st.sampled_from([0, 0.001, 0.001, 0.5]),
            st.sampled_from(["0", "0.01", "1", "1.02", "-1", "", "inf", "1e300"]),
            st.sampled_from(["0", "1", ""]),
        ),
        max_size=12,
    )
)
def test_any_log_gives_a_finite_fit_or_a_message(tmp_path_factory, stretches):
    rows = [row for count, *row in stretches for _ in range(count)]
    steps_s, thrusts, commands = zip(*rows, strict=True) if rows else ((), (), ())
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(table(np.cumsum(steps_s), thrusts, commands))
    with suppress(InputError):
        figures = fitted(read_stand_log(path, LogOptions(*NAMES, thrust_unit="n"))).figures
        assert figures["thrust_n"].value > 0
        assert all(np.isfinite([f.value, f.sigma]).all() for f in figures.values() if f)


def test_swapped_columns_are_refused(read):
    with pytest.raises(InputError, match="swap --thrust and --command"):
        read(table(header="time,valve,thrust"))

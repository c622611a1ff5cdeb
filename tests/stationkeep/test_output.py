import csv
import io
import json
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import InputError
from stationkeep.output import check_files, check_folder, csv_text, json_text, write_folder
from stationkeep.wording import days, listed, number

NEW = {"report.html": "new report", "a.csv": "new a", "b.csv": b"new b"}
OLD = {"report.html": "old report", "a.csv": "old a", "b.csv": "old b", "notes.txt": "mine"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    write_folder(tmp_path, OLD, force=False)
    return tmp_path


def fail_on_call(monkeypatch, method, call, action):
    real, calls = getattr(Path, method), []

    def counting(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            action()
        return real(*arguments)

    monkeypatch.setattr(Path, method, counting)


def ctrl_c():
    raise KeyboardInterrupt


def test_earlier_results_are_kept_without_force(earlier):
    with pytest.raises(InputError, match="--force"):
        write_folder(earlier, NEW, force=False)
    assert contents(earlier) == OLD


def test_force_replaces_only_the_files_written(earlier):
    write_folder(earlier, NEW, force=True)
    assert contents(earlier) == {**NEW, "b.csv": "new b", "notes.txt": "mine"}


def test_force_spares_a_scenario_that_is_no_result(tmp_path):
    (tmp_path / "scenario.toml").write_text("# my comments")
    with pytest.raises(InputError, match="your own scenario"):
        write_folder(tmp_path, {**NEW, "scenario.toml": "as run"}, force=True)
    assert contents(tmp_path) == {"scenario.toml": "# my comments"}


def test_checking_leaves_nothing_behind(tmp_path):
    check_folder(tmp_path / "new" / "deeper", NEW, force=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        (["notes.txt/report.html"], "is a file"),
        (["."], "is a folder"),
        (["x.oem", "./x.oem"], "two different results"),
        (["x" * 300], "cannot write"),
        (["new", "new/report.html"], "two different results"),
    ],
)
def test_impossible_places_are_refused_before_the_run(earlier, paths, cause):
    with pytest.raises(InputError, match=cause):
        check_files([earlier / path for path in paths], force=True)


@pytest.mark.parametrize("call", [1, 2, 3])
def test_ctrl_c_while_writing_leaves_no_new_folder(tmp_path, monkeypatch, call):
    fail_on_call(monkeypatch, "write_bytes", call, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path / "new" / "deeper", NEW, force=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("call", range(1, 7))
def test_a_locked_file_leaves_the_earlier_set_whole(earlier, monkeypatch, call):
    def locked():
        raise PermissionError(13, "Permission denied")

    fail_on_call(monkeypatch, "replace", call, locked)
    with pytest.raises(InputError, match="Permission denied"):
        write_folder(earlier, NEW, force=True)
    assert contents(earlier) == OLD


def test_ctrl_c_during_the_swap_waits_for_the_whole_set(earlier, monkeypatch):
    fail_on_call(monkeypatch, "replace", 5, lambda: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            write_folder(earlier, NEW, force=True)
    finally:
        signal.signal(signal.SIGINT, before)
    assert contents(earlier) == {**NEW, "b.csv": "new b", "notes.txt": "mine"}


def test_json_is_strict_and_ascii():
    text = json_text({"Δ": np.array([1.5, np.nan]), "n": np.int64(3), "t": (float("inf"),)})
    assert text.isascii()
    assert json.loads(text) == {"Δ": [1.5, None], "n": 3, "t": [None]}


@given(st.text() | st.text('=+-@\t\r\n ,"1'), st.floats(allow_nan=False, allow_infinity=False))
def test_csv_keeps_numbers_exact_and_never_holds_a_formula(name, value):
    text = csv_text({"name": [name], "value": [value]}).encode().decode("utf-8-sig")
    _, (cell, figure) = csv.reader(io.StringIO(text, newline=""))
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert float(figure) == value


def test_csv_marks_accents_for_excel_and_leaves_gaps_empty():
    assert csv_text({"a": ["Zürich"], "b": [np.nan]}) == "\ufeffa,b\nZürich,\n"
    assert csv_text({"a": np.array([-1.5])}) == "a\n-1.5\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(8.50412, "m/s"), "8.504 m/s"),
        (number(26600.4, "km"), "26,600 km"),
        (number(-0.1, "°"), "-0.1°"),
        (number(9.99996), "10"),
        (number(4.32e-5), "4.32e-05"),
        (number(None, "kg"), "n/a"),
        (days(365.25), "365.25 days"),
        (days(2.2345), "2.23 days"),
        (days(1), "1 day"),
        (listed(["a"]), "a"),
        (listed(["a", "b", "c"]), "a, b and c"),
    ],
)
def test_wording(text, expected):
    assert text == expected

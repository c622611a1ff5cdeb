"""One made-up log in the layouts of many instruments, and the logs in the outside data."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stationkeep
from controller.errors import InputError
from stationkeep.formats.stand_file import LogOptions, read_stand_log
from tests.hil.valve.stands import stand_log

STEP_S = 4e-4
LOG = stand_log(widths_s=(0.04,) * 2, step_s=STEP_S, rest_s=0.05)
SCOPE = {"thrust": "CH1", "command": "CH2", "newtons_per_unit": 1.0}
NUMBERED = {"time": "1", "thrust": "2", "command": "3", "thrust_unit": "n"}


def rows(form):
    def row(n, t, f, c):
        us = round(1e6 * t)
        times = {"n": n, "t": t, "us": us, "wrapped": (us - 70_000) % 2**32}
        return form.format(**times, f=f, kg=f / 9.80665, raw=round(f * 1e6), c=c, v=5 * c) + "\n"

    columns = LOG.time_s, LOG.thrust_n, LOG.commanded.astype(int)
    return "".join(map(row, range(LOG.time_s.size), *columns))


def tektronix_beside():
    """The older models write their settings to the left of the first rows."""
    settings = ["Record Length,4.5e+02,", "Sample Interval,4.0e-04,", "Trigger Point,1.0e+01,"]
    settings += [",,", ",,", "Source,CH1,", "Vertical Units,V,", "Firmware Version,FV:v22.01,"]
    lines = rows("{t:.6f},{f:.6f},").splitlines()
    settings += [",,"] * (len(lines) - len(settings))
    return "\n".join(f"{left},{line}" for left, line in zip(settings, lines, strict=True))


LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nTime\t14:05:09.5\n"
    "***End_of_Header***\t\n\t\nChannels\t2\t\nSamples\t450\t450\t\nDate\t2026/03/01\t2026/03/01\t\n"
    "Y_Unit_Label\tNewtons\tVolts\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.000400\t0.000400\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tThrust\tSolenoid\tComment\n"
)
LAYOUTS = {
    "plain names": ("Elapsed (s),Load cell (kg),Relay\n" + rows("{t:.6f},{kg:.8f},{c}"), {}),
    "other order": ("cmd;thrust_N;micros\n" + rows("{c};{f:.6f};{us}"), {}),
    "no header": (rows("{t:.6f},{f:.6f},{c}"), NUMBERED),
    "no header, aligned": (rows("  {t:12.6e}  {f:13.6e}  {c:3d}"), NUMBERED),
    "no time": ("force_n,valve\n" + rows("{f:.6f},{c}"), {"rate_hz": 2500}),
    "a row counter": ("sample,force_n,valve\n" + rows("{n},{f:.6f},{c}"), {"rate_hz": 2500}),
    "rate in a comment": ("# Sample rate: 2.5 kHz\nforce_n,valve\n" + rows("{f:.6f},{c}"), {}),
    "one column": (rows("{kg:.8f}"), {"rate_hz": 2500, "thrust_unit": "kgf"}),
    "one column, commas": (
        rows("{f:.6f}").replace(".", ","),
        {"rate_hz": 2500, "thrust_unit": "n"},
    ),
    "counts": ("us,raw,valve\n" + rows("{us},{raw},{c}"), {"newtons_per_unit": 1e-6}),
    "percent comments": (
        "% Stand 7, 5.5 bar\n%\n% Time (s)   Thrust (N)   Valve open\n"
        + rows("{t:.6f} {f:.6f} {c}")
        + "% done\n",
        {},
    ),
    "numpy": ("# time thrust_n valve\n" + rows("{t:.18e} {f:.18e} {c:.18e}"), {}),
    "serial monitor": (
        "Starting...\nTare done\nmicros,thrust_n,valve\n" + rows("{us}, {f:.6f}, {c}"),
        {},
    ),
    "serial plotter": (rows("micros:{us},thrust_n:{f:.6f},valve:{c}"), {}),
    "labels and units": (
        "HX711 v2.1\nZero: 8123\n" + rows("Time: {us} us  Load cell = {kg:.8f} kg | Valve: {c}"),
        {},
    ),
    "JSON lines": (rows('{{"t": {t:.6f}, "force (N)": {f:.6e}, "valve": {c}}}'), {}),
    "a monitor's clock, unused": (
        "14:05:08.900 -> Ready\n14:05:08.900 -> micros,thrust_n,valve\n"
        + rows("14:05:09.250 -> {us},{f:.6f},{c}"),
        {},
    ),
    "a monitor's clock": (rows("[14:05:{t:09.6f}] {f:.6f} {c}"), NUMBERED),
    "a monitor's clock, labels": (rows("14:05:{t:09.6f} -> Thrust: {f:.6f} N, valve: {c}"), {}),
    "microseconds since 1970": (
        "timestamp,thrust_n,valve\n" + rows("1767225600{us:06d},{f:.6f},{c}"),
        {},
    ),
    "a counter that wraps": (
        "micros,thrust_n,valve\n" + rows("{wrapped},{f:.6f},{c}"),
        {},
    ),
    "LabVIEW": (LABVIEW + rows("\t{f:.6f}\t{v}"), {}),
    "LabVIEW, times": (LABVIEW + rows("{t:.6f}\t{f:.6f}\t{v}"), {}),
    "LabVIEW, German": ((LABVIEW + rows("\t{f:.6f}\t{v:.6f}")).replace(".", ","), {}),
    "LabVIEW, commas": ((LABVIEW + rows("\t{f:.6f}\t{v}")).replace("\t", ","), {}),
    "Rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.0e-02,4.000000e-04\n"
        + rows("{n},{f:.6e},{v:.2e},"),
        SCOPE,
    ),
    "Rigol, times": ("Time(s),CH1(V),CH2(V)\n" + rows("{t:.6e},{f:.6e},{v:.2e}"), SCOPE),
    "Keysight": (
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.6E},{f:+.6E},{v:+.3E}"),
        SCOPE | {"thrust": "1", "command": "2"},
    ),
    "Tektronix": (
        "Model,MSO2024\nFirmware Version,1.56\n\nPoint Format,Y,\nHorizontal Units,S,\n"
        "Sample Interval,0.0004,\nRecord Length,450,\nProbe Attenuation,1,10\nVertical Units,V,V\n"
        "Vertical Scale,0.2,5\nLabel,,\nTIME,CH1,CH2\n" + rows("{t:.5e},{f:.6f},{v}"),
        SCOPE,
    ),
    "Tektronix, older": (tektronix_beside(), {"time": "4", "thrust": "5", "newtons_per_unit": 1}),
    "Siglent": (
        "Record Length,Analog:450\nSample Interval,4.0E-04\nVertical Units,CH1:V,CH2:V\n"
        "Horizontal Units,s\nSource,CH1,CH2\nSecond,Value,Value\n" + rows("{t:.8f},{f:.6f},{v}"),
        SCOPE,
    ),
    "PicoScope": (
        "Time,Channel A,Channel B\n(us),(V),(V)\n\n" + rows("{us},{f:.6f},{v}"),
        SCOPE | {"thrust": "channel a", "command": "3"},
    ),
}
UNCOMMANDED = ("one column", "one column, commas", "Tektronix, older")


def assert_is_the_log(log, commanded=True):
    assert log.time_s == pytest.approx(LOG.time_s - LOG.time_s[0], abs=1e-6)
    assert log.thrust_n == pytest.approx(LOG.thrust_n, abs=1e-6)
    assert np.array_equal(log.commanded, LOG.commanded) if commanded else log.commanded is None
    assert not log.warnings


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_log(tmp_path, layout):
    text, options = LAYOUTS[layout]
    (tmp_path / "log").write_text(text)
    log = read_stand_log(tmp_path / "log", LogOptions(**options))
    assert_is_the_log(log, layout not in UNCOMMANDED)


@pytest.mark.parametrize("layout", ["serial monitor", "serial plotter"])
def test_messages_among_the_readings_are_left_out_and_named(tmp_path, layout):
    lines = LAYOUTS[layout][0].splitlines()
    (tmp_path / "log").write_text("\n".join([*lines[:99], "Firing pulse 1", *lines[99:], "Done"]))
    log = read_stand_log(tmp_path / "log", LogOptions())
    assert log.warnings == ("Lines that hold no reading were left out: 2, the first at line 100.",)
    assert_is_the_log(replace(log, warnings=()))


def test_a_word_in_a_lone_column_may_stand_for_a_reading_and_is_refused(tmp_path):
    (tmp_path / "log").write_text(rows("{f:.6f}") + "ERROR\n" + rows("{f:.6f}"))
    with pytest.raises(InputError, match='"ERROR", which is not a number'):
        read_stand_log(tmp_path / "log", LogOptions(rate_hz=2500, thrust_unit="n"))


def test_a_labelled_value_is_never_read_in_part(tmp_path):
    (tmp_path / "log").write_text(rows("micros:{us};thrust_n:{f:.6f}").replace(".", ","))
    with pytest.raises(InputError):
        read_stand_log(tmp_path / "log", LogOptions())


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("a,b,c", {}, "no column is plainly the thrust.*a, b, c"),
        ("t,thrust_1_n,thrust_2_n", {}, "could each be the thrust; say which with thrust"),
        ("a,thrust_n,valve", {}, "does not say when each row was read"),
        ("t,thrust (V),valve", {}, "newtons_per_unit for volts"),
        ("t,thrust_n,valve", {"thrust": 4}, "has no column 4"),
        ("t,thrust_n,valve", {"thrust": 1, "time": "t"}, "different column"),
        ("t,thrust_n,valve", {"time": "t", "rate_hz": 100}, "makes 2500 rows a second"),
        ("t,thrust_n,valve", {"newtons_per_unit": 0}, "other than 0"),
        ("t,thrust_n,valve", {"rate_hz": "fast"}, "give a number"),
        ("t,thrust_n,valve", {"thrust": 1.5}, "or its number"),
        ("t,thrust_n,valve", {"volume_l": 1}, "takes all of"),
        ("t,thrust_n,valve", {"exit_area_mm2": -1}, "above 0"),
    ],
)
def test_what_is_not_plain_is_asked_for(tmp_path, header, options, message):
    (tmp_path / "log.csv").write_text(f"{header}\n" + rows("{t:.6f},{f:.6f},{c}"))
    with pytest.raises(InputError, match=message):
        stationkeep.fit(tmp_path / "log.csv", **options)


def test_a_bad_first_row_is_not_taken_for_the_header(tmp_path):
    path, text = tmp_path / "log.csv", "t,thrust_n,valve\n{},0.001,0\n"
    path.write_text(text.format("NaN") + rows("{t:.6f},{f:.6f},{c}"))
    assert read_stand_log(path, LogOptions()).time_s.size == LOG.time_s.size
    path.write_text(text.format("#REF!") + rows("{t:.6f},{f:.6f},{c}"))
    with pytest.raises(InputError, match='line 2: t is "#REF!"'):
        read_stand_log(path, LogOptions())


@settings(max_examples=150)
@given(st.lists(st.text('tf_n01.,;\t %#"e-:(', max_size=12), max_size=8))
def test_any_text_gives_a_log_or_a_message(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("\n".join(lines))
    try:
        log = read_stand_log(path, LogOptions(thrust="1", thrust_unit="n", rate_hz=10))
    except InputError as error:
        assert "any.txt" in str(error)
    else:
        assert log.time_s.size == log.thrust_n.size > 1


@pytest.fixture
def tdms_file(tmp_path):
    nptdms = pytest.importorskip("nptdms")

    def write(valve_step_s=STEP_S):
        force = {"wf_increment": STEP_S, "unit_string": "Newtons"}
        with nptdms.TdmsWriter(tmp_path / "run.tdms") as writer:
            for part in (slice(200), slice(200, None)):
                levels = LOG.commanded[part].astype(np.uint8)
                writer.write_segment(
                    [
                        nptdms.ChannelObject("Run", "Force", LOG.thrust_n[part], force),
                        nptdms.ChannelObject(
                            "Run", "Valve", levels, {"wf_increment": valve_step_s}
                        ),
                    ]
                )
        return tmp_path / "run.tdms"

    return write


def test_tdms_needs_no_options(tdms_file):
    assert_is_the_log(read_stand_log(tdms_file(), LogOptions()))


def test_tdms_that_cannot_be_used_says_why(tdms_file, monkeypatch):
    with pytest.raises(InputError, match="differ in rate"):
        read_stand_log(tdms_file(valve_step_s=1e-3), LogOptions(rate_hz=2500))
    path = tdms_file()
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(InputError, match=r"damaged|no channel"):
        read_stand_log(path, LogOptions())
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"stationkeep\[tdms\]"):
        read_stand_log(path, LogOptions())


@pytest.fixture
def stands(shared_data):
    if not (folder := shared_data.parent / "cases" / "stands").is_dir():
        pytest.skip(f"the outside logs are not at {folder}")
    return folder


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("spike-and-hold.csv", ""),
        ("zener-clamp.csv", ""),
        ("mosfet-drain.csv", "--active-low"),
        ("ringing.csv", ""),
        ("no-command.csv", ""),
        ("bare-column.txt", "--rate-hz 2000 --thrust 1 --thrust-unit kgf"),
        ("oscilloscope.csv", "--thrust CH1 --command CH2 --newtons-per-unit 0.5"),
        ("labview.lvm", ""),
        ("percent-comments.txt", ""),
        ("tank-on-a-scale.csv", "--tank-mass tank_g"),
    ],
)
def test_the_outside_logs_give_their_valve(command, stands, name, options):
    found = command(f"hil fit --json {options}", stands / name).data
    assert found["thrust_n"] == pytest.approx(1, rel=0.02)
    delays_ms = [found["open_delay_ms"], found["close_delay_ms"]]
    blind = name.startswith(("no-command", "bare", "tank"))
    assert delays_ms == ([None, None] if blind else pytest.approx([4, 3], abs=1))
    velocity_m_s = pytest.approx(600, rel=0.02) if name.startswith("tank") else None
    assert found["exhaust_velocity_m_s"] == velocity_m_s


@pytest.mark.parametrize("name", ["zero-slips.csv", "zero-slips-real.csv"])
def test_the_outside_logs_whose_zero_slips_give_no_figure(command, stands, name):
    ran = command("hil fit", stands / name)
    assert (ran.status, ran.out) == (2, "") and "zero fell" in ran.err

"""What a log says of itself: when its channels start, their scales, and readings off the scale."""

import numpy as np
import pytest

import stationkeep
from controller.errors import InputError
from stationkeep.formats.stand_file import LogOptions, read_stand_log
from tests.hil.valve.stands import stand_log

STEP_S = 2e-4
LOG = stand_log(widths_s=(0.05,) * 6, step_s=STEP_S, rest_s=0.06)
START = np.datetime64("2026-03-01T14:05:09", "us")


def assert_true(valve, within_ms=0.3):
    assert valve.thrust_n == pytest.approx(0.5, rel=0.005)
    assert (valve.open_delay_ms, valve.close_delay_ms) == pytest.approx((6, 5), abs=within_ms)


@pytest.fixture
def tdms(tmp_path):
    nptdms = pytest.importorskip("nptdms")

    def write(force=(), valve=(), force_rows=slice(None), valve_rows=slice(None), segments=1):
        channels = {
            "Force": (LOG.thrust_n, force_rows, {"unit_string": "N", **dict(force)}),
            "Valve": (LOG.commanded.astype(np.uint8), valve_rows, dict(valve)),
        }
        with nptdms.TdmsWriter(tmp_path / "run.tdms") as writer:
            for part in range(segments):
                writer.write_segment(
                    [
                        nptdms.ChannelObject(
                            "Run",
                            name,
                            np.array_split(values[rows], segments)[part],
                            {"wf_increment": STEP_S * (rows.step or 1), "wf_start_time": START}
                            | properties,
                        )
                        for name, (values, rows, properties) in channels.items()
                    ]
                )
        return tmp_path / "run.tdms"

    return write


@pytest.mark.parametrize(
    "late", [{"wf_start_time": START + np.timedelta64(7, "ms")}, {"wf_start_offset": 0.007}]
)
@pytest.mark.parametrize("channel", ["force", "valve"])
@pytest.mark.parametrize("every", [1, 2])
def test_each_channel_has_its_own_start_and_rate(tdms, late, channel, every):
    valve = stationkeep.fit(tdms(**{channel: late, f"{channel}_rows": slice(35, None, every)}))
    assert_true(valve)
    assert "starts 7 ms" in valve.warnings[0]


def test_channels_of_different_days_are_refused(tdms):
    with pytest.raises(InputError, match="share no stretch of time"):
        stationkeep.fit(tdms(valve={"wf_start_time": START + np.timedelta64(1, "D")}))


def test_a_channel_with_no_start_time_starts_with_the_others(tdms):
    assert_true(stationkeep.fit(tdms(valve={"wf_start_time": np.datetime64("1904-01-01", "us")})))


@pytest.mark.parametrize(("clock", "x0"), [("09.507", "0"), ("09.5", "7.0E-3")])
def test_a_late_channel_of_an_lvm(tmp_path, clock, x0):
    header = (
        "LabVIEW Measurement\t\n***End_of_Header***\t\nDate\t2026/03/01\t2026/03/01\t\n"
        f"Time\t14:05:{clock}\t14:05:09.5\t\nY_Unit_Label\tNewtons\tVolts\t\nX0\t{x0}\t0\t\n"
        "Delta_X\t0.0002\t0.0002\t\n***End_of_Header***\t\t\nX_Value\tThrust\tValve\tComment\n"
    )
    rows = zip(LOG.thrust_n[35:], LOG.commanded, strict=False)
    (tmp_path / "a.lvm").write_text(header + "".join(f"\t{f:.6f}\t{5 * c}\n" for f, c in rows))
    assert_true(stationkeep.fit(tmp_path / "a.lvm"))


def scale(kind, **values):
    named = {f"NI_Scale[0]_{kind}_{key}": value for key, value in values.items()}
    return {"NI_Scaling_Status": "unscaled", "NI_Scale[0]_Scale_Type": kind, **named}


def test_a_scale_is_applied_or_named(tdms, capfd):
    linear = scale("Linear", Slope=4.0, Y_Intercept=1.0)
    assert stationkeep.fit(tdms(linear)).thrust_n == pytest.approx(2, rel=0.005)
    for kind in ("Linear", "Spline"):
        with pytest.raises(InputError, match=f'Force holds raw values, and its scale "{kind}"'):
            stationkeep.fit(tdms(scale(kind)))
    assert capfd.readouterr().err == ""


def test_the_librarys_warning_reaches_the_user(tdms):
    path = tdms()
    path.write_bytes(path.read_bytes()[:8] + (4799).to_bytes(4, "little") + path.read_bytes()[12:])
    assert "version number: 4799" in stationkeep.fit(path).warnings[0]


@pytest.mark.parametrize("lost_bytes", [100, 3000, 3400])
def test_a_tdms_file_that_was_cut(tdms, lost_bytes):
    path = tdms(segments=10)
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    valve = stationkeep.fit(path)
    assert_true(valve)
    assert "cut off" in valve.warnings[0]


def written(folder, drive=None, thrust=None, form="{t:.4f},{f},{c}", head="t_s,force_n,coil\n"):
    drive = 5 * LOG.commanded if drive is None else drive
    thrust = LOG.thrust_n.round(4) if thrust is None else thrust
    rows = (form.format(t=t, f=f, c=c) for t, f, c in zip(LOG.time_s, thrust, drive, strict=True))
    (folder / "log.csv").write_text(head + "\n".join(rows) + "\n", encoding="utf-8")
    return folder / "log.csv"


@pytest.mark.parametrize("mark", ["inf", "∞", "Infinity", "9.9E+37", "1.#INF"])
@pytest.mark.parametrize("spike_rows", [15, 250])
def test_a_drive_that_is_off_the_scale_is_high(tmp_path, mark, spike_rows):
    """The spike opens the valve, or lasts the whole pulse. The coil's kick follows it."""
    idle_v = np.random.default_rng(0).normal(0, 0.02, LOG.time_s.size)
    drive = (5 * LOG.commanded + idle_v).round(3).astype(object)
    drive[LOG.commanded & ~np.roll(LOG.commanded, spike_rows)] = mark
    drive[~LOG.commanded & np.roll(LOG.commanded, 8)] = f"-{mark}"
    assert_true(stationkeep.fit(written(tmp_path, drive)))


@pytest.mark.parametrize("form", ["{t:.4f},{f},{c}", "t_s:{t:.4f} force_n:{f} coil:{c}"])
@pytest.mark.parametrize("mark", ["inf", "ovf"])
def test_thrust_that_is_off_the_scale_is_never_low(tmp_path, form, mark):
    thrust, head = LOG.thrust_n.round(4).astype(object), "t_s,force_n,coil\n" * (":{c" not in form)
    thrust[400] = mark
    valve = stationkeep.fit(written(tmp_path, None, thrust, form, head))
    assert_true(valve)
    assert "off the scale" in valve.warnings[0]
    thrust[LOG.thrust_n > 0.1] = mark
    for layout in ((form, head), ("{t:.4f},{f}", "t_s,force_n\n")):
        with pytest.raises(InputError, match="saturated"):
            stationkeep.fit(written(tmp_path, None, thrust, *layout))


@pytest.mark.parametrize(
    "prefix",
    [
        "10:00:{t:06.3f} > ",
        "10:00:{t:05.2f}: ",
        "[2026-03-01 10:00:{t:02.0f}] ",
        "[Sun Mar 01 10:00:{t:06.3f} 2026] ",
        "\x1b[0;32mI (1{t:.0f}) stand: ",
        "> ",
    ],
)
def test_what_a_terminal_puts_before_each_line(tmp_path, prefix):
    head = prefix.format(t=0) + "t_s,force_n,coil\n"
    path = written(tmp_path, form=prefix + "{t:.4f},{f},{c}", head=head)
    log = read_stand_log(path, LogOptions())
    assert log.thrust_n == pytest.approx(LOG.thrust_n, abs=1e-4) and not log.warnings
    assert np.diff(log.time_s) == pytest.approx(STEP_S)


@pytest.mark.parametrize("form", ["{t:.4f},{f:.4f},{c}", "{c};{f:.4f};{t:.4f}"])
def test_a_last_line_that_is_cut_anywhere_is_left_out(tmp_path, form):
    head = "t_s,force_n,coil\n" if "," in form else "coil;force_n;t_s\n"
    text = written(tmp_path, form=form, head=head).read_text().rstrip()
    for lost in range(len(text.rpartition("\n")[2])):
        (tmp_path / "log.csv").write_text(text[: len(text) - lost])
        log = read_stand_log(tmp_path / "log.csv", LogOptions())
        assert log.time_s.size == LOG.time_s.size - bool(lost)
        assert ["cut short" in warning for warning in log.warnings] == [True] * bool(lost)


def test_half_a_line_among_the_rows(tmp_path):
    path = written(tmp_path)
    path.write_text(path.read_text().replace("\n0.3000,", "\n0.\n0.3000,"))
    assert_true(stationkeep.fit(path))

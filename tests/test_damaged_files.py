"""Each format that is read, cut, padded and reordered: a result or a message, and nothing else."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stationkeep
from controller.errors import InputError
from stationkeep.formats.burn_log import read_burn_log
from stationkeep.formats.calibration import read_calibration
from stationkeep.formats.orbit_file import read_orbit
from stationkeep.formats.rig_file import read_rig_file
from stationkeep.formats.space_weather import read_space_weather
from stationkeep.formats.stand_file import LogOptions, read_stand_log
from stationkeep.formats.track_file import read_track
from tests.hil.valve.stands import fitted, stand_log
from tests.hil.valve.test_log_layouts import LABVIEW
from tests.stationkeep.formats import ephemerides, samples
from tests.stationkeep.formats.test_ordinary_orbits import as_xml
from tests.stationkeep.formats.test_space_weather import HEADER, fixed_columns, lines
from tests.stationkeep.formats.test_state_files import OPM

TESTS = Path(__file__).parent
MINUTES = range(0, 900, 60)
OEM = ephemerides.oem(
    ephemerides.segment(MINUTES[:9], usable_s=(60, 360)), ephemerides.segment(MINUTES[6:])
)
LOG = stand_log(widths_s=(0.03,) * 2, step_s=2e-3, rest_s=0.08)
FIXES = "".join(f'{{"gps_s": {14e8 + t}, "position_m": [7e6, {t}.5, 0]}}\n' for t in MINUTES)
BURNS = "start_utc,duration_s,delta_v_m_s,normal\n" + "".join(
    f"2026-03-0{day}T10:00:05.5Z,2.5,0.01,-1\n" for day in range(1, 6)
)
CALIBRATION = "format = 1\n[thruster]\nthrust_n = 0.5\n[valve]\nopen_delay_ms = 6.0\n"


def logged(form):
    rows = zip(LOG.time_s, LOG.thrust_n, LOG.commanded.astype(int), strict=True)
    return "".join(form.format(t=t, f=f, c=c) + "\n" for t, f, c in rows)


def tdms():
    nptdms, stream = pytest.importorskip("nptdms"), io.BytesIO()
    timing = {"wf_increment": 2e-3, "unit_string": "N"}
    with nptdms.TdmsWriter(stream) as writer:
        for rows in np.array_split(np.arange(LOG.time_s.size), 3):
            channels = {"Force": LOG.thrust_n[rows], "Valve": 1.0 * LOG.commanded[rows]}
            writer.write_segment([nptdms.ChannelObject("A", *x, timing) for x in channels.items()])
    return stream.getvalue()


def orbit(path):
    return read_orbit(path, fit=False, near="2026-03-01T00:11:30Z").orbit


def thrust(path):
    return fitted(read_stand_log(path, LogOptions())).figures["thrust_n"]


def track(path):
    found = read_track(path)
    return found.epoch, found.times_s.tolist(), found.states[:, :3].tolist()


def replayed(path):
    return stationkeep.replay(path).data


def stored(name):
    return next(TESTS.rglob(name)).read_text("utf-8")


FORMATS = {
    "TLE": (samples.tle(), orbit),
    **{
        f"OMM {k}": (write(samples.omm_fields()), orbit) for k, write in samples.OMM_WRITERS.items()
    },
    "OPM kvn": (samples.kvn("OPM", OPM), orbit),
    "OPM xml": (samples.xml("OPM", OPM), orbit),
    "OEM kvn": (OEM, orbit),
    "OEM xml": (as_xml(OEM), orbit),
    "operator's text": (ephemerides.operators_text(MINUTES), orbit),
    "SP3": (ephemerides.sp3(MINUTES), orbit),
    "SP3 of positions": (ephemerides.sp3(MINUTES, velocities=False), orbit),
    "gzip": (lambda: gzip.compress(ephemerides.sp3(MINUTES).encode(), mtime=0), orbit),
    "track of an OEM": (OEM, track),
    "track of an SP3": (ephemerides.sp3(MINUTES), track),
    "track of fixes": (FIXES, track),
    "burns": (BURNS, read_burn_log),
    "weather csv": (
        "\n".join([HEADER, *lines(days=15), "2030-02-04,1,5,99,99,PRD", "2030-03-01,1,,99,99,PRM"]),
        read_space_weather,
    ),
    "weather text": (fixed_columns(), read_space_weather),
    "log csv": ("t_s,force_n,valve\n" + logged("{t:.3f},{f:.4f},{c}"), thrust),
    "log of labels": (logged("10:00:{t:06.3f} > t: {t:.3f} s, force: {f:.4f} N, cmd: {c}"), thrust),
    "log lvm": (LABVIEW.replace("0.000400", "0.002") + logged("\t{f:.4f}\t{c}"), thrust),
    "log tdms": (tdms, thrust),
    "scenario": (samples.SCENARIO, stationkeep.load_scenario),
    "calibration": (CALIBRATION, read_calibration),
    "rig file": (lambda: stored("rig-format-1.toml").encode(), read_rig_file),
    "bench record": (lambda: stored("fire.jsonl").encode(), replayed),
}
BINARY = ("gzip", "log tdms")
EXAMPLES = settings(max_examples=15)
SHARE = st.integers(0, 9973).map(lambda n: (n * 0.618034) % 1)  # spread evenly, even the first few


@pytest.fixture(scope="module", params=FORMATS)
def sample(request, tmp_path_factory):
    """A format's name, its bytes, and a function that reads bytes as it: None for a refusal."""
    content, reader = FORMATS[request.param]
    path = tmp_path_factory.mktemp("damaged") / "sample.toml"

    def read(data):
        path.write_bytes(data)
        try:
            return reader(path)
        except InputError as error:
            assert str(error).isprintable()
            return None

    data = content() if callable(content) else content.encode()
    assert read(data) is not None
    return request.param, data, read


@EXAMPLES
@given(SHARE, SHARE, st.sampled_from(["end", "start", "middle"]))
def test_cut(sample, one, other, where):
    name, data, read = sample
    first, last = sorted(int(share * len(data)) for share in (one, other))
    kept = {"end": data[:last], "start": data[first:], "middle": data[:first] + data[last:]}
    result = read(kept[where])
    if result is not None and where == "end" and name.startswith("log"):
        assert abs(result.value - 0.5) < 0.02


@EXAMPLES
@given(SHARE, st.sampled_from([b"\n\n", b" \n", b"\r\n"]), st.sampled_from([b"\0", b"\x1a", b"\n"]))
def test_padded(sample, share, between, after):
    name, data, read = sample
    if name in BINARY:
        read(data + 40 * after)
        return
    place = data.find(b"\n", int(share * len(data)))
    padded = data if place < 0 else data[:place] + between + data[place + 1 :]
    # A record is the program's own, and takes what a crash leaves for damage.
    assert read(padded + 40 * after) in ([read(data)] + [None] * (name == "bench record"))


@EXAMPLES
@given(st.lists(st.tuples(SHARE, SHARE, st.booleans()), min_size=1, max_size=3))
def test_reordered(sample, moves):
    name, data, read = sample
    parts = data.splitlines(keepends=True)
    if name in BINARY:
        parts = [data[n : n + 16] for n in range(0, len(data), 16)]
    for source, target, copied in moves:
        place = int(source * len(parts))
        parts.insert(int(target * len(parts)), parts[place] if copied else parts.pop(place))
    result = read(b"".join(parts))
    if result is not None and name.startswith(("OEM", "operator")):
        assert result.semi_major_axis_km == pytest.approx(7000, abs=1e-3)

"""An OEM, an SP3 or an operator's text as the orbit that a run starts from."""

import gzip

import numpy as np
import pytest

from stationkeep.formats.orbit_file import read_orbit
from stationkeep.formats.orbit_file.ephemeris import gps_seconds
from tests.stationkeep.formats.ephemerides import oem, operators_text, segment, sp3, stamp
from tests.stationkeep.formats.samples import kvn, refusal, saved, xml
from tests.stationkeep.formats.test_ordinary_orbits import as_xml
from tests.stationkeep.formats.test_state_files import OPM

MINUTES = range(0, 1200, 60)


@pytest.fixture
def read(tmp_path):
    def found(text, near_s=None, wanted=None):
        near = None if near_s is None else stamp(near_s, "%Y-%m-%dT%H:%M:%SZ")
        return read_orbit(saved(tmp_path / "orbit", text), wanted, near=near)

    return found


def assert_starts(found, time_s, radius_km=7000, within_km=1e-4):
    assert found.orbit.epoch == stamp(time_s, "%Y-%m-%dT%H:%M:%SZ")
    assert found.orbit.semi_major_axis_km == pytest.approx(radius_km, abs=within_km)
    assert found.orbit.eccentricity < within_km / radius_km


@pytest.mark.parametrize("notation", [str, as_xml])
@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S", "%Y-%jT%H:%M:%S.0Z"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("near_s", "time_s", "radius_km"),
    [(None, 120, 7000), (0, 120, 7000), (490, 480, 7000), (605, 610, 7020), (5000, 1090, 7020)],
)
def test_padding_is_never_the_start(read, notation, form, order, near_s, time_s, radius_km):
    """The orbit jumps at 600 s, and each segment runs on past that as if it had not."""
    before = segment(range(0, 900, 60), 7000, (120, 600), form)
    after = segment(range(370, 1400, 60), 7020, (600, 1100), form)
    found = read(notation(oem(*(before, after)[::order])), near_s)
    assert_starts(found, time_s, radius_km)
    assert any("no usable states" in note for note in found.notes) == (near_s in (0, 5000))


@pytest.mark.parametrize(
    ("sound", "wrong"),
    [
        ("REF_FRAME = EME2000", "REF_FRAME = B1950"),
        ("TIME_SYSTEM = UTC", "TIME_SYSTEM = SCLK"),
        ("CENTER_NAME = EARTH", "CENTER_NAME = MARS"),
        ("USEABLE_STOP_TIME = 2026", "USEABLE_STOP_TIME = soon"),
    ],
)
@pytest.mark.parametrize("notation", [str, as_xml])
def test_bad_metadata_is_blamed_on_its_own_line(read, notation, sound, wrong):
    text = notation(oem(segment(MINUTES, usable_s=(0, 600))).replace(sound, wrong))
    line = text[: text.index(wrong.split()[-1])].count("\n") + 1
    assert f"line {line}: {wrong.split()[0]} is" in refusal(read, text, 300)


@pytest.mark.parametrize("write", [kvn, xml])
def test_so_is_a_bad_value_of_a_state(read, write):
    text = write("OPM", OPM | {"Y_DOT": "fast"})
    line = text[: text.index("fast")].count("\n") + 1
    assert f"line {line}: Y_DOT is" in refusal(read, text)


def test_a_cut_within_the_last_number_is_doubted(read):
    text = oem(segment(MINUTES))
    assert "may be cut off" in read(text[:-9], MINUTES[-1]).notes[0]
    assert not read(text[:-1], MINUTES[-1]).notes and not read(text[:-9]).notes


def test_times_across_a_leap_second():
    stamps = [f"2016-12-31T23:59:{n}" for n in range(40, 61)]
    stamps += [f"2017-01-01T00:00:{n:02d}" for n in range(20)]
    # The leap second made GPS time 18 s ahead, on the first day of its week 1930.
    expected_s = 1930 * 604800 + 18 + np.arange(-21, 20)
    assert gps_seconds(stamps, "UTC") == pytest.approx(expected_s, abs=1e-5, rel=0)
    del stamps[20]
    assert gps_seconds(stamps, "UTC") == pytest.approx(np.delete(expected_s, 20), abs=1e-5, rel=0)


@pytest.mark.parametrize(("near_s", "time_s"), [(None, 0), (200, 180)])
def test_an_operators_text(read, near_s, time_s):
    found = read(operators_text(MINUTES), near_s)
    assert_starts(found, time_s)
    assert found.orbit == read(oem(segment(MINUTES)), near_s).orbit.model_copy(
        update={"origin": found.orbit.origin}
    )


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize(
    ("version", "system", "ahead_s"),
    [("a", "ccc", 18), ("b", "ccc", 18), ("c", "TAI", 37), ("d", "UTC", 0), ("d", "BDT", 4)],
)
def test_each_version_and_time_system_of_sp3(read, version, system, ahead_s, velocities):
    name = "  7" if version == "a" else "G07"
    text = sp3(MINUTES, {name: 7000, "R12": 8000}, version, system, velocities)
    assert_starts(read(text, wanted="g07"), -ahead_s, within_km=0.005)
    assert_starts(read(text, 630, "R12"), 600 + 60 * (ahead_s > 30) - ahead_s, 8000, 0.005)
    assert "holds 2 objects" in refusal(read, text)


def test_sp3_with_gaps_and_missing_values(read):
    times_s = [*range(0, 900, 60), *range(9000, 9900, 60), 20000]
    text = sp3(times_s, system="UTC", velocities=False, missing=(0, 480))
    assert_starts(read(text), 60, within_km=0.005)
    assert_starts(read(text, 500), 420, within_km=0.005)
    assert_starts(read(text, 5000), 840, within_km=0.005)
    assert "too few positions" in refusal(read, text, 20000)


def test_what_an_sp3_says_of_itself_is_passed_on(read):
    text = sp3(MINUTES, system="UTC")
    assert "is predicted" in read(sp3(MINUTES, flag="P")).notes[0]
    assert "may be cut off" in read(text[: len(text) // 2]).notes[0]
    assert "does not reach" in read(text, 9000).notes[0]
    assert '"GLO", which is not supported' in refusal(read, sp3(MINUTES, system="GLO"))


def test_velocities_in_another_unit_are_not_believed(read):
    def in_m_s(line):
        cells = (float(line[n : n + 14]) / 10 for n in (4, 18, 32))
        return line[:4] + "".join(f"{cell:14.6f}" for cell in cells)

    lines = sp3(MINUTES, system="UTC").splitlines()
    found = read("\n".join(in_m_s(line) if line[0] == "V" else line for line in lines))
    assert_starts(found, 0, within_km=0.005)
    assert "not in dm/s" in found.notes[0]


def test_a_real_sp3_gives_the_same_orbit_without_its_velocities(shared_data, read):
    path, near = shared_data / "precise" / "spot-5.sp3.gz", "2010-06-20T01:00:00Z"
    whole = read_orbit(path, near=near).orbit
    assert whole.epoch == "2010-06-20T00:59:26Z"  # TAI was 34 s ahead
    assert whole.inclination_deg == pytest.approx(98.7, abs=0.1)
    lines = gzip.decompress(path.read_bytes()).decode().splitlines(keepends=True)[:400]
    bare = read("".join(line for line in lines if line[0] != "V"), -495327600).orbit
    assert bare.epoch == whole.epoch
    assert bare.semi_major_axis_km == pytest.approx(whole.semi_major_axis_km, abs=0.002)


def test_a_geostationary_satellite_among_many(shared_data):
    orbit = read_orbit(shared_data / "precise" / "navigation-satellites.sp3.gz", "J07").orbit
    assert orbit.semi_major_axis_km == pytest.approx(42164, abs=3) and orbit.inclination_deg < 0.1

"""Element sets: TLE and OMM."""

import datetime
import io
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4 import omm
from sgp4.api import Satrec
from skyfield.api import EarthSatellite
from skyfield.framelib import mean_equator_and_equinox_of_date

from controller.errors import InputError
from sim.flight.mission import fly
from stationkeep.formats import orbit_file
from stationkeep.formats.scenario_file import load_scenario
from tests.stationkeep.formats.samples import (
    OMM_WRITERS,
    SAVED_AS,
    TIMESCALE,
    kvn,
    omm_fields,
    refusal,
    saved,
    state_km,
    tle,
    xml,
)

CATALOGUE = tle("ONE") + tle("Twö  B", number=270002) + tle("ONE DEB", number=5)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The extension is wrong on purpose: only the content may count."""
    path = tmp_path_factory.mktemp("orbits") / "sats.json"
    return lambda text, wanted=None, form=(): orbit_file.read_orbit(
        saved(path, text, *form), wanted, fit=False
    )


def skyfield_km(record, seconds=0.0):
    body = EarthSatellite.from_satrec(record, TIMESCALE)
    place = body.at(body.epoch + np.asarray(seconds) / 86400)
    return place.frame_xyz(mean_equator_and_equinox_of_date).km.T


def assert_starts_as_skyfield_has_it(orbit, record):
    epoch = EarthSatellite.from_satrec(record, TIMESCALE).epoch.utc_datetime()
    assert abs((datetime.datetime.fromisoformat(orbit.epoch) - epoch).total_seconds()) < 1e-4
    assert np.linalg.norm(state_km(orbit)[0] - skyfield_km(record)) < 0.002


def record_of(text):
    return Satrec.twoline2rv(*text.splitlines()[-2:])


@pytest.mark.parametrize("notation", ["tle", *OMM_WRITERS])
def test_each_notation_gives_skyfields_state_however_it_is_saved(read, notation):
    records = omm_fields("OTHER", number=7, eccentricity=0.1), omm_fields("Zürich 1")
    text = tle("Zürich 1") if notation == "tle" else OMM_WRITERS[notation](*records)
    for form in SAVED_AS[1::4]:
        found = read(text, "zürich 1", form)
        assert_starts_as_skyfield_has_it(found.orbit, record_of(tle()))
        assert (found.designator, found.notes) == ("2025-001A", ())
    assert_starts_as_skyfield_has_it(read(text.lower(), "90001").orbit, record_of(tle()))


@pytest.mark.parametrize(
    "text",
    [
        tle(""),
        "0 " + tle(),
        tle().replace("\n", "   \n\n"),
        tle().replace(" ", "\u00a0"),
        re.sub(" +", " ", tle()),
        "# my satellites\n" + tle().replace("\n", "\n  "),
        tle().replace("  63.2000  41.5000", " 063.2000 041.5000"),
        tle().rstrip() + "      0.0      1440.0",
    ],
)
def test_a_tle_as_people_paste_it(read, text):
    assert_starts_as_skyfield_has_it(read(text).orbit, record_of(tle()))


def test_a_csv_from_a_continental_spreadsheet(read):
    fields = omm_fields()
    row = ";".join(str(value).replace(".", ",") for value in fields.values())
    text = f"My satellites\n\n{';'.join(fields)}\n{row}\n;;\n"
    assert_starts_as_skyfield_has_it(read(text).orbit, record_of(tle()))


@pytest.mark.parametrize(
    ("wanted", "label"),
    [
        ("one", "ONE (90001)"),
        ("00005", "ONE DEB (5)"),
        ("270002", "Twö B (270002)"),
        ("t0002", "Twö B (270002)"),
        (" TWÖ b", "Twö B (270002)"),
        ("2025-005A", "ONE DEB (5)"),
        ("25005a", "ONE DEB (5)"),
        ("ONE DEB (5)", "ONE DEB (5)"),
    ],
)
def test_choosing_an_object(read, wanted, label):
    assert label in read(CATALOGUE, wanted).orbit.origin


def test_a_choice_that_is_missing_or_ambiguous(read):
    assert re.search(r"3 objects; set orbit.object.*ONE DEB \(5\)", refusal(read, CATALOGUE))
    assert "did you mean ONE DEB?" in refusal(read, CATALOGUE, "deb")
    assert '2 objects called "one"' in refusal(read, CATALOGUE + tle("ONE", number=8), "one")


def test_the_newest_set_is_taken_across_a_renaming_and_the_year_2000(read):
    found = read(tle("TBA", day=18000) + tle("NAMED", day=20000.5) + tle("TBA", day=19000), "tba")
    assert found.orbit.epoch == "2004-10-03T12:00:00Z"
    assert "3 element sets" in found.notes[0] and "newest" in found.notes[0]


def test_a_bad_checksum_names_its_line_and_spoils_only_its_object(read):
    lines = CATALOGUE.splitlines()
    lines[5] = lines[5].replace("63.2", "63.3")
    damaged = "\n".join(lines)
    assert re.search("line 6: its checksum is", refusal(read, damaged, "270002"))
    assert "line 6" in read(damaged, "5").notes[0]


@given(st.integers(0, 1), st.integers(0, 68), st.integers(1, 9))
def test_no_changed_digit_goes_unseen(read, row, column, change):
    lines = [list(line) for line in tle("").splitlines()]
    column = next(n for n in (*range(column, 69), 68) if lines[row][n].isdigit())
    lines[row][column] = str((int(lines[row][column]) + change) % 10)
    assert re.search(r"line [12]\b", refusal(read, "\n".join(map("".join, lines))))


def omm_with(**changes):
    fields = omm_fields() | changes
    return kvn("OMM", {keyword: value for keyword, value in fields.items() if value is not None})


ENTITIES = '<!DOCTYPE ndm [<!ENTITY a "TESTSAT"><!ENTITY b "&a;&a;&a;">]>\n<ndm>'
REFUSED = [
    ("", "it is empty"),
    ("No GP data found\n", 'it says only "No GP data found"'),
    ("<!doctype html><p>Not found", "web page"),
    ("<html><p>Not found", "web page"),
    ("[]", "holds no TLE, OMM, OPM, OEM or SP3"),
    (tle()[:-20], "line 3: it has 50 characters"),
    ("\n".join(tle().splitlines()[:2]), "line 2: a TLE's line 1 has no line 2"),
    (tle().splitlines()[2], "no line 1 before it"),
    (tle()[:80] + tle(number=7)[80:], "another object"),
    (omm_with(ECCENTRICITY=0.9, MEAN_ANOMALY=0), "re-entered"),
    (omm_with(MEAN_ELEMENT_THEORY="DSST"), '"DSST", which is not supported'),
    (omm_with(EPHEMERIS_TYPE=4), '"SGP4-XP", which is not supported'),
    (omm_with(REF_FRAME="EME2000"), "only in TEME"),
    (omm_with(CENTER_NAME="MARS"), 'CENTER_NAME is "MARS"'),
    (omm_with(TIME_SYSTEM="MET"), 'TIME_SYSTEM is "MET"'),
    (omm_with(EPOCH="13/10/2020"), "year first"),
    (omm_with(MEAN_MOTION=None), "MEAN_MOTION is missing"),
    (omm_with(MEAN_MOTION="nan"), "finite number"),
    (omm_with(ECCENTRICITY=1.2), "ECCENTRICITY is 1.2"),
    (omm_with(INCLINATION="1.1 [rad]"), "convert it to deg"),
    (omm_with() + "EPOCH = 2020-01-01\n", "EPOCH is given twice"),
    ("CCSDS_OCM_VERS = 3.0\n", 'type "OCM"'),
    (xml("OCM", {}), '"OCM", which is not supported'),
    (xml("OMM", omm_fields("&b;")).replace("<ndm>", ENTITIES), "entities are never expanded"),
    (xml("OMM", omm_fields())[:-30], "the XML is broken"),
    (OMM_WRITERS["json"](omm_fields())[:-30], "the JSON is broken"),
    ("<a>" * 1000, "nested past the limit"),
    ('{"a":' * 100_000, "nested past the limit"),
]


@pytest.mark.parametrize(("text", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_refusals(read, text, words):
    message = refusal(read, text)
    assert "sats.json" in message and words in message


def test_too_many_sets(read, monkeypatch):
    monkeypatch.setattr(orbit_file, "MAX_ENTRIES", 2)
    assert "limit of 2 element sets" in refusal(read, CATALOGUE, "5")


@settings(max_examples=400)
@given(
    st.sampled_from([tle(), *(write(omm_fields()) for write in OMM_WRITERS.values())]),
    st.floats(0, 1),
    st.integers(0, 9),
    st.text('<>"=[],.\n -9e²', max_size=3),
)
def test_any_damage_gives_an_orbit_or_a_message(read, text, share, cut, typed):
    place = int(share * len(text))
    try:
        assert read(text[:place] + typed + text[place + cut :]).orbit.apogee_altitude_km > 0
    except InputError as error:
        assert "sats.json" in str(error) and str(error).isprintable()


def test_every_real_tle_against_skyfield(shared_data):
    paths = [*(shared_data / "orbit-files").glob("tle_*"), shared_data / "satellites" / "start.tle"]
    checked = 0
    for path in paths:
        for pair in re.findall(r"^1 .*\n2 .*", path.read_text("utf-8-sig"), re.MULTILINE):
            record = record_of(pair)
            found = orbit_file.read_orbit(path, str(record.satnum), fit=False)
            assert_starts_as_skyfield_has_it(found.orbit, record)
            checked += 1
    assert checked == 62


def test_every_real_omm_against_skyfield(shared_data):
    paths = list((shared_data / "orbit-files").glob("omm_*"))
    assert len(paths) == 8
    for path in paths:
        text = path.read_text()
        if path.suffix == ".kvn":
            records = [dict(re.findall(r"^(\w+) *= *(.*)", text, re.MULTILINE))]
        elif path.suffix == ".json":
            records = json.loads(text)
        else:
            records = {".csv": omm.parse_csv, ".xml": omm.parse_xml}[path.suffix](io.StringIO(text))
        for fields in records:
            record = EarthSatellite.from_omm(TIMESCALE, fields).model
            found = orbit_file.read_orbit(path, str(record.satnum), fit=False)
            assert_starts_as_skyfield_has_it(found.orbit, record)


def test_the_fitted_orbit_follows_sgp4_where_its_state_at_the_epoch_does_not(tmp_path):
    text = tle(drag=0)
    settings = {"orbit.file": saved(tmp_path / "a.tle", text), "control.law": "none", "run.days": 3}
    seconds = np.linspace(0, 3 * 86400, 300)

    def rms_km(fit):
        path = fly(load_scenario("tundra", settings, fit=fit)).trajectory.states(seconds)
        misses_km = path[:, :3] / 1e3 - skyfield_km(record_of(text), seconds)
        return np.sqrt(np.mean(np.sum(misses_km**2, axis=1)))

    assert rms_km(fit=True) < 15  # SGP4 itself is good to a few kilometres a day
    assert rms_km(fit=False) > 50

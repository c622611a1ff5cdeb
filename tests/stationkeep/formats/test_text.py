import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.errors import InputError
from stationkeep.formats.orbit_file import read_orbit
from stationkeep.formats.scenario_file import load_scenario
from stationkeep.formats.text import lines_of, read_text
from tests.stationkeep.formats.samples import SAVED_AS, SCENARIO, refusal, saved, tle

TEXT = "name = “Zürich – 5 €”\nlatitude = 47°\n"


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_text(tmp_path, form):
    assert read_text(saved(tmp_path / "dossier d'été" / "a b.txt", TEXT, *form)) == TEXT


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"\xef\xbb\xbfa\n\xef\xbb\xbfb\n", "a\nb\n"),
        (b"a\r\r\nb\r\n\x1a", "a\nb\n"),
        (b"some words\n\0\0", "some words\n"),
        ("Zürich, Genève, ".encode() + "Málaga".encode("cp1252"), "Zürich, Genève, Málaga"),
        (b"```toml\na = 1\n```\n", "\na = 1\n\n"),
        (b'<?xml encoding="ISO-8859-2"?>\xa3\xf3d\xbc', '<?xml encoding="ISO-8859-2"?>Łódź'),
    ],
)
def test_leavings_of_other_programs(tmp_path, data, text):
    (tmp_path / "file").write_bytes(data)
    assert read_text(tmp_path / "file") == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"text", mtime=0)[:-9], "gzip, but cut off"),
        (b"\x1f\x9d\x90text", "unpack it first"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (b"{\\rtf1 text}", "RTF"),
        (b"\x7fELF\0\0\0\0\1\2\3\4\5\6\7\1\2\3\4", "not a text file"),
        ("text".encode("utf-16")[:-1], "cut off"),
        (b"OBJECT_ID = 1998-067A\nOBJECT_NAME = ISS\0\0\n", "line 2: it holds a NUL"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    (tmp_path / "file").write_bytes(data)
    assert cause in refusal(read_text, tmp_path / "file")


def test_japanese_in_seven_bits_is_read(tmp_path):
    (tmp_path / "file").write_bytes('name = "みちびき"'.encode("iso2022_jp"))
    assert read_text(tmp_path / "file") == 'name = "みちびき"'


def test_missing_file_folder_and_size_limit(tmp_path):
    path = saved(tmp_path / "sats.tle", "x" * 2000)
    assert "did you mean sats.tle?" in refusal(read_text, tmp_path / "Sat.tle")
    assert "is a folder" in refusal(read_text, tmp_path)
    assert "cannot be read" in refusal(read_text, tmp_path / ("x" * 5000))
    assert "limit of 0.001 MB" in refusal(read_text, path, max_mb=0.001)


@given(st.binary(max_size=60), st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"<?xml "]))
def test_any_bytes_give_clean_text_or_a_message(tmp_path_factory, data, start):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(start + data)
    try:
        text = read_text(path)
    except InputError as error:
        assert "any-bytes" in str(error)
    else:
        assert not set(text.encode().decode()) & {"\r", "\0", "\ufeff"}


def test_lines_are_whole_across_chunks():
    lines = [f"line {number}\x0c of many\n" for number in range(150_000)] + ["no end"]
    assert list(lines_of("".join(lines))) == lines


def named(tmp_path, name, encoding, line='name = "{}"'):
    rest = SCENARIO.partition("\n")[2].replace("Zürich", "Z")
    return load_scenario(saved(tmp_path / "a.toml", f"{line.format(name)}\n{rest}", encoding))


@pytest.mark.parametrize("name", ["Молния", "азот", "Спутник связи № 2, станция Щёлково", "Київ"])
def test_cyrillic_is_read_and_the_guess_is_said(tmp_path, name):
    scenario = named(tmp_path, name, "cp1251")
    assert scenario.name == name and "Windows-1251" in scenario.notes[0]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("koi8_r", "Молния Уфа"),
        ("cp866", "Молния спутник"),
        ("shift_jis", "みちびき 東京 ソ連 表 アイ 準天頂衛星"),  # some end in a backslash
        ("euc_jp", "みちびき 東京"),
        ("gb18030", "北斗 北京 北斗导航卫星 风云三号"),
        ("big5", "台北 福爾摩沙衛星 許功蓋"),
        ("cp949", "서울 천리안"),
        ("cp1253", "Αθήνα"),
        ("cp1250", "Łódź"),
    ],
)
def test_other_code_pages_are_never_garbled_in_silence(tmp_path, encoding, names):
    for name in names.split():
        try:
            (said,) = named(tmp_path, name, encoding).notes
        except InputError as error:
            said = str(error)
        assert "encoding" in said and "as UTF-8" in said
        assert named(tmp_path, name, encoding, line="# {}").notes == ()


@pytest.mark.parametrize(
    "name", ["Estação «São João»", "Hämeenkyrö ±5° à 3 m³", "¿Él? Þórshöfn", "Größe – „Öl“ ¼ µs"]
)
def test_western_text_raises_no_doubt(tmp_path, name):
    scenario = named(tmp_path, name, "cp1252")
    assert (scenario.name, scenario.notes) == (name, ())


def test_an_orbit_file_in_another_code_page(tmp_path):
    path = saved(tmp_path / "a.tle", tle("北斗"), "gb18030")
    assert "encoding" in read_orbit(path, fit=False).notes[0]
    assert "encoding" in refusal(read_orbit, path, "北斗")


def test_gzip_is_unpacked_and_the_limit_is_on_what_it_holds(tmp_path):
    (tmp_path / "file").write_bytes(gzip.compress(b"one\r\n") + gzip.compress(b"two\n" * 500_000))
    assert read_text(tmp_path / "file").startswith("one\ntwo\n")
    assert "over the limit of 1 MB" in refusal(read_text, tmp_path / "file", 1)

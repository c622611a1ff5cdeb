import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from controller.errors import InputError
from stationkeep.formats.tables import parse_table, read_table
from tests.stationkeep.formats.samples import refusal

NAMES = ("time", "thrust")
SAME_TABLE = {
    "clean": "time,thrust\n0.5,1250.25\n1,\n1.5,-0.002\n",
    "semicolons": "time;thrust\n0,5;1250,25\n1;\n1,5;-0,002\n",
    "grouped": "time;thrust\n0,5;1.250,25\n1;#N/A\n1,5;−2E-3\n",
    "grouped, quoted": 'time,thrust\n0.5,"1,250.25"\n1,NaN\n1.5,-.002\n',
    "comma, quoted": 'time,thrust\n"0,5","1\u00a0250,25"\n1,\n"1,5","-0,002"\n',
    "tabs": "Time\tTHRUST\n0,5\t1250,25\n1\t\n1,5\t-0,002\n",
    "spaces": "time   thrust\n 0.5  1250.25\n 1    nan\n 1.5   -0.002\n",
    "titles": "Stand 2, run 7;\nRate;1000\n;\ntime;thrust\ns;mN\n0,5;1250,25\n;\n1\n1,5;-0,002\n\n",
    "excel hint": "sep=;\ntime;thrust\n0.5;1250.25\n1;\n1.5;-0.002\n",
    "units in names": "Time (s), Thrust [mN]\n0.5, 1250.25\n1,\n1.5, -0.002\nTotal,1250.248\n",
    "commented": "# a stand\n# time,thrust\n0.5,1250.25\n# pause\n1,\n1.5,-0.002\n",
    "joined": "time,thrust\n0.5,1250.25\ntime,thrust\n1,\n1.5,-0.002,\n",
    "margin": ",,\n,time,thrust\n,0.5,1250.25\n,1,\n,1.5,-0.002\n",
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_dialect_gives_the_same_numbers(form):
    table = parse_table(SAME_TABLE[form], "stand.csv", NAMES)
    assert_array_equal(table.numbers("time"), [0.5, 1, 1.5])
    assert_array_equal(table.numbers("thrust"), [1250.25, np.nan, -0.002])


@pytest.mark.parametrize("form", ["titles", "units in names"])
def test_units(form):
    table = parse_table(SAME_TABLE[form], "stand.csv", NAMES)
    assert (table.unit("time"), table.unit("thrust")) == ("s", "mN")


def test_a_column_that_hides_its_decimal_mark_takes_its_neighbours():
    assert parse_table("a;b\n1.250;0,5\n", "f").numbers("a") == [1250]
    assert parse_table("a;b\n1.250;0.5\n", "f").numbers("a") == [1.25]
    assert parse_table("a;b\n1,250;1\n", "f").numbers("a") == [1.25]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('time,thrust\n1,"1,250"\n', ["line 2", "decimals or thousands"]),
        ("time,thrust\n\n1,2\n2,#DIV/0!\n", ["line 4", "#DIV/0!"]),
        ("time,thrust\n0.5,2.5\n1,1_0\n", ["line 3", "1_0"]),
        ("time,thrust\n0,5,1,25\n", ["line 2", "semicolons"]),
        ("Run 7\ntime;trust;valve\n1;2;0\n", ["did you mean trust?", "time, trust, valve"]),
        ("time,thrust,thrust\n1,2,3\n", ["2 columns"]),
        ('time,thrust\n1,"2\n2,3\n3,4\n', ["thrust is"]),
        ("1,2\n3,4\n", ["no row of column names"]),
        ("\n", ["is empty"]),
    ],
)
def test_refusals_name_the_file_and_the_cause(text, words):
    message = refusal(lambda: parse_table(text, "stand.csv", NAMES).numbers("thrust"))
    assert all(word in message for word in ["stand.csv", *words]), message


def test_real_stand_file_against_numpy(shared_data):
    path = shared_data / "thrust-stand" / "air-thruster-1.csv"
    expected = np.genfromtxt(path, delimiter=",", names=True)["weight_g"]
    assert_array_equal(read_table(path).numbers("weight_g"), expected)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
)
def test_written_numbers_come_back(values, dialect):
    delimiter, mark = dialect
    rows = [f"0{mark}5{delimiter}{repr(value).replace('.', mark)}" for value in values]
    table = parse_table("\n".join([delimiter.join(NAMES), *rows]), "f", NAMES)
    assert table.numbers("thrust").tolist() == values


@given(st.lists(st.sampled_from([*NAMES, *',;\t\n\n\n" #.-1e', "25", "(s)"]), max_size=25))
def test_any_text_gives_a_column_or_a_message(pieces):
    try:
        table = parse_table("".join(pieces), "stand.csv", NAMES)
        assert len(table.numbers("time")) == len(table.cells("time"))
    except InputError as error:
        assert "stand.csv" in str(error)

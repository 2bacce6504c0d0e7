"""An error carries its place, its cause and the options that settle it, as data."""

import pickle

import pytest

from fundwatch.inputs import AmbiguityError, Place, ReadError
from fundwatch.model.options import Option, for_library
from tests.inputs import samples

UNITS = [Option("units", "percent"), Option("units", "decimal")]
ORDERS = [Option("dayfirst", True), Option("dayfirst", False)]


def error_of(read, content, **options):
    with pytest.raises(ReadError) as caught:
        read(content, **options)
    return caught.value


@pytest.mark.parametrize(
    ("content", "place", "options"),
    [
        ("date,A\n01/02/2005,0.01\n01/03/2005,0.02\n", {"line": 2}, ORDERS),
        ("date,return\n2005-01,0.22\n", {"column": 2, "series": "file"}, UNITS),
        ("date,A\n2005-01,1%\n2005-02,2\n", {"line": 3, "column": 2, "series": "A"}, UNITS),
        ("fund,2005-01,2005-02\nA,1%,2\n", {"line": 2, "series": "A"}, UNITS),
        (
            "date,A\n2005-01-31,0.01\n2005-02-28,0.02\n2005-03-31,-0.01\n2005-03-30,0.02\n",
            {"line": 4, "other_line": 5, "column": 2, "series": "A"},
            [Option("frequency", "daily")],
        ),
    ],
)
def test_a_doubt_says_where_it_lies_and_what_settles_it(read, tmp_path, content, place, options):
    error = error_of(read, content)
    assert isinstance(error, AmbiguityError)
    assert error.place == Place(file=str(tmp_path / "file.csv"), **place)
    assert error.options == options


def test_an_option_that_the_file_contradicts_is_no_doubt(read):
    error = error_of(read, "date,A\n31/01/2005,0.01\n", dayfirst=False)
    assert not isinstance(error, AmbiguityError)
    assert for_library(error.cause) == "'31/01/2005' is no date under dayfirst=False"


def test_a_place_reaches_through_archives_and_sheets_and_survives_pickling(read, tmp_path):
    book = samples.workbook(Net=[["date", "A"], ["2005-01", 0.01], ["2005-02", "x"]])
    error = error_of(read, samples.zipped({"inner.zip": samples.zipped({"book.xlsx": book})}))
    file, members = str(tmp_path / "file.csv"), ("inner.zip", "book.xlsx")
    for one in (error, pickle.loads(pickle.dumps(error))):
        assert one.place == Place(file=file, members=members, sheet="Net", line=3, column=2)
        assert one.cause == "'x' under 'A' is not a number: correct or empty it"
        assert str(one) == f"{file}: inner.zip: book.xlsx: sheet 'Net': line 3: {one.cause}"

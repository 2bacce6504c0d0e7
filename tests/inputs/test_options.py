"""Picking and naming series: by flag, by argument, and by a `[[file]]` table."""

import shlex

import pytest

import fundwatch
from fundwatch.config import Config
from fundwatch.inputs import ReadOptions
from fundwatch.model.errors import InputError
from tests.inputs import samples
from tests.inputs.shapes import MONTHS, PA, PB, A, B, dated, percent, read_all, returns_of, table
from tests.support import cli


@pytest.mark.parametrize("twin", ["wide", "long", "across", "grid", "json lines", "xlsx", "zip"])
@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"only": ("F*", "Index")}, ["Fund, Ltd", "Index"]),
        ({"ignore": ("*A/B",)}, ["Fund, Ltd", "Index"]),
        ({"only": ("*",), "ignore": ("Fund, Ltd", "Ind?x")}, ["Société A/B"]),
        ({"only": ("World",), "rename": {"Index": "World"}}, ["World"]),
    ],
)
def test_series_are_picked_and_named_in_any_layout(read, twin, options, names):
    expected = {name: samples.CLEAN[name.replace("World", "Index")] for name in names}
    assert samples.contents(read(samples.TWINS[twin], **options)) == expected


@pytest.mark.parametrize(
    "content",
    [
        table("Date,Alder,Bad", A, [*percent(B)[1:], "oops"]),
        table(
            "date,series,return",
            ["Alder"] * 24 + ["Bad"] * 24,
            [*A, *percent(B)[1:], "oops"],
            dates=MONTHS * 2,
        ),
    ],
)
def test_what_is_ignored_has_no_say(read, refused, content):
    assert "oops" in refused(content)
    assert returns_of(read(content, ignore=("Bad",))) == {"Alder": dated(A)}


def test_a_field_of_a_download_can_be_picked(read):
    content = table("Date,Close,Adj Close", PA, PB)
    assert returns_of(read(content, only=("Close",))) == {"file": dated(A[1:])}
    assert returns_of(read(content, only=("file",), rename={"file": "W"})) == {"W": dated(B[1:])}


def test_a_name_that_no_file_has_is_told(tmp_path):
    files = {"a.csv": table("Date,Alder", A), "b.csv": table("Date,World", B)}
    notices = read_all(tmp_path, files, only=("Alder", "Wrld")).notices
    assert "b.csv: left out by --only (it has 'World')" in notices[1]
    assert notices[2] == "--only: no file has 'Wrld'"
    with pytest.raises(InputError, match=r"no series was read.*'Alder'"):
        read_all(tmp_path, files, only=("Wrld",))


def test_sheets_are_chosen_by_name(read, refused):
    book = samples.workbook(
        Data=samples.wide(), Costs=[["Date", "Fee"], ["2004-01", 1], ["2004-02", "x"]]
    )
    assert "name the others with --sheet" in refused(book)
    assert samples.contents(read(book, sheet=("D*",))) == samples.CLEAN
    assert "none of its visible sheets: 'Data', 'Costs'" in refused(book, sheet=("Dta",))


FILE_TABLES = [
    {"match": "*.CSV", "units": "bp", "ignore": "Spare"},
    {"match": "b*.csv", "units": "percent", "rename": {"Alder": "World"}, "monthfirst": True},
]
FILES = {
    "a.csv": table("Date,Alder,Spare", (A * 1e4).round(), PA),
    "in.zip": samples.zipped({"b1.csv": table("Date,Alder,Spare", percent(B), PA)}),
}


def test_a_file_table_speaks_for_the_files_that_it_matches(tmp_path):
    tables = Config.from_dict({"file": FILE_TABLES}).files
    dataset = read_all(
        tmp_path, FILES, units="decimal", files=ReadOptions().with_files(tables).files
    )
    assert returns_of(dataset) == {"Alder": dated(A), "World": dated(B)}


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ({"timezone": "../etc"}, "a zone such as Europe/London"),
        ({"encoding": "zlib"}, "an encoding such as"),
        ({"rename": "Alder"}, "OLD=NEW"),
        ({"values": "yield"}, "'rate'"),
    ],
)
def test_a_bad_option_is_refused_in_a_table_and_as_an_argument(key, message):
    with pytest.raises(InputError, match=message):
        Config.from_dict({"file": [{"match": "*"} | key]})
    with pytest.raises(InputError, match=message):
        fundwatch.replay("absent.csv", benchmark="B", **key)


def test_the_flags_and_the_library_s_arguments(tmp_path):
    path = tmp_path / "in.xlsx"
    rows = [
        ["Date", "Alder", "Birch", "Index"],
        *zip(MONTHS, A * 1e4, A * 1e4, B * 1e4, strict=True),
    ]
    path.write_bytes(samples.workbook(Data=rows, Other=samples.wide()))
    flags = shlex.split("--sheet Data --ignore B* --rename Index=World --units bp --timezone UTC")
    out = cli.fundwatch("check", path, *flags).out
    assert [name in out for name in ("Alder", "World", "Birch", "basis points")] == [
        True,
        True,
        False,
        True,
    ]
    arguments = {
        "sheet": "Data",
        "only": ["Alder", "Index"],
        "rename": {"Index": "World"},
        "units": "bp",
    }
    result = fundwatch.replay(path, benchmark="World", **arguments)
    assert {tuple(series) for series in result.fleet["series"]} == {("Alder", "World")}


RENAMING = """
[[file]]
match = "vendor*.csv"
rename = { A1 = "Fund" }

[[monitor]]
id = "m"
kind = "cusum"
frequency = "monthly"
portfolio = "Fund"
benchmark = "Index"
tracking_error = 0.04
"""


def test_file_tables_hold_in_the_library_and_in_later_runs_on_a_state(tmp_path):
    config, state = tmp_path / "config.toml", tmp_path / "state"
    config.write_text(RENAMING)
    lines = ["date,A1,Index\n", *(f"{d},{a},{b}\n" for d, a, b in zip(MONTHS, A, B, strict=True))]
    (whole := tmp_path / "vendor.csv").write_text("".join(lines))
    (first := tmp_path / "vendor-1.csv").write_text("".join(lines[:-3]))
    (later := tmp_path / "vendor-2.csv").write_text("".join(lines[:1] + lines[-3:]))
    assert len(fundwatch.replay(whole, config).readings) == len(MONTHS)
    run = "--state", state, "--out", tmp_path / "out", "--no-report"
    cli.fundwatch("replay", first, "--config", config, *run)
    cli.fundwatch("replay", later, *run)
    assert len((tmp_path / "out/readings.jsonl").read_text().splitlines()) == len(MONTHS)
    later.write_text("".join([lines[0], *lines[-3:-1], f"{MONTHS[-1]},0.0123,{B[-1]}\n"]))
    assert "replaces 1 value of 'Fund' from the state" in cli.fundwatch("replay", later, *run).err

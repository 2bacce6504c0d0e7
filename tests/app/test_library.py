"""The notebook API gives what the command gives."""

import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fundwatch
from fundwatch.app import library
from fundwatch.inputs import AmbiguityError, Frame, Place, read_files
from fundwatch.model.options import Option
from tests.inputs import samples
from tests.support import cli

TABLE = {"id": "m", "kind": "cusum", "frequency": "monthly", "portfolio": "*", "benchmark": "Index"}
TOML = "[[monitor]]\n" + "".join(f'{key} = "{value}"\n' for key, value in TABLE.items())
WIDE = pd.DataFrame({name: values for name, (_, values) in samples.CLEAN.items()}).sort_index()
WIDE.index = pd.DatetimeIndex(WIDE.index)
LONG = WIDE.rename_axis("date").reset_index().melt("date", var_name="series", value_name="return")


@pytest.fixture(scope="module")
def lagging():
    rng = np.random.default_rng(0)
    index = rng.normal(0.007, 0.04, 48)
    columns = {
        "Good": index + rng.normal(0.004, 0.01, 48),
        "Bad": index + rng.normal(-0.01, 0.01, 48),
    }
    return pd.DataFrame(columns | {"Index": index}, pd.date_range("2020-01", periods=48, freq="ME"))


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.reset_index(),
        WIDE.to_period("M"),
        WIDE.tz_localize("Asia/Tokyo"),
        WIDE.set_axis(WIDE.index.year * 100 + WIDE.index.month),
        WIDE.rename_axis(index="when", columns="fund"),
        WIDE.astype("float32"),
        WIDE.astype("Float64"),
        WIDE.astype(object).fillna("NA"),
        WIDE.T,
        WIDE.stack(),
        LONG,
        LONG.sample(frac=1, random_state=0),
        LONG.astype({"series": "category"}),
        LONG.set_index(["series", "date"]),
    ],
    ids=lambda frame: "",
)
def test_any_shape_of_frame_gives_the_same_series(frame):
    assert samples.contents(read_files([Frame(frame, "frame")])) == samples.CLEAN


def test_results_equal_the_command_s(lagging, tmp_path):
    lagging.to_csv(tmp_path / "in.csv")
    (tmp_path / "c.toml").write_text(TOML)
    arguments = "--config", tmp_path / "c.toml", "--out", tmp_path, "--no-report"
    cli.fundwatch("replay", tmp_path / "in.csv", *arguments)
    readings, alerts = (cli.read_lines(tmp_path / f"{n}.jsonl") for n in ("readings", "alerts"))
    assert alerts
    for data, config in (
        (lagging, TABLE),
        ([lagging[["Good", "Bad"]], lagging["Index"]], [TABLE]),
        (tmp_path / "in.csv", {"monitor": [TABLE]}),
        (lagging, tmp_path / "c.toml"),
    ):
        result = fundwatch.replay(data, config)
        assert result.readings.astype({"date": str}).to_dict("records") == readings
        assert result.alerts["id"].tolist() == [alert["id"] for alert in alerts]


def test_a_benchmark_alone_gives_a_ranked_fleet_and_a_report(lagging, tmp_path):
    result = fundwatch.replay(lagging, benchmark="Index")
    assert result.fleet["monitor"].tolist()[:3] == ["cusum/Bad", "cusum/Good", "performance/Bad"]
    assert result.fleet["alerts"].tolist() == [len(result.alerts), 0, 0, 0]
    assert result.fleet["scored_to"].tolist() == [pd.Timestamp("2023-12-31")] * 4
    assert "Skipped exposure" in repr(result)
    result.write_report(tmp_path / "report.html")
    assert "cusum/Bad" in (tmp_path / "report.html").read_text()


def test_frames_keep_their_columns_when_there_is_nothing_to_tell(lagging):
    result = fundwatch.replay(lagging[:3], TABLE)
    assert result.alerts.query("rule == 'underperformance'").empty
    assert result.readings.query("monitor == 'm/Bad'").empty
    assert result.fleet["scored_to"].isna().all()


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda f: f.assign(Bad=f["Bad"] * 100), {}, 'pass units="percent" or units="decimal"'),
        (lambda f: f.replace(f["Bad"].iloc[5], -1), {}, "frame: row 5: 'Bad' has a return of -1"),
        (lambda f: f.reset_index(drop=True), {}, "no dated values"),
        (lambda f: f.iloc[:0, :0], {}, "nothing in it"),
        (lambda f: f.rename(columns={"Index": "index"}), {}, "Did you mean 'index'"),
        (lambda f: f, {"units": "%"}, "units must be 'decimal', 'percent' or 'bp'"),
        (lambda f: f, {"benchmark": "Index"}, "either config or benchmark"),
    ],
)
def test_errors_speak_of_rows_and_arguments(lagging, change, arguments, message):
    with pytest.raises(fundwatch.InputError, match=message):
        fundwatch.replay(change(lagging), TABLE, **arguments)


def test_a_doubt_keeps_its_place_and_options(lagging):
    with pytest.raises(AmbiguityError) as error:
        fundwatch.replay(lagging.assign(Bad=lagging["Bad"] * 100), TABLE)
    assert error.value.place == Place(file="frame", column=3, series="Bad")
    assert error.value.options == [Option("units", "percent"), Option("units", "decimal")]


def test_notices_speak_of_rows_and_arguments_and_leave_names_alone():
    frame = pd.DataFrame({"A": 0.01, "Index": 0.02, "--units line 9": "x"}, ["2024-01-31", "Total"])
    assert fundwatch.replay(frame, TABLE).notices[0] == (
        "frame: 2 series whose dates show no frequency (see frequency=), 2024-01-31; decimal "
        "returns; left out summary rows such as row 1; left out '--units line 9' (no numbers)"
    )


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(library) == (0, 5)


def test_importing_the_package_is_light_and_files_need_no_pandas(tmp_path):
    (tmp_path / "in.csv").write_text(samples.TWINS["percent signs"])
    script = f"""
import sys, fundwatch
assert not {{"numpy", "numba", "pandas", "pyarrow", "pydantic"}} & set(sys.modules)
from fundwatch.inputs import read_files
read_files([{str(tmp_path / "in.csv")!r}])
assert "pandas" not in sys.modules
sys.modules["pandas"] = None
fundwatch.replay
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.stderr.endswith("needs pandas: pip install pandas\n"), ran.stderr


def test_the_report_and_the_workbook_take_since_in_any_form(tmp_path):
    months = pd.date_range("2020-01-31", periods=24, freq="ME")
    frame = pd.DataFrame({"A": [0.02, -0.01] * 12, "B": [0.01, -0.02] * 12}, months)
    result = fundwatch.replay(frame, benchmark="B")
    for since in ("2021-06-30", pd.Timestamp("2021-06-30"), months[17].date()):
        result.write_report(tmp_path / "report.html", since=since)
        assert "New since 30 Jun 2021" in (tmp_path / "report.html").read_text("utf-8")
    result.write_workbook(tmp_path / "report.xlsx")
    assert list(pd.read_excel(tmp_path / "report.xlsx", engine="openpyxl")["Manager"]) == ["A"]
    with pytest.raises(fundwatch.InputError, match="since must be a date"):
        result.write_workbook(tmp_path / "report.xlsx", since="June")

"""`fundwatch check`, and the options and helpers of every command that reads files."""

import re

import pytest

from tests.inputs import samples
from tests.support.cli import fundwatch, read_lines

CONFIG = """
[[monitor]]
id = "equity"
kind = "cusum"
frequency = "monthly"
portfolio = "F*"
benchmark = "Index"
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "funds.csv").write_text(samples.TWINS["german"])
    (tmp_path / "watch.toml").write_text(CONFIG)


def test_it_says_how_files_are_read_and_what_each_monitor_gets():
    out = fundwatch("check", "funds.csv", "--config", "watch.toml").out
    assert "returns in percent; dates day first; decimal commas" in out
    assert re.search(r"Fund, Ltd +monthly +returns +22 +2004-03-31 +2005-12-31", out)
    assert re.search(r"equity/Fund, Ltd +cusum +monthly +Fund, Ltd, Index", out)
    assert "No monitor reads 'Société A/B'." in out


def test_a_config_can_be_checked_alone():
    assert re.search(
        r"equity +cusum +monthly +F\* +Index", fundwatch("check", "--config", "watch.toml").out
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (('"Index"', '"Indx"'), "Did you mean 'Index'?"),
        (("monthly", "daily"), "cannot feed a daily"),
    ],
)
def test_a_config_that_does_not_fit_exits_with_2(tmp_path, edit, message):
    (tmp_path / "watch.toml").write_text(CONFIG.replace(*edit))
    assert message in fundwatch("check", "funds.csv", "--config", "watch.toml", status=2).err


def test_the_written_config_gives_the_results_of_the_automatic_one(tmp_path):
    out = fundwatch("check", "funds.csv", "--benchmark", "Index", "--write-config", "auto.toml").out
    assert "Skipped exposure: it needs 61 months shared with the benchmark" in out
    fundwatch("replay", "funds.csv", "--benchmark", "Index", "--out", "a", "--no-report")
    fundwatch("replay", "funds.csv", "--config", "auto.toml", "--out", "b", "--no-report")
    readings = read_lines(tmp_path / "a" / "readings.jsonl")
    assert len(readings) == (23 - 12) + (22 - 12) + 23 + 22  # two Cusums and two tables
    assert readings == read_lines(tmp_path / "b" / "readings.jsonl")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give the files"),
        ("funds.csv --write-config x.toml", "needs --benchmark"),
        ("funds.csv --benchmark Index --config watch.toml", "exactly one"),
        ("funds.csv --benchmark Index --write-config funds.csv", "would overwrite the input"),
        ("funds.csv --benchmark Index --write-config no/x.toml", "No such file"),
        ("funds.csv --dayfirst --monthfirst", "contradict each other"),
    ],
)
def test_wrong_usage_is_explained(arguments, message):
    assert message in fundwatch("check", *arguments.split(), status=2).err


def test_flags_and_variables_settle_an_ambiguous_file(tmp_path, monkeypatch):
    (tmp_path / "cash.csv").write_text("date,\x1b[31mCash\n01/02/2005,0.22\n")
    assert "--dayfirst" in fundwatch("check", "cash.csv", status=2).err
    assert "--units" in fundwatch("check", "cash.csv", "--dayfirst", status=2).err
    monkeypatch.setenv("FUNDWATCH_UNITS", "percent")
    monkeypatch.setenv("FUNDWATCH_MONTHFIRST", "1")
    out = fundwatch("check", "cash.csv", "--frequency", "weekly").out
    assert "1 weekly series, 2005-01-02; returns in percent" in out
    assert "\x1b" not in out

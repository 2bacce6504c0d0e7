"""A short file is read in the light of its series' earlier ones."""

import numpy as np
import pytest

from fundwatch.model.periods import iso
from tests.inputs.samples import text
from tests.support.cli import fundwatch, read_lines

DAYS = np.busday_offset("2021-01-04", np.arange(60))
RETURNS = np.random.default_rng(5).normal(0, 0.01, 60).round(4)
HISTORIES = {
    "decimal": RETURNS,
    "quiet": RETURNS / 50,
    "percent": (100 * RETURNS).round(2),
    "nav": np.cumprod(1 + RETURNS).round(4),
}


def history(kind, spelling="%Y-%m-%d"):
    dates = [day.strftime(spelling) for day in DAYS.tolist()]
    return text([["date", "A"], *zip(dates, HISTORIES[kind], strict=True)])


def update(*values):
    return text([["date", "A"], *zip(DAYS, values, strict=False)])


@pytest.mark.parametrize(
    ("kind", "written", "meant"),
    [
        ("percent", [0.05], [0.0005]),
        ("percent", [0.02, -0.03], [0.0002, -0.0003]),
        ("percent", [-0.17], [-0.0017]),
        ("percent", [1.05, 0.98], [0.0105, 0.0098]),
        ("percent", [0.1234], [0.001234]),
        ("percent", RETURNS[:20], RETURNS[:20]),
        ("decimal", [0.05], [0.05]),
        ("decimal", [0.15], [0.15]),
        ("decimal", [-0.12, 0.09], [-0.12, 0.09]),
        ("decimal", [1.5, -2.2], [0.015, -0.022]),
        ("nav", [1.02], [1.02]),
        ("nav", [0.84, 0.85, 0.83], [0.84, 0.85, 0.83]),
        ("nav", [-0.012], [-0.012]),
    ],
)
def test_values_are_read_as_before_where_they_fit(read, kind, written, meant):
    (series,) = read(update(*written), conventions=read(history(kind)).conventions).series
    assert series.values.tolist() == list(meant)
    assert series.is_price == (kind == "nav" and written[0] > 0)


@pytest.mark.parametrize(("kind", "written"), [("percent", [0.0119]), ("quiet", [0.02, -0.01])])
def test_values_unlike_the_earlier_ones_need_the_flag(read, refused, kind, written):
    conventions = read(history(kind)).conventions
    assert "--units" in refused(update(*written), conventions=conventions)
    flagged = read(update(*written), conventions=conventions, units="decimal")
    assert flagged.series[0].values.tolist() == written
    assert not flagged.conventions


@pytest.mark.parametrize(
    ("spelling", "meant"),
    [("%d/%m/%Y", ["2021-02-03", "2021-05-03"]), ("%m/%d/%Y", ["2021-03-02", "2021-03-05"])],
)
def test_dates_keep_their_order(read, spelling, meant):
    conventions = read(history("decimal", spelling)).conventions
    (series,) = read("date,A\n03/02/2021,0.01\n03/05/2021,0.02\n", conventions=conventions).series
    assert list(map(iso, series.days)) == meant


def test_corrections_a_week_or_a_month_apart_stay_daily(read, refused):
    conventions = read(history("decimal")).conventions
    for second in ("2021-02-10", "2021-03-03"):
        (series,) = read(
            f"date,A\n2021-02-03,0.01\n{second},0.02\n", conventions=conventions
        ).series
        assert series.frequency == "daily"
    assert "--frequency" in refused(
        "date,A\n2021-01-29,0.01\n2021-02-26,0.02\n", conventions=conventions
    )
    assert read("date,A\n2021-01,0.01\n2021-02,0.02\n", conventions=conventions).feeds() == [
        ("A", "monthly")
    ]


def test_runs_on_a_state_give_the_results_of_one_clean_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "watch.toml").write_text(
        '[[monitor]]\nid = "m"\nkind = "cusum"\nfrequency = "daily"\nportfolio = "A"\n'
        'benchmark = "B"\ntracking_error = 0.04\n'
    )
    benchmark = text([["date", "B"], *((day, 0.001) for day in DAYS)])
    (tmp_path / "benchmark.csv").write_text(benchmark)
    (tmp_path / "history.csv").write_text(history("percent", "%d/%m/%Y"))
    (tmp_path / "night.csv").write_text("date,A\n05/01/2021,0.05\n")
    (tmp_path / "clean.csv").write_text(update(RETURNS[0], 0.0005, *RETURNS[2:]))

    def replay(*arguments):
        ran = fundwatch("replay", *arguments, "--config", "watch.toml", "--no-report")
        return ran.err, read_lines(tmp_path / "out" / "readings.jsonl")

    _, clean = replay("clean.csv", "benchmark.csv")
    assert len(clean) == len(DAYS)
    assert replay("history.csv", "benchmark.csv", "night.csv")[1] == clean
    assert "Waiting for 'B'" in replay("history.csv", "--state", "state")[0]
    replay("benchmark.csv", "--state", "state")
    said, readings = replay("night.csv", "--state", "state")
    assert "returns in percent, as before; dates day first, as before" in said
    assert readings == clean

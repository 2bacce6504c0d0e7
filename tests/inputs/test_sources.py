"""Several files: two funds never become one unnoticed, and updates and corrections still work."""

import json

import numpy as np
import pytest

from fundwatch.model.series import Convention
from tests.inputs.samples import workbook, zipped
from tests.inputs.shapes import (
    MONTHS,
    PA,
    PB,
    A,
    B,
    dated,
    read_all,
    returns_of,
    signed,
    sparse,
    table,
)
from tests.inputs.test_calendars import EVERY_DAY
from tests.inputs.test_roles import ACCOUNT, CUMULATIVE, FLOWS, NAV, PAID, YIELD, YTD
from tests.support import cli

PRICES = {"alder": dated(A[1:]), "world": dated(B[1:])}


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (
            {
                "alder.csv": table("Date,Net Asset Value", PA),
                "world.csv": table("Date,Net Asset Value", PB),
            },
            ["alder", "world"],
        ),
        (
            {"alder.csv": table("Datum,Rendement", A), "world.csv": table("Datum,Rendement", B)},
            ["alder", "world"],
        ),
        (
            {"alder.csv": table("Dags,Gengi", PA), "world.csv": table("Dags,Gengi", PB)},
            ["alder", "world"],
        ),
        (
            {"a/nav.csv": table("Date,NAV", PA), "b/nav.csv": table("Date,NAV", PB)},
            ["a/nav", "b/nav"],
        ),
        (
            {
                f"{n}.csv": table("Dags,Ávöxtun", r, titles=[["Fund:", n]])
                for n, r in (("Alder", A), ("World", B))
            },
            ["Alder", "World"],
        ),
        (
            {
                f"{len(n)}.csv": table("Date,Unit price", p, titles=[["Price history"], [n]])
                for n, p in (("Alder Fund", PA), ("World", PB))
            },
            ["Alder Fund", "World"],
        ),
        (
            {
                "all.zip": zipped(
                    {
                        "alder.csv": table("Date,Fund Return", A),
                        "world.csv": table("Date,Fund Return", B),
                    }
                )
            },
            ["alder", "world"],
        ),
        (
            {
                "all.xlsx": workbook(
                    **{
                        n: [["Date", "Anteilwert"], *zip(MONTHS, p, strict=True)]
                        for n, p in (("Alder", PA), ("World", PB))
                    }
                )
            },
            ["Alder", "World"],
        ),
        (
            {
                "all.xlsx": workbook(
                    **{
                        n: [["Date", "Alder"], *zip(MONTHS, r, strict=True)]
                        for n, r in (("Gross", A), ("Net", B))
                    }
                )
            },
            ["Alder (Gross)", "Alder (Net)"],
        ),
    ],
    ids=lambda value: "",
)
def test_two_funds_under_one_heading_are_told_apart(tmp_path, files, names):
    dataset = read_all(tmp_path, files)
    found = returns_of(dataset)
    assert list(found) == names
    assert [own[MONTHS[-1]] for own in found.values()] == pytest.approx([A[-1], B[-1]])


def test_a_benchmark_that_two_files_share_stays_one(tmp_path):
    files = {
        f"{n}.csv": table("Date,Fund,Benchmark", r, B) for n, r in (("alder", A), ("birch", -A))
    }
    assert list(returns_of(read_all(tmp_path, files))) == [
        "Fund (alder)",
        "Benchmark",
        "Fund (birch)",
    ]


@pytest.mark.parametrize(
    ("header", "history", "name", "later", "count"),
    [
        ("Date,Alder", A, "other.csv", B, 24),
        ("Date,Fund Return", A, "june.csv", np.append(A[:-1], 0.5), 1),
        ("Date,Fund Return", A, "net.csv", A - 0.001, 24),
        ("Date,Fund Return", A, "restated.csv", B, 24),
        ("Date,Net Asset Value", PA, "again.csv", PA * 0.5, 24),
    ],
)
def test_a_correction_replaces_and_says_how_many(tmp_path, header, history, name, later, count):
    dataset = read_all(
        tmp_path, {"history.csv": table(header, history), name: table(header, later)}
    )
    assert [one.name for one in dataset.series] == [header[5:]] * 2
    assert f"{name}: replaces {count} value" in dataset.notices[-1]


def through_state(conventions):
    """The conventions as a later run gets them."""
    stored = json.loads(json.dumps(conventions))
    return {name: Convention(*fields) for name, fields in stored.items()}


def test_nightly_files_find_the_funds_that_were_told_apart(tmp_path):
    def nav(prices, rows):
        return table("Date,Net Asset Value", prices[rows], dates=MONTHS[rows])

    history = {"alder.csv": nav(PA, slice(23)), "world.csv": nav(PB, slice(23))}
    night = {
        "world_2025-01-02.csv": nav(PB, slice(23, 24)),
        "alder_2025-01-02.csv": nav(PA, slice(23, 24)),
    }
    assert returns_of(read_all(tmp_path, history | night)) == PRICES
    earlier = through_state(read_all(tmp_path, history).conventions)
    assert [one.name for one in read_all(tmp_path, night, conventions=earlier).series] == [
        "world",
        "alder",
    ]


def test_a_later_run_does_not_take_another_fund_for_a_stored_one(tmp_path):
    first = read_all(tmp_path, {"alder.csv": table("Date,Fund Return", A)})
    earlier = through_state(first.conventions)
    second = read_all(tmp_path, {"world.csv": table("Date,Fund Return", B)}, conventions=earlier)
    assert [one.name for one in (*first.series, *second.series)] == ["Fund Return", "world"]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("date,fund,nav,dividend", ["A"] * 24, NAV, sparse(**PAID)), {}),
        (table("date,fund,value,flow", ["A"] * 24, ACCOUNT, sparse(**FLOWS)), {}),
        (table("Date,A cumulative", signed(CUMULATIVE)), {}),
        (table("Date,A YTD", 100 * YTD), {}),
        (table("Date,A", CUMULATIVE), {"values": "cumulative"}),
        (table("Date,A", np.log1p(A)), {"values": "log"}),
        (table("Date,A", YIELD), {"values": "rate"}),
        (table("Date,A", (A * 1e4).round()), {"units": "bp"}),
        (table("Date,A", A / 3, dates=EVERY_DAY), {}),
        (table("Date,A", PA, dates=EVERY_DAY), {}),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else "",
)
def test_a_row_a_night_adds_up_to_the_whole_file(read, content, options):
    header, *rows = content.splitlines()
    dataset = read("\n".join([header, *rows[:10]]), **options)
    for row in rows[10:]:
        dataset.extend(read(f"{header}\n{row}", conventions=through_state(dataset.conventions)))
    dataset.inherit_frequencies()
    (whole,) = returns_of(read(content, **options)).values()
    assert returns_of(dataset) == {"A": pytest.approx(whole)}


def test_the_state_keeps_the_last_price_for_the_next_night(tmp_path):
    header, *rows = table("Date,Alder,Alder dividend,World", NAV, sparse(**PAID), PB).splitlines()

    def readings(some, *state):
        (tmp_path / "in.csv").write_text("\n".join([header, *some]))
        out = "--out", tmp_path, "--no-report"
        cli.fundwatch("replay", tmp_path / "in.csv", "--benchmark", "World", *out, *state)
        return cli.read_lines(tmp_path / "readings.jsonl")

    state = "--state", tmp_path / "state"
    readings(rows[:17], *state)
    readings(rows[17:18], *state)
    assert readings(rows[18:19], *state) == readings(rows[:19]) != []


def test_a_corrected_price_corrects_both_returns_that_rest_on_it(read, refused):
    earlier = read(table("Date,NAV,Dividend", NAV, sparse(**PAID))).conventions
    (fix,) = read(f"Date,NAV\n{MONTHS[16]},50\n", conventions=earlier).series
    assert fix.values == pytest.approx([50 / NAV[15] - 1, (NAV[17] + 3.1) / 50 - 1])
    assert "add that row" in refused(f"Date,NAV\n{MONTHS[3]},50\n", conventions=earlier)


@pytest.mark.parametrize(
    ("row", "is_asked"),
    [
        ([0.85, -0.42, 0.31, 0.95, 0.12, 0.66, -0.20], True),
        ([0.8512, -0.4233, 0.3125, 0.4567, 0.1254, -0.6601, -0.2011], True),
        ([0.15, -0.12, 0.11, 0.18, 0.12, 0.06, -0.20], True),
        ([-0.42], True),
        ([-0.2153, -0.2841, -0.1902, -0.2512, -0.2213, -0.3109, -0.1788], False),
        ([0.0312, -0.0042, 0.0131, 0.0095, 0.0012, 0.0466, -0.02], False),
    ],
)
def test_a_row_in_percent_after_decimals_is_asked_about_but_a_crash_is_not(
    read, refused, row, is_asked
):
    header = "Date," + ",".join("ABCDEFG"[: len(row)])
    earlier = read(table(header, *(np.roll(A, n) for n in range(len(row))))).conventions
    night = f"{header}\n2025-01-31,{json.dumps(row)[1:-1]}\n"
    if is_asked:
        assert "--units percent" in refused(night, conventions=earlier)
    else:
        assert [one.values[0] for one in read(night, conventions=earlier).series] == row

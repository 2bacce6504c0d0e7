"""Grids, tables side by side, sections and dated headings, as reports and terminals have them."""

import calendar

import pytest

from tests.inputs.samples import text, workbook
from tests.inputs.shapes import COUNT, MONTHS, PA, PB, A, B, dated, percent, returns_of, table

NAMES = list(calendar.month_abbr)[1:]
GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
YEARS_A, YEARS_B = percent(A).reshape(2, 12).tolist(), percent(B).reshape(2, 12).tolist()
STARTS = [f"{month[:8]}01" for month in MONTHS]
BOTH, PRICES = {"Alder": A, "World": B}, {"Alder": A[1:], "World": B[1:]}


def grid(years, months=NAMES, corner="Year", labels=(2023, 2024)):
    return [
        [corner, *months, "YTD"],
        *([y, *row, 7.1] for y, row in zip(labels, years, strict=True)),
    ]


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def beside(*tables):
    """Tables side by side, each as long as it is."""
    rows = range(max(map(len, tables)))
    return [[c for t in tables for c in (t[r] if r < len(t) else [""] * len(t[0]))] for r in rows]


def pairs(values, dates=MONTHS):
    return [list(row) for row in zip(dates, values, strict=True)]


SHAPES = {
    "one grid under another": ([["Alder"], *grid(YEARS_A), [], ["World"], *grid(YEARS_B)], BOTH),
    "grids named in their corners": (
        grid(YEARS_A, GERMAN, "Alder") + grid(YEARS_B, GERMAN, "World"),
        BOTH,
    ),
    "a grid for each year": (
        [
            row
            for n in (0, 1)
            for row in ([2023 + n, *NAMES], ["Alder", *YEARS_A[n]], ["World", *YEARS_B[n]])
        ],
        BOTH,
    ),
    "years as headings among the rows": (
        [["", *NAMES]]
        + [
            row
            for n in (0, 1)
            for row in ([2023 + n], ["Alder", *YEARS_A[n]], ["World", *YEARS_B[n]])
        ],
        BOTH,
    ),
    "the index under each year": (
        [["Year", *NAMES]]
        + [row for n in (0, 1) for row in ([2023 + n, *YEARS_A[n]], ["World", *YEARS_B[n]])],
        {"file": A, "World": B},
    ),
    "merged names": (
        [
            ["Fund", "Year", *NAMES],
            ["Alder", 2023, *YEARS_A[0]],
            ["", 2024, *YEARS_A[1]],
            ["World", 2023, *YEARS_B[0]],
            ["", 2024, *YEARS_B[1]],
            ["", "Average", *YEARS_B[1]],
        ],
        BOTH,
    ),
    "a grid broken by a page": (
        [*grid(YEARS_A)[:2], ["Page 2"], *grid(YEARS_A)[::2]],
        {"file": A},
    ),
    "turned, in German, with a total": (
        turned(grid(YEARS_A[::-1], GERMAN, "Monat", (2024, 2023))),
        {"file": A},
    ),
    "turned, with fund and index": (
        [
            ["", 2023, "", 2024, ""],
            ["Month", *["Alder", "World"] * 2],
            *turned([NAMES, YEARS_A[0], YEARS_B[0], YEARS_A[1], YEARS_B[1]]),
        ],
        BOTH,
    ),
    "turned, one under another": (
        [["Alder"], *turned(grid(YEARS_A)), ["World"], *turned(grid(YEARS_B))],
        BOTH,
    ),
    "merged years beside months": (
        [
            ["Year", "Month", "Alder", "World"],
            *turned([[2023, *[""] * 11, 2024, *[""] * 11], NAMES * 2, A, B]),
        ],
        BOTH,
    ),
    "years above months": (
        [
            ["", 2023, *[""] * 11, 2024, *[""] * 11],
            ["Fund", *NAMES * 2],
            ["Alder", *A],
            ["World", *B],
        ],
        BOTH,
    ),
    "blocks with no header": (
        beside([["Alder", ""], *pairs(PA)], [["World", ""], *pairs(PB[6:], MONTHS[6:])]),
        {"Alder": A[1:], "World": B[7:]},
    ),
    "blocks headed by their funds": (
        beside([["Date", "Alder"], *pairs(A)[::-1]], [[""]], [["Datum", "World"], *pairs(B)]),
        BOTH,
    ),
    "blocks with several fields": (
        beside(
            *(
                [
                    ["Security", name, ""],
                    ["Date", "PX_LAST", "PX_VOLUME"],
                    *([*row, 1000] for row in pairs(own)),
                ]
                for name, own in (("Alder", PA), ("World", PB))
            )
        ),
        PRICES,
    ),
    "blocks of long rows": (
        beside(
            *(
                [["Ticker", "Date", "Price"], *([name, *row] for row in pairs(own))]
                for name, own in (("Alder", PA), ("World", PB))
            )
        ),
        PRICES,
    ),
    "blocks with no titles": (
        beside([["Date", "Close"], *pairs(PA)], [["Date", "Close"], *pairs(PB)]),
        {"file 1": A[1:], "file 2": B[1:]},
    ),
    "sections that name the fund": (
        [["Date", "NAV"], ["Alder"], *pairs(PA), [], ["World"], *pairs(PB)],
        PRICES,
    ),
    "sections with their own headers": (
        [
            row
            for name, own in (("Alder", A), ("World", B))
            for row in ([f"Fund: {name}"], ["Date", "Return"], *pairs(own), [])
        ],
        BOTH,
    ),
    "sections of a long table": (
        [
            ["Fund", "Date", "Return"],
            ["Equity"],
            *(["Alder", *r] for r in pairs(A)),
            ["Bonds"],
            *(["World", *r] for r in pairs(B)),
        ],
        BOTH,
    ),
    "sections that are years": (
        [["Date", "Return"], ["First year"], *pairs(A)[:12], ["Second year"], *pairs(A)[12:]],
        {"file": A},
    ),
    "rows of start and end dates": (
        [
            ["", "", *STARTS, "2024-01-01"],
            ["", "", *MONTHS, MONTHS[-1]],
            ["Name", "ISIN", *["Return (Cumulative)"] * 25],
            ["Alder", "LU1", *percent(A), 7.1],
            ["World", "LU2", *percent(B), 3],
        ],
        BOTH,
    ),
    "ranges in headings": (
        [
            ["Fund", *(f"Return {a} to {b} USD" for a, b in zip(STARTS, MONTHS, strict=True))],
            ["Alder", *A],
            ["World", *B],
        ],
        BOTH,
    ),
    "returns and ranks in headings": (
        [
            [
                "Fonds",
                "Auflage",
                *(
                    f"{what} {NAMES[n % 12]} {2023 + n // 12}"
                    for n in range(COUNT)
                    for what in ("Rang", "Rendite")
                ),
            ]
        ]
        + [
            [name, "2001-01-05", *(cell for r in own for cell in (3, r))]
            for name, own in BOTH.items()
        ],
        BOTH,
    ),
    "dates in the names of bonds": (
        [["Date", "Bond Jan 2031", "Bond Feb 2032", "Bond Mar 2033"], *turned([MONTHS, A, B, A])],
        {"Bond Jan 2031": A, "Bond Feb 2032": B, "Bond Mar 2033": A},
    ),
    "a title with a date": (
        [["Date:", "31/01/2025"], ["Stichtag", "Alder"], *pairs(A)],
        {"Alder": A},
    ),
    "a title with a period": (
        [["Period", "Monthly"], [], ["Month ended", "Alder"], *pairs(A)],
        {"Alder": A},
    ),
    "a long footnote": ([["Date", "Alder"], *pairs(A), ["No advice. " * 3000]], {"Alder": A}),
    "a long title": ([["No advice, " * 3000], ["Date", "Alder"], *pairs(A)], {"Alder": A}),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("save", [text, lambda rows: workbook(Data=rows)], ids=["csv", "xlsx"])
def test_a_shape_gives_its_returns(read, shape, save):
    rows, expected = SHAPES[shape]
    assert returns_of(read(save(rows))) == {name: dated(own) for name, own in expected.items()}


def fiscal(first, labels, *titles, footnotes=()):
    months = NAMES[first - 1 :] + NAMES[: first - 1]
    return [*([title] for title in titles), *grid(YEARS_A, months, labels=labels), *footnotes]


@pytest.mark.parametrize(
    ("rows", "options", "start"),
    [
        (fiscal(7, ("2022/23", "2023/24")), {}, "2022-07-31"),
        (fiscal(4, ("FY22", "FY23"), "Fiscal years beginning 1 April"), {}, "2022-04-30"),
        (
            fiscal(10, (2023, 2024), footnotes=[["Geschäftsjahr bis 30. September"]]),
            {},
            "2022-10-31",
        ),
        (turned(fiscal(7, ("2022-23", "2023-24"))), {}, "2022-07-31"),
        (fiscal(7, (2023, 2024)), {"fiscal_year": "end"}, "2022-07-31"),
        (fiscal(7, (2023, 2024)), {"fiscal_year": "start"}, "2023-07-31"),
    ],
)
def test_financial_years_run_over_the_new_year(read, rows, options, start):
    (returns,) = returns_of(read(text(rows), **options)).values()
    assert (next(iter(returns)), list(returns.values())) == (start, A.tolist())


@pytest.mark.parametrize("labels", [(2023, 2024), ("FY2023", "FY2024")])
def test_a_financial_year_that_nothing_explains_is_asked_about(refused, labels):
    assert "line 2: the year's months run over" in refused(text(fiscal(7, labels)))
    assert "--fiscal-year end" in refused(text(turned(fiscal(7, labels))))


def test_a_fault_in_a_rearranged_grid_has_its_line(refused):
    rows = turned(grid(YEARS_A))
    rows[3][2] = "oops"
    assert "line 4: 'oops' under 'Mar' is not a number" in refused(text(rows))


def test_a_fault_in_a_block_has_its_column(read):
    content = table("Date,A,Date,B", A, MONTHS, [*B[:-1], "x"])
    with pytest.raises(ValueError, match="line 25: 'x' under 'B'") as error:
        read(content)
    assert error.value.place.column == 4

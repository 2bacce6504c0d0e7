"""What a column is taken for, by its words in several languages and by its values."""

import numpy as np
import pytest

from tests.inputs.samples import text, workbook
from tests.inputs.shapes import (
    COUNT,
    DAYS,
    MONTHS,
    PA,
    PB,
    VOLUME,
    A,
    B,
    dated,
    percent,
    returns_of,
    signed,
    sparse,
    table,
)


def paying(**amounts):
    """Prices that have the returns `A` once these amounts are added back."""
    prices = [50.0]
    for row in range(1, COUNT):
        prices.append(prices[-1] * (1 + A[row]) - amounts.get(f"at{row}", 0))
    return np.array(prices)


PAID = {"at5": 4.5, "at17": 3.1}
NAV = paying(**PAID).round(8)
FLOWS = {"at4": 350_000, "at9": -200_000}
ACCOUNT = 20_000 * paying(at4=-17.5, at9=10)
CUMULATIVE, CUMULATIVE_B = np.cumprod(1 + A) - 1, np.cumprod(1 + B) - 1
YTD = np.concatenate([np.cumprod(1 + year) - 1 for year in (A[:12], A[12:])])
OPEN = np.append(50, PA[:-1] * 1.001)
HIGH, LOW = np.maximum(OPEN, PA) * 1.01, np.minimum(OPEN, PA) * 0.99
CHANGE = ["", *np.diff(PA).round(2)]
YIELD = (3 + np.cumsum(B) * 4).round(2)
NAME = ["Alder"] * COUNT
LATER, BOTH = {"file": A[1:]}, {"Alder": A, "World": B}

SHAPES = {
    "distribution in German": (table("Datum,Anteilwert,Ausschüttung", NAV, sparse(**PAID)), LATER),
    "distribution in a long file": (
        table("date,fund,nav,dividend,units", NAME, NAV, sparse(0, **PAID), VOLUME),
        {"Alder": A[1:]},
    ),
    "distribution in cents": (
        table("Date,Unit Price,Distribution (cents)", NAV, sparse(at5=450, at17=310)),
        LATER,
    ),
    "flows under both their words": (
        table("Datum,Depotwert,Einzahlung/Auszahlung", ACCOUNT, sparse(0, **FLOWS)),
        LATER,
    ),
    "a price index beside its total return": (
        table("Date,Price Return,Total Return", PB, PA),
        LATER,
    ),
    "rolling returns": (
        table(
            "Date,Alder,Alder 3M,Alder 3Y p.a.", A, np.convolve(A, [1, 1, 1])[:24], CUMULATIVE / 3
        ),
        {"Alder": A},
    ),
    "log returns by formula": (
        table("Date,Alder ln(1+r),log_World", np.log1p(A), np.log1p(B)),
        BOTH,
    ),
    "distribution in a compound word": (
        table(
            "Datum,Rücknahmepreis,Ertragsausschüttung,Zwischengewinn",
            NAV,
            sparse(0, **PAID),
            sparse(0),
        ),
        LATER,
    ),
    "a fund's size under an unknown word": (table("Dags,NAV,Stærð", PA, 90 * ACCOUNT), LATER),
    "an index beside a price": (
        table("Date,NAV,World", PA, 40 * PB),
        {"NAV": A[1:], "World": B[1:]},
    ),
    "ranks and counts": (
        table("Date,Alder,Percentile,World,Names", A, VOLUME % 99 + 1, B, VOLUME % 5 + 60),
        BOTH,
    ),
    "a drawdown": (
        table("Date,Alder,Fall,World", A, PA / np.maximum.accumulate(PA) - 1, B),
        BOTH,
    ),
    "profit beside a return": (table("Date,P&L,Return", A * ACCOUNT, A), {"file": A}),
    "income and gains": (
        table("Date,NAV,Income,Capital Gains", NAV, sparse(at5=1.5), sparse(at5=3, at17=3.1)),
        LATER,
    ),
    "a total beside its parts": (
        table("Date,NAV,Income,Total Distribution", NAV, sparse(at5=1.5), sparse(**PAID)),
        LATER,
    ),
    "distributions of one of two funds": (
        table("Date,Alder,Alder Dividend,World", NAV, sparse(**PAID), PB),
        {"Alder": A[1:], "World": B[1:]},
    ),
    "distribution under an unknown word": (
        table("Dags,Sjóður,Arður", paying(at5=9), sparse(at5=9)),
        {"Sjóður": A[1:]},
    ),
    "dividends with their own dates": (
        table(
            "Date,NAV,Ex-date,Dividend",
            NAV,
            sparse(at0="2023-06-15", at1="2024-06-14"),
            sparse(at0=4.5, at1=3.1),
        ),
        LATER,
    ),
    "adjusted close needs no dividend": (
        table("Date,Close,Adj Close,Dividend", NAV, PA, sparse(0, **PAID)),
        LATER,
    ),
    "yfinance's close is adjusted": (
        table("Date,Close,Volume,Dividends,Stock Splits", PA, VOLUME, sparse(0, **PAID), sparse(0)),
        LATER,
    ),
    "split": (
        table("Date,Price,Split", PA / np.where(np.arange(COUNT) < 7, 1, 4), sparse(at7=4)),
        LATER,
    ),
    "contributions and withdrawals": (
        table(
            "Date,Beginning Market Value,Contributions,Withdrawals,Income,Ending Market Value",
            np.append(1e6, ACCOUNT[:-1]),
            sparse(0, at4=350_000),
            sparse(0, at9=200_000),
            sparse(900),
            ACCOUNT,
        ),
        LATER,
    ),
    "flows in French": (
        table("Date,Portefeuille,Valorisation,Flux", NAME, ACCOUNT, sparse(**FLOWS)),
        {"Alder": A[1:]},
    ),
    "flows beside a name": (
        table("Date,Alder,Net flow", ACCOUNT, sparse(0, **FLOWS)),
        {"Alder": A[1:]},
    ),
    "flows beside a unit's price": (table("Date,NAV,Net flow", PA, sparse(0, **FLOWS)), LATER),
    "flows beside a return": (
        table("date,account,market value,flow,TWR", NAME, ACCOUNT, sparse(0, **FLOWS), A),
        {"Alder": A},
    ),
    "cumulative in German": (
        table("Datum,Alder kumuliert,World kumuliert", percent(CUMULATIVE), percent(CUMULATIVE_B)),
        BOTH,
    ),
    "cumulative from a base": (
        table(
            "date,fund,cum_return", ["Alder"] * 25, [0, *CUMULATIVE], dates=["2022-12-31", *MONTHS]
        ),
        {"Alder": A},
    ),
    "cumulative with a history": (
        table("Date,Since inception", signed(1.8 * (1 + CUMULATIVE) - 1)),
        LATER,
    ),
    "cumulative index": (
        table("Date,Alder cumulative", 100 * (1 + CUMULATIVE)),
        {"Alder cumulative": A[1:]},
    ),
    "year to date alone": (table("Date,Alder YTD", signed(YTD)), {"Alder": A}),
    "totals beside a return": (
        table("Date,Return,YTD,Return (cumulative)", *map(signed, (A, YTD, CUMULATIVE))),
        {"file": A},
    ),
    "totals beside each fund": (
        table("Date,Alder,YTD,World,YTD", A, YTD, B, CUMULATIVE_B),
        BOTH,
    ),
    "month to date": (table("Date,MTD,YTD", signed(A), signed(YTD)), {"file": A}),
    "total under an unknown word": (
        table("Dags,Alder,Uppsafnað", percent(A), percent(CUMULATIVE).round(4)),
        {"Alder": A},
    ),
    "basis points in a long file": (
        table("date,fund,return_bps", NAME, (A * 1e4).round()),
        {"Alder": A},
    ),
    "basis points in a title": (
        table(
            "Date,Alder,World",
            (A * 1e4).round(),
            (B * 1e4).round(),
            titles=[["Returns in basis points"]],
        ),
        BOTH,
    ),
    "basis points in a row of units": (
        text([["Date", "Alder"], ["", "bp"], *zip(MONTHS, (A * 1e4).round(), strict=True)]),
        {"Alder": A},
    ),
    "margins and companies are no units": (
        table("Date,Cash + 300 bp,BP,VOD LN", A, B, A),
        {"Cash + 300 bp": A, "BP": B, "VOD LN": A},
    ),
    "log returns in a long file": (table("date,fund,logret", NAME, np.log1p(A)), {"Alder": A}),
    "log returns in percent": (table("Date,Return (log)", percent(np.log1p(A))), {"file": A}),
    "log returns in a title": (
        table("Date,Alder,World", np.log1p(A), np.log1p(B), titles=[["Monthly log returns"]]),
        BOTH,
    ),
    "Alpha Vantage": (
        table("date,1. open,2. high,3. low,4. close,5. volume", OPEN, HIGH, LOW, PA, VOLUME),
        LATER,
    ),
    "Bloomberg's fields": (
        table("Date,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME", OPEN, HIGH, LOW, PA, VOLUME),
        LATER,
    ),
    "fields in an unknown language": (
        table("Dags,Opnun,Hæst,Lægst,Lokun,Velta", OPEN, HIGH, LOW, PA, VOLUME),
        LATER,
    ),
    "the close first, newest first": (
        table(
            "Tanggal,Terakhir,Pembukaan,Tertinggi,Terendah,Jumlah,Perubahan",
            *(
                c[::-1]
                for c in (
                    PA,
                    OPEN,
                    HIGH,
                    LOW,
                    [f"{v}" if v % 2 else "1.2M" for v in VOLUME],
                    signed(A),
                )
            ),
            dates=MONTHS[::-1],
        ),
        LATER,
    ),
    "fields with no header": (text(zip(MONTHS, OPEN, HIGH, LOW, PA, VOLUME, strict=True)), LATER),
    "fields of two tickers": (
        table("Date,AAA_Close,AAA_High,AAA_Volume,BBB_Close", PA, HIGH, VOLUME, PB),
        {"AAA": A[1:], "BBB_Close": B[1:]},
    ),
    "merged tickers above fields": (
        table(
            "Dates,PX_LAST,TOT_RETURN_INDEX_NET_DVDS,PX_LAST,TOT_RETURN_INDEX_NET_DVDS",
            NAV,
            PA,
            PB / 2,
            PB,
            titles=[["", "Alder", "", "World", ""]],
        ),
        {"Alder": A[1:], "World": B[1:]},
    ),
    "index levels headed as returns": (
        table("Date,Total Return", PB),
        {"file": B[1:]},
    ),
    "a change under an unknown word": (
        table("Dags,Alder,Breyting,Hlutfall", PA.round(2), CHANGE, percent(A).round(2)),
        {"Alder": PA.round(2)[1:] / PA.round(2)[:-1] - 1},
    ),
    "yield and assets beside a price": (
        table("Date,NAV,SEC Yield,Total Net Assets", PA, YIELD, ACCOUNT),
        LATER,
    ),
    "a change beside each fund": (
        table("Date,Alder,Change,World,Change", PA, CHANGE, PB, ["", *np.diff(PB)]),
        {"Alder": A[1:], "World": B[1:]},
    ),
    "a yield beside prices": (table("Date,Alder,10Y Yield", PA, YIELD), {"Alder": A[1:]}),
    "a rate beside returns": (table("Date,Alder,SOFR", A, YIELD / 100), {"Alder": A}),
    "numbered value funds": (
        table("Date,Cedar Value 1,Cedar Value 2", A, B),
        {"Cedar Value 1": A, "Cedar Value 2": B},
    ),
    "their prices": (
        table("Date,Cedar Value,Cedar Value 2", PA, 2 * PA),
        {"Cedar Value": A[1:], "Cedar Value 2": A[1:]},
    ),
    "a value fund beside a return": (
        table("Date,Cedar Value,Cedar Return", A, B),
        {"Cedar Value": A, "Cedar Return": B},
    ),
    "funds with the names of roles": (
        table("Date,Growth,Value,Income,Dividend,Low,High,Shares,3M", *[A, B] * 4),
        dict(
            zip(
                ["Growth", "Value", "Income", "Dividend", "Low", "High", "Shares", "3M"],
                [A, B] * 4,
                strict=True,
            )
        ),
    ),
    "prices of funds with such names": (
        table("Date,Growth,Income,US High Yield,Growth Dividend", PB, PA / 5, PA / 9, PA),
        {"Growth": B[1:]} | dict.fromkeys(["Income", "US High Yield", "Growth Dividend"], A[1:]),
    ),
    "share classes in a fixed order": (
        table("Date,I,A,B,C", *(PA * 0.999 ** (fee * np.arange(COUNT)) for fee in range(4))),
        {name: (1 + A[1:]) * 0.999**fee - 1 for fee, name in enumerate("IABC")},
    ),
    "gross and net": (
        table("Date,Gross Return,Net Return,YTD", A, B, YTD),
        {"Gross Return": A, "Net Return": B},
    ),
    "a heading that has been a name stays one": (
        table("Date,Net Asset Value", PA),
        {"Net Asset Value": A[1:]},
    ),
    "benchmark named on each row": (
        table("date,fund,return,benchmark,benchmark return", NAME, A, ["World"] * COUNT, B),
        BOTH,
    ),
    "a benchmark for each fund": (
        table(
            "date,fund,return,bmk_ret",
            NAME + ["Birch"] * COUNT,
            [*A, *B],
            [*B, *A],
            dates=MONTHS * 2,
        ),
        {"Alder": A, "Birch": B, "Alder benchmark": B, "Birch benchmark": A},
    ),
    "benchmark's level": (
        table("Date,Fund,NAV,Benchmark", NAME, PA, PB),
        {"Alder": A[1:], "Benchmark": B[1:]},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_gives_its_returns(read, shape):
    content, expected = SHAPES[shape]
    assert returns_of(read(content)) == {name: dated(own) for name, own in expected.items()}


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        (table("Date,Alder", signed(CUMULATIVE)), {"values": "cumulative"}, A),
        (table("Date,Alder", percent(CUMULATIVE)), {"values": "cumulative"}, A),
        (table("Date,Alder", (A * 1e4).round()), {"units": "bp"}, A),
        (table("Date,Alder", (A * 200).round()), {"units": "bp"}, (A * 200).round() / 1e4),
        (table("Date,Alder", (A * 1.5).round(3), dates=DAYS), {"units": "percent"}, None),
        (table("Date,Geldmarkt", (A * 1.01).round(5), dates=DAYS), {"units": "percent"}, None),
        (table("Date,Alder", (0.13 + A * 4).round(4) - 0.04), {"units": "percent"}, None),
        (
            table("Date,A", CUMULATIVE[:8], dates=MONTHS[:8], titles=[["Cumulative performance"]]),
            {"values": "cumulative"},
            None,
        ),
        (
            table("date,account,value,movement", NAME, ACCOUNT, sparse(0, **FLOWS)),
            {"ignore": ("movement",)},
            None,
        ),
        (table("DATE,DGS10", YIELD), {"values": "rate"}, None),
        (table("observation_date,XYZ", YIELD), {"values": "rate"}, None),
        (table("Datum,Zinssatz", signed(YIELD / 100)), {"values": "rate"}, None),
        (table("Date,Bank", np.repeat([3.5, 3.75, 4.25, 4], 6)), {"values": "rate"}, None),
        (
            table("Date,Value,Flow", ACCOUNT, sparse(at4=-350_000, at9=200_000)),
            {"ignore": ("Flow",)},
            None,
        ),
        (
            table("date,fund,gross,net", NAME * 2, [*B, *B], [*A, *A], dates=MONTHS * 2),
            {"only": ("net",)},
            A,
        ),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_an_unclear_column_asks_for_the_option_that_settles_it(
    read, refused, content, option, expected
):
    ((name, value),) = option.items()
    assert f"--{name} {value if isinstance(value, str) else value[0]}" in refused(content)
    (returns,) = returns_of(read(content, **option)).values()
    assert expected is None or returns == dated(expected)


def test_a_rate_is_earned_over_the_next_period(read):
    assert returns_of(read(table("Date,Alder,SOFR", A, YIELD), values="rate")) == {
        "Alder": dated(A),
        "SOFR": dated(YIELD / 1200, [*MONTHS, "2025-01-31"]),
    }
    holiday = "date,R\n2024-05-23,5.04\n2024-05-24,2.52\n2024-05-28,5.04\n"
    assert returns_of(read(holiday, values="rate"))["R"] == dated(
        [2e-4, 1e-4, 2e-4], ["2024-05-24", "2024-05-28", "2024-05-29"]
    )


def test_no_return_is_made_across_a_hole(read):
    rows = table("Date,NAV,Dividend", NAV, sparse(**PAID)).splitlines()
    (returns,) = returns_of(read("\n".join(rows[:10] + rows[11:]))).values()
    assert set(MONTHS[1:]) - set(returns) == {MONTHS[9], MONTHS[10]}


@pytest.mark.parametrize(
    ("header", "column", "code", "note"),
    [
        ("date,RET", A, -66, "-66 read as missing"),
        ("date,Alder", percent(A), "-88.0", "-88 read as missing"),
        ("Date,Net Asset Value", PA / 5, "N.A.", "'N.A.' read as missing"),
        ("Date,Alder", PA / 5, 0, "a price of 0 read as missing"),
        ("Date,NAV", PA, "0.0000", "a price of 0 read as missing"),
    ],
)
def test_a_code_for_a_missing_value_is_told(read, header, column, code, note):
    dataset = read(table(header, [*column[:7], code, *column[8:]]))
    assert (len(dataset.series[0].values), note in dataset.notices[0]) == (COUNT - 1, True)


def test_such_a_number_is_meant_among_basis_points(read):
    assert read("date,A (bp)\n2024-01,-66\n2024-02,3\n").series[0].values[0] == -0.0066


TRADES = [["Trade Date", "Ticker", "Side", "Quantity", "Price"]] + [
    [day, "AAA", "Buy", 100, 50.5] for day in DAYS[::3]
]


@pytest.mark.parametrize("sheet", ["Blotter", "Transactions"])
def test_trades_are_no_funds(read, refused, sheet):
    dataset = read(
        workbook(Returns=[["Date", "Alder"], *zip(MONTHS, A, strict=True)], **{sheet: TRADES})
    )
    assert returns_of(dataset) == {"Alder": dated(A)}
    assert f"left out the sheet {sheet!r}" in dataset.notices[0]
    assert "line 1: this is a list of trades" in refused(text(TRADES))

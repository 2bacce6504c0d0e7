"""What the words at the head of a column, or at the start of a row, mean."""

import re
import unicodedata

_PERCENT = re.compile(r"\s*(?:[(\[](?:in )?(?:%|percent|pct)[)\]]|\sin %|\s%)$", re.IGNORECASE)

# Each in order of preference, as `word` spells them.
DATE = (
    *(
        "date",
        "enddate",
        "end",
        "to",
        "periodend",
        "monthend",
        "asofdate",
        "navdate",
        "valuationdate",
    ),
    *("tradedate", "datetime", "timestamp", "period", "month", "dates", "asof", "datum", "time"),
)
NAME = (
    *("series", "seriesname", "fund", "fundname", "portfolio", "portfolioname", "ticker", "symbol"),
    *("name", "manager", "account", "asset", "security", "instrument", "strategy", "index"),
    *("seriesid", "fundid", "fundcode", "id", "isin", "cusip", "permno", "code", "variable"),
)
RETURN = (
    *("return", "returns", "ret", "totalreturn", "netreturn", "monthlyreturn", "weeklyreturn"),
    *("dailyreturn", "simplereturn", "performance", "ror", "rateofreturn", "rendite"),
)
LOG_RETURN = ("logreturn", "logreturns", "logret")
PRICE = (
    *("adjclose", "adjustedclose", "closeadj", "adjusted", "adjprice", "adjustedprice", "adjnav"),
    *("price", "prices", "nav", "navpershare", "close", "closelast", "closeprice", "closingprice"),
    *("last", "lastprice", "pxlast", "level", "kurs"),
)
NO_NAME = frozenset(
    {"remark", "remarks", "comment", "comments", "note", "notes", "status", "source", "type"}
    | {"currency", "ccy", "frequency", "freq", "unit", "units", "weekday", "day", "flag"}
)
BESIDE_PRICE = frozenset(
    {"open", "high", "low", "volume", "vol", "change", "chg", "dividend", "dividends", "openint"}
    | {"stocksplits", "capitalgains", "adjopen", "adjhigh", "adjlow", "adjvolume", "divcash"}
    | {"splitfactor", "dividendamount", "splitcoefficient", "vwap", "turnover", "aum"}
)

_UNIT = re.compile(
    r"[(\[]?(|-|%|in %|percent|pct|decimal|usd|eur|gbp|chf|[$€£]|[ymd/.-]{6,})[)\]]?"
)
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|count|mean|median|average|avg|min(imum)?|max(imum)?|st(d|\.)? ?dev"
    r"|std|standard deviation|volatility|sharpe( ratio)?|[ymqi]td( \d{4})?|since inception|year"
    r"|(annuali[sz]ed|annual|cumulative)( \w+)?|\d+ ?(y|yrs?|years?|m|months?)|(fy ?)?(19|20)\d\d"
    r"|(19|20)\d\d (total|ytd)|total (19|20)\d\d"
)


def word(heading: str) -> str:
    """`Adj. Close*` and `adj_close (USD)` are both `adjclose`."""
    return re.sub(r"\(.*\)|[\W_]", "", unicodedata.normalize("NFKC", heading[:100]).lower())


def series_name(text: str) -> str:
    """Without the differences that cannot be seen: padding, kinds of space, forms of accent."""
    return re.sub(r"\s*[\n\t]\s*|[\xa0\u202f]", " ", unicodedata.normalize("NFC", text).strip())


def without_percent(heading: str) -> tuple[str, bool]:
    """The name in a heading such as `Fund A (%)`, and whether it spoke of percent."""
    name = series_name(heading)
    match = _PERCENT.search(name, max(0, len(name) - 20))
    if match and not (match[0] == " %" and name[: match.start()][-1:].isdigit()):
        return name[: match.start()], True
    return name, False


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.lower()))


def is_summary(label: str) -> bool:
    """Whether a row is a total or a statistic of the others."""
    return bool(_SUMMARY.fullmatch(label.lower().strip(" :.*")))

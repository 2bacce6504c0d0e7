"""The words that give a column its role, and those that mark a row as one of units or totals."""

import re
import unicodedata
from typing import Literal, TypeAlias

Role: TypeAlias = Literal[
    "date",
    "name",
    "frequency",
    "returns",
    "log returns",
    "prices",
    "value",
    "beside prices",
    "remark",
]

ROLE_WORDS: dict[Role, str] = {
    "date": """date enddate end to periodend monthend asofdate navdate valuationdate tradedate
        datetime timestamp period month dates asof datum time""",
    "name": """series seriesname fund fundname portfolio portfolioname ticker symbol name manager
        account asset security instrument strategy index seriesid fundid fundcode id isin cusip
        permno code variable""",
    "frequency": "frequency freq",
    "returns": """return returns ret totalreturn netreturn monthlyreturn weeklyreturn dailyreturn
        simplereturn performance ror rateofreturn rendite""",
    "log returns": "logreturn logreturns logret",
    "prices": """adjclose adjustedclose closeadj adjusted adjprice adjustedprice adjnav price prices
        nav navpershare close closelast closeprice closingprice last lastprice pxlast level kurs""",
    # Returns or prices: the heading does not say which.
    "value": "value",
    # The other fields of a price download, which are not series of their own.
    "beside prices": """open high low volume vol change chg dividend dividends openint stocksplits
        capitalgains adjopen adjhigh adjlow adjvolume divcash splitfactor dividendamount
        splitcoefficient vwap turnover aum""",
    # Text that does not name a series.
    "remark": """remark remarks comment comments note notes status source type currency ccy unit
        units weekday day flag""",
}
"""Headings as `word` spells them. Where several columns could serve, the earlier word wins."""

_ROLES = {heading: role for role, words in ROLE_WORDS.items() for heading in words.split()}
_RANKS = {heading: rank for rank, heading in enumerate(_ROLES)}

_PERCENT = re.compile(r"\s*(?:[(\[](?:in )?(?:%|percent|pct)[)\]]|\sin %|\s%)$", re.IGNORECASE)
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
    """A heading's plain spelling: `Adj. Close*` and `adj_close (USD)` are both `adjclose`."""
    return re.sub(r"\(.*\)|[\W_]", "", unicodedata.normalize("NFKC", heading[:100]).lower())


def role_of(heading: str) -> Role | None:
    """The role that a heading gives its column. A series' own name gives none."""
    return _ROLES.get(word(heading))


def rank_of(heading: str) -> int:
    """The position in `ROLE_WORDS` of a heading that has a role. The lowest is preferred."""
    return _RANKS[word(heading)]


def series_name(text: str) -> str:
    """A name without the differences that cannot be seen: padding, spaces, forms of accent."""
    return re.sub(r"\s*[\n\t]\s*|[\xa0\u202f]", " ", unicodedata.normalize("NFC", text).strip())


def without_percent(heading: str) -> tuple[str, bool]:
    """The name in a heading such as `Fund A (%)`, and whether the heading speaks of percent."""
    name = series_name(heading)
    match = _PERCENT.search(name, max(0, len(name) - 20))
    # In "Equity 60 %" the sign belongs to the name.
    if match and not (match[0] == " %" and name[: match.start()][-1:].isdigit()):
        return name[: match.start()], True
    return name, False


def is_unit(text: str) -> bool:
    """Whether a cell can stand in a row of units: `%`, `(USD)`, `yyyy-mm-dd`, or nothing."""
    return bool(_UNIT.fullmatch(text.lower()))


def is_summary(label: str) -> bool:
    """Whether a row with this label is a total or a statistic of the others."""
    return bool(_SUMMARY.fullmatch(label.lower().strip(" :.*")))

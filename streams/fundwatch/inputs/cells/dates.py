"""Dates as people write them. A time or a zone never moves the date that was written."""

import calendar
import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from fundwatch.model.events import FIRST_DATE, LAST_DATE
from fundwatch.model.periods import to_day

YEAR = re.compile(r"(?:18|19|20|21)\d\d(?:\.0)?\*?")
"""A year alone, perhaps with a footnote's star."""

_MONTH_NAMES = (
    "january jan januar janvier janv enero ene gennaio gen",
    "february feb februar février févr fév febrero febbraio",
    "march mar märz mär mrz mars marzo",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag",
    "june jun juni juin junio giugno giu",
    "july jul juli juillet juil julio luglio lug",
    "august aug août agosto ago",
    "september sep sept septembre septiembre settembre set",
    "october oct oktober okt octobre octubre ottobre ott",
    "november nov novembre noviembre",
    "december dec dezember dez décembre déc diciembre dic dicembre",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_TIME = re.compile(
    r"(?:t|,? +|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:[a-z]{1,4})? ?"
    r"(?:[-+]\d\d(?::?\d\d)?)?$|(?<=\d{4}-\d\d-\d\d)(?:z|[-+]\d\d:\d\d)$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_PART = re.compile(r"[0-9]+|[^\W\d_]+")
_SHAPE = re.compile(r"\w(?:[\w ./,'-]*\w)?\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?(?:\.0+)?")
_SERIAL = re.compile(r"([1-7]\d{4})(?:[.,]\d+)?")
_SERIAL_EPOCH = to_day("1899-12-30")


class WrittenDate(NamedTuple):
    """A date before it is known whether its table writes the day or the month first."""

    dayfirst: int | None
    """The day that it is under that order, or None if that order gives no date."""
    monthfirst: int | None
    form: Literal["day", "month", "serial", "either"]
    """A `month` is dated by its last day, a `serial` is a spreadsheet's count of days, and
    `either` depends on the order."""


def is_date(text: str) -> bool:
    """Whether a cell is a day or a month, in any known spelling."""
    return parse_date(text) is not None


@lru_cache(maxsize=1 << 14)
def parse_date(text: str) -> WrittenDate | None:
    """The date in a cell, or None if it holds none."""
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("–", "-")
    if not 5 <= len(text) <= 60:
        return None
    if serial := _SERIAL.fullmatch(text):
        day = int(serial[1]) + _SERIAL_EPOCH
        return WrittenDate(day, day, "serial")
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text)))
    if compact := _COMPACT.fullmatch(text):
        return _unambiguous(*filter(None, compact.groups()))
    if not _SHAPE.fullmatch(text):
        return None
    parts = _PART.findall(text)
    # The shape has a digit for each number's length, m for a month's name, and ? for any other
    # word: 2005-01-31 is 422, and 31-Jan-05 is 2m2. A comma or a point may belong to a decimal.
    shape = ("m" if p in MONTHS else str(min(len(p), 9)) if p.isdecimal() else "?" for p in parts)
    match "".join(shape):
        case "411" | "412" | "421" | "422" | "4m1" | "4m2" | "4m":
            return _unambiguous(*parts)
        case "41" | "42" if "," not in text and "." not in text:
            return _unambiguous(*parts)
        case "4?1" | "4?2" if parts[1] in ("m", "年"):
            return _unambiguous(parts[0], parts[2])
        case "m4" | "m2":
            return _unambiguous(parts[1], parts[0])
        case "14" | "24" if "," not in text and ("." not in text or len(parts[0]) == 2):
            return _unambiguous(parts[1], parts[0])
        case "1m2" | "2m2" | "1m4" | "2m4":
            return _unambiguous(parts[2], parts[1], parts[0])
        case "m12" | "m22" | "m14" | "m24":
            return _unambiguous(parts[2], parts[0], parts[1])
        case "112" | "122" | "212" | "222" | "114" | "124" | "214" | "224" if "," not in text:
            one, other = _day(parts[2], parts[1], parts[0]), _day(parts[2], parts[0], parts[1])
            return None if one is None and other is None else WrittenDate(one, other, "either")
    return None


def _unambiguous(year: str, month: str, day: str | None = None) -> WrittenDate | None:
    found = _day(year, month, day)
    return None if found is None else WrittenDate(found, found, "day" if day else "month")


def _day(year: str, month: str, day: str | None) -> int | None:
    try:
        number, full = MONTHS.get(month) or int(month), int(year)
        if len(year) == 2:
            full += 2000 if 2000 + full <= dt.date.today().year + 10 else 1900
        date = dt.date(full, number, int(day) if day else calendar.monthrange(full, number)[1])
    except ValueError:
        return None
    return to_day(date) if FIRST_DATE <= date < LAST_DATE else None

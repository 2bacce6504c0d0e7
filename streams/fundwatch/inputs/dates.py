"""Dates as people write them. A time or a zone never moves the date that was written."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fundwatch.inputs.conventions import AS_BEFORE, FEW
from fundwatch.inputs.spacing import is_regular
from fundwatch.model.errors import InputError
from fundwatch.model.events import FIRST_DATE, LAST_DATE
from fundwatch.model.periods import Days, to_day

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


class Written(NamedTuple):
    """The day under each order of day and month; None where that order gives no date."""

    dayfirst: int | None
    monthfirst: int | None
    form: str = "day"
    """`day`, `month` (dated by its last day), `serial`, or `either` where the order matters."""


def is_date(text: str) -> bool:
    return parse_date(text) is not None


@lru_cache(maxsize=1 << 14)
def parse_date(text: str) -> Written | None:
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("–", "-")
    if not 5 <= len(text) <= 60:
        return None
    if serial := _SERIAL.fullmatch(text):
        day = int(serial[1]) + _SERIAL_EPOCH
        return Written(day, day, "serial")
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text)))
    if compact := _COMPACT.fullmatch(text):
        return _fixed(*filter(None, compact.groups()))
    if not _SHAPE.fullmatch(text):
        return None
    parts = _PART.findall(text)
    # A digit for each number's length, m for a month's name, ? for any other word.
    shape = ("m" if p in MONTHS else str(min(len(p), 9)) if p.isdecimal() else "?" for p in parts)
    match "".join(shape):
        case "411" | "412" | "421" | "422" | "4m1" | "4m2" | "4m":
            return _fixed(*parts)
        case "41" | "42" if "," not in text and "." not in text:
            return _fixed(*parts)
        case "4?1" | "4?2" if parts[1] in ("m", "年"):
            return _fixed(parts[0], parts[2])
        case "m4" | "m2":
            return _fixed(parts[1], parts[0])
        case "14" | "24" if "," not in text and ("." not in text or len(parts[0]) == 2):
            return _fixed(parts[1], parts[0])
        case "1m2" | "2m2" | "1m4" | "2m4":
            return _fixed(parts[2], parts[1], parts[0])
        case "m12" | "m22" | "m14" | "m24":
            return _fixed(parts[2], parts[0], parts[1])
        case "112" | "122" | "212" | "222" | "114" | "124" | "214" | "224" if "," not in text:
            one, other = _day(parts[2], parts[1], parts[0]), _day(parts[2], parts[0], parts[1])
            return None if one is None and other is None else Written(one, other, "either")
    return None


def _fixed(year: str, month: str, day: str | None = None) -> Written | None:
    found = _day(year, month, day)
    return None if found is None else Written(found, found, "day" if day else "month")


def _day(year: str, month: str, day: str | None) -> int | None:
    try:
        number, full = MONTHS.get(month) or int(month), int(year)
        if len(year) == 2:
            full += 2000 if 2000 + full <= dt.date.today().year + 10 else 1900
        date = dt.date(full, number, int(day) if day else calendar.monthrange(full, number)[1])
    except ValueError:
        return None
    return to_day(date) if FIRST_DATE <= date < LAST_DATE else None


class Dates(NamedTuple):
    days: Days
    are_months: bool
    """No date names a day, so each value covers a month."""
    dayfirst: bool | None
    """None where no date depends on the order."""
    note: str | None


def read_dates(
    texts: Sequence[str], dayfirst: bool | None, usual: bool | None, line_of: Callable[[int], int]
) -> Dates:
    """The days of a table's different date cells, under one order of day and month.

    `dayfirst` is the user's word, and `usual` the order of the series' earlier files.
    """
    written = [date for text in texts if (date := parse_date(text))]
    forms = {date.form for date in written}
    orders = {True: [d.dayfirst for d in written], False: [d.monthfirst for d in written]}

    def place(position: int) -> str:
        return f"line {line_of(position)}: {texts[position].strip()!r}"

    note = "dates as spreadsheet serial numbers" if "serial" in forms else None
    reason = ""
    if dayfirst is not None:
        if None in orders[dayfirst]:
            flag = "--dayfirst" if dayfirst else "--monthfirst"
            raise InputError(f"{place(orders[dayfirst].index(None))} is no date under {flag}")
    elif None in orders[True] and None in orders[False]:
        raise InputError(
            f"{place(orders[False].index(None))} has the day first, but "
            f"{place(orders[True].index(None))} has the month first: write all dates alike"
        )
    elif None in orders[True] or None in orders[False]:
        dayfirst = None in orders[False]
    elif orders[True] != orders[False]:
        fitting = [o for o, days in orders.items() if is_regular(np.unique(np.array(days, int)))]
        unclear = next(i for i, date in enumerate(written) if date.dayfirst != date.monthfirst)
        # A few scattered corrections can look regular in the wrong order.
        if len(fitting) == 1 and (usual is None or len(written) >= FEW):
            dayfirst = fitting[0]
        elif usual is not None:
            dayfirst, reason = usual, AS_BEFORE
        elif re.match(r"\s*\d+\.\d+\.", texts[unclear]):
            dayfirst = True  # No country writes the month first with points.
        else:
            raise InputError(
                f"{place(unclear)} can be read day first or month first, and the other dates "
                "do not settle it: pass --dayfirst or --monthfirst"
            )
    days = np.array(orders[bool(dayfirst)], np.int64)
    if "either" not in forms or dayfirst is None:
        return Dates(days, forms == {"month"}, None, note)
    return Dates(days, False, dayfirst, f"dates {'day' if dayfirst else 'month'} first{reason}")

"""The years of a grid, which may be financial years: July to June under the label 2023."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from fundwatch.inputs.cells.dates import MONTHS, is_date
from fundwatch.inputs.cells.words import folded, is_summary
from fundwatch.inputs.errors import AmbiguityError, Place
from fundwatch.model.options import FiscalYear, Option

_YEAR = re.compile(
    r"(?P<before>[^\W\d][^\d]*? )??(?P<fiscal>(?:FYE?|YE|GJ) ?'?)?"
    r"(?P<year>(?:18|19|20|21)\d\d|(?(fiscal)\d\d|(?!)))(?:\.0)?"
    r"(?: ?[-/–] ?(?P<next>(?:\d\d)?\d\d))?\*?(?: (?P<after>[^\W\d].*|\(.*\)))?",
    re.IGNORECASE,
)
_YEAR_WORD = re.compile(r"year|\bfye?\b|jahr|exercice|ejercicio|esercizio")
_FISCAL = re.compile(r"fiscal|financial year|\bfye?\b|geschaftsjahr|exercice|ejercicio|esercizio")
_ORDINARY_WORDS = ("may", "out", "set", "des", "ago", "gen")
_MEANINGS: dict[FiscalYear, re.Pattern[str]] = {
    "end": re.compile(
        r"\b(end(s|e[dt]?|ing|end)?|fye|years? to(?! date)|bis|clos|terminad|cerrad|chius)o?\b"
    ),
    "start": re.compile(r"\b(begin|start|commenc|debut|inici|inizi|years? from|ab \d)"),
    "calendar": re.compile(r"calendar|kalender|civile"),
}


class Period(NamedTuple):
    """A month or a quarter of some year."""

    month: int
    """For a quarter, its last month if the year is the calendar's."""
    is_quarter: bool

    def __str__(self) -> str:
        return f"Q{self.month // 3}" if self.is_quarter else str(self.month)


class Year(NamedTuple):
    """The label of a grid's row or column."""

    number: int
    is_split: bool
    """Whether it is written like 2022/23, in which case `number` is the first of the two."""
    is_fiscal: bool
    name: str
    """The rest of a label such as `2023 Index`."""


@lru_cache(maxsize=1 << 10)
def year_in(cell: str) -> Year | None:
    """The year with which a cell labels a grid's row or column, if it does."""
    if not (match := _YEAR.fullmatch(cell[:120])):
        return None
    number = int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)
    name = (match["before"] or match["after"] or "").strip()
    if name.startswith("(") or folded(name) in ("ytd", "year", "jahr"):
        name = ""
    if name and (is_date(cell) or is_summary(name)):
        return None
    if match["next"] and int(match["next"]) % 100 != (number + 1) % 100:
        return None
    return Year(number, bool(match["next"]), bool(match["fiscal"]), name)


class Calendar:
    """Says in which calendar year each period of a grid lies.

    Args:
        texts: The grid's titles and footnotes.
        stated: What the user says that its years mean.
    """

    def __init__(self, texts: Sequence[str], stated: FiscalYear | None) -> None:
        lines = [folded(text) for text in texts if self.is_about_years(text)]
        said = {kind for kind, words in _MEANINGS.items() if any(map(words.search, lines))}
        said = said - {"calendar"} or said
        self._meaning = stated or (said.pop() if len(said) == 1 else None)
        words = [word for line in lines for word in re.findall(r"[a-z]+", line)]
        # In a sentence, "may", "out" and "set" are no months.
        month = next((MONTHS[w] for w in words if w in MONTHS and w not in _ORDINARY_WORDS), None)
        self._first_month = None
        if month and self._meaning in ("end", "start"):
            self._first_month = month if self._meaning == "start" else month % 12 + 1
        # "For the year ended 30 June" may only date the report.
        is_general = "years" in words and self._first_month not in (None, 1)
        self._is_fiscal = is_general or any(map(_FISCAL.search, lines))
        self.notes: list[str] = []

    @staticmethod
    def is_about_years(text: str) -> bool:
        """Whether a title speaks of years."""
        return bool(_YEAR_WORD.search(folded(text)))

    @staticmethod
    def is_plain(order: tuple[Period, ...]) -> bool:
        """Whether a grid with these periods is sure to have calendar years."""
        return not order[0].is_quarter and _first_month(order) is None

    def place(
        self, year: Year, period: Period, order: tuple[Period, ...], line: int
    ) -> tuple[int, Period]:
        """The calendar year and period of a value.

        Args:
            year: The label of its year.
            period: That of its month or quarter.
            order: All the periods of a year, as the grid lists them.
            line: Where it stands, for a question.
        """
        first = _first_month(order)
        is_fiscal = year.is_split or (period.is_quarter and (year.is_fiscal or self._is_fiscal))
        if self._meaning == "calendar" or not (first or is_fiscal):
            return year.number, period
        if first is None:
            first = self._first_month
            if first is None or (period.is_quarter and first % 3 != 1):
                raise AmbiguityError(
                    "these are financial years, and it is unclear which months they cover: add a "
                    "title such as 'Years ending 30 June', or pass ",
                    Option("fiscal_year", "calendar"),
                    at=Place(line=line),
                )
            if period.is_quarter:
                period = Period((first + period.month - 2) % 12 + 1, True)
        meaning = "start" if year.is_split else self._meaning
        if meaning is None:
            raise AmbiguityError(
                f"the year's months run over a new year, and {year.number} may be the year in "
                "which they end or start, or that of each month: pass ",
                *(Option("fiscal_year", "end"), ", ", Option("fiscal_year", "start"), " or "),
                Option("fiscal_year", "calendar"),
                at=Place(line=line),
            )
        self.notes = [f"financial years, each named after the year of its {meaning}"]
        start = year.number - (meaning == "end" and first > 1)
        return start + (period.month < first), period


@lru_cache(maxsize=64)
def _first_month(order: tuple[Period, ...]) -> int | None:
    """The month in which a grid's year starts, if its periods run over a new year."""
    for periods in (order, order[::-1]):
        steps = [later.month - earlier.month for earlier, later in pairwise(periods)]
        if sum(step < 0 for step in steps) == 1 and all(step % 12 in (1, 3) for step in steps):
            return periods[0].month - 2 * all(step % 3 == 0 for step in steps)
    return None

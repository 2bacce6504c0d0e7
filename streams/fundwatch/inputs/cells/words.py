"""What a heading says of its column, and the words that mark a row as one of units or totals."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from fundwatch.inputs.cells import vocabulary
from fundwatch.inputs.cells.vocabulary import Role, Span
from fundwatch.model.options import Units

_LETTERS = str.maketrans("łøđıς", "lodiσ")
_NOT_A_WORD = re.compile(r"\(.*\)|[\W_]")


def folded(text: str) -> str:
    """In lower case, and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).lower().translate(_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def word(heading: str) -> str:
    """A heading's plain spelling: `Adj. Close*` and `adj_close (USD)` are both `adjclose`."""
    return _NOT_A_WORD.sub("", folded(heading[:100]))


def words_of(text: str) -> list[str]:
    """The entries of one of the `vocabulary`'s lists, as `word` spells them."""
    return folded(text).replace("|", " ").split()


_ROLES = {w: role for role, words in vocabulary.ROLE_WORDS.items() for w in words_of(words)}
_BARE = {w for words in vocabulary.ROLE_WORDS.values() for w in words_of(words.partition("|")[0])}
_RANKS = {w: rank for rank, w in enumerate(sorted(_ROLES, key=lambda w: w not in _BARE))}
_SPANS = {w: span for span, words in vocabulary.SPAN_WORDS.items() for w in words_of(words)}
_LOGS, _FILLERS = set(words_of(vocabulary.LOG_WORDS)), set(words_of(vocabulary.FILLER_WORDS))
_IN_NAMES = set(words_of(vocabulary.NAME_WORDS))
_TOTAL_RETURN = {w for w in _BARE if "adj" in w} | set(words_of(vocabulary.TOTAL_RETURN_WORDS))
_OF_NUMBERS: tuple[Role, ...] = (
    *("rate", "trailing", "benchmark", "beside prices", "quote", "returns", "split", "flow"),
    *("outflow", "inflow", "distribution", "income", "prices", "value"),
)
"""The roles of columns of numbers. Of several in one heading, as in `Price change`, the first."""
_PHRASES = {w for w in _ROLES if _ROLES[w] in _OF_NUMBERS} | {
    *_SPANS,
    *_LOGS,
    *_FILLERS,
    *_IN_NAMES,
}
_OF_RETURNS = {w for w in _ROLES if _ROLES[w] == "returns"} | {*_SPANS, *_LOGS, "monthly", "daily"}
_LONGEST_PHRASE = 6
_ENDINGS = [w for w in _ROLES if _ROLES[w] in ("income", "distribution", "flow") and len(w) >= 9]
"""Germanic languages join words, and the last gives the meaning: `Ertragsausschüttung`."""

_TOKEN = re.compile(r"[A-Z]{2,}(?=[A-Z][a-z])|[^\W_](?:(?<![a-z])[A-Z]|[^\W_A-Z])*")
_LOG_MARK = re.compile(r"\b(?:ln|log)\(1 ?\+ ?\w+\)|^log_(?!.*(?i:cum|ytd))|[ _]log$")
_PERCENT = re.compile(r"\s*(?:[(\[](?:in )?(?:%|percent|pct)[)\]]|\sin %|\s%)$", re.IGNORECASE)
# Neither the company BP, nor a margin as in "Cash + 300 bp".
BASIS_POINTS = r"(?:bps?|Bps?|BPS|(?i:basis ?p(?:oin)?ts?|basispunkten?|points de base|p\.?b\.))"
_IN_BASIS_POINTS = re.compile(
    rf"\s*[(\[](?:[^\d()]*[ ,])?{BASIS_POINTS}[)\]]$|(?<![\d ,]),?[ _]+(?:in |en )?{BASIS_POINTS}$"
)
_UNIT = re.compile(
    r"[(\[]?(|-|%|in %|percent|pct|decimal|(in )?(bps?|basis points)|usd|eur|gbp|chf|[$€£]"
    r"|[ymd/.-]{6,})[)\]]?"
)
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|count|mean|median|average|avg|min(imum)?|max(imum)?|st(d|\.)? ?dev"
    r"|std|standard deviation|volatility|sharpe( ratio)?|f?[ymqi]td( \d{4})?|since inception|year"
    r"|(annuali[sz]ed|annual|cumulative)( \w+)?|\d+ ?(y|yrs?|years?|m|months?)|(fy ?)?(19|20)\d\d"
    r"|(19|20)\d\d (total|ytd)|total (19|20)\d\d|full year|gesamt|summe|jahr|année|año|totale"
)


class Heading(NamedTuple):
    """What the words of a heading say. Whether they are meant so, the values may have to show."""

    name: str = ""
    """The heading without its units."""
    subject: str = ""
    """The part of that which names a series. It is empty in `Net asset value`."""
    role: Role | None = None
    units: Units | None = None
    span: Span | None = None
    """For a running total, when it starts again from zero."""
    is_log: bool = False
    key: str = ""
    """The entry of the vocabulary that gave the role."""
    stem: str = ""
    """The name without its words for returns: `Income Fund` in `Income Fund YTD return`."""

    @property
    def is_bare(self) -> bool:
        """Whether it is all one word that never names a series, such as `Close`."""
        return self.key in _BARE and self.key == word(self.name) and not self.span

    @property
    def is_in_cents(self) -> bool:
        """Whether it speaks of cents or pence."""
        return bool(re.search(r"(?i:\b(cents?|pence|cpu|gbx)\b)|\([cp]\)|GBp", self.name))

    @property
    def is_total_return(self) -> bool:
        """Whether it speaks of prices that include what was paid out."""
        return self.role == "prices" and self.key in _TOTAL_RETURN


@lru_cache(maxsize=1 << 12)
def heading_of(text: str) -> Heading:
    """Take the words that have a meaning off both ends of a heading. The rest is its subject."""
    name, units = without_units(text)
    if (whole := word(name)) in _ROLES:
        remark = name.partition("(")[2][:50].replace("(", " ").rstrip(") ")
        inside, role = heading_of(remark), _ROLES[whole]
        role = "trailing" if inside.role == "trailing" and not inside.subject else role
        is_log = role == "returns" and (inside.is_log or word(remark) in _LOGS)
        stem = "" if role == "returns" else name
        return Heading(name, "", role, units, inside.span, is_log, whole, stem)
    if name.istitle() and name.isalpha() and (ends := [w for w in _ENDINGS if whole.endswith(w)]):
        return Heading(name, "", _ROLES[ends[0]], units, key=ends[0], stem=name)
    if log := _LOG_MARK.search(name):
        stem = _without(name.replace(log[0], " "), _OF_RETURNS)[0]
        return Heading(name, stem, "returns", units, is_log=True, stem=stem)
    subject, first, last = _without(name, _PHRASES)
    found = [w for w in (*last, *first) if w not in _FILLERS]
    keys = sorted((w for w in found if w in _ROLES), key=lambda w: _OF_NUMBERS.index(_ROLES[w]))
    has_returns = any(_ROLES.get(w) == "returns" or "ret" in w or "rendite" in w for w in found)
    # "VOD LN" is listed in London, and "Cumulative Preferred" is a fund.
    is_log = any(w in _LOGS for w in found) and (has_returns or name.lower().endswith("(log)"))
    spans = [
        _SPANS[w]
        for w in found
        if w in _SPANS and (has_returns or w.endswith("td") or (w in last and w != "cum"))
    ]
    span = min(spans, key=list(vocabulary.SPAN_WORDS).index, default=None)
    if not (keys or span or is_log):
        return Heading(name, name, None, units, stem=name)
    if keys and _ROLES[keys[0]] == "prices":
        keys.sort(key=lambda w: w not in _TOTAL_RETURN)
    key = keys[0] if keys else ""
    role = _ROLES.get(key, "returns")
    if {"inflow", "outflow"} <= {_ROLES[w] for w in keys}:
        role = "flow"
    if (span or is_log) and role not in ("prices", "value", "benchmark"):
        role = "returns"
    subject = "" if word(subject) in ("fund", "portfolio") else subject
    stem = _without(name, _OF_RETURNS)[0]
    return Heading(name, subject, role, units, span, is_log, key, stem)


def _without(name: str, phrases: set[str]) -> tuple[str, list[str], list[str]]:
    """A name without the phrases at its ends, then those at its start, and those at its end."""
    tokens = list(_TOKEN.finditer(name[:200]))
    words = [folded(token[0]) for token in tokens]
    last, stop = _at_end(words, phrases, from_end=True)
    first, start = _at_end(words[:stop], phrases, from_end=False)
    rest = name[tokens[start].start() : tokens[stop - 1].end()] if start < stop else ""
    return rest + ")" * (rest.count("(") > rest.count(")")), first, last


def _at_end(words: list[str], phrases: set[str], from_end: bool) -> tuple[list[str], int]:
    """The phrases at one end of some words, and the position at which the other words begin."""
    found: list[str] = []
    taken = meant = 0
    while taken < len(words):
        for count in range(min(_LONGEST_PHRASE, len(words) - taken), 0, -1):
            start = len(words) - taken - count if from_end else taken
            if (phrase := "".join(words[start : start + count])) in phrases:
                break
        else:
            break
        if phrase in _IN_NAMES:
            break
        found.append(phrase)
        taken += count
        # In "Fund 2 return" and "Alder USD return" the filler belongs to the name.
        meant = meant if phrase in _FILLERS and len(phrase) <= 3 else taken
    taken = taken if taken == len(words) else meant
    return found, len(words) - taken if from_end else taken


def role_of(heading: str) -> Role | None:
    """The role that a heading gives its column, if it says nothing else."""
    return _ROLES.get(word(heading))


def bare_role_of(heading: str) -> Role | None:
    """The same, if the heading is one that never names a series."""
    return _ROLES[plain] if (plain := word(heading)) in _BARE else None


def rank_of(heading: str) -> int:
    """The preference among headings that have a role. The lowest is best, and bare ones lead."""
    return _RANKS.get(word(heading), len(_RANKS))


def series_name(text: str) -> str:
    """A name without the differences that cannot be seen: padding, spaces, forms of accent."""
    return re.sub(r"\s*[\n\t]\s*|[\xa0\u202f]", " ", unicodedata.normalize("NFC", text).strip())


def without_units(heading: str) -> tuple[str, Units | None]:
    """The name in a heading such as `Fund A (%)` or `Fund A (bp)`, and the units that it states."""
    name = series_name(heading[:1000])
    match = _PERCENT.search(name, max(0, len(name) - 20))
    # In "Equity 60 %" the sign belongs to the name.
    if match and not (match[0] == " %" and name[: match.start()][-1:].isdigit()):
        return name[: match.start()], "percent"
    if match := _IN_BASIS_POINTS.search(name, max(0, len(name) - 40)):
        return name[: match.start()], "bp"
    if name.endswith(("(BP)", "_BP")) and role_of(name.removesuffix("_BP")) == "returns":
        return name[: -4 if name[-1] == ")" else -3].strip(), "bp"
    return name, None


def is_unit(text: str) -> bool:
    """Whether a cell can stand in a row of units: `%`, `(USD)`, `yyyy-mm-dd`, or nothing."""
    return bool(_UNIT.fullmatch(text.lower()))


def units_in(cell: str) -> Units | None:
    """What a cell in a row of units says of returns."""
    if re.search("%|percent|pct", cell, re.IGNORECASE):
        return "percent"
    return "bp" if is_unit(cell) and re.search("bp|basis", cell, re.IGNORECASE) else None


def is_summary(label: str) -> bool:
    """Whether a row with this label is a total or a statistic of the others."""
    return bool(_SUMMARY.fullmatch(label.lower().strip(" :.*")))

"""A benchmark's cell: a series' name or, failing that, `60% A + 40% B`, `A + 4%` or `7%`."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from fundwatch.config.derived import WEIGHT_ROUNDING
from fundwatch.config.managers.series import derived_name
from fundwatch.inputs.cells.words import series_name
from fundwatch.inputs.roster.cells import RATE, Names, rate_of, yearly_rate
from fundwatch.model.wording import quoted

_MOST_SEPARATORS = 40
_LARGEST_BARE_RATE = 0.25
_SEPARATOR = re.compile(r"[-+−–/,;&]|\b(?:plus|minus|less|and)\b|$", re.IGNORECASE)
_BEFORE_A_RATE = re.compile(r" ?[\d.]+(?:,\d+)? ?(?:%|bps?\b|basis|[*×]|x )", re.IGNORECASE)
_MINUS = ("-", "−", "–", "minus", "less")
_WEIGHTED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{RATE}(?<=%) ?(?:[*×] ?|x |of )?(?P<name>.+)",
        rf"{RATE}(?<=%) ?(?P<name>.+)",
        rf"{RATE} ?(?:[*×]|x )(?P<name>.+)",
        rf"(?P<name>.+?):? \(?(?![-+−]){RATE}(?<=%)\)?",
    )
]


class _Term(NamedTuple):
    name: str | None
    """None for a margin."""
    size: float | None
    """Its weight or the margin. None for a name that stands alone."""


def benchmark(text: str, names: Names) -> tuple[str, dict[str, Any] | None]:
    """The benchmark's name, and its `[[series]]` table if it is derived. Raises `ValueError`."""
    text = " ".join(series_name(text).split())
    if found := names.find(text):
        return found, None
    if match := yearly_rate(text):
        rate = rate_of(match)
        if not match["unit"] and abs(rate) > _LARGEST_BARE_RATE:
            raise ValueError(f"{text} is no series, and no rate a year: for that, write {text}%")
        return (name := f"{100 * rate:.10g}%"), {"name": name, "plus": rate}
    terms = _with_known_names(text, names) or _with_any_names(text, names)
    parts = [term for term in terms if term.name]
    if len(terms) == 1 and terms[0].size in (None, 1):
        return names.series(terms[0].name or text), None
    table: dict[str, Any] = {"name": derived_name(text)}
    if len(parts) == 1 and parts[0].size in (None, 1):
        table["base"] = parts[0].name
    elif any(part.size is None for part in parts):
        raise ValueError(f"{quoted(text)} needs a weight for each series, as in 60% A + 40% B")
    elif parts:
        table["blend"] = blend = dict.fromkeys((part.name for part in parts), 0.0)
        for part in parts:
            blend[part.name] += part.size or 0
        if abs((total := sum(blend.values())) - 1) > WEIGHT_ROUNDING:
            raise ValueError(f"the weights of {quoted(text)} sum to {100 * total:g}%, not 100%")
    if margins := [term.size or 0 for term in terms if not term.name]:
        table["plus"] = sum(margins)
    return table["name"], table


def _with_known_names(text: str, names: Names) -> list[_Term] | None:
    """A name may hold any separator, so each way to cut the text is tried, longest part first."""
    cuts = list(_SEPARATOR.finditer(text))[-_MOST_SEPARATORS:]

    @cache
    def terms_from(start: int, separator: str) -> list[_Term] | None:
        for cut in reversed([cut for cut in cuts if cut.start() > start]):
            if term := next(_readings(text[start : cut.start()], separator, names.find), None):
                if not cut[0]:
                    return [term]
                if not _splits_a_number(cut) and (rest := terms_from(cut.end(), cut[0])):
                    return [term, *rest]
        return None

    return terms_from(0, "")


def _with_any_names(text: str, names: Names) -> list[_Term]:
    """Cut before each weight or margin, to find the name that is wrong or has yet to come."""
    terms, start, separator = list[_Term](), 0, ""
    for cut in _SEPARATOR.finditer(text):
        is_cut = _BEFORE_A_RATE.match(text, cut.end()) and not _splits_a_number(cut)
        if not cut[0] and not terms:
            return [_Term(names.series(text), None)]
        if not cut[0] or (is_cut and text[start : cut.start()].strip()):
            part = text[start : cut.start()]
            known = next(_readings(part, separator, names.find), None)
            term = known or next(_readings(part, separator, str.strip), None)
            if term is None:
                raise ValueError(f"{quoted(text)} is no series, and is unlike 60% A + 40% B + 1%")
            terms.append(term._replace(name=term.name and names.series(term.name)))
            start, separator = cut.end(), cut[0]
    return terms


def _splits_a_number(cut: re.Match[str]) -> bool:
    """Whether it is the decimal comma of a rate, as in `+ 2,5%`."""
    return cut[0] == "," and bool(
        re.search(r"(?:^|[-+/; ])\d{1,2}$", cut.string[: cut.start()])
        and cut.string[cut.end() :][:1].isdigit()
    )


def _readings(text: str, separator: str, find: Callable[[str], str | None]) -> Iterator[_Term]:
    """What one part may mean, given the separator before it."""
    text, sign = text.strip(), -1 if separator.lower() in _MINUS else 1
    if (match := yearly_rate(text)) and match["unit"]:
        if sign < 0 or separator.lower() in ("+", "plus"):
            yield _Term(None, sign * rate_of(match))
        return
    for pattern in _WEIGHTED:
        if (match := pattern.fullmatch(text)) and (name := find(match["name"])):
            yield _Term(name, sign * rate_of(match))
    if sign > 0 and (name := find(text)):
        yield _Term(name, None)

"""Patterns of names, in which `*` is any text and `?` any one character.

Nothing else is special, because brackets are common in the names of share classes.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


@lru_cache(maxsize=4096)
def compiled(*patterns: str) -> re.Pattern[str]:
    """An expression whose `fullmatch` takes the names that any of the patterns does."""
    return re.compile("|".join(map(_expression, patterns)), re.DOTALL)


def matching(pattern: str, names: Iterable[str]) -> Iterator[str]:
    return filter(compiled(pattern).fullmatch, names)


def _expression(pattern: str) -> str:
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    if not rest:
        return first
    # Atomic groups keep matching linear however many stars there are.
    return first + "".join(f"(?>.*?{part})" for part in rest[:-1]) + ".*" + rest[-1]

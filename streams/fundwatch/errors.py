"""The failures that users see as one line rather than as a traceback."""

import difflib
from collections.abc import Iterable


class FundwatchError(Exception):
    """Something outside the input went wrong: a broker, a disk, a lock. Exit status 1."""


class InputError(FundwatchError, ValueError):
    """A file, event, option or config cannot be used as given. Exit status 2."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, naming what was probably meant; empty if nothing is."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.4)
    return f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""

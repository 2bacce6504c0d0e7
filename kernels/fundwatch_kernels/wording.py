"""Lists of names in a message."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 5, before_last: str = " and ") -> str:
    """As in "A, B and C". A list much longer than `most` ends in "and 12 more"."""
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return before_last.join(filter(None, (", ".join(names[:-1]), *names[-1:])))

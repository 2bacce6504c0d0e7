"""What the kernels' errors and the monitors' alerts say alike. Not public."""

from collections.abc import Sequence


def listed(names: Sequence[str]) -> str:
    """As in "A, B and C"; long lists are cut short."""
    if len(names) > 6:
        names = [*names[:5], f"{len(names) - 5} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))

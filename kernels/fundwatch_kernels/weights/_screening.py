"""Assets that make a covariance singular: flat ones, copies and mixes of others."""

import math
from collections.abc import Sequence

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.jit import kernel
from fundwatch_kernels.weights._estimators import factor_of
from fundwatch_kernels.wording import listed

STUCK_AFTER = 10
"""The periods in a row for which an asset must repeat itself, or another, to count as stuck."""


@kernel
def screen(
    returns: Floats, mean: Floats, last: Floats, streaks: Ints, deviations: Floats, stuck: Ints
) -> None:
    """Fill `deviations` with log returns less `mean`, and `stuck` with each period's culprits.

    `stuck[t, i]` is i where asset i has been flat, j where it has copied asset j, and otherwise
    -1. `last` holds the previous returns, and `streaks` each asset's source and count. A period
    in which no return differs from the last, such as a run of holidays, is evidence of nothing.
    """
    periods, k = returns.shape
    for t in range(periods):
        moved = False
        for i in range(k):
            deviations[t, i] = math.log1p(returns[t, i]) - mean[i]
            moved |= returns[t, i] != last[i]
        for i in range(k):
            value, source = returns[t, i], streaks[i, 0]
            if moved and value == (last[i] if source == i else returns[t, source]):
                streaks[i, 1] += 1
            elif moved:
                source = i
                if value != last[i]:
                    for j in range(i - 1, -1, -1):
                        source = j if value == returns[t, j] else source
                streaks[i, 0], streaks[i, 1] = source, 1
            stuck[t, i] = source if streaks[i, 1] >= STUCK_AFTER else -1
            last[i] = value


def new_streaks(assets: int) -> Ints:
    return np.array([(asset, 0) for asset in range(assets)], dtype=np.int64)


def why_singular(returns: Floats, names: Sequence[str]) -> str:
    """The likeliest reason why (periods, k) returns give no covariance, as a clause."""
    spread = returns.std(axis=0)
    flat = [name for name, s in zip(names, spread, strict=True) if s <= 1e-4 * spread.max()]
    if flat:
        return f"{listed(flat)} {'has' if len(flat) == 1 else 'have'} hardly moved"
    values, vectors = np.linalg.eigh(np.corrcoef(returns, rowvar=False))
    if values[0] < 1e-7 * len(names):
        involved = np.abs(vectors[:, 0]) > 0.01 * np.abs(vectors[:, 0]).max()
        group = [name for name, inside in zip(names, involved, strict=True) if inside]
        how = "duplicate each other" if len(group) == 2 else "are a mix of one another"
        return f"{listed(group)} {how}"
    repeats = (np.diff(returns, axis=0) == 0).sum(axis=0)
    if repeats.max() > len(returns) / 10:
        return f"{names[int(repeats.argmax())]} stood still too often"
    return "some assets moved in lockstep, or alone, too often"


def require_covariance(returns: Floats, names: Sequence[str]) -> None:
    try:
        factor_of(np.cov(returns, rowvar=False))
    except ValueError:
        raise ValueError(f"the covariance is singular: {why_singular(returns, names)}") from None

"""The changes in a covariance that `calibrate weights` simulates."""

from typing import NamedTuple

import numpy as np

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.weights import Design, minimum_variance_weights

# The basket of the paper's section 4.1.
_VOLATILITIES = (0.135, 0.15, 0.17, 0.19)
_CORRELATIONS = ((1, 0.4, 0.35, 0.3), (0.4, 1, 0.45, 0.4), (0.35, 0.45, 1, 0.5), (0.3, 0.4, 0.5, 1))
PAPER_ASSETS = len(_VOLATILITIES)


class Change(NamedTuple):
    """The factors on each volatility and on all correlations, and what they lead to."""

    volatility: list[float]
    correlation: float
    turnover: float
    """The share of the portfolio that must move to have the least variance afterwards."""
    covariances: tuple[Floats, Floats]
    """Before and after."""

    def __str__(self) -> str:
        factors = self.volatility
        parts = [f"asset {i}'s volatility × {d:g}" for i, d in enumerate(factors, 1) if d != 1]
        if len(parts) > 2:
            parts = [f"volatilities × {', '.join(f'{factor:g}' for factor in factors)}"]
        if self.correlation != 1:
            parts.append(f"correlations × {self.correlation:g}")
        return ", ".join(parts) or "none"


def typical_covariance(assets: int) -> Floats:
    """The paper's, or else one with the same range of volatilities and its mean correlation."""
    paper = assets == PAPER_ASSETS
    deviations = _VOLATILITIES if paper else np.linspace(0.135, 0.19, assets)
    correlations = np.array(_CORRELATIONS) if paper else 0.4 + 0.6 * np.eye(assets)
    return np.outer(deviations, deviations) * correlations


def stated_changes(
    design: Design, before: Floats, volatility: str | None, correlation: float | None
) -> list[Change]:
    """The change that the flags state, or else a doubling and a halving of the first volatility.

    A target may be wrong as things stand, so with one the default starts with no change at all.
    """
    if volatility is None and correlation is None:
        sizes = (2.0, 0.5) if design.target is None else (1.0, 2.0, 0.5)
        return [change_of(design, before, [size]) for size in sizes]
    try:
        factors = [1.0] if volatility is None else [float(part) for part in volatility.split(",")]
    except ValueError:
        factors = []
    if not 0 < len(factors) <= len(before) or not all(0.01 <= d <= 100 for d in factors):
        raise ValueError(
            f"--volatility takes up to {len(before)} numbers from 0.01 to 100, such as 2,1"
        )
    return [change_of(design, before, factors, 1.0 if correlation is None else correlation)]


def change_of(
    design: Design, before: Floats, first_factors: list[float], correlation: float = 1.0
) -> Change:
    factors = first_factors + [1.0] * (len(before) - len(first_factors))
    after = np.outer(factors, factors) * before * np.where(np.eye(len(before)), 1, correlation)
    held = minimum_variance_weights(before) if design.target is None else np.array(design.target)
    try:
        moves = minimum_variance_weights(after) - held
    except ValueError:
        raise ValueError(f"no covariance has correlations {correlation:g} times as large") from None
    return Change(factors, correlation, float(np.abs(moves).sum() / 2), (before, after))

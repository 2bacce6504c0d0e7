"""Settings that do not suit the factors, and would credit or blame the manager wrongly."""

import re
from collections.abc import Sequence

import numpy as np

from fundwatch.methods import Aligned
from fundwatch.methods.style.settings import CASH_VOLATILITY, StyleKeys, StyleSettings
from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency
from fundwatch_kernels.arrays import Floats

_EXCESS_RETURN = re.compile(r"mkt\W?rf|\Wrf$", re.IGNORECASE)
_LEAST_PERIODS = 20
_INDEX_CORRELATION = 0.6
"""Long-short factors are seldom all this correlated, and indices of one market usually are."""


def advice(settings: StyleSettings, data: Aligned) -> str | None:
    columns = [data.names.index(factor) for factor in settings.factors]
    return advice_on(settings, settings.factors, data.returns[:, columns], data.frequency)


def advice_on(
    keys: StyleKeys, factors: Sequence[str], returns: Floats, frequency: Frequency
) -> str | None:
    """A sentence if the keys do not suit these factors, whose `returns` have a column each."""
    excess = next(filter(_EXCESS_RETURN.search, factors), None)
    if keys.model == "sharpe":
        return excess and (
            f'{excess} looks like an excess return, but model = "sharpe" needs indices that could '
            'be held. Use model = "factors".'
        )
    if len(returns) < _LEAST_PERIODS:
        return None
    volatilities = returns.std(axis=0) * PERIODS_PER_YEAR[frequency] ** 0.5
    if volatilities.min() < CASH_VOLATILITY:
        return (
            f"{factors[int(volatilities.argmin())]} hardly moves, so a free loading on it means "
            'little. If it is cash, make it risk_free, or use model = "sharpe".'
        )
    if excess and not keys.risk_free:
        return (
            f"{excess} looks like an excess return. Set risk_free, or the interest on cash counts "
            "as the manager's selection."
        )
    if not excess and np.corrcoef(returns, rowvar=False).min() > _INDEX_CORRELATION:
        return (
            "The factors all move together, as indices of one market do. "
            'With model = "sharpe" an alert would say from which index to which the fund has moved.'
        )
    return None

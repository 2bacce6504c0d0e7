"""Two skilled managers: one drifts from value to growth, and one keeps to a style that lags."""

import numpy as np

from fundwatch.methods import Scenario, market

_MONTHS, _MONTHS_SINCE, _OUT_OF_FAVOUR = 132, 16, 48
_FACTOR_VOLATILITY, _SELECTION_VOLATILITY = 0.10, 0.025


def scenario() -> Scenario:
    name, index = market("monthly")
    rng = np.random.default_rng(1)
    size, value = rng.normal(0, _FACTOR_VOLATILITY / 12**0.5, (2, _MONTHS))
    value[-_OUT_OF_FAVOUR:] -= 0.09 / 12
    selection = _SELECTION_VOLATILITY * (1 / 12 + rng.standard_normal((2, _MONTHS)) / 12**0.5)
    tilt = np.where(np.arange(-_MONTHS, 0) < -_MONTHS_SINCE, 0.4, -0.2)
    funds = {
        "STYLE-DRIFTER": 0.95 * index[-_MONTHS:] + 0.15 * size + tilt * value + selection[0],
        "STYLE-VALUE": index[-_MONTHS:] + 0.2 * size + 0.7 * value + selection[1],
    }
    factors = {name: index, "FACTOR-SIZE": size, "FACTOR-VALUE": value}
    monitor = {"id": "styles", "kind": "style", "frequency": "monthly"}
    return Scenario(
        "monthly",
        factors | funds,
        [monitor | {"portfolio": "STYLE-*", "factors": list(factors)}],
        f"STYLE-DRIFTER's loading on value fell from 0.4 to -0.2, {_MONTHS_SINCE} months ago. "
        f"STYLE-VALUE is skilled and has not changed: it has trailed the market for "
        f"{_OUT_OF_FAVOUR} months only because value has.",
    )

"""Two managers under a board's rules: one stays ahead, and one has fallen behind."""

import numpy as np

from fundwatch.methods import Scenario, market

_MONTHS, _MONTHS_SINCE, _TRACKING_ERROR = 132, 27, 0.04


def scenario() -> Scenario:
    benchmark, index = market("monthly")
    noise = np.random.default_rng(50).standard_normal((2, _MONTHS))
    lagging = np.where(np.arange(-_MONTHS, 0) < -_MONTHS_SINCE, 1.0, -1.0)
    returns, ratios = {benchmark: index}, {"LAGGING": lagging, "STEADY": np.ones(_MONTHS)}
    for (name, ratio), shocks in zip(ratios.items(), noise, strict=True):
        active = _TRACKING_ERROR * (ratio / 12 + shocks / 12**0.5)
        returns[f"MANDATE-{name}"] = (1 + index[-_MONTHS:]) * np.exp(active) - 1
    behind = {"measure": "excess_return", "years": 3, "below": 0}
    rules = [
        {"name": "Three-year shortfall", **behind, "quarters": 3},
        {"name": "Behind twice", "all": [behind, behind | {"years": 5}]},
    ]
    monitor = {"id": "policy", "kind": "performance", "frequency": "monthly"}
    return Scenario(
        "monthly",
        returns,
        [monitor | {"portfolio": "MANDATE-*", "benchmark": benchmark, "rules": rules}],
        f"MANDATE-LAGGING's information ratio fell from 1 to -1, {_MONTHS_SINCE} months ago.",
    )

"""Eight skilled managers, one of whom loses the skill."""

import numpy as np

from fundwatch.methods import Scenario, market

_MONTHS, _FUNDS, _CHANGED, _MONTHS_SINCE = 120, 8, "FUND-03", 20
_TRACKING_ERROR = 0.04


def scenario() -> Scenario:
    benchmark, index = market("monthly")
    noise = np.random.default_rng(19).standard_normal((_FUNDS, _MONTHS))
    returns = {benchmark: index}
    for number, shocks in enumerate(noise, 1):
        name, ratio = f"FUND-{number:02}", np.full(_MONTHS, 1.0)
        if name == _CHANGED:
            ratio[-_MONTHS_SINCE:] = -1.0
        active = _TRACKING_ERROR * (ratio / 12 + shocks / 12**0.5)
        returns[name] = (1 + index[-_MONTHS:]) * np.exp(active) - 1
    monitor = {"id": "managers", "kind": "cusum", "frequency": "monthly"}
    return Scenario(
        "monthly",
        returns,
        [monitor | {"portfolio": "FUND-*", "benchmark": benchmark}],
        f"{_CHANGED}'s information ratio fell from 1 to -1, {_MONTHS_SINCE} months ago.",
    )

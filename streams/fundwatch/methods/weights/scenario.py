"""Two baskets in a market that has turned rough. In one, an asset has also changed."""

import numpy as np

from fundwatch.methods import Scenario

_DAYS, _DAYS_SINCE = 750, 45
_ROUGH = slice(-330, -250)
_VOLATILITIES = np.array([0.135, 0.15, 0.17, 0.19, 0.14, 0.16, 0.18])
_CORRELATION = 0.4


def scenario() -> Scenario:
    rng, count = np.random.default_rng(13), len(_VOLATILITIES)
    common, own = rng.standard_normal((_DAYS, 1)), rng.standard_normal((_DAYS, count))
    shocks = _CORRELATION**0.5 * common + (1 - _CORRELATION) ** 0.5 * own
    shocks[_ROUGH] *= 2
    shocks[-_DAYS_SINCE:, 0] *= 2
    returns = np.expm1(0.05 / 252 + shocks * _VOLATILITIES / 252**0.5)
    names = [f"ASSET-{number}" for number in range(1, count + 1)]
    monitor = {"kind": "weights", "frequency": "daily", "false_alarm_years": 2}
    return Scenario(
        "daily",
        dict(zip(names, returns.T, strict=True)),
        [
            monitor | {"id": "core-basket", "assets": names[:4]},
            monitor | {"id": "satellite-basket", "assets": names[3:]},
        ],
        f"{names[0]}'s volatility doubled {_DAYS_SINCE} days ago. All volatilities did for a while "
        "a year ago, which left the best weights alone.",
    )

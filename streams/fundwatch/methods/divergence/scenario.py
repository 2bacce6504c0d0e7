"""Four hedge funds with the same style, one of which drifts away from its track record."""

import numpy as np

from fundwatch.methods import Scenario

_MONTHS, _FUNDS, _CHANGED, _MONTHS_SINCE = 88, 4, "HEDGE-2", 16
# Steady gains with an occasional bad month, as in figure 8 of López de Prado and Foreman (2014).
_GOOD, _BAD = (0.012, 0.01), (-0.025, 0.02)
_USUAL_RATE, _CHANGED_RATE = 0.1, 0.5


def scenario() -> Scenario:
    rng = np.random.default_rng(12)
    returns = {}
    for number in range(1, _FUNDS + 1):
        name, rate = f"HEDGE-{number}", np.full(_MONTHS, _USUAL_RATE)
        if name == _CHANGED:
            rate[-_MONTHS_SINCE:] = _CHANGED_RATE
        bad = rng.random(_MONTHS) < rate
        returns[name] = np.where(bad, rng.normal(*_BAD, _MONTHS), rng.normal(*_GOOD, _MONTHS))
    return Scenario(
        "monthly",
        returns,
        [{"id": "mandates", "kind": "divergence", "frequency": "monthly", "portfolio": "HEDGE-*"}],
        f"{_CHANGED}'s bad months went from one in ten to one in two, {_MONTHS_SINCE} months ago.",
    )

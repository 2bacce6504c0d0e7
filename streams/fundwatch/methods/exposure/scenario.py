"""Five equity funds, of which one raises its beta, one loses its alpha and one adds risk."""

import numpy as np

from fundwatch.methods import Scenario, market

_WEEKS = 468
_BETAS = (1.0, 0.9, 1.1, 0.8, 0.95)
_RESIDUAL_VOLATILITY = 0.04
# How many weeks before the end each change begins.
_BETA_RISES, _ALPHA_FALLS, _RISK_DOUBLES = 18, 130, 90


def scenario() -> Scenario:
    benchmark, index = market("weekly")
    u = np.log1p(index[-_WEEKS:])
    noise = np.random.default_rng(9).normal(
        0, _RESIDUAL_VOLATILITY / 52**0.5, (len(_BETAS), _WEEKS)
    )
    noise[4, -_RISK_DOUBLES:] *= 2
    logs = 0.01 / 52 + np.outer(_BETAS, u) + noise
    logs[1, -_BETA_RISES:] += 0.45 * u[-_BETA_RISES:]
    logs[3, -_ALPHA_FALLS:] -= 0.10 / 52
    funds = {f"EQUITY-{number}": np.expm1(row) for number, row in enumerate(logs, 1)}
    monitor = {"id": "exposures", "kind": "exposure", "frequency": "weekly"}
    return Scenario(
        "weekly",
        {benchmark: index, **funds},
        [monitor | {"portfolio": "EQUITY-*", "benchmark": benchmark}],
        f"EQUITY-2's beta rose from 0.9 to 1.35, {_BETA_RISES} weeks ago; "
        f"EQUITY-4's alpha fell from 1% to -9% a year, {_ALPHA_FALLS} weeks ago; "
        f"EQUITY-5's residual volatility doubled, {_RISK_DOUBLES} weeks ago.",
    )

"""Months to a Cusum alarm on simulated fleets, through the engine."""

import numpy as np

from fundwatch.app.simulated import last_periods
from fundwatch.embedded import Embedded
from fundwatch.model.periods import PERIODS_PER_YEAR, to_day
from fundwatch.model.series import Series
from fundwatch.testing.harness import config_of

YEARS, AT_ONCE = 70, 500
NOISES = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t(5)": lambda rng, shape: rng.standard_t(5, shape) * 0.6**0.5,
}


def months_to_alarm(frequency, ratio, funds, noise="normal", years=YEARS):
    """For each fund, from its first scored period; the whole history where it raised none."""
    periods, rng, months = PERIODS_PER_YEAR[frequency], np.random.default_rng(7), []
    days = last_periods(years * periods, frequency, to_day("2025-01-01"))
    index = rng.normal(0.07 / periods, 0.15 / periods**0.5, len(days))
    table = {"id": "m", "kind": "cusum", "frequency": frequency, "portfolio": "F*"}
    for _ in range(funds // AT_ONCE):
        shocks = NOISES[noise](rng, (AT_ONCE, len(days)))
        returns = (1 + index) * np.exp(0.04 * (ratio / periods + shocks / periods**0.5)) - 1
        series = [Series(f"F{n}", frequency, days, fund) for n, fund in enumerate(returns)]
        with Embedded() as fleet:
            fleet.engine.configure(config_of(table | {"benchmark": "B"}))
            fleet.load([Series("B", frequency, days, index), *series])
            first = dict.fromkeys(fleet.engine.monitors(), days[-1])
            first |= {alert["monitor"]: to_day(alert["date"]) for alert in fleet.alerts()[::-1]}
            warm_up = fleet.engine.config.monitors[0].design.warm_up_periods
        months += [*(np.searchsorted(days, list(first.values())) + 1 - warm_up) * 12 / periods]
    return np.array(months)


if __name__ == "__main__":
    print(
        "| data | IR 0.5 | IR 0 | IR −0.5 | IR 0.5, alarm within 3 years |\n|---|---|---|---|---|"
    )
    cases = [("monthly", noise, 10_000) for noise in NOISES]
    others = [
        ("quarterly", "normal", 10_000),
        ("weekly", "normal", 4000),
        ("daily", "normal", 4000),
    ]
    for frequency, noise, funds in [*cases, *others]:
        runs = [
            months_to_alarm(frequency, ratio, funds, noise, years)
            for ratio, years in ((0.5, YEARS), (0, 30), (-0.5, 15))
        ]
        cells = [f"{run.mean():.1f} ± {run.std() / funds**0.5:.1f}" for run in runs]
        early = f"{(runs[0] <= 36).mean():.0%}"
        print("", f"{frequency}, {noise}", *cells, early, "", sep=" | ", flush=True)

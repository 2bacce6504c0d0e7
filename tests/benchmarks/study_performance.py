"""The usual rules on real returns in their order of time, beside the rates that are simulated.

Each real active return is demeaned, and shifted to a long-run information ratio of 0.5.
"""

import numpy as np
import pandas as pd

from fundwatch.methods.performance.settings import BoardRule
from fundwatch.methods.performance.studies import USUAL_RULES
from fundwatch_kernels import performance
from tests.support.data import DATA
from tests.support.real import french_returns

RULES = [BoardRule.model_validate(rule) for rule in USUAL_RULES]
DESIGN = performance.Design(rules=tuple(each.rule for each in RULES))
LAGS = 12


def as_good_manager(fund, benchmark):
    active = np.log1p(fund) - np.log1p(benchmark)
    active -= active.mean()
    lagged = [active[lag:] @ active[:-lag] * (1 - lag / (LAGS + 1)) for lag in range(1, LAGS + 1)]
    long_run = np.sqrt((active @ active + 2 * sum(lagged)) / len(active))  # Newey and West
    active += performance.GOOD_IR * long_run / np.sqrt(12)
    return np.column_stack([(1 + benchmark) * np.exp(active) - 1, benchmark])


def measure(what, pairs):
    counts = []
    for fund, benchmark in pairs:
        returns, state = as_good_manager(fund, benchmark), performance.initial_state(DESIGN)
        failed = performance.advance(DESIGN, state, returns, np.arange(len(returns))).failed
        counts.append(failed[12 * performance.LEAD_YEARS + 2 :: 3])
    print(f"{what}, {sum(map(len, counts)) / 4:,.0f} years in all")
    for given, failed in zip(RULES, np.concatenate(counts).T, strict=True):
        rates, begun = performance.error_rates(given.rule), (failed == given.quarters).mean()
        print(
            f"  {given.title}: in breach {(failed >= given.quarters).mean():.1%} of the time "
            f"(simulated: {rates.share_in_breach:.1%}), anew once in {1 / (4 * begun):.1f} years "
            f"({1 / rates.breaches_per_year:.1f})"
        )


def main():
    french = french_returns()
    market = (french.MktRF + french.RF).to_numpy()
    portfolios = french.drop(columns=["MktRF", "SMB", "HML", "Mom", "RF"]).to_numpy().T
    measure("French's 30 portfolios against the market", [(each, market) for each in portfolios])
    if (path := DATA / "files/edhec.csv").exists():
        indices = pd.read_csv(path, index_col=0).to_numpy().T
        measure("13 EDHEC indices against a fixed return", [(x, 0 * x + 0.002) for x in indices])


if __name__ == "__main__":
    main()

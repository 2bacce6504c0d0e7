"""The Cusum with and without `prewhiten`, on simulated and on real returns, and `check`'s advice.

Name "simulated", "real" or "advice" to run only that part.
"""

import sys
from functools import cache

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import S_hac_simple

from fundwatch.methods import Aligned
from fundwatch.methods.cusum.advice import advice
from fundwatch.methods.cusum.settings import CusumSettings
from fundwatch.model.periods import PERIODS_PER_YEAR
from fundwatch_kernels.cusum import Cusum, Smoothing, run_lengths
from tests.support import real
from tests.support.data import DATA

MANAGERS = {"quarterly": 10_000, "monthly": 20_000, "weekly": 6000, "daily": 3000}
SMOOTHINGS = {
    "independent": Smoothing(),
    "autocorrelation -0.2": Smoothing.autocorrelated(-0.2),
    "autocorrelation 0.2": Smoothing.autocorrelated(0.2),
    "autocorrelation 0.6": Smoothing.autocorrelated(0.6),
    "weights 0.5, 0.3, 0.2": Smoothing((0.5, 0.3, 0.2)),
    "the same, liquid benchmark": Smoothing((0.5, 0.3, 0.2), liquid_benchmark=True),
}
EDHEC = DATA / "files/edhec-hedgefundindices.csv"


@cache
def settings_of(frequency="monthly", **keys):
    names = {"id": "m", "kind": "cusum", "portfolio": "F", "benchmark": "B"}
    return CusumSettings(**names, frequency=frequency, **keys)


def simulated_months(frequency, prewhiten, ratio, smoothing, managers):
    """The mean from the first scored period to the first alarm."""
    settings = settings_of(frequency, prewhiten=prewhiten)
    lengths = run_lengths(settings.design, settings.limit, ratio, managers, smoothing)
    return lengths.mean() * 12 / settings.periods_per_year


def real_returns(what, frequency):
    """Log returns: the funds' with a column for each, and the benchmark's."""
    periods = PERIODS_PER_YEAR[frequency]
    if what == "stocks":
        both = pd.concat([real.prices("stocks"), real.prices("index")], axis=1)
        logs = np.diff(np.log(real.period_ends(both, periods).to_numpy()), axis=0)
        return logs[:, :-1], logs[:, -1]
    if what == "french":
        french = real.french_returns()
        funds, benchmark = french.loc[:, "NoDur":], french["MktRF"] + french["RF"]
    else:
        funds = pd.read_csv(EDHEC, index_col=0) / 100
        factors = pd.read_csv(DATA / "files/F-F_Research_Data_Factors.CSV", skiprows=3, index_col=0)
        factors = factors.loc[[day[6:] + day[3:5] for day in funds.index]].astype(float) / 100
        benchmark = factors["RF"] + factors["Mkt-RF"] * (what == "edhec, market")
    logs, months = np.log1p(np.column_stack((funds, benchmark))), 12 // periods
    logs = logs[len(logs) % months :].reshape(-1, months, logs.shape[1]).sum(axis=1)
    return logs[:, :-1], logs[:, -1]


def real_noise(what, frequency):
    """Each fund's demeaned active returns with their long-run deviation, and the benchmark's."""
    funds, benchmark = real_returns(what, frequency)
    for fund in funds.T:
        noise = fund - benchmark - (fund - benchmark).mean()
        variance = S_hac_simple(noise, nlags=PERIODS_PER_YEAR[frequency]).item() / len(noise)
        yield noise, variance**0.5, benchmark


def real_months(what, frequency, prewhiten, ratio):
    """The scored months for each alarm, in time order at this true ratio, and the alarms."""
    settings, scored, alarms = settings_of(frequency, prewhiten=prewhiten), 0, 0
    for noise, deviation, benchmark in real_noise(what, frequency):
        fund = benchmark + noise + ratio * deviation / settings.periods_per_year**0.5
        path = Cusum(settings.design, settings.limit).update(np.expm1(fund), np.expm1(benchmark))
        scored, alarms = scored + np.isfinite(path.statistic).sum(), alarms + path.alarm.sum()
    return 12 * scored / settings.periods_per_year / alarms, alarms


def advice_on(frequency, fund, benchmark):
    """For log returns."""
    returns = np.expm1(np.column_stack((fund, benchmark)))
    return advice(settings_of(frequency), Aligned(["F", "B"], frequency, None, returns))


def share_advised(frequency, years, smoothing, funds, tails=1000):
    """Of simulated funds whose true returns have Student's t with `tails` degrees of freedom."""
    rng, periods, advised = np.random.default_rng(5), PERIODS_PER_YEAR[frequency], 0
    weights = np.array(smoothing.weights) / sum(smoothing.weights)
    for _ in range(funds):
        shocks = rng.standard_t(tails, (2, years * periods + len(weights) - 1)) / periods**0.5
        true = 0.15 * shocks[0] + 0.04 * shocks[1] + 0.02 / periods, 0.15 * shocks[0]
        fund, index = (np.convolve(each, weights, "valid") for each in true)
        index = true[1][len(weights) - 1 :] if smoothing.liquid_benchmark else index
        advised += advice_on(frequency, fund, index) is not None
    return advised / funds


def _print_simulated():
    print("Months to an alarm at IR 0.5 / IR 0: plain, then prewhitened")
    for frequency, managers in MANAGERS.items():
        cases, periods = dict(SMOOTHINGS), PERIODS_PER_YEAR[frequency]
        if periods > 12:
            cases["70% of a move priced within a month, liquid benchmark"] = (
                Smoothing.autocorrelated(0.3 ** (12 / periods), liquid_benchmark=True)
            )
            cases["weights 1, -0.5"] = Smoothing((1, -0.5))
            cases["a month's equal weights"] = Smoothing((1,) * round(periods / 12))
        for name, smoothing in cases.items():
            months = [
                simulated_months(frequency, prewhiten, ratio, smoothing, managers)
                for prewhiten in (False, True)
                for ratio in (0.5, 0)
            ]
            print(f"{frequency}, {name}:", "{:.1f} / {:.1f}, {:.1f} / {:.1f}".format(*months))


def _real_cases():
    yield from (("french", "quarterly"), ("french", "monthly"))
    if EDHEC.exists():
        yield from (("edhec, cash", "monthly"), ("edhec, market", "monthly"))
    yield from (("stocks", "weekly"), ("stocks", "daily"))


def _print_real():
    print("Months for each alarm (and alarms) at IR 0.5 / IR 0: plain, then prewhitened")
    for case in _real_cases():
        found = [real_months(*case, on, ratio) for on in (False, True) for ratio in (0.5, 0)]
        cells = (f"{months:.1f} ({alarms})" for months, alarms in found)
        print(*case, "{} / {}, {} / {}".format(*cells), sep=": ")


def _print_advice():
    print("The share of funds that are advised to prewhiten")
    for frequency, years in (("quarterly", 10), ("monthly", 5), ("monthly", 10), ("daily", 3)):
        shares = {"t(3)": share_advised(frequency, years, Smoothing(), 1000, tails=3)}
        shares |= {name: share_advised(frequency, years, s, 1000) for name, s in SMOOTHINGS.items()}
        print(f"{frequency}, {years} years:", *(f"{n} {s:.1%};" for n, s in shares.items()))
    for what, frequency in _real_cases():
        funds, benchmark = real_returns(what, frequency)
        count = sum(advice_on(frequency, fund, benchmark) is not None for fund in funds.T)
        print(f"{what}, {frequency}: {count} of {funds.shape[1]}")


if __name__ == "__main__":
    parts = {"simulated": _print_simulated, "real": _print_real, "advice": _print_advice}
    for part in sys.argv[1:] or parts:
        parts[part]()

"""The figures of docs/methods/weights.md: `python -m tests.benchmarks.study_weights [PART...]`.

The parts are `paper`, `false-alarms`, `side-by-side`, `alerts` and `backtest`; by default all.
"""

import sys
from functools import cache

import numpy as np

from fundwatch_kernels import weights
from fundwatch_kernels.weights import Chart, Design, backtest, calibrate, delays, run_length, watch
from tests.kernels.weights import markets, tables
from tests.kernels.weights.naive import paper_covariance
from tests.support.data import DATA

PROCESSES = ("sign", "q", "w")


@cache
def thresholds(design):
    return calibrate(design).thresholds


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def misses(title, pairs, tolerance):
    errors = np.array([ours / theirs - 1 for _, ours, theirs in pairs])
    print(
        f"{title}: {np.sum(np.abs(errors) <= tolerance)} of {len(errors)} within {tolerance:.0%}; "
        f"median error {np.median(np.abs(errors)):.1%}, largest {np.abs(errors).max():.1%}"
    )
    for (name, ours, theirs), error in zip(pairs, errors, strict=True):
        if len(pairs) < 10 or abs(error) > tolerance:
            row(name, f"{ours:.2f}", theirs, f"{error:+.1%}")


def paper():
    limits = [
        (chart, calibrate(tables.known(chart), tables.TABLE_6_ARL).thresholds[0], limit)
        for chart, limit in tables.TABLE_6.items()
    ]
    misses("Table 6", limits, 0.02)
    if (path := DATA / "expected" / "weights-arl.csv").exists():
        cells = [
            (design, run_length(design, thresholds(design), change, runs=20_000).arl, arl)
            for design, change, arl in tables.cells(path)
        ]
        misses("Tables 2 and 4", cells, 0.05)
    else:
        print(f"Tables 2 and 4 skipped: there is no {path}")
    worst = []
    for d1, d4, chart, window, delay in tables.TABLE_3:
        design = tables.known(chart, window=window)
        found = delays(design, thresholds(design), tables.study_one(d1, d4), runs=40_000)[1]
        worst.append((f"{chart}, d1 {d1}, d4 {d4}", found.arl, delay))
    misses("Table 3", worst, 0.05)
    combined = [
        (cell, run_length(*tables.combined(*cell[2:]), tables.study_one(*cell[:2])).arl, arl)
        for *cell, arl in tables.TABLE_7
    ]
    misses("Table 7", combined, 0.05)
    print(f"Equation 17's in-control ARL: {run_length(*tables.combined(2.0, 1.0)).arl:.1f}")


def default(assets, process="sign"):
    return Design(assets, (Chart(process),), estimator="tyler" if process == "sign" else "sample")


def between_alarms(design, returns):
    gaps = np.diff(watch(returns, design, thresholds(design)).alarms)
    return f"{gaps.mean():.0f} ± {gaps.std() / len(gaps) ** 0.5:.0f}"


def share_of_days(design, orders):
    alarms = sum(len(watch(order, design, thresholds(design)).alarms) for order in orders)
    return alarms / sum(len(order) - design.warm_up for order in orders)


def shuffles(returns, days=100_000):
    rng = np.random.default_rng(0)
    return [rng.permutation(returns) for _ in range(days // len(returns))]


def false_alarms():
    row("Assets", "Threshold", "normal", "t", "garch")
    for assets in (4, 10, 20):
        design, kinds = default(assets), enumerate(("normal", "t", "garch"))
        found = [
            between_alarms(design, markets.simulated(kind, 500_000, assets, seed))
            for seed, kind in kinds
        ]
        row(assets, f"{thresholds(design)[0]:.2f}", *found)
    for assets in (4, 10, 20):
        naive = thresholds(Design(assets, (Chart("q"),), training=0))
        length = run_length(default(assets, "q"), naive, runs=4_000).arl
        print(f"q at {assets} assets, calibrated as if the covariance were known: {length:.0f}")


def bootstrapped(returns, window=250):
    """The ARL of q if its threshold is resampled from the training days, anew every `window`."""
    design = default(returns.shape[1], "q")
    alarms, starts = 0, range(window, len(returns) - window, window)
    for start in starts:
        found = calibrate(design, sample=returns[start - window : start], runs=200)
        alarms += len(
            watch(returns[start - window : start + window], design, found.thresholds).alarms
        )
    return window * len(starts) / alarms


def side_by_side():
    designs = [default(4, process) for process in PROCESSES]
    row("", *PROCESSES)
    row("First false alarm", *(f"{run_length(d, thresholds(d), seed=1).arl:.0f}" for d in designs))
    for seed, kind in enumerate(("normal", "t", "garch")):
        returns = markets.simulated(kind, 500_000, 4, seed)
        row(f"Between false alarms, {kind}", *(between_alarms(d, returns) for d in designs))
    for name in markets.BASKETS:
        returns = markets.real(name)
        for how, orders in (("shuffled", shuffles(returns)), ("in time order", [returns])):
            shares = [share_of_days(default(returns.shape[1], p), orders) for p in PROCESSES]
            row(f"Days in alarm, {name}, {how}", *(f"{share:.2%}" for share in shares))
    changes = {
        "all volatilities × 2": paper_covariance([2] * 4),
        **{f"first × {d}": paper_covariance((d, 1, 1, 1)) for d in (0.5, 2, 3)},
        **{f"last × {d}": paper_covariance((1, 1, 1, d)) for d in (0.5, 2, 3)},
        **{f"correlations × {zeta}": paper_covariance(zeta=zeta) for zeta in (0.5, 1.5)},
    }
    for name, after in changes.items():
        found = [run_length(d, thresholds(d), (paper_covariance(), after)) for d in designs]
        row(f"Days to an alarm, {name}", *(f"{length.arl:.1f}" for length in found))
    for name, returns in (
        ("t", markets.simulated("t", 40_000, 4, 0)),
        ("four stocks, shuffled", np.vstack(shuffles(markets.real("four stocks"), 42_000))),
        ("four stocks, in time order", markets.real("four stocks")),
    ):
        print(f"q with a bootstrap, {name}: {bootstrapped(returns):.0f} days between alarms")


def first_alarm(design, returns, start):
    """The first alarm from day `start` on, or None."""
    state, simple = weights.initial_state(design), np.expm1(returns)
    for days in np.array_split(np.arange(len(returns)), 20):
        for alarm in weights.advance(design, state, simple[days], days, thresholds(design)).alarms:
            if alarm.label >= start:
                return alarm
    return None


def alerts():
    row("Assets", "Volatility", "Days to an alarm", "Clearest move", "Among three", "Since")
    for assets in (4, 20):
        for scale in (2, 0.5):
            found = []
            for seed in range(300):
                returns = markets.simulated("normal", 1_000, assets, seed)
                returns[400:, 1] *= scale
                if alarm := first_alarm(default(assets), returns, 400):
                    rank = np.sum(np.abs(alarm.moves) > abs(alarm.moves[1]))
                    rank += assets * ((alarm.moves[1] < 0) != (scale > 1))
                    found.append((alarm.label - 399, rank == 0, rank < 3, abs(alarm.since - 400)))
            delay, first, named, error = np.array(found).T
            summary = f"{first.mean():.0%}", f"{named.mean():.0%}", f"± {np.median(error):.0f}"
            row(assets, f"× {scale}", f"{delay.mean():.0f}", *summary)


def backtests():
    row("Basket", "sign", "filter", "Table 11", "filter", "Table 12", "filter")
    for name, assets in markets.BASKETS.items():
        rows = [s for s in backtest(markets.real(name), assets).strategies if s.target == "dynamic"]
        cells = []
        for group in (rows[:1], rows[1:9], rows[9:]):
            for changes in zip(*((s.change, s.filter_change) for s in group), strict=True):
                ends = dict.fromkeys(f"{end:+.1%}" for end in (max(changes), min(changes)))
                cells.append(" to ".join(ends))
        row(name, *cells, f"filter better in {sum(s.filter_change < s.change for s in rows)}")


PARTS = {
    "paper": paper,
    "false-alarms": false_alarms,
    "side-by-side": side_by_side,
    "alerts": alerts,
    "backtest": backtests,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"\n## {part}")
        PARTS[part]()

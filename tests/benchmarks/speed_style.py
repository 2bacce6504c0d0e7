"""The kernel, with its drift test, against filterpy's filter alone."""

from dataclasses import replace

import numpy as np

from fundwatch.methods.style.monitor import StyleMonitor
from fundwatch.methods.style.settings import StyleSettings
from fundwatch_kernels import style
from tests.benchmarks.timing import cpu_seconds, report
from tests.kernels.style import naive

WINDOW, PERIODS, TIMES = 500, 5000, 20


def returns_of(count):
    rng = np.random.default_rng(0)
    factors = rng.normal(0, 0.01, (WINDOW + PERIODS, count))
    # Half of the true weights are zero, so that `sharpe` has constraints to meet.
    fund = factors[:, : count // 2].mean(axis=1) + rng.normal(0, 0.0025, len(factors))
    return np.column_stack([fund, factors])


def kernel(design, target):
    returns, labels = returns_of(design.factors), np.arange(PERIODS)
    approved, later = style.approve(design, returns[:WINDOW]), returns[WINDOW:]

    def work():
        for _ in range(TIMES):
            style.advance(design, style.initial_state(design, approved), later, labels)

    theirs = cpu_seconds(lambda: naive.filterpy_coefficients(design, approved, later))
    ours = cpu_seconds(work) / TIMES
    what = f"style kernel, {design.factors} under {design.model}, times as fast as filterpy"
    report(what, theirs / ours, at_least=target, detail=f"{ours / PERIODS * 1e9:.0f} ns a period")


def monitor():
    names = dict.fromkeys(("id", "kind", "portfolio"), "style")
    settings = StyleSettings(**names, frequency="daily", factors=list("ABCD"))
    returns, days = returns_of(4), np.arange(WINDOW + PERIODS)

    def feed(size):
        monitor = StyleMonitor(settings, ("style", *"ABCD"))
        for t in range(0, len(days), size):
            monitor.advance(days[t : t + size], returns[t : t + size], {})

    whole, single = (cpu_seconds(lambda n=n: feed(n)) / len(days) for n in (len(days), 1))
    print(
        f"style monitor: {whole * 1e9:.0f} ns a period in bulk, {single * 1e6:.0f} µs a call of one"
    )


def main():
    design = style.Design(factors=4, periods_per_year=252)
    kernel(design, 100)
    kernel(replace(design, model="sharpe"), 100)
    kernel(replace(design, factors=10), None)
    kernel(replace(design, factors=10, model="sharpe"), None)
    monitor()


if __name__ == "__main__":
    main()

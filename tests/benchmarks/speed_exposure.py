"""The filter against filterpy's, and what the monitor adds to it."""

import numpy as np

from fundwatch.methods.exposure.monitor import ExposureMonitor
from fundwatch.methods.exposure.settings import ExposureSettings
from fundwatch_kernels.exposure import Parameters, fit, track
from tests.benchmarks.timing import cpu_seconds, report
from tests.kernels.exposure import naive

PARAMETERS = Parameters(0.93, 0.04, -0.036, 0.85, 0.043, 0.012, -0.0009)
PERIODS, TIMES = 5000, 200


def main():
    fund, market, _ = naive.simulate(PARAMETERS, PERIODS, seed=0)

    def each(work):
        return cpu_seconds(lambda: [work() and None for _ in range(TIMES)]) / TIMES

    theirs = cpu_seconds(lambda: naive.filterpy_track(fund, market, PARAMETERS)) / PERIODS
    ours = each(lambda: track(fund, market, PARAMETERS)) / PERIODS
    fitting = each(lambda: fit(fund[:208], market[:208], 52))
    detail = f"{ours * 1e9:.0f} ns a period, {fitting * 1e3:.1f} ms a weekly fit"
    report("exposure filter, times as fast as filterpy", theirs / ours, at_least=500, detail=detail)

    names = dict.fromkeys(("id", "kind", "portfolio", "benchmark"), "exposure")
    settings = ExposureSettings(**names, frequency="weekly", parameters=PARAMETERS._asdict())
    days, returns = 1 + 7 * np.arange(PERIODS), np.expm1(np.column_stack([fund, market]))

    def feed(size):
        monitor = ExposureMonitor(settings, ("F", "M"))
        for t in range(0, PERIODS, size):
            monitor.advance(days[t : t + size], returns[t : t + size], {})

    whole, single = each(lambda: feed(PERIODS)) / PERIODS, cpu_seconds(lambda: feed(1)) / PERIODS
    detail = f"{whole * 1e9:.0f} ns a period in bulk, {single * 1e6:.0f} µs a call of one period"
    report(
        "exposure monitor with its rules, times as fast as filterpy", theirs / whole, detail=detail
    )


if __name__ == "__main__":
    main()

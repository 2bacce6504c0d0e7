"""The chart, and simulated returns to try it on."""

import numpy as np

from fundwatch.methods import Scenario, plot
from fundwatch_volatility.monitor import VolatilitySettings


def charts(record: plot.Record[VolatilitySettings]) -> list[plot.Chart]:
    dates, volatility = record.dates, record.column("statistic")
    alarms = record.alerts_of("volatility_above_limit")
    traces = [
        plot.line(dates, volatility, "Volatility"),
        plot.alert_marks(alarms, dates, volatility),
    ]
    limit = plot.Level(record.column("threshold"), "Limit")
    layout = plot.time_layout(record, "Volatility a year", ".1%", levels=[limit], from_zero=True)
    caption = "Measured over the year to each date. It raises an alarm on crossing the red line."
    return [plot.Chart("Volatility against its limit", caption, traces, layout, wide=True)]


def scenario() -> Scenario:
    returns = np.random.default_rng(1).normal(0.005, 0.02, 96)
    returns[-18:] *= 3
    monitor = {"id": "limits", "kind": "volatility", "frequency": "monthly"}
    return Scenario(
        "monthly",
        {"BALANCED": returns},
        [monitor | {"portfolio": "BALANCED", "limit": 0.12}],
        "BALANCED's volatility tripled 18 months ago.",
    )

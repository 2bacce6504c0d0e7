"""The weights monitor's charts: the evidence, the target weights, and what moved at an alarm."""

import numpy as np

from fundwatch.methods import plot
from fundwatch.methods.plot import PALETTE, Chart, Level, Record
from fundwatch.methods.weights.settings import WeightsSettings
from fundwatch.model.events import AlertDict
from fundwatch.model.periods import spoken, to_day

_MOST_BARS = 12


def charts(record: Record[WeightsSettings]) -> list[Chart]:
    alarms = record.alerts_of("weights_changed")
    if not alarms:
        return [_statistic(record, alarms), _targets(record, wide=True)]
    return [_statistic(record, alarms), _targets(record, wide=False), _moves(record, alarms[-1])]


def _statistic(record: Record[WeightsSettings], alarms: list[AlertDict]) -> Chart:
    dates, design = record.dates, record.settings.design(len(record.series))
    statistic, threshold = record.column("statistic"), record.column("threshold")
    traces, levels = [], []
    if combined := len(design.charts) > 1:
        shares = record.column("statistics") / record.column("thresholds")
        for chart, share, color in zip(design.charts, shares.T, PALETTE, strict=False):
            traces.append(plot.line(dates, share, str(chart), color, width=1.2))
    else:
        traces.append(plot.line(dates, statistic, str(design.charts[0]), width=1.2))
    if (threshold == threshold[0]).all():
        levels.append(Level(threshold[0], f"Alarm: {threshold[0]:.3g}"))
    else:
        traces.append(plot.line(dates, threshold, "Threshold", Level.color, width=1, steps=True))
    rule = "Above the threshold it alarms and restarts"
    if combined:
        how = "any chart is above its" if design.combine == "any" else "all charts are above their"
        rule = f"When {how} threshold, all restart with an alarm"
    return Chart(
        "Evidence that the weights have moved",
        f"It builds while returns keep favouring other weights than the targets. {rule}; shading "
        "runs from when the change probably began.",
        [*traces, plot.alert_marks(alarms, dates, statistic)],
        plot.time_layout(
            record,
            "Share of threshold" if combined else "Statistic",
            levels=levels,
            episodes=alarms,
            legend=len(traces) > 1,
            from_zero=True,
        ),
        wide=True,
    )


def _targets(record: Record[WeightsSettings], wide: bool) -> Chart:
    targets = record.column("target_weights")
    shown = np.sort(np.argsort(-np.abs(targets).mean(axis=0), kind="stable")[: len(PALETTE)])
    design = record.settings.design(len(record.series))
    if not design.training:
        source = "the covariance that was given"
    elif design.estimator == "riskmetrics":
        source = "RiskMetrics' covariance"
    else:
        source = f"the {'last' if design.renewal else 'first'} {design.training} {record.period}s"
    caption = f"The minimum-variance weights, from {source}. Below zero is a short position."
    if len(shown) < targets.shape[1]:
        caption += f" These are the {len(shown)} largest of {targets.shape[1]}."
    return Chart(
        "Target weights",
        caption,
        [
            plot.line(record.dates, targets[:, i], record.series[i], color, width=1.5, steps=True)
            for i, color in zip(shown, PALETTE, strict=False)
        ],
        plot.time_layout(record, "Weight", ".1%", legend=True, from_zero=True),
        wide=wide,
    )


def _moves(record: Record[WeightsSettings], alarm: AlertDict) -> Chart:
    every = alarm.get("details", {}).get("moves", [])
    moves = every[:_MOST_BARS]
    date, since = (
        spoken(to_day(day), record.settings.frequency)
        for day in (alarm["date"], alarm["since"] or alarm["date"])
    )
    caption = (
        f"The targets on {date}, beside the weights that returns since {since} point to. "
        "The clearest move comes first; trust directions more than sizes."
    )
    if len(moves) < len(every):
        caption += f" These are {len(moves)} of {len(every)} assets."
    bar = {"type": "bar", "x": [plot.text(move["asset"]) for move in moves]}
    bars = [
        bar | {"name": name, "y": plot.numbers([m[key] for m in moves]), "marker": {"color": color}}
        for name, key, color in (
            ("Target", "target", plot.tint(plot.GREY, 0.6)),
            ("Recent", "recent", plot.BLUE),
        )
    ]
    return Chart(
        "What moved at the latest alarm",
        caption,
        bars,
        {"xaxis": {"type": "category"}, "yaxis": plot.axis("Weight", ".1%"), "showlegend": True},
    )

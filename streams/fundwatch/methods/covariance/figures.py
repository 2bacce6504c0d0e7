"""The backtest through time, as in Hellström's figures 3 to 8."""

from itertools import pairwise

import numpy as np

from fundwatch.methods import Aligned, plot
from fundwatch.model.periods import PERIOD_NAME, iso
from fundwatch_kernels import covariance


def history_charts(basket: Aligned, design: covariance.Design) -> list[plot.Chart]:
    """Each period's contamination, and each forecast's removals and gain."""
    returns, period = covariance.log_returns(basket.returns), PERIOD_NAME[basket.frequency]
    dates = [iso(day) for day in basket.days.tolist()]
    factors, equal = np.zeros(len(returns)), np.full(len(basket.names), 1 / len(basket.names))
    forecasts = covariance.remove(
        returns,
        window=design.window,
        horizon=design.horizon,
        limit=design.limit,
        max_removed=design.max_removed,
        contamination=factors,
    )
    made, removed, gains = [], [], []
    for forecast, following in pairwise(forecasts):
        assert following.outcome is not None
        own, naive = (
            covariance.score(moments.covariance, equal, following.outcome).rmse
            for moments in (forecast.cleaned, forecast.naive)
        )
        made.append(dates[forecast.end - 1])
        removed.append(int(forecast.removed.sum()))
        gains.append(1 - own / naive if naive else np.nan)

    def layout(title: str, style: str) -> plot.Part:
        return {"xaxis": {"type": "date"}, "yaxis": plot.axis(title, style)}

    limit = plot.line([dates[0], dates[-1]], [design.limit] * 2, "Limit", plot.RED, dash="dash")
    return [
        plot.Chart(
            "Contamination",
            f"Each {period}'s final factor: how much leaving it out improved the forecasts.",
            [plot.bars(dates, factors, "Factor"), limit],
            layout("Percent, summed over forecasts", ".1f"),
            wide=True,
        ),
        plot.Chart(
            f"{period.capitalize()}s removed",
            f"From each forecast's window of {design.window}.",
            [plot.bars(made, removed, "Removed")],
            layout(f"{period.capitalize()}s", ".0f"),
        ),
        plot.Chart(
            "Gain over the naive forecast",
            "How much lower each forecast's error was. Below zero, removing did harm.",
            [plot.bars(made, gains, "Gain")],
            layout("RMSE below naive", ".0%"),
        ),
    ]

"""The weights monitor's config keys."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fundwatch.methods import BasketSettings, ChartLimit, FrequencyKey, Table
from fundwatch.model.periods import PERIODS_PER_YEAR
from fundwatch_kernels import weights
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.weights import DEFAULT_ARL, MAX_ARL, MAX_ASSETS, MAX_CHARTS, Chart, Design

_Row = Annotated[tuple[float, ...], Field(max_length=MAX_ASSETS)]


class ChartKeys(Table):
    """The keys of one chart."""

    process: weights.Process = Field(
        Chart.process,
        description="What is charted. `sign` ignores fat tails and market-wide volatility; `q` "
        "sees rising risk sooner, and `w` falling risk.",
    )
    chart: weights.Scheme = Field(Chart.chart, description="How the chart adds up the evidence.")
    reference: float = Field(
        Chart.reference,
        ge=0,
        description="The CUSUMs' reference value g. Larger values suit larger changes.",
    )
    smoothing: float = Field(
        Chart.smoothing,
        gt=0,
        le=1,
        description="The weight λ of the latest period in `mahalanobis` and `mewma`. Larger values "
        "suit larger changes.",
    )


class ChartTable(ChartKeys):
    """One of `charts`. What it leaves out comes from the monitor's own keys."""

    threshold: float | None = Field(None, gt=0, description="This chart's own threshold.")


_Charts = Annotated[tuple[ChartTable, ...], Field(min_length=1, max_length=MAX_CHARTS)]
_Matrix = Annotated[tuple[_Row, ...], Field(min_length=2, max_length=MAX_ASSETS)]


class WeightsKeys(ChartKeys, ChartLimit):
    """The keys that the monitor and `calibrate weights` share."""

    frequencies = ("daily", "weekly", "monthly")

    frequency: FrequencyKey
    false_alarm_years: float | None = Field(
        None,
        gt=0,
        examples=[2],
        description=f"The mean years between false alarms, at most {MAX_ARL:,} periods. "
        f"Default: {DEFAULT_ARL:g} periods.",
    )
    charts: _Charts | None = Field(
        None, description=f"Up to {MAX_CHARTS} charts that run together, in place of one."
    )
    combine: weights.Combine = Field(
        Design.combine,
        description="Alarm when `any` chart is above its threshold, or when `all` are at once.",
    )
    window: int = Field(
        Design.window,
        ge=4,
        description="The periods n over which `w` estimates the weights: at least the number of "
        "assets plus 2.",
    )
    training: int = Field(
        Design.training,
        ge=0,
        description="The periods from which the in-control covariance is estimated: at least 10, "
        "and twice the number of assets. The first so many are not scored.",
    )
    retrain: int = Field(
        Design.retrain,
        ge=0,
        le=1_000_000,
        description="The periods between estimates of the covariance; 0 keeps the first. A new "
        "estimate does not restart the charts.",
    )
    estimator: weights.Estimator | None = Field(
        None,
        description="How the covariance is estimated. `riskmetrics` starts from the sample's and "
        "updates it every period. Default: `tyler` with `sign`, and otherwise `sample`.",
    )
    calibration: Literal["simulated", "bootstrap"] = Field(
        "simulated",
        description="Thresholds come from simulated normal returns, or from resampling the "
        "training periods, which is repeated once they have all been replaced.",
    )
    covariance: _Matrix | None = Field(
        None,
        description="A known covariance of one period's log returns, as a list of rows in the "
        "order of the assets. With it there is no training.",
    )
    mean: float | _Row = Field(
        0.0,
        description="The log return assumed for each period: one for all assets, or a list. It is "
        "never estimated.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.covariance is not None:
            if any(len(row) != len(self.covariance) for row in self.covariance):
                raise ValueError("covariance must be a square matrix")
            weights.minimum_variance_weights(np.array(self.covariance))  # checks the matrix
            if "training" in self.model_fields_set and self.training:
                raise ValueError("a known covariance needs no training: keep one of the two")
        if self.calibration == "bootstrap" and self.covariance_is_known:
            raise ValueError("a bootstrap resamples the training periods, so it needs training")
        if self.charts and len(self.charts) > 1 and self.threshold is not None:
            raise ValueError("with several charts, each has a threshold of its own: move it there")
        own = [table.threshold is not None for table in self.charts or ()]
        if any(own) and not all(own):
            raise ValueError("give every chart a threshold, or none")
        if any(own) and (self.arl or self.false_alarm_years or self.threshold):
            raise ValueError("the charts have thresholds, so no other limit can be given")
        if self.calibration == "bootstrap" and self.thresholds:
            raise ValueError("a given threshold is not calibrated: drop it, or the bootstrap")
        return self

    @property
    def covariance_is_known(self) -> bool:
        return self.covariance is not None or not self.training

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The thresholds given, one for each chart; empty if they are to be calibrated."""
        own = tuple(table.threshold for table in self.charts or () if table.threshold)
        return (self.threshold,) if self.threshold else own

    @property
    def calibrated_arl(self) -> float:
        return float(self.target_arl(PERIODS_PER_YEAR[self.frequency], DEFAULT_ARL))

    def design(self, assets: int) -> Design:
        """The kernel's settings for so many assets.

        Keys that have no effect get their defaults, so that equal designs share one calibration.
        """
        keys, known = set(ChartKeys.model_fields), self.covariance_is_known
        shared = self.model_dump(include=keys)
        tables = [table.model_dump(include=keys, exclude_unset=True) for table in self.charts or ()]
        charts = tuple(_without_unused_key(Chart(**shared | table)) for table in tables or [{}])
        processes = {chart.process for chart in charts}
        estimator = self.estimator or ("tyler" if "sign" in processes else "sample")
        design = Design(
            assets,
            charts,
            combine=self.combine if len(charts) > 1 else Design.combine,
            window=self.window if "w" in processes else Design.window,
            training=0 if known else self.training,
            retrain=Design.retrain if known or estimator == "riskmetrics" else self.retrain,
            estimator=Design.estimator if known else estimator,
        )
        for key, value in (("covariance", self.covariance), ("mean", self.mean)):
            if isinstance(value, tuple) and len(value) != assets:
                raise ValueError(f"{key} is for {len(value)} assets, but there are {assets}")
        return design

    def known_covariance(self) -> Floats | None:
        return None if self.covariance is None else np.array(self.covariance)


def _without_unused_key(chart: Chart) -> Chart:
    if chart.is_cusum:
        return Chart(chart.process, chart.chart, reference=chart.reference)
    return Chart(chart.process, chart.chart, smoothing=chart.smoothing)


class WeightsSettings(WeightsKeys, BasketSettings):
    @model_validator(mode="after")
    def _workable(self) -> Self:
        if not self.training and self.covariance is None:
            raise ValueError("training = 0 needs a known covariance")
        if self.covariance is not None and self.asset_count is None:
            raise ValueError("a known covariance needs its assets listed in order, with no pattern")
        if not 1 < self.calibrated_arl <= MAX_ARL:
            raise ValueError(
                f"false alarms must be more than 1 and at most {MAX_ARL:,} periods apart, "
                f"not {self.calibrated_arl:g}"
            )
        self.design(self.least_assets)
        return self

    @property
    def least_assets(self) -> int:
        """The number of assets or, where a pattern leaves that open, the least that could work."""
        return self.asset_count or (len(self.mean) if isinstance(self.mean, tuple) else 2)

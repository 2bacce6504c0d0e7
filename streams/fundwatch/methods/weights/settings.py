"""The weights monitor's config keys."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fundwatch.methods.settings import BasketSettings, ChartLimit, Table
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.weights import Chart, Design
from fundwatch_kernels.weights.internal import (
    MAX_ARL,
    MAX_ASSETS,
    MAX_CHARTS,
    Combine,
    Estimator,
    Process,
    Scheme,
    factor_of,
)

DEFAULT_ARL = 120

_Row = Annotated[tuple[float, ...], Field(max_length=MAX_ASSETS)]


class ChartTable(Table):
    """One of `charts`. What it leaves out comes from the monitor's own keys."""

    process: Process = Chart.process
    chart: Scheme = Chart.chart
    reference: float = Field(Chart.reference, ge=0)
    smoothing: float = Field(Chart.smoothing, gt=0, le=1)
    threshold: float | None = Field(None, gt=0)


class WeightsDesign(ChartTable, ChartLimit):
    """The keys that the monitor and `calibrate weights` share."""

    charts: Annotated[tuple[ChartTable, ...], Field(min_length=1, max_length=MAX_CHARTS)] | None = (
        None
    )
    combine: Combine = Design.combine
    window: int = Field(Design.window, ge=4)
    training: int = Field(Design.training, ge=0)
    retrain: int = Field(Design.retrain, ge=0, le=1_000_000)
    estimator: Estimator | None = None
    calibration: Literal["simulated", "bootstrap"] = "simulated"
    covariance: Annotated[tuple[_Row, ...], Field(min_length=2, max_length=MAX_ASSETS)] | None = (
        None
    )
    mean: float | _Row = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_fields_set
        if self.covariance is not None:
            if any(len(row) != len(self.covariance) for row in self.covariance):
                raise ValueError("covariance must be a square matrix")
            factor_of(np.array(self.covariance))
            if "training" in given and self.training:
                raise ValueError("a known covariance needs no training: keep one of the two")
        if self.calibration == "bootstrap" and self.is_known:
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
    def is_known(self) -> bool:
        return self.covariance is not None or not self.training

    @property
    def thresholds(self) -> tuple[float, ...]:
        """Those given, one for each chart; none where they are to be calibrated."""
        own = tuple(table.threshold for table in self.charts or () if table.threshold)
        return (self.threshold,) if self.threshold else own

    def design(self, assets: int) -> Design:
        """Keys that the design does not use get their defaults, so equal designs share a job."""
        shared = self.model_dump(include={"process", "chart", "reference", "smoothing"})
        tables = [
            t.model_dump(exclude_unset=True, exclude={"threshold"}) for t in self.charts or ()
        ]
        charts = tuple(_plain(Chart(**shared | table)) for table in tables or [{}])
        processes = {chart.process for chart in charts}
        estimator = self.estimator or ("tyler" if "sign" in processes else "sample")
        renewed = not self.is_known and estimator != "riskmetrics"
        design = Design(
            assets,
            charts,
            self.combine if len(charts) > 1 else Design.combine,
            self.window if "w" in processes else Design.window,
            0 if self.is_known else self.training,
            self.retrain if renewed else Design.retrain,
            Design.estimator if self.is_known else estimator,
        )
        for key, value in (("covariance", self.covariance), ("mean", self.mean)):
            if isinstance(value, tuple) and len(value) != assets:
                raise ValueError(f"{key} is for {len(value)} assets, but there are {assets}")
        return design

    def known_covariance(self) -> Floats | None:
        return None if self.covariance is None else np.array(self.covariance)


def _plain(chart: Chart) -> Chart:
    if chart.is_cusum:
        return Chart(chart.process, chart.chart, reference=chart.reference)
    return Chart(chart.process, chart.chart, smoothing=chart.smoothing)


class WeightsSettings(WeightsDesign, BasketSettings):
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
        """Their number or, where a pattern leaves that open, the least that could work."""
        return self.asset_count or (len(self.mean) if isinstance(self.mean, tuple) else 2)

    @property
    def calibrated_arl(self) -> float:
        return float(self.target_arl(self.periods_per_year, DEFAULT_ARL))

"""The divergence monitor's config keys."""

import datetime as dt
from dataclasses import replace
from functools import cached_property
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from fundwatch.methods.settings import FundSettings, Table
from fundwatch.model.periods import Frequency
from fundwatch_kernels.divergence import Moments, TrackRecord
from fundwatch_kernels.divergence.internal import MAX_AUTOCORRELATION, MIN_RECORD, path_count

DEFAULT_RECORD: dict[Frequency, int] = {"daily": 500, "weekly": 156, "monthly": 60}
MAX_RECORD = 25_000


class StatedMoments(Table):
    """A track record known only from a fact sheet. All are per period, in decimals."""

    mean: float
    sd: float
    skew: float = 0.0
    excess_kurtosis: float = Field(0.0, le=MAX_RECORD)
    hyperskew: float | None = Field(None, gt=-1e12, lt=1e12)
    periods: int | None = Field(None, le=10**12)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if abs(self.mean) >= 1 or self.sd >= 1:
            raise ValueError("mean and sd are per period and in decimals: 2% is 0.02")
        _ = self.record
        return self

    @cached_property
    def record(self) -> TrackRecord:
        return TrackRecord(Moments(**self.model_dump(exclude={"periods"})), self.periods)


class DivergenceSettings(FundSettings):
    track_record: int | None = Field(None, le=MAX_RECORD)
    approved_until: dt.date | None = None
    moments: StatedMoments | None = None
    autocorrelation: float | None = Field(None, ge=0, le=MAX_AUTOCORRELATION)
    horizon: int | None = None
    false_alarm_probability: float | None = Field(None, gt=0, lt=1)
    threshold: float | None = Field(None, gt=0, lt=1)
    paths: int | None = None
    variant: Literal[1, 2] = 1

    @field_validator("track_record")
    @classmethod
    def _long_enough(cls, periods: int | None) -> int | None:
        if periods is not None and periods < MIN_RECORD:
            raise ValueError(f"{periods} periods are too short a record: {MIN_RECORD} are needed")
        return periods

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("track_record", "approved_until", "moments")
        self.at_most_one("false_alarm_probability", "threshold")
        if self.threshold is not None and self.autocorrelation:
            raise ValueError("a fixed threshold is the paper's rule, which has no autocorrelation")
        if self.variant == 2 and self.moments and self.moments.hyperskew is None:
            raise ValueError("variant 2 needs the fifth moment: add hyperskew to moments")
        path_count(self.review_periods, self.probability, self.paths)
        return self

    def adopt(self, record: TrackRecord) -> TrackRecord:
        """The record with the stated autocorrelation, if there is one."""
        if self.autocorrelation is None:
            return record
        return replace(record, autocorrelation=self.autocorrelation)

    @property
    def record_periods(self) -> int:
        """The length of the track record where neither a date nor moments are given."""
        return self.track_record or DEFAULT_RECORD[self.frequency]

    @property
    def review_periods(self) -> int:
        return 3 * self.periods_per_year if self.horizon is None else self.horizon

    @property
    def probability(self) -> float | None:
        """Of a false alarm in one review; None with a fixed threshold."""
        return None if self.threshold else self.false_alarm_probability or 0.05

"""The covariance monitor's config keys."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fundwatch.methods.settings import BasketSettings, Table
from fundwatch_kernels.covariance.internal import check_design

# A reading holds assets² numbers and the state (window + horizon) × assets. At these limits each
# stays under half of Kafka's 1 MB a record.
MAX_ASSETS = 100
MAX_WINDOW = 1_260
MAX_STORED_RETURNS = 50_000


class CovarianceDesign(Table):
    """The keys that the monitor and the backtest share."""

    window: Annotated[int, Field(ge=3, le=MAX_WINDOW)] = 200
    horizon: Annotated[int, Field(ge=2)] = 20
    limit: Annotated[float, Field(ge=0)] = 3.0
    max_removed: Annotated[int | None, Field(ge=0)] = None
    risk_tolerance: Annotated[float, Field(ge=0, le=1e6)] = 0.5

    @model_validator(mode="after")
    def _workable(self) -> Self:
        check_design(self.window, self.horizon, self.limit, self.max_removed)
        return self


class CovarianceSettings(CovarianceDesign, BasketSettings):
    @model_validator(mode="after")
    def _fits(self) -> Self:
        if problem := self.too_large(self.asset_count or 0):
            raise ValueError(problem)
        return self

    def too_large(self, assets: int) -> str | None:
        """Why a basket of this many assets cannot be monitored."""
        if assets > MAX_ASSETS:
            return f"a covariance monitor takes at most {MAX_ASSETS} assets, not {assets:,}"
        if (self.window + self.horizon) * assets > MAX_STORED_RETURNS:
            return (
                f"with {assets} assets, window and horizon may add up to at most "
                f"{MAX_STORED_RETURNS // assets:,}, not {self.window + self.horizon:,}"
            )
        return None

"""The exposure monitor's config keys."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from fundwatch.methods.settings import BenchmarkSettings, Table
from fundwatch.model.events import Name
from fundwatch_kernels.exposure import Parameters
from fundwatch_kernels.exposure.internal import MIN_TRAINING, Method, Model, rules

MAX_TRAINING = 10_000

_Coefficient = Annotated[float, Field(ge=-1000, le=1000)]


class KnownParameters(Table):
    a: float = Field(ge=0, lt=1)
    sigma_eta: float = Field(ge=0, le=1000)
    c: _Coefficient
    d: _Coefficient
    e: _Coefficient
    sigma_eps: float = Field(ge=1e-9, le=1000)
    k: _Coefficient


class ExposureSettings(BenchmarkSettings):
    risk_free: Name | None = None
    training: int | None = Field(None, ge=0, le=MAX_TRAINING)
    model: Model = "linear"
    fit: Method = "likelihood"
    refit: int = Field(0, ge=0, le=MAX_TRAINING)
    beta_band: tuple[_Coefficient, _Coefficient] | None = None
    alpha_floor: float = rules.ALPHA_FLOOR
    parameters: KnownParameters | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        untrained = self.training == 0 and self.parameters is not None
        if self.training is not None and self.training < MIN_TRAINING and not untrained:
            raise ValueError(f"training needs at least {MIN_TRAINING} periods")
        if self.beta_band and self.beta_band[0] >= self.beta_band[1]:
            raise ValueError("beta_band is [low, high], with low below high")
        if abs(self.alpha_floor) >= 1:
            raise ValueError("alpha_floor is a decimal: write -0.02 for -2% a year")
        if self.risk_free == self.benchmark:
            raise ValueError("risk_free and benchmark are the same series, so there is no beta")
        if self.parameters:
            if self.refit:
                raise ValueError("parameters are used as given: drop them or refit")
            linear = self.model == "linear" and "model" in self.model_fields_set
            if linear and (self.parameters.c or self.parameters.e):
                raise ValueError('model = "linear" needs parameters c and e to be 0')
        return self

    def references(self) -> tuple[str, ...]:
        return (self.benchmark, self.risk_free) if self.risk_free else (self.benchmark,)

    @cached_property
    def design(self) -> rules.Design:
        year = self.periods_per_year
        return rules.Design(year, self.training or rules.TUNING[year].training, self.alpha_floor)

    @property
    def known(self) -> Parameters | None:
        return Parameters(**self.parameters.model_dump()) if self.parameters else None

    @property
    def training_periods(self) -> int:
        """How many pass before the first reading."""
        return 0 if self.parameters else self.design.ols_window

    def band_around(self, beta: float, se: float = 0.0) -> rules.Band:
        return rules.Band(*self.beta_band) if self.beta_band else rules.Band.around(beta, se)

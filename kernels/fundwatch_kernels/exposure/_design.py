"""The method's settings, and the constants that differ by frequency."""

from dataclasses import dataclass
from typing import ClassVar

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.exposure._filter import Parameters, check_parameters
from fundwatch_kernels.exposure._fit import MIN_TRAINING, Fit, Method, Model, check_choices, fit

ALPHA_YEARS = 2


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The constants of the alarm rules. tests/benchmarks/study_exposure.py measures their rates."""

    least_beta_spread: float
    """The least long-run standard deviation (sd) of beta that a monitor's filter allows for."""
    model_sds: float
    """Beta's margin is at least this many times the filter's own sd of beta."""
    observed_sds: float
    """It is also at least this many times the sd that the recent errors imply."""
    healthy_ses: float
    """The standard errors by which alpha must also be below zero, or below a positive floor."""
    misfit_window: float
    """The periods over which `misfit` is a mean."""
    misfit_limit: float


TUNING = {
    252: Tuning(
        least_beta_spread=0.25, model_sds=1.645, observed_sds=1.645,
        healthy_ses=2.4, misfit_window=126, misfit_limit=2.5,
    ),
    52: Tuning(
        least_beta_spread=0.3, model_sds=1.15, observed_sds=1.645,
        healthy_ses=2.35, misfit_window=26, misfit_limit=2.5,
    ),
    12: Tuning(
        least_beta_spread=0.25, model_sds=0.9, observed_sds=1.3,
        healthy_ses=2.4, misfit_window=12, misfit_limit=2.7,
    ),
}  # fmt: skip
_DEFAULT_TRAINING = {252: 500, 52: 208, 12: 60}


@dataclass(frozen=True, kw_only=True)
class Design:
    """How the model is fitted, and the limits of the alarm rules.

    Args:
        periods_per_year: 252, 52 or 12.
        training: The periods of each fit, and of the rolling regression. None takes the default
            for the frequency, which `window` gives.
        model: As for `fit`.
        method: As for `fit`.
        refit: The periods between fits; 0 fits once. `advance` never fits: see `adopt`.
        beta_band: The lowest and highest acceptable beta. With None, the band reaches
            `band_half_width` to each side of the training beta, or of d if `parameters` are given.
        alpha_floor: The lowest acceptable alpha, per year.
        parameters: Known ones, which are used as given, with no training.
    """

    periods_per_year: int = 12
    training: int | None = None
    model: Model = "linear"
    method: Method = "likelihood"
    refit: int = 0
    beta_band: tuple[float, float] | None = None
    alpha_floor: float = -0.02
    parameters: Parameters | None = None

    band_half_width: ClassVar[float] = 0.2

    def __post_init__(self) -> None:
        low, high = self.beta_band or (0, 1)
        for holds, problem in (
            (self.periods_per_year in TUNING, f"periods_per_year must be one of {[*TUNING]}"),
            (
                self.training is None or self.training >= MIN_TRAINING,
                f"training needs at least {MIN_TRAINING} periods",
            ),
            (self.refit >= 0, "refit must not be negative"),
            (low < high, "beta_band is [low, high], with low below high"),
            (abs(self.alpha_floor) < 1, "alpha_floor is a decimal: write -0.02 for -2% a year"),
            (
                not (self.parameters and self.refit),
                "parameters are used as given: drop them or refit",
            ),
        ):
            if not holds:
                raise ValueError(problem)
        check_choices(self.model, self.method)
        if self.parameters:
            check_parameters(self.parameters)

    @property
    def window(self) -> int:
        """The periods of each fit, and of the rolling regression."""
        return self.training or _DEFAULT_TRAINING[self.periods_per_year]

    @property
    def warm_up(self) -> int:
        """The periods that pass before the first is scored."""
        return 0 if self.parameters else self.window

    @property
    def alpha_window(self) -> int:
        """The periods over which realised alpha is a mean."""
        return ALPHA_YEARS * self.periods_per_year

    @property
    def tuning(self) -> Tuning:
        """The constants of the alarm rules at this frequency."""
        return TUNING[self.periods_per_year]


def fit_design(design: Design, y: Floats, u: Floats, start: Parameters | None = None) -> Fit:
    """`fit`, with the design's frequency, model and method."""
    return fit(y, u, design.periods_per_year, model=design.model, method=design.method, start=start)

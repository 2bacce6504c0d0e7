"""The method's settings, and the constants that differ by frequency."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, TypeAlias, get_args

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.exposure._filter import Parameters, check_parameters
from fundwatch_kernels.exposure._fit import MIN_TRAINING, Fit, Method, Model, check_choices, fit

ModelBreak: TypeAlias = Literal["fixed", "relative"]

ALPHA_YEARS = 2
_RELATIVE_YEARS = 2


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
    """The `misfit` above which `model_break` is raised."""


_FIXED = {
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
    4: Tuning(
        least_beta_spread=0.3, model_sds=0.75, observed_sds=1.35,
        healthy_ses=2.6, misfit_window=8, misfit_limit=3.1,
    ),
}  # fmt: skip
_RELATIVE_LIMITS = {252: 1.65, 52: 2.1, 12: 2.45, 4: 3.4}
TUNING: dict[ModelBreak, dict[int, Tuning]] = {
    "fixed": _FIXED,
    "relative": {
        year: replace(_FIXED[year], misfit_window=_RELATIVE_YEARS * year, misfit_limit=limit)
        for year, limit in _RELATIVE_LIMITS.items()
    },
}
_DEFAULT_TRAINING = {252: 500, 52: 208, 12: 60, 4: 20}


@dataclass(frozen=True, kw_only=True)
class Design:
    """How the model is fitted, and the limits of the alarm rules.

    Args:
        periods_per_year: 252, 52, 12 or 4.
        training: The periods of each fit, and of the rolling regression. None takes the default
            for the frequency, which `window` gives.
        model: As for `fit`. With "thesis", the predictions of `Step` come from the fit as it is.
        method: As for `fit`.
        refit: The periods between fits; 0 fits once. `advance` never fits: see `adopt`.
        beta_band: The lowest and highest acceptable beta. With None, the band reaches
            `band_half_width` to each side of the training beta, or of d if `parameters` are given.
        alpha_floor: The lowest acceptable alpha, per year.
        parameters: Known ones, which are used as given, with no training.
        model_break: Whether that rule's `misfit` is "fixed", or "relative" to the benchmark's
            turbulence. `Step.misfit` defines both.
    """

    periods_per_year: int = 12
    training: int | None = None
    model: Model = "linear"
    method: Method = "likelihood"
    refit: int = 0
    beta_band: tuple[float, float] | None = None
    alpha_floor: float = -0.02
    parameters: Parameters | None = None
    model_break: ModelBreak = "fixed"

    band_half_width: ClassVar[float] = 0.2

    def __post_init__(self) -> None:
        low, high = self.beta_band or (0, 1)
        for holds, problem in (
            (self.periods_per_year in _FIXED, f"periods_per_year must be one of {[*_FIXED]}"),
            (self.model_break in TUNING, f"model_break must be in {get_args(ModelBreak)}"),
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
    def half_life(self) -> float:
        """The default half-life of weighted OLS, in periods: a quarter of the window."""
        return self.window / 4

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
        return TUNING[self.model_break][self.periods_per_year]


def fit_design(design: Design, y: Floats, u: Floats, start: Parameters | None = None) -> Fit:
    """`fit`, with the design's frequency, model and method."""
    return fit(y, u, design.periods_per_year, model=design.model, method=design.method, start=start)

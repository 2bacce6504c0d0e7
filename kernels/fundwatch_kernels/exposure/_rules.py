"""The filter, rolling OLS and the three alarm rules as one recursion that can stop anywhere."""

import math
from typing import NamedTuple

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.exposure._filter import (
    Parameters,
    alpha_at,
    predict,
    update,
)
from fundwatch_kernels.exposure._ols import SUMS, include, regression
from fundwatch_kernels.jit import inlined, kernel

RULES = ("beta_drift", "alpha_below_floor", "model_break")
FIELDS = (
    "beta",
    "beta_sd",
    "predicted_beta",
    "predicted_alpha",
    "ols_beta",
    "ols_alpha",
    "z",
    "beta_margin",
    "beta_low",
    "beta_high",
    "realised_alpha",
    "alpha_margin",
    "alpha_floor",
    "misfit",
    "misfit_limit",
)
ALPHA_FLOOR = -0.02
ALPHA_YEARS = 2

_BAND = 0.2
_WEEKLY_PERSISTENCE = 0.995
_BAND_SES = 2.0
_FLOOR_SES = 1.645
_MAX_SQUARE = 9.0


class Tuning(NamedTuple):
    """What differs by frequency. tests/benchmarks/study_exposure.py measures the outcome."""

    training: int
    beta_spread: float
    """The least long-run sd of beta that a monitoring filter allows for."""
    model_sds: float
    """Beta's margin is at least this many of the filter's own sds..."""
    observed_sds: float
    """...and this many of the sd that the recent errors imply."""
    healthy_ses: float
    """Standard errors by which alpha must also be below zero, or below a positive floor."""
    misfit_window: int
    misfit_limit: float


TUNING = {
    252: Tuning(500, 0.25, 1.645, 1.645, 2.4, 126, 2.5),
    52: Tuning(208, 0.3, 1.15, 1.645, 2.35, 26, 2.5),
    12: Tuning(60, 0.25, 0.9, 1.3, 2.4, 12, 2.7),
}


class Design(NamedTuple):
    periods_per_year: int
    ols_window: int
    alpha_floor: float
    """Per year."""

    @property
    def tuning(self) -> Tuning:
        return TUNING[self.periods_per_year]


class Band(NamedTuple):
    low: float
    high: float
    se: float = 0.0
    """Of its centre, where that is an estimate."""

    @classmethod
    def around(cls, beta: float, se: float = 0.0) -> "Band":
        return cls(beta - _BAND, beta + _BAND, se)


# All that the recursion remembers is one array: these slots, then the two rules' windows.
_THETA, _LOW, _HIGH, _BAND_SE = 0, 7, 8, 9
_X, _P, _OBSERVED, _AWAY, _SEEN, _ALPHA_SUM, _ALPHA_SQUARES, _MISFIT_SUM = range(10, 18)
_EPISODES = 18  # for each rule: the side on which it is in alarm or 0, and its periods of calm
_OLS = _EPISODES + 2 * len(RULES)
_WINDOWS = _OLS + SUMS


def alert_to_change(fitted: Parameters, periods_per_year: int) -> Parameters:
    """Fitted on calm years, a filter learns that beta stays put, and would miss a later step."""
    a = _WEEKLY_PERSISTENCE ** (52 / periods_per_year)
    spread = max(fitted.beta_spread, TUNING[periods_per_year].beta_spread)
    # Alpha is to vary as much as was fitted, not more because x now may.
    shrink = fitted.beta_spread / spread
    return fitted._replace(
        a=a, sigma_eta=spread * math.sqrt(1 - a * a), c=fitted.c * shrink, e=fitted.e * shrink**2
    )


def begin(design: Design, parameters: Parameters, band: Band, past: Floats, missed: Ints) -> Floats:
    """The memory after following `past`, the training periods, with no rule in alarm."""
    windows = ALPHA_YEARS * design.periods_per_year + design.tuning.misfit_window
    memory = np.zeros(_WINDOWS + windows)
    memory[:_X] = (*parameters, *band)
    restart(memory)
    watch(design, memory, past, missed)
    memory[_EPISODES:_OLS] = 0
    return memory


def restart(memory: Floats) -> None:
    """Put beta back at its long-run level, and empty the rules' windows."""
    memory[_X:_OLS] = memory[_WINDOWS:] = 0
    memory[_P] = Parameters(*memory[:_LOW]).beta_spread ** 2


def adopt(memory: Floats, parameters: Parameters) -> None:
    """Go on with other parameters, from the same beta and with the same band."""
    memory[_X] += Parameters(*memory[:_LOW]).d - parameters.d
    memory[:_LOW] = parameters


def watch(design: Design, memory: Floats, excess: Floats, missed: Ints) -> tuple[Floats, Ints]:
    """Take the last `len(missed)` rows of `excess`, each after that many missing periods.

    `excess` has a column for the fund and one for the market, and starts with the periods already
    taken, or at least the last `ols_window` of them. Returns a row for each of `FIELDS`, and a row
    for each of `RULES` that is 0 except where an episode starts. There it counts the periods that
    the evidence spans. `memory` is changed in place.
    """
    readings = np.empty((len(FIELDS), len(missed)))
    alarms = np.zeros((len(RULES), len(missed)), dtype=np.int64)
    _watch(excess, missed, design[:], design.tuning[2:], memory, readings, alarms)
    return readings, alarms


@kernel
def excess_returns(returns: Floats) -> Floats:
    """From simple returns of the fund, the market and perhaps cash, a column each."""
    excess = np.empty((len(returns), 2))
    for t in range(len(returns)):
        cash = math.log1p(returns[t, 2]) if returns.shape[1] > 2 else 0.0
        excess[t, 0] = math.log1p(returns[t, 0]) - cash
        excess[t, 1] = math.log1p(returns[t, 1]) - cash
    return excess


@inlined
def _starts(memory: Floats, rule: int, side: int, calm: bool, periods_per_year: int) -> bool:
    """Whether an episode starts. One ends after a quarter of a year of unbroken calm."""
    slot = _EPISODES + 2 * rule
    memory[slot + 1] = memory[slot + 1] + 1 if calm else 0
    if 4 * memory[slot + 1] >= periods_per_year:
        memory[slot] = 0
    if side == 0 or side == memory[slot]:
        return False
    memory[slot] = side
    return True


@kernel
def _watch(
    excess: Floats,
    missed: Ints,
    design: tuple[int, int, float],
    tuning: tuple[float, float, float, int, float],
    memory: Floats,
    readings: Floats,
    alarms: Ints,
) -> None:
    year, ols_window, floor = design
    model_sds, observed_sds, healthy_ses, misfit_window, misfit_limit = tuning
    alpha_window = ALPHA_YEARS * year
    theta, sums = memory[_THETA:_LOW], memory[_OLS:_WINDOWS]
    low, high, x, p = memory[_LOW], memory[_HIGH], memory[_X], memory[_P]
    band_error = _BAND_SES * memory[_BAND_SE]
    for i in range(len(missed)):
        t = len(excess) - len(missed) + i
        y, u = excess[t, 0], excess[t, 1]
        for _ in range(missed[i] + 1):
            x, p = predict(theta, x, p)
            memory[_OBSERVED] *= theta[0] * theta[0]
        before, predicted_alpha = x, alpha_at(theta, x)
        x, p, error, variance = update(theta, x, p, y, u)
        beta, z = theta[3] + x, error / math.sqrt(variance)

        ols_alpha, ols_beta = regression(sums, min(year, ols_window))
        include(sums, y, u, 1.0)
        if sums[0] > ols_window:
            include(sums, excess[t - ols_window, 0], excess[t - ols_window, 1], -1.0)

        # P trusts sigma_eps. This is the variance of beta that the errors themselves imply
        # (White's estimator, as a recursion), so a turbulent spell widens the margin.
        kept = theta[5] * theta[5] / variance
        memory[_OBSERVED] = kept * kept * memory[_OBSERVED] + (x - before) * (x - before)
        margin = max(model_sds * math.sqrt(p), observed_sds * math.sqrt(memory[_OBSERVED]))
        margin = math.sqrt(margin * margin + band_error * band_error)
        memory[_AWAY] = memory[_AWAY] + 1 if abs(2 * beta - low - high) > (high - low) / 2 else 0
        side = 1 if beta - margin > high else -1 if beta + margin < low else 0
        if _starts(memory, 0, side, low <= beta <= high, year):
            alarms[0, i] = memory[_AWAY]

        seen = int(memory[_SEEN])
        memory[_SEEN] += 1
        slot, earned = _WINDOWS + seen % alpha_window, error + predicted_alpha
        memory[_ALPHA_SUM] += earned - memory[slot]
        memory[_ALPHA_SQUARES] += earned * earned - memory[slot] * memory[slot]
        memory[slot] = earned
        alpha = alpha_margin = np.nan
        if seen + 1 >= alpha_window:
            mean = memory[_ALPHA_SUM] / alpha_window
            scatter = max(memory[_ALPHA_SQUARES] / alpha_window - mean * mean, 0.0)
            alpha, se = year * mean, year * math.sqrt(scatter / (alpha_window - 1))
            # The second term keeps a noisy fund, for which the floor is no distance from zero,
            # from raising more false alarms than a quiet one.
            alpha_margin = max(_FLOOR_SES * se, healthy_ses * se + min(floor, 0.0))
        if _starts(memory, 1, int(alpha + alpha_margin < floor), alpha >= floor, year):
            alarms[1, i] = alpha_window

        slot, square = _WINDOWS + alpha_window + seen % misfit_window, min(z * z, _MAX_SQUARE)
        memory[_MISFIT_SUM] += square - memory[slot]
        memory[slot] = square
        misfit = memory[_MISFIT_SUM] / misfit_window if seen + 1 >= misfit_window else np.nan
        if _starts(memory, 2, int(misfit > misfit_limit), 2 * misfit < 1 + misfit_limit, year):
            alarms[2, i] = misfit_window

        out = readings[:, i]
        out[0], out[1], out[2], out[3] = (
            beta,
            math.sqrt(p),
            theta[3] + before,
            year * predicted_alpha,
        )
        out[4], out[5], out[6] = ols_beta, year * ols_alpha, z
        out[7], out[8], out[9] = margin, low, high
        out[10], out[11], out[12] = alpha, alpha_margin, floor
        out[13], out[14] = misfit, misfit_limit
    memory[_X], memory[_P] = x, p

"""Does a high predicted alpha lead to a high realised one? Chapter 5 of Wahlberg (2007)."""

import math
from typing import NamedTuple

import numpy as np

from fundwatch_kernels.arrays import Bools, Floats, Ints
from fundwatch_kernels.exposure._filter import Parameters, track
from fundwatch_kernels.exposure._fit import Method, Model, fit
from fundwatch_kernels.exposure._ols import rolling_ols

PREDICTORS = ("filter", "ols")
REALISED = ("beta_one", "filter_beta", "ols_beta")
"""Realised alpha is the fund's return less the market's times 1, or times either predicted beta."""
AVERAGED_OVER = (1, 2, 3)

_MAX_ALPHA, _MAX_BETA = 0.4, 2.0


class Procedure(NamedTuple):
    periods_per_year: int
    training: int
    refit: int
    model: Model
    method: Method


class Forecasts(NamedTuple):
    """One fund's, each made before its period. Both have a row for each of `PREDICTORS`."""

    alpha: Floats
    """Per year."""
    beta: Floats
    problem: str | None
    """Why a fit failed, if one did."""

    def eligible(self, fund: Floats, market: Floats) -> Bools:
        """The restriction: last period's alpha had the right sign, and this one's is in bounds."""
        agreed = np.zeros(self.alpha.shape, dtype=np.bool_)
        agreed[:, 1:] = (self.alpha * (fund - self.beta * market) > 0)[:, :-1]
        bounded: Bools = (
            (abs(self.alpha) <= _MAX_ALPHA) & (self.beta >= 0) & (self.beta <= _MAX_BETA)
        )
        return agreed & bounded


def _present(fund: Floats, market: Floats, training: int) -> Ints:
    present = np.flatnonzero(~np.isnan(fund + market))
    if len(present) < training:
        raise ValueError(f"training takes {training} periods, and it has {len(present)}")
    return present


def forecast(fund: Floats, market: Floats, procedure: Procedure) -> Forecasts:
    """Out of sample: NaN until the fund has had its training periods, and after it has ended.

    Raises ValueError where there are too few periods, or the first fit is impossible.
    """
    year, training, refit, model, method = procedure
    present = _present(fund, market, training)
    alpha, beta = np.full((2, len(PREDICTORS), len(fund)), np.nan)
    parameters: Parameters | None = None
    problem = None
    step, end = refit or len(fund), min(present[-1] + 2, len(fund))
    for count in range(training, len(present) + 1, step):
        first, start = present[count - training], present[count - 1] + 1
        stop = present[count + step - 1] + 1 if count + step <= len(present) else end
        y, u = fund[first:stop], market[first:stop]
        known = start - first
        try:
            fitted = fit(y[:known], u[:known], year, model=model, method=method, start=parameters)
        except ValueError as error:
            if parameters is None:
                raise
            problem = str(error)
        else:
            problem = fitted.problem or problem
            if parameters is None or not fitted.problem:
                parameters = fitted.parameters
        path = track(y, u, parameters)
        alpha[0, start:stop] = year * path.predicted_alpha[known:]
        beta[0, start:stop] = path.predicted_beta[known:]
    static = rolling_ols(fund[:end], market[:end], training)
    alpha[1, :end], beta[1, :end] = year * static.alpha, static.beta
    return Forecasts(alpha, beta, problem)


class Standing(NamedTuple):
    """For the period after a fund's last. Alphas are per year."""

    predicted_alpha: float
    predicted_beta: float
    ols_alpha: float
    ols_alpha_error: float
    ols_beta: float
    eligible: bool
    """Under the restriction."""
    problem: str | None


def standing(fund: Floats, market: Floats, procedure: Procedure) -> Standing:
    """From a fit to the latest training periods. Raises ValueError as `forecast` does."""
    recent = _present(fund, market, procedure.training)[-procedure.training :]
    span = slice(recent[0], recent[-1] + 1)
    y, u = np.append(fund[span], np.nan), np.append(market[span], np.nan)
    year = procedure.periods_per_year
    fitted = fit(y, u, year, model=procedure.model, method=procedure.method)
    path, static = track(y, u, fitted.parameters), rolling_ols(y, u, procedure.training)
    ours = Forecasts(year * path.predicted_alpha[None], path.predicted_beta[None], None)
    x = market[recent]
    noise = np.std(fund[recent] - static.beta[-1] * x, ddof=2)
    return Standing(
        float(ours.alpha[0, -1]),
        float(ours.beta[0, -1]),
        float(year * static.alpha[-1]),
        float(year * noise * math.sqrt(np.mean(x**2) / (len(x) * x.var()))),
        float(static.beta[-1]),
        bool(ours.eligible(y, u)[0, -1]),
        fitted.problem,
    )


class Outcome(NamedTuple):
    """One row of the study's tables. Alphas are means of log returns, per year."""

    ranked_by: str
    restricted: bool
    realised: str
    averaged_over: int
    """The periods, from the ranked one on, over which alpha is averaged."""
    periods: int
    alphas: list[float]
    """Of each group, from the lowest predicted alpha to the highest."""
    spread: float
    """The top group's less the bottom one's."""
    spread_error: float


def decile_study(
    funds: Floats, markets: Floats, forecasts: list[Forecasts], groups: int, periods_per_year: int
) -> list[Outcome]:
    """Sort the funds into equally weighted groups afresh in every period.

    Each fund has a row of `funds` and one of `markets`, which differ only around its holidays.
    """
    alpha = np.stack([each.alpha for each in forecasts], axis=1)
    beta = np.stack([each.beta for each in forecasts], axis=1)
    eligible = np.stack(
        [each.eligible(y, u) for each, y, u in zip(forecasts, funds, markets, strict=True)], axis=1
    )
    # Both predictors are judged on the same funds and periods.
    rankable = ~np.isnan(alpha).any(axis=0)
    sortings = {
        (predictor, restricted): _Sorting.by(np.where(admitted, alpha[row], np.nan), groups)
        for row, predictor in enumerate(PREDICTORS)
        for restricted, admitted in ((False, rankable), (True, rankable & eligible[row]))
    }
    outcomes = []
    for name, exposure in zip(REALISED, (1.0, *beta), strict=True):
        realised = periods_per_year * (funds - exposure * markets)
        for order in AVERAGED_OVER:
            ahead = np.pad(realised, ((0, 0), (0, order - 1)), constant_values=np.nan)
            average = np.lib.stride_tricks.sliding_window_view(ahead, order, axis=1).mean(axis=2)
            for (predictor, restricted), sorting in sortings.items():
                summary = _summary(sorting.means(average), order)
                outcomes.append(Outcome(predictor, restricted, name, order, *summary))
    return outcomes


class _Sorting(NamedTuple):
    """In each period, a column, the groups are stretches of the funds sorted by alpha."""

    order: Ints
    starts: Ints
    stops: Ints

    @classmethod
    def by(cls, alpha: Floats, groups: int) -> "_Sorting":
        """A fund whose alpha is NaN is left out."""
        count = np.count_nonzero(~np.isnan(alpha), axis=0)
        count[count < 2] = 0
        edges = -(np.arange(groups + 1)[:, None] * -count // groups)
        # With fewer funds than groups, neighbouring groups share a fund, so that none is empty.
        middle = np.arange(1, 2 * groups, 2)[:, None] * count // (2 * groups)
        starts = np.where(count < groups, middle, edges[:-1])
        stops = np.where(count < groups, middle + (count > 0), edges[1:])
        return cls(np.argsort(alpha, axis=0, kind="stable"), starts, stops)

    def means(self, values: Floats) -> Floats:
        """A row for each group, and a column for each period in which all groups have a value."""
        ordered = np.take_along_axis(values, self.order, axis=0)
        totals, counts = self._sums(ordered), self._sums(~np.isnan(ordered))
        complete = counts.all(axis=0)
        return totals[:, complete] / counts[:, complete]

    def _sums(self, ordered: Floats | Bools) -> Floats:
        running = np.pad(np.nancumsum(ordered, axis=0, dtype=np.float64), ((1, 0), (0, 0)))
        periods = np.arange(running.shape[1])
        return running[self.stops, periods] - running[self.starts, periods]


def _summary(means: Floats, order: int) -> tuple[int, list[float], float, float]:
    periods = means.shape[1]
    alphas = (means.sum(axis=1) / (periods or math.nan)).tolist()
    spread = alphas[-1] - alphas[0]
    if periods <= order:
        return periods, alphas, spread, math.nan
    # Moving averages overlap, so their covariances count too (Hansen and Hodrick's estimator).
    apart = means[-1] - means[0] - spread
    overlap = sum(float(apart[lag:] @ apart[:-lag]) for lag in range(1, order))
    variance = (float(apart @ apart) + 2 * max(overlap, 0)) / (periods - 1)
    return periods, alphas, spread, math.sqrt(variance / periods)

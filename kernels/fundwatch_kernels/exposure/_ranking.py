"""Does a high predicted alpha lead to a high realised one? Chapter 5 of Wahlberg (2007)."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Bools, Floats, Ints, Progress
from fundwatch_kernels.exposure._design import Design, fit_design
from fundwatch_kernels.exposure._filter import Parameters, track
from fundwatch_kernels.exposure._ols import rolling_ols
from fundwatch_kernels.exposure._returns import paired

_HORIZONS = (1, 2, 3)
_MAX_ALPHA, _MAX_BETA = 0.4, 2.0


class Forecast(NamedTuple):
    """Alpha per year and beta, each predicted before its period. Periods are the last axis."""

    alpha: Floats
    beta: Floats

    def eligible(self, fund: Floats, market: Floats) -> Bools:
        """The thesis's restriction, which `Standing.eligible` describes."""
        agreed = np.zeros(self.alpha.shape, dtype=np.bool_)
        agreed[..., 1:] = (self.alpha * (fund - self.beta * market) > 0)[..., :-1]
        bounded: Bools = (
            (abs(self.alpha) <= _MAX_ALPHA) & (self.beta >= 0) & (self.beta <= _MAX_BETA)
        )
        return agreed & bounded


class Standing(NamedTuple):
    """What is predicted for the period after a fund's last. Alphas are log returns per year."""

    predicted_alpha: float
    predicted_beta: float
    ols_alpha: float
    ols_alpha_error: float
    """The standard error of `ols_alpha`."""
    ols_beta: float
    eligible: bool
    """Whether the last predicted alpha had the sign of the realised one, and the present one lies
    within ±40% a year, with a beta from 0 to 2."""
    problem: str | None
    """Why the fit failed, if it did."""


def standing(design: Design, portfolio: ArrayLike, benchmark: ArrayLike) -> Standing:
    """Fit a fund's latest `Design.window` periods, and predict the next.

    Args:
        design: Says how to fit. Its band, floor and known parameters play no part.
        portfolio: Excess log returns, of shape (n,), with NaN where a period is missing.
        benchmark: The benchmark's, for the same periods.

    Raises:
        ValueError: There are too few periods, or no fit is possible.
    """
    fund, market = paired(portfolio, benchmark)
    recent, year = _present(design, fund, market)[-design.window :], design.periods_per_year
    span = slice(recent[0], recent[-1] + 1)
    y, u = np.append(fund[span], np.nan), np.append(market[span], np.nan)
    fitted = fit_design(design, y, u)
    path, ols = track(y, u, fitted.parameters), rolling_ols(y, u, design.window)
    predicted = Forecast(year * path.predicted_alpha, path.predicted_beta)
    fund, market = fund[recent], market[recent]
    residual_sd = np.std(fund - ols.beta[-1] * market, ddof=2)
    relative_error = math.sqrt(np.mean(market**2) / (len(market) * market.var()))
    return Standing(
        predicted_alpha=float(predicted.alpha[-1]),
        predicted_beta=float(predicted.beta[-1]),
        ols_alpha=float(year * ols.alpha[-1]),
        ols_alpha_error=float(year * residual_sd * relative_error),
        ols_beta=float(ols.beta[-1]),
        eligible=bool(predicted.eligible(y, u)[-1]),
        problem=fitted.problem,
    )


def _present(design: Design, fund: Floats, market: Floats) -> Ints:
    """The periods that both series have, which must be enough to train on."""
    present = np.flatnonzero(~np.isnan(fund + market))
    if len(present) < design.window:
        raise ValueError(f"training takes {design.window} periods, and it has {len(present)}")
    return present


def forecast(design: Design, fund: Floats, market: Floats) -> tuple[Forecast, Forecast, str | None]:
    """The filter's forecast out of sample, that of OLS, and why a fit failed, if one did.

    Forecasts are NaN until the fund has had its training periods, and after it has ended.
    """
    present, year, window = _present(design, fund, market), design.periods_per_year, design.window
    by_filter, by_ols = (Forecast(*np.full((2, len(fund)), np.nan)) for _ in range(2))
    parameters: Parameters | None = None
    problem = None
    stride, end = design.refit or len(fund), min(present[-1] + 2, len(fund))
    for seen in range(window, len(present) + 1, stride):
        # Each fit is on the periods from `first` to `start`, and is used from there to `stop`.
        first, start = present[seen - window], present[seen - 1] + 1
        stop = present[seen + stride - 1] + 1 if seen + stride <= len(present) else end
        try:
            fitted = fit_design(design, fund[first:start], market[first:start], parameters)
        except ValueError as error:
            if parameters is None:
                raise
            problem = str(error)
        else:
            problem = fitted.problem or problem
            if parameters is None or not fitted.problem:
                parameters = fitted.parameters
        path = track(fund[first:stop], market[first:stop], parameters)
        by_filter.alpha[start:stop] = year * path.predicted_alpha[start - first :]
        by_filter.beta[start:stop] = path.predicted_beta[start - first :]
    ols = rolling_ols(fund[:end], market[:end], window)
    by_ols.alpha[:end], by_ols.beta[:end] = year * ols.alpha, ols.beta
    return by_filter, by_ols, problem


class Outcome(NamedTuple):
    """What the groups earned, for one way to rank and to measure. Alphas are per year."""

    ranked_by: str
    """Whose predicted alpha sorts the funds: "filter" or "ols"."""
    restricted: bool
    """Whether only eligible funds are ranked. See `Standing.eligible`."""
    realised: str
    """The beta against which alpha is measured: "beta_one", "filter_beta" or "ols_beta"."""
    averaged_over: int
    """The periods, from the ranked one on, over which alpha is averaged."""
    periods: int
    """How many periods had a ranking."""
    alphas: list[float]
    """Each group's mean alpha, from the group with the lowest prediction to the highest."""
    spread: float
    """The highest group's alpha less the lowest one's."""
    spread_error: float


class Backtest(NamedTuple):
    """What `backtest` gives."""

    outcomes: list[Outcome]
    """Empty unless two funds have periods in common after their training."""
    problems: dict[int, str | None]
    """For the row of each fund that took part, why one of its fits failed, or None."""


def backtest(
    design: Design,
    portfolios: ArrayLike,
    benchmarks: ArrayLike,
    groups: int,
    progress: Progress | None = None,
) -> Backtest:
    """Sort funds into equally weighted groups in every period, by alpha predicted out of sample.

    A fund is left out if it has too few periods, or if its first fit is impossible.

    Args:
        design: Says how to fit, and how often. Its band, floor and known parameters play no part.
        portfolios: Excess log returns, shaped (funds, periods), with NaN where one is missing.
        benchmarks: The benchmark's, in the same shape, since each fund may have its own holidays.
        groups: The number of groups, such as 10 for deciles. There are never more than funds.
        progress: Is told how far the fits have come.
    """
    funds, markets = np.asarray(portfolios, np.float64), np.asarray(benchmarks, np.float64)
    if funds.ndim != 2 or funds.shape != markets.shape or groups < 2:
        raise ValueError("portfolios and benchmarks need one shape (funds, n), and groups ≥ 2")
    by_filter, by_ols, problems = {}, {}, {}
    for row, (fund, market) in enumerate(map(paired, funds, markets)):
        with suppress(ValueError):
            by_filter[row], by_ols[row], problems[row] = forecast(design, fund, market)
        if progress:
            progress(row / len(funds))
    if len(rows := list(problems)) < 2:
        return Backtest([], problems)
    forecasts = {
        name: Forecast(*np.stack(list(by_row.values()), axis=1))
        for name, by_row in (("filter", by_filter), ("ols", by_ols))
    }
    year, groups = design.periods_per_year, min(groups, len(rows))
    outcomes = list(_outcomes(funds[rows], markets[rows], forecasts, groups, year))
    return Backtest(outcomes if any(outcome.periods for outcome in outcomes) else [], problems)


def _outcomes(
    funds: Floats, markets: Floats, forecasts: Mapping[str, Forecast], groups: int, year: int
) -> Iterator[Outcome]:
    # The filter and OLS are judged on the same funds and periods.
    rankable = ~np.isnan([each.alpha for each in forecasts.values()]).any(axis=0)
    sortings = {
        (ranked_by, restricted): _Sorting.by(np.where(ranked, each.alpha, np.nan), groups)
        for ranked_by, each in forecasts.items()
        for restricted, ranked in (
            (False, rankable),
            (True, rankable & each.eligible(funds, markets)),
        )
    }
    betas = {f"{name}_beta": each.beta for name, each in forecasts.items()}
    for realised, beta in {"beta_one": np.ones(1), **betas}.items():
        alpha = year * (funds - beta * markets)
        for horizon in _HORIZONS:
            ahead = np.pad(alpha, ((0, 0), (0, horizon - 1)), constant_values=np.nan)
            average = np.lib.stride_tricks.sliding_window_view(ahead, horizon, axis=1).mean(axis=2)
            for (ranked_by, restricted), sorting in sortings.items():
                means = sorting.means(average)
                periods = means.shape[1]
                alphas = (means.sum(axis=1) / (periods or math.nan)).tolist()
                spread = alphas[-1] - alphas[0]
                error = _standard_error(means[-1] - means[0] - spread, horizon)
                yield Outcome(
                    ranked_by, restricted, realised, horizon, periods, alphas, spread, error
                )


class _Sorting(NamedTuple):
    """The funds in order of alpha, and where each group starts and stops. Periods are columns."""

    order: Ints
    starts: Ints
    stops: Ints

    @classmethod
    def by(cls, alpha: Floats, groups: int) -> Self:
        """A fund whose alpha is NaN is left out."""
        count = np.count_nonzero(~np.isnan(alpha), axis=0)
        count[count < 2] = 0
        edges = -(np.arange(groups + 1)[:, None] * -count // groups)  # rounded up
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


def _standard_error(deviations: Floats, horizon: int) -> float:
    """Hansen and Hodrick's, for the mean of moving averages that overlap and so are correlated."""
    periods = len(deviations)
    if periods <= horizon:
        return math.nan
    overlap = sum(float(deviations[lag:] @ deviations[:-lag]) for lag in range(1, horizon))
    variance = (float(deviations @ deviations) + 2 * max(overlap, 0)) / (periods - 1)
    return math.sqrt(variance / periods)

"""Does a high predicted alpha lead to a high realised one? Chapter 5 of Wahlberg (2007)."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Bools, Floats, Ints, Progress
from fundwatch_kernels.exposure._design import Design, fit_design
from fundwatch_kernels.exposure._filter import Parameters, track
from fundwatch_kernels.exposure._ols import rolling_ols
from fundwatch_kernels.exposure._returns import paired

RankedBy: TypeAlias = Literal["filter", "ols", "weighted_ols"]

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
    weighted_ols_alpha: float
    """From the same regression, with less weight on earlier periods."""
    weighted_ols_alpha_error: float
    weighted_ols_beta: float
    eligible: bool
    """Whether the last predicted alpha had the sign of the realised one, and the present one lies
    within ±40% a year, with a beta from 0 to 2."""
    problem: str | None
    """Why the fit failed, if it did."""
    parameters: Parameters
    """Those of the fit, per period."""


def standing(
    design: Design,
    portfolio: ArrayLike,
    benchmark: ArrayLike,
    ranked_by: RankedBy = "filter",
    half_life: float | None = None,
) -> Standing:
    """Fit a fund's latest `Design.window` periods, and predict the next.

    Args:
        design: Says how to fit. Its band, floor and known parameters play no part.
        portfolio: Excess log returns, of shape (n,), with NaN where a period is missing.
        benchmark: The benchmark's, for the same periods.
        ranked_by: Whose predictions decide whether the fund is eligible.
        half_life: Of the weights of weighted OLS, in periods. Default: `Design.half_life`.

    Raises:
        ValueError: There are too few periods, or no fit is possible.
    """
    fund, market = paired(portfolio, benchmark)
    present, year, window = _present(design, fund, market), design.periods_per_year, design.window
    recent, half_life = present[-window:], design.half_life if half_life is None else half_life
    y, u = (np.append(each[recent[0] : recent[-1] + 1], np.nan) for each in (fund, market))
    fitted = fit_design(design, y, u)
    path = track(y, u, fitted.parameters)
    predicted = Forecast(year * path.predicted_alpha, path.predicted_beta)
    eligible = {"filter": predicted.eligible(y, u)}

    # One period more, since eligibility depends on what was predicted for the last.
    y, u = (np.append(each[present[-window - 1 :]], np.nan) for each in (fund, market))
    ols, weighted = (_regressed(design, y, u, each) for each in (math.inf, half_life))
    eligible |= {"ols": ols.eligible(y, u), "weighted_ols": weighted.eligible(y, u)}
    noise = year * float(np.std(fund[recent] - ols.beta[-1] * market[recent], ddof=2))
    return Standing(
        predicted_alpha=float(predicted.alpha[-1]),
        predicted_beta=float(predicted.beta[-1]),
        ols_alpha=float(ols.alpha[-1]),
        ols_alpha_error=noise * _alpha_error(market[recent], math.inf),
        ols_beta=float(ols.beta[-1]),
        weighted_ols_alpha=float(weighted.alpha[-1]),
        weighted_ols_alpha_error=noise * _alpha_error(market[recent], half_life),
        weighted_ols_beta=float(weighted.beta[-1]),
        eligible=bool(eligible[ranked_by][-1]),
        problem=fitted.problem,
        parameters=fitted.parameters,
    )


def _regressed(design: Design, fund: Floats, market: Floats, half_life: float) -> Forecast:
    ols = rolling_ols(fund, market, design.window, half_life)
    return Forecast(design.periods_per_year * ols.alpha, ols.beta)


def _alpha_error(market: Floats, half_life: float) -> float:
    """The standard error of a regression's alpha, where the residual's sd is 1."""
    weights = 0.5 ** (np.arange(len(market))[::-1] / half_life)
    weights /= weights.sum()
    mean = weights @ market
    centred = market - mean
    return float(np.linalg.norm(weights * (1 - mean * centred / (weights @ centred**2))))


def _present(design: Design, fund: Floats, market: Floats) -> Ints:
    """The periods that both series have, which must be enough to train on."""
    present = np.flatnonzero(~np.isnan(fund + market))
    if len(present) < design.window:
        raise ValueError(f"training takes {design.window} periods, and it has {len(present)}")
    return present


def forecast(
    design: Design, fund: Floats, market: Floats, half_life: float
) -> tuple[dict[RankedBy, Forecast], str | None]:
    """Each model's forecast out of sample, and why a fit failed, if one did.

    Forecasts are NaN until the fund has had its training periods, and after it has ended.
    """
    present, year, window = _present(design, fund, market), design.periods_per_year, design.window
    by_filter = Forecast(*np.full((2, len(fund)), np.nan))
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
    ols, weighted = (_regressed(design, fund, market, each) for each in (math.inf, half_life))
    for ended in (*ols, *weighted):
        ended[end:] = np.nan
    return {"filter": by_filter, "ols": ols, "weighted_ols": weighted}, problem


class Outcome(NamedTuple):
    """What the groups earned, for one way to rank and to measure. Alphas are per year."""

    ranked_by: RankedBy
    """Whose predicted alpha sorts the funds."""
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
    half_life: float | None = None,
) -> Backtest:
    """Sort funds into equally weighted groups in every period, by alpha predicted out of sample.

    A fund is left out if it has too few periods, or if its first fit is impossible.

    Args:
        design: Says how to fit, and how often. Its band, floor and known parameters play no part.
        portfolios: Excess log returns, shaped (funds, periods), with NaN where one is missing.
        benchmarks: The benchmark's, in the same shape, since each fund may have its own holidays.
        groups: The number of groups, such as 10 for deciles. There are never more than funds.
        progress: Is told how far the fits have come.
        half_life: As for `standing`.
    """
    funds, markets = np.asarray(portfolios, np.float64), np.asarray(benchmarks, np.float64)
    if funds.ndim != 2 or funds.shape != markets.shape or groups < 2:
        raise ValueError("portfolios and benchmarks need one shape (funds, n), and groups ≥ 2")
    if not (half_life := design.half_life if half_life is None else half_life) >= 1:
        raise ValueError("half_life must be at least 1")
    by_row, problems = {}, {}
    for row, (fund, market) in enumerate(map(paired, funds, markets)):
        with suppress(ValueError):
            by_row[row], problems[row] = forecast(design, fund, market, half_life)
        if progress:
            progress(row / len(funds))
    if len(rows := list(problems)) < 2:
        return Backtest([], problems)
    forecasts = {
        name: Forecast(*np.stack([by_row[row][name] for row in rows], axis=1))
        for name in by_row[rows[0]]
    }
    year, groups = design.periods_per_year, min(groups, len(rows))
    outcomes = list(_outcomes(funds[rows], markets[rows], forecasts, groups, year))
    return Backtest(outcomes if any(outcome.periods for outcome in outcomes) else [], problems)


def _outcomes(
    funds: Floats, markets: Floats, forecasts: Mapping[RankedBy, Forecast], groups: int, year: int
) -> Iterator[Outcome]:
    # Every model is judged on the same funds and periods.
    by_filter, by_ols = forecasts["filter"], forecasts["ols"]
    rankable = ~np.isnan(by_filter.alpha + by_ols.alpha)
    sortings = {
        (ranked_by, restricted): _Sorting.by(np.where(ranked, each.alpha, np.nan), groups)
        for ranked_by, each in forecasts.items()
        for restricted, ranked in (
            (False, rankable),
            (True, rankable & each.eligible(funds, markets)),
        )
    }
    betas = {"beta_one": np.ones(1), "filter_beta": by_filter.beta, "ols_beta": by_ols.beta}
    for realised, beta in betas.items():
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

"""Forecasting from a rolling window, as the returns arrive."""

from dataclasses import dataclass

import numpy as np

from fundwatch_kernels.arrays import Bools, Floats, Ints
from fundwatch_kernels.covariance._design import Design
from fundwatch_kernels.covariance._portfolio import Score, optimal_weights, score
from fundwatch_kernels.covariance._remove import Forecast, forecasts, log_returns


@dataclass
class State:
    """The last forecast's window and the periods since. The fields' names are a stored format.

    Attributes:
        days: The label of each period.
        returns: Its log returns, with a column for each asset.
        contamination: Its contamination factor.
        reported: Whether any forecast has removed it.
        weights: The last forecast's portfolios, cleaned and then naive; None before the first.
            Its covariances are not kept, since they follow from the window.
        restart: Whether a `reset` is waiting for the next forecast.
    """

    days: Ints
    returns: Floats
    contamination: Floats
    reported: Bools
    weights: Floats | None = None
    restart: bool = False


@dataclass(frozen=True)
class Step:
    """One forecast from `advance`.

    Attributes:
        forecast: Its `end` counts from the first period that the state held at the call.
        labels: Those of its window's periods.
        returns: Their log returns.
        newly_removed: For each of them, whether this is the first forecast to remove it.
        weights: The optimal portfolio under the cleaned forecast.
        naive_weights: That under the naive forecast.
        solved: False if the optimiser failed, and equal weights stand in for both.
        score: How the previous cleaned forecast and its portfolio did; None for the first.
        naive_score: The same for the naive forecast.
    """

    forecast: Forecast
    labels: Ints
    returns: Floats
    newly_removed: Bools
    weights: Floats
    naive_weights: Floats
    solved: bool
    score: Score | None
    naive_score: Score | None


def initial_state(design: Design, assets: int) -> State:
    """The state before the first period.

    Args:
        design: The forecasts' settings.
        assets: The number of assets.
    """
    return State(np.empty(0, np.int64), np.empty((0, assets)), np.empty(0), np.empty(0, bool))


def advance(design: Design, state: State, returns: Floats, labels: Ints) -> list[Step]:
    """Take further periods, and make the forecasts that fall due among them, as `remove` does.

    Args:
        design: The forecasts' settings.
        state: From `initial_state`. It is changed in place.
        returns: Simple returns, shaped (periods, assets).
        labels: A number for each period, such as its date.

    >>> design, returns = Design(), np.random.default_rng(1).normal(0, 0.01, (230, 3))
    >>> returns[150, 0] = -0.25
    >>> steps = advance(design, initial_state(design, 3), returns, np.arange(230))
    >>> [step.labels[step.newly_removed].tolist() for step in steps]
    [[], [150]]
    """
    logs, assets = log_returns(returns), state.returns.shape[1]
    if labels.ndim != 1 or logs.shape != (len(labels), assets):
        raise ValueError(f"returns need a row for each label, and {assets} columns")
    state.days = np.concatenate((state.days, labels))
    state.returns = np.concatenate((state.returns, logs))
    state.contamination = np.concatenate((state.contamination, np.zeros(len(logs))))
    state.reported = np.concatenate((state.reported, np.zeros(len(logs), bool)))
    if len(state.days) < design.window + (0 if state.weights is None else design.horizon):
        return []

    stream = forecasts(design, state.returns, state.contamination)
    previous = None if state.weights is None else next(stream)
    if state.restart:
        # Not before the previous forecast is made again: it must be scored as it was published.
        state.contamination[:] = 0
        state.restart = False
    steps = []
    for forecast in stream:
        steps.append(_step(design, state, previous, forecast))
        previous = forecast

    kept = slice(forecast.end - design.window, None)
    state.days, state.returns = state.days[kept].copy(), state.returns[kept].copy()
    state.contamination = state.contamination[kept].copy()
    state.reported = state.reported[kept].copy()
    return steps


def reset(state: State) -> None:
    """Set every contamination factor to zero, so that the next forecast judges its days afresh.

    Args:
        state: From `initial_state`. It is changed in place.
    """
    state.restart = True


def _step(design: Design, state: State, previous: Forecast | None, forecast: Forecast) -> Step:
    """Score the portfolios that were held, and replace them with those of `forecast`."""
    tolerance, cleaned, naive = design.risk_tolerance, None, None
    if previous and forecast.outcome and state.weights is not None:
        held, naive_held = state.weights
        cleaned = score(previous.cleaned.covariance, held, forecast.outcome, tolerance)
        naive = score(previous.naive.covariance, naive_held, forecast.outcome, tolerance)
    try:
        both = [optimal_weights(*each, tolerance) for each in (forecast.cleaned, forecast.naive)]
        state.weights, solved = np.array(both), True
    except ValueError:
        assets = state.returns.shape[1]
        state.weights, solved = np.full((2, assets), 1 / assets), False
    weights, naive_weights = state.weights.copy()

    rows = slice(forecast.end - design.window, forecast.end)
    new = forecast.removed & ~state.reported[rows]
    state.reported[rows] |= new
    labels, returns = state.days[rows], state.returns[rows]
    return Step(forecast, labels, returns, new, weights, naive_weights, solved, cleaned, naive)

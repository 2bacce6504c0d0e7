"""Following a fund from its approved style on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats, Ints, Records, check_bounds, zeroed
from fundwatch_kernels.style._approval import Approved, checked
from fundwatch_kernels.style._design import Design
from fundwatch_kernels.style._recursion import DIRECTION, STATUS, run, run_many


class State(NamedTuple):
    """All that the recursion remembers. To store it, store its arrays in order."""

    status: Floats
    approved: Floats
    """b₀."""
    approved_root: Floats
    """The upper triangle R for which R′R is V₀."""
    coefficients: Floats
    """b, the filter's estimate."""
    covariance: Floats
    """C."""
    loadings: Floats
    """The loadings of b, made long-only under "sharpe"."""
    directions: Floats
    sensitivities: Floats
    """RA for each direction, whose square is the variance that b₀'s error gives its score."""


class Path(NamedTuple):
    """What `advance` gives."""

    steps: Records
    """A record for each period, with the fields of `Step`."""
    loadings: Floats
    """The loadings after each period, shaped (periods, factors)."""


def initial_state(design: Design, approved: Approved) -> State:
    """The state at the end of the approved window.

    Args:
        design: The monitor's settings.
        approved: From `approve`, with the same design.
    """
    count = len(design.directions)
    if (len(approved.loadings), len(approved.volatilities)) != (design.factors, count):
        raise ValueError("the style was approved under another design")
    status, directions = zeroed(STATUS), np.tile(zeroed(DIRECTION), count)
    status.view(STATUS)["variance"] = approved.residual_volatility**2 / design.periods_per_year
    named = directions.view(DIRECTION)
    named["factor"], named["source"] = zip(*design.directions, strict=True)
    named["volatility"] = approved.volatilities
    named["tolerated"] = design.min_drift / approved.volatilities
    variances, axes = np.linalg.eigh(approved.robust_covariance)
    root = (axes * np.sqrt(variances.clip(0))).T  # not Cholesky's: under "sharpe" V₀ is singular
    return State(
        status=status,
        approved=approved.coefficients.copy(),
        approved_root=np.ascontiguousarray(np.linalg.qr(root)[1]),
        coefficients=approved.coefficients.copy(),
        covariance=approved.covariance.copy(),
        loadings=approved.loadings.copy(),
        directions=directions,
        sensitivities=np.zeros((count, design.factors + 1)),
    )


def advance(design: Design, state: State, returns: ArrayLike, labels: Ints) -> Path:
    """Take further periods.

    Args:
        design: The monitor's settings.
        state: From `initial_state`. It is changed in place.
        returns: A row for each period, with the same columns as for `approve`.
        labels: A number for each period, such as its date, by which `since` names it.

    A fund that raises its second loading from 0 to 0.5 in month 72. The alarm dates that to 71:

    >>> from fundwatch_kernels.style import approve
    >>> rng, months, design = np.random.default_rng(1), np.arange(96), Design(factors=2)
    >>> factors = rng.normal(0, 0.04, (96, 2))
    >>> fund = factors[:, 0] + 0.5 * (months >= 72) * factors[:, 1] + rng.normal(0, 0.005, 96)
    >>> returns = np.column_stack([fund, factors])
    >>> state = initial_state(design, approve(design, returns[:60]))
    >>> steps, loadings = advance(design, state, returns[60:], months[60:])
    >>> steps[steps["alarm"] == 1][["factor", "since"]].tolist()
    [(1.0, 71.0)]
    """
    given = _checked(design, state.sensitivities.shape, returns, labels)
    return Path(*run((0,) * design.factors, design._parameters, *given, *state))


def advance_many(
    design: Design, states: State, returns: ArrayLike, labels: Ints, bounds: Ints
) -> Path:
    """Do what `advance` does for each of many funds, in one call.

    Args:
        design: The settings of all the funds.
        states: Their arrays, stacked along a new first axis. They are changed in place.
        returns: The rows of one fund after those of another.
        labels: A number for each row.
        bounds: Fund i has the rows from `bounds[i]` to before `bounds[i + 1]`.
    """
    given = _checked(design, states.sensitivities.shape[1:], returns, labels)
    check_bounds(bounds, min(map(len, states)), len(labels))
    return Path(*run_many((0,) * design.factors, design._parameters, *given, bounds, *states))


def _checked(
    design: Design, sensitivities: tuple[int, ...], returns: ArrayLike, labels: Ints
) -> tuple[Floats, Ints]:
    table = checked(design, returns)
    if len(labels) != len(table):
        raise ValueError("returns need a row for each label")
    if sensitivities != (len(design.directions), design.factors + 1):
        raise ValueError("the state was made under another design")
    return table, np.asarray(labels, dtype=np.int64)


def reset(state: State) -> None:
    """Forget the evidence of drift, and keep the approved style and the filter's estimate.

    Args:
        state: From `initial_state`. It is changed in place.
    """
    directions = state.directions.view(DIRECTION)
    for name in ("score", "information", "noise", "rise", "fall"):
        directions[name] = 0
    state.sensitivities[:] = state.status.view(STATUS)["in_episode"] = 0


def in_episode(state: State) -> bool:
    """Whether a drift has raised its alarm, and has not ended.

    Args:
        state: From `initial_state`.
    """
    return bool(state.status.view(STATUS)["in_episode"][0])

"""How often the rules raise an alarm on simulated funds, and how soon they catch a change."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from fundwatch_kernels.arrays import Floats, Progress, Records
from fundwatch_kernels.exposure._design import Design, fit_design
from fundwatch_kernels.exposure._fit import Fit
from fundwatch_kernels.exposure._monitoring import State, adopt, advance, initial_state
from fundwatch_kernels.exposure._recursion import RULES

# The GARCH(1, 1) weights of the last squared shock and of the last variance, by periods per year.
_GARCH = {252: (0.06, 0.93), 52: (0.10, 0.87), 12: (0.12, 0.80), 4: (0.12, 0.66)}
_DEGREES_OF_FREEDOM = 5
_BATCH = 100


@dataclass(frozen=True, kw_only=True)
class SimulatedFund:
    """A fund with a beta of 1 and no alpha, and the change that each rule should catch.

    Args:
        residual_volatility: The fund's, per year.
        market_volatility: The benchmark's, per year.
        beta_step: The change in beta, for `beta_drift`.
        changed_alpha: The alpha per year after the change, for `alpha_below_floor`.
        volatility_factor: What multiplies the residual volatility, for `model_break`.
    """

    residual_volatility: float = 0.04
    market_volatility: float = 0.16
    beta_step: float = 0.4
    changed_alpha: float = -0.08
    volatility_factor: float = 2.0


@dataclass(frozen=True)
class Performance:
    """How one rule did on the simulated funds."""

    false_alarm_probability: float
    """The share of steady funds that raise it within `years`."""
    false_alarms_per_year: float
    detection_probability: float
    """The share of changed funds that raise it within `detection_years`."""
    median_delay: float
    """In periods; NaN where fewer than half of the changed funds raise it within `years`."""
    steady_alarmed: Floats = field(repr=False, compare=False)
    """For each period of `years`, the share of steady funds that have raised it by then."""
    changed_alarmed: Floats = field(repr=False, compare=False)
    """The same for the changed funds."""

    years: ClassVar[int] = 3
    detection_years: ClassVar[int] = 2


def simulate(
    design: Design,
    fund: SimulatedFund,
    *,
    turbulent: bool,
    runs: int,
    seed: int,
    progress: Progress | None = None,
) -> dict[str, Performance]:
    """Train on simulated funds, then watch each one, both steady and with each rule's change.

    Args:
        design: The method's settings. Its `beta_band`, and the d of its known `parameters`, are
            moved to centre on the fund's true beta.
        fund: What to simulate.
        turbulent: Draw returns from Student's t with GARCH volatility. Otherwise they are normal.
        runs: The number of funds.
        seed: The seed of the random numbers.
        progress: Is told how far the simulation has come.

    Returns:
        The performance of each of `RULES`.
    """
    if runs < 1:
        raise ValueError("runs must be positive")
    design, year, training = _centred(design), design.periods_per_year, design.warm_up
    length = training + Performance.years * year
    after_training = np.arange(length) >= training
    rng = np.random.default_rng(seed)
    false_alarms, false_delays, delays = ({r: np.empty(runs) for r in RULES} for _ in range(3))
    for run in range(runs):
        if run % _BATCH == 0:
            shocks = _shocks(rng, (length, _BATCH, 2), year, turbulent) / math.sqrt(year)
        if progress:
            progress(run / runs)
        noise = fund.residual_volatility * shocks[:, run % _BATCH, 0]
        market = fund.market_volatility * shocks[:, run % _BATCH, 1]
        steady = np.column_stack([market + noise, market])
        fitted = None if design.parameters else fit_design(design, *steady[:training].T)
        trained = initial_state(design, fitted, steady[:training])
        steady_steps = _watch(design, trained, fitted, steady)
        changes: dict[str, Floats | float] = {
            "beta_drift": fund.beta_step * market,
            "alpha_below_floor": fund.changed_alpha / year,
            "model_break": (fund.volatility_factor - 1) * noise,
        }
        for rule, change in changes.items():
            changed = steady.copy()
            changed[:, 0] += change * after_training
            delays[rule][run] = _delay(_watch(design, trained, fitted, changed)[rule])
            false_delays[rule][run] = _delay(steady_steps[rule])
            false_alarms[rule][run] = np.count_nonzero(steady_steps[rule])
    return {r: _performance(false_alarms[r], false_delays[r], delays[r], year) for r in RULES}


def _delay(alarms: Floats) -> float:
    """The periods up to the first alarm; infinite if there is none."""
    (raised,) = alarms.nonzero()
    return float(1 + raised[0]) if len(raised) else math.inf


def _centred(design: Design) -> Design:
    """The design for a fund whose true beta is 1."""
    if design.beta_band:
        low, high = design.beta_band
        middle = (low + high) / 2
        design = replace(design, beta_band=(low - middle + 1, high - middle + 1))
    return replace(design, parameters=design.parameters and design.parameters._replace(d=1.0))


def _watch(design: Design, trained: State, fitted: Fit | None, returns: Floats) -> Records:
    """The steps after the training. As in the monitor, a refit that fails changes nothing."""
    state = State(trained.memory.copy(), trained.recent)
    parts, stride = [], design.refit or len(returns)
    for start in range(design.warm_up, len(returns), stride):
        if fitted and start > design.warm_up:
            again = fit_design(design, state.recent[:, 0], state.recent[:, 1], fitted.parameters)
            if not again.problem:
                fitted = again
                adopt(design, state, fitted)
        parts.append(advance(design, state, returns[start : start + stride]))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _performance(
    false_alarms: Floats, false_delays: Floats, delays: Floats, year: int
) -> Performance:
    """From each fund's number of false alarms, and its `_delay` when steady and when changed."""
    median, periods = float(np.median(delays)), 1 + np.arange(Performance.years * year)
    steady, changed = (
        np.searchsorted(np.sort(each), periods, side="right") / len(each)
        for each in (false_delays, delays)
    )
    return Performance(
        false_alarm_probability=float(np.mean(false_alarms > 0)),
        false_alarms_per_year=float(np.mean(false_alarms)) / Performance.years,
        detection_probability=float(np.mean(delays <= Performance.detection_years * year)),
        median_delay=median if math.isfinite(median) else math.nan,
        steady_alarmed=steady,
        changed_alarmed=changed,
    )


def _shocks(rng: np.random.Generator, shape: tuple[int, ...], year: int, turbulent: bool) -> Floats:
    """Random shocks with unit variance. Time runs along the first axis."""
    if not turbulent:
        return rng.standard_normal(shape)
    degrees = _DEGREES_OF_FREEDOM
    shocks = rng.standard_t(degrees, shape) * math.sqrt((degrees - 2) / degrees)
    arch, garch = _GARCH[year]
    variance = np.ones(shape[1:])
    for period in shocks:
        period *= np.sqrt(variance)
        variance = 1 - arch - garch + arch * period**2 + garch * variance
    return shocks

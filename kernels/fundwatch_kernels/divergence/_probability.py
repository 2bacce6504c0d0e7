"""The probability of divergence, its cross-validation, and the power of a threshold."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.divergence._bands import Bands
from fundwatch_kernels.divergence._paths import Paths, TrackRecord, fits_of


def probability_of_divergence(bands: Bands, returns: ArrayLike) -> Floats:
    """PD = 2·|CDF_t(R_t) - ½| after each period t, where R_t is the cumulative return.

    Equation 2 of López de Prado and Foreman (2014).

    Args:
        bands: From `simulate_bands`.
        returns: Simple returns from the start of one review, shaped (periods,).

    >>> from fundwatch_kernels.divergence import Moments, simulate_bands
    >>> bands = simulate_bands(TrackRecord(Moments(0.01, 0.02)), 12)
    >>> probability_of_divergence(bands, [0.01, -0.04, -0.04]).round(1).tolist()
    [0.0, 0.9, 1.0]
    """
    sample = np.asarray(returns, dtype=np.float64)
    if sample.ndim != 1 or not (np.isfinite(sample) & (sample >= -1)).all():
        raise ValueError("returns must be one series of finite numbers, none below -1")
    if len(sample) > bands.horizon:
        raise ValueError(f"{len(sample)} returns do not fit a horizon of {bands.horizon}")
    return np.abs(2 * bands.cdf(np.arange(1, len(sample) + 1), np.cumprod(1 + sample) - 1) - 1)


def cross_validate(
    recent: TrackRecord,
    periods: int,
    cumulative_return: float,
    *,
    paths: int = 10_000,
    seed: int = 0,
) -> float:
    """The PD of the approved record, had the returns since been the reference.

    Section 4.5 of López de Prado and Foreman (2014): a divergence is confirmed if this too exceeds
    the threshold.

    Args:
        recent: The returns since approval, as a track record.
        periods: The length of the approved record.
        cumulative_return: What the approved record made in those periods.
        paths: How many to simulate.
        seed: The seed of the random numbers.

    >>> from fundwatch_kernels.divergence import Moments
    >>> cross_validate(TrackRecord(Moments(-0.01, 0.02), 36), 60, 0.8) > 0.999
    True
    """
    if periods < 1 or paths < 1 or not cumulative_return >= -1:
        raise ValueError("periods and paths must be at least 1, and cumulative_return at least -1")
    rng = np.random.default_rng(seed)
    source = Paths(recent, fits_of(recent, rng), paths, rng)
    wealth = np.ones(paths)
    with np.errstate(over="ignore"):
        for _ in range(periods):
            wealth *= 1 + source.draw(1)[0]
    return abs(2 * float((wealth - 1 <= cumulative_return).mean()) - 1)


def first_alarms(bands: Bands, returns: Iterable[Floats], managers: int) -> Ints:
    """The period of each manager's first alarm, or 0. `returns` has a row for each period."""
    limits = bands.limits()
    wealth, peak = np.ones((2, managers))
    delay, under_water = np.zeros((2, managers), np.int64)
    with np.errstate(over="ignore", invalid="ignore"):
        for t, row in enumerate(returns):
            wealth *= 1 + row
            outside = (wealth < 1 + limits.lower[t]) | (wealth > 1 + limits.upper[t])
            if bands.drawdown_threshold is not None:
                under_water = (under_water + 1) * (wealth < peak)
                peak = np.maximum(peak, wealth)
                outside |= 1 - wealth / peak > limits.drawdown[under_water - 1]
            delay[(delay == 0) & outside] = t + 1
    first: Ints = delay
    return first


@dataclass(frozen=True)
class Detection:
    """How reviews end for one kind of manager.

    Attributes:
        probability: That of an alarm within the horizon.
        median_delay: The periods until it, among the managers who raise one; NaN if none does.
        arl: The mean periods between alarms, over reviews that follow one another.
    """

    probability: float
    median_delay: float
    arl: float


def detection(
    bands: Bands,
    record: TrackRecord,
    *,
    drift: float = 0.0,
    volatility_factor: float = 1.0,
    paths: int = 20_000,
    seed: int = 1,
) -> Detection:
    """How often and how soon simulated managers raise an alarm. The defaults give false alarms.

    Args:
        bands: From `simulate_bands`, with the thresholds to test.
        record: The managers' track record. If it has `periods`, their true moments differ from it
            by the error of a sample of that length.
        drift: How much higher their mean return per period is than it was.
        volatility_factor: How many times as large their standard deviation is.
        paths: How many managers to simulate.
        seed: The seed of the random numbers.

    >>> from fundwatch_kernels.divergence import Moments, simulate_bands
    >>> record = TrackRecord(Moments(0.01, 0.02), periods=60)
    >>> 0.04 < detection(simulate_bands(record, 36), record).probability < 0.06
    True
    """
    if not (paths >= 1 and volatility_factor > 0 and math.isfinite(drift + volatility_factor)):
        raise ValueError("paths and volatility_factor must be above zero, and drift finite")
    source = Paths(record, bands.fits, paths, np.random.default_rng(seed), drift, volatility_factor)
    delay = first_alarms(bands, (source.draw(1)[0] for _ in range(bands.horizon)), paths)
    delays = delay[delay > 0]
    if not len(delays):
        return Detection(0.0, math.nan, math.inf)
    watched = int(delays.sum()) + (paths - len(delays)) * bands.horizon
    return Detection(len(delays) / paths, float(np.median(delays)), watched / len(delays))

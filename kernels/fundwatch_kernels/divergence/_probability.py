"""The probability of divergence, its threshold, and what a threshold catches."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.divergence._bands import Bands, bands_of
from fundwatch_kernels.divergence._paths import Paths, TrackRecord, fits_of

MIN_PATHS, MAX_PATHS = 100, 200_000
MAX_HORIZON = 10_000
MAX_STEPS = 200_000_000
_FEWEST_CROSSINGS = 10


def path_count(horizon: int, false_alarm_probability: float | None, paths: int | None) -> int:
    """`paths` if that can work, or by default 10,000, and more where fewer than 500 would alarm."""
    if not 1 <= horizon <= MAX_HORIZON:
        raise ValueError(f"horizon must be from 1 to {MAX_HORIZON:,} periods")
    if false_alarm_probability is not None and not 0 < false_alarm_probability < 1:
        raise ValueError("false_alarm_probability must lie between 0 and 1")
    most = min(MAX_PATHS, MAX_STEPS // horizon)
    if paths is None:
        paths = round(min(max(10_000, 500 / (false_alarm_probability or 1)), most))
    if not MIN_PATHS <= paths <= most:
        raise ValueError(f"paths must be from {MIN_PATHS} to {most:,} for a horizon of {horizon}")
    if false_alarm_probability and paths * false_alarm_probability < _FEWEST_CROSSINGS:
        raise ValueError(
            f"{paths:,} paths are too few to measure a false_alarm_probability of "
            f"{false_alarm_probability:g}: at least {_FEWEST_CROSSINGS} of them must alarm"
        )
    return paths


def simulate_bands(
    record: TrackRecord,
    horizon: int,
    *,
    false_alarm_probability: float = 0.05,
    threshold: float | None = None,
    paths: int | None = None,
    variant: int = 1,
    seed: int = 0,
) -> Bands:
    """Fit the record, simulate paths as `simulate_paths` does, and keep their quantiles.

    Unless a `threshold` is given, it is the PD that a share `false_alarm_probability` of the paths
    ever exceed within `horizon` periods. Memory grows with a tenth of horizon × paths.

    Figure 9 of López de Prado and Foreman (2014): one path in a hundred is 5% down after six
    months, and one in 45 has not made money after a year.

    >>> from fundwatch_kernels.divergence import Moments
    >>> record = TrackRecord(Moments.from_raw([1.1e-2, 3.95e-4, 2.53e-6, 4.31e-7, -7.48e-9]))
    >>> bands = simulate_bands(record, 12, paths=100_000)
    >>> float(bands.quantile(6, 0.01).round(2)), float(bands.cdf(12, 0.0).round(2))
    (-0.05, 0.02)
    """
    if threshold is not None and not 0 < threshold < 1:
        raise ValueError("threshold must lie between 0 and 1")
    count = path_count(horizon, false_alarm_probability if threshold is None else None, paths)
    rng = np.random.default_rng(seed)
    fits = fits_of(record, rng, variant)
    draw = Paths(record, fits, count, rng).draw
    return bands_of(draw, fits, horizon, count, false_alarm_probability, threshold)


def probability_of_divergence(bands: Bands, returns: ArrayLike) -> Floats:
    """PD = 2·|CDF_t(R_t) - ½| after each of these simple returns, R_t being their compound.

    Equation 2 of López de Prado and Foreman (2014). The shape is (t,) in and out, t being at most
    the horizon.

    >>> from fundwatch_kernels.divergence import Moments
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
    the threshold. The approved record made `cumulative_return` in `periods` periods.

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


@dataclass(frozen=True)
class Detection:
    """How a review ends for one kind of manager."""

    probability: float
    """Of an alarm within the horizon."""
    median_delay: float
    """The periods until it, among those who alarm; NaN if none does."""
    arl: float
    """The mean periods between alarms, over reviews that follow one another."""


def detection(
    bands: Bands,
    record: TrackRecord,
    *,
    drift: float = 0.0,
    volatility_factor: float = 1.0,
    paths: int = 20_000,
    seed: int = 1,
) -> Detection:
    """How often and how soon managers with this record cross the threshold of `bands`.

    Their mean return is `drift` higher than it was, and their deviation `volatility_factor` times
    as large: the defaults give the false alarms. If `record` has `periods`, the managers' true
    moments differ from it as sampling makes them.

    >>> from fundwatch_kernels.divergence import Moments
    >>> record = TrackRecord(Moments(0.01, 0.02), periods=60)
    >>> 0.04 < detection(simulate_bands(record, 36), record).probability < 0.06
    True
    """
    if not (paths >= 1 and volatility_factor > 0 and math.isfinite(drift + volatility_factor)):
        raise ValueError("paths and volatility_factor must be above zero, and drift finite")
    source = Paths(record, bands.fits, paths, np.random.default_rng(seed), drift, volatility_factor)
    tail = (1 - bands.threshold) / 2
    limits = 1 + bands.quantile(np.arange(1, bands.horizon + 1)[:, None], [tail, 1 - tail])
    wealth, delay = np.ones(paths), np.zeros(paths, np.int64)
    with np.errstate(over="ignore"):
        for t, (low, high) in enumerate(limits, 1):
            wealth *= 1 + source.draw(1)[0]
            delay[(delay == 0) & ((wealth < low) | (wealth > high))] = t
    delays = delay[delay > 0]
    if not len(delays):
        return Detection(0.0, math.nan, math.inf)
    watched = int(delays.sum()) + (paths - len(delays)) * bands.horizon
    return Detection(len(delays) / paths, float(np.median(delays)), watched / len(delays))

"""The first four or five moments of a return, in each of their forms."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats

MIN_RECORD = 12
"""The fewest returns that make a track record."""
MIN_SD = 1e-10
"""Returns that vary less are constant. Those of smoothly growing prices differ by far less."""

# The entries of a mixture (μ₁, μ₂, σ₁, σ₂, p). All but p scale with the returns.
MU1, MU2, SD1, SD2, WEIGHT = range(5)
MEANS, SDS, SCALED = slice(MU1, SD1), slice(SD1, WEIGHT), slice(MU1, WEIGHT)


def _shifted(moments: Sequence[float], by: float) -> list[float]:
    """E[(x + by)^k] from E[x^k], k = 1, 2, ..."""
    known = [1.0, *moments]
    return [
        math.fsum(math.comb(k, j) * known[j] * by ** (k - j) for j in range(k + 1))
        for k in range(1, len(known))
    ]


@dataclass(frozen=True)
class Moments:
    """The moments of one period's return. Those that no distribution has raise `ValueError`.

    The conversions are appendix A.1 of López de Prado and Foreman (2014).

    Args:
        mean: Per period and in decimals.
        sd: The standard deviation, likewise.
        skew: The standardised third moment.
        excess_kurtosis: The standardised fourth moment, less 3.
        hyperskew: The standardised fifth moment, if it is known.

    >>> moments = Moments.from_raw([0.7, 2.6, 0.4, 25.0, -59.8])
    >>> moments.central().round(4).tolist()
    [0.0, 2.11, -4.374, 30.8037, -153.5857]
    """

    mean: float
    sd: float
    skew: float = 0.0
    excess_kurtosis: float = 0.0
    hyperskew: float | None = None

    def __post_init__(self) -> None:
        if not all(value is None or math.isfinite(value) for value in astuple(self)):
            raise ValueError("moments must be finite")
        if self.sd < MIN_SD:
            raise ValueError("sd must be above zero: a constant return has no distribution to fit")
        # Pearson's bound. A sample of two values lies on it, or by rounding just below.
        least = self.skew * self.skew - 2
        if self.excess_kurtosis + 3 < (least + 3) * (1 - 1e-9):
            raise ValueError(
                f"no distribution has skew {self.skew:g} and excess kurtosis "
                f"{self.excess_kurtosis:g}: the excess kurtosis is at least skew² - 2 = {least:g}"
            )

    @classmethod
    def of(cls, returns: ArrayLike) -> Self:
        """The moments of a sample, with no correction for its size.

        Args:
            returns: At least `MIN_RECORD` returns that vary, shaped (periods,).
        """
        sample = np.asarray(returns, dtype=np.float64)
        if sample.ndim != 1 or not np.isfinite(sample).all():
            raise ValueError("the track record must be one series of finite returns")
        if len(sample) < MIN_RECORD:
            raise ValueError(
                f"the track record is too short: it has {len(sample)} returns, "
                f"and at least {MIN_RECORD} are needed"
            )
        mean, sd = float(sample.mean()), float(sample.std())
        if sd < MIN_SD:
            raise ValueError(f"the track record is constant: every return is {mean:.4%}")
        z = (sample - mean) / sd
        cubes = z * z * z
        third, fourth, fifth = (float(power.mean()) for power in (cubes, cubes * z, cubes * z * z))
        return cls(mean, sd, third, fourth - 3, fifth)

    @classmethod
    def from_central(cls, mean: float, central: Sequence[float]) -> Self:
        """Convert from moments about the mean.

        Args:
            mean: E[r].
            central: E[(r - mean)^k] for k = 1 to 4 or 5, of which the first is zero.
        """
        if len(central) not in (4, 5):
            raise ValueError(f"four or five moments are needed, not {len(central)}")
        if not central[1] >= MIN_SD**2:
            raise ValueError(f"the variance must be above zero, and is {central[1]:g}")
        sd = math.sqrt(central[1])
        third, fourth, *fifth = (float(m) / sd**k for k, m in enumerate(central[2:], 3))
        return cls(float(mean), sd, third, fourth - 3, *fifth)

    @classmethod
    def from_raw(cls, raw: Sequence[float]) -> Self:
        """Convert from moments about zero.

        Args:
            raw: E[r^k] for k = 1 to 4 or 5.
        """
        mean = raw[0] if len(raw) else 0.0
        return cls.from_central(mean, _shifted(raw, -mean))

    def central(self) -> Floats:
        """E[(r - mean)^k] for k = 1 to 4 or 5."""
        standard = [0.0, 1.0, self.skew, self.excess_kurtosis + 3, self.hyperskew]
        return np.array([m * self.sd**k for k, m in enumerate(standard, 1) if m is not None])

    def raw(self) -> Floats:
        """E[r^k] for k = 1 to 4 or 5."""
        return np.array(_shifted(self.central().tolist(), self.mean))

    def projected(self, periods: float) -> Self:
        """The moments of the sum of several independent returns, whose cumulants add.

        Log returns sum exactly; simple returns do so only as far as compounding is negligible.

        Args:
            periods: How many returns are summed.

        >>> Moments(0.01, 0.02, -1.0, 2.0).projected(4)
        Moments(mean=0.04, sd=0.04, skew=-0.5, excess_kurtosis=0.5, hyperskew=None)
        """
        if not periods > 0:
            raise ValueError("periods must be above zero")
        root = math.sqrt(periods)
        skew, fifth = self.skew / root, self.hyperskew
        if fifth is not None:
            fifth = (fifth - 10 * self.skew) / root**3 + 10 * skew
        return type(self)(
            self.mean * periods, self.sd * root, skew, self.excess_kurtosis / periods, fifth
        )


def mixture_moments(fits: ArrayLike) -> Floats:
    """E[r^k] for k = 1 to 5 of each mixture, shaped like `fits`.

    Args:
        fits: Mixtures (μ₁, μ₂, σ₁, σ₂, p), shaped (..., 5).

    >>> mixture_moments([-2, 1, 2, 1, 0.1]).round(9).tolist()
    [0.7, 2.6, 0.4, 25.0, -59.8]
    """
    mu1, mu2, sd1, sd2, p = np.moveaxis(np.asarray(fits, dtype=np.float64), -1, 0)

    def normal(mu: Floats, var: Floats) -> Floats:
        # Stein's identity: E[r^k] = μ·E[r^(k-1)] + (k-1)·σ²·E[r^(k-2)].
        moments = [np.ones_like(mu), mu]
        for k in range(2, 6):
            moments.append(mu * moments[-1] + (k - 1) * var * moments[-2])
        return np.array(moments[1:])

    return np.moveaxis(p * normal(mu1, sd1 * sd1) + (1 - p) * normal(mu2, sd2 * sd2), 0, -1)

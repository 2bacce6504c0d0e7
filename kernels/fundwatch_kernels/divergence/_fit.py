"""A fit for any moments: EF3M where its iteration converges, and closed forms where not."""

import math
from dataclasses import replace

import numpy as np

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.divergence._ef3m import ef3m
from fundwatch_kernels.divergence._moments import SDS, Moments, mixture_moments

# Values of p, denser towards 0 and 1.
_WEIGHTS = 1 / (1 + np.exp(-np.linspace(-7.0, 7.0, 57)))
_NO_SKEW = 1e-10


def _standardised(moments: Moments) -> Moments:
    """With mean 0, variance 1 and, by mirroring, the negative skew that EF3M's search suits."""
    sign, fifth = -1.0 if moments.skew > 0 else 1.0, moments.hyperskew
    return Moments(0.0, 1.0, sign * moments.skew, moments.excess_kurtosis, fifth and sign * fifth)


def _rescaled(fits: Floats, moments: Moments) -> Floats:
    """Fits for `_standardised(moments)`, brought back to the return's own scale."""
    signed = -moments.sd if moments.skew > 0 else moments.sd
    scale = np.array([signed, signed, moments.sd, moments.sd, 1.0])
    rescaled: Floats = fits * scale + np.array([moments.mean, moments.mean, 0.0, 0.0, 0.0])
    return rescaled


def _fifth_moment(fits: Floats) -> Floats:
    return mixture_moments(fits)[..., -1]


def symmetric_mixture(sd: float, excess_kurtosis: float, delta: float = 0.5) -> Floats:
    """A mixture (0, 0, σ₁, σ₂, p), which has no mean and no skew.

    Appendix A.5 of López de Prado and Foreman (2014).

    Args:
        sd: Its standard deviation.
        excess_kurtosis: Its excess kurtosis, which cannot be negative.
        delta: Between 0 and 1, to pick one of the many such mixtures. Towards 1, the wide
            Gaussian becomes rarer and wider.

    >>> symmetric_mixture(1.0, 3.0).round(3).tolist()
    [0.0, 0.0, 0.65, 1.653, 0.75]
    """
    if not (sd > 0 and 0 < delta < 1):
        raise ValueError("sd must be above zero, and delta between 0 and 1")
    if not excess_kurtosis >= 0:
        raise ValueError("Gaussians with the same mean cannot have negative excess kurtosis")
    p = 1 + (delta - 1) * 3 / (excess_kurtosis + 3)
    wide = 1 + math.sqrt(p / (1 - p) * excess_kurtosis / 3)
    narrow = (1 - (1 - p) * wide) / p
    return np.array([0.0, 0.0, sd * math.sqrt(narrow), sd * math.sqrt(wide), p])


def _on_grid(skew: float, excess: float) -> Floats:
    """The standardised mixtures with this skew and excess kurtosis whose p is in `_WEIGHTS`.

    With w = p(1-p), the distances d = μ₂ - μ₁ are the roots of
    2w(1-w)d⁶ - 4(2p-1)·skew·d³ + 3·excess·d² - skew²/w. They are found for all p at once, as the
    eigenvalues of those polynomials' companion matrices.
    """
    w = _WEIGHTS * (1 - _WEIGHTS)
    companions = np.tile(np.eye(6, k=-1), (len(w), 1, 1))
    companions[:, 0, 2] = 4 * (2 * _WEIGHTS - 1) * skew
    companions[:, 0, 3] = -3 * excess
    companions[:, 0, 5] = skew * skew / w
    companions[:, 0] /= (2 * w * (1 - w))[:, None]
    roots = np.linalg.eigvals(companions)
    real = (roots.imag == 0) & (roots.real > 0)
    p, d = _WEIGHTS[real.nonzero()[0]], roots.real[real]
    q = 1 - p
    within = 1 - p * q * d * d  # pσ₁² + qσ₂²
    apart = ((p - q) * d * d - skew / (p * q * d)) / 3  # σ₁² - σ₂²
    fits = np.column_stack([-q * d, p * d, within + q * apart, within - p * apart, p])
    fits = fits[(fits[:, SDS] > 0).all(axis=1)]
    fits[:, SDS] **= 0.5
    return fits


def _equal_variances(skew: float, excess: float) -> Floats:
    """Two points plus Gaussian noise, which reaches every pair of moments that a grid can miss.

    If the points carry a share s of the variance, the excess kurtosis is skew²/s - 2s², which
    falls all the way to Pearson's bound as s rises to 1.
    """
    low, high = 0.0, 1 - 1e-9
    for _ in range(100):
        share = (low + high) / 2
        low, high = (share, high) if skew**2 / share - 2 * share**2 > excess else (low, share)
    # The points lie at -odds and 1/odds, before scaling, which gives them the skew 1/odds - odds.
    points_skew = skew / high**1.5
    odds = (math.hypot(points_skew, 2) - points_skew) / 2
    scale, noise = math.sqrt(high), math.sqrt(1 - high)
    return np.array([-scale * odds, scale / odds, noise, noise, 1 / (1 + odds * odds)])


def direct_mixture(moments: Moments) -> Floats:
    """One mixture (μ₁, μ₂, σ₁, σ₂, p) that has the first four moments, whatever they are.

    Of the solutions on a grid of p it is the nearest in the fifth moment or, where that is
    unknown, the one furthest from having a rare or a narrow Gaussian.

    Args:
        moments: Those to match.

    >>> fit = direct_mixture(Moments(0.0, 1.0, -1.0, 0.5))
    >>> mixture_moments(fit)[1:4].round(9).tolist()
    [1.0, -1.0, 3.5]
    """
    standard = _standardised(moments)
    skew, excess, fifth = standard.skew, standard.excess_kurtosis, standard.hyperskew
    if abs(skew) < _NO_SKEW and excess >= 0:
        return _rescaled(symmetric_mixture(1.0, excess), moments)
    fits = _on_grid(skew, excess)
    if not len(fits):
        return _rescaled(_equal_variances(skew, excess), moments)
    if fifth is None:
        _, _, sd1, sd2, p = fits.T
        best = (p * (1 - p) * np.minimum(sd1, sd2)).argmax()
    else:
        best = np.abs(_fifth_moment(fits) - fifth).argmin()
    return _rescaled(fits[best], moments)


def fit_mixtures(
    moments: Moments, *, variant: int = 1, seed: int | np.random.Generator = 0, runs: int = 8
) -> Floats:
    """The fits of some `ef3m` runs or, if those find none, `direct_mixture`; shaped (fits, 5).

    The moments are standardised first, and mirrored where the skew is positive.

    Args:
        moments: Those to match.
        variant: That of `ef3m`.
        seed: The seed of the random numbers, or their generator.
        runs: How many runs to make.

    >>> fit_mixtures(Moments(0.01, 0.02, skew=-1.0, excess_kurtosis=3.0)).shape
    (8, 5)
    """
    standard = _standardised(moments)
    if standard.hyperskew is None and variant == 1:
        # By the fourth moment alone, EF3M would favour mixtures with a very narrow Gaussian.
        # The fifth moment of a smooth mixture steers it away from those.
        standard = replace(standard, hyperskew=float(_fifth_moment(direct_mixture(standard))))
    fits = ef3m(standard, runs=runs, variant=variant, search_range=2.0, seed=seed)
    return _rescaled(fits, moments) if len(fits) else direct_mixture(moments)[None]

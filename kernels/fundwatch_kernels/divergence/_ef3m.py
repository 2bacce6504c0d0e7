"""EF3M: the mixtures of two Gaussians that have a return's moments."""

import math
from dataclasses import replace

import numpy as np

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.divergence._moments import Moments
from fundwatch_kernels.jit import inlined, kernel

MAX_ITERATIONS = 100
# p also stops moving where it creeps towards 0 or 1, far from any fit: the fourth moment tells.
FOURTH_MOMENT_TOLERANCE = 0.01


@inlined
def _match_three(mu2: float, p: float, mean: float, skew: float) -> tuple[float, float, float]:
    """μ₁, σ₁² and σ₂²: equations 22 to 24 for a variance of 1, arranged to share one division."""
    q, above = 1.0 - p, mu2 - mean
    inverse = 1.0 / (p * q * above)
    gap = q * above * above * inverse  # μ₂ - μ₁
    within = 1.0 - q * above * gap  # pσ₁² + qσ₂²
    apart = ((p - q) * gap * gap - skew * p * inverse) * (1.0 / 3.0)  # σ₁² - σ₂²
    return mu2 - gap, within + q * apart, within - p * apart


@inlined
def _fourth(mu: float, var: float) -> float:
    return 3.0 * var * var + mu * mu * (6.0 * var + mu * mu)


@inlined
def _fifth(mu: float, var: float) -> float:
    return mu * (15.0 * var * var + mu * mu * (10.0 * var + mu * mu))


@kernel
def _run(
    target: tuple[float, float, float, float],
    variant: int,
    tolerances: tuple[float, float],
    weights: tuple[float, float],
    step: float,
    p: Floats,
    best: Floats,
) -> bool:
    """One run from the seeds `p`, which it uses up; the winner is written to `best`.

    All the seeds take each iteration together, so that it compiles to vector instructions.
    """
    mean, skew, m4, m5 = target
    epsilon, most_off4 = tolerances
    mu2, kept = np.empty(len(p)), np.uint64(0)
    for i in range(len(p)):
        # Most seeds start with a variance below zero: these are the signs of σ₁² and σ₂².
        above, seed = (i + 1) * step, p[i]
        q = 1.0 - seed
        room = 3.0 * above * (seed - q * above * above)
        lean = (seed - q) * q * above * above * above - skew * seed * seed
        mu2[kept], p[kept] = mean + above, seed
        kept += np.uint64((-room * seed < lean) & (lean < room * q))
    alive = int(kept)
    next_mu2, next_p = np.empty(alive), np.empty(alive)
    least = np.inf
    for _ in range(MAX_ITERATIONS):
        if variant == 1:
            for i in range(alive):
                mu1, var1, var2 = _match_three(mu2[i], p[i], mean, skew)
                b = _fourth(mu2[i], var2)
                guess = (m4 - b) / (_fourth(mu1, var1) - b)  # equation 25
                valid = (var1 > 0.0) & (var2 > 0.0) & (guess > 0.0) & (guess < 1.0)
                next_mu2[i], next_p[i] = mu2[i], guess if valid else np.nan
        else:
            for i in range(alive):
                mu1, var1, var2 = _match_three(mu2[i], p[i], mean, skew)
                rest = (m4 - p[i] * _fourth(mu1, var1)) / (1.0 - p[i])
                moved = np.sqrt(np.sqrt(6.0 * var2 * var2 + rest) - 3.0 * var2)  # equation 27
                b = _fifth(moved, var2)
                guess = (m5 - b) / (_fifth(mu1, var1) - b)  # equation 28
                valid = (var1 > 0.0) & (var2 > 0.0) & (guess > 0.0) & (guess < 1.0)
                next_mu2[i], next_p[i] = moved, guess if valid else np.nan
        kept = np.uint64(0)
        for i in range(alive):
            change = abs(next_p[i] - p[i])
            if change < epsilon:
                # The p that produced the other parameters: with the next one they are not exact.
                mu1, var1, var2 = _match_three(mu2[i], p[i], mean, skew)
                off4 = p[i] * _fourth(mu1, var1) + (1.0 - p[i]) * _fourth(mu2[i], var2) - m4
                off5 = p[i] * _fifth(mu1, var1) + (1.0 - p[i]) * _fifth(mu2[i], var2) - m5
                error = weights[0] * off4 * off4 + weights[1] * off5 * off5
                if error < least and abs(off4) <= most_off4:
                    least = error
                    best[0], best[1], best[4] = mu1, mu2[i], p[i]
                    best[2], best[3] = math.sqrt(var1), math.sqrt(var2)
            mu2[kept], p[kept] = next_mu2[i], next_p[i]
            kept += np.uint64(change >= epsilon)  # false for NaN too
        alive = int(kept)
        if alive == 0:
            break
    return least < np.inf


def ef3m(
    moments: Moments,
    *,
    runs: int = 100,
    variant: int = 1,
    epsilon: float = 1e-4,
    search_range: float = 5.0,
    omega: float = 0.5,
    seed: int | np.random.Generator = 0,
) -> Floats:
    """A distribution of fits, by section 3 of López de Prado and Foreman (2014).

    A run starts from 1/ε values of μ₂, evenly spaced up to `search_range` (λ) standard deviations
    above the mean, each with a random p. It matches three moments exactly and iterates until p
    moves by less than ε: `variant` 1 takes the next p from the fourth moment; 2 takes μ₂ from the
    fourth and p from the fifth. Of what converges to within 1% of the kurtosis, the run keeps the
    least ω·(error in E[r⁴])² + (1-ω)·(error in E[r⁵])²; ω is 1 where the fifth moment is unknown.

    Returns a row (μ₁, μ₂, σ₁, σ₂, p) for each run that found a fit. There may be none, above all
    with positive skew: `fit_mixtures` always finds one.

    >>> fits = ef3m(Moments.from_raw([0.7, 2.6, 0.4, 25.0, -59.8]), runs=50)
    >>> float(np.median(fits[:, 4]).round(1))
    0.1
    """
    if variant not in (1, 2):
        raise ValueError(f"variant must be 1 or 2, not {variant}")
    if variant == 2 and moments.hyperskew is None:
        raise ValueError("variant 2 needs the fifth moment, hyperskew")
    if not (runs >= 1 and 1e-7 <= epsilon <= 0.1 and search_range > 0 and 0 <= omega <= 1):
        raise ValueError(
            "runs and search_range must be positive, epsilon from 1e-7 to 0.1, omega from 0 to 1"
        )
    # The iteration works in units of sd; the weights restore the units of the paper's tie-break.
    sd = float(moments.sd)
    mean, _, _, m4, *m5 = replace(moments, mean=moments.mean / sd, sd=1.0).raw().tolist()
    target = (mean, float(moments.skew), m4, m5[0] if m5 else 0.0)
    weights = (float(omega), (1 - omega) * sd * sd) if m5 else (1.0, 0.0)
    tolerances = (epsilon, FOURTH_MOMENT_TOLERANCE * (moments.excess_kurtosis + 3))
    step, seeds = epsilon * search_range, round(1 / epsilon)
    rng, fits = np.random.default_rng(seed), np.zeros((runs, 5))
    found = [
        _run(target, variant, tolerances, weights, step, rng.random(seeds), fit) for fit in fits
    ]
    fits[:, :4] *= sd
    return fits[found]

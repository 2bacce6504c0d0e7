"""EF3M and the probability of divergence, straight from López de Prado and Foreman (2014)."""

import math

import numpy as np

FIGURE_2 = [0.7, 2.6, 0.4, 25.0, -59.8]
FIGURE_6 = [1.10e-2, 3.95e-4, 2.53e-6, 4.31e-7, -7.48e-9]
FIGURE_8 = (-0.025, 0.015, 0.02, 0.01, 0.1)


def moments(mu1, mu2, sd1, sd2, p):
    """Equations 6 to 10."""
    parts = ((p, mu1, sd1), (1 - p, mu2, sd2))
    return [
        sum(w * m for w, m, s in parts),
        sum(w * (s**2 + m**2) for w, m, s in parts),
        sum(w * (3 * s**2 * m + m**3) for w, m, s in parts),
        sum(w * (3 * s**4 + 6 * s**2 * m**2 + m**4) for w, m, s in parts),
        sum(w * (15 * s**4 * m + 10 * s**2 * m**3 + m**5) for w, m, s in parts),
    ]


def converged(raw, mu2, p, variant, epsilon):
    """Steps 3 to 5 of section 3.1, or 3 to 6 of section 3.4."""
    m1, m2, m3, m4, m5 = raw
    for _ in range(100):
        mu1 = (m1 - (1 - p) * mu2) / p
        var2 = (m3 + 2 * p * mu1**3 + (p - 1) * mu2**3 - 3 * mu1 * (m2 + mu2**2 * (p - 1))) / (
            3 * (1 - p) * (mu2 - mu1)
        )
        if var2 <= 0:
            return None
        var1 = (m2 - var2 - mu2**2) / p + var2 + mu2**2 - mu1**2
        if var1 <= 0:
            return None
        next_mu2 = mu2
        if variant == 1:
            next_p = (m4 - 3 * var2**2 - 6 * var2 * mu2**2 - mu2**4) / (
                3 * (var1**2 - var2**2) + 6 * (var1 * mu1**2 - var2 * mu2**2) + mu1**4 - mu2**4
            )
        else:
            inner = 6 * var2**2 + (m4 - p * (3 * var1**2 + 6 * var1 * mu1**2 + mu1**4)) / (1 - p)
            if inner < 0 or math.sqrt(inner) < 3 * var2:
                return None
            next_mu2 = math.sqrt(-3 * var2 + math.sqrt(inner))
            a = 15 * var1**2 * mu1 + 10 * var1 * mu1**3 + mu1**5
            b = 15 * var2**2 * next_mu2 + 10 * var2 * next_mu2**3 + next_mu2**5
            next_p = (m5 - b) / (a - b)
        if not 0 < next_p < 1:
            return None
        if abs(next_p - p) < epsilon:
            return mu1, mu2, math.sqrt(var1), math.sqrt(var2), p
        mu2, p = next_mu2, next_p
    return None


def ef3m_run(raw, seeds, variant=1, search_range=5.0, omega=0.5):
    """One run, with a seed of p for each of its 1/ε values of μ₂."""
    m1, m2, m3, m4, m5 = raw
    epsilon = 1 / len(seeds)
    step = epsilon * search_range * math.sqrt(m2 - m1**2)
    tolerance = 0.01 * (m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4)
    best, least = None, math.inf
    for i, p in enumerate(seeds, 1):
        if fit := converged(raw, m1 + i * step, p, variant, epsilon):
            *_, fourth, fifth = moments(*fit)
            error = omega * (m4 - fourth) ** 2 + (1 - omega) * (m5 - fifth) ** 2
            if error < least and abs(m4 - fourth) <= tolerance:
                best, least = fit, error
    return best


def draw(rng, fit, shape):
    mu1, mu2, sd1, sd2, p = fit
    return np.where(rng.random(shape) < p, rng.normal(mu1, sd1, shape), rng.normal(mu2, sd2, shape))


def divergence(paths, returns):
    """Equation 2, from every simulated return: `paths` is (periods, paths)."""
    simulated, realised = np.cumprod(1 + paths, axis=0), np.cumprod(1 + returns)
    return 2 * np.abs((simulated <= realised[:, None]).mean(axis=1) - 0.5)


def drawdown_and_time_under_water(returns):
    wealth = [1.0, *np.cumprod(1 + returns)]
    drawdowns, spells = [], []
    for t in range(1, len(wealth)):
        peak = max(wealth[: t + 1])
        drawdowns.append(1 - wealth[t] / peak)
        spells.append(t - max(s for s in range(t + 1) if wealth[s] == peak))
    return drawdowns, spells


def limit(bands, periods, level, tapered):
    """The cumulative return at this quantile, moved away from the median if limits taper."""
    median, quantile = np.log1p(bands.quantile(periods, [0.5, level]))
    widening = min(math.sqrt(bands.horizon / periods), 2.5) if tapered else 1
    return math.expm1(median + widening * (quantile - median))


def breaches(bands, review):
    """The limits that a review's last period is beyond, as (rule, whether it is below)."""
    made, tail = np.prod(1 + review) - 1, (1 - bands.threshold) / 2
    low, high = (limit(bands, len(review), u, bands.tapered) for u in (tail, 1 - tail))
    found = [] if low <= made <= high else [("divergence", made < low)]
    spell = drawdown_and_time_under_water(review)[1][-1]
    if bands.drawdown_threshold is not None and spell:
        since_the_peak = np.prod(1 + review[-spell:]) - 1
        if since_the_peak < limit(bands, spell, (1 - bands.drawdown_threshold) / 2, True):
            found.append(("drawdown", True))
    return found


def alarms(bands, returns, restart=True, repeat=True):
    """Each alert as (row, rule, whether it is below), judged from the start of its review."""
    found, first, episodes, alerted, clean = [], 0, set(), set(), True
    for row in range(len(returns)):
        review = returns[first : row + 1]
        is_below = np.prod(1 + review) - 1 < bands.quantile(len(review), 0.5)
        episodes.discard(("divergence", not is_below))
        if not drawdown_and_time_under_water(review)[1][-1]:
            episodes.discard(("drawdown", True))
        for rule, below in breaches(bands, review):
            if (rule, below) not in episodes and (repeat or below not in alerted):
                found.append((row, rule, below))
                alerted.add(below)
            episodes.add((rule, below))
            clean = False
        if len(review) == bands.horizon or (restart and not clean):
            first, episodes, alerted, clean = row + 1, set(), set() if clean else alerted, True
    return found

import numpy as np
import pytest
from scipy import stats

from fundwatch_kernels.weights._normal import _next, fill_normal


def test_the_bits_are_numpys():
    generator = np.random.SFC64(7)
    state = tuple(generator.state["state"]["state"])
    with np.errstate(over="ignore"):
        for expected in generator.random_raw(100):
            bits, state = _next.py_func(state)
            assert bits == expected


def test_the_numbers_are_independent_and_normal_into_the_tails():
    words, out = np.random.SFC64(0).state["state"]["state"], np.empty(2_000_000)
    edges = np.array([-np.inf, *np.linspace(-4.6, 4.6, 461), np.inf])
    counts = np.zeros(len(edges) - 1)
    for _ in range(10):
        fill_normal(words, out)
        counts += np.bincount(np.clip(out * 50 + 231, 0, 461).astype(int), minlength=462)
    expected = np.diff(stats.norm.cdf(edges)) * counts.sum()
    assert stats.chisquare(counts, expected).pvalue > 0.001
    for tail in (slice(0, 30), slice(-30, None)):
        assert counts[tail].sum() == pytest.approx(expected[tail].sum(), rel=0.15)
    assert abs(np.corrcoef(out[1:] ** 2, out[:-1] ** 2)[0, 1]) < 0.003

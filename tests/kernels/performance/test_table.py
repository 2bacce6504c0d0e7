"""The trailing table and the rules, against their naive twin, R and skfolio."""

import numpy as np
import pandas as pd
import pytest

from fundwatch_kernels import performance
from fundwatch_kernels.performance import SPANS, Condition, Design, Rule
from tests.kernels.performance import naive
from tests.support.data import data_file
from tests.support.real import period_ends, prices

RULES = (
    Rule((Condition(measure="excess_return", years=0.25, below=0),), 2),
    Rule((Condition(measure="excess_return", years=1.5, below=0.01),), 3),
    Rule((Condition(measure="information_ratio", below=0.3),)),
    Rule((Condition(measure="drawdown", above=0.05),), 2),
    Rule(
        (
            Condition(measure="tracking_error", years=1, above=0.06),
            Condition(measure="drawdown", years=2, above=0.05),
        )
    ),
    Rule((Condition(measure="information_ratio", years=11, below=2),)),
)


def run(design, returns, periods=None):
    periods = np.arange(len(returns)) if periods is None else periods
    return performance.advance(design, performance.initial_state(design), returns, periods)


def simulated(per_year, missing=()):
    rng, periods = np.random.default_rng(per_year), np.arange(-7, 13 * per_year)
    returns = rng.normal(0.05 / per_year, 0.12 / per_year**0.5, (len(periods), 1))
    returns = returns + rng.normal(0, 0.05 / per_year**0.5, (len(periods), 2))
    kept = ~np.isin(periods, missing)
    return returns[kept], periods[kept]


@pytest.mark.parametrize("missing", [(), (3, 14, 15, 16, 32)])
@pytest.mark.parametrize("per_year", [4, 12])
def test_it_equals_its_naive_twin(per_year, missing):
    returns, periods = simulated(per_year, missing)
    path = run(Design(periods_per_year=per_year, rules=RULES), returns, periods)
    table = np.stack(path[1:5], axis=2)
    for t in [*range(45), *range(45, len(periods), 7), len(periods) - 1]:
        past = returns[: t + 1], periods[: t + 1], per_year
        np.testing.assert_allclose(table[t], naive.table(*past), rtol=1e-9)
        values = [naive.value(each, *past) for rule in RULES for each in rule.conditions]
        np.testing.assert_allclose(path.values[t], values, rtol=1e-9, atol=1e-14)
        assert path.failed[t].tolist() == [naive.failed_quarters(rule, *past) for rule in RULES]
        rows, step = past[0], performance.Step(*path.steps[t].item())
        falls = naive.drawdowns(rows[:, 0])
        np.testing.assert_allclose(
            [step.drawdown, step.max_drawdown, step.benchmark_drawdown, step.growth],
            [falls[-1], falls.max(), naive.drawdowns(rows[:, 1])[-1], np.prod(1 + rows[:, 0])],
            atol=1e-12,
        )
        captures = [naive.capture(rows, side * rows[:, 1] > 0, per_year) for side in (1, -1)]
        np.testing.assert_allclose([step.up_capture, step.down_capture], captures, rtol=1e-9)
    assert path.steps["missing"][-1] == len(missing)
    assert missing or (path.failed.max(axis=0) > 0).all()


def test_how_the_periods_are_cut_changes_no_bit():
    design, (returns, periods) = Design(rules=RULES), simulated(12, (40,))
    state, cuts = performance.initial_state(design), [1, 2, 9, 47, 48, 150]
    pieces = zip(np.split(returns, cuts), np.split(periods, cuts), strict=True)
    parts = [performance.advance(design, state, *piece) for piece in pieces]
    for whole, *own in zip(run(design, returns, periods), *parts, strict=True):
        assert np.concatenate(own).tobytes() == whole.tobytes()
    assert sum(part.nbytes for part in state) < 2_500


def test_it_gives_what_performance_analytics_publishes():
    returns = pd.read_csv(data_file("files/managers.csv"))[["HAM1", "SP500 TR"]].to_numpy()
    path, at = run(Design(), returns), (-1, SPANS.index("all"))
    assert [path.returns[at], path.benchmark[at]] == pytest.approx([0.1375, 0.0967], abs=5e-5)
    assert path.tracking_error[at] == pytest.approx(0.1131667, abs=5e-8)
    assert path.information_ratio[at] == pytest.approx(0.3604125, abs=5e-8)
    assert path.steps["max_drawdown"][-1] == pytest.approx(0.1518, abs=5e-5)


@pytest.mark.slow
def test_it_agrees_with_skfolio_on_a_real_stock():
    from skfolio import measures

    returns = period_ends(prices("stocks")[["GE"]].join(prices("index")), 12).pct_change()
    fund, benchmark = returns.iloc[1:].to_numpy().T
    path = run(Design(), np.column_stack([fund, benchmark]))
    falls = measures.get_drawdowns(np.append(0, fund), compounded=True)
    np.testing.assert_allclose(path.steps["drawdown"], -falls[1:], atol=1e-12)
    assert path.steps["max_drawdown"][-1] == pytest.approx(measures.max_drawdown(falls))
    error = measures.standard_deviation((fund - benchmark)[-60:]) * 12**0.5
    assert path.tracking_error[-1, SPANS.index("5y")] == pytest.approx(error)
    volatility = measures.standard_deviation(fund) * 12**0.5
    assert path.steps["volatility"][-1] == pytest.approx(volatility)


def test_a_steady_margin_has_no_information_ratio():
    path = run(Design(), np.random.default_rng(0).normal(0, 0.03, (40, 1)) + np.array([0.001, 0]))
    assert np.isnan(path.information_ratio).all()


def test_it_refuses_returns_or_a_state_of_the_wrong_shape():
    with pytest.raises(ValueError, match="two columns"):
        run(Design(), np.zeros((5, 3)))
    state = performance.initial_state(Design())
    with pytest.raises(ValueError, match="another design"):
        performance.advance(Design(rules=RULES), state, np.zeros((1, 2)), np.arange(1))

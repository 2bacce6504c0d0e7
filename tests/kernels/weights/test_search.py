import math

import numpy as np
import pytest

from fundwatch_kernels.weights import Chart, Design, search
from tests.kernels.weights import tables


@pytest.mark.parametrize(("chart", "d1", "d4", "parameter", "window", "delay"), tables.BEST[::3])
def test_it_finds_the_best_designs_of_table_2(chart, d1, d4, parameter, window, delay):
    found = search(tables.known(chart), [tables.study_one(d1, d4)])
    best = min(found, key=lambda candidate: candidate.delays)
    assert best.design.charts[0].parameter == pytest.approx(parameter, rel=0.45)
    assert (best.design.active_window, *best.delays) == (window, pytest.approx(delay, rel=0.06))


def test_the_worst_case_is_that_of_table_3():
    chart, change = Chart("q", "mewma"), tables.study_one(1, 2)
    found = search(tables.known(chart), [change], worst_case=True)
    assert min(candidate.delays[0] for candidate in found) == pytest.approx(10.83, rel=0.06)


def test_it_leaves_out_short_windows_and_rates_out_of_reach():
    change = np.eye(9), np.diag([0.1] + [1.0] * 8)
    design = Design(9, (Chart("w", "mahalanobis"),), window=20, training=0)
    windows = {each.design.window for each in search(design, [change], 10, runs=100)}
    assert windows == {15, 20, 25, 30, 40, 60}
    found = search(Design(2, training=0), [(np.eye(2), np.eye(2))], 30, runs=100)
    assert max(each.design.charts[0].reference for each in found) < 2 * math.sqrt(2)


def test_a_change_that_never_alarms_has_an_infinite_delay():
    design, calm = Design(2, (Chart("q", "mahalanobis"),), training=0), np.eye(2) / 100
    found = search(design, [(np.eye(2), calm)], 20, runs=100)
    assert {each.delays for each in found} == {(math.inf,)}


def test_what_cannot_be_searched_names_its_cause():
    with pytest.raises(ValueError, match="one chart at a time"):
        search(Design(2, (Chart(), Chart("q"))), [])
    with pytest.raises(ValueError, match="runs must be from 100"):
        search(Design(2), [], runs=5)

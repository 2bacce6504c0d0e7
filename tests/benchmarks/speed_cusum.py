"""What `prewhiten` and the watch list add to a step of the Cusum, and that history adds nothing."""

import numpy as np

from fundwatch_kernels.cusum import Design, advance, initial_state
from tests.benchmarks.timing import cpu_seconds, report

COUNT = 200_000
RETURNS = np.random.default_rng(0).normal(0.001, 0.01, (COUNT, 2))


def seconds_a_step(design, history):
    """Within one call of many periods, after `history` others."""
    state, labels = initial_state(design), np.arange(COUNT)
    advance(design, state, RETURNS[:history], labels[:history], 25.0)
    return cpu_seconds(lambda: advance(design, state.copy(), RETURNS, labels, 25.0)) / COUNT


if __name__ == "__main__":
    for periods in (12, 52, 252):
        design = Design(periods_per_year=periods, prewhiten=True, watch_list=True)
        plain = seconds_a_step(Design(periods_per_year=periods), periods)
        early, late = seconds_a_step(design, periods), seconds_a_step(design, COUNT)
        detail = f"{early * 1e9:.0f} ns, and {len(initial_state(design))} numbers of state"
        report(f"{periods} periods a year, against the plain chart", early / plain, detail=detail)
        report(f"The same after {COUNT:,} more periods", late / early, at_most=1.2)

"""False alarms and power, on simulated funds that are built from given factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fundwatch_kernels.arrays import Bools, Floats, Ints, Progress
from fundwatch_kernels.style._approval import approve
from fundwatch_kernels.style._design import Design
from fundwatch_kernels.style._monitoring import advance, initial_state
from fundwatch_kernels.style._recursion import NO_FACTOR


@dataclass(frozen=True)
class Trials:
    """What `simulate` found: a row for each fund, and in the tables a column for each shift."""

    years: ClassVar[int] = 3
    """How long a steady fund is followed."""
    detection_years: ClassVar[int] = 2
    """How long a fund is followed after its shift."""

    false_alarms: Ints
    """How many alarms the fund raised while steady."""
    factor: Ints
    """The position of the factor whose loading was then shifted."""
    delay: Floats
    """The periods from the shift to its alarm, counting both; infinite if there was none."""
    named: Bools
    """Whether that alarm named the right factor and sign, or both of the right indices."""


def simulate(
    design: Design,
    factors: Floats,
    residual_volatility: float,
    shifts: Sequence[float],
    *,
    training: int | None = None,
    lead: int = 0,
    runs: int = 2000,
    seed: int = 0,
    names: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Trials:
    """Follow each simulated fund while steady, and again with each shift of one loading.

    A fund takes consecutive periods of the factors from a random start, and normal residuals. The
    factors take turns to be shifted, and the sign is random; under "sharpe" the weight comes from
    another index, chosen at random.

    Args:
        design: The monitor's settings.
        factors: Their returns, shaped (periods, factors). A history shorter than the approved
            window and the years that follow is repeated.
        residual_volatility: The funds', a year.
        shifts: The changes of loading to try.
        training: The periods of the approved window, if not the design's default.
        lead: The steady periods between that window and the shift.
        runs: The number of funds.
        seed: Of the random numbers.
        names: Of the factors, for an error's message.
        progress: Told the share of the work that is done.

    Raises:
        ValueError: As `approve` does, if any window cannot give a style.
    """
    rng, periods, count = np.random.default_rng(seed), design.periods_per_year, design.factors
    window, is_sharpe = training or design.window, design.model == "sharpe"
    steady, end = Trials.years * periods, lead + Trials.detection_years * periods
    labels = np.arange(max(steady, end))
    length = window + len(labels)
    starts = len(factors) - length + 1 if len(factors) >= length else len(factors)
    columns = ["the fund", *names] if names else None
    trials = Trials(
        false_alarms=np.zeros(runs, dtype=np.int64),
        factor=np.arange(runs) % count,
        delay=np.full((runs, len(shifts)), np.inf),
        named=np.zeros((runs, len(shifts)), dtype=np.bool_),
    )
    for run, factor in enumerate(trials.factor.tolist()):
        x = factors.take(rng.integers(starts) + np.arange(length), axis=0, mode="wrap")
        noise = rng.normal(0, residual_volatility / math.sqrt(periods), length)
        # The test sees only departures from the approved style, so any style will do.
        returns = np.column_stack([x.mean(axis=1) + noise, x])
        approved, later = approve(design, returns[:window], columns), returns[window:]
        steps = advance(design, initial_state(design, approved), later, labels).steps
        trials.false_alarms[run] = steps["alarm"][:steady].sum()

        source = (factor + rng.integers(1, count)) % count if is_sharpe else NO_FACTOR
        sign = 1 if is_sharpe or rng.random() < 0.5 else -1
        moved = sign * (x[:, factor] - (x[:, source] if is_sharpe else 0))[window:]
        for column, shift in enumerate(shifts):
            changed, state = later[:end].copy(), initial_state(design, approved)
            changed[lead:, 0] += shift * moved[lead:end]
            steps = advance(design, state, changed, labels[:end]).steps[lead:]
            if (step := steps[first := int(steps["alarm"].argmax())])["alarm"]:
                trials.delay[run, column] = first + 1
                found = step["factor"], step["source"], np.sign(step["drift"])
                trials.named[run, column] = found == (factor, source, sign)
        if progress:
            progress((run + 1) / runs)
    return trials

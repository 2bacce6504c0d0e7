"""Fitting the model, as a job."""

import numpy as np

from fundwatch.methods import Job, Payload
from fundwatch.methods.exposure.gaps import calendar_positions
from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.exposure import Design, Fit, Parameters, fit


def fit_job(design: Design, excess: Floats, missed: Ints, start: list[float] | None) -> Job:
    """The job that fits a training window.

    Args:
        design: Says how to fit.
        excess: The window's excess log returns: a column for the fund and one for the benchmark.
        missed: How many periods are missing before each row but the first.
        start: The parameters of the last fit, if there was one.
    """
    payload = {
        "excess": excess,
        "missed": missed,
        "periods_per_year": design.periods_per_year,
        "model": design.model,
        "method": design.method,
        "start": start,
    }
    return Job("exposure", "fit", payload)


def make_fit(payload: Payload) -> Payload:
    """Run a `fit_job`."""
    rows = calendar_positions(payload["missed"])
    excess = np.full((rows[-1] + 1, 2), np.nan)
    excess[rows] = payload["excess"]
    return fit(
        excess[:, 0],
        excess[:, 1],
        payload["periods_per_year"],
        model=payload["model"],
        method=payload["method"],
        start=Parameters(*payload["start"]) if payload["start"] else None,
    )._asdict()


def fit_from(result: Payload) -> Fit:
    """The `Fit` in the result of a job that raised no error."""
    return Fit(**result | {"parameters": Parameters(*result["parameters"])})

"""The exposure monitor's heavy work."""

import numpy as np

from fundwatch.methods.exposure.gaps import places
from fundwatch.methods.exposure.settings import ExposureSettings
from fundwatch.methods.monitor import Job, Payload
from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.exposure import Parameters, fit


def fit_job(
    settings: ExposureSettings, excess: Floats, missed: Ints, start: list[float] | None
) -> Job:
    payload = {
        "excess": excess,
        "missed": missed,
        "periods_per_year": settings.periods_per_year,
        "model": settings.model,
        "method": settings.fit,
        "start": start,
    }
    return Job("exposure", "fit", payload)


def make_fit(payload: Payload) -> Payload:
    rows = places(payload["missed"])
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

"""The divergence monitor's heavy work. A job's input is a record's moments, never its returns."""

from dataclasses import astuple
from typing import Any

from fundwatch.methods.divergence.settings import DivergenceSettings
from fundwatch.methods.monitor import Job, Payload, seed_of
from fundwatch_kernels.divergence import (
    Moments,
    TrackRecord,
    cross_validate,
    detection,
    simulate_bands,
)


def flattened(record: TrackRecord) -> list[Any]:
    return [*astuple(record.moments), record.periods, record.autocorrelation]


def restored(values: list[Any]) -> TrackRecord:
    return TrackRecord(Moments(*values[:5]), *values[5:])


def bands_job(settings: DivergenceSettings, record: TrackRecord) -> Job:
    payload = {
        "record": flattened(record),
        "horizon": settings.review_periods,
        "false_alarm_probability": settings.probability,
        "threshold": settings.threshold,
        "paths": settings.paths,
        "variant": settings.variant,
    }
    return Job("divergence", "bands", payload)


def make_bands(payload: Payload) -> Payload:
    """The fields of `Bands`, and the probability of a false alarm with them."""
    record, seed = restored(payload["record"]), seed_of(payload)
    horizon, probability = payload["horizon"], payload["false_alarm_probability"]
    options = {"paths": payload["paths"], "variant": payload["variant"], "seed": seed}
    if probability is not None:
        bands = simulate_bands(record, horizon, false_alarm_probability=probability, **options)
    else:
        # The paper takes the record as exact. What that costs in false alarms is measured.
        exact = TrackRecord(record.moments)
        bands = simulate_bands(exact, horizon, threshold=payload["threshold"], **options)
        probability = detection(bands, record, paths=5_000, seed=seed + 1).probability
    return {"bands": vars(bands), "false_alarm_probability": probability}


def cross_validation_job(recent: TrackRecord, periods: int, cumulative_return: float) -> Job:
    payload = {"recent": flattened(recent), "periods": periods, "return": cumulative_return}
    return Job("divergence", "cross_validation", payload)


def make_cross_validation(payload: Payload) -> Payload:
    recent, seed = restored(payload["recent"]), seed_of(payload)
    return {"pd": cross_validate(recent, payload["periods"], payload["return"], seed=seed)}

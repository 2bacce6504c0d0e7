"""The divergence monitor's simulations. A job's input is a record's moments, never its returns."""

from dataclasses import astuple
from typing import Any

from fundwatch.methods import Job, Payload, seed_of
from fundwatch_kernels.divergence import Design, Moments, TrackRecord, cross_validate, detection


def flattened(record: TrackRecord) -> list[Any]:
    """A record as it is stored, in a state and in a job."""
    return [*astuple(record.moments), record.periods, record.autocorrelation]


def restored(values: list[Any]) -> TrackRecord:
    """The inverse of `flattened`."""
    *moments, periods, autocorrelation = values
    return TrackRecord(Moments(*moments), periods, autocorrelation)


def bands_job(design: Design, record: TrackRecord) -> Job:
    # The payload seeds the simulation, so another key, or another order, would change every result.
    payload = {
        "record": flattened(record),
        "horizon": design.horizon,
        "false_alarm_probability": None if design.threshold else design.false_alarm_probability,
        "threshold": design.threshold,
        "paths": design.paths,
        "variant": design.variant,
    }
    return Job("divergence", "bands", payload)


def make_bands(payload: Payload) -> Payload:
    """The fields of `Bands`, and the probability of a false alarm with them."""
    given = {key: value for key, value in payload.items() if value is not None}
    record, seed = restored(given.pop("record")), seed_of(payload)
    design = Design(**given)
    if design.threshold is None:
        bands, probability = design.simulate(record, seed), design.false_alarm_probability
    else:
        # The paper takes the record as exact. We measure what that costs in false alarms.
        bands = design.simulate(TrackRecord(record.moments), seed)
        probability = detection(bands, record, paths=5_000, seed=seed + 1).probability
    return {"bands": vars(bands), "false_alarm_probability": probability}


def cross_validation_job(recent: TrackRecord, periods: int, cumulative_return: float) -> Job:
    """The arguments are those of `cross_validate`."""
    payload = {"recent": flattened(recent), "periods": periods, "return": cumulative_return}
    return Job("divergence", "cross_validation", payload)


def make_cross_validation(payload: Payload) -> Payload:
    recent, seed = restored(payload["recent"]), seed_of(payload)
    return {"pd": cross_validate(recent, payload["periods"], payload["return"], seed=seed)}

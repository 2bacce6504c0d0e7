"""`calibrate divergence`."""

import math
from typing import Any, ClassVar

from pydantic import Field, model_validator

from fundwatch.methods import Flag, FrequencyKey, ResultTable, StudyResult
from fundwatch.methods.divergence.jobs import bands_job, make_bands
from fundwatch.methods.divergence.settings import (
    DEFAULT_RECORD,
    DivergenceKeys,
    HigherMoments,
    StatedMoments,
)
from fundwatch.methods.study import calibration_values, cell
from fundwatch.model.periods import PERIOD_NAME, PERIODS_PER_YEAR
from fundwatch_kernels.divergence import Bands, detection

_USUAL_RETURN = _USUAL_VOLATILITY = 0.1
# Each is a change in the annual Sharpe ratio, by way of the mean, and a factor on the volatility.
_CHANGES = {
    "loses 0.5 of Sharpe ratio": (-0.5, 1.0),
    "loses 1 of Sharpe ratio": (-1.0, 1.0),
    "loses 2 of Sharpe ratio": (-2.0, 1.0),
    "doubles the volatility": (0.0, 2.0),
}
_SINGLE_MOMENTS = ("mean", "sd", *HigherMoments.model_fields)


class CalibrateOptions(HigherMoments, DivergenceKeys):
    frequency: FrequencyKey = "monthly"
    mean: float | None = Field(
        None, description=f"The mean return per period. Default: {_USUAL_RETURN:.0%} a year."
    )
    sd: float | None = Field(
        None,
        description=f"The standard deviation per period. Default: {_USUAL_VOLATILITY:.0%} a year.",
    )

    flags: ClassVar = {"track_record": Flag(alias="--periods")} | dict.fromkeys(
        _SINGLE_MOMENTS, Flag(group="The keys of --moments, one by one")
    )

    @model_validator(mode="before")
    @classmethod
    def _gather_moments(cls, given: dict[str, Any]) -> dict[str, Any]:
        """There are no returns, so every flag that describes the record goes into `moments`."""
        frequency = given.get("frequency", cls.model_fields["frequency"].default)
        year, rest = PERIODS_PER_YEAR[frequency], dict(given)
        usual = {"mean": _USUAL_RETURN / year, "sd": _USUAL_VOLATILITY / math.sqrt(year)}
        moments = rest.pop("moments", usual | {"periods": DEFAULT_RECORD[frequency]})
        if not isinstance(moments, dict):
            raise ValueError("--moments must be a table, such as {mean = 0.008, sd = 0.02}")
        if "track_record" in rest:
            rest["periods"] = rest.pop("track_record")
        singly = {key: rest.pop(key) for key in StatedMoments.model_fields if key in rest}
        return rest | {"moments": moments | singly}


def calibrate(options: CalibrateOptions) -> StudyResult:
    """The chance of an alarm for a manager who keeps to the record, and for four who do not."""
    assert options.moments is not None
    record = options.with_autocorrelation(options.moments.record)
    bands = Bands(**make_bands(bands_job(options.design, record).payload)["bands"])
    healthy = detection(bands, record)
    managers = {"keeps to the record": healthy}
    values = calibration_values(bands.threshold, healthy.arl, options.frequency) | {
        "false_alarm_probability": healthy.probability,
        "track_record": record.periods,
        "horizon": bands.horizon,
        "delays": [],
    }
    drift_per_sharpe = record.moments.sd / math.sqrt(PERIODS_PER_YEAR[options.frequency])
    for who, (sharpe, factor) in _CHANGES.items():
        found = detection(bands, record, drift=sharpe * drift_per_sharpe, volatility_factor=factor)
        managers[who] = found
        values["delays"].append(
            {
                "sharpe_change": sharpe,
                "volatility_factor": factor,
                "detection_probability": found.probability,
                "median_delay": found.median_delay,
                "arl": found.arl,
            }
        )

    period = PERIOD_NAME[options.frequency]
    length = f"a {record.periods}-{period}" if record.periods else "an exact"
    table = ResultTable(
        f"Threshold {bands.threshold:.5g} after {length} record (simulated)",
        ("A manager who", f"Alarms in {bands.horizon} {period}s", f"Median {period}s, if so"),
        [
            (who, f"{found.probability:.1%}", cell(found.median_delay, "g"))
            for who, found in managers.items()
        ],
    )
    return StudyResult(values, [table])

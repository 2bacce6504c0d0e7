import math
from typing import Annotated

import typer

from fundwatch.cli import options
from fundwatch.cli.app import calibrate
from fundwatch.cli.studies import flags
from fundwatch.cli.studies.output import calibration_head, cell
from fundwatch.cli.terminal import print_json, print_table
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIOD_NAME, PERIODS_PER_YEAR, Frequency

_USUAL_RETURN = _USUAL_VOLATILITY = 0.1
_CHANGES = ((-0.5, 1.0), (-1.0, 1.0), (-2.0, 1.0), (0.0, 2.0))
"""In the annual Sharpe ratio, by way of the mean; and the factor on volatility."""


@calibrate.command()
def divergence(
    context: typer.Context,
    frequency: Annotated[Frequency, typer.Option(help="Of the returns.")] = "monthly",
    track_record: Annotated[
        int | None,
        typer.Option("--track-record", "--periods", help="60 months, 156 weeks or 500 days."),
    ] = None,
    horizon: Annotated[int | None, typer.Option(help="A review's periods; three years.")] = None,
    false_alarm_probability: Annotated[
        float | None, typer.Option(help="In a review; 0.05.")
    ] = None,
    threshold: Annotated[float | None, typer.Option(help="Test the paper's fixed PD.")] = None,
    moments: Annotated[
        str | None, typer.Option(help="As in the config; or singly, by the next five.")
    ] = None,
    mean: Annotated[float | None, typer.Option(help="Per period; 10% a year.")] = None,
    sd: Annotated[float | None, typer.Option(help="Per period; 10% a year.")] = None,
    skew: Annotated[float | None, typer.Option(help="Of one period's return; 0.")] = None,
    excess_kurtosis: Annotated[
        float | None, typer.Option(help="Of one period's return; 0.")
    ] = None,
    hyperskew: Annotated[float | None, typer.Option(help="The standardised fifth moment.")] = None,
    autocorrelation: Annotated[float | None, typer.Option(help="At lag one; 0.")] = None,
    paths: Annotated[int | None, typer.Option(help="Simulated; 10,000 or more.")] = None,
    variant: Annotated[int, typer.Option(help="Of EF3M: 1 or 2.")] = 1,
    json: options.Json = False,
) -> None:
    """Divergence from a track record: the threshold on PD, and whom it catches how soon."""
    from fundwatch.methods.divergence.jobs import bands_job, make_bands
    from fundwatch.methods.divergence.settings import (
        DEFAULT_RECORD,
        DivergenceSettings,
        StatedMoments,
    )
    from fundwatch_kernels.divergence import Bands, detection

    year = PERIODS_PER_YEAR[frequency]
    stated = flags.parsed("moments", moments) if moments else {}
    if not isinstance(stated, dict):
        raise InputError("--moments must be a table, such as {mean = 0.008, sd = 0.02}")
    singly = {key: context.params.get(key) for key in StatedMoments.model_fields}
    singly["periods"] = track_record
    stated |= {key: value for key, value in singly.items() if value is not None}
    if not moments:  # as in the config, a table without `periods` is exact
        usual = {"mean": _USUAL_RETURN / year, "sd": _USUAL_VOLATILITY / math.sqrt(year)}
        stated = usual | {"periods": DEFAULT_RECORD[frequency]} | stated
    table = context.params | {"moments": stated, "track_record": None}
    settings = flags.settings_of(DivergenceSettings, table, "calibrate divergence")
    assert settings.moments is not None
    record = settings.adopt(settings.moments.record)
    per_sharpe = record.moments.sd / math.sqrt(year)
    with flags.as_input_error():
        bands = Bands(**make_bands(bands_job(settings, record).payload)["bands"])
        healthy = detection(bands, record)
        changed = {
            (sharpe, factor): detection(
                bands, record, drift=sharpe * per_sharpe, volatility_factor=factor
            )
            for sharpe, factor in _CHANGES
        }

    if json:
        delays = [
            {
                "sharpe_change": sharpe,
                "volatility_factor": factor,
                "detection_probability": found.probability,
                "median_delay": found.median_delay,
                "arl": found.arl,
            }
            for (sharpe, factor), found in changed.items()
        ]
        print_json(
            calibration_head(bands.threshold, healthy.arl, frequency)
            | {
                "false_alarm_probability": healthy.probability,
                "track_record": record.periods,
                "horizon": bands.horizon,
                "delays": delays,
            }
        )
        return
    managers = {"keeps to the record": healthy} | {
        f"loses {-sharpe:g} of Sharpe ratio" if sharpe else "doubles the volatility": found
        for (sharpe, _), found in changed.items()
    }
    unit = PERIOD_NAME[frequency]
    known = f"a {record.periods}-{unit}" if record.periods else "an exact"
    print_table(
        ("A manager who", f"Alarms in {bands.horizon} {unit}s", f"Median {unit}s, if so"),
        [
            (who, f"{found.probability:.1%}", cell(found.median_delay, "g"))
            for who, found in managers.items()
        ],
        title=f"Threshold {bands.threshold:.5g} after {known} record (simulated)",
    )

import math
from typing import Annotated

import typer

from fundwatch.cli import options
from fundwatch.cli.app import calibrate
from fundwatch.cli.terminal import print_json, print_table
from fundwatch.periods import PERIOD_NAME, PERIODS_PER_YEAR, Frequency

_USUAL_RETURN = _USUAL_VOLATILITY = 0.1
_CHANGES = ((-0.5, 1.0), (-1.0, 1.0), (-2.0, 1.0), (0.0, 2.0))
"""In the annual Sharpe ratio, by way of the mean; and the factor on volatility."""


@calibrate.command()
def divergence(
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
    mean: Annotated[float | None, typer.Option(help="Per period; 10% a year.")] = None,
    sd: Annotated[float | None, typer.Option(help="Per period; 10% a year.")] = None,
    skew: Annotated[float, typer.Option(help="Of one period's return.")] = 0.0,
    excess_kurtosis: Annotated[float, typer.Option(help="Of one period's return.")] = 0.0,
    hyperskew: Annotated[float | None, typer.Option(help="The standardised fifth moment.")] = None,
    autocorrelation: Annotated[float | None, typer.Option(help="At lag one; 0.")] = None,
    paths: Annotated[int | None, typer.Option(help="Simulated; 10,000 or more.")] = None,
    variant: Annotated[int, typer.Option(help="Of EF3M: 1 or 2.")] = 1,
    json: options.Json = False,
) -> None:
    """Divergence from a track record: the threshold on PD, and whom it catches how soon."""
    from fundwatch.config import validated
    from fundwatch.monitors._divergence_jobs import bands_job, make_bands
    from fundwatch.monitors._divergence_settings import DEFAULT_RECORD, DivergenceSettings
    from fundwatch_kernels.divergence import Bands, detection

    year = PERIODS_PER_YEAR[frequency]
    table = dict.fromkeys(("id", "kind", "portfolio"), "divergence") | {
        "frequency": frequency,
        "moments": {
            "mean": _USUAL_RETURN / year if mean is None else mean,
            "sd": _USUAL_VOLATILITY / math.sqrt(year) if sd is None else sd,
            "skew": skew,
            "excess_kurtosis": excess_kurtosis,
            "hyperskew": hyperskew,
            "periods": DEFAULT_RECORD[frequency] if track_record is None else track_record,
        },
        "autocorrelation": autocorrelation,
        "horizon": horizon,
        "false_alarm_probability": false_alarm_probability,
        "threshold": threshold,
        "paths": paths,
        "variant": variant,
    }
    settings = validated(DivergenceSettings, table, "calibrate divergence")
    assert settings.moments is not None
    record = settings.adopt(settings.moments.record)
    bands = Bands(**make_bands(bands_job(settings, record).payload)["bands"])
    healthy = detection(bands, record)
    per_sharpe = record.moments.sd / math.sqrt(year)
    changed = {
        (sharpe, factor): detection(bands, record, drift=sharpe * per_sharpe, volatility=factor)
        for sharpe, factor in _CHANGES
    }

    if json:
        delays = [
            {"sharpe_change": sharpe, "volatility_factor": factor} | vars(found)
            for (sharpe, factor), found in changed.items()
        ]
        print_json(
            {
                "threshold": bands.threshold,
                "arl": healthy.arl,
                "false_alarm_probability": healthy.probability,
                "frequency": frequency,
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
    print_table(
        ("A manager who", f"Alarms in {bands.horizon} {unit}s", f"Median {unit}s, if so"),
        [
            (who, f"{found.probability:.1%}", f"{found.median_delay:g}".replace("nan", "-"))
            for who, found in managers.items()
        ],
        title=f"Threshold {bands.threshold:.5g} after a {record.periods}-{unit} record (simulated)",
    )

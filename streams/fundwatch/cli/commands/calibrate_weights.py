from typing import Annotated, Any

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.app import calibrate
from fundwatch.cli.studies import flags
from fundwatch.cli.terminal import print_json, say
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIOD_NAME, Frequency

_CHANGE, _SIMULATION = "The change to detect", "The simulation"


def _flag(help: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(help=help, rich_help_panel=panel, show_default=False, **more)


@calibrate.command()
def weights(
    context: typer.Context,
    files: reading.OptionalFiles = None,
    assets: Annotated[int | None, _flag("How many, 2 to 50; 4.")] = None,
    frequency: Annotated[Frequency, _flag("Of the returns; daily.")] = "daily",
    arl: Annotated[float | None, _flag("Periods between false alarms; 120.")] = None,
    false_alarm_years: Annotated[float | None, _flag("The same in years.")] = None,
    threshold: Annotated[float | None, _flag("Find the ARL of this threshold.")] = None,
    process: Annotated[str | None, _flag("sign, q or w.")] = None,
    chart: Annotated[str | None, _flag("mcusum1, mcusum2, ppcusum, mahalanobis or mewma.")] = None,
    reference: Annotated[float | None, _flag("The CUSUMs' g; 1.")] = None,
    smoothing: Annotated[float | None, _flag("The EWMAs' lambda; 0.1.")] = None,
    window: Annotated[int | None, _flag("The w process's n; 60.")] = None,
    charts: Annotated[
        list[str] | None,
        _flag("One of several, such as q:mewma; repeat it.", metavar="PROCESS:CHART[:PARAMETER]"),
    ] = None,
    combine: Annotated[str | None, _flag("any or all.")] = None,
    training: Annotated[int | None, _flag("Periods; 250. 0 is a known covariance.")] = None,
    retrain: Annotated[int | None, _flag("Periods; 21. 0 keeps the first estimate.")] = None,
    estimator: Annotated[str | None, _flag("tyler, sample or riskmetrics.")] = None,
    calibration: Annotated[str | None, _flag("simulated, or bootstrap from FILE.")] = None,
    covariance: Annotated[str | None, _flag("A known one, as in the config.")] = None,
    mean: Annotated[str | None, _flag("Per period, as in the config; 0.")] = None,
    series: Annotated[
        list[str] | None,
        _flag("A name or pattern in FILE; repeat it. Default: all.", metavar="NAME"),
    ] = None,
    volatility: Annotated[
        str | None, _flag("Multiply the first assets' volatilities.", _CHANGE, metavar="D1,D2,...")
    ] = None,
    correlation: Annotated[float | None, _flag("Multiply all correlations.", _CHANGE)] = None,
    no_delays: Annotated[
        bool, typer.Option("--no-delays", help="Skip them.", rich_help_panel=_CHANGE)
    ] = False,
    runs: Annotated[int | None, _flag("Default: a second or two of work.", _SIMULATION)] = None,
    seed: Annotated[int, _flag("0, as the monitor's.", _SIMULATION, min=0)] = 0,
    threads: Annotated[
        int | None, _flag("Default: all cores.", _SIMULATION, min=1, max=256)
    ] = None,
    json: options.Json = False,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
) -> None:
    """The weight charts: the threshold, and how soon a change in the covariance is detected.

    Without a stated change, the first asset's volatility doubles, and then halves.
    """
    from fundwatch.cli.studies import weights as study
    from fundwatch.methods.weights.settings import WeightsDesign

    table = context.params | {
        "covariance": flags.parsed("covariance", covariance),
        "mean": flags.parsed("mean", mean),
        "charts": [each for text in charts or () for each in _chart_tables(text)] or None,
    }
    keys = flags.settings_of(WeightsDesign, table, "calibrate weights")
    if bool(files) != (keys.calibration == "bootstrap") or (series and not files):
        raise InputError("FILE and --calibration bootstrap go together: the bootstrap resamples it")
    data = None
    if files:
        dataset = reading.read(files, reading.options(units, values, dayfirst, monthfirst))
        data = reading.aligned(dataset, series or ["*"], frequency)
    how = {"runs": runs, "seed": seed, "threads": threads}
    with flags.as_input_error():
        design, before, sample = study.basket(keys, assets, data)
        changes = [] if no_delays else study.changes(before, volatility, correlation)
        result = study.in_control(keys, design, frequency, sample, how)
        result["delays"] = [
            stated | study.delays(design, result["thresholds"], (before, after), how)
            for stated, after in changes
        ]
    if design.active_window:
        say("The ARL of w is the wait for the first false alarm. More follow close behind it.")
    if json:
        print_json(result)
    else:
        study.print_tables(result, design, PERIOD_NAME[frequency])


def _chart_tables(text: str) -> list[Any]:
    if text.lstrip().startswith("["):
        return list(flags.parsed("charts", text))
    process, *rest = text.split(":")
    if not 1 <= len(rest) <= 2:
        raise InputError(f"--charts takes PROCESS:CHART, such as q:mewma:0.2, not {text!r}")
    parameter = "reference" if "cusum" in rest[0] else "smoothing"
    return [dict(zip(("process", "chart", parameter), (process, *rest), strict=False))]

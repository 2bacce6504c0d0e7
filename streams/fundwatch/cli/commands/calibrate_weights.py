"""`fundwatch calibrate weights`."""

import math
import tomllib
from typing import TYPE_CHECKING, Annotated, Any

import orjson
import typer

from fundwatch.cli import reading
from fundwatch.cli.app import calibrate
from fundwatch.cli.options import Json
from fundwatch.cli.terminal import print_json, print_table, progress, say
from fundwatch.errors import InputError
from fundwatch.periods import PERIOD_NAME, PERIODS_PER_YEAR, Frequency

if TYPE_CHECKING:
    from fundwatch.monitors._weights_settings import WeightsDesign
    from fundwatch_kernels._jit import Floats
    from fundwatch_kernels.weights import Design

_CHANGE, _SIMULATION = "The change to detect", "The simulation"
# Section 4.1 of the paper. Other numbers of assets get the same range and the mean correlation.
_VOLATILITIES = (0.135, 0.15, 0.17, 0.19)
_CORRELATIONS = ((1, 0.4, 0.35, 0.3), (0.4, 1, 0.45, 0.4), (0.35, 0.45, 1, 0.5), (0.3, 0.4, 0.5, 1))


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
    as_json: Json = False,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
) -> None:
    """The weight charts: the threshold, and how soon a change in the covariance is detected.

    Without a stated change, the first asset's volatility doubles, and then halves.
    """
    import numpy as np

    from fundwatch.config import validated
    from fundwatch.monitors._weights_settings import WeightsDesign

    table = {key: context.params[key] for key in WeightsDesign.model_fields}
    table |= {"covariance": _parsed("covariance", covariance), "mean": _parsed("mean", mean)}
    table["charts"] = [each for text in charts or () for each in _chart_tables(text)] or None
    given = {key: value for key, value in table.items() if value is not None}
    keys = validated(WeightsDesign, given, "calibrate weights")
    if bool(files) != (keys.calibration == "bootstrap") or (series and not files):
        raise InputError("FILE and --calibration bootstrap go together: the bootstrap resamples it")
    sample, before = None, keys.known_covariance()
    if files:
        dataset = reading.read(files, reading.options(units, values, dayfirst, monthfirst))
        data = reading.aligned(dataset, series or ["*"], frequency)
        sample = np.log1p(data.returns[-keys.training :])
    shown = before if sample is None else sample
    count = (4 if shown is None else shown.shape[1]) if assets is None else assets
    how: dict[str, Any] = {"runs": runs, "seed": seed, "threads": threads}
    try:
        design = keys.design(count)
        if sample is not None:
            sample = _training(sample, data.names, design) - keys.mean
            before = np.cov(sample, rowvar=False)
        before = _typical(count) if before is None else before
        changes = [] if no_delays else _changes(before, volatility, correlation)
        result = _in_control(keys, design, PERIODS_PER_YEAR[frequency], sample, how)
        result["delays"] = [
            stated | _delays(design, result["thresholds"], (before, after), how)
            for stated, after in changes
        ]
    except ValueError as error:
        raise InputError(str(error)) from None
    if design.active_window:
        say("The ARL of w is the wait for the first false alarm. More follow close behind it.")
    if as_json:
        print_json(result)
    else:
        _print(result, design, PERIOD_NAME[frequency])


def _parsed(key: str, text: str | None) -> Any:
    """A value spelled as in JSON or in the config."""
    if text is None:
        return None
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            raise InputError(f"--{key} must be written as in the config, not {text!r}") from None


def _chart_tables(text: str) -> list[Any]:
    if text.lstrip().startswith("["):
        return list(_parsed("charts", text))
    process, *rest = text.split(":")
    if not 1 <= len(rest) <= 2:
        raise InputError(f"--charts takes PROCESS:CHART, such as q:mewma:0.2, not {text!r}")
    parameter = "reference" if "cusum" in rest[0] else "smoothing"
    return [dict(zip(("process", "chart", parameter), (process, *rest), strict=False))]


def _training(sample: "Floats", names: list[str], design: "Design") -> "Floats":
    from fundwatch_kernels.weights._screening import require_covariance

    if len(names) != design.assets:
        raise ValueError(f"--assets is {design.assets}, but {len(names)} series were picked")
    if len(sample) < design.training:
        raise ValueError(f"{len(sample)} periods are too few: training takes {design.training}")
    require_covariance(sample, names)
    return sample


def _typical(assets: int) -> "Floats":
    import numpy as np

    paper = assets == len(_VOLATILITIES)
    deviations = _VOLATILITIES if paper else np.linspace(0.135, 0.19, assets)
    correlations = np.array(_CORRELATIONS) if paper else 0.4 + 0.6 * np.eye(assets)
    return np.outer(deviations, deviations) * correlations


def _changes(
    before: "Floats", volatility: str | None, correlation: float | None
) -> list[tuple[dict[str, Any], "Floats"]]:
    """What was stated, with how far it moves the weights, and the covariance after it."""
    import numpy as np

    from fundwatch_kernels.weights import minimum_variance_weights

    assets, zeta = len(before), 1.0 if correlation is None else correlation
    try:
        stated = [[float(part) for part in ("1" if volatility is None else volatility).split(",")]]
    except ValueError:
        stated = [[]]
    if not 0 < len(stated[0]) <= assets or not all(0.01 <= scale <= 100 for scale in stated[0]):
        raise ValueError(f"--volatility takes up to {assets} numbers from 0.01 to 100, such as 2,1")
    changes = []
    for first in [[2.0], [0.5]] if volatility is None and correlation is None else stated:
        scales = first + [1.0] * (assets - len(first))
        after = np.outer(scales, scales) * before * np.where(np.eye(assets), 1, zeta)
        try:
            moves = minimum_variance_weights(after) - minimum_variance_weights(before)
        except ValueError:
            raise ValueError(f"no covariance has correlations {zeta:g} times as large") from None
        shift = float(np.abs(moves).sum() / 2)
        changes.append(({"volatility": scales, "correlation": zeta, "turnover": shift}, after))
    return changes


def _in_control(
    keys: "WeightsDesign", design: "Design", periods: int, sample: "Floats | None", how: Any
) -> dict[str, Any]:
    from fundwatch.monitors._weights_settings import DEFAULT_ARL
    from fundwatch_kernels import weights as kernels

    thresholds, errors = keys.thresholds, (0.0,) * len(design.charts)
    with progress("False alarms") as done:
        if thresholds:
            length = kernels.run_length(design, thresholds, progress=done, **how)
            arl, error = length.mean, length.error
        else:
            wanted = keys.target_arl(periods, DEFAULT_ARL)
            found = kernels.calibrate(design, wanted, sample=sample, progress=done, **how)
            thresholds, errors = found.thresholds, found.threshold_errors
            arl, error = round(found.arl, 9), found.arl_error
    if math.isinf(arl):
        raise ValueError("the threshold is too high to measure: false alarms hardly ever come")
    alone = len(thresholds) == 1
    return {
        "threshold": thresholds[0] if alone else 1.0,
        "threshold_error": errors[0] if alone else errors[0] / thresholds[0],
        "arl": arl,
        "arl_error": error,
        "false_alarm_years": arl / periods,
        "charts": [str(chart) for chart in design.charts],
        "thresholds": thresholds,
        "threshold_errors": errors,
    }


def _delays(
    design: "Design", thresholds: tuple[float, ...], change: tuple["Floats", "Floats"], how: Any
) -> dict[str, Any]:
    from fundwatch_kernels import weights as kernels

    with progress("Delays") as done:
        first, worst = kernels.delays(design, thresholds, change, progress=done, **how)
    return {
        "arl": first.mean,
        "arl_error": first.error,
        "worst_delay": worst.mean,
        "worst_delay_error": worst.error,
        "worst_change_at": worst.change_at,
    }


def _length(mean: float, error: float) -> str:
    return "hardly ever" if math.isinf(mean) else f"{mean:,.1f} ± {error:.1f}"


def _described(delay: dict[str, Any]) -> str:
    scales = delay["volatility"]
    parts = [f"asset {i}'s volatility × {d:g}" for i, d in enumerate(scales, 1) if d != 1]
    if len(parts) > 2:
        parts = [f"volatilities × {', '.join(f'{scale:g}' for scale in scales)}"]
    if delay["correlation"] != 1:
        parts.append(f"correlations × {delay['correlation']:g}")
    return ", ".join(parts) or "none"


def _print(result: dict[str, Any], design: "Design", period: str) -> None:
    rows = zip(result["charts"], result["thresholds"], result["threshold_errors"], strict=True)
    print_table(
        ("Chart", "Threshold"),
        [(name, f"{h:.3f} ± {error:.3f}" if error else f"{h:g}") for name, h, error in rows],
        title=f"In-control ARL {_length(result['arl'], result['arl_error'])} {period}s "
        f"for {design.assets} assets (simulated)",
    )
    if result["delays"]:
        print_table(
            ("Change", "Weight that moves", f"{period.capitalize()}s to an alarm", "At worst"),
            [
                (
                    _described(delay),
                    f"{delay['turnover']:.0%}",
                    _length(delay["arl"], delay["arl_error"]),
                    _length(delay["worst_delay"], delay["worst_delay_error"]),
                )
                for delay in result["delays"]
            ],
        )

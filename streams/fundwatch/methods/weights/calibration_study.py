"""`calibrate weights`."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from fundwatch.methods import Flag, FrequencyKey, ResultTable, StudyData, StudyProgress, StudyResult
from fundwatch.methods.study import Seed, SeriesOption, calibration_values, parsed
from fundwatch.methods.weights.settings import WeightsKeys
from fundwatch.model.periods import PERIOD_NAME
from fundwatch_kernels import weights
from fundwatch_kernels.arrays import Floats, Progress
from fundwatch_kernels.weights import Design, minimum_variance_weights

# The basket of the paper's section 4.1.
_VOLATILITIES = (0.135, 0.15, 0.17, 0.19)
_CORRELATIONS = ((1, 0.4, 0.35, 0.3), (0.4, 1, 0.45, 0.4), (0.35, 0.45, 1, 0.5), (0.3, 0.4, 0.5, 1))
_BASKET, _CHANGE, _SIMULATION = "The basket", "The change to detect", "The simulation"


class CalibrateOptions(WeightsKeys):
    frequency: FrequencyKey = "daily"
    assets: int | None = Field(
        None,
        description=f"How many, from 2 to {weights.MAX_ASSETS}. Default: those of FILE or "
        f"--covariance, or else {len(_VOLATILITIES)}.",
    )
    series: SeriesOption = None
    volatility: str | None = Field(None, description="Multiply the first assets' volatilities.")
    correlation: float | None = Field(None, description="Multiply all correlations.")
    no_delays: bool = Field(False, description="Do not simulate any change.")
    runs: int | None = Field(None, description="How many. Default: a second or two of work.")
    seed: Seed = 0
    threads: int | None = Field(None, ge=1, le=256, description="Default: all cores.")

    flags: ClassVar = {
        "charts": Flag(placeholder="PROCESS:CHART[:PARAMETER]", repeats=True),
        "assets": Flag(group=_BASKET),
        "series": Flag(group=_BASKET, placeholder="NAME"),
        "volatility": Flag(group=_CHANGE, placeholder="D1,D2,..."),
        **dict.fromkeys(("correlation", "no_delays"), Flag(group=_CHANGE)),
        **dict.fromkeys(("runs", "seed", "threads"), Flag(group=_SIMULATION)),
    }

    @field_validator("charts", mode="before")
    @classmethod
    def _from_flags(cls, texts: list[str]) -> list[Any]:
        return [table for text in texts for table in _chart_tables(text)]

    @property
    def simulation(self) -> dict[str, Any]:
        """The keyword arguments that the kernel's simulations share."""
        return self.model_dump(include={"runs", "seed", "threads"})


def _chart_tables(text: str) -> list[Any]:
    """One `--charts`, written as "q:mewma:0.2" or as the config's list of tables."""
    if text.lstrip().startswith("["):
        return list(parsed("the list", text))
    process, *rest = text.split(":")
    if not 1 <= len(rest) <= 2:
        raise ValueError(f"write PROCESS:CHART, such as q:mewma:0.2, not {text!r}")
    parameter = "reference" if "cusum" in rest[0] else "smoothing"
    return [dict(zip(("process", "chart", parameter), (process, *rest), strict=False))]


class _Change(NamedTuple):
    """The factors on each volatility and on all correlations, and what they lead to."""

    volatility: list[float]
    correlation: float
    turnover: float
    """The share of the minimum-variance portfolio that moves."""
    covariance: Floats

    def __str__(self) -> str:
        factors = self.volatility
        parts = [f"asset {i}'s volatility × {d:g}" for i, d in enumerate(factors, 1) if d != 1]
        if len(parts) > 2:
            parts = [f"volatilities × {', '.join(f'{factor:g}' for factor in factors)}"]
        if self.correlation != 1:
            parts.append(f"correlations × {self.correlation:g}")
        return ", ".join(parts) or "none"


def calibrate(
    options: CalibrateOptions, data: StudyData | None, progress: StudyProgress
) -> StudyResult:
    """The thresholds with their in-control ARL, and the delay after each change."""
    design, covariance, sample = _basket(options, data)
    changes = [] if options.no_delays else _changes(options, covariance)
    with progress("False alarms") as done:
        values = _in_control(options, design, sample, done)
    thresholds, period = values["thresholds"], PERIOD_NAME[options.frequency]
    charts = zip(design.charts, thresholds, values["threshold_errors"], strict=True)
    tables = [
        ResultTable(
            f"In-control ARL {_length(values['arl'], values['arl_error'])} {period}s "
            f"for {design.assets} assets (simulated)",
            ("Chart", "Threshold"),
            [(str(c), f"{h:.3f} ± {error:.3f}" if error else f"{h:g}") for c, h, error in charts],
        )
    ]

    values["delays"], rows = [], []
    for change in changes:
        with progress("Delays") as done:
            pair = covariance, change.covariance
            first, worst = weights.delays(
                design, thresholds, pair, progress=done, **options.simulation
            )
        values["delays"].append(
            {
                "volatility": change.volatility,
                "correlation": change.correlation,
                "turnover": change.turnover,
                "arl": first.arl,
                "arl_error": first.arl_error,
                "worst_delay": worst.arl,
                "worst_delay_error": worst.arl_error,
                "worst_change_at": worst.change_at,
            }
        )
        lengths = (_length(delay.arl, delay.arl_error) for delay in (first, worst))
        rows.append((str(change), f"{change.turnover:.0%}", *lengths))
    if rows:
        header = ("Change", "Weight that moves", f"{period.capitalize()}s to an alarm", "At worst")
        tables.append(ResultTable("", header, rows))
    caveat = "The ARL of w is the wait for the first false alarm. More follow close behind it."
    return StudyResult(values, tables, [caveat] if design.active_window else [])


def _basket(
    options: CalibrateOptions, data: StudyData | None
) -> tuple[Design, Floats, Floats | None]:
    """The design, the covariance before any change, and the sample that a bootstrap draws on."""
    assets, has_files = options.assets, data is not None
    if has_files != (options.calibration == "bootstrap") or (options.series and not has_files):
        raise ValueError("FILE and --calibration bootstrap go together: the bootstrap resamples it")
    if data is None:
        known = options.known_covariance()
        if assets is None:
            assets = len(_VOLATILITIES if known is None else known)
        return options.design(assets), _typical_covariance(assets) if known is None else known, None
    basket = data.aligned(options.series or ["*"], options.frequency)
    count = len(basket.names)
    design = options.design(count if assets is None else assets)
    sample = np.log1p(basket.returns[-design.training :])
    if count != design.assets:
        raise ValueError(f"--assets is {design.assets}, but {count} series were picked")
    if len(sample) < design.training:
        raise ValueError(f"{len(sample)} periods are too few: training takes {design.training}")
    weights.require_covariance(sample, basket.names)
    sample -= options.mean
    return design, np.cov(sample, rowvar=False), sample


def _typical_covariance(assets: int) -> Floats:
    """The paper's, or else one with the same range of volatilities and its mean correlation."""
    paper = assets == len(_VOLATILITIES)
    deviations = _VOLATILITIES if paper else np.linspace(0.135, 0.19, assets)
    correlations = np.array(_CORRELATIONS) if paper else 0.4 + 0.6 * np.eye(assets)
    return np.outer(deviations, deviations) * correlations


def _changes(options: CalibrateOptions, before: Floats) -> list[_Change]:
    """The stated change, or else a doubling and a halving of the first asset's volatility."""
    text, correlation = options.volatility, options.correlation
    if text is None and correlation is None:
        return [_change(before, [factor], 1.0) for factor in (2.0, 0.5)]
    try:
        factors = [1.0] if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        factors = []
    if not 0 < len(factors) <= len(before) or not all(0.01 <= d <= 100 for d in factors):
        raise ValueError(
            f"--volatility takes up to {len(before)} numbers from 0.01 to 100, such as 2,1"
        )
    return [_change(before, factors, 1.0 if correlation is None else correlation)]


def _change(before: Floats, first_factors: list[float], correlation: float) -> _Change:
    factors = first_factors + [1.0] * (len(before) - len(first_factors))
    after = np.outer(factors, factors) * before * np.where(np.eye(len(before)), 1, correlation)
    try:
        moves = minimum_variance_weights(after) - minimum_variance_weights(before)
    except ValueError:
        raise ValueError(f"no covariance has correlations {correlation:g} times as large") from None
    return _Change(factors, correlation, float(np.abs(moves).sum() / 2), after)


def _in_control(
    options: CalibrateOptions, design: Design, sample: Floats | None, done: Progress
) -> dict[str, Any]:
    """The figures for the given thresholds, or else for calibrated ones."""
    if thresholds := options.thresholds:
        length = weights.run_length(design, thresholds, progress=done, **options.simulation)
        arl, error, errors = length.arl, length.arl_error, (0.0,) * len(thresholds)
    else:
        found = weights.calibrate(
            design, options.calibrated_arl, sample=sample, progress=done, **options.simulation
        )
        thresholds, errors = found.thresholds, found.threshold_errors
        arl, error = round(found.arl, 9), found.arl_error
    if math.isinf(arl):
        raise ValueError("the threshold is too high to measure: false alarms hardly ever come")
    # As in the readings, combined charts have a joint threshold of 1.
    scale = 1.0 if len(thresholds) == 1 else thresholds[0]
    return calibration_values(thresholds[0] / scale, arl, options.frequency) | {
        "threshold_error": errors[0] / scale,
        "arl_error": error,
        "charts": [str(chart) for chart in design.charts],
        "thresholds": thresholds,
        "threshold_errors": errors,
    }


def _length(mean: float, error: float) -> str:
    return "hardly ever" if math.isinf(mean) else f"{mean:,.1f} ± {error:.1f}"

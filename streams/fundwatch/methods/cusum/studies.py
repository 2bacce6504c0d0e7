"""`calibrate cusum`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fundwatch.methods import FrequencyKey, ResultTable, StudyResult
from fundwatch.methods.cusum import figures
from fundwatch.methods.cusum.settings import CusumKeys
from fundwatch.methods.plot import Chart
from fundwatch.methods.study import calibration_values
from fundwatch.model.periods import PERIOD_NAME
from fundwatch_kernels import cusum
from fundwatch_kernels.cusum import Smoothing

_TABLE_YEARS = range(2, 8)
_SMOOTHINGS = {
    "Independent": Smoothing(),
    "Autocorrelation -0.2": Smoothing.autocorrelated(-0.2),
    "Autocorrelation 0.2": Smoothing.autocorrelated(0.2),
    "Autocorrelation 0.6": Smoothing.autocorrelated(0.6),
    "Smoothed, liquid benchmark": Smoothing((0.5, 0.3, 0.2), liquid_benchmark=True),
}


class CalibrateOptions(CusumKeys):
    frequency: FrequencyKey = "monthly"


@dataclass(frozen=True)
class _Chart:
    """The calibrated chart that each part of the study looks at."""

    design: cusum.Design
    threshold: float
    arl: float
    period: str

    @property
    def ratios(self) -> tuple[float, float, float]:
        """A good manager's, a bad one's, and one as much worse again."""
        good, bad = self.design.good_ir, self.design.bad_ir
        return good, bad, 2 * bad - good

    @property
    def managers(self) -> int:
        """As many as keep one simulation to a fraction of a second."""
        return int(np.clip(400_000 / self.arl, 300, 4000))


@dataclass(frozen=True)
class _Part:
    values: dict[str, Any]
    table: ResultTable
    figure: Callable[[], Chart] | None = None


def calibrate(options: CalibrateOptions) -> StudyResult:
    """The time to an alarm by skill, the vignette's Table 1, and what each further key does."""
    design = options.design
    if options.threshold is None:
        healthy = cusum.calibrate(design, options.calibrated_arl)
    else:
        healthy = cusum.run_length(design, options.threshold, design.good_ir)
    chart = _Chart(design, healthy.threshold, healthy.arl, PERIOD_NAME[options.frequency])
    parts = [_delays(chart, healthy, options.frequency), _lines(chart)]
    if design.prewhiten:
        parts.append(_smoothed(chart))
    if design.warn_years is not None:
        parts.append(_early_warnings(chart, design.warn_years))
    if design.watch_list:
        parts.append(_watch_list(chart))

    values = calibration_values(healthy.threshold, healthy.arl, options.frequency)
    for part in parts:
        values |= part.values
    return StudyResult(
        values,
        [part.table for part in parts],
        figures=lambda: [part.figure() for part in parts if part.figure],
    )


def _delays(chart: _Chart, healthy: cusum.Calibration, frequency: str) -> _Part:
    design, (good, *others) = chart.design, chart.ratios
    worse = {ir: cusum.run_length(design, chart.threshold, ir) for ir in others}
    delays = [
        {"information_ratio": ir, "arl": run.arl, "arl_error": run.arl_error}
        for ir, run in worse.items()
    ]
    year = design.periods_per_year
    table = ResultTable(
        f"Threshold {chart.threshold:g} on {frequency} returns (simulated)",
        ("Information ratio", f"{chart.period.capitalize()}s to an alarm", "Years"),
        [
            (f"{ir:g}", f"{run.arl:,.1f} ± {run.arl_error:.1f}", f"{run.arl / year:.1f}")
            for ir, run in ({good: healthy} | worse).items()
        ],
    )

    def figure() -> Chart:
        years = {
            ir: cusum.run_lengths(design, chart.threshold, ir, chart.managers) / year
            for ir in chart.ratios
        }
        return figures.chance_of_alarm(years, 2 * chart.arl / year)

    return _Part({"arl_error": healthy.arl_error, "delays": delays}, table, figure)


def _lines(chart: _Chart) -> _Part:
    """Table 1, and a row for the threshold asked for if that is higher."""
    design, year = chart.design, chart.design.periods_per_year
    asked = min(round(chart.arl / year, 1), cusum.MAX_YEARS)
    years = [*_TABLE_YEARS, *[asked] * (asked > _TABLE_YEARS[-1])]
    rows = cusum.threshold_table(design, years, chart.ratios[2:])
    rows = rows[rows[:, 0] > 0]  # even a threshold of 0 gives a longer time than the others
    lines = [
        {"threshold": level, "arl": arl, "delays": delays} for level, arl, *delays in rows.tolist()
    ]
    table = ResultTable(
        f"{chart.period.capitalize()}s to cross each threshold, by information ratio",
        ("Threshold", *(f"{ir:g}" for ir in chart.ratios)),
        [(f"{row[0]:.4g}", *(f"{periods:,.0f}" for periods in row[1:])) for row in rows],
    )
    return _Part(
        {"thresholds": lines},
        table,
        lambda: figures.years_by_threshold(rows[:, 0], chart.ratios, rows[:, 1:] / year),
    )


def _smoothed(chart: _Chart) -> _Part:
    found, rows, (good, bad, _) = [], [], chart.ratios
    for name, smoothing in _SMOOTHINGS.items():
        means = [
            float(cusum.run_lengths(design, chart.threshold, ir, chart.managers, smoothing).mean())
            for design in (replace(chart.design, prewhiten=False), chart.design)
            for ir in (good, bad)
        ]
        keys = "plain_arl", "plain_delay", "arl", "delay"
        found.append({"returns": name, **dict(zip(keys, means, strict=True))})
        rows.append(
            (name, "{:,.0f} / {:,.0f}".format(*means[:2]), "{:,.0f} / {:,.0f}".format(*means[2:]))
        )
    table = ResultTable(
        f"{chart.period.capitalize()}s to an alarm at information ratios of {good:g} / {bad:g} "
        f"(± {chart.managers**-0.5:.0%})",
        ("Active returns", "Plain", "Prewhitened"),
        rows,
    )
    year = chart.design.periods_per_year
    return _Part({"smoothed": found}, table, lambda: figures.smoothed(found, chart.arl, year))


def _early_warnings(chart: _Chart, years: float) -> _Part:
    design = chart.design
    level = cusum.calibrate(design, years * design.periods_per_year).threshold
    found = [
        {
            "information_ratio": ir,
            "arl": cusum.run_length(design, level, ir).arl,
            "per_year": cusum.warning_rates(design, chart.threshold, ir).early_warnings,
        }
        for ir in chart.ratios
    ]
    table = ResultTable(
        f"Early warnings at {level:g}",
        ("Information ratio", f"{chart.period.capitalize()}s to the first", "A year"),
        [
            (f"{r['information_ratio']:g}", f"{r['arl']:,.0f}", f"{r['per_year']:.2f}")
            for r in found
        ],
    )
    return _Part({"warning_threshold": level, "early_warnings": found}, table)


def _watch_list(chart: _Chart) -> _Part:
    design, found, rows = chart.design, [], []
    for ir in chart.ratios:
        lengths = cusum.run_lengths(design, chart.threshold, ir, 300, until="watch_list")
        median, rates = float(np.median(lengths)), cusum.warning_rates(design, chart.threshold, ir)
        found.append({"information_ratio": ir, "median": median, "on_watch": rates.on_watch})
        rows.append((f"{ir:g}", f"{median:,.0f}", f"{rates.on_watch:.0%}"))
    table = ResultTable(
        f"The watch list, from a prior of {design.watch_prior:.0%}",
        ("Information ratio", f"{chart.period.capitalize()}s to enter (median)", "Time on it"),
        rows,
    )
    return _Part({"watch_prior": design.watch_prior, "watch_list": found}, table)

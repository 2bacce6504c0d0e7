"""What `calibrate weights` does: set up the basket, simulate it, and print the result."""

import math
from typing import Any

import numpy as np

from fundwatch.cli.reading import Aligned
from fundwatch.cli.studies.output import calibration_head
from fundwatch.cli.terminal import print_table, progress
from fundwatch.methods.weights.settings import DEFAULT_ARL, WeightsDesign
from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency
from fundwatch_kernels import weights as kernels
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.weights import Design, minimum_variance_weights
from fundwatch_kernels.weights.internal import require_covariance

# Section 4.1 of the paper. Other numbers of assets get the same range and the mean correlation.
_VOLATILITIES = (0.135, 0.15, 0.17, 0.19)
_CORRELATIONS = ((1, 0.4, 0.35, 0.3), (0.4, 1, 0.45, 0.4), (0.35, 0.45, 1, 0.5), (0.3, 0.4, 0.5, 1))


def basket(
    keys: WeightsDesign, assets: int | None, data: Aligned | None
) -> tuple[Design, Floats, Floats | None]:
    """The design, the covariance before any change, and the sample that a bootstrap draws on."""
    if data is None:
        known = keys.known_covariance()
        if assets is None:
            assets = len(_VOLATILITIES if known is None else known)
        return keys.design(assets), _typical(assets) if known is None else known, None
    design = keys.design(len(data.names) if assets is None else assets)
    sample = np.log1p(data.returns[-design.training :])
    if len(data.names) != design.assets:
        raise ValueError(f"--assets is {design.assets}, but {len(data.names)} series were picked")
    if len(sample) < design.training:
        raise ValueError(f"{len(sample)} periods are too few: training takes {design.training}")
    require_covariance(sample, data.names)
    sample -= keys.mean
    return design, np.cov(sample, rowvar=False), sample


def _typical(assets: int) -> Floats:
    paper = assets == len(_VOLATILITIES)
    deviations = _VOLATILITIES if paper else np.linspace(0.135, 0.19, assets)
    correlations = np.array(_CORRELATIONS) if paper else 0.4 + 0.6 * np.eye(assets)
    return np.outer(deviations, deviations) * correlations


def changes(
    before: Floats, volatility: str | None, correlation: float | None
) -> list[tuple[dict[str, Any], Floats]]:
    """What was stated, with how far it moves the weights, and the covariance after it."""
    assets, zeta = len(before), 1.0 if correlation is None else correlation
    try:
        stated = [[float(part) for part in ("1" if volatility is None else volatility).split(",")]]
    except ValueError:
        stated = [[]]
    if not 0 < len(stated[0]) <= assets or not all(0.01 <= scale <= 100 for scale in stated[0]):
        raise ValueError(f"--volatility takes up to {assets} numbers from 0.01 to 100, such as 2,1")
    found = []
    for first in [[2.0], [0.5]] if volatility is None and correlation is None else stated:
        scales = first + [1.0] * (assets - len(first))
        after = np.outer(scales, scales) * before * np.where(np.eye(assets), 1, zeta)
        try:
            moves = minimum_variance_weights(after) - minimum_variance_weights(before)
        except ValueError:
            raise ValueError(f"no covariance has correlations {zeta:g} times as large") from None
        shift = float(np.abs(moves).sum() / 2)
        found.append(({"volatility": scales, "correlation": zeta, "turnover": shift}, after))
    return found


def in_control(
    keys: WeightsDesign,
    design: Design,
    frequency: Frequency,
    sample: Floats | None,
    how: dict[str, Any],
) -> dict[str, Any]:
    thresholds, errors = keys.thresholds, (0.0,) * len(design.charts)
    with progress("False alarms") as done:
        if thresholds:
            length = kernels.run_length(design, thresholds, progress=done, **how)
            arl, error = length.arl, length.arl_error
        else:
            wanted = keys.target_arl(PERIODS_PER_YEAR[frequency], DEFAULT_ARL)
            found = kernels.calibrate(design, wanted, sample=sample, progress=done, **how)
            thresholds, errors = found.thresholds, found.threshold_errors
            arl, error = round(found.arl, 9), found.arl_error
    if math.isinf(arl):
        raise ValueError("the threshold is too high to measure: false alarms hardly ever come")
    alone = len(thresholds) == 1
    return calibration_head(thresholds[0] if alone else 1.0, arl, frequency) | {
        "threshold_error": errors[0] if alone else errors[0] / thresholds[0],
        "arl_error": error,
        "charts": [str(chart) for chart in design.charts],
        "thresholds": thresholds,
        "threshold_errors": errors,
    }


def delays(
    design: Design,
    thresholds: tuple[float, ...],
    change: tuple[Floats, Floats],
    how: dict[str, Any],
) -> dict[str, Any]:
    with progress("Delays") as done:
        first, worst = kernels.delays(design, thresholds, change, progress=done, **how)
    return {
        "arl": first.arl,
        "arl_error": first.arl_error,
        "worst_delay": worst.arl,
        "worst_delay_error": worst.arl_error,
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


def print_tables(result: dict[str, Any], design: Design, period: str) -> None:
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

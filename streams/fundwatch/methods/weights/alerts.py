"""The weights monitor's messages."""

from collections.abc import Sequence

import numpy as np

from fundwatch.methods.monitor import Finding, data_quality
from fundwatch.methods.weights.settings import WeightsSettings
from fundwatch.model.periods import PERIOD_NAME, Frequency, spoken
from fundwatch_kernels.arrays import Floats, Ints
from fundwatch_kernels.weights import Design
from fundwatch_kernels.weights.internal import STUCK_AFTER, Shift
from fundwatch_kernels.wording import listed

_MOST_NAMED = 3


def weights_changed(
    settings: WeightsSettings,
    design: Design,
    assets: Sequence[str],
    shift: Shift,
    targets: Floats,
    *,
    day: int,
    since: int,
    score: float,
    limit: float,
    signals: Sequence[str],
) -> Finding:
    # Rounded, so that no last digit of a BLAS routine can revise an alert.
    before, after, scores = targets.round(4), shift.weights.round(4), shift.scores.round(6)
    order = np.argsort(-np.abs(scores), kind="stable").tolist()
    named = [i for i in order[:_MOST_NAMED] if abs(scores[i]) >= abs(scores[order[0]]) / 2]
    if opposite := [i for i in order if scores[i] * scores[order[0]] < 0]:
        named = list(dict.fromkeys([*named, opposite[0]]))
    moves = [
        {
            "asset": assets[i],
            "direction": "up" if scores[i] > 0 else "down",
            "target": float(before[i]),
            "recent": float(after[i]),
        }
        for i in order
    ]
    said = [
        f"{assets[i]} {'up' if scores[i] > 0 else 'down'} "
        f"from {_percent(before[i], after[i])} towards {_percent(after[i], before[i])}"
        for i in named
    ]
    message = (
        f"The minimum-variance weights have moved since {spoken(since, settings.frequency)}: "
        f"{listed(said)}.{_rate(settings, design)}"
    )
    details = {"moves": moves, "charts": list(signals)}
    return Finding("weights_changed", day, "critical", message, score, limit, since, details)


def _percent(weight: float, other: float) -> str:
    return f"{weight:z.{0 if abs(weight - other) >= 0.02 else 1}%}"


def _rate(settings: WeightsSettings, design: Design) -> str:
    if settings.thresholds:
        return ""
    span = f"{settings.calibrated_arl:,.0f} {PERIOD_NAME[settings.frequency]}s"
    how = f"first trips this after about {span}"
    if not design.active_window:
        how = f"trips this about once in {span}"
    normal = settings.calibration == "simulated" and design.processes != ("sign",)
    return f" A basket whose weights hold {how}{' if its returns are normal' if normal else ''}."


def stale_feed(
    day: int, frequency: Frequency, assets: Sequence[str], sources: Ints, new: Sequence[int]
) -> Finding:
    flat = [assets[i] for i in new if sources[i] == i]
    causes = [f"{assets[i]} has duplicated {assets[sources[i]]}" for i in new if sources[i] != i]
    if flat:
        causes.insert(0, f"{listed(flat)} {'has' if len(flat) == 1 else 'have'} been flat")
    return data_quality(
        day,
        f"{listed(causes)} for {STUCK_AFTER} {PERIOD_NAME[frequency]}s in a row, which makes the "
        "covariance singular. The basket is not scored until that ends.",
    )


def singular(day: int, frequency: Frequency, periods: int, cause: str) -> Finding:
    return data_quality(
        day,
        f"The covariance of the last {periods} {PERIOD_NAME[frequency]}s is singular: {cause}. "
        "The basket is not scored until it can be estimated again.",
    )

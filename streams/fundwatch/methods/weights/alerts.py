"""The weights monitor's messages."""

from collections.abc import Sequence

import numpy as np

from fundwatch.methods import Finding, Payload, data_quality
from fundwatch.methods.weights.rates import false_alarm_rate
from fundwatch.methods.weights.settings import WeightsSettings
from fundwatch.model.periods import PERIOD_NAME, Frequency, spoken
from fundwatch_kernels.weights import Alarm, Design, Singular, Stale
from fundwatch_kernels.wording import listed

_MOST_NAMED = 3


def weights_changed(
    settings: WeightsSettings, design: Design, assets: Sequence[str], alarm: Alarm, limit: float
) -> Finding:
    # Rounded, so that no last digit of a BLAS routine can revise an alert.
    before, after = alarm.target_weights.round(4), alarm.recent_weights.round(4)
    moves = alarm.moves.round(6)
    order = np.argsort(-np.abs(moves), kind="stable").tolist()
    directions = ["up" if move > 0 else "down" for move in moves]

    # The message names the clearest moves, and the clearest in the other direction.
    clearest = moves[order[0]]
    named = [i for i in order[:_MOST_NAMED] if abs(moves[i]) >= abs(clearest) / 2]
    named += [i for i in order if moves[i] * clearest < 0][:1]
    spans = {i: _from_towards(before[i], after[i]) for i in named}
    began = spoken(alarm.since, settings.frequency)
    if design.target is None:
        clauses = [f"{assets[i]} {directions[i]} {span}" for i, span in spans.items()]
        message = f"The minimum-variance weights have moved since {began}: {listed(clauses)}."
    else:
        clauses = [
            f"{'more' if moves[i] > 0 else 'less'} in {assets[i]} ({span})"
            for i, span in spans.items()
        ]
        message = (
            f"The target weights are not the mix with the least risk. Returns since {began} "
            f"favour {listed(clauses)}.{_stakes(settings, design, alarm)} Review the target, "
            "bearing in mind that this weighs risk alone, and not return."
        )
    message += false_alarm_rate(settings, design)
    details: Payload = {
        "moves": [
            {
                "asset": assets[i],
                "direction": directions[i],
                "target": float(before[i]),
                "recent": float(after[i]),
            }
            for i in order
        ],
        "charts": [str(chart) for chart in alarm.charts],
    }
    for key in ("avoidable_volatility", "avoidable_since"):
        if (share := getattr(alarm, key)) is not None:
            details[key] = round(share, 4)
    day, since = alarm.label, alarm.since
    return Finding("weights_changed", day, "critical", message, alarm.score, limit, since, details)


def _from_towards(before: float, after: float) -> str:
    digits = 0 if abs(before - after) >= 0.02 else 1
    return f"from {before:z.{digits}%} towards {after:z.{digits}%}"


def _stakes(settings: WeightsSettings, design: Design, alarm: Alarm) -> str:
    """Both spans are given, since the training periods alone would hide a recent change."""
    training = f"over the last {design.training:,} {PERIOD_NAME[settings.frequency]}s"
    gains = [
        f"{f'about {share:.0%}' if share >= 0.01 else 'under 1%'} lower {span}"
        for share, span in (
            (alarm.avoidable_since, "since then"),
            (alarm.avoidable_volatility, training),
        )
        if share is not None
    ]
    return f" With hindsight, volatility could have been {listed(gains)}." if gains else ""


def unweighted(day: int, names: Sequence[str]) -> Finding:
    them = "it" if len(names) == 1 else "them"
    return data_quality(
        day,
        f"The target has no weight for {listed(names)}, which the basket's pattern picks. It is "
        f"tested as holding none of {them}. To change that, add {them} to target or to exclude.",
    )


def stale_feed(frequency: Frequency, assets: Sequence[str], stale: Stale) -> Finding:
    sources = stale.sources.items()
    flat = [assets[i] for i, j in sources if j == i]
    causes = [f"{assets[i]} has duplicated {assets[j]}" for i, j in sources if j != i]
    if flat:
        causes.insert(0, f"{listed(flat)} {'has' if len(flat) == 1 else 'have'} been flat")
    return data_quality(
        stale.label,
        f"{listed(causes)} for {Design.stale_after} {PERIOD_NAME[frequency]}s in a row, which "
        "makes the covariance singular. The basket is not scored until that ends.",
    )


def singular_covariance(frequency: Frequency, assets: Sequence[str], singular: Singular) -> Finding:
    return data_quality(
        singular.label,
        f"The covariance of the last {len(singular.returns)} {PERIOD_NAME[frequency]}s is "
        f"singular: {singular.cause(assets)}. "
        "The basket is not scored until it can be estimated again.",
    )

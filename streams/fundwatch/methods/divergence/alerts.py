"""The divergence monitor's messages."""

from fundwatch.methods.divergence.settings import DivergenceSettings
from fundwatch.methods.monitor import Finding, Payload, data_quality
from fundwatch.model.events import Severity
from fundwatch.model.periods import PERIOD_NAME, Frequency, spoken
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.divergence.internal import bands as b


def divergence(
    settings: DivergenceSettings,
    fund: str,
    day: int,
    out: Floats,
    progress: Floats,
    result: Payload,
    check: Payload | None,
) -> Finding:
    """For the last period of `out`. `result` and `check` are those of the two jobs."""
    frequency, threshold = settings.frequency, result["bands"]["threshold"]
    now = dict(zip(b.FOLLOWED, out[:, -1].tolist(), strict=True))
    unit, periods, below = PERIOD_NAME[frequency], int(progress[b.PERIODS]), progress[b.GAP] < 0
    began = spoken(int(progress[b.BEGAN]), frequency)
    span = f"in the {periods} {unit}s from {began}"
    if periods == 1:
        span = {"day": "on", "week": "in the week to", "month": "in"}[unit] + f" {began}"
    made, median, limit = _percentages(
        now["cumulative_return"], now["median"], now["lower_limit" if below else "upper_limit"]
    )
    rate = float(f"{100 * result['false_alarm_probability']:.2g}")
    message = (
        f"{fund} returned {made} {span}, where its approved "
        f"track record points to {median} and to no {'less' if below else 'more'} "
        f"than {limit}. A manager who keeps to the record trips this in about "
        f"{rate:g}% of {settings.review_periods}-{unit} reviews."
    )
    details: Payload = {
        "direction": "below" if below else "above",
        "cumulative_return": now["cumulative_return"],
        "review_period": periods,
        "cross_validation": None,
    }
    if check is not None and "pd" in check:
        confirmed = check["pd"] > threshold
        details["cross_validation"] = {"pd": check["pd"], "confirmed": confirmed}
        verdict = "confirms it" if confirmed else "does not confirm it"
        message += f" Judging the record by the recent returns {verdict}."
    since = int(progress[b.FELL_FROM if below else b.ROSE_FROM])
    severity: Severity = "critical" if below else "warning"
    return Finding("divergence", day, severity, message, now["pd"], threshold, since, details)


def _percentages(*values: float) -> list[str]:
    """With as many decimals as it takes to tell them apart."""
    decimals = next(
        (n for n in range(1, 6) if len({round(100 * v, n) for v in values}) == len(values)), 6
    )
    return [f"{value:.{decimals}%}" for value in values]


def stale_feed(frequency: Frequency, fund: str, day: int, periods: int) -> Finding:
    return data_quality(
        day,
        f"{fund} has returned exactly zero for {periods} {PERIOD_NAME[frequency]}s in a row, "
        "so its price may be stale. The zeros are scored, and can raise an alarm.",
    )


def constant_record(fund: str, day: int, cause: str) -> Finding:
    return data_quality(
        day,
        f"{fund} cannot be monitored yet, because {cause}. "
        "A new track record starts when its return changes.",
    )


def unusable_record(fund: str, day: int, cause: str) -> Finding:
    return data_quality(
        day,
        f"{fund} cannot be monitored, because {cause}. "
        "Correct its returns or change the monitor's settings.",
    )

"""`calibrate performance`: each rule's error rates, beside a Cusum's at the same rate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from pydantic import Field

from fundwatch.methods import ResultTable, StudyData, StudyProgress, StudyResult, Table, Watched
from fundwatch.methods.performance import wording
from fundwatch.methods.performance.settings import BoardRule, BoardRules, PerformanceSettings
from fundwatch.methods.study import cell
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIODS_PER_YEAR, last_period_before, to_day
from fundwatch_kernels import performance
from fundwatch_kernels.performance import GOOD_IR, LEAD_YEARS, MAX_YEARS, STEADY_YEARS, Risk
from fundwatch_kernels.wording import listed

_BEHIND = {"measure": "excess_return", "years": 3, "below": 0}
USUAL_RULES = (
    {"name": "Behind over 3 years", **_BEHIND},
    {"name": "The same, 3 quarters running", **_BEHIND, "quarters": 3},
    {"name": "Behind over both 3 and 5 years", "all": [_BEHIND, _BEHIND | {"years": 5}]},
    {"name": "Behind in each of 4 quarters", **_BEHIND, "years": 0.25, "quarters": 4},
)


class CalibrateOptions(Table):
    rules: BoardRules = Field(
        (), description="Rules to try, as a list that is written as in the config."
    )
    frequency: Literal["monthly", "quarterly"] = Field(
        "monthly", description="The period of the returns, where there is no config."
    )
    tracking_error: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="For rules whose limit is not 0. Default: the monitor's key, or else the "
        f"manager's own in the files, or else {Risk.tracking_error}.",
    )
    volatility: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The fund's, for rules on its drawdown. Default: its own in the files, or else "
        f"{Risk.volatility}.",
    )


@dataclass
class _Row:
    """A rule at one level of risk, and the monitors that have it."""

    given: BoardRule
    periods_per_year: int
    rates: performance.ErrorRates
    monitors: list[str] = field(default_factory=list)

    @property
    def cusum(self) -> tuple[float, float]:
        months = self.rates.months_to_false_alarm
        if not (self.given.rule.judges_skill and math.isfinite(months)):
            return math.nan, math.nan
        return performance.cusum_delays(months, self.periods_per_year)


def calibrate(
    options: CalibrateOptions,
    monitors: Sequence[Watched] | None,
    data: StudyData | None,
    progress: StudyProgress,
) -> StudyResult:
    """Simulate each distinct rule, once for each level of risk at which it is used."""
    remarks: list[str] = []
    rows: dict[object, _Row] = {}
    cases = list(_cases(options, monitors, data, remarks))
    with progress("Simulating managers") as done:
        for count, (name, given, periods, risk) in enumerate(cases, 1):
            rates = performance.error_rates(given.rule, periods, risk)
            key = given.title, given.rule, periods, rates.risk
            rows.setdefault(key, _Row(given, periods, rates)).monitors += filter(None, [name])
            done(count / len(cases))
    order = list(dict.fromkeys(row.given.title for row in rows.values()))
    found = sorted(
        rows.values(), key=lambda row: (order.index(row.given.title), row.rates.risk.tracking_error)
    )
    parts: list[ResultTable | str] = [_table(found), *_notes(found)]
    return StudyResult({"rules": [_values(row) for row in found]}, parts, remarks)


def _cases(
    options: CalibrateOptions,
    monitors: Sequence[Watched] | None,
    data: StudyData | None,
    remarks: list[str],
) -> Iterator[tuple[str | None, BoardRule, int, Risk]]:
    """Each monitor's name with each of its rules, its periods a year, and its risk."""
    if monitors is None:
        if data is not None:
            raise InputError("files serve to measure the managers of a config: pass --config too")
        risk = Risk(
            options.tracking_error or Risk.tracking_error, options.volatility or Risk.volatility
        )
        for given in options.rules or map(BoardRule.model_validate, USUAL_RULES):
            yield None, given, PERIODS_PER_YEAR[options.frequency], risk
        return
    assumed, has_rules = [], False
    for name, settings, series in monitors:
        assert isinstance(settings, PerformanceSettings)
        rules = options.rules or settings.rules
        has_rules |= bool(rules)
        needs_error = any(each.rule.needs_tracking_error for each in rules)
        needs_volatility = any(each.rule.needs_volatility for each in rules)
        measured = data if needs_error or needs_volatility else None
        own_error, own_volatility = _own_risk(settings, series, measured)
        error = options.tracking_error or settings.tracking_error or own_error
        volatility = options.volatility or own_volatility
        if (needs_error and error is None) or (needs_volatility and volatility is None):
            assumed.append(name)
        risk = Risk(
            Risk.tracking_error if error is None else error,
            Risk.volatility if volatility is None else volatility,
        )
        yield from ((name, given, settings.periods_per_year, risk) for given in rules)
    if not has_rules:
        raise InputError(
            "no performance monitor of the config has rules. Try some with --rules, or see the "
            "usual ones without --config"
        )
    if assumed:
        remarks.append(
            f"The rates of {listed(assumed)} rest on an assumed risk. To measure it, also give "
            "files with a year or more of returns; or pass --tracking-error and --volatility."
        )


def _own_risk(
    settings: PerformanceSettings, series: Sequence[str], data: StudyData | None
) -> tuple[float, float] | tuple[None, None]:
    """The tracking error and volatility that the monitor's latest reading would have."""
    if data is None:
        return None, None
    _, _, days, returns = data.aligned(series, settings.frequency)
    is_kept = np.ones(len(days), dtype=np.bool_)
    if settings.start:
        is_kept &= days > last_period_before(to_day(settings.start), settings.frequency)
    if settings.end:
        is_kept &= days <= to_day(settings.end)
    if is_kept.sum() < settings.periods_per_year:
        return None, None
    fund, benchmark = returns[is_kept, 0], returns[is_kept, -1]
    root = math.sqrt(settings.periods_per_year)
    return float((fund - benchmark).std(ddof=1)) * root, float(fund.std(ddof=1)) * root


def _values(row: _Row) -> dict[str, Any]:
    rule, rates, (zero, negative) = row.given.rule, row.rates, row.cusum
    return {
        "name": row.given.title,
        "rule": wording.rule(rule),
        "monitors": row.monitors,
        "frequency": "monthly" if row.periods_per_year == 12 else "quarterly",
        "tracking_error": rates.risk.tracking_error if rule.needs_tracking_error else None,
        "volatility": rates.risk.volatility if rule.needs_volatility else None,
        **{key: value for key, value in vars(rates).items() if key != "risk"},
        "cusum_months_at_zero_ir": zero,
        "cusum_months_at_negative_ir": negative,
    }


def _months(*months: float) -> str:
    if all(map(math.isnan, months)):
        return "-"
    return " / ".join(f">{12 * MAX_YEARS:,}" if math.isinf(m) else cell(m, ",.0f") for m in months)


def _table(rows: Sequence[_Row]) -> ResultTable:
    def cells(row: _Row) -> dict[str, str]:
        rule, rates, risk = row.given.rule, row.rates, row.rates.risk
        delays = (rates.months_at_zero_ir, rates.months_at_negative_ir) * rule.judges_skill
        return {
            "rule": row.given.title,
            "monitors": listed([name.split("/", 1)[-1] for name in row.monitors], 2),
            "tracking error": f"{100 * risk.tracking_error:g}%" * rule.needs_tracking_error,
            "volatility": f"{100 * risk.volatility:g}%" * rule.needs_volatility,
            "time in breach": f"{rates.share_in_breach:.1%}",
            "false alarm": _months(rates.months_to_false_alarm),
            "delay at IR 0 / -0.5": _months(*delays),
            "a Cusum's": _months(*row.cusum),
        }

    table = [cells(row) for row in rows]
    header = [heading for heading in table[0] if any(line[heading] for line in table)]
    body = [[line[heading] for heading in header] for line in table]
    return ResultTable("The rules' error rates in months, on simulated managers", header, body)


def _notes(rows: Sequence[_Row]) -> Iterator[str]:
    yield (
        "Time in breach and false alarms are those of a good manager, whose information ratio (IR) "
        f"is {GOOD_IR:g}. Delays are the months until the breach, for a manager whose IR falls to "
        "0 or to -0.5; the Cusum's are at the same rate of false alarms. All are means, counted "
        f"from a quarter in good standing after {LEAD_YEARS} good years, on returns that are "
        "independent and normal."
    )
    if growing := list(dict.fromkeys(r.given.title for r in rows if not r.given.rule.is_steady)):
        yield (
            f"A span that goes back to the start has no steady rate. So for {listed(growing)} "
            f"there is only the time in breach in the first {STEADY_YEARS} years."
        )

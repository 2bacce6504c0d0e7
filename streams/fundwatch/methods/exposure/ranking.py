"""The study `rank`: funds in order of predicted alpha, and whether such rankings have paid."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from fundwatch.methods import Flag, ResultTable, StudyData, StudyProgress, StudyResult
from fundwatch.methods.exposure.gaps import calendar_positions, missed_periods
from fundwatch.methods.exposure.settings import FitKeys, ModelKey, RiskFreeKey, check_references
from fundwatch.methods.study import SeriesOption, StudyFrequency, cell
from fundwatch.model.errors import InputError
from fundwatch.model.periods import NO_DAYS, PERIOD_NAME, PERIODS_PER_YEAR, Frequency, iso
from fundwatch_kernels import exposure
from fundwatch_kernels.arrays import Floats

_RANKED_BY = {"filter": "filter", "ols": "OLS"}
_REALISED = {"beta_one": "1", "filter_beta": "filter", "ols_beta": "OLS"}


class RankOptions(FitKeys, RiskFreeKey):
    flags: ClassVar = {
        "benchmark": Flag(placeholder="NAME", variable="FUNDWATCH_BENCHMARK"),
        "portfolio": Flag(placeholder="NAME"),
        "risk_free": Flag(placeholder="NAME"),
    }

    benchmark: str = Field(description="The series that the funds are compared with.")
    portfolio: SeriesOption = None
    frequency: StudyFrequency = None
    model: ModelKey = "full"
    groups: int = Field(10, ge=2, le=100, description="The number of groups to sort funds into.")


@dataclass(frozen=True)
class _Universe:
    """The funds on one calendar. Each has a row of the arrays, with NaN where it has no data."""

    frequency: Frequency
    last_dates: dict[str, str]
    """The date of each fund's last period, in the order of the rows."""
    portfolios: Floats
    """The funds' excess log returns."""
    benchmarks: Floats
    """The benchmark's, over each fund's own periods."""
    skipped: dict[str, str]
    """The funds that have no row, each with the reason."""


def rank(options: RankOptions, data: StudyData, progress: StudyProgress) -> StudyResult:
    """Rank the funds as of their last period, then run the thesis's out-of-sample study."""
    benchmark = _one_series(data, options.benchmark)
    risk_free = options.risk_free and _one_series(data, options.risk_free)
    check_references(benchmark, risk_free)
    universe = _universe(options, data, [benchmark, risk_free] if risk_free else [benchmark])
    design = exposure.Design(
        periods_per_year=PERIODS_PER_YEAR[universe.frequency],
        method=options.fit,
        **options.model_dump(include={"training", "model", "refit"}),
    )
    funds, skipped = _ranked(design, universe, progress)
    with progress("Testing out of sample") as done:
        study = exposure.backtest(
            design, universe.portfolios, universe.benchmarks, options.groups, done
        )

    values = {"frequency": universe.frequency, "benchmark": benchmark, "risk_free": risk_free}
    values |= options.model_dump(include={"model", "fit", "refit"})
    outcomes = [outcome._asdict() for outcome in study.outcomes]
    found = {"training": design.window, "funds": funds, "skipped": skipped, "study": outcomes}
    period = PERIOD_NAME[universe.frequency]
    return StudyResult(
        values | found,
        [_funds_table(funds, benchmark, period), *_study_tables(study.outcomes, period)],
        list(_remarks(list(universe.last_dates), skipped, study)),
    )


def _one_series(data: StudyData, entry: str) -> str:
    names = data.pick([entry])
    if len(names) > 1:
        raise InputError(f"{entry!r} matches {len(names)} series, and must name one")
    return names[0]


def _universe(options: RankOptions, data: StudyData, references: list[str]) -> _Universe:
    funds = [name for name in data.pick(options.portfolio or ["*"]) if name not in references]
    if not funds:
        raise InputError(f"there is no fund to rank besides {' and '.join(references)}")
    # If the benchmark cannot give such returns, this says so once, and not for each fund.
    wanted = options.frequency or data.coarsest(funds + references)
    frequency = data.aligned(references, wanted).frequency
    aligned, skipped = {}, {}
    for fund in funds:
        try:
            aligned[fund] = data.aligned([fund, *references], frequency)
        except InputError as error:
            skipped[fund] = str(error)

    calendar = np.unique(np.concatenate([NO_DAYS, *(each.days for each in aligned.values())]))
    positions = calendar_positions(missed_periods(calendar, frequency))
    portfolios, benchmarks = np.full((2, len(aligned), positions[-1] + 1), np.nan)
    for row, each in enumerate(aligned.values()):
        columns = positions[np.searchsorted(calendar, each.days)]
        portfolios[row, columns], benchmarks[row, columns] = exposure.excess_returns(each.returns).T
    last_dates = {fund: iso(int(each.days[-1])) for fund, each in aligned.items()}
    return _Universe(frequency, last_dates, portfolios, benchmarks, skipped)


def _ranked(
    design: exposure.Design, universe: _Universe, progress: StudyProgress
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """The figures of each fund from the highest alpha down, and why others have none."""
    standings, skipped = {}, dict(universe.skipped)
    with progress("Fitting") as done:
        for row, fund in enumerate(universe.last_dates):
            returns = universe.portfolios[row], universe.benchmarks[row]
            try:
                standings[fund] = exposure.standing(design, *returns)
            except ValueError as error:
                skipped[fund] = str(error)
            done(row / len(universe.last_dates))
    if not standings:
        fund, reason = next(iter(skipped.items()))
        raise InputError(
            f"no fund can be ranked. {fund}: {reason}. See --training, --frequency and --benchmark."
        )
    order = sorted(standings, key=lambda fund: -standings[fund].predicted_alpha)
    return [
        {"rank": place, "fund": fund, "date": universe.last_dates[fund]} | standings[fund]._asdict()
        for place, fund in enumerate(order, 1)
    ], skipped


def _remarks(funds: list[str], skipped: dict[str, str], study: exposure.Backtest) -> Iterator[str]:
    for fund, reason in skipped.items():
        yield f"Skipped {fund}: {reason}."
    if failed := [funds[row] for row, problem in study.problems.items() if problem]:
        yield (
            f"In the study, a fit failed for {len(failed)} of {len(study.problems)} funds, such as "
            f"{failed[0]}. They use their last parameters or, with none, the OLS fallback."
        )
    if not study.outcomes:
        yield "There is no study: it needs two funds with periods in common after their training."


def _percent(value: float, error: float = math.nan) -> str:
    return cell(value, ".1%") if math.isnan(value + error) else f"{value:.1%} ± {error:.1%}"


def _funds_table(funds: list[dict[str, Any]], benchmark: str, period: str) -> ResultTable:
    latest = max(fund["date"] for fund in funds)

    def notes(fund: dict[str, Any]) -> Iterator[str]:
        if fund["date"] < latest:
            yield f"ends {fund['date']}"
        if fund["problem"]:
            yield f"OLS fallback, as the fit failed: {fund['problem']}"

    return ResultTable(
        f"Yearly alpha against {benchmark}, predicted for the {period} after {latest}",
        ("Rank", "Fund", "Alpha", "Beta", "OLS alpha", "OLS beta", "Eligible", "Note"),
        [
            (
                fund["rank"],
                fund["fund"],
                _percent(fund["predicted_alpha"]),
                f"{fund['predicted_beta']:.2f}",
                _percent(fund["ols_alpha"], fund["ols_alpha_error"]),
                f"{fund['ols_beta']:.2f}",
                "yes" if fund["eligible"] else "no",
                "; ".join(notes(fund)),
            )
            for fund in funds
        ],
    )


def _study_tables(outcomes: list[exposure.Outcome], period: str) -> Iterator[ResultTable]:
    """What each group earned, and the spreads. Both have a column for each way to rank."""
    if not outcomes:
        return
    columns = [o for o in outcomes if o.realised == "ols_beta" and o.averaged_over == 1]
    header = [
        f"By {_RANKED_BY[o.ranked_by]}{', eligible' if o.restricted else ''}" for o in columns
    ]
    count = len(columns[0].alphas)
    ends = {0: " (lowest)", count - 1: " (highest)"}
    yield ResultTable(
        f"Out of sample: yearly alpha in the next {period}, with the OLS beta, "
        f"over {columns[0].periods:,} {period}s",
        ("Group", *header),
        [
            (f"{group + 1}{ends.get(group, '')}", *(_percent(o.alphas[group]) for o in columns))
            for group in reversed(range(count))
        ],
    )
    rows = defaultdict(list)
    for outcome in outcomes:
        spread = _percent(outcome.spread, outcome.spread_error)
        rows[_REALISED[outcome.realised], outcome.averaged_over].append(spread)
    yield ResultTable(
        "Highest less lowest group, ± one standard error",
        ("Beta", f"{period.capitalize()}s ahead", *header),
        [(*key, *spreads) for key, spreads in rows.items()],
    )

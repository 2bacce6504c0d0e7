from . import plot
from .briefing import Briefing, RuleStatus, SpanReturns, Trailing
from .description import Method, Study, Suitability, Terms
from .monitor import Column, Finding, Job, Monitor, Payload, Results, Scored, data_quality, seed_of
from .scenario import Scenario, market
from .settings import (
    BasketSettings,
    BenchmarkSettings,
    ChartLimit,
    FrequencyKey,
    FundSettings,
    Settings,
    Table,
)
from .study import Aligned, Flag, ResultTable, StudyData, StudyProgress, StudyResult, Watched

__all__ = [
    "Aligned",
    "BasketSettings",
    "BenchmarkSettings",
    "Briefing",
    "ChartLimit",
    "Column",
    "Finding",
    "Flag",
    "FrequencyKey",
    "FundSettings",
    "Job",
    "Method",
    "Monitor",
    "Payload",
    "ResultTable",
    "Results",
    "RuleStatus",
    "Scenario",
    "Scored",
    "Settings",
    "SpanReturns",
    "Study",
    "StudyData",
    "StudyProgress",
    "StudyResult",
    "Suitability",
    "Table",
    "Terms",
    "Trailing",
    "Watched",
    "data_quality",
    "market",
    "plot",
    "seed_of",
]

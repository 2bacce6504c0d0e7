"""What a trustee reads of the performance monitor."""

from dataclasses import replace
from typing import ClassVar

from fundwatch.methods import Briefing, RuleStatus, SpanReturns, Trailing
from fundwatch.methods.performance import wording
from fundwatch.methods.performance.charts import charts
from fundwatch.methods.performance.settings import BoardRule, PerformanceSettings
from fundwatch.methods.performance.standing import rule_field, standing, value_fields
from fundwatch.methods.plot import Chart, Record
from fundwatch.model.events import AlertDict
from fundwatch_kernels.performance import SPANS
from fundwatch_kernels.wording import listed

_COLUMN = ("return", "benchmark", "tracking_error", "information_ratio")
_OVERALL = ("volatility_all", "drawdown", "max_drawdown", "up_capture", "down_capture")


class PerformanceBriefing(Briefing[PerformanceSettings]):
    topic = "Performance"
    titles: ClassVar = {"policy_breach": "Board's rule breached"}
    has_table = True

    def finding(self, alert: AlertDict) -> str:
        titles = alert["details"]["rules"]
        given = next((each for each in self.settings.rules if [each.title] == titles), None)
        if given is None:
            return f"It failed {_the_rules(titles)}."
        then = wording.standing(given.rule.conditions[:1], [alert["statistic"]])
        return f"It failed {_the_rules(titles)}, at {then}."

    def _breached(self) -> dict[int, BoardRule]:
        """The rules in breach, by their place. Unlike `rules`, this simulates no error rate."""
        reading = self.reading
        return {
            place: given
            for place, given in enumerate(self.settings.rules if reading["breaches"] else ())
            if reading.get(rule_field(place)) == given.title
            and reading[rule_field(place, "failed")] >= given.quarters
        }

    def concern(self) -> tuple[str, str] | None:
        if not (breached := self._breached()):
            return None
        place, first = next(iter(breached.items()))
        values = [self.reading[field] for field in value_fields(place, first.rule)]
        words = f"It fails {_the_rules([given.title for given in breached.values()])}"
        if None not in values:
            words += f", at {wording.standing(first.rule.conditions, values)}"
        return "policy_breach", f"{words}."

    def trailing(self) -> Trailing:
        reading = self.reading
        columns = {span: [reading.get(f"{name}_{span}") for name in _COLUMN] for span in SPANS}
        spans = {
            span: SpanReturns(fund, benchmark, *risk)
            for span, (fund, benchmark, *risk) in columns.items()
            if fund is not None and benchmark is not None
        }
        return Trailing(spans, reading["since"], *(reading[name] for name in _OVERALL))

    def rules(self) -> list[RuleStatus]:
        return standing(self.settings, self.reading)

    def charts(self, record: Record[PerformanceSettings]) -> list[Chart]:
        """Growth, and the chart of a rule that is in breach or else the next in line."""
        growth, *others = charts(replace(record, series=("Manager", "Benchmark")))
        breached = {given.title for given in self._breached().values()}
        others.sort(key=lambda chart: chart.title not in breached)
        return [growth, *others[:1]] if len(others) > 1 else [growth]


def _the_rules(titles: list[str]) -> str:
    return f"the rule{'s' * (len(titles) > 1)} {listed([f'“{title}”' for title in titles], 3)}"

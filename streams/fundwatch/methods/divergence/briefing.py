"""What a trustee reads of the divergence monitor."""

from dataclasses import replace
from typing import ClassVar

from fundwatch.methods import Briefing
from fundwatch.methods.divergence.charts import drawdown, fan
from fundwatch.methods.divergence.settings import DivergenceSettings
from fundwatch.methods.plot import Chart, Record
from fundwatch.model.events import AlertDict
from fundwatch.model.periods import PERIOD_NAME


class DivergenceBriefing(Briefing[DivergenceSettings]):
    topic = "Track record"
    titles: ClassVar = {"divergence": "Unlike its track record", "drawdown": "Unusual loss"}
    market_rules = ("divergence", "drawdown")

    def finding(self, alert: AlertDict) -> str:
        details = alert["details"]
        if alert["rule"] == "drawdown":
            how = "deeper" if details["cause"] == "fall" else "longer"
            return (
                f"It fell {details['drawdown']:.1%} from its peak in "
                f"{self._periods(details['periods_under_water'])}, a {how} fall than its approved "
                "track record allows for."
            )
        return (
            f"It returned {details['cumulative_return']:z.1%} in "
            f"{self._periods(details['review_period'])}, far {details['direction']} what its "
            "approved track record points to."
        )

    def state(self) -> str:
        reading = self.reading
        return (
            f"It returned {reading['cumulative_return']:z.1%} in the last "
            f"{self._periods(reading['review_period']).removeprefix('one ')}, where its record "
            f"points to {reading['median']:z.1%}."
        )

    def _periods(self, count: float) -> str:
        period = PERIOD_NAME[self.settings.frequency]
        return f"one {period}" if count == 1 else f"{count:.0f} {period}s"

    def charts(self, record: Record[DivergenceSettings]) -> list[Chart]:
        if [alert["rule"] for alert in record.alerts_of(*self.titles)][-1:] == ["drawdown"]:
            caption = (
                "The grey area is usual for the approved track record. A fall beyond the red "
                "limit, or one that lasts too long, raises an alarm."
            )
            return [replace(drawdown(record), title="Fall from the peak", caption=caption)]
        caption = (
            "The grey fan is where a manager who keeps to the approved record would be. Leaving "
            "the red limits raises an alert. Each fan starts again from zero."
        )
        return [replace(fan(record), caption=caption)]

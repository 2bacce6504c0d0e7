"""What the studies print alike."""

import math
from typing import TYPE_CHECKING, Any

from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency, iso

if TYPE_CHECKING:
    from fundwatch.cli.reading import Aligned


def calibration_head(threshold: float, arl: float, frequency: Frequency) -> dict[str, Any]:
    """The fields that every `calibrate --json` starts with."""
    years = arl / PERIODS_PER_YEAR[frequency]
    return {"threshold": threshold, "arl": arl, "false_alarm_years": years, "frequency": frequency}


def backtest_head(data: "Aligned", first: int, last: int) -> dict[str, Any]:
    """Those of a basket's `backtest --json`, which judged the rows from `first` to `last`."""
    start, end = iso(int(data.days[first])), iso(int(data.days[last]))
    return {"assets": data.names, "frequency": data.frequency, "start": start, "end": end}


def cell(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)

"""Every kind at every frequency that it takes, from a frame to the charts of the report."""

import numpy as np
import pandas as pd
import pytest

import fundwatch
from fundwatch.app.simulated import last_periods
from fundwatch.methods.registry import installed, kinds, monitor_class
from fundwatch.model.periods import iso, to_day

PERIODS = 160
BEHIND = {"measure": "excess_return", "years": 1, "below": 0}
TABLES = {
    "cusum": {"portfolio": "F", "benchmark": "B", "tracking_error": 0.04, "threshold": 6},
    "exposure": {"portfolio": "F", "benchmark": "B", "training": 60},
    "divergence": {"portfolio": "F", "track_record": 60, "horizon": 12},
    "style": {"portfolio": "F", "factors": ["B", "C"], "training": 60},
    "performance": {"portfolio": "F", "benchmark": "B", "rules": [BEHIND]},
    "weights": {"assets": ["F", "B", "C"], "training": 40, "threshold": 3},
    "covariance": {"assets": ["F", "B", "C"], "window": 24, "horizon": 3},
}


def frame_of(frequency):
    """A fund that changes its beta and starts to lose, and two indices."""
    b, c, noise = np.random.default_rng(0).normal(0.001, 0.01, (3, PERIODS))
    late = np.arange(PERIODS) >= 100
    days = map(iso, last_periods(PERIODS, frequency, to_day("2025-01-01")).tolist())
    return pd.DataFrame({"F": (1 + late) * b + noise / 3 - 0.01 * late, "B": b, "C": c}, [*days])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "frequency"),
    [(kind, each) for kind in kinds() for each in monitor_class(kind).settings_type.frequencies],
)
def test_it_scores_alerts_and_draws_across_a_change_to_the_recommended_settings(
    kind, frequency, tmp_path
):
    frame = frame_of(frequency)
    table = {"id": "m", "kind": kind, "frequency": frequency} | TABLES[kind]
    change = {"from": frame.index[120], "open_days": 30, **installed(kind).description.recommended}
    result = fundwatch.replay(frame, table | {"change": [change]}, units="decimal")
    assert result.readings["date"].max() >= pd.Timestamp(frame.index[-3])
    assert set(result.alerts["rule"]) - {"data_quality"}
    result.write_report(tmp_path / "report.html")
    assert '"layout"' in (tmp_path / "report.html").read_text()

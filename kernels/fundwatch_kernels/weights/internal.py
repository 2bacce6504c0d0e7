"""What fundwatch itself uses beyond the public names. It may change in any release."""

from fundwatch_kernels.weights._charts import STATISTIC, Charts
from fundwatch_kernels.weights._design import (
    MAX_ARL,
    MAX_ASSETS,
    MAX_CHARTS,
    Combine,
    Estimator,
    Process,
    Scheme,
)
from fundwatch_kernels.weights._estimators import factor_of
from fundwatch_kernels.weights._screening import (
    STUCK_AFTER,
    new_streaks,
    require_covariance,
    screen,
    why_singular,
)
from fundwatch_kernels.weights._watch import Shift, Stream, Stretch, explain, returns_of

__all__ = [
    "MAX_ARL",
    "MAX_ASSETS",
    "MAX_CHARTS",
    "STATISTIC",
    "STUCK_AFTER",
    "Charts",
    "Combine",
    "Estimator",
    "Process",
    "Scheme",
    "Shift",
    "Stream",
    "Stretch",
    "explain",
    "factor_of",
    "new_streaks",
    "require_covariance",
    "returns_of",
    "screen",
    "why_singular",
]

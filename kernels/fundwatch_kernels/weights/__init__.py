"""Control charts for the weights of the minimum-variance portfolio.

"The paper" is Golosnoy, Ragulin and Schmid (2011), "CUSUM control charts for monitoring optimal
portfolio weights". To its processes q and w this package adds sign, which fat tails and
market-wide volatility cannot move. `watch` gives the formulas. Throughout, k is the number of
assets, and the average run length (ARL) is the mean number of periods to an alarm.
"""

from fundwatch_kernels.weights._alarms import Alarm
from fundwatch_kernels.weights._backtest import (
    Backtest,
    Closing,
    Performance,
    backtest,
    rolling_weights,
)
from fundwatch_kernels.weights._calibration import (
    DEFAULT_ARL,
    MAX_ARL,
    Calibration,
    RunLength,
    calibrate,
    delays,
    run_length,
)
from fundwatch_kernels.weights._design import (
    MAX_ASSETS,
    MAX_CHARTS,
    Chart,
    Combine,
    Design,
    Estimator,
    Process,
    Scheme,
)
from fundwatch_kernels.weights._estimators import minimum_variance_weights
from fundwatch_kernels.weights._monitoring import (
    State,
    Steps,
    Watched,
    advance,
    initial_state,
    reset,
    watch,
)
from fundwatch_kernels.weights._screening import Singular, Stale, require_covariance
from fundwatch_kernels.weights._search import Candidate, search
from fundwatch_kernels.weights._signals import Pairs

__all__ = [
    "DEFAULT_ARL",
    "MAX_ARL",
    "MAX_ASSETS",
    "MAX_CHARTS",
    "Alarm",
    "Backtest",
    "Calibration",
    "Candidate",
    "Chart",
    "Closing",
    "Combine",
    "Design",
    "Estimator",
    "Pairs",
    "Performance",
    "Process",
    "RunLength",
    "Scheme",
    "Singular",
    "Stale",
    "State",
    "Steps",
    "Watched",
    "advance",
    "backtest",
    "calibrate",
    "delays",
    "initial_state",
    "minimum_variance_weights",
    "require_covariance",
    "reset",
    "rolling_weights",
    "run_length",
    "search",
    "watch",
]

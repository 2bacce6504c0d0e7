"""What is watched and how: all that a threshold depends on."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

Process: TypeAlias = Literal["sign", "q", "w"]
Scheme: TypeAlias = Literal["mcusum1", "mcusum2", "ppcusum", "mahalanobis", "mewma"]
Estimator: TypeAlias = Literal["tyler", "sample", "riskmetrics"]
Combine: TypeAlias = Literal["any", "all"]

MAX_ASSETS = 50
MAX_CHARTS = 4
MAX_HISTORY = 50_000
"""Periods times assets. With the charts' memory, a basket's state then stays under 900 kB."""
MAX_ARL = 30_000


def _choose(name: str, value: str, choices: object) -> None:
    if value not in get_args(choices):
        raise ValueError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}")


@dataclass(frozen=True)
class Chart:
    """One control chart on one process.

    `reference` is the paper's g, which the three CUSUMs use; `smoothing` is its λ, which the two
    EWMAs use.

    >>> str(Chart("q", "mewma", smoothing=0.2))
    'mewma-q (λ 0.2)'
    """

    process: Process = "sign"
    chart: Scheme = "mcusum1"
    reference: float = 1.0
    smoothing: float = 0.1

    def __post_init__(self) -> None:
        _choose("process", self.process, Process)
        _choose("chart", self.chart, Scheme)
        if not 0 <= self.reference < math.inf:
            raise ValueError(f"reference must be 0 or more, not {self.reference}")
        if not 0 < self.smoothing <= 1:
            raise ValueError(f"smoothing must be above 0 and at most 1, not {self.smoothing}")

    @property
    def is_cusum(self) -> bool:
        return "cusum" in self.chart

    @property
    def parameter(self) -> float:
        """Whichever of `reference` and `smoothing` this chart uses."""
        return self.reference if self.is_cusum else self.smoothing

    def __str__(self) -> str:
        return f"{self.chart}-{self.process} ({'g' if self.is_cusum else 'λ'} {self.parameter:g})"


@dataclass(frozen=True)
class Design:
    """The charts on a basket of `assets` (the paper's k), and their in-control covariance.

    `combine` alarms when `any` chart is above its threshold, or when `all` are in one period.
    `window` is the paper's n, over which the w process estimates weights. The covariance is
    known if `training` is 0. Otherwise `estimator` takes it from the last `training` periods,
    anew every `retrain` periods (0 keeps the first); `riskmetrics` starts from the sample
    covariance and then updates it every period.

    >>> Design(4).warm_up, Design(4, (Chart("w"),), training=0).warm_up
    (250, 59)
    """

    assets: int
    charts: tuple[Chart, ...] = (Chart(),)
    combine: Combine = "any"
    window: int = 60
    training: int = 250
    retrain: int = 21
    estimator: Estimator = "tyler"

    def __post_init__(self) -> None:
        _choose("combine", self.combine, Combine)
        _choose("estimator", self.estimator, Estimator)
        if not 2 <= self.assets <= MAX_ASSETS:
            raise ValueError(f"a basket needs 2 to {MAX_ASSETS} assets, not {self.assets}")
        if not 1 <= len(self.charts) <= MAX_CHARTS:
            raise ValueError(f"there must be 1 to {MAX_CHARTS} charts, not {len(self.charts)}")
        if self.retrain < 0:
            raise ValueError(f"retrain must be 0 or more, not {self.retrain}")
        if self.training:
            self._check_periods("training", self.training, max(10, 2 * self.assets))
        if "w" in self.processes:
            self._check_periods("window", self.window, self.assets + 2)

    def _check_periods(self, name: str, periods: int, least: int) -> None:
        most = MAX_HISTORY // self.assets
        if periods < least:
            raise ValueError(
                f"{name} of {periods} periods is too few for {self.assets} assets: "
                f"it needs at least {least}"
            )
        if periods > most:
            raise ValueError(f"{name} may be at most {most} periods for {self.assets} assets")

    @property
    def processes(self) -> tuple[Process, ...]:
        """Those that the charts watch, each once."""
        return tuple(dict.fromkeys(chart.process for chart in self.charts))

    @property
    def active_window(self) -> int:
        """`window`, or 0 where no chart uses it."""
        return self.window if "w" in self.processes else 0

    @property
    def warm_up(self) -> int:
        """The periods that pass before the first one is scored."""
        return max(self.training, self.active_window - 1)

    @property
    def renewal(self) -> int:
        """The periods for which one estimate serves; 0 is for ever."""
        if not self.training:
            return 0
        return 1 if self.estimator == "riskmetrics" else self.retrain

"""The settings of a review, and the simulation that turns a track record into its bands."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fundwatch_kernels.divergence._bands import Bands
from fundwatch_kernels.divergence._calibration import bands_of
from fundwatch_kernels.divergence._paths import Paths, TrackRecord, fits_of

_MIN_PATHS, _MAX_PATHS = 100, 200_000
_MAX_HORIZON = 10_000
_MAX_SIMULATED_RETURNS = 200_000_000
_FEWEST_ALARMS = 10


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings of a review.

    Args:
        horizon: The periods of one review.
        false_alarm_probability: The threshold is the PD that this share of the paths ever exceed
            within the horizon.
        threshold: A fixed PD to use instead.
        paths: How many to simulate. By default 10,000, or more if fewer than 500 would alarm.
        variant: That of `ef3m`.
        boundary: "constant" has one threshold throughout. "tapered" has it at the horizon H; in
            period t the limits lie √(H/t) times as far from the median as that threshold would
            put them, but at most 2.5 times.
        drawdown: Also raise an alarm on the loss since the review's peak, looked up among the
            paths' returns over as many periods, with a tapered boundary. The two alarms share
            `false_alarm_probability`, or have the same `threshold`.
        restart: Start a new review after an alarm. Otherwise that rule is silent until the
            cumulative return is back at the median or, for a drawdown, at its peak.
        repeat: If false, a side (above, or below and drawdown) that has had an alarm has no other
            until a review reaches its horizon within all limits.
    """

    horizon: int
    false_alarm_probability: float = 0.05
    threshold: float | None = None
    paths: int | None = None
    variant: Literal[1, 2] = 1
    boundary: Literal["constant", "tapered"] = "constant"
    drawdown: bool = False
    restart: bool = True
    repeat: bool = True

    def __post_init__(self) -> None:
        horizon, probability = self.horizon, self.false_alarm_probability
        if self.threshold is not None and not 0 < self.threshold < 1:
            raise ValueError("threshold must lie between 0 and 1")
        if not 1 <= horizon <= _MAX_HORIZON:
            raise ValueError(f"horizon must be from 1 to {_MAX_HORIZON:,} periods")
        if self.threshold is None and not 0 < probability < 1:
            raise ValueError("false_alarm_probability must lie between 0 and 1")
        if not _MIN_PATHS <= self._path_count <= self._most_paths:
            raise ValueError(
                f"paths must be from {_MIN_PATHS} to {self._most_paths:,} "
                f"for a horizon of {horizon}"
            )
        if self.threshold is None and self._path_count * probability < _FEWEST_ALARMS:
            raise ValueError(
                f"{self._path_count:,} paths are too few to measure a false_alarm_probability of "
                f"{probability:g}: at least {_FEWEST_ALARMS} of them must alarm"
            )
        if self.variant not in (1, 2):
            raise ValueError(f"variant must be 1 or 2, not {self.variant}")
        if self.boundary not in ("constant", "tapered"):
            raise ValueError(f"boundary must be 'constant' or 'tapered', not {self.boundary!r}")

    @property
    def _most_paths(self) -> int:
        return min(_MAX_PATHS, _MAX_SIMULATED_RETURNS // self.horizon)

    @property
    def _path_count(self) -> int:
        if self.paths is not None:
            return self.paths
        needed = 500 / self.false_alarm_probability if self.threshold is None else 0
        return round(min(max(10_000, needed), self._most_paths))

    def simulate(self, record: TrackRecord, seed: int = 0) -> Bands:
        """Fit a record, simulate paths as `simulate_paths` does, and keep their quantiles.

        The memory needed grows with a tenth of horizon × paths.

        Args:
            record: The approved track record.
            seed: The seed of the random numbers.
        """
        rng, paths = np.random.default_rng(seed), self._path_count
        fits = fits_of(record, rng, self.variant)
        draw = Paths(record, fits, paths, rng).draw
        return bands_of(
            draw,
            fits,
            self.horizon,
            paths,
            self.false_alarm_probability,
            self.threshold,
            tapered=self.boundary == "tapered",
            watches_drawdown=self.drawdown,
        )


def simulate_bands(
    record: TrackRecord,
    horizon: int,
    *,
    false_alarm_probability: float = Design.false_alarm_probability,
    threshold: float | None = Design.threshold,
    paths: int | None = Design.paths,
    variant: Literal[1, 2] = Design.variant,
    seed: int = 0,
) -> Bands:
    """The bands in which a manager who keeps to the record stays, as `Design.simulate` gives.

    Args:
        record: The approved track record.
        horizon: The periods of one review.
        false_alarm_probability: The chance that such a manager raises an alarm in a review.
        threshold: A fixed limit on the probability of divergence, in place of that chance.
        paths: How many to simulate.
        variant: Of EF3M, the fit.
        seed: Of the random numbers.

    Figure 9 of López de Prado and Foreman (2014): one path in a hundred is 5% down after six
    months, and one in 45 has not made money after a year.

    >>> from fundwatch_kernels.divergence import Moments
    >>> record = TrackRecord(Moments.from_raw([1.1e-2, 3.95e-4, 2.53e-6, 4.31e-7, -7.48e-9]))
    >>> bands = simulate_bands(record, 12, paths=100_000)
    >>> float(bands.quantile(6, 0.01).round(2)), float(bands.cdf(12, 0.0).round(2))
    (-0.05, 0.02)
    """
    return Design(
        horizon=horizon,
        false_alarm_probability=false_alarm_probability,
        threshold=threshold,
        paths=paths,
        variant=variant,
    ).simulate(record, seed)

"""The settings of the forecasts and their portfolios."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings of the forecasts and their portfolios. The defaults are the paper's, for days.

    Args:
        window: The periods that a forecast is made from (w).
        horizon: The periods that it is made for, and between forecasts (v).
        limit: A day whose contamination factor exceeds this is removed (K_limit).
        max_removed: At most this many days are removed, the most contaminated first. By default
            a quarter of the window.
        risk_tolerance: The weight of return against variance (α). See `optimal_weights`.
    """

    window: int = 200
    horizon: int = 20
    limit: float = 3.0
    max_removed: int | None = None
    risk_tolerance: float = 0.5

    def __post_init__(self) -> None:
        if self.horizon < 2:
            raise ValueError("horizon must be at least 2: a covariance needs two periods")
        if self.window <= self.horizon:
            raise ValueError(
                f"window ({self.window}) must be longer than horizon ({self.horizon}), "
                "or every period leaves it before it is scored"
            )
        for name in ("limit", "risk_tolerance"):
            if not 0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be finite and not negative")
        most = self.window - 2
        if self.max_removed is not None and not 0 <= self.max_removed <= most:
            raise ValueError(f"max_removed must be from 0 to {most}, to leave two periods")

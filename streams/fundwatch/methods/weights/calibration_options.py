"""The flags of `calibrate weights`."""

from typing import Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from fundwatch.methods import Flag, FrequencyKey
from fundwatch.methods.study import Seed, SeriesOption, parsed
from fundwatch.methods.weights.changes import PAPER_ASSETS
from fundwatch.methods.weights.settings import WeightsKeys
from fundwatch_kernels import weights

_BASKET, _CHANGE, _SIMULATION = "The basket", "The change to detect", "The simulation"


class CalibrateOptions(WeightsKeys):
    frequency: FrequencyKey = "daily"
    assets: int | None = Field(
        None,
        description=f"How many, from 2 to {weights.MAX_ASSETS}. Default: those of FILE, "
        f"--covariance or --target, or else {PAPER_ASSETS}.",
    )
    series: SeriesOption = None
    volatility: str | None = Field(None, description="Multiply the first assets' volatilities.")
    correlation: float | None = Field(None, description="Multiply all correlations.")
    no_delays: bool = Field(False, description="Do not simulate any change.")
    search: bool = Field(
        False,
        description="Also find the reference or smoothing, and the window, with which each chart "
        "alone sees the change soonest.",
    )
    worst_case: bool = Field(False, description="Search for the least worst-case delay instead.")
    runs: int | None = Field(None, description="How many. Default: a second or two of work.")
    seed: Seed = 0
    threads: int | None = Field(None, ge=1, le=256, description="Default: all cores.")

    flags: ClassVar = {
        "charts": Flag(placeholder="PROCESS:CHART[:PARAMETER]", repeats=True),
        "target": Flag(placeholder="equal|W1,W2,...|NAME=W", repeats=True),
        "assets": Flag(group=_BASKET),
        "series": Flag(group=_BASKET, placeholder="NAME"),
        "volatility": Flag(group=_CHANGE, placeholder="D1,D2,..."),
        **dict.fromkeys(("correlation", "no_delays", "search", "worst_case"), Flag(group=_CHANGE)),
        **dict.fromkeys(("runs", "seed", "threads"), Flag(group=_SIMULATION)),
    }

    @field_validator("charts", mode="before")
    @classmethod
    def _from_flags(cls, texts: list[str]) -> list[Any]:
        return [table for text in texts for table in _chart_tables(text)]

    @field_validator("target", mode="before")
    @classmethod
    def _from_target_flags(cls, texts: list[str]) -> Any:
        first = texts[0].strip()
        if len(texts) == 1 and (first == "equal" or first.startswith(("[", "{"))):
            return first if first == "equal" else parsed("the target", first)
        try:
            if len(texts) == 1 and "=" not in first:
                return [float(part) for part in first.split(",")]
            return {name: float(weight) for name, weight in (t.rsplit("=", 1) for t in texts)}
        except ValueError:
            raise ValueError(
                "write equal, or weights such as 0.6,0.4, or NAME=WEIGHT in a flag for each asset"
            ) from None

    @model_validator(mode="after")
    def _can_search(self) -> Self:
        if self.worst_case and not self.search:
            raise ValueError("--worst-case is a choice of --search: add that")
        if self.search and self.no_delays:
            raise ValueError("--search compares delays: drop --no-delays")
        if self.search and (self.thresholds or self.calibration == "bootstrap"):
            raise ValueError(
                "--search sets its own thresholds, on normal returns: give it --arl or "
                "--false-alarm-years, and no threshold or bootstrap"
            )
        return self

    @property
    def simulation(self) -> dict[str, Any]:
        """The keyword arguments that the kernel's simulations share."""
        return self.model_dump(include={"runs", "seed", "threads"})


def _chart_tables(text: str) -> list[Any]:
    """One `--charts`, written as "q:mewma:0.2" or as the config's list of tables."""
    if text.lstrip().startswith("["):
        return list(parsed("the list", text))
    process, *rest = text.split(":")
    if not 1 <= len(rest) <= 2:
        raise ValueError(f"write PROCESS:CHART, such as q:mewma:0.2, not {text!r}")
    parameter = "reference" if "cusum" in rest[0] else "smoothing"
    return [dict(zip(("process", "chart", parameter), (process, *rest), strict=False))]

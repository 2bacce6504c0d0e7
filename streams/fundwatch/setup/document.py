"""An automatic set-up as a config, and as commented TOML."""

import json
import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from fundwatch.config import Config

MonitorTable: TypeAlias = dict[str, str | list[str]]

_ABOUT = {
    "cusum": (
        "Has this manager stopped adding value?",
        "false_alarm_years = 7  # between false alarms, for a manager at good_ir",
        "good_ir = 0.5  # the information ratio that you hired",
        "bad_ir = 0  # the one that you want to hear about",
    ),
    "exposure": (
        "Has the fund's beta drifted, or its alpha gone?",
        "beta_band = [0.8, 1.2]  # the mandate; by default the training beta ± 0.2",
        "alpha_floor = -0.02  # a year",
        'risk_free = "CASH"  # a series to take from both; by default none',
    ),
    "divergence": (
        "Is the fund still performing as its track record said it would?",
        "approved_until = 2020-12-31  # the end of the record; by default its first years",
        "false_alarm_probability = 0.05  # over three years",
    ),
    "weights": (
        "Have the minimum-variance weights of these assets changed?",
        "arl = 120  # periods between false alarms",
        "training = 250",
    ),
    "covariance": (
        "What is their covariance, once outlier days are removed?",
        "window = 200",
        "horizon = 20  # days between forecasts",
    ),
}


@dataclass
class Setup:
    tables: list[MonitorTable] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """What runs, and what was skipped and why."""

    @cached_property
    def config(self) -> Config:
        return Config.from_dict({"monitor": self.tables})

    def toml(self) -> str:
        lines = [
            "# Made by `fundwatch check` from the data. Edit it, and pass it as --config.",
            "#",
        ]
        for remark in self.remarks:
            lines += textwrap.wrap(remark, 100, initial_indent="# ", subsequent_indent="#   ")
        for table in self.tables:
            question, *options = _ABOUT[str(table["kind"])]
            lines += ["", f"# {question}", "[[monitor]]"]
            lines += [f"{key} = {_value(value)}" for key, value in table.items()]
            lines += [f"# {option}" for option in options]
        return "\n".join([*lines, ""])


def _value(value: str | list[str]) -> str:
    if isinstance(value, str):
        # TOML's strings are JSON's, but for this one control character.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    items = [_value(item) for item in value]
    if sum(len(item) + 2 for item in items) < 85:
        return f"[{', '.join(items)}]"
    return "".join(["[\n", *(f"    {item},\n" for item in items), "]"])

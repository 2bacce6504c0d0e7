"""The kinds of monitor. Kind `x` is the class `MONITOR` of `fundwatch.monitors.x`.

Each is laid out alike: `settings` (its config keys), `monitor` (its state and step), `alerts` (what
it says) and, where it has heavy work, `jobs`.
"""

from functools import cache
from importlib import import_module
from typing import Any

from fundwatch.monitors.base import Monitor

KINDS = ("cusum", "weights", "exposure", "covariance", "divergence")


@cache
def monitor_class(kind: str) -> type[Monitor[Any, Any]]:
    """Import a kind when it is first used, so that a config loads only its own kernels."""
    if kind not in KINDS:
        raise KeyError(kind)
    found: type[Monitor[Any, Any]] = import_module(f"{__name__}.{kind}").MONITOR
    return found

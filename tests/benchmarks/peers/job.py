"""The peers' job: the daily Cusum in plain Python, with a reading for each event, and alerts.

It is easier than the worker's. They are handed the index's returns, keep no history, check no
event and could apply no correction.
"""

import math
import sys
from pathlib import Path

import orjson

BROKER, PREFIX, FOLDER = sys.argv[1:4]
_GIVEN = orjson.loads(Path(FOLDER, "peers.json").read_bytes())
_INDEX, _THRESHOLD = _GIVEN["index"], _GIVEN["threshold"]
_ROOT, _SLOW, _FAST = math.sqrt(252), 0.9 ** (12 / 252), 0.8 ** (12 / 252)
START = [_GIVEN["tracking_error"] / _ROOT, 0.0]


def score(event, state):
    """The reading, and the state after it."""
    scale, level = state
    index = _INDEX[event["date"]]
    active = math.log1p(event["return"]) - math.log1p(index)
    ratio = _ROOT * active / scale
    decay = _SLOW if scale / 4 <= abs(active) <= 4 * scale else _FAST
    scale = math.sqrt(decay * scale**2 + (1 - decay) * min(abs(active), 4 * scale) ** 2)
    level = max(0.0, level - ratio + 0.25)
    reading = {
        "monitor": f"funds/{event['series']}",
        "kind": "cusum",
        "date": event["date"],
        "active_return": active,
        "tracking_error": scale * _ROOT,
        "information_ratio": ratio,
        "statistic": level,
        "threshold": _THRESHOLD,
        "portfolio_return": event["return"],
        "benchmark_return": index,
    }
    return reading, [scale, 0.0 if is_alarm(reading) else level]


def is_fund(event):
    return event["series"] != "INDEX"


def is_alarm(reading):
    return reading["statistic"] > _THRESHOLD

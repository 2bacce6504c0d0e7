"""The compiled recursion. Parameters and state are flat arrays, which numba takes fastest."""

import math

import numpy as np

from fundwatch_kernels._jit import Floats, inlined, kernel

# Parameters. Decays, floor and scale are per period.
PERIODS, ROOT, REFERENCE, HUBERIZE, SLOW, FAST, FLOOR, DEMEAN, SMOOTH, STALE_AFTER = range(10)

# State. The first ESTIMATOR slots estimate the tracking error; a copy of them starts at KEPT.
WARM_UP, SCALE, LAST_SCALE, MEAN = range(4)
ESTIMATOR = 4
STATISTIC, SINCE, RUN_LENGTH, RUN_SUM, LATCHED, STALE, KEPT = range(4, 11)
STATE_SIZE = KEPT + ESTIMATOR

# Rows of the output, and what the row EVENT holds.
ACTIVE, TRACKING_ERROR, RATIO, LEVEL, EVENT, CHANGE, ANNUAL_RETURN = range(7)
SCORED, ALARM, UNSCORED, WENT_STALE = range(4)


@inlined
def next_scale(active: float, scale: float, mean: float, parameters: Floats) -> tuple[float, float]:
    """The per-period tracking error s and mean m after one more active return."""
    limit, low = parameters[HUBERIZE] * scale, scale / parameters[HUBERIZE]
    if parameters[DEMEAN]:
        mean += (1 - parameters[SLOW]) * min(max(active - mean, -limit), limit)
        size = abs(active - mean)
        decay = parameters[SLOW] if low < size < limit else parameters[FAST]
    else:
        decay = parameters[SLOW] if low <= abs(active) <= limit else parameters[FAST]
        size = min(abs(active), limit)
    scale = math.sqrt(decay * scale * scale + (1 - decay) * size * size)
    return max(scale, parameters[FLOOR]), mean


@inlined
def current_ratio(active: float, scale: float, last_scale: float, parameters: Floats) -> float:
    """The annualised information ratio of one period, on the tracking error before it."""
    if parameters[SMOOTH]:
        scale = max(scale, (scale + last_scale) / 2)
    return float(parameters[ROOT] * active / scale)


@kernel
def advance(
    returns: Floats,
    labels: Floats,
    parameters: Floats,
    threshold: float,
    latch: bool,
    state: Floats,
) -> tuple[Floats, bool]:
    """Step `state` through rows of (portfolio, benchmark); also say whether all were just SCORED.

    `labels` names the periods, for the row CHANGE.
    """
    out = np.full((7, len(returns)), np.nan)
    plain = True
    for t in range(len(returns)):
        active = math.log1p(returns[t, 0]) - math.log1p(returns[t, 1])
        out[ACTIVE, t], out[EVENT, t] = active, UNSCORED

        if returns[t, 0] == 0 or abs(active) < parameters[FLOOR] / 100:
            for slot in range(ESTIMATOR):
                if state[STALE] == 0:
                    state[KEPT + slot] = state[slot]
                elif state[STALE] + 1 == parameters[STALE_AFTER]:
                    state[slot] = state[KEPT + slot]  # undo what the stale values did to it
                    out[EVENT, t] = WENT_STALE
            state[STALE] += 1
        else:
            state[STALE] = 0
        if state[STALE] >= parameters[STALE_AFTER]:
            plain = False
            continue

        if state[WARM_UP] > 0:  # SCALE holds the sum of squares meanwhile
            state[WARM_UP] -= 1
            state[SCALE] += active * active
            if state[WARM_UP] == 0:
                scale = max(math.sqrt(state[SCALE] / parameters[PERIODS]), parameters[FLOOR])
                state[SCALE] = state[LAST_SCALE] = scale
            plain = False
            continue

        scale = state[SCALE]
        ratio = current_ratio(active, scale, state[LAST_SCALE], parameters)
        state[SCALE], state[MEAN] = next_scale(active, scale, state[MEAN], parameters)
        state[LAST_SCALE] = scale
        if state[STATISTIC] == 0:
            state[SINCE], state[RUN_LENGTH], state[RUN_SUM] = labels[t], 0, 0
        state[RUN_LENGTH] += 1
        state[RUN_SUM] += active
        level = state[STATISTIC] = max(0.0, state[STATISTIC] - ratio + parameters[REFERENCE])

        out[TRACKING_ERROR, t], out[RATIO, t] = state[SCALE] * parameters[ROOT], ratio
        out[LEVEL, t], out[EVENT, t] = level, SCORED
        if level > threshold and not state[LATCHED]:
            out[EVENT, t], out[CHANGE, t], plain = ALARM, state[SINCE], False
            out[ANNUAL_RETURN, t] = parameters[PERIODS] * state[RUN_SUM] / state[RUN_LENGTH]
            state[STATISTIC], state[LATCHED] = level if latch else 0.0, latch
    return out, plain

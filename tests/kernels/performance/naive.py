"""The table and the rules as their definitions read: everything afresh, for every period."""

import numpy as np

NAN = float("nan")


def compounded(returns, per_year):
    total = np.prod(1 + returns)
    return total ** (per_year / len(returns)) - 1 if len(returns) >= per_year else total - 1


def drawdowns(returns):
    wealth = np.cumprod([1, *(1 + returns)])
    return 1 - wealth / np.maximum.accumulate(wealth)


def capture(returns, chosen, per_year):
    if not chosen.any():
        return NAN
    fund, benchmark = np.prod(1 + returns[chosen], axis=0) ** (per_year / chosen.sum()) - 1
    return fund / benchmark


def span(returns, periods, length):
    """The last `length` periods' rows, or all with None; None if any is missing."""
    first = periods[0] if length is None else periods[-1] + 1 - length
    rows = returns[periods >= first]
    return rows if len(rows) == periods[-1] + 1 - first else None


def figures(rows, per_year):
    """The fund's return, the benchmark's, the tracking error and the information ratio."""
    if rows is None:
        return [NAN] * 4
    fund, benchmark = (compounded(column, per_year) for column in rows.T)
    error = (
        np.std(rows[:, 0] - rows[:, 1], ddof=1) * per_year**0.5 if len(rows) >= per_year else NAN
    )
    return [fund, benchmark, error, (fund - benchmark) / error]


def table(returns, periods, per_year):
    """At the last period, a row for each span."""
    years = (count * per_year for count in (1, 3, 5, 10))
    lengths = [per_year // 4, periods[-1] % per_year + 1, *years, None]
    return [figures(span(returns, periods, length), per_year) for length in lengths]


def value(condition, returns, periods, per_year):
    if condition.measure == "drawdown" and condition.years is None:
        return drawdowns(returns[:, 0])[-1]
    rows = span(returns, periods, condition.years and int(condition.years * per_year))
    if rows is None or (condition.years is None and len(rows) < per_year):
        return NAN
    fund, benchmark, error, ratio = figures(rows, per_year)
    return {
        "excess_return": fund - benchmark,
        "tracking_error": error,
        "information_ratio": ratio,
        "drawdown": drawdowns(rows[:, 0]).max(),
    }[condition.measure]


def failed_quarters(rule, returns, periods, per_year):
    """At the last period, going back from the latest quarter's end."""
    step, count = per_year // 4, 0
    end = (periods[-1] + 1) // step * step - 1
    while end in periods:
        past = returns[periods <= end], periods[periods <= end]
        values = [(each, value(each, *past, per_year)) for each in rule.conditions]
        if not all(x < c.below if c.above is None else x > c.above for c, x in values):
            break
        count, end = count + 1, end - step
    return count

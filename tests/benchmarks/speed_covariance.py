"""Remove in closed form against the paper's literal leave-one-out loop in NumPy."""

from fundwatch_kernels.covariance import remove
from tests.benchmarks.timing import cpu_seconds, report
from tests.kernels.covariance import naive
from tests.kernels.covariance.real import stock_returns


def main():
    returns = stock_returns(1990, 1999)
    forecasts = len(list(remove(returns)))
    literal = cpu_seconds(lambda: naive.remove(returns))
    closed = cpu_seconds(lambda: list(remove(returns)), repeats=20)
    report(
        "Remove, times as fast as the literal loop",
        literal / closed,
        at_least=100,
        detail=f"20 stocks, window 200: {closed / forecasts * 1e6:.0f} µs a forecast "
        f"against {literal / forecasts * 1e6:,.0f}",
    )


if __name__ == "__main__":
    main()

from fundwatch.testing import MethodSuite


class TestVolatility(MethodSuite):
    kind = "volatility"

"""A limit on a fund's volatility, as an example of a method from another package."""

from fundwatch.methods import Method

METHOD = Method(
    question="Is this fund more volatile than its mandate allows?",
    monitor=".monitor:VolatilityMonitor",
    charts=".evidence:charts",
    scenario=".evidence:scenario",
)

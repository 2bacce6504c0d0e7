"""Control charts for minimum-variance weights, after Golosnoy, Ragulin and Schmid (2011)."""

from fundwatch.methods import Method, Suitability

METHOD = Method(
    question="Are this basket's minimum-variance weights still what they were?",
    monitor=".monitor:WeightsMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    suits=Suitability(most_series=50),
    position=4,
)

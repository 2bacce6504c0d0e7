"""Covariance forecasts without their outlier days, after Hellström."""

from fundwatch.methods import Method, Suitability

METHOD = Method(
    question="Which days distort this basket's risk forecast?",
    monitor=".monitor:CovarianceMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    # Its window and horizon are tuned for days.
    suits=Suitability(frequencies=("daily",), most_series=100),
    position=5,
)

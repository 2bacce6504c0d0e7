"""Alpha and beta that move, followed by a Kalman filter."""

from fundwatch.methods import Method, Suitability

METHOD = Method(
    question="Is this fund still taking the market risk, and earning the alpha, that was expected?",
    monitor=".monitor:ExposureMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    # Each fund costs a job. These limits keep a first run to about half a minute of one core.
    suits=Suitability(most_series={"daily": 2_000, "weekly": 5_000, "monthly": 10_000}),
    position=2,
)

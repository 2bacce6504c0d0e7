"""Divergence from an approved track record, after López de Prado and Foreman (2014)."""

from fundwatch.methods import Method, Suitability

METHOD = Method(
    question="Is this manager still delivering the track record that was approved?",
    monitor=".monitor:DivergenceMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    # Each fund costs a job. These limits keep a first run to about half a minute of one core.
    suits=Suitability(most_series={"daily": 100, "weekly": 400, "monthly": 1_500}),
    position=3,
)

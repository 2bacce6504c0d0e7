"""Divergence from an approved track record, after López de Prado and Foreman (2014)."""

from fundwatch.methods import Method, Study, Suitability

METHOD = Method(
    question="Is this manager still delivering the track record that was approved?",
    monitor=".monitor:DivergenceMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    briefing=".briefing:DivergenceBriefing",
    # Each fund costs a job. These limits keep a first run to about half a minute of one core.
    suits=Suitability(
        most_series={"daily": 100, "weekly": 400, "monthly": 1_500, "quarterly": 1_500}
    ),
    main_keys=("approved_until",),
    recommended={
        "drawdown": True,
        "boundary": "tapered",
        "false_alarm_probability": 0.025,
        "repeat": False,
    },
    for_manager=lambda terms: {"train_on": "latest"},
    studies=(
        Study(
            group="calibrate",
            purpose="The threshold on divergence from a track record, and how soon it is crossed.",
            run=".calibrate:calibrate",
            example="--track-record 36 --false-alarm-probability 0.1",
        ),
        Study(
            group="backtest",
            purpose="Have your funds left their track records, and which mixtures fit those?",
            run=".backtest:backtest",
            example='demo/returns.csv --portfolio "HEDGE-*" --drawdown',
        ),
    ),
    position=3,
)

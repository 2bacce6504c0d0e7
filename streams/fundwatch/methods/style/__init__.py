"""Returns-based style analysis, after Sharpe (1992), with alarms on drift and on selection."""

from fundwatch.methods import Method, Study

METHOD = Method(
    question="Is this still the style that was approved, and does the manager add value beyond it?",
    monitor=".monitor:StyleMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    briefing=".briefing:StyleBriefing",
    main_keys=("model", "approved_until", "min_drift", "false_alarm_years"),
    for_manager=lambda terms: (
        {"train_on": "latest", "selection_alarm": not terms.passive}
        if terms.factors
        else "it needs factors"
    ),
    advice=".advice:advice",
    studies=(
        Study(
            group="calibrate",
            purpose="How large a style drift your data can show, and how soon.\n\nSimulated funds "
            "are built on the factors in your files. Without files, the factors are simulated too.",
            run=".studies:calibrate",
            example='demo/returns.csv --factors MARKET --factors "FACTOR-*"',
        ),
    ),
    position=6,
)

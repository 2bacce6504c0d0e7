"""The Cusum of Philips, Yashchin and Stein (2003), on a manager's information ratio."""

from fundwatch.methods import Method, Study, Suitability

METHOD = Method(
    question="Has this manager stopped adding value?",
    monitor=".monitor:CusumMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    briefing=".briefing:CusumBriefing",
    suits=Suitability(takes_cash=True, takes_new_funds=True),
    main_keys=("false_alarm_years", "good_ir", "bad_ir", "warn_years"),
    recommended={"prewhiten": True, "watch_list": True},
    for_manager=lambda terms: (
        "a passive manager is not meant to add value" if terms.passive else {}
    ),
    advice=".advice:advice",
    studies=(
        Study(
            group="calibrate",
            purpose="The Cusum's threshold, and how soon good and bad managers cross it.",
            run=".studies:calibrate",
            example="--false-alarm-years 10",
        ),
    ),
    position=1,
)

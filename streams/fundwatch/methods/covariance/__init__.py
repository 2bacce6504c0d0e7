"""Covariance forecasts without their outlier days, after Hellström."""

from fundwatch.methods import Method, Study, Suitability

METHOD = Method(
    question="Which days distort this basket's risk forecast?",
    monitor=".monitor:CovarianceMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    # Its window and horizon are tuned for days.
    suits=Suitability(frequencies=("daily",), most_series=100),
    main_keys=("window", "horizon"),
    studies=(
        Study(
            group="backtest",
            purpose="Does leaving out outlier days forecast your assets' covariance better than "
            "simpler ways?",
            run=".studies:backtest",
            example='demo/daily.csv --assets "STOCK-*" --limits 1,3,10',
        ),
    ),
    position=5,
)

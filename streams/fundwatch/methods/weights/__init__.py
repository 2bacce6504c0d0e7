"""Control charts for minimum-variance weights, after Golosnoy, Ragulin and Schmid (2011)."""

from fundwatch.methods import Method, Study, Suitability

METHOD = Method(
    question="Are this basket's minimum-variance weights still what they were?",
    monitor=".monitor:WeightsMonitor",
    charts=".charts:charts",
    scenario=".scenario:scenario",
    suits=Suitability(most_series=50),
    main_keys=("target", "training"),
    recommended={"arl": 500, "reference": 0.5},
    studies=(
        Study(
            group="calibrate",
            purpose="The weight charts: the threshold, and how soon a change in the covariance is "
            "detected.\n\nWithout a stated change, the first asset's volatility doubles, and then "
            "halves. With FILE, the covariance is that of its latest training periods.",
            run=".calibration_study:calibrate",
            example="--assets 4 --volatility 2",
        ),
        Study(
            group="backtest",
            purpose="Does closing your basket for a period after each alarm lower its volatility?",
            run=".backtest_study:backtest",
            example='demo/daily.csv --assets "ASSET-*"',
        ),
    ),
    position=4,
)

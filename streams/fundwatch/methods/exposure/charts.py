"""Beta with its band against OLS, alpha, and how well the model fits."""

import numpy as np

from fundwatch.methods.exposure.settings import ExposureSettings
from fundwatch.methods.plot import (
    BLUE,
    GREY,
    TEAL,
    Chart,
    Level,
    Record,
    alert_marks,
    band,
    bars,
    line,
    time_layout,
    tint,
)


def charts(record: Record[ExposureSettings]) -> list[Chart]:
    dates, period, benchmark = record.dates, record.period, record.series[1]
    surprises = Chart(
        "Surprises",
        f"Each {period}'s return less the model's prediction, given {benchmark}'s return. "
        "While the model holds, about 19 in 20 lie between the lines.",
        [bars(dates, record.column("z"), "Surprise", tint(BLUE, 0.55))],
        time_layout(
            record, "Standard deviations", levels=[Level(z, "", GREY, "dot") for z in (-2, 2)]
        ),
    )
    by_rule = {
        "beta_drift": [_beta(record)],
        "alpha_below_floor": [_alpha(record)],
        "model_break": [_misfit(record), surprises],
    }
    # The charts of the rule that raised the latest alarm come first.
    latest = [alert["rule"] for alert in record.alerts_of(*by_rule)][-1:]
    return [chart for rule in dict.fromkeys([*latest, *by_rule]) for chart in by_rule[rule]]


def _ols_name(record: Record[ExposureSettings]) -> str:
    return f"OLS over {record.settings.design.window} {record.period}s"


def _beta(record: Record[ExposureSettings]) -> Chart:
    dates, alarms, latest = record.dates, record.alerts_of("beta_drift"), record.readings[-1]
    beta, margin = record.column("beta"), record.column("beta_margin")
    return Chart(
        f"Beta to {record.series[1]}",
        "The filter follows the fund's market exposure as it moves; a rolling regression (OLS) "
        "lags. The alarm comes when beta and all of its margin of error lie outside the red lines.",
        [
            *band(dates, beta - margin, beta + margin, "Margin of error"),
            line(dates, record.column("ols_beta"), _ols_name(record), GREY, width=1.4),
            line(dates, beta, "Beta"),
            alert_marks(alarms, dates, beta),
        ],
        time_layout(
            record,
            "Beta",
            levels=[
                Level(latest[f"beta_{edge}"], f"{edge.capitalize()}: {latest[f'beta_{edge}']:.2f}")
                for edge in ("low", "high")
            ],
            episodes=alarms,
            legend=True,
        ),
        wide=True,
    )


def _alpha(record: Record[ExposureSettings]) -> Chart:
    dates, alarms = record.dates, record.alerts_of("alpha_below_floor")
    alpha, margin = record.column("realised_alpha"), record.column("alpha_margin")
    floor, predicted = record.settings.alpha_floor, record.column("predicted_alpha")
    return Chart(
        "Alpha",
        "What the fund earned beyond its market exposure over the two years to each date. The "
        "alarm comes when alpha and all of its margin of error lie below the floor. The model's "
        "prediction raises no alarm.",
        [
            *band(dates, alpha - margin, alpha + margin, "Margin of error"),
            line(dates, predicted, "Predicted", TEAL, width=1, dash="dot"),
            line(dates, record.column("ols_alpha"), _ols_name(record), GREY, width=1.4),
            line(dates, alpha, "Realised over two years"),
            alert_marks(alarms, dates, alpha),
        ],
        time_layout(
            record,
            "Log return a year",
            ".1%",
            levels=[Level(floor, f"Floor: {floor:.1%}".replace("-", "−"))],
            episodes=alarms,
            legend=True,
        ),
        wide=True,
    )


def _misfit(record: Record[ExposureSettings]) -> Chart:
    dates, alarms = record.dates, record.alerts_of("model_break")
    tuning = record.settings.design.tuning
    size = np.sqrt(record.column("misfit"))
    return Chart(
        "Unexplained risk",
        f"The size of the last {tuning.misfit_window} {record.period}s' surprises against what the "
        "model expects. Above the red line, the fund runs a risk that the model does not know.",
        [line(dates, size, "Size of surprises"), alert_marks(alarms, dates, size)],
        time_layout(
            record,
            "Times the expected size",
            levels=[Level(1, "Expected", GREY, "dot"), Level(tuning.misfit_limit**0.5, "Alarm")],
            episodes=alarms,
            from_zero=True,
        ),
    )

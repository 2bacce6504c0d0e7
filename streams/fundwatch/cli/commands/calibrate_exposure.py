import math
from typing import Annotated, Literal

import typer

from fundwatch.cli import options
from fundwatch.cli.app import calibrate
from fundwatch.cli.studies import flags
from fundwatch.cli.studies.output import calibration_head, cell
from fundwatch.cli.terminal import print_json, print_table, progress
from fundwatch.model.periods import PERIOD_NAME, Frequency

_USUAL_VOLATILITY = 0.04


@calibrate.command()
def exposure(
    context: typer.Context,
    frequency: Annotated[Frequency, typer.Option(help="Of the returns.")] = "weekly",
    training: Annotated[
        int | None, typer.Option(help="Periods to fit on; 500 days, 208 weeks or 60 months.")
    ] = None,
    model: Annotated[Literal["linear", "full"] | None, typer.Option(help="To fit; linear.")] = None,
    fit: Annotated[
        Literal["likelihood", "least_squares"], typer.Option(help="How to fit it.")
    ] = "likelihood",
    refit: Annotated[int, typer.Option(help="Periods between fits; 0 fits once.")] = 0,
    parameters: Annotated[str | None, typer.Option(help="Known ones, as in the config.")] = None,
    beta_band: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="With the fund's true beta in the middle."),
    ] = None,
    alpha_floor: Annotated[float, typer.Option(help="Per year.")] = -0.02,
    residual_volatility: Annotated[
        float | None,
        typer.Option(min=0.001, max=1, help="The fund's, per year; 0.04, or the known sigma_eps."),
    ] = None,
    market_volatility: Annotated[float, typer.Option(min=0.001, max=1, help="Per year.")] = 0.16,
    beta_step: Annotated[float, typer.Option(min=-10, max=10, help="The change to catch.")] = 0.4,
    changed_alpha: Annotated[
        float, typer.Option(min=-1, max=1, help="The yearly alpha to catch, after one of 0.")
    ] = -0.08,
    runs: Annotated[int, typer.Option(min=10, max=100_000, help="Funds to simulate.")] = 2000,
    seed: flags.Seed = 0,
    json: options.Json = False,
) -> None:
    """The three exposure rules: how often steady funds trip them, and how soon changed ones do."""
    from fundwatch.methods.exposure.settings import ExposureSettings
    from fundwatch_kernels.exposure.internal import calibration

    table = context.params | {"parameters": flags.parsed("parameters", parameters)}
    settings = flags.settings_of(ExposureSettings, table, "calibrate exposure")
    if residual_volatility is None:
        known, root = settings.known, math.sqrt(settings.periods_per_year)
        residual_volatility = known.sigma_eps * root if known else _USUAL_VOLATILITY
    fund = calibration.Fund(residual_volatility, market_volatility, beta_step, changed_alpha)

    found = {}
    for returns in ("normal", "turbulent"):
        with progress(f"Simulating {returns} returns") as done, flags.as_input_error():
            found[returns] = calibration.measure(
                settings.design,
                fund,
                turbulent=returns == "turbulent",
                runs=runs,
                seed=seed,
                band=beta_band,
                model=settings.model,
                method=fit,
                refit=refit,
                known=settings.known,
                progress=done,
            )

    if json:
        yearly = sum(rule.false_alarms_per_year for rule in found["normal"].values())
        arl = settings.periods_per_year / yearly if yearly else math.inf
        print_json(
            calibration_head(settings.design.tuning.observed_sds, arl, frequency)
            | {
                "runs": runs,
                "fund": fund._asdict(),
                "rules": [
                    {"rule": name, "returns": returns, **rule._asdict()}
                    for returns, each in found.items()
                    for name, rule in each.items()
                ],
            }
        )
        return
    changes = {
        "beta_drift": f"beta {beta_step:+g}",
        "alpha_below_floor": f"alpha {changed_alpha:+.1%}",
        "model_break": f"residual volatility ×{fund.volatility_factor:g}",
    }
    print_table(
        (
            "Rule",
            "Returns",
            f"False alarm in {calibration.YEARS} years",
            "Change",
            f"Caught in {calibration.DETECTION_YEARS} years",
            f"Median {PERIOD_NAME[frequency]}s",
        ),
        [
            (
                name,
                returns,
                f"{each[name].false_alarm_probability:.1%}",
                change,
                f"{each[name].detection_probability:.1%}",
                cell(each[name].median_delay, ".0f"),
            )
            for name, change in changes.items()
            for returns, each in found.items()
        ],
        title=f"{runs:,} simulated {frequency} funds, "
        f"with a residual volatility of {residual_volatility:.1%}",
    )

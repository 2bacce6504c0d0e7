from typing import Annotated

import typer

from fundwatch.cli import options
from fundwatch.cli.app import calibrate
from fundwatch.cli.terminal import print_json, print_table
from fundwatch.errors import InputError
from fundwatch.periods import Frequency


def _number(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=help)
    return option


@calibrate.command()
def cusum(
    context: typer.Context,
    frequency: Annotated[Frequency, typer.Option(help="Of the returns.")] = "monthly",
    false_alarm_years: Annotated[float | None, _number("Between false alarms; 7.")] = None,
    arl: Annotated[float | None, _number("The same in periods.")] = None,
    threshold: Annotated[float | None, _number("Find the ARL of this threshold.")] = None,
    good_ir: Annotated[float | None, _number("A good manager's information ratio; 0.5.")] = None,
    bad_ir: Annotated[float | None, _number("A bad manager's; 0.")] = None,
    tracking_error: Annotated[float | None, _number("Annual. It moves no threshold.")] = None,
    huberize: Annotated[float | None, _number("Clip at this many tracking errors; 4.")] = None,
    slow_decay: Annotated[float | None, _number("Monthly, in ordinary periods; 0.9.")] = None,
    fast_decay: Annotated[float | None, _number("Monthly, in unusual periods; 0.8.")] = None,
    estimator: Annotated[str | None, typer.Option(help="robust or demeaned.")] = None,
    initial_mean: Annotated[float | None, _number("Per period. It moves no threshold.")] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Smooth a falling estimate.")] = False,
    json: options.Json = False,
) -> None:
    """The manager Cusum: its threshold, and how soon it alarms for good and bad managers."""
    from fundwatch.config import validated
    from fundwatch.monitors.cusum import CusumSettings
    from fundwatch.periods import PERIOD_NAME
    from fundwatch_kernels.cusum import calibrate, run_length

    table = {key: value for key, value in context.params.items() if value is not None}
    del table["json"]
    names = dict.fromkeys(("id", "kind", "portfolio", "benchmark"), "cusum")
    settings = validated(CusumSettings, table | names, "calibrate cusum")
    design, good, bad = settings.design, settings.good_ir, settings.bad_ir
    try:
        if settings.threshold is None:
            healthy = calibrate(design, settings.wanted_arl)
        else:
            healthy = run_length(design, settings.threshold, good)
        runs = {good: healthy} | {
            ratio: run_length(design, healthy.threshold, ratio) for ratio in (bad, 2 * bad - good)
        }
    except ValueError as error:
        raise InputError(str(error)) from None

    periods = settings.periods_per_year
    if json:
        delays = [
            {"information_ratio": ratio, "arl": run.arl, "arl_error": run.arl_error}
            for ratio, run in runs.items()
        ]
        years = {"frequency": frequency, "false_alarm_years": healthy.arl / periods}
        print_json(vars(healthy) | years | {"delays": delays[1:]})
        return
    print_table(
        ("Information ratio", f"{PERIOD_NAME[frequency].capitalize()}s to an alarm", "Years"),
        [
            (f"{ratio:g}", f"{run.arl:,.1f} ± {run.arl_error:.1f}", f"{run.arl / periods:.1f}")
            for ratio, run in runs.items()
        ],
        title=f"Threshold {healthy.threshold:g} on {frequency} returns (simulated)",
    )

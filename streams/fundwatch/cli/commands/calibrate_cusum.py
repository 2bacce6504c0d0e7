from typing import Annotated

import typer

from fundwatch.cli import options
from fundwatch.cli.app import calibrate
from fundwatch.cli.studies import flags
from fundwatch.cli.studies.output import calibration_head
from fundwatch.cli.terminal import print_json, print_table
from fundwatch.periods import PERIOD_NAME, Frequency


@calibrate.command()
def cusum(
    context: typer.Context,
    frequency: Annotated[Frequency, typer.Option(help="Of the returns.")] = "monthly",
    false_alarm_years: Annotated[
        float | None, typer.Option(help="Between false alarms; 7.")
    ] = None,
    arl: Annotated[float | None, typer.Option(help="The same in periods.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Find the ARL of this threshold.")] = None,
    good_ir: Annotated[
        float | None, typer.Option(help="A good manager's information ratio; 0.5.")
    ] = None,
    bad_ir: Annotated[float | None, typer.Option(help="A bad manager's; 0.")] = None,
    tracking_error: Annotated[
        float | None, typer.Option(help="Annual. It moves no threshold.")
    ] = None,
    huberize: Annotated[
        float | None, typer.Option(help="Clip at this many tracking errors; 4.")
    ] = None,
    slow_decay: Annotated[
        float | None, typer.Option(help="Monthly, in ordinary periods; 0.9.")
    ] = None,
    fast_decay: Annotated[
        float | None, typer.Option(help="Monthly, in unusual periods; 0.8.")
    ] = None,
    estimator: Annotated[str | None, typer.Option(help="robust or demeaned.")] = None,
    initial_mean: Annotated[
        float | None, typer.Option(help="Per period. It moves no threshold.")
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Smooth a falling estimate.")] = False,
    reset: Annotated[
        str | None, typer.Option(help="auto or manual. It moves no threshold.")
    ] = None,
    json: options.Json = False,
) -> None:
    """The manager Cusum: its threshold, and how soon it alarms for good and bad managers."""
    from fundwatch.monitors.cusum import CusumSettings
    from fundwatch_kernels.cusum import calibrate, run_length

    settings = flags.settings_of(CusumSettings, context.params, "calibrate cusum")
    design, good, bad = settings.design, settings.good_ir, settings.bad_ir
    with flags.as_input_error():
        if settings.threshold is None:
            healthy = calibrate(design, settings.calibrated_arl)
        else:
            healthy = run_length(design, settings.threshold, good)
        runs = {good: healthy} | {
            ratio: run_length(design, healthy.threshold, ratio) for ratio in (bad, 2 * bad - good)
        }

    periods = settings.periods_per_year
    if json:
        delays = [
            {"information_ratio": ratio, "arl": run.arl, "arl_error": run.arl_error}
            for ratio, run in runs.items()
        ]
        head = calibration_head(healthy.threshold, healthy.arl, frequency)
        print_json(head | {"arl_error": healthy.arl_error, "delays": delays[1:]})
        return
    print_table(
        ("Information ratio", f"{PERIOD_NAME[frequency].capitalize()}s to an alarm", "Years"),
        [
            (f"{ratio:g}", f"{run.arl:,.1f} ± {run.arl_error:.1f}", f"{run.arl / periods:.1f}")
            for ratio, run in runs.items()
        ],
        title=f"Threshold {healthy.threshold:g} on {frequency} returns (simulated)",
    )

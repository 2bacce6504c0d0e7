"""The command groups, which the modules of `commands` add themselves to."""

import typer


def _group(help: str) -> typer.Typer:
    return typer.Typer(
        help=help, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )


FILES, KAFKA, INVESTIGATE, STUDY = "On files", "On Kafka", "Investigate", "Study"

app = _group("Watch managers and portfolios for change, at a false-alarm rate that you choose.")
calibrate = _group("Find the threshold for a false-alarm rate, or the reverse, and the delays.")
backtest = _group("Run a paper's out-of-sample study on your data.")
app.add_typer(calibrate, name="calibrate", rich_help_panel=STUDY)
app.add_typer(backtest, name="backtest", rich_help_panel=STUDY)

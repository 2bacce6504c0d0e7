from fundwatch.cli.app import calibrate
from fundwatch.model.errors import InputError


@calibrate.command(
    hidden=True, context_settings={"ignore_unknown_options": True, "allow_extra_args": True}
)
def covariance() -> None:
    """Nothing to calibrate: see `backtest covariance`."""
    raise InputError(
        "a covariance monitor raises notes, not alarms, so it has no false-alarm rate. "
        "To try a limit on your data, use: fundwatch backtest covariance FILE --limit 10"
    )

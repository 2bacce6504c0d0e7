"""`demo --once`: the simulated inputs, and what `replay` makes of them."""

from pathlib import Path

from fundwatch.app.simulated import Fleet
from fundwatch.cli import replaying
from fundwatch.cli.demo import stage
from fundwatch.embedded import Embedded
from fundwatch.model.errors import InputError
from fundwatch.model.periods import iso
from fundwatch.model.series import Series

_CONFIG = "fundwatch.toml"
_INPUTS = {"monthly": "returns.csv", "weekly": "weekly.csv", "daily": "daily.csv"}


def check_folder(out: Path) -> None:
    """The inputs have names that a user's own files may well have."""
    replaying.make_folder(out)
    config = out / _CONFIG
    if not (config.is_file() and config.read_bytes().startswith(stage.CONFIG_HEADER.encode())):
        for name in (_CONFIG, *_INPUTS.values()):
            if (out / name).exists():
                raise InputError(f"{out / name} is not the demo's: choose another --out")


def write_all(demo: Fleet, out: Path, state: Path | None) -> None:
    written = [out / _CONFIG]
    written[0].write_text(stage.config_text(demo), "utf-8")
    for frequency, name in _INPUTS.items():
        written.append(out / name)
        written[-1].write_text(_wide([s for s in demo.series if s.frequency == frequency]), "utf-8")
    with Embedded(state) as fleet:
        replaying.run(fleet, demo.config, demo.series)
        written += replaying.write_outputs(fleet, out, demo.planted, simulated=True)
        replaying.print_summary(fleet, written)


def _wide(series: list[Series]) -> str:
    columns = [dict(zip(s.days.tolist(), s.values.tolist(), strict=True)) for s in series]
    lines = [",".join(["date", *(s.name for s in series)])]
    for day in sorted(set().union(*columns)):
        cells = (f"{column[day]:.6f}" if day in column else "" for column in columns)
        lines.append(",".join([iso(day), *cells]))
    return "\n".join([*lines, ""])

"""A study's charts as one self-contained HTML file."""

from collections.abc import Sequence
from pathlib import Path

from fundwatch.console.rendering import write_standalone
from fundwatch.methods.plot import Chart


def write_figures(path: Path, title: str, charts: Sequence[Chart]) -> None:
    write_standalone(path, "figures.html", has_charts=True, title=title, charts=charts)

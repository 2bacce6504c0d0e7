"""`replay --roster` of 500 simulated managers against 50, and the time to load their roster."""

import argparse
import resource
import subprocess
import tempfile
import time
from pathlib import Path

from fundwatch.app import simulated, simulated_book
from fundwatch.app.demo.files import wide
from fundwatch.app.rosters import as_csv
from fundwatch.inputs import choose_managers, read_files, read_roster
from fundwatch.model.periods import to_day
from tests.benchmarks.timing import report
from tests.support.cli import COMMAND

TODAY = to_day("2025-01-15")


def write_book(folder, count):
    """The paths of the returns and the roster: the demo's managers again and again, with other
    luck each time."""
    for_all, *usual = simulated_book.roster(TODAY)
    indices, managers, rows = simulated_book.returns().indices, {}, []
    for variant in range(1, count):
        for name, returns in simulated_book.returns(variant).managers.items():
            if len(managers) < count:
                managers[f"No. {variant} {name}"] = returns
                rows += [(f"No. {variant} {name}", *row[1:]) for row in usual if row[0] == name]
    paths = folder / f"returns-{count}.csv", folder / f"managers-{count}.csv"
    paths[0].write_text(wide(simulated.dated(indices | managers, TODAY)))
    paths[1].write_bytes(as_csv([simulated_book.HEADINGS, for_all, *rows]))
    return paths


def replay(folder, count):
    """The seconds from start to exit, and those of processor time."""
    returns, roster = write_book(folder, count)
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [*COMMAND, "replay", returns, "--roster", roster, "--out", folder]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, sum(after[:2]) - sum(before[:2])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--managers", type=int, default=500)
    count = parser.parse_args().managers
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        replay(folder, 12)  # compiles
        few, many = replay(folder, count // 10), replay(folder, count)
        for what, one, other in zip(("time", "processor time"), few, many, strict=True):
            detail = f"{other:.1f} s for {count:,} managers against {one:.1f} s"
            report(f"ten times the managers: {what}", other / one, at_most=12, detail=detail)
        report("their report, MB", (folder / "report.html").stat().st_size / 1e6, at_most=25)
        returns, roster = write_book(folder, count)
        series, start = read_files([returns]).series, time.process_time()
        choose_managers(read_roster(roster), series)
        report("their roster to a checked config, seconds", time.process_time() - start)


if __name__ == "__main__":
    main()

"""Run lengths by simulation, for many thresholds at once.

Every estimator and process is equivariant, so in-control spreads are simulated as standard normal
whatever the covariance. A run ends at the highest threshold, and has by then passed all lower ones.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints, Progress
from fundwatch_kernels.cores import core_count
from fundwatch_kernels.jit import kernel
from fundwatch_kernels.weights._charts import MAX_STARTS, Charts
from fundwatch_kernels.weights._design import Design
from fundwatch_kernels.weights._normal import fill_normal
from fundwatch_kernels.weights._processes import Processes

_Draw = Callable[[int, int], Floats]

_RUNS_A_PATH = 8
_MOST_PATHS = 512
_SHARD_NANOSECONDS = 3e7
_LARGE_BLOCK = 16 << 20


@kernel
def _tally(
    scores: Floats, levels: Floats, change_at: int, longest: int, runs: Ints, totals: Ints
) -> None:
    """Add up, for each level, the runs that passed it, their lengths and their squares.

    `runs` holds each path's current run (its age and next level) and the runs left to do.
    A run cut off at `longest` adds its length but is not counted, as for censored waiting times.
    """
    for path in range(len(scores)):
        age, level, left = runs[path, 0], runs[path, 1], runs[path, 2]
        for t in range(scores.shape[1]):
            age += 1
            if scores[path, t] <= levels[level] and age < longest:
                continue
            length = age - change_at + 1
            while level < len(levels) and (scores[path, t] > levels[level] or age == longest):
                if length > 0:
                    totals[level, 0] += scores[path, t] > levels[level]
                    totals[level, 1] += length
                    totals[level, 2] += length * length
                level += 1
            if level == len(levels):
                left = left - 1 if scores[path, t] > levels[-1] else 0
                age, level = 0, 0
                if left == 0:
                    break
        runs[path, 0], runs[path, 1], runs[path, 2] = age, level, left


@dataclass(frozen=True)
class RunLengths:
    """For each of ascending levels: the runs that ended, their mean and its standard error."""

    levels: Floats
    ended: Ints
    mean: Floats
    error: Floats

    def level_for(self, arl: float) -> float:
        """Interpolated, and held at the ends."""
        return float(np.interp(math.log(arl), np.log(self.mean), self.levels))

    def level_above(self, arl: float) -> float:
        """The first with a longer mean, or else the last."""
        return float(self.levels[np.searchsorted(self.mean[:-1], arl, side="right")])

    def resolves(self, arl: float) -> bool:
        """Whether levels are close enough around `arl` to interpolate.

        Where a statistic is bounded, as sign's can be, the mean soars just below the bound.
        """
        above = int(np.searchsorted(self.mean, arl, side="right"))
        return bool(self.mean[above] < 1.25 * self.mean[above - 1])

    def slope(self) -> float:
        """Of the level against the log of the mean, over all levels but 0."""
        rise = math.log(self.mean[-1] / self.mean[1])
        return float(self.levels[-1] - self.levels[1]) / rise if rise else math.nan

    def at(self, level: float) -> tuple[float, float]:
        """The mean and its standard error."""
        return (
            float(np.exp(np.interp(level, self.levels, np.log(self.mean)))),
            float(np.interp(level, self.levels, self.error)),
        )


@dataclass(frozen=True)
class Simulation:
    design: Design
    seed: int = 0
    threads: int | None = None
    sample: Floats | None = None
    """(k, periods) spreads to resample, in place of normal ones."""
    change: Floats | None = None
    """What multiplies the spreads from period `change_at` on."""
    change_at: int = 1

    def nanoseconds(self, periods: float) -> float:
        """About what a run of `periods` costs. A formula, so that no result depends on a clock."""
        design, k = self.design, self.design.assets
        period = 6 * k + k * k / 5
        for chart in design.charts:
            starts = 1.0
            if chart.chart == "ppcusum":
                starts = min(MAX_STARTS, periods, 1 + 4 * k / max(chart.reference, 0.01) ** 2)
            period += (6 + k) * starts
        if design.active_window:
            period += 2 * k * k + k**3 / 20
        fit = design.training * (k + k * k / 14) * (4 if design.estimator == "tyler" else 1)
        if design.renewal:
            period += 200 + 2 * k * k if design.estimator == "riskmetrics" else fit / design.renewal
        return periods * period + 6 * k * design.warm_up + 2 * fit

    @property
    def _continues(self) -> bool:
        """Whether a run may start where the last one ended, as a monitor's does.

        With a renewed covariance that measures the time between false alarms. The w process
        keeps its window after an alarm, so its runs start afresh, as the paper's do.
        """
        design = self.design
        stationary = design.renewal > 0 or not design.training
        return stationary and not design.active_window and self.change is None

    def run_lengths(
        self,
        scales: tuple[float, ...],
        levels: Floats,
        runs: int,
        *,
        expected: float,
        longest: int,
        stream: int,
        progress: Progress | None = None,
    ) -> RunLengths:
        """About `runs` runs, in shards whose sizes and seeds do not depend on the threads."""
        charts = Charts(self.design, scales, levels[-1])
        a_path = _RUNS_A_PATH if self._continues and runs >= 32 * _RUNS_A_PATH else 1
        paths = -(-runs // a_path)
        size = int(
            np.clip(_SHARD_NANOSECONDS / (a_path * self.nanoseconds(expected)), 16, _MOST_PATHS)
        )
        if self.design.renewal == 1:  # Python's work on each period needs many paths to share it
            size = max(size, 128)
        shards = -(-paths // size)
        stride = 16 * int(np.clip(expected * a_path / 40, 1, 4))  # whole vectors

        def shard(number: int) -> Ints:
            state = np.zeros(((paths + number) // shards, 3), dtype=np.int64)
            state[:, 2] = a_path
            return self._shard(self._source(stream, number), charts, levels, state, stride, longest)

        # Once glibc has freed a block this large it keeps smaller ones for reuse. Otherwise a
        # third of the time goes on page faults, for arrays that each stride asks for again.
        np.empty(_LARGE_BLOCK, np.uint8)
        totals = np.zeros((len(levels), 3))
        with ThreadPoolExecutor(self.threads or core_count()) as pool:
            for done, part in enumerate(pool.map(shard, range(shards)), 1):
                totals += part
                if progress:
                    progress(done / shards)
        ended, lengths, squares = totals.T
        count = np.maximum(ended, 1)
        mean = lengths / count
        error = np.sqrt(np.maximum(squares / count - mean**2, 0) / count)
        return RunLengths(levels, ended.astype(np.int64), mean, error)

    def _source(self, *seed: int) -> _Draw:
        bits = np.random.SFC64([self.seed, *seed])
        rng, words = np.random.Generator(bits), bits.state["state"]["state"]

        def draw(paths: int, periods: int) -> Floats:
            if self.sample is not None:
                picks = rng.integers(self.sample.shape[1], size=(paths, periods))
                return np.ascontiguousarray(self.sample[:, picks].transpose(1, 0, 2))
            out = np.empty((paths, self.design.assets, periods))
            fill_normal(words, out.reshape(-1))
            return out

        return draw

    def _shard(
        self,
        draw: _Draw,
        charts: Charts,
        levels: Floats,
        runs: Ints,
        stride: int,
        longest: int,
    ) -> Ints:
        design = self.design
        known = None if design.training else np.eye(design.assets)
        warm_up = draw(len(runs), max(design.training, design.active_window))
        processes = Processes.start(design, warm_up, known, rough=True)
        refits = design.renewal and design.estimator != "riskmetrics"
        keep = max(design.training if refits else 0, design.active_window)
        memory, owners = charts.memory(len(runs)), np.arange(len(runs))
        totals = np.zeros((len(levels), 3), dtype=np.int64)
        elapsed = 0
        while len(going := runs[:, 2].nonzero()[0]):
            if len(going) < len(runs):
                runs, owners = runs.take(going, 0), owners.take(going)
            # The last few paths take longer strides, or Python's share of the work would grow.
            periods = processes.room(stride if len(runs) > 32 else 128)
            block = draw(len(runs), periods)
            if self.change is not None:
                changed = block[:, :, max(0, self.change_at - 1 - elapsed) :]
                changed[:] = self.change @ changed
            scores = charts.advance(processes.take(block, keep, going), memory, owners=owners)
            _tally(scores, levels, self.change_at, longest, runs, totals)
            elapsed += periods
        return totals

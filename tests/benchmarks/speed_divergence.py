"""An EF3M run against its plain-Python twin, and a fleet's jobs against drawing their numbers."""

import numpy as np

from fundwatch.config import Config
from fundwatch.engine.jobs import run_job
from fundwatch.methods.divergence.jobs import bands_job
from fundwatch_kernels.divergence import Moments, TrackRecord, ef3m
from tests.benchmarks.timing import cpu_seconds, report
from tests.kernels.divergence import naive, real

RUNS, SEEDS = 20, 10_000
FUNDS, RECORD, HORIZON, PATHS = 1_000, 60, 36, 10_000


def one_run(name, raw, variant):
    def twin():
        rng = np.random.default_rng(0)
        for _ in range(RUNS):
            naive.ef3m_run(raw, rng.random(SEEDS).tolist(), variant)

    moments = Moments.from_raw(raw)
    ours = cpu_seconds(lambda: ef3m(moments, runs=RUNS, variant=variant), repeats=20) / RUNS
    theirs = cpu_seconds(twin) / RUNS
    report(
        f"EF3M variant {variant} on {name}, times as fast as plain Python",
        theirs / ours,
        at_least=100,
        detail=f"{ours * 1e6:.0f} µs a run",
    )


def job_for(frequency, returns):
    table = {"id": "fleet", "kind": "divergence", "frequency": frequency, "portfolio": "*"}
    (settings,) = Config.from_dict({"monitor": [table]}).monitors
    return lambda: run_job(bands_job(settings.design, TrackRecord.of(returns)).packed)


def fleet():
    rng = np.random.default_rng(0)
    records = real.windows(real.series("French portfolios"), RECORD, FUNDS, rng)
    jobs = [job_for("monthly", record) for record in records]
    normals, uniforms = np.empty((HORIZON, PATHS)), np.empty((HORIZON, PATHS))
    resamples = np.empty((RECORD, PATHS))

    def draw_paths():
        for _ in range(FUNDS // 10):
            rng.standard_normal(out=normals)
            rng.random(out=uniforms)

    def draw_resamples():
        for _ in range(FUNDS // 10):
            rng.random(out=resamples)

    ours = cpu_seconds(lambda: [job() for job in jobs], repeats=1)
    for_paths, for_resamples = 10 * cpu_seconds(draw_paths), 10 * cpu_seconds(draw_resamples)
    report(
        f"{FUNDS:,} monthly funds fitted and simulated, over NumPy drawing their random numbers",
        ours / (for_paths + for_resamples),
        at_most=4,
        detail=f"{ours:.1f} s; {len(jobs[0]()):,} bytes a fund",
    )
    report("The same, over the numbers of the paths alone", ours / for_paths)
    daily = job_for("daily", real.series("stocks, daily")[-500:, 0])
    report("Seconds for one daily fund", cpu_seconds(daily), detail=f"{len(daily()):,} bytes")


if __name__ == "__main__":
    for variant in (1, 2):
        one_run("figure 2", naive.FIGURE_2, variant)
        one_run("figure 6", naive.FIGURE_6, variant)
    fleet()

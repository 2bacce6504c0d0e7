"""What the benchmarks share: each figure is a ratio to a peer measured in the same run."""

import time


def cpu_seconds(work, repeats=3):
    """The least processor time of several runs, after one that compiles and warms caches."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def report(what, ratio, *, at_least=None, at_most=None, detail=""):
    """Print a ratio beside its target."""
    verdict = ""
    if at_least is not None:
        verdict = f"target at least {at_least:g}: {'met' if ratio >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target at most {at_most:g}: {'met' if ratio <= at_most else 'MISSED'}"
    print(f"{what}: {ratio:,.2f}", *filter(None, (verdict, detail)), sep="; ", flush=True)

"""Settings of the whole process, which a command may make and a library may not."""

import gc
import os

from threadpoolctl import threadpool_limits

_GC_ALLOCATIONS = 500_000


def use_one_blas_thread() -> None:
    """Fits round differently on several, and jobs already run one to a core."""
    threadpool_limits(1, "blas")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's own copy, which is loaded later


def collect_rarely() -> None:
    """A batch is many objects and no cycles, and each full collection walks the whole fleet."""
    gc.set_threshold(_GC_ALLOCATIONS)

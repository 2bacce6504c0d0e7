"""Settings of the whole process. The command makes them, and the library leaves them alone."""

import atexit
import gc
import os

from threadpoolctl import threadpool_limits

_GC_ALLOCATIONS = 500_000


def use_one_blas_thread() -> None:
    """Fits round differently on several threads, and jobs already use every core."""
    threadpool_limits(1, "blas")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's own copy, which is loaded later


def collect_garbage_rarely(allocations: int = _GC_ALLOCATIONS) -> None:
    """A batch makes many objects and no cycles, and each full collection visits every monitor.

    Args:
        allocations: How many more objects there must be, before any collection.
    """
    gc.set_threshold(allocations)


def skip_last_collection() -> None:
    """Leave it to the system to free the memory at the end: Python takes up to a second."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)

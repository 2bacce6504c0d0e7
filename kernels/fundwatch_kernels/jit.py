"""The decorators by which every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def _compile(function: _F, **options: Any) -> _F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # numba caches beside the source or, where that is read-only, in the user's cache folder.
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither is writable
        return cast(_F, numba.njit(**options)(function))


def kernel(function: _F) -> _F:
    """Compile on first call, cached on disk. It releases the GIL, so threads use every core."""
    return _compile(function)


def inlined(function: _F) -> _F:
    """Like `kernel`, for a small step that is merged into the loop that calls it."""
    return _compile(function, inline="always")


def reordered(function: _F) -> _F:
    """Like `kernel`, but sums may be reordered, without which they do not vectorise."""
    return _compile(function, fastmath={"reassoc"})

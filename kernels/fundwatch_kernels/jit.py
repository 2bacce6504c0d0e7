"""The decorators by which every kernel is compiled.

To keep compiling short, a kernel uses `as_records` for `view`, and assigns no tuple or array to a
row or a slice. That alone takes numba three seconds, for the message about shapes that differ.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import lower_builtin, type_callable

from fundwatch_kernels._cache import KernelCache
from fundwatch_kernels.arrays import Floats, Records

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it: they contain its code, so it needs no wrapper or cache."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # numba would compile it again for each constant that it is passed.
        keywords = {name: numba.types.unliteral(kind) for name, kind in keywords.items()}
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it."""

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, {}, self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def compile(self, signature: Any) -> Any:
        # Only now is all that it calls defined. The cache is beside the source or, where that is
        # read-only, in the user's cache folder.
        if not isinstance(self._cache, KernelCache):  # type: ignore[has-type]
            with suppress(RuntimeError):  # neither is writable
                self._cache = KernelCache(self)
        # The compiler makes millions of objects. Looking for cycles among them adds a tenth.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


def _compile(function: _F, **options: Any) -> _F:
    if numba.config.DISABLE_JIT:
        return function
    return cast(_F, _Kernel(function, {}, _OPTIONS | options))


def kernel(function: _F) -> _F:
    """Compile on first call, cached on disk. It releases the GIL, so threads use every core."""
    return _compile(function)


def inlined(function: _F) -> _F:
    """Like `kernel`, for a small step that is merged into the loop that calls it."""
    return _compile(function, inline="always")


def reordered(function: _F) -> _F:
    """Like `kernel`, but sums may be reordered, without which they do not vectorise."""
    return _compile(function, fastmath={"reassoc"})


def as_records(floats: Floats, record: np.dtype[np.void]) -> Records:
    """`floats.view(record)`, which in a kernel takes a quarter of a second to compile.

    Args:
        floats: A flat, contiguous array that holds whole records.
        record: A `record_type`.
    """
    return floats.view(record)


@type_callable(as_records)  # type: ignore[untyped-decorator]
def _type_as_records(context: Any) -> Callable[[Any, Any], Any]:
    def result(floats: Any, record: Any) -> Any:
        is_flat = isinstance(floats, numba.types.Array) and (floats.ndim, floats.layout) == (1, "C")
        return floats.copy(dtype=record.dtype) if is_flat else None

    return result


@lower_builtin(as_records, numba.types.Array, numba.types.DType)  # type: ignore[untyped-decorator]
def _lower_as_records(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.return_type
    floats = context.make_array(signature.args[0])(context, builder, arguments[0])
    size = context.get_constant(numba.intp, kind.dtype.size)
    total = builder.mul(floats.nitems, floats.itemsize)
    has_rest = builder.icmp_unsigned("!=", builder.urem(total, size), size.type(0))
    with builder.if_then(has_rest, likely=False):
        message = "the array does not hold whole records"
        context.call_conv.return_user_exc(builder, ValueError, (message,))
    records = context.make_array(kind)(context, builder)
    context.populate_array(
        records,
        data=builder.bitcast(floats.data, records.data.type),
        shape=[builder.udiv(total, size)],
        strides=[size],
        itemsize=size,
        meminfo=floats.meminfo,
        parent=floats.parent,
    )
    context.nrt.incref(builder, kind, records._getvalue())
    return records._getvalue()

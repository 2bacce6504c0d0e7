"""The cache of compiled kernels, keyed on all that a kernel's code depends on.

numba keys a function on its own file alone. It would go on running old code after an upgrade
that changed a kernel which the function calls, or a constant which it imports.
"""

import hashlib
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
"""numba has its own code for these, which `_VERSIONS` stands for."""
_VERSIONS = numba.__version__, np.__version__, sys.version_info[:2]


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Gives each version of a kernel, and each signature, files of their own.

    So processes that compile at once cannot mix up their entries, and no old file is ever opened.

    Args:
        kernel: The decorated function.

    Raises:
        RuntimeError: There is no folder to write to.
    """

    def __init__(self, kernel: Any) -> None:
        function = kernel.py_func
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self._prefix = f"{re.sub('[<>]', '', name)}-{sys.implementation.cache_tag}-"
        self._version = _digest([_VERSIONS, *_contents(kernel, set(), ())])

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._open(signature)
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._open(signature)
        # The kernel runs all the same if the disk is full.
        with suppress(OSError):
            super().save_overload(signature, compiled)
            for path in Path(self.cache_path).glob(f"{self._prefix}*"):
                if not path.name.startswith(self._prefix + self._version):
                    path.unlink()

    def _open(self, signature: Any) -> None:
        name = f"{self._prefix}{self._version}-{_digest(_layouts(signature))}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._version)


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr([*parts]).encode()).hexdigest()[:12]


def _layouts(signature: Any) -> Iterator[object]:
    """Argument types, with the fields of named tuples, which numba knows by their class alone."""
    for kind in signature if isinstance(signature, tuple) else [signature]:
        yield str(kind)
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class.__module__, kind.fields
        if isinstance(kind, numba.types.BaseTuple):
            yield from _layouts(tuple(kind))


def _contents(value: Any, seen: set[object], names: tuple[str, ...]) -> Iterator[object]:
    """What numba would build into a kernel that uses `value`, the same in every process.

    It describes the objects in memory, since the files may have been upgraded under this process.

    Args:
        value: A kernel, or anything that one names.
        seen: The functions and modules that have been described already.
        names: The names in the code that uses `value`. Of a module, only these can matter.
    """
    parts: list[Any] = []
    if is_jitted(value) or isinstance(value, FunctionType):
        function = getattr(value, "py_func", value)
        yield function.__module__, function.__qualname__
        if not _is_library(function.__module__) and value not in seen:
            seen.add(value)
            names, known = _names_in(function.__code__), function.__globals__
            parts = [function.__code__, function.__defaults__, _how_compiled(value)]
            parts += [cell.cell_contents for cell in function.__closure__ or ()]
            parts += [(name, known[name]) for name in names if name in known]
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            parts = [getattr(value, name, None) for name in names]
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        parts = [value.co_argcount, value.co_consts]
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        parts = [*value] if issubclass(value, Enum) else [getattr(value, "_field_defaults", None)]
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list):
        parts = [type(value), *value]
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif callable(value):
        yield repr(value).partition(" at 0x")[0]
        parts = [getattr(value, "__wrapped__", None)]
    else:
        yield repr(value)
    yield len(parts)
    for part in parts:
        yield from _contents(part, seen, names)


def _how_compiled(function: Any) -> list[Any]:
    """A kernel's options or, for a plain function, those beside it, which may teach it to numba."""
    if is_jitted(function):
        return sorted(function.targetoptions.items())
    beside = (each for each in [*function.__globals__.values()] if isinstance(each, FunctionType))
    return [each for each in beside if each.__globals__ is function.__globals__]


def _is_library(module: str | None) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return sum(inner, code.co_names)

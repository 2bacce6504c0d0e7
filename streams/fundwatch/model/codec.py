"""The bytes of stored state and of jobs: MessagePack, with one extension type for arrays.

Floats survive bit for bit, NaN and infinity included. A tuple comes back as a list.
"""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1


def _extend(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return msgpack.ExtType(
            _ARRAY, msgpack.packb((value.dtype.str, value.shape, value.tobytes()))
        )
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be stored")


def _restore(code: int, data: bytes) -> object:
    if code != _ARRAY:
        raise ValueError(f"unknown extension type {code}")
    dtype, shape, raw = msgpack.unpackb(data)
    return np.frombuffer(raw, dtype).reshape(shape).copy()


def pack(value: object) -> bytes:
    # msgpack would otherwise allocate a quarter of a megabyte on every call.
    packed: bytes = msgpack.packb(value, default=_extend, buf_size=1024)
    return packed


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_restore)

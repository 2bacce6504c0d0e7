"""The record of an event that could not be used."""

import base64
from typing import Any

from fundwatch.events import MAX_EVENT_BYTES, Rejection


def rejection(reason: str, origin: dict[str, Any], raw: bytes | None) -> Rejection:
    """An event is kept whole up to four times the size limit, which still fits in any record."""
    kept = (raw or b"")[: 4 * MAX_EVENT_BYTES]
    return Rejection(
        reason=reason,
        origin=origin,
        original=kept.decode(errors="backslashreplace"),
        original_base64=base64.b64encode(kept).decode(),
        truncated=len(kept) < len(raw or b""),
    )

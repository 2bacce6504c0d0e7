"""Text files, whatever their encoding and line ends, as chunks of whole UTF-8 lines."""

import codecs
import os
import re
from collections.abc import Iterator
from typing import IO

from fundwatch.inputs import limits
from fundwatch.inputs.errors import ReadError
from fundwatch_kernels.arrays import Progress

CHUNK_BYTES = 1 << 21

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_NOT_ASCII = re.compile("[^\0-\x7f]{4,}")
_LEGACY_NOTE = "text that is not UTF-8 read as Windows-1252"


def chunks(file: IO[bytes], notes: list[str], progress: Progress | None = None) -> Iterator[bytes]:
    """A file's text from its start. Each chunk ends with a line feed, and has no carriage return.

    Args:
        file: The text, in any encoding that is supported.
        notes: Gains a note if the encoding had to be guessed.
        progress: Is told the share of the file that has been read.
    """
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    encoding = _wide_encoding(file.read(400))
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    file.seek(0)
    rest, ended = b"", False
    while not ended:
        raw = file.read(CHUNK_BYTES)
        ended = len(raw) < CHUNK_BYTES
        try:
            data = rest + (decoder.decode(raw, ended).encode() if decoder else raw)
        except UnicodeError:
            raise ReadError(f"not valid {encoding}: the file is damaged or cut short") from None
        # A last carriage return may be the first half of a line end.
        cut = len(data) if ended else data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
        chunk, rest = data[:cut], data[cut:]
        limits.within(len(rest), limits.MAX_LINE_BYTES, "bytes in a line")
        if chunk:
            yield _normalised(chunk, notes)
        if progress:
            progress(file.tell() / max(size, file.tell(), 1))


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or a zero in every other byte shows it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 > 4 * start[low::2].count(0):
            return encoding
    return None


def _normalised(chunk: bytes, notes: list[str]) -> bytes:
    if b"\r" in chunk:
        chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in chunk:
        raise ReadError("holds NUL bytes: expected CSV, JSON lines, xlsx, Parquet, gzip or zip")
    if not chunk.isascii():
        # Files that were joined end to end have byte-order marks in the middle too.
        text = chunk.decode(errors="surrogateescape").replace("\ufeff", "")
        if _NOT_UTF8.search(text):
            text = _as_windows_1252(text)
            notes[:] = dict.fromkeys([*notes, _LEGACY_NOTE])
        chunk = text.encode()
    return chunk if chunk.endswith(b"\n") else chunk + b"\n"


def _as_windows_1252(text: str) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252."""

    def raw(run: str) -> bytes:
        return run.encode(errors="surrogateescape")

    # Western words have a few accents; other scripts in their code pages are nothing else.
    words = _NOT_ASCII.findall(text.replace("\udca0", " "))
    foreign = next(filter(_NOT_UTF8.search, words), None)
    try:
        if foreign is None:
            return _NOT_UTF8.sub(lambda run: raw(run[0]).decode("cp1252"), text)
        sample = raw(foreign)
    except UnicodeDecodeError as error:
        sample = error.object
    raise ReadError(f"the bytes {sample[:12]!r} are not UTF-8 or Windows-1252: save it as UTF-8")

"""Text files, whatever their encoding and line ends, as chunks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator

from fundwatch.inputs import limits
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.formats.code_pages import from_code_page
from fundwatch.inputs.formats.source import Source
from fundwatch_kernels.arrays import Progress

CHUNK_BYTES = 1 << 21

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def chunks(source: Source, notes: list[str], progress: Progress | None = None) -> Iterator[bytes]:
    """A file's text from its start. Each chunk ends with a line feed, and has no carriage return.

    Args:
        source: The text, in any encoding that is supported.
        notes: Gains a note if the encoding had to be guessed.
        progress: Is told the share of the file that has been read.
    """
    file, size = source.file, source.size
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
            yield _normalised(chunk, source.encoding, notes)
        if progress:
            progress(file.tell() / max(size, file.tell(), 1))


def whole(source: Source, notes: list[str], most: int = -1) -> bytes:
    """A file's text as UTF-8, however long its lines are: all of it, or the first `most` bytes."""
    source.file.seek(0)
    data = source.file.read(most)
    if encoding := _wide_encoding(data[:400]):
        data = data.decode(encoding, errors="replace").encode()
    if most >= 0:  # It is only looked at, and may end within a character.
        return data.replace(codecs.BOM_UTF8, b"")
    return _normalised(data, source.encoding, notes)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or a zero in every other byte shows it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 > 4 * start[low::2].count(0):
            return encoding
    return None


def _normalised(chunk: bytes, encoding: str | None, notes: list[str]) -> bytes:
    if b"\r" in chunk:
        chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in chunk:
        raise ReadError("holds NUL bytes: expected CSV, JSON lines, xlsx, Parquet, gzip or zip")
    if not chunk.isascii():
        try:
            text = chunk.decode()
        except UnicodeDecodeError:
            text, name = from_code_page(chunk, encoding)
            notes[:] = dict.fromkeys([*notes, f"text that is not UTF-8 read as {name}"])
        # Files that were joined end to end have byte-order marks in the middle too.
        chunk = text.replace("\ufeff", "").encode(errors="replace")
    return chunk if chunk.endswith(b"\n") else chunk + b"\n"

"""Text that is not Unicode. It does not say which code page it is in, so a doubt is a question."""

import re

from fundwatch.inputs.errors import AmbiguityError
from fundwatch.model.options import Message, Option

_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_FOREIGN = re.compile(
    # Western words have a few accents; other scripts in their code pages are nothing else.
    "[^\0-\x7f\udca0]{4,}"
    # In Windows-1252 these are signs such as ³ and ¿, which do not stand inside a word.
    "|[A-Za-z][\udca3\udca5\udcaf\udcb3\udcb9\udcbc\udcbe\udcbf][a-z]"
    # The second byte of a character in Big5 may be a letter.
    "|[\udca4-\udca8\udcaf-\udcb3\udcb5\udcb6\udcb8-\udcbe][@-~][\udca4-\udcc6][@-~\udca1-\udcfe]"
    "|[\udca4-\udcbe][\udca1-\udcfe][\udca4-\udcc6][@-~]"
)
_JAPANESE = re.compile(rb"(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){2}")
"""Two kana or common kanji. In Windows-1252 each would start with a sign such as ƒ or ‰."""
_OTHERS = ("shift_jis", "gbk", "big5", "euc_kr", "cp1251", "cp1250")


def from_code_page(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Decode text that is not all UTF-8. Also gives the name of the code page that was used.

    Args:
        data: Whole lines.
        encoding: The code page, if the user has said.
    """
    if encoding:
        try:
            return data.decode(encoding), encoding
        except ValueError:
            cause = "the text is not in ", Option("encoding", encoding), ": name another"
            raise AmbiguityError(*cause) from None
    text = data.decode(errors="surrogateescape")
    if _JAPANESE.search(data) and _is_mostly_strange(text):
        try:
            return data.decode("cp932"), "Shift-JIS"
        except UnicodeDecodeError:
            pass
    foreign = next((m for m in _FOREIGN.finditer(text) if _NOT_UTF8.search(m[0])), None)
    try:
        if foreign is None:
            return _NOT_UTF8.sub(lambda run: _raw(run[0]).decode("cp1252"), text), "Windows-1252"
        at = foreign.start()
    except UnicodeDecodeError as error:
        at = text.find(error.object.decode(errors="surrogateescape"))
    raise _which(text, at)


def _raw(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _is_mostly_strange(text: str) -> bool:
    """Whether few of its other characters are UTF-8, as happens only by chance in a code page."""
    return 4 * len("".join(_NOT_UTF8.findall(text))) > len(re.findall("[^\0-\x7f]", text))


def _which(text: str, at: int) -> AmbiguityError:
    """Ask for the code page, showing the cell at a position as each would have it."""
    before = re.split('[\n\t,;"]', text[max(0, at - 20) : at])[-1]
    cell = _raw(before + re.split('[\n\t,;"]', text[at : at + 40])[0])
    readings = [
        Message(Option("encoding", name), f" (it is then {reading!r})")
        for name in _OTHERS
        if "\ufffd" not in (reading := cell.decode(name, errors="replace")[:12])
    ]
    return AmbiguityError(
        f"the encoding of {cell[:12]!r} is not UTF-8 or Windows-1252: save it as UTF-8, or pass ",
        Message.joined(" or ", readings or [Option("encoding")]),
    )

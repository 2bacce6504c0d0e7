"""Numbers as people write them, each read as the double nearest to what it means.

A percentage is never simply divided by 100: in doubles, 1.19 / 100 is not 0.0119.
"""

import math
import re
import unicodedata
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fundwatch.inputs.cells.arrays import Indices, Texts, offsets_of, take, view
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.limits import MAX_CELL_BYTES
from fundwatch_kernels.arrays import Bools, Floats

_MISSING = frozenset(
    {"", "-", "--", "---", ".", "..", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>"}
    | {"null", "none", "nd", "n/d", "missing", "#n/a", "#na", "#n/a n/a", "#nv", "#null!"}
    | {"\\n", "n.d.", "n.v.", "k.a.", "n.c.", "b.c.", "s/o", "#n/d", "#n/b", "#nd"}
    # A workbook gives its error cells as empty ones, so its export to CSV must mean the same.
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
)
_SIGNS = str.maketrans(dict.fromkeys("−‐‑‒–—", "-") | {"’": "'"})
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK)"
_NUMBER = re.compile(
    rf"(?P<open>\()? ?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<late>[-(])?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]{0,400}[0-9])?\.?)(?:[eE](?P<exponent>[-+]?[0-9]{1,3}))?"
    rf" ?(?P<unit>%|{_CURRENCY})? ?(?P<close>[-)])? ?(?P<outer>%)?"
)
_PLAIN = r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,3})?$"
_USUAL = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?")
_THREE_DIGITS = r"[1-9][0-9]{0,2}[.,][0-9]{3}"
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([.,' ])[0-9]{2,3}(?=\1))*[.,' ][0-9]{3}")


class Numbers(NamedTuple):
    """What `parse_numbers` made of some cells."""

    values: Floats
    """NaN where the cell is missing or no number."""
    percent_signs: Bools
    """Cells with a percent sign, whose values are decimal already."""
    unreadable: Indices
    """The positions of cells that are neither missing nor a number."""
    markers: tuple[str, ...] = ()
    """The words that said that a value is missing."""


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    plain = (text if text.isascii() else text.translate(_SIGNS)).strip().lower()
    return plain in _MISSING or plain.startswith(("#n/a ", "$$er"))  # Bloomberg's, Datastream's


def is_missing_code(text: str) -> bool:
    """Whether a cell among numbers is a letter by which CRSP or SAS says why it has no value."""
    return bool(re.fullmatch(r"[A-EPST]|\.[A-Z]", text.strip()))


def is_number(text: str) -> bool:
    """Whether a cell is a number, in any known spelling."""
    return bool(_USUAL.fullmatch(text)) or _number(text, ".", False) is not None


def _number(text: str, mark: str, percent: bool) -> tuple[float, bool] | None:
    """A cell's value, and whether it has a percent sign."""
    if len(text) > MAX_CELL_BYTES:
        return None
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).translate(_SIGNS).strip())
    digits = _ungrouped(match["digits"], mark) if match else None
    if match is None or digits is None:
        return None
    signs = "".join(match[group] or "" for group in ("open", "sign", "late", "close"))
    if signs not in ("", "+", "-", "()", "(-)"):
        return None
    has_sign = "%" in (match["unit"], match["outer"])
    exponent = int(match["exponent"] or 0) - 2 * (has_sign or percent)
    return float(f"{'' if signs in ('', '+') else '-'}{digits}e{exponent}"), has_sign


def _ungrouped(digits: str, mark: str) -> str | None:
    """The digits with a decimal point and no thousands separators, or None if they are no number.

    Only a number such as 1,234 needs to be told the decimal `mark`. Others show their own.
    """
    last = max(digits.rfind("."), digits.rfind(","))
    whole, fraction = digits, ""
    single = last >= 0 and digits.count(digits[last]) == 1
    if single and (digits[last] == mark or not re.fullmatch(_THREE_DIGITS, digits)):
        whole, fraction = digits[:last] or "0", digits[last + 1 :]
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    return f"{whole}.{fraction}" if (whole + fraction).isdigit() else None


def decimal_mark(cells: Texts, separator: str) -> str:
    """The decimal mark of some cells: "." or ",".

    Args:
        cells: A table's first values.
        separator: What stands between its cells, if it is a text file. Files with semicolons
            tend to have decimal commas.
    """
    if separator != ";" and b"," not in _bytes(cells):
        return "."

    def some(pattern: str) -> bool:
        return bool(
            pc.any(pc.match_substring_regex(cells, rf"^[^0-9]*({pattern})[^0-9]*$")).as_py()
        )

    for mark, other in (".,", ",."):
        # A mark cannot group thousands in 1,5 or 0,123 or 1234,567, nor after the other mark.
        decimal = rf"[0-9]*[{mark}]([0-9]{{1,2}}|[0-9]{{4,}})|(0|[0-9]{{4,}})[{mark}][0-9]+"
        if some(rf"{decimal}|[0-9{other}]+[{other}][0-9]{{3}}[{mark}][0-9]+"):
            return mark
    commas = some("[0-9]+(,[0-9]{3})+")
    if some("[0-9]{3}") or some("[0-9]+([.,][0-9]{3}){2,}"):
        # Beside 998, the mark in 1,002 or 1.002 groups thousands.
        return "." if commas or not some("[0-9](\\.[0-9]{3})+") else ","
    if commas and separator not in (",", ";"):
        raise ReadError(
            "the comma in numbers such as 1,234 may mark decimals or thousands: "
            "save them with a decimal point and no thousands separator"
        )
    return "," if commas and separator == ";" else "."


def parse_numbers(cells: Texts, mark: str, percent: bool) -> Numbers:
    """Read many cells: plain numbers by Arrow, and each other spelling once, in Python.

    Args:
        cells: The cells to read.
        mark: Their decimal mark.
        percent: Read every number as though it had a percent sign.
    """
    data = _bytes(cells)
    texts = pc.ascii_trim_whitespace(cells) if b" " in data else cells
    percent_signs = np.zeros(len(cells), bool)
    if b"%" in data:
        percent_signs = _last_bytes(texts) == ord("%")
        texts = pc.ascii_rtrim(texts, " %")
    last = _last_bytes(texts)
    ends_in_digit = (last >= ord("0")) & (last <= ord("9"))
    if mark == ",":
        # A point may group thousands here, so such cells are spoiled for Arrow and left to Python.
        texts = pc.replace_substring(pc.replace_substring(texts, ".", "_"), ",", ".")
    values = _room_for(len(cells))
    values.fill(np.nan)
    shifted = percent_signs | percent
    for wanted, suffix in ((ends_in_digit & ~shifted, ""), (ends_in_digit & shifted, "e-2")):
        if wanted.any():
            _cast(texts, wanted, suffix, values)
    rest = np.flatnonzero(np.isnan(values))
    offsets = offsets_of(cells)
    rest = rest[offsets[rest + 1] > offsets[rest]]
    if not len(rest):
        return Numbers(values, percent_signs, rest)
    encoded = take(cells, rest).dictionary_encode()
    spellings, codes = encoded.dictionary.to_pylist(), view(encoded.indices, np.int32)
    parsed = [_number(text, mark, percent) or (math.nan, False) for text in spellings]
    values[rest] = np.array([value for value, _ in parsed])[codes]
    percent_signs[rest] = np.array([sign for _, sign in parsed])[codes]
    says_missing = [is_missing(text) or is_missing_code(text) for text in spellings]
    markers = tuple(text.strip() for text in compress(spellings, says_missing) if text.strip(" -"))
    missing = np.array(says_missing)[codes]
    return Numbers(values, percent_signs, rest[np.isnan(values[rest]) & ~missing], markers)


def parse_in_place(
    cells: Texts, positions: Indices, mark: str, percent: bool
) -> tuple[Numbers, int]:
    """What `parse_numbers` gives for the cells at `positions`, and the bytes in the longest.

    This is for a large table. It gathers only those cells that compiled code cannot read.
    """
    from fundwatch.inputs.cells.compiled import plain_numbers

    data, values = np.frombuffer(cells.buffers()[2] or b"", np.uint8), _room_for(len(positions))
    others, longest = plain_numbers(
        data, offsets_of(cells), positions, ord(mark), 2 * percent, values
    )
    percent_signs = np.zeros(len(positions), bool)
    if not len(others):
        return Numbers(values, percent_signs, others), longest
    rest = parse_numbers(take(cells, positions[others]), mark, percent)
    values[others], percent_signs[others] = rest.values, rest.percent_signs
    return Numbers(values, percent_signs, others[rest.unreadable], rest.markers), longest


def _room_for(count: int) -> Floats:
    """Arrow's pool can give freed blocks back to the system, which the C heap would keep."""
    return np.frombuffer(pa.allocate_buffer(8 * count), np.float64)


def _cast(texts: Texts, wanted: Bools, suffix: str, out: Floats) -> None:
    """Write to `out` those of the wanted cells that Arrow can read, with `suffix` appended."""
    where: Indices | slice = slice(None)
    if not wanted.all():
        where = np.flatnonzero(wanted)
        texts = take(texts, where)
    if suffix:
        texts = pc.binary_replace_slice(texts, 1 << 30, 1 << 30, suffix)
    try:
        out[where] = view(texts.cast(pa.float64()), np.float64)
    except pa.ArrowInvalid:
        plain = np.flatnonzero(view(pc.match_substring_regex(texts, _PLAIN).cast(pa.int8()), bool))
        values = view(take(texts, plain).cast(pa.float64()), np.float64)
        out[np.flatnonzero(wanted)[plain]] = values


def _bytes(texts: Texts) -> bytes:
    data = texts.buffers()[2]
    return bytes(data) if data else b""


def _last_bytes(texts: Texts) -> NDArray[np.uint8]:
    """The last byte of each cell, or zero if it is empty."""
    offsets = offsets_of(texts)
    if not offsets[-1]:
        return np.zeros(len(texts), np.uint8)
    last: NDArray[np.uint8] = np.frombuffer(texts.buffers()[2], np.uint8).take(offsets[1:] - 1)
    last[offsets[1:] == offsets[:-1]] = 0
    return last

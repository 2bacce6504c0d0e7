"""Finding a roster's headings and rows in a file or a frame."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fundwatch.config.files import FileTable
from fundwatch.config.writing import toml_value
from fundwatch.inputs import formats, limits
from fundwatch.inputs.cells.vocabulary import OTHER_SHEETS
from fundwatch.inputs.cells.words import word, words_of
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.formats import text
from fundwatch.inputs.options import ReadOptions
from fundwatch.inputs.reader import Frame
from fundwatch.methods.registry import kinds
from fundwatch.model.errors import InputError
from fundwatch.model.wording import quoted_list, suggestion

MAX_BYTES = 8 << 20
MAX_ROWS = 20_000
_MOST_TITLE_ROWS = 50

_HEADINGS = {
    "name": "manager managername managers investmentmanager name mandate fund fundname portfolio "
    "portfolioname account",
    "series": "series seriesname returnseries returnsseries",
    "benchmark": "benchmark benchmarkname policybenchmark primarybenchmark benchmarkindex index",
    "group": "group assetclass category sleeve sector",
    "hired": "hired hiredate hiredon datehired hiringdate dateofhire appointed appointmentdate "
    "inception inceptiondate funded fundingdate start startdate since",
    "ended": "ended enddate end terminated terminationdate dateterminated fired until",
    "fee": "fee fees annualfee managementfee mgmtfee feerate feepa",
    "frequency": "frequency freq reportingfrequency",
    "risk_free": "riskfree riskfreerate rf",
    "factors": "factors stylefactors",
    "passive": "passive activepassive activeorpassive passiveactive indexfund",
    "rules": "rules watchrules boardrules",
    "monitors": "monitors",
    "from": "from fromdate effective effectivedate effectivefrom changedate validfrom",
}
"""The headings of each key, as `word` spells them. Of several in one table, the first counts."""

_IDENTIFIERS = {*_HEADINGS["name"].split(), "ticker", "symbol", "code", "id", "isin", "strategy"}

_Lines: TypeAlias = list[tuple[int, list[str]]]


class Row(NamedTuple):
    place: str
    """As in "managers.xlsx, row 4"."""
    cells: dict[str, str]
    """Those that are filled, by key."""
    identifiers: list[str]
    """Its other cells that may name its series, such as a ticker."""
    fee_heading: str
    is_lone: bool
    """Whether only one cell is filled, as in a subheading or a footnote."""


@dataclass
class Roster:
    """What a roster says, as text."""

    source: str
    dayfirst: bool | None
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    other_sheets: list[str] = field(default_factory=list)
    """Those of its workbook that may hold returns."""

    def for_returns(self, options: ReadOptions) -> ReadOptions:
        """`options`, with the roster's sheets left out where the returns share its workbook."""
        if options.sheet or not self.other_sheets:
            return options
        table = FileTable(match=Path(self.source).as_posix(), sheet=tuple(self.other_sheets))
        return options.with_files([table])


def read_roster(path: Path | Frame, options: ReadOptions | None = None) -> Roster:
    """Read every sheet that has a roster's headings. Raises `InputError` if there is none.

    Args:
        path: A CSV file or a workbook, or a frame.
        options: Its `dayfirst` and `encoding` apply.
    """
    options = options or ReadOptions()
    if isinstance(path, Frame):
        roster = Roster(path.name, options.dayfirst)
        sheets = {"": _lines_of_frame(path.data)}
    else:
        with formats.open_file(path, lambda share: None) as source:
            roster = Roster(source.name, options.dayfirst)
            sheets = _sheets(replace(source, encoding=options.encoding), roster.notes)
    return _filled(roster, sheets)


def roster_of(rows: Sequence[Sequence[str]]) -> Roster:
    """The roster that has these rows of cells."""
    lines = [(line, list(cells)) for line, cells in enumerate(rows, 1)]
    return _filled(Roster("roster", None), {"": lines})


def _filled(roster: Roster, sheets: Mapping[str, _Lines]) -> Roster:
    found = {name: head for name, lines in sheets.items() if (head := _find_head(lines))}
    if not found:
        raise InputError(f"{roster.source}: {_no_head(sheets)}")
    # A sheet of returns in the same workbook may well have the headings Fund and Benchmark.
    best = min(head.rank for head in found.values())
    for name, lines in sheets.items():
        if name in found and found[name].rank == best:
            where = roster.source + f", sheet {name!r}" * (len(sheets) > 1)
            _add_rows(roster, where, lines, found[name])
        elif word(name) not in words_of(OTHER_SHEETS):
            roster.other_sheets.append(name)
    return roster


class _Head(NamedTuple):
    place: int
    """Among the lines."""
    columns: dict[str, int]
    rank: int
    """0 if the managers' heading is the usual one."""


def _find_head(lines: _Lines) -> _Head | None:
    for place, (_, cells) in enumerate(lines[:_MOST_TITLE_ROWS]):
        words = [_word(cell) for cell in cells]
        columns = {
            key: words.index(found)
            for key, headings in _HEADINGS.items()
            if (found := next(filter(words.__contains__, headings.split()), None))
        }
        if {"name", "benchmark"} <= columns.keys():
            return _Head(place, columns, int("manager" not in words[columns["name"]]))
    return None


def _word(heading: str) -> str:
    plain = word(heading)
    for unit in ("inbps", "inbp", "bps", "bp", "pct", "percent"):
        if plain.endswith(unit) and "fee" in plain:
            return plain.removesuffix(unit)
    return plain


def _no_head(sheets: Mapping[str, _Lines]) -> str:
    rows = (cells for lines in sheets.values() for _, cells in lines[:_MOST_TITLE_ROWS])
    fullest = max((list(filter(None, cells)) for cells in rows), key=len, default=[])
    found = f" Found: {quoted_list(fullest, 6)}." if fullest else ""
    return f"a roster needs a row with the headings Manager and Benchmark.{found}"


def _add_rows(roster: Roster, where: str, lines: _Lines, head: _Head) -> None:
    (line, headings), body = lines[head.place], lines[head.place + 1 :]
    if len(body) > MAX_ROWS:
        raise InputError(f"{where}: a roster may have at most {MAX_ROWS:,} rows")
    words, columns = [*map(_word, headings)], dict(head.columns)
    for column in columns.values():
        if words.count(words[column]) > 1:
            raise InputError(f"{where}, row {line}: two columns are headed {headings[column]!r}")
    # A column headed Style may only say "Value" or "Growth".
    for column, heading in enumerate(headings):
        if (kind := heading.lower()) in kinds() and any("=" in _at(c, column) for _, c in body):
            columns[kind] = column
    others = [n for n, heading in enumerate(headings) if heading and n not in columns.values()]
    if ignored := [headings[n] for n in others if words[n] not in _IDENTIFIERS]:
        lacking = [key.replace("_", " ").capitalize() for key in _HEADINGS if key not in columns]
        near = next(filter(None, (suggestion(name, lacking, 0.75) for name in ignored)), "")
        note = f"left out the column{'s' * (len(ignored) > 1)} {quoted_list(ignored)}"
        roster.notes.append(note + f" ({near.strip()})" * bool(near))
    fee_heading = headings[columns["fee"]] if "fee" in columns else ""
    for line, cells in body:
        filled = {key: cell for key, column in columns.items() if (cell := _at(cells, column))}
        if filled and filled.get("name") != headings[columns["name"]]:
            names = [_at(cells, n) for n in others if words[n] in _IDENTIFIERS]
            is_lone = sum(map(bool, cells)) == 1
            roster.rows.append(Row(f"{where}, row {line}", filled, names, fee_heading, is_lone))
        if filled and any(cells[len(headings) :]):
            raise InputError(
                f"{where}, row {line}: it has more cells than there are headings: put a cell that "
                "holds the separator in double quotes"
            )


def _at(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _sheets(source: formats.Source, notes: list[str]) -> dict[str, _Lines]:
    with formats.open_contents(source) as contents:
        if isinstance(contents, formats.Workbook):
            return {name: list(_lines_of(table)) for name, table in contents.sheets.items()}
        if not isinstance(contents, formats.Table):
            raise ReadError("a roster is a CSV file or a workbook")
        limits.within(source.size, MAX_BYTES, "bytes in a roster")
        if not contents.separator:
            return {"": list(_lines_of(contents))}
    # Dates and numbers show the separator of a file of returns. Here the headings show it.
    whole = text.whole(source, notes).decode()
    tried = [_lines_of_text(whole, separator) for separator in ",;\t|"]
    return {"": next(filter(_find_head, tried), tried[0])}


def _lines_of(table: formats.Table) -> Iterator[tuple[int, list[str]]]:
    """Up to one more than a roster may have, since the sheet may be a long one of returns."""
    for block in table.blocks():
        for row, line in enumerate(block.lines.tolist()):
            if line > MAX_ROWS + _MOST_TITLE_ROWS + 1:
                return
            yield line, block.row(row)


def _lines_of_text(whole: str, separator: str) -> _Lines:
    reader = csv.reader(io.StringIO(whole), delimiter=separator, skipinitialspace=True)
    try:
        return [(line, [cell.strip() for cell in row]) for line, row in enumerate(reader, 1)]
    except csv.Error:
        raise ReadError("a quote is not closed, or a cell is far too long") from None


def _lines_of_frame(frame: Any) -> _Lines:
    """Rows count from 0, as for `iloc`."""
    frame = frame.reset_index(drop=not any(frame.index.names))
    rows = [frame.columns, *frame.astype(object).where(frame.notna(), "").to_numpy()]
    return [(line, [*map(_text_of, row)]) for line, row in enumerate(rows, -1)]


def _text_of(cell: object) -> str:
    if isinstance(cell, list | tuple) and all(isinstance(each, str) for each in cell):
        return "; ".join(cell)
    if isinstance(cell, Mapping | list | tuple):
        return toml_value(cell)
    return repr(cell).removesuffix(".0") if type(cell) is float else str(cell).strip()

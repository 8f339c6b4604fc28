"""The sheets of an OpenDocument workbook.

The format stores a run of equal rows or cells once, with a count that can be a billion. Libraries
expand those runs, so this reads the XML as a stream and keeps to the limits.
"""

import re
import zipfile
from typing import Any
from xml.parsers import expat

from beacontrade.data.errors import InputError
from beacontrade.data.tables import sheets
from beacontrade.data.tables.number_formats import as_displayed
from beacontrade.data.tables.sheets import Line, Merge, Sheet

_CELLS = ("table-cell", "covered-table-cell")
# What stands in or beside the cells and is no part of their values: drawings, comments, the
# cells as they were before a change, and copies of linked sheets.
_ASIDE = re.compile(r"(draw|dr3d):|.*:(annotation|shapes|forms|tracked-changes|dde-links|note)$")
_ERROR = re.compile(r"#[^#\d\s]\S*|Err\s?:\s?\d+")


def ods_sheets(archive: zipfile.ZipFile, source: str) -> list[Sheet]:
    if b"encryption-data" in archive.read("META-INF/manifest.xml"):
        raise InputError(f"{source}: is encrypted; save it without a password")
    reader, parser = _Reader(source), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = reader.text, _refuse_doctype
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return reader.sheets


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares XML entities")


class _Reader:
    def __init__(self, source: str) -> None:
        self.sheets: list[Sheet] = []
        self._source, self._cell_count, self._aside_depth = source, 0, 0
        self._style, self._hidden_styles = "", set[str]()
        self._lines: list[Line] = []
        self._row: list[Any] = []
        self._number = self._column = self._row_repeats = 0
        self._is_hidden = False
        self._cell: dict[str, str] = {}
        self._words: list[str] = []

    def start(self, name: str, given: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._aside_depth += self._aside_depth > 0 or bool(_ASIDE.match(name))
        if self._aside_depth:
            return
        if tag in _CELLS:
            self._cell, self._words = given, []
        elif tag in ("p", "line-break") and self._words:
            self._words.append("\n")
        elif tag in ("s", "tab") and self._words:
            self._words.append(" " * min(int(given.get("text:c", 1)), 100))
        elif tag == "table-row":
            self._row, self._column = [], 0
            self._row_repeats = max(int(given.get("table:number-rows-repeated", 1)), 1)
            self._is_hidden = given.get("table:visibility", "visible") != "visible"
        elif tag == "table":
            self._lines, self._number = [], 1
            is_visible = given.get("table:style-name") not in self._hidden_styles
            self.sheets.append(Sheet(given.get("table:name", ""), is_visible, self._lines.__iter__))
        elif tag == "style":
            self._style = given.get("style:name", "")
        elif tag == "table-properties" and given.get("table:display") == "false":
            self._hidden_styles.add(self._style)

    def text(self, words: str) -> None:
        if not self._aside_depth:
            self._words.append(words)

    def end(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        if self._aside_depth:
            self._aside_depth -= 1
        elif tag in _CELLS:
            self._end_cell(is_covered=tag != "table-cell")
        elif tag == "table-row":
            self._end_row()

    def _end_cell(self, *, is_covered: bool) -> None:
        cell, column = self._cell, self._column
        self._column += max(int(cell.get("table:number-columns-repeated", 1)), 1)
        down, across = (int(cell.get(f"table:number-{n}-spanned", 1)) for n in ("rows", "columns"))
        if down > 1 or across > 1:
            merge = Merge(self._number, self._number + down - 1, column, column + across - 1)
            self.sheets[-1].merges.append(merge)
        value = None if is_covered else _value(cell, "".join(self._words).strip())
        if value is not None and column <= sheets.MAX_COLUMNS:
            self._row += [None] * (column - len(self._row))
            self._row += [value] * (min(self._column, sheets.MAX_COLUMNS + 1) - column)

    def _end_row(self) -> None:
        numbers = range(self._number, self._number + self._row_repeats)
        self._number = numbers.stop
        if not self._row:
            return
        self._cell_count += len(self._row) * self._row_repeats
        if len(self._lines) + self._row_repeats > sheets.MAX_ROWS + sheets.HEADER_WITHIN:
            raise sheets.too_many_rows(self._source)
        if self._cell_count > sheets.MAX_CELLS:
            raise sheets.too_many_cells(self._source)
        self._lines += [(number, self._row) for number in numbers]
        self.sheets[-1].hidden.update(numbers if self._is_hidden else ())


def _value(cell: dict[str, str], text: str) -> Any:
    kind, is_formula = cell.get("office:value-type"), "table:formula" in cell
    # Without LibreOffice's own attribute, a formula that failed is a 0 that shows its error.
    if cell.get("calcext:value-type") == "error" or (is_formula and _ERROR.fullmatch(text)):
        return sheets.error_cell(text)
    if kind in ("float", "percentage", "currency"):
        try:
            value = float(cell["office:value"])
        except (KeyError, ValueError):
            return sheets.NO_VALUE if is_formula else text or None
        if not text and (is_formula and not value):
            return sheets.NO_VALUE
        return as_displayed(value, text or f"{100 * value:g}%" * (kind == "percentage"))
    if kind in ("date", "time"):
        return sheets.Dated(text or cell.get(f"office:{kind}-value", ""))
    if kind == "boolean":
        return cell.get("office:boolean-value") == "true"
    if kind is None and is_formula and not text:
        return sheets.NO_VALUE
    return text or cell.get("office:string-value") or None

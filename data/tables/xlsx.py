"""The sheets of an .xlsx workbook, through openpyxl."""

import functools
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.text import Text
from openpyxl.utils.cell import range_boundaries
from openpyxl.xml.functions import fromstring

from beacontrade.data.tables.number_formats import as_formatted
from beacontrade.data.tables.sheets import (
    MAX_CELLS,
    MAX_COLUMNS,
    NO_VALUE,
    Dated,
    Line,
    Merge,
    Sheet,
    error_cell,
    too_many_cells,
)

LAST_ROW = 2**20
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
# A library that writes formulas stores 0 for each, and asks the spreadsheet to calculate them.
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'][1t]|calcCompleted=["'][0f]""")
# How the format stores a tab, a line break, and an underscore that would start such a code. Many
# libraries escape nothing, so any other code is more likely a part of a name.
_ESCAPE = re.compile("_x(000[9AD]|005F)_", re.IGNORECASE)
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?row\s(?=[^<>]*hidden=["'][1t])[^<>]*?\br=["'](\d+)""")


def xlsx_sheets(content: bytes, archive: zipfile.ZipFile, source: str) -> list[Sheet]:
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    value = functools.partial(_value, is_calculated=not any(map(_UNCALCULATED.search, parts)))

    for name in (name for name in archive.namelist() if name.endswith("sharedStrings.xml")):
        if b"x005F_" in (xml := archive.read(name)):  # openpyxl drops that wherever it stands.
            first: Any = book.worksheets[0]  # All sheets share one list.
            texts: Any = map(Text.from_tree, list[Any](fromstring(xml)))
            first._shared_strings[:] = (text.content for text in texts)

    def sheet_of(page: Any) -> Sheet:
        # In its streaming mode, openpyxl tells of neither merged cells nor hidden rows.
        xml = archive.read(page._worksheet_path)
        corners: Any = (range_boundaries(cells.decode()) for cells in _MERGE.findall(xml))
        return Sheet(
            page.title,
            page.sheet_state == "visible",
            functools.partial(lines, page, bool(_FORMULA.search(xml))),
            [Merge(top, bottom, left - 1, right - 1) for left, top, right, bottom in corners],
            set(map(int, _HIDDEN.findall(xml))) if b"hidden" in xml else set(),
        )

    def lines(page: Any, has_formulas: bool) -> Iterator[Line]:
        typed: Any = itertools.repeat(())
        if has_formulas:
            typed = _rows(load_workbook(io.BytesIO(content), read_only=True)[page.title])
        cells, width = 0, MAX_COLUMNS + 1
        for number, (row, formulas) in enumerate(zip(_rows(page), typed, strict=False), 1):
            if (cells := cells + len(row)) > MAX_CELLS or number > LAST_ROW:
                raise too_many_cells(source)
            pairs = itertools.zip_longest(row[:width], formulas[:width])
            yield number, list(itertools.starmap(value, pairs))

    return [sheet_of(page) for page in book.worksheets]


def _rows(page: Any) -> Any:
    page.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    return page.iter_rows()


def _value(cell: Any, typed: Any, *, is_calculated: bool) -> Any:
    value = cell.value
    if typed is not None and typed.data_type == "f":
        is_missing = value is None and cell.data_type != "str"
        if is_missing or (not is_calculated and value in (None, "", 0, "0")):
            return NO_VALUE
    if cell.data_type == "e":
        return error_cell(value)
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value) if "_x" in value else value
    if type(value) in (int, float):
        return as_formatted(value, cell.number_format) if cell.has_style else value
    if value is None or isinstance(value, bool):
        return value
    return Dated(str(value).removesuffix(" 00:00:00"))

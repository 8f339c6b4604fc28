"""The sheets of an .xls workbook of Excel 97 to 2003, through xlrd."""

import functools
import io
from collections.abc import Iterator
from typing import Any

import xlrd

from beacontrade.data.tables.sheets import (
    MAX_CELLS,
    Line,
    Merge,
    Sheet,
    Unreadable,
    as_shown,
    too_many_cells,
)


def xls_sheets(content: bytes, source: str) -> list[Sheet]:
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
        logfile=io.StringIO(),
    )
    sheets, cells = [], 0
    for page in map(book.get_sheet, range(book.nsheets)):
        if (cells := cells + sum(map(page.row_len, range(page.nrows)))) > MAX_CELLS:
            raise too_many_cells(source)
        merges = [Merge(top + 1, end, left, past - 1) for top, end, left, past in page.merged_cells]
        hidden = {row + 1 for row, info in page.rowinfo_map.items() if info.hidden}
        lines = functools.partial(_lines, book, page)
        sheets.append(Sheet(page.name, not page.visibility, lines, merges, hidden))
    return sheets


def _lines(book: Any, page: Any) -> Iterator[Line]:
    for row in range(page.nrows):
        yield row + 1, [_value(book, cell) for cell in page.row(row)]


def _value(book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return as_shown(cell.value, style.format_str if style else "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return Unreadable(f"holds the error {xlrd.error_text_from_code.get(cell.value)}; mend it")
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

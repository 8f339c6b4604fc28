"""The sheets of an .xls workbook of Excel 97 to 2003, through xlrd."""

import functools
import io
import struct
from collections.abc import Iterator
from typing import Any

import xlrd

from beacontrade.data.tables.number_formats import as_formatted
from beacontrade.data.tables.sheets import (
    MAX_CELLS,
    NO_VALUE,
    Dated,
    Line,
    Merge,
    Sheet,
    error_cell,
    too_many_cells,
)

# Of the format's records.
_FORMULA, _END, _CALCULATE_ON_LOAD = 0x06, 0x0A, 0x02
_EMPTY_TEXT, _EMPTY_TEXT_TOKEN = b"\x03\0\0\0\0\0\xff\xff", b"\x17\0"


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
    uncalculated = set(_uncalculated(book, page))
    for row in range(page.nrows):
        cells = enumerate(page.row(row))
        yield row + 1, [NO_VALUE if (row, n) in uncalculated else _value(book, c) for n, c in cells]


def _uncalculated(book: Any, page: Any) -> Iterator[tuple[int, int]]:
    """The formulas for which a library stored a placeholder. xlrd gives only stored results.

    That is an empty text from a formula that has none in it, or a 0 that is to be calculated on
    opening.
    """
    at, code = book._sh_abs_posn[page.number], 0
    while book.biff_version >= 80 and code != _END and at + 4 <= len(book.mem):
        code, size = struct.unpack_from("<HH", book.mem, at)
        record, at = bytes(book.mem[at + 4 : at + 4 + size]), at + 4 + size
        if code == _FORMULA and len(record) >= 22:
            row, column, _, result, flags = struct.unpack_from("<3H8sH", record)
            is_blank = result == _EMPTY_TEXT and _EMPTY_TEXT_TOKEN not in record[22:]
            if is_blank or (flags & _CALCULATE_ON_LOAD and not any(result)):
                yield row, column


def _value(book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return as_formatted(cell.value, (style and style.format_str) or "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            date = xlrd.xldate_as_datetime(cell.value, book.datemode)
        except (OverflowError, ValueError):
            return Dated(f"{cell.value:g}")
        return Dated(str(date).removesuffix(" 00:00:00"))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return error_cell(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

"""Write the same rows as each kind of workbook, by libraries other than those that read them."""

from typing import NamedTuple

import openpyxl
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

SUFFIXES = [".xlsx", ".xls", ".ods"]


class Formatted(NamedTuple):
    """A stored number, its format code, and the text that a spreadsheet then shows."""

    value: float
    code: str
    text: str


class Formula(NamedTuple):
    """As a library writes one: with no result."""

    text: str


class Failed(NamedTuple):
    error: str


def write_workbook(path, sheets, merges=(), hidden=()):
    """`merges` has (top, bottom, left, right) and `hidden` has rows, all counted from 0."""
    covered = {
        (row, column)
        for top, bottom, left, right in merges
        for row in range(top, bottom + 1)
        for column in range(left, right + 1)
        if (row, column) != (top, left)
    }
    blanked = {
        title: [
            [None if (row, column) in covered else cell for column, cell in enumerate(cells)]
            for row, cells in enumerate(rows)
        ]
        for title, rows in sheets.items()
    }
    {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix](
        path, blanked, merges, hidden, covered
    )
    return path


def _xlsx(path, sheets, merges, hidden, _covered):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([_for_xlsx(sheet, cell) for cell in row])
        for top, bottom, left, right in merges:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
        for row in hidden:
            sheet.row_dimensions[row + 1].hidden = True
    book.save(path)


def _for_xlsx(sheet, cell):
    if isinstance(cell, Formatted):
        written = openpyxl.cell.Cell(sheet, value=cell.value)
        written.number_format = cell.code
        return written
    return f"={cell.text}" if isinstance(cell, Formula) else getattr(cell, "error", cell)


def _xls(path, sheets, merges, hidden, _covered):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if isinstance(cell, Formatted):
                    sheet.write(row, column, cell.value, xlwt.easyxf(num_format_str=cell.code))
                elif isinstance(cell, Failed):
                    sheet.row(row).set_cell_error(column, cell.error)
                elif cell is not None:
                    sheet.write(row, column, xlwt.Formula(*cell) if type(cell) is Formula else cell)
        for merge in merges:
            sheet.merge(*merge)
        for row in hidden:
            sheet.row(row).hidden = True
    book.save(path)


def _ods(path, sheets, merges, hidden, covered):
    book = OpenDocumentSpreadsheet()
    spans = {
        (top, left): {"numberrowsspanned": end - top + 1, "numbercolumnsspanned": right - left + 1}
        for top, end, left, right in merges
    }
    for title, rows in sheets.items():
        book.spreadsheet.addElement(table := Table(name=title))
        for row, cells in enumerate(rows):
            table.addElement(
                line := TableRow(visibility="collapse" if row in hidden else "visible")
            )
            for column, value in enumerate(cells):
                typed, value = _for_ods(value)
                cell = TableCell(**typed, **spans.get((row, column), {}))
                if value is not None:
                    cell.addElement(P(text=str(value)))
                line.addElement(CoveredTableCell() if (row, column) in covered else cell)
    book.save(str(path))


def _for_ods(cell):
    if isinstance(cell, Formatted) and "yy" in cell.code:
        return {"valuetype": "date", "datevalue": "2024-01-15"}, cell.text
    if isinstance(cell, Formatted):
        return {"valuetype": "float", "value": cell.value}, cell.text
    if isinstance(cell, Formula):
        return {"valuetype": "float", "value": 0, "formula": f"of:={cell.text}"}, None
    if isinstance(cell, Failed):
        return {"valuetype": "float", "value": 0, "formula": "of:=1/0"}, cell.error
    return ({"valuetype": "float", "value": cell} if type(cell) in (int, float) else {}), cell

"""Write the same rows as each kind of workbook, by libraries other than those that read them."""

import openpyxl
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

SUFFIXES = [".xlsx", ".xls", ".ods"]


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
            sheet.append(row)
        for top, bottom, left, right in merges:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
        for row in hidden:
            sheet.row_dimensions[row + 1].hidden = True
    book.save(path)


def _xls(path, sheets, merges, hidden, _covered):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if cell is not None:
                    sheet.write(row, column, cell)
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
                typed = (
                    {"valuetype": "float", "value": value} if type(value) in (int, float) else {}
                )
                cell = TableCell(**typed, **spans.get((row, column), {}))
                if value is not None:
                    cell.addElement(P(text=str(value)))
                line.addElement(CoveredTableCell() if (row, column) in covered else cell)
    book.save(str(path))

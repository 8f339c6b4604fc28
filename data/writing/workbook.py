"""Write tables as an .xlsx workbook, in which text stays text."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter


def workbook_bytes(sheets: Mapping[str, Sequence[Sequence[Any]]]) -> bytes:
    """Each sheet's first row is its header."""
    book, content = Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet: Any = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, cells in enumerate(zip(*rows[:100], strict=True), 1):
            longest = max(len(cell) if isinstance(cell, str) else 11 for cell in cells)
            sheet.column_dimensions[get_column_letter(number)].width = min(longest + 3, 100)
        sheet.append([_text(sheet, cell, Font(bold=True)) for cell in rows[0]])
        for row in rows[1:]:
            sheet.append([_text(sheet, cell) if isinstance(cell, str) else cell for cell in row])
    book.save(content)
    return content.getvalue()


def _text(sheet: Any, text: str, font: Font | None = None) -> Any:
    escaped = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", ILLEGAL_CHARACTERS_RE.sub(" ", text))
    cell = WriteOnlyCell(sheet, escaped)
    cell.data_type = "s"  # openpyxl would make a formula of "=x", and an error of "#N/A".
    if font:
        cell.font = font
    return cell

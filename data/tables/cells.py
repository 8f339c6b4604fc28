"""One cell as the value of a key: a name, a yes or no, or a number in the key's own unit."""

import numbers
import re
from collections.abc import Callable, Iterable
from typing import Any

from beacontrade.data.parsing.numbers import decimal_mark, parse_number
from beacontrade.data.parsing.quantities import converter, split_quantity, written_unit
from beacontrade.data.scenario.schema import FLAG_KEYS, LEVEL, TEXT_KEYS, takes
from beacontrade.data.tables.columns import FLAG_WORDS, Column
from beacontrade.data.tables.grids import Grid, clean
from beacontrade.data.tables.number_formats import Shown
from beacontrade.data.tables.sheets import ERROR_TEXT, Dated, Unreadable, error_cell

# How loggers, R and NumPy write that nothing was heard.
_UNHEARD = {"-", "--", "–", "—", "na", "n/a", "nan"}
_BARE = re.compile(r"-?[\d.,]+", re.ASCII)


class CellReader:
    """Reads the cells of one table, each from itself and its text. Faults are ValueErrors."""

    def __init__(self, grid: Grid, numeric: Iterable[Any], *, takes_any_text: bool = False) -> None:
        """The `numeric` cells settle the decimal mark."""
        texts = {cell for cell in numeric if isinstance(cell, str) and ("." in cell or "," in cell)}
        found = (_parts(clean(text))[0] for text in texts)
        self._mark = decimal_mark(found, point_is_usual=grid.delimiter != ";")
        self._takes_any_text = takes_any_text
        # The dates that were read as names.
        self.dates: list[str] = []

    def column(self, column: Column) -> Callable[[Any, str], Any]:
        if column.key in TEXT_KEYS:
            return self._text
        if column.key in FLAG_KEYS:
            return _flag
        key, needs_units = column.key, column.needs_units

        def number(cell: Any, text: str) -> Any:
            value, own = self.number(cell, text, key, *column.units)
            if needs_units and value and not written_unit(key, own).dimension:
                # The key's name alone would drop a period that the title has.
                fix = "add" if column.units else f"did you mean {key}? Use that name, or add"
                raise ValueError(
                    f"{text} under {column.title!r} has no unit; {fix} a unit such as "
                    f"({takes(key).partition('/')[0]}) to the header"
                )
            return value

        def several(cell: Any, text: str) -> list[float]:
            if not isinstance(cell, str):
                return [number(cell, text)]
            between = r"[;/|]|,\s|(?<=[\d°])\s+(?=[-\d])" + "|," * (self._mark != ",")
            return [number(part, part.strip()) for part in re.split(between, text.strip("[]"))]

        def level(cell: Any, text: str) -> float | None:
            return None if text.lower() in _UNHEARD else number(cell, text)

        return several if key == "aims_deg" else level if key.startswith(LEVEL) else number

    def number(self, cell: Any, text: str, key: str, *units: str) -> tuple[Any, str]:
        """The value in the key's unit, and the cell's own unit, which refines these."""
        _refuse_non_values(cell, text)
        if isinstance(cell, Shown):
            value, own = cell.quantity()
        elif not isinstance(cell, str | bool) and isinstance(cell, numbers.Real):
            value, own = float(cell), ""
        else:
            digits, own = _parts(text)
            value = parse_number(digits, self._mark)
        try:
            return converter(key, own, *units)(value), own
        except ValueError as error:
            if own and isinstance(cell, Shown):
                raise ValueError(f"in its number format, {error}") from None
            raise

    def _text(self, cell: Any, text: str) -> str:
        if isinstance(cell, Dated):
            self.dates.append(text)
            return text
        if not self._takes_any_text or isinstance(cell, Unreadable):
            _refuse_non_values(cell, text)
        if isinstance(cell, Shown) and cell.text:
            return cell.text
        return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else text


def _refuse_non_values(cell: Any, text: str) -> None:
    if text[:1] in "#E" and ERROR_TEXT.fullmatch(text):
        cell = error_cell(text)
    if isinstance(cell, Unreadable):
        raise ValueError(cell.cause)


def _flag(cell: Any, text: str) -> bool:
    _refuse_non_values(cell, text)
    if text.lower() not in FLAG_WORDS:
        raise ValueError(f"{text[:40]!r} is neither yes nor no; write one of them")
    return FLAG_WORDS[text.lower()]


def _parts(text: str) -> tuple[str, str]:
    return (text, "") if _BARE.fullmatch(text) else split_quantity(text)

"""One cell as the value of a key: a name, a yes or no, or a number in the key's own unit."""

import numbers
import re
from collections.abc import Callable
from typing import Any

from beacontrade.data.parsing.numbers import parse_quantity
from beacontrade.data.parsing.units import converter, parse_money
from beacontrade.data.scenario.schema import FLAG_KEYS, LEVEL, MONEY_KEYS, TEXT_KEYS, unit_of
from beacontrade.data.tables.columns import FLAG_WORDS, Column
from beacontrade.data.tables.number_formats import Shown
from beacontrade.data.tables.sheets import ERROR_TEXT, Dated, Unreadable, error_cell

# How loggers, R and NumPy write that nothing was heard.
_UNHEARD = {"-", "--", "–", "—", "na", "n/a", "nan"}


class CellReader:
    """Reads the cells of one table, each from itself and its text. Faults are ValueErrors."""

    def __init__(self, decimal_mark: str, *, takes_any_text: bool = False) -> None:
        self._mark, self._takes_any_text = decimal_mark, takes_any_text
        self.currencies: set[str] = set()
        # The dates that were read as names.
        self.dates: list[str] = []

    def column(self, column: Column) -> Callable[[Any, str], Any]:
        if column.key in TEXT_KEYS:
            return self._text
        if column.key in FLAG_KEYS:
            return _flag
        key, needs_units = column.key, column.needs_units

        def number(cell: Any, text: str) -> float:
            value, unit = self.number(cell, text, key, column.unit)
            if needs_units and not unit and value:
                raise ValueError(
                    f"{text} under {column.title!r} has no unit; did you mean {key}? Use that "
                    f"name, or add a unit such as ({unit_of(key)}) to the header"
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

    def number(self, cell: Any, text: str, key: str, unit: str) -> tuple[float, str]:
        """The value in the key's unit, and the unit that it was in: its own, or else this one."""
        _refuse_non_values(cell, text)
        if isinstance(cell, Shown):
            value, own = cell.quantity()
        elif not isinstance(cell, str | bool) and isinstance(cell, numbers.Real):
            value, own = float(cell), ""
        else:
            value, own = parse_quantity(text, self._mark)
        if key in MONEY_KEYS:
            own = self._with_period(own, unit)
        try:
            return converter(own or unit, key)(value), own or unit
        except ValueError as error:
            if own and isinstance(cell, Shown):
                raise ValueError(f"in its number format, {error}") from None
            raise

    def _with_period(self, own: str, unit: str) -> str:
        """A cell's € under a header's €/month is still for a month."""
        self.currencies |= {money.currency for money in map(parse_money, (own, unit)) if money}
        per = re.search(r"(/|\bper\b).*", unit)
        return f"{own} {per[0]}" if own and per and not re.search(r"/|\bper\b", own) else own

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

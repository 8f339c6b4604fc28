"""Read numbers as spreadsheets write them, without guessing at an ambiguous one."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from beacontrade.data.parsing.units import converter, split_quantity
from beacontrade.data.scenario.schema import NUMERIC_KEYS

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_FULL_WIDTH = dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
_TO_ASCII = str.maketrans(dict.fromkeys("−‐‑‒–—﹣－", "-") | _FULL_WIDTH)


def decimal_mark(cells: Iterable[str], *, point_is_usual: bool) -> str:
    """The mark that a table's unambiguous cells use.

    "" if they do not settle it. "?" if they do not, but a point may be taken as a decimal point.
    """
    marks = set()
    for cell in set(cells):
        if "." in cell or "," in cell:
            text = cell if cell.isascii() else cell.translate(_TO_ASCII)
            text = text if text[-1].isdigit() and text[0].isdigit() else split_quantity(text)[0]
            readable = [mark for mark in ".," if _read(text, mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    if len(marks) == 1:
        return marks.pop()
    return "?" if point_is_usual and not marks else ""


def parse_quantity(cell: str, mark: str) -> tuple[float, str]:
    """The cell's number and unit, given the table's `decimal_mark`. Raises ValueError."""
    if _PLAIN.fullmatch(cell) and (mark in (".", "?") or "." not in cell):
        return float(cell), ""
    text, unit = split_quantity(cell.translate(_TO_ASCII))
    with_point = _read(text, ".")
    if _EITHER_WAY.fullmatch(text):
        if mark == "?" and "." in text:
            mark = "."
        if mark not in (".", ","):
            low, high = float(text.replace(",", ".")), re.sub("[.,]", "", text)
            raise ValueError(
                f"{cell!r} is ambiguous: it may mean {low:g} or {high}, and the other cells do "
                "not settle the decimal mark; write it without a thousands mark, or add a decimal"
            )
        value = _read(text, mark)
    else:
        value = with_point if with_point is not None else _read(text, ",")
    if value is None:
        raise ValueError(
            f"{cell[:40]!r} is not a number; write one, with or without a unit, or leave it empty"
        )
    return value, unit


def readings_of(text: str) -> list[Decimal]:
    """What a number may mean with either decimal mark, with the digits that it shows."""
    plain = (_plain(" ".join(text.split()), mark) for mark in ".,")
    return [Decimal(number) for number in plain if number]


def without_units(table: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """A scenario's table with texts such as "30 dBm" as numbers, and the faults of the others."""
    values, faults = dict(table), {}
    for key, value in table.items():
        try:
            values[key] = as_number(value, key) if key in NUMERIC_KEYS else value
        except ValueError as error:
            faults[key] = str(error)
    return values, faults


def as_number(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return {name: as_number(entry, key) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_number(entry, key) for entry in value]
    if isinstance(value, str) and split_quantity(text := " ".join(value.split()))[1]:
        number, unit = parse_quantity(text, "?")
        return converter(unit, key)(number)
    return value


def _read(text: str, mark: str) -> float | None:
    return float(plain) if (plain := _plain(text, mark)) else None


def _plain(text: str, mark: str) -> str | None:
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{other} '’]", "", text)
    if other in text:
        return None
    text = text.replace(",", ".")
    return text if _PLAIN.fullmatch(text) else None

"""Read numbers as spreadsheets write them, without guessing at an ambiguous one."""

import re
from collections.abc import Iterable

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
    for cell in cells:
        if "." in cell or "," in cell:
            text = cell.translate(_TO_ASCII).rstrip("% ")
            readable = [mark for mark in ".," if _read(text, mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    if len(marks) == 1:
        return marks.pop()
    return "?" if point_is_usual and not marks else ""


def parse_number(cell: str, mark: str, *, is_fraction: bool = False) -> float:
    """The cell's value, given the table's `decimal_mark`. Raises ValueError with the cause."""
    text = cell.translate(_TO_ASCII)
    if is_fraction and text.endswith("%"):
        return parse_number(text[:-1].rstrip(), mark) / 100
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
            f"{cell[:40]!r} is not a number; write the number alone, or leave the cell empty"
        )
    return value


def _read(text: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{other} '’]", "", text)
    if other in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None

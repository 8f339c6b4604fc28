"""Read numbers as spreadsheets write them, without guessing at an ambiguous one."""

import re
from collections.abc import Iterable
from decimal import Decimal

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_FULL_WIDTH = dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
TO_ASCII = str.maketrans(dict.fromkeys("−‐‑‒–—﹣－", "-") | _FULL_WIDTH)


def decimal_mark(numbers: Iterable[str], *, point_is_usual: bool) -> str:
    """The mark that a table's unambiguous numbers use.

    "" if they do not settle it. "?" if they do not, but a point may be taken as a decimal point.
    """
    readable = ([mark for mark in ".," if _plain(text, mark)] for text in numbers)
    marks = {own[0] for own in readable if len(own) == 1}
    if len(marks) == 1:
        return marks.pop()
    return "?" if point_is_usual and not marks else ""


def parse_number(text: str, mark: str) -> float:
    """Given the table's `decimal_mark`. Raises ValueError."""
    if _EITHER_WAY.fullmatch(text):
        mark = "." if mark == "?" and "." in text else mark
        if mark not in (".", ","):
            low, high = float(text.replace(",", ".")), re.sub("[.,]", "", text)
            raise ValueError(
                f"{text!r} is ambiguous: it may mean {low:g} or {high}, and the other cells do "
                "not settle the decimal mark; write it without a thousands mark, or add a decimal"
            )
        plain = _plain(text, mark)
    else:
        plain = text if _PLAIN.fullmatch(text) else _plain(text, ".") or _plain(text, ",")
    if plain is None:
        raise ValueError(
            f"{text[:40]!r} is not a number; write one, with or without a unit, or leave it empty"
        )
    return float(plain)


def readings_of(text: str) -> list[Decimal]:
    """What a number may mean with either decimal mark, with the digits that it shows."""
    plain = (_plain(" ".join(text.split()), mark) for mark in ".,")
    return [Decimal(number) for number in plain if number]


def _plain(text: str, mark: str) -> str | None:
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{other} '’]", "", text)
    if other in text:
        return None
    text = text.replace(",", ".")
    return text if _PLAIN.fullmatch(text) else None

"""Find a table's header, which may have a row of groups above it and a row of units below."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from beacontrade.data.errors import InputError
from beacontrade.data.reading.units import parse_unit
from beacontrade.data.tables.grids import Grid, HeaderScore, clean
from beacontrade.data.tables.sheets import HEADER_WITHIN, MAX_COLUMNS, Line

# Whether a title means exactly one thing.
IsKnown = Callable[[str], bool]
_NO_UNIT = {"", "-", "–", "—", "#", "unit", "units", "text", "n/a"}
# A group of one of these names changes what the titles under it mean.
_TELLING = re.compile(r"beacon|gateway|\bm(in|ax)", re.IGNORECASE)


def split_header(grid: Grid, score: HeaderScore, is_known: IsKnown) -> tuple[list[str], list[Line]]:
    """One title for each column, and the rows below the header."""
    head = grid.rows[:HEADER_WITHIN]
    scores = [score(cells) for _, cells in head]
    if not any(scores):
        raise InputError(
            f"{grid.source}: no header row found; it needs columns such as name and kind"
        )
    at = scores.index(max(scores))
    if any(map(clean, head[at][1][MAX_COLUMNS:])):
        raise InputError(f"{grid.source}: more than the limit of {MAX_COLUMNS} columns")
    titles, end = _texts(head[at][1]), at + 1

    def is_better(joined: list[str]) -> bool:
        return len(set(filter(is_known, joined))) > len(set(filter(is_known, titles)))

    if at and head[at - 1][0] not in grid.banners:
        joined = _joined(_texts(head[at - 1][1]), titles, is_known)
        titles = joined if is_better(joined) else titles
    for _, cells in grid.rows[end : end + 2]:
        below = _texts(cells)
        own = [text for text, title in _pairs(below, titles) if text != title]
        if _are_units(own, is_first=bool(below[0])):
            titles = [_with_unit(title, text) for text, title in _pairs(below, titles)]
        elif not any(map(_is_number, own)) and is_better(
            joined := _joined(titles, below, is_known)
        ):
            titles = joined
        else:
            break
        end += 1
    return titles, grid.rows[end:]


def _texts(cells: Sequence[Any]) -> list[str]:
    return [" ".join(clean(cell).split()) for cell in cells[:MAX_COLUMNS]]


def _pairs(one: list[str], other: list[str]) -> list[tuple[str, str]]:
    width = max(len(one), len(other))
    return list(zip(*(row + [""] * (width - len(row)) for row in (one, other)), strict=True))


def _is_number(text: str) -> bool:
    return bool(re.match(r"[-+−]?[.,]?\d", text))


def _bare(text: str) -> str:
    return text.strip("()[]（） ").removeprefix("in ")


def _are_units(texts: list[str], *, is_first: bool) -> bool:
    """Most must be units: a wrong one among them is then refused by name, not read as a value."""
    said = [_bare(text) for text in texts if _bare(text).lower() not in _NO_UNIT]
    known = sum(bool(parse_unit(text)) for text in said)
    has_kind = any(text.lower() in ("active", "passive", "hybrid") for text in said)
    is_lone_name = is_first and texts[:1] == said and said[0].isalpha()
    return 0 < known >= len(said) / 2 and not (
        has_kind or is_lone_name or any(map(_is_number, said))
    )


def _with_unit(title: str, text: str) -> str:
    unit = _bare(text)
    is_said = unit.lower() in _NO_UNIT or title == text or f"({unit})" in title
    return title if is_said else f"{title} ({unit})"


def _joined(upper: list[str], lower: list[str], is_known: IsKnown) -> list[str]:
    """In a text file, a group stands only over the first of its columns."""
    titles, group = [], ""
    for above, below in _pairs(upper, lower):
        group = (above or group) if below and below != above else ""
        is_telling = _TELLING.search(above) and not _TELLING.search(below)
        if not group:
            titles.append(below or above)
        elif parse_unit(_bare(below)):
            titles.append(_with_unit(group, below))
        elif is_known(whole := f"{group} {below}") or not is_known(below) or is_telling:
            titles.append(whole)
        else:
            unit = re.search(r"[(\[](.*)[)\]]", above)
            titles.append(_with_unit(below, unit[1]) if unit and "(" not in below else below)
    return titles

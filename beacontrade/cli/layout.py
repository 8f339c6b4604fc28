"""Plain text and tables for the terminal. Nothing that is printed is read as markup."""

import shutil
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from beacontrade.data.parsing.text import printable
from beacontrade.data.scenario.wording import a_month

MOST_ROWS = 20
LONGEST_NAME = 32


def _console() -> Any:
    from rich.console import Console

    # In a pipe or a file, a line is never broken.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    return Console(markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "", *, bold: bool = False) -> None:
    _console().print(
        printable(text), style="bold" if bold else None, soft_wrap=not sys.stdout.isatty()
    )


def number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.2%}"


def facts(pairs: Iterable[tuple[str, float | None, str]]) -> None:
    """Label, value and unit on each line, for the values that exist."""
    for label, value, unit in pairs:
        if value is not None:
            say(f"  {label:<20}{number(value, 6)} {unit}".rstrip())


def money(label: str, value: float | None, more: str = "") -> tuple[str, float | None, str]:
    """A fact, for a second and for a month."""
    return label, value, f"per s; {a_month(value or 0, 4)} {more}"


def table(
    headers: Sequence[str],
    rows: Sequence[Sequence[Any]],
    most: int | None = MOST_ROWS,
    rest: str = "--json",
) -> None:
    """Text stands left and numbers right. Rows beyond `most` are counted, not shown."""
    from rich.table import Table

    shown = rows[:most]
    grid = Table(box=None, padding=(0, 0, 0, 2), header_style="bold")
    for column, header in enumerate(headers):
        is_text = any(isinstance(row[column], str) for row in shown)
        grid.add_column(header, justify="left" if is_text else "right", overflow="fold")
    for row in shown:
        grid.add_row(*map(_cell, row))
    _console().print(grid)
    if len(rows) > len(shown):
        say(f"  ... and {len(rows) - len(shown):,} more rows; {rest} shows them all")


def short(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 3]}..."


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return printable(value)
    return f"{value:,}" if isinstance(value, int) else number(value)

"""What all answers share: scalar fields, and tables that become DataFrames on demand."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


class Record:
    """A dataclass whose field `_name` holds the rows of its table `name`, as named tuples."""

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        tables = {key[1:]: rows for key, rows in _fields(self).items() if key.startswith("_")}
        return scalars(self) | {key: [r._asdict() for r in rows] for key, rows in tables.items()}


class Table:
    """A record's table as a DataFrame, made when it is asked for."""

    def __init__(self, row_type: Any, doc: str) -> None:
        self._row_type, self.__doc__ = row_type, doc

    def __set_name__(self, _: type, name: str) -> None:
        self._field = f"_{name}"

    def __get__(self, record: Record | None, _: type) -> pd.DataFrame:
        return self if record is None else frame(getattr(record, self._field), self._row_type)  # type: ignore[return-value]


def scalars(record: Record) -> dict[str, Any]:
    return {key: _plain(value) for key, value in _fields(record).items() if key[0] != "_"}


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record) if field.compare}


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    return list(value) if isinstance(value, tuple) else value


def frame(rows: Iterable[Any], row_type: Any) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(row_type._fields))

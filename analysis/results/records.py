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

"""Names that every file format takes. Device rows are d1, d2, ..., so no name can break a file."""

import re
import unicodedata
from typing import Any

from beacontrade.models.draft import Model, draft_of
from beacontrade.models.rules import FAMILIES

# GAMS takes 63 characters, and an equation's name gets three more.
LONGEST = 54


class Labels:
    """Unique whatever the case of their letters. A user's parts start with `user_`."""

    def __init__(self, model: Model) -> None:
        self._row_of, built = draft_of(model).network.row_of, draft_of(model).as_built
        self._ours = None
        if built is not None:
            parts = [*built.variables, *built.rows, built.profit]
            self._ours = {id(part) for part, *_ in parts}
        self._given: dict[tuple[int, str], str] = {}
        self._taken: set[str] = set()

    def is_ours(self, part: Any) -> bool:
        return (
            self._ours is None or id(part) in self._ours or part.ctype.__name__ == "Complementarity"
        )

    def device(self, part: Any) -> str | None:
        """The device row of one of our variables or limits."""
        first = next(iter(_index(part)), None)
        is_rule = part.parent_component().local_name in FAMILIES
        return first if self.is_ours(part) and not is_rule and first in self._row_of else None

    def __call__(self, part: Any, ending: str = "") -> str:
        if (key := (id(part), ending)) not in self._given:
            label = wanted = self._wanted(part) + ending
            while label.lower() in self._taken:
                label = f"{wanted[:LONGEST]}_{len(self._taken) + len(label)}"
            self._taken.add(label.lower())
            self._given[key] = label
        return self._given[key]

    def _wanted(self, part: Any) -> str:
        family = part.parent_component()
        rows = {} if family.local_name in FAMILIES else self._row_of
        index = [f"d{rows[key] + 1}" if key in rows else str(key) for key in _index(part)]
        text = "_".join([*["user"] * (not self.is_ours(part)), family.name, *index])
        plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        return re.sub(r"\W+", "_", plain)[:LONGEST]


def _index(part: Any) -> tuple[Any, ...]:
    index = part.index()
    return index if isinstance(index, tuple) else () if index is None else (index,)

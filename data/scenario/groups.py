"""Like devices, as a person would name them together."""

import re
from collections.abc import Iterable

_NUMBERING = re.compile(r"[\W_]*([A-Z]?\d[\W\d_]*[a-zA-Z]?|(?<=[\W_])[A-Z])$")
MOST_GROUPS = 12


def groups_of(names: Iterable[str], kinds: Iterable[str]) -> list[str]:
    """Each row's group: its name without its number. Where that leaves too many, its kind."""
    rows = [
        (_NUMBERING.sub("", name) or kind, name, kind)
        for name, kind in zip(names, kinds, strict=True)
    ]
    members: dict[str, list[str]] = {}
    for stem, name, _ in rows:
        members.setdefault(stem, []).append(name)
    if len(members) > MOST_GROUPS:
        return [f"{kind} devices" for _, _, kind in rows]
    return [stem if len(members[stem]) > 1 else name for stem, name, _ in rows]

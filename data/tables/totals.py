"""Tell the rows that sum a table up from the devices, one of which may be called "Total"."""

import math
import re
from collections.abc import Iterator, Sequence

from beacontrade.data.reading.validation import Row
from beacontrade.data.tables.columns import KIND_WORDS

_WORD = (
    "(?:grand|sub|overall)?[- ]?(?:totals?|totale|totaal|sum|summe|suma|somme|zwischensumme|gesamt"
    "|sous-total|average|avg|mean|σ|∑|итого|всего|合计|合計|总计|小计|小計)"
)
_IS_LABEL = re.compile(rf"\W*(?:{_WORD}|all|all devices)\W*", re.IGNORECASE)
_HAS_LABEL = re.compile(rf"(?<![^\W_]){_WORD}(?![^\W_])", re.IGNORECASE)
_LINKS = re.compile(r"[xy]_m|(beacon|gateway)_.*")
# Only so many rows are weighed, since each is compared with all the others.
MOST_COMPARED = 300


def total_rows(rows: Sequence[Row], first_cells: Sequence[str]) -> set[int]:
    """The positions of totals and subtotals. `first_cells` has each row's leftmost text."""
    labels = [
        text if text and (_HAS_LABEL.search(text) or _IS_LABEL.fullmatch(text)) else ""
        for row, first in zip(rows, first_cells, strict=True)
        for text in [row.values.get("name", first)]
    ]
    suspects = [n for n, row in enumerate(rows) if labels[n] or "name" not in row.values]
    if not suspects:
        return set()
    plain = [
        row for row, label in zip(rows, labels, strict=True) if "name" in row.values and not label
    ]
    have_kinds = bool(plain) and 2 * sum("kind" in row.values for row in plain) >= len(plain)
    start, totals = 0, set[int]()
    for rank, n in enumerate(suspects):
        values, label = rows[n].values, labels[n]
        has_kind = str(values.get("kind")).lower() in KIND_WORDS
        groups = [rows[start:n]] if n - start < 10_000 else []
        if rank < MOST_COMPARED:
            above = [row for at, row in enumerate(rows[:n]) if at not in totals]
            groups += [
                above,
                plain,
                [r for r in plain if r.values.get("kind") == values.get("kind")],
            ]
        summed = {key for group in groups for key in _summed(values, group)}
        has_own_link = any(_LINKS.fullmatch(key) for key in values.keys() - summed)
        if has_own_link and (has_kind or not (have_kinds and _IS_LABEL.fullmatch(label))):
            continue
        is_bare = not has_kind and (have_kinds or bool(_IS_LABEL.fullmatch(label)))
        is_subtotal = bool(re.search("sub.?total", label, re.IGNORECASE))
        if summed or is_subtotal or (label and is_bare):
            start = n + 1
            totals.add(n)
    return totals


def _summed(values: dict[str, object], group: Sequence[Row]) -> Iterator[str]:
    """The keys whose value is the sum, or the mean of differing values, over the group."""
    for key, value in values.items():
        if type(value) is float and value:
            parts = [row.values[key] for row in group if type(row.values.get(key)) is float]
            targets = [sum(parts)] * (len(parts) > 1)
            targets += [sum(parts) / len(parts)] if len(set(parts)) > 1 and key != "count" else []
            if any(math.isclose(value, target, rel_tol=1e-3) for target in targets):
                yield key

"""Tell the rows that sum a table up from the devices, one of which may be called "Total"."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from beacontrade.data.parsing.validation import Row
from beacontrade.data.tables.columns import KIND_WORDS

_WORD = (
    "(?:grand|sub|overall)?[- ]?(?:totals?|totale|totaal|sum|summe|suma|somme|zwischensumme|gesamt"
    "|gesamtergebnis|gesamtsumme|insgesamt|razem|totalt|summa|i alt|yhteensä|celkem|összesen"
    "|toplam|sous-total|average|avg|mean|mittelwert|moyenne|σ|∑|итого|общий итог|всего|합계"
    "|合计|合計|总计|総計|小计|小計)"
)
_IS_LABEL = re.compile(rf"\W*(?:{_WORD}|all|all devices)\W*", re.IGNORECASE)
_HAS_LABEL = re.compile(rf"(?<![^\W_]){_WORD}(?![^\W_])", re.IGNORECASE)
_LINKS = re.compile(r"[xy][01]?_m|(beacon|gateway)_.*")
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


def unlabelled_totals(rows: Sequence[Row], known: set[int]) -> tuple[set[int], list[int]]:
    """Rows whose every number is the sum of the rows above, or for the first row below.

    They are totals for sure if they lack what the devices have, or sum two columns of which one is
    a link. Otherwise they may be devices, unless their own kind says that they are.
    """
    devices = [row.values for n, row in enumerate(rows) if n not in known]
    keys = Counter(key for values in devices for key in values)
    usual = {key for key in keys if key == "kind" or _LINKS.fullmatch(key)}
    usual = {key for key in usual if 3 * keys[key] >= 2 * len(devices)}
    everyone, above, since = _Sums(), _Sums(), _Sums()
    for values in devices[1:]:
        everyone.add(values)
    sure, doubtful = set[int](), []
    for n, row in enumerate(rows):
        values, is_end = row.values, n in (0, len(rows) - 1)
        groups = [everyone] if n == 0 else [above, since]
        lacks = bool(usual - values.keys())
        # Small counts add up by chance, as in 1, 1, 2.
        summed = n not in known and any(g.are(values, 2 if is_end or lacks else 3) for g in groups)
        has_links = any(map(_LINKS.fullmatch, values))
        if summed and ("kind" not in values or lacks):
            if lacks or (has_links and "count" in values):
                sure.add(n)
            else:
                doubtful.append(n)
        if n in known or n in sure or doubtful[-1:] == [n]:
            since = _Sums()
        else:
            above.add(values)
            since.add(values)
    return sure, doubtful


class _Sums:
    def __init__(self) -> None:
        self._sums, self._parts = defaultdict[str, float](float), Counter[str]()

    def add(self, values: dict[str, object]) -> None:
        for key, value in values.items():
            if type(value) is float:
                self._sums[key] += value
                self._parts[key] += 1

    def are(self, values: dict[str, object], fewest: int) -> bool:
        """Whether all of a row's numbers are these sums, of at least so many parts."""
        numbers = {key: value for key, value in values.items() if type(value) is float}
        return any(numbers.values()) and all(
            self._parts[key] >= fewest and math.isclose(value, self._sums[key], rel_tol=1e-6)
            for key, value in numbers.items()
        )


def _summed(values: dict[str, object], group: Sequence[Row]) -> Iterator[str]:
    """The keys whose value is the sum, or the mean of differing values, over the group."""
    for key, value in values.items():
        if type(value) is float and value:
            parts = [row.values[key] for row in group if type(row.values.get(key)) is float]
            targets = [sum(parts)] * (len(parts) > 1)
            targets += [sum(parts) / len(parts)] if len(set(parts)) > 1 and key != "count" else []
            if any(math.isclose(value, target, rel_tol=1e-3) for target in targets):
                yield key

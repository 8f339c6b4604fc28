"""Decide which key each column holds, and tell the user."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, get_args

from beacontrade.data.choices import Kind
from beacontrade.data.errors import some, suggestion, warn
from beacontrade.data.parsing.unit_words import Stated, in_title
from beacontrade.data.parsing.units import converter, fits, is_unit, split_quantity, unit_of_key
from beacontrade.data.parsing.validation import IGNORE
from beacontrade.data.scenario.fields import PAPER_KINDS
from beacontrade.data.scenario.schema import FLAG_KEYS, LEVEL, LIMITS, TEXT_KEYS, unit_of
from beacontrade.data.tables.grids import clean
from beacontrade.data.tables.headers import Header
from beacontrade.data.tables.sheets import ERROR_TEXT, NO_VALUE
from beacontrade.data.tables.vocabulary import Meaning, Vocabulary, slug

KIND_WORDS = {*get_args(Kind), *PAPER_KINDS}
FLAG_WORDS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "✓", "wahr", "ja", "vrai"), True)
FLAG_WORDS |= dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "nein", "faux"), False)
_MAP_IT = "rename it, or map it under [device_columns]"


class Column(NamedTuple):
    index: int  # type: ignore[assignment]
    title: str
    key: str
    unit: str
    # 0 for a key that is spelt out or mapped, and higher for a poorer guess.
    rank: int

    @property
    def needs_units(self) -> bool:
        """Whether its cells must say their unit, since a power may be in W, mW or dBm."""
        is_open = self.key in LIMITS or unit_of_key(self.key).dimension == "power"
        is_open &= not self.key.startswith(LEVEL)  # Every test radio shows dBm.
        return bool(self.rank and not self.unit and is_open and slug(self.title) != self.key)


class Columns:
    """Reads a header. `mapping` has the user's own word on some titles."""

    def __init__(self, vocabulary: Vocabulary, mapping: Mapping[str, str]) -> None:
        self._vocabulary, self._given = vocabulary, mapping
        self._mapping = {slug(title) or title: target for title, target in mapping.items()}
        self.faults: list[str] = []
        # The keys whose column has one of the faults.
        self.refused: set[str] = set()
        self._ignored: list[str] = []

    def meaning(self, title: str) -> Meaning:
        if (target := self._target(title)) is None:
            return self._vocabulary.meaning(title)
        return self._vocabulary.meaning(target)._replace(rank=0)

    def _target(self, title: str) -> str | None:
        """A mapping may name a title without its unit, which can come from another row."""
        spellings = (title, re.sub(r"\s*\([^()]*\)$", "", title)) if self._mapping else ()
        return next(filter(None, (self._mapping.get(slug(s) or s) for s in spellings)), None)

    def is_known(self, title: str) -> bool:
        return len(self.meaning(title).keys) == 1

    def score(self, cells: Sequence[Any]) -> int:
        titles = (clean(cell) for cell in cells if isinstance(cell, str))
        return len({self.meaning(t).keys for t in titles if not t[:1].isdigit()} - {()})

    def read(self, header: Header, cells: Callable[[int], list[str]], source: str) -> list[Column]:
        """`cells` gives the texts of a column that are not empty."""
        titles = header.titles
        self._check_mapping(titles, source)
        rivals: dict[str, list[Column]] = {}
        for index, title in enumerate(titles):
            if title and (column := self._column(index, header, cells, source)):
                rivals.setdefault(re.sub("_dbm$", "_w", column.key), []).append(column)
        columns = [c for group in rivals.values() for c in self._winners(group, cells, source)]
        if not {"x_m", "y_m"} <= rivals.keys():  # A lone "Height" is no position.
            lone = [c for c in columns if c.rank and c.key in ("x_m", "y_m", "z_m")]
            self._ignored += [repr(column.title) for column in lone]
            columns = [column for column in columns if column not in lone]
        if self._ignored:
            warn(f"{source}: ignored unknown columns: {some(self._ignored, 10)}")
        if guessed := [_how_read(column, cells) for column in sorted(columns) if column.rank]:
            warn(f"{source}: read the columns {', '.join(guessed)}")
        _tell_of_notes(header.notes, columns, source)
        return sorted(columns)

    def _check_mapping(self, titles: list[str], source: str) -> None:
        for title, target in self._given.items():
            if target != IGNORE and len(self._vocabulary.meaning(target).keys) != 1:
                fix = suggestion(target, [*self._vocabulary.keys, IGNORE])
                self.faults.append(f"device_columns: {title!r}: {target!r} is no key; {fix}")
            elif not any(
                slug(each).startswith(slug(title)) and self._target(each) for each in titles
            ):
                fix = suggestion(title, filter(None, titles))
                warn(f"{source}: has no column {title!r} for device_columns; {fix}")

    def _column(
        self, index: int, header: Header, cells: Callable[[int], list[str]], source: str
    ) -> Column | None:
        title = header.titles[index]
        (keys, unit, rank), place = self.meaning(title), f"{source}: column {title!r}"
        if not keys and self._target(title):
            return None
        if len(keys) > 1:
            doubt = f"may mean {' or '.join(keys)}; {_MAP_IT}"
            if keys[0] in LIMITS:
                self.faults.append(f"{place}: {doubt}")
            else:
                warn(f"{place} is ignored: it {doubt}")
            return None
        if not keys:
            if (stations := self._vocabulary.stations) and _are_levels(title, cells(index)):
                self.faults.append(
                    f"{place}: is no station of the scenario. To have it ignored, start its header "
                    f"with 'note'; else {suggestion(title, stations)}"
                )
            elif meant := self._vocabulary.slip_for(title):
                self.faults.append(
                    f"{place}: unknown; did you mean {meant}? Use that name, map it under "
                    "[device_columns], or start the header with 'note' to have it ignored"
                )
            else:
                self._ignored.append(repr(title))
            return None
        if keys[0] in TEXT_KEYS | FLAG_KEYS:
            unit = ""
        elif not unit:
            unit = self._unit_nearby(header, index, keys[0], place)
        column = Column(index, title, keys[0], unit, rank)
        try:
            converter(column.unit, column.key)
        except ValueError as error:
            if rank and unit_of_key(column.key).dimension == "ratio":  # Some other "Weight (kg)".
                warn(f"{place} is ignored: {error}")
            else:
                self.faults.append(f"{place}: {error}")
                self.refused.add(column.key)
            return None
        if rank and not _fits(column, cells(index)):
            warn(f"{place} is ignored: its cells are not values of {column.key}")
            return None
        return column

    def _unit_nearby(self, header: Header, index: int, key: str, place: str) -> str:
        """In a title that is mapped, whose words nobody has read; or in the group above it."""
        title, group = header.titles[index], header.groups[index]
        stated = in_title(title, key) if self._target(title) else Stated()
        if not stated.unit and group not in title:
            above = in_title(group, key)
            # In a text file a group stands over its first column, and may have ended since.
            is_first = not index or header.groups[index - 1] != group
            is_open = not is_unit(above.unit) and unit_of_key(key).dimension != "ratio"
            stated = above if is_first or is_open or fits(above.unit, key) else stated
        if stated.doubt and slug(stated.doubt) not in slug(key):
            warn(
                f"{place}: {stated.doubt!r} is not a known unit, so it is read as {key} stands; "
                f"to settle it, map it to '{key} (UNIT)' under [device_columns]"
            )
        return stated.unit

    def _winners(
        self, rivals: list[Column], cells: Callable[[int], list[str]], source: str
    ) -> list[Column]:
        exact = [column for column in rivals if not column.rank]
        if len({column.key for column in exact}) == len(exact) > 0:
            winners = exact
        elif not exact and (len(rivals) == 1 or rivals[0].key == "name"):
            # Which column names the rows changes no number.
            winners = [min(rivals, key=lambda c: (-len(set(cells(c.index))), c.rank))]
        else:
            titles = " and ".join(repr(column.title) for column in exact or rivals)
            self.faults.append(
                f"{source}: columns {titles}: {rivals[0].key} appears twice; keep one"
            )
            return (exact or rivals)[:1]
        for column in rivals:
            if column not in winners:
                warn(
                    f"{source}: column {column.title!r} is ignored, because {winners[0].title!r} "
                    f"gives {column.key}"
                )
        return winners


def _are_levels(title: str, texts: list[str]) -> bool:
    negative = sum(bool(re.match(r"[-−–]\s?\d", text)) for text in texts[:1000])
    is_likely = 2 * negative > len(texts[:1000]) or re.search("(?i)dbm|rss", title)
    return bool(is_likely) and not slug(title).startswith("note")


def _fits(column: Column, texts: list[str]) -> bool:
    """Whether most cells could be values of the key. The others are then faults of their own."""

    def may_be(text: str) -> bool:
        if text == str(NO_VALUE) or ERROR_TEXT.fullmatch(text):
            return True
        if column.key == "kind" or column.key in FLAG_KEYS:
            return text.lower() in (KIND_WORDS if column.key == "kind" else FLAG_WORDS)
        if column.key in TEXT_KEYS:
            return True
        number, unit = split_quantity(text)
        is_plain = unit_of_key(column.key).dimension == "ratio"
        is_foreign = bool(unit) and is_plain and not is_unit(unit)
        return bool(re.match(r"\W*\d", number)) and not is_foreign

    sample = texts[:1000]
    return 2 * sum(map(may_be, sample)) >= len(sample)


def _tell_of_notes(notes: list[str], columns: list[Column], source: str) -> None:
    """A note such as "all lengths in cm" may or may not be meant for a column without a unit."""
    for note, column in itertools.product(notes[:20], columns):
        is_measured = unit_of_key(column.key).dimension != "ratio" and not column.unit
        for unit in re.findall(r"(?:\bin +|[(\[])([^\s()\[\],;]+)", note) * is_measured:
            if fits(unit, column.key) and converter(unit, column.key) is not float:
                warn(
                    f"{source}: a note above the header speaks of {unit}, but the column "
                    f"{column.title!r} is read as {column.key}; if it is in {unit}, say so in its "
                    "header"
                )


def _how_read(column: Column, cells: Callable[[int], list[str]]) -> str:
    unit = f" from {column.unit}" if converter(column.unit, column.key) is not float else ""
    is_bare = not column.unit and not any(split_quantity(t)[1] for t in cells(column.index)[:100])
    if is_bare and unit_of(column.key) and not column.needs_units:
        unit = f" (taken to be in {unit_of(column.key)})"
    return f"{column.title!r} as {column.key}{unit}"

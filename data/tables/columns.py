"""Decide which key each column holds, and tell the user."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, get_args

from beacontrade.data.choices import Kind
from beacontrade.data.errors import some, suggestion, warn
from beacontrade.data.parsing.quantities import (
    converter,
    fits,
    is_measured,
    split_quantity,
    unit_for,
    unqualified,
    written_unit,
)
from beacontrade.data.parsing.unit_words import Stated, in_title, split_period
from beacontrade.data.parsing.units import is_unit
from beacontrade.data.parsing.validation import IGNORE
from beacontrade.data.scenario.fields import PAPER_KINDS
from beacontrade.data.scenario.schema import (
    FLAG_KEYS,
    LEVEL,
    TEXT_KEYS,
    is_limit,
    takes,
    unit_of,
)
from beacontrade.data.tables.grids import clean
from beacontrade.data.tables.headers import Header
from beacontrade.data.tables.sheets import ERROR_TEXT, NO_VALUE
from beacontrade.data.tables.vocabulary import Meaning, Vocabulary, slug

KIND_WORDS = {*get_args(Kind), *PAPER_KINDS}
FLAG_WORDS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "✓", "wahr", "ja", "vrai"), True)
FLAG_WORDS |= dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "nein", "faux"), False)
_END = re.compile(r"(?i)^([xy])[ _]?([012])(?!\d)")


class Column(NamedTuple):
    index: int  # type: ignore[assignment]
    title: str
    key: str
    # What its mapping, its title and the group above it say. Each refines those after it.
    units: tuple[str, ...]
    # 0 for a key that is spelt out or mapped, and higher for a poorer guess.
    rank: int

    @property
    def needs_units(self) -> bool:
        """Whether its cells must say their unit, since a power may be in W, mW or dBm."""
        is_open = is_limit(self.key) or unit_for(self.key).dimension == "power"
        # Every test radio shows dBm.
        is_open &= is_measured(self.key) and not self.key.startswith(LEVEL)
        is_guess = self.rank and not slug(self.title).startswith(self.key)
        return bool(is_guess and is_open and not written_unit(self.key, *self.units).dimension)


class Columns:
    """Reads a header. `mapping` has the user's word on some titles; None where none is taken."""

    def __init__(self, vocabulary: Vocabulary, mapping: Mapping[str, str] | None) -> None:
        self._vocabulary, self._given = vocabulary, mapping or {}
        self._mapping = {slug(title) or title: target for title, target in self._given.items()}
        self._or_map = "" if mapping is None else ", or map it so under [device_columns]"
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
        if "x0_m" in self._vocabulary.keys and _numbers_ends_from_one(titles):
            warn(f"{source}: read x1 and y1 as a wall's start, and x2 and y2 as its end")
            titles[:] = (_END.sub(lambda end: f"{end[1]}{int(end[2]) - 1}", t) for t in titles)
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
        if not keys:
            if not self._target(title):
                self._unknown(title, cells(index), place)
            return None
        if len(keys) > 1:
            names = " or ".join(f"'{key} ({unit})'" if unit else key for key in keys)
            fault = f"may mean {names}; give it one of those names{self._or_map}"
            self._leave_out(place, fault, is_needed=is_limit(keys[0]))
            return None
        is_number = (key := keys[0]) not in TEXT_KEYS | FLAG_KEYS
        units = self._units(header, index, key, unit, place) if is_number else ()
        try:
            converter(key, *units)
        except ValueError as error:  # It may be some other "Weight (kg)".
            if is_needed := is_limit(key) or is_measured(key) or not rank:
                self.refused.add(key)
            self._leave_out(place, str(error), is_needed=is_needed)
            return None
        column = Column(index, title, key, units, rank)
        if rank and not is_limit(key) and not _fits(column, cells(index)):
            self._leave_out(place, f"its cells are not values of {key}", is_needed=False)
            return None
        return column

    def _leave_out(self, place: str, why: str, *, is_needed: bool) -> None:
        self.faults.append(f"{place}: {why}") if is_needed else warn(f"{place} is ignored: {why}")

    def _unknown(self, title: str, texts: list[str], place: str) -> None:
        has_numbers, fix = any(re.search(r"\d", text) for text in texts[:1000]), ""
        if (stations := self._vocabulary.stations) and _are_levels(title, texts):
            fix = f"is no station of the scenario; {suggestion(title, stations).rstrip('?')}."
        elif meant := self._vocabulary.slip_for(title, has_numbers=has_numbers):
            unit = own if fits(own := in_title(title, meant).unit, meant) else takes(meant)
            example = f"{meant} ({unit})" if is_measured(meant) else meant
            fix = f"unknown; did you mean {meant}? Name it like '{example}'{self._or_map}."
        if fix:
            self.faults.append(f"{place}: {fix} To have it ignored, start its header with 'note'")
        else:
            self._ignored.append(repr(title))

    def _units(self, header: Header, index: int, key: str, own: str, place: str) -> tuple[str, ...]:
        """Nobody has read the words of a title that is mapped, nor those of the group above it."""
        title, group = header.titles[index], header.groups[index]
        stated = in_title(title, key) if self._target(title) else Stated()
        above = Stated() if group in title else in_title(group, key)
        said = own or stated.unit
        # In a text file a group stands over its first column, and may have ended since.
        is_first = not index or header.groups[index - 1] != group
        is_open = not said and (is_first or (not is_unit(above.unit) and is_measured(key)))
        above = above if is_open or fits(above.unit, key) else Stated()
        if own and not fits(stated.unit, key):  # The mapping settles it, but for the period.
            stated = Stated(period if fits(period := split_period(title)[1], key) else "")
        doubt = stated.doubt or ("" if said else above.doubt)
        if doubt and slug(doubt) not in slug(key):
            warn(
                f"{place}: {doubt!r} is not a known unit, so it is read as {key} stands; to settle "
                f"it, name it '{key} (UNIT)'{self._or_map}"
            )
        return tuple(filter(None, (own, stated.unit, above.unit)))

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


def _numbers_ends_from_one(titles: list[str]) -> bool:
    return {end[2] for title in titles if (end := _END.match(title))} == {"1", "2"}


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
        is_foreign = bool(unqualified(unit)) and not (is_measured(column.key) or is_unit(unit))
        return bool(re.match(r"\W*\d", number)) and not is_foreign

    sample = texts[:1000]
    return 2 * sum(map(may_be, sample)) >= len(sample)


def _tell_of_notes(notes: list[str], columns: list[Column], source: str) -> None:
    """A note such as "all lengths in cm" may or may not be meant for a column that is silent."""
    for note, (_, title, key, units, _) in itertools.product(notes[:20], columns):
        said = re.findall(r"(?i)(?:\bin +|[(\[])([^\s()\[\],;]+)", note)
        for unit in (
            (*said, split_period(note)[1].strip())
            if key not in TEXT_KEYS and is_measured(key)
            else ()
        ):
            if fits(unit, key) and converter(key, *units, unit)(1) != converter(key, *units)(1):
                warn(
                    f"{source}: a note above the header speaks of {unit}, but the column "
                    f"{title!r} is read as {key}; if that is meant for it, say so in its header"
                )


def _how_read(column: Column, cells: Callable[[int], list[str]]) -> str:
    _, title, key, units, _ = column
    how = f" from {', '.join(units)}" if converter(key, *units) is not float else ""
    is_bare = not units and not any(split_quantity(text)[1] for text in cells(column.index)[:100])
    if is_bare and unit_of(key) and not column.needs_units:
        how = f" (taken to be in {unit_of(key)})"
    return f"{title!r} as {key}{how}"

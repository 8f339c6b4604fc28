"""Check a scenario's values, and report every fault at once with its place and its fix."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from beacontrade.data.errors import InputError, apart, complaint, some
from beacontrade.data.parsing.completeness import Completeness, with_grid_area
from beacontrade.data.parsing.quantities import as_number, without_units
from beacontrade.data.scenario.fields import Table
from beacontrade.data.scenario.schema import LIMITS, NAMED_SECTIONS, SECTIONS, Device, Settings

# The keys that say how a scenario's device table is read. They are used up in reading it.
TABLE_KEYS = ("device_table", "device_sheet", "device_columns")
# Under `device_columns`, this in place of a key leaves a column out.
IGNORE = "ignore"
# The keys of a harvester that say how its curve is read. They are used up in reading it.
FILE_KEYS = ("table", "frequency_mhz")
# The keys that name a table of other things, with the list that its rows join.
LISTED_TABLES = {"wall_table": "walls", "beacon_table": "beacons"}
TOLD_ONE_BY_ONE = 3
_VALUES = re.compile(r"'[^']*'|\([^()]*\)|[-+]?\d[-+.,\de]*")
_RANGES = [
    (key, "max" + key[3:]) for key in LIMITS if key[:3] == "min" and "max" + key[3:] in LIMITS
]


class Row(NamedTuple):
    """A device row as read. `unread` has the cells that could not be, with the cause."""

    place: str
    values: Any
    unread: Mapping[str, str] = {}
    is_in_table: bool = False

    def fault(self, key: str, cause: str) -> str:
        column = "column " if self.is_in_table else ""
        return f"{self.place}, {column}{key}: {cause}" if key else f"{self.place}: {cause}"


RowFault = tuple[Row, str, str]
Entry = TypeVar("Entry", bound=Table)


def validate(
    document: Mapping[str, Any], rows: Sequence[Row], source: str, faults: Sequence[str] = ()
) -> tuple[Settings, tuple[Device, ...]]:
    """The checked settings and devices; `faults` are those that the caller already found."""
    found, frame = list(faults), _frame_of(document)
    settings = None
    unread: dict[str, str] = {}
    try:
        settings = Settings.model_validate(_in_own_units(document, "", unread, frame))
    except ValidationError as failure:
        found += [f"{source}: {path}: {why}" for path, why in unread.items()]
        errors = (e for e in failure.errors() if not _is_among(_path(e), unread))
        found += [_settings_fault(error, source) for error in errors]
    if not rows and not faults:
        found.append(f"{source}: devices: there are none; add [[devices]] or a device_table")
    defaults = settings.device_defaults.model_dump(exclude_none=True) if settings else {}
    found += [
        f"{source}: device_defaults.{key}: {why}" for key, why in _crossed(defaults, defaults)
    ]

    of_rows: list[RowFault] = []
    checked = [(row, device) for row in rows if (device := _checked(Device, row, of_rows, frame))]
    if settings and settings.beacon_grid:
        try:
            settings = with_grid_area(settings, [device for _, device in checked])
        except ValueError as error:
            found, settings = [*found, f"{source}: beacon_grid: {error}"], None
    completeness = Completeness(settings) if settings else None
    if completeness:
        found += dict.fromkeys(f"{source}: {fault}" for fault in completeness.of_settings())

    first_use: dict[str, str] = {}
    for row, device in checked:
        if device.name in first_use:
            why = f"{device.name!r} is also the name in {first_use[device.name]}; rename one"
            of_rows.append((row, "name", why))
        first_use.setdefault(device.name, row.place)
        if completeness and not row.unread:
            given = vars(device)
            own = {key: given[key] for key in device.model_fields_set if given[key] is not None}
            merged = defaults | own
            of_rows += [(row, key, why) for key, why in completeness.of_device(merged, own)]
            of_rows += [(row, key, why) for key, why in _crossed(merged, own)]
    found += by_cause(of_rows)
    if found or settings is None:
        raise InputError(*found)
    return settings, tuple(device for _, device in checked)


def _frame_of(document: Mapping[str, Any]) -> float:
    """1 where it is absent, or has a fault that will be told."""
    with contextlib.suppress(LookupError, TypeError, ValueError):
        return abs(float(as_number(document["radio"]["frame_s"], "frame_s"))) or 1.0
    return 1.0


def by_cause(faults: Iterable[RowFault]) -> list[str]:
    """A line for each fault, or one for all that differ only in their row and its values."""
    alike: dict[tuple[str, str], list[RowFault]] = {}
    for row, key, why in faults:
        if why:
            alike.setdefault((key, _VALUES.sub("", why)), []).append((row, key, why))
    lines = []
    for group in alike.values():
        if len(group) <= TOLD_ONE_BY_ONE:
            lines += [row.fault(key, why) for row, key, why in group]
        else:
            (row, key, why), *others = group
            places = some([other.place.rpartition(": ")[2] for other, _, _ in others], 5)
            lines.append(f"{row.fault(key, why)}. Likewise in {places}")
    return lines


def valid_entries(table: type[Table], rows: Sequence[Row]) -> tuple[list[Any], list[str]]:
    """The values of the rows that fit a table of the scenario, and the faults of the others."""
    found: list[RowFault] = []
    return [row.values for row in rows if _checked(table, row, found)], by_cause(found)


def _checked(table: type[Entry], row: Row, found: list[RowFault], frame: float = 1) -> Entry | None:
    """Units are looked for only in a row that fails without them, since most rows have none."""
    found += [(row, key, why) for key, why in row.unread.items()]
    with contextlib.suppress(ValidationError):
        return table.model_validate(row.values)
    values, unread = without_units(row.values, frame)
    found += [(row, key, why) for key, why in unread.items()]
    try:
        return table.model_validate(values)
    except ValidationError as failure:
        for error in failure.errors():
            key = str(error["loc"][0]) if error["loc"] else ""
            if key not in row.unread and key not in unread and not (unread and not key):
                found.append((row, key, complaint(error, table.known_keys())))
    return None


def _in_own_units(value: Any, path: str, unread: dict[str, str], frame: float) -> Any:
    if isinstance(value, list):
        return [_in_own_units(own, f"{path}{n}.", unread, frame) for n, own in enumerate(value, 1)]
    if not isinstance(value, Mapping):
        return value
    values, faults = without_units(value, frame) if path else (value, {})
    unread |= {path + key: why for key, why in faults.items()}
    return {key: _in_own_units(own, f"{path}{key}.", unread, frame) for key, own in values.items()}


def _path(error: Any) -> list[str]:
    return [str(part + 1 if isinstance(part, int) else part) for part in error["loc"]]


def _is_among(path: list[str], unread: Mapping[str, str]) -> bool:
    """Whether a fault at this place, or one of its whole table, has been told already."""
    place = ".".join(path) + "."
    return any(
        place.startswith(f"{key}.") or place == key.rpartition(".")[0] + "." for key in unread
    )


def _settings_fault(error: Any, source: str) -> str:
    path = _path(error)
    top_level = [*Settings.known_keys(), "devices", *TABLE_KEYS, *LISTED_TABLES]
    known = (SECTIONS | NAMED_SECTIONS)[path[0]].known_keys() if len(path) > 1 else top_level
    cause = complaint(error, known)
    if path == ["format"] and error["type"] == "missing":
        cause = "missing; put format = 1 on the first line"
    return f"{source}: {'.'.join(path)}: {cause}"


def _crossed(merged: Mapping[str, Any], own: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for low, high in _RANGES:
        if (low in own or high in own) and merged.get(low, -1e300) > merged.get(high, 1e300):
            least, most = apart(merged[low], merged[high])
            yield low, f"{least} is above {high} = {most}; lower it, or raise that"

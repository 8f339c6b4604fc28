"""A checked scenario, and changed copies of it."""

import copy
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Texts
from beacontrade.data.errors import InputError, suggestion
from beacontrade.data.reading.validation import Row, validate
from beacontrade.data.schema import (
    SECTIONS,
    Beacon,
    Device,
    DeviceValues,
    Gateway,
    Harvester,
    Market,
    NamedBeacon,
    NamedGateway,
    Radio,
)


@dataclass(frozen=True)
class Scenario:
    """A network and its market. Get one from `load_scenario`; it never changes."""

    format: int
    name: str
    radio: Radio
    beacon: Beacon
    gateway: Gateway
    market: Market
    device_defaults: DeviceValues
    devices: tuple[Device, ...] = field(repr=False)
    beacons: tuple[NamedBeacon, ...] = field(default=(), repr=False)
    gateways: tuple[NamedGateway, ...] = field(default=(), repr=False)
    harvesters: Mapping[str, Harvester] = field(default_factory=dict, repr=False, hash=False)
    # What was said while it was read, which every result of it keeps.
    warnings: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The scenario's keys as plain data, which `load_scenario` takes back."""
        tables = {key: _given(getattr(self, key)) for key in SECTIONS}
        named = {
            "beacons": list(map(_given, self.beacons)),
            "gateways": list(map(_given, self.gateways)),
            "harvesters": {name: _given(curve) for name, curve in self.harvesters.items()},
        }
        tables |= {key: entries for key, entries in named.items() if entries}
        devices = list(map(_given, self.devices))
        return {"format": self.format, "name": self.name, **tables, "devices": devices}

    def with_values(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with keys such as `market.cost_linear` or `devices.NAME.count` changed.

        A value of None removes the key.
        """
        document = self.to_dict()
        rows = inline_rows(document.pop("devices"), self.name)
        return type(self)(**checked_fields(document, rows, self.name, overrides))

    def uses(self, key: str) -> bool:
        """Whether a device key is given anywhere."""
        return key in self._row_keys or getattr(self.device_defaults, key, None) is not None

    def in_rows(self, key: str) -> Flags:
        """The rows that give a key themselves."""
        return np.asarray(np.not_equal(self._own(key), np.array(None)), dtype=bool)

    def texts(self, key: str) -> Texts:
        """A key of every row: its own value, else the default, else None."""
        default = getattr(self.device_defaults, key, None)
        if default is None:
            return self._own(key).copy()
        return np.where(self.in_rows(key), self._own(key), np.array(default, dtype=object))

    def column(self, key: str, fallback: float = np.nan) -> Floats:
        """A numeric key of every row: its own value, else the default, else the fallback."""
        default = getattr(self.device_defaults, key)
        default = fallback if default is None else default
        if key not in self._row_keys:
            return np.full(len(self.devices), float(default))
        own = self._own(key).astype(float)
        return np.where(np.isnan(own), float(default), own)

    def entry(self, key: str, name: str) -> Floats:
        """The same for one entry of a key that holds a value for each beacon."""
        default = (getattr(self.device_defaults, key) or {}).get(name, np.nan)
        if key not in self._row_keys:
            return np.full(len(self.devices), float(default))
        return np.array([(own or {}).get(name, default) for own in self._own(key)], dtype=float)

    @cached_property
    def _row_keys(self) -> set[str]:
        return set().union(*(device.model_fields_set for device in self.devices))

    @cached_property
    def _columns(self) -> dict[str, Texts]:
        return {}

    def _own(self, key: str) -> Texts:
        if key not in self._row_keys:
            return np.full(len(self.devices), None)
        if key not in self._columns:
            self._columns[key] = np.fromiter(map(attrgetter(key), self.devices), dtype=object)
        return self._columns[key]


def _given(table: Any) -> Any:
    return table.model_dump(mode="json", exclude_none=True)


def checked_fields(
    document: Mapping[str, Any],
    rows: Sequence[Row],
    source: str,
    overrides: Mapping[str, Any],
    faults: Sequence[str] = (),
) -> dict[str, Any]:
    """The fields of a Scenario, after the overrides. Changes the rows' values in place."""
    changed = copy.deepcopy(dict(document))
    for path, value in overrides.items():
        for table in _tables_at(path, changed, rows):
            _put(table, path.rpartition(".")[2], value)
    settings, devices = validate(changed, rows, source, faults)
    return {**vars(settings), "devices": devices}


def inline_rows(devices: Any, source: str) -> list[Row]:
    if not isinstance(devices, list | tuple) or not all(isinstance(d, Mapping) for d in devices):
        raise InputError(f"{source}: devices: write each device under its own [[devices]] line")
    return [
        Row(f"{source}: device {number}" + (f" ({d['name']})" if "name" in d else ""), dict(d))
        for number, d in enumerate(devices, 1)
    ]


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`key=value` texts as a mapping. A value is read as TOML if it can be; `none` is None."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.rpartition("="))
        if not (key and equals and text):
            raise InputError(f"{assignment!r}: write key=value, as in market.cost_linear=0.2")
        values[key] = None if text.lower() == "none" else _value(text)
    return values


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def _tables_at(path: str, document: dict[str, Any], rows: Sequence[Row]) -> list[dict[str, Any]]:
    section, _, rest = path.partition(".")
    if path == "name":
        return [document]
    if section == "devices":
        name, _, key = rest.rpartition(".")
        if not name:
            raise InputError(f"{path}: write devices.NAME.KEY, or devices.*.KEY for every row")
        tables = [row.values for row in rows if name in ("*", row.values.get("name"))]
        if not tables:
            names = [str(row.values.get("name")) for row in rows]
            raise InputError(f"{path}: no device is named {name!r}; {suggestion(name, names)}")
        known = Device.known_keys()
    elif section in SECTIONS and isinstance(document.setdefault(section, {}), dict):
        key, tables, known = rest, [document[section]], SECTIONS[section].known_keys()
    else:
        paths = [f"{s}.{key}" for s, table in SECTIONS.items() for key in table.known_keys()]
        raise InputError(f"{path}: unknown key; {suggestion(path, paths)}")
    if key not in known:
        raise InputError(f"{path}: unknown key; {suggestion(key, known)}")
    return tables


def _put(table: dict[str, Any], key: str, value: Any) -> None:
    stem, _, unit = key.rpartition("_")
    for spelling in (f"{stem}_w", f"{stem}_dbm") if unit in ("w", "dbm") else (key,):
        table.pop(spelling, None)
    if value is not None:
        # NumPy's scalars come from loops over arrays.
        table[key] = value.item() if hasattr(value, "item") else value

"""A checked scenario, and changed copies of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Texts
from beacontrade.data.notebook import Presentable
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
class Scenario(Presentable):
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

    def with_values(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with keys such as `market.cost_linear` or `devices.NAME.count` changed.

        A value of None removes the key, and frees a row of a limit that it would inherit.
        """
        from beacontrade.data.reading.building import changed_scenario  # It builds on this class.

        return changed_scenario(self, overrides)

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

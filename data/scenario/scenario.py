"""A checked scenario, and changed copies of it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from beacontrade.data.arrays import Floats
from beacontrade.data.handed_down import Presentable
from beacontrade.data.scenario.device_table import DeviceTable
from beacontrade.data.scenario.schema import (
    SECTIONS,
    Beacon,
    BeaconGrid,
    Device,
    DeviceValues,
    Gateway,
    Harvester,
    Market,
    NamedBeacon,
    NamedGateway,
    NamedRule,
    Radio,
    Wall,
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
    rules: tuple[NamedRule, ...] = field(default=(), repr=False)
    walls: tuple[Wall, ...] = field(default=(), repr=False)
    beacon_grid: BeaconGrid | None = field(default=None, repr=False)
    # The file behind each curve that came from one, in which another carrier finds another curve.
    _curve_files: Mapping[str, Mapping[str, Any]] = field(
        default_factory=dict, repr=False, compare=False
    )
    # The units in which its money was written, each with its key.
    _units: frozenset[Any] = field(default=frozenset(), repr=False, compare=False)
    # What was written for a frame, and so follows a new `frame_s`: its table, key and value.
    _by_frame: tuple[Any, ...] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The scenario's keys as plain data, which `load_scenario` takes back."""
        tables = {key: _given(getattr(self, key)) for key in SECTIONS if getattr(self, key)}
        named = {
            "beacons": list(map(_given, self.beacons)),
            "gateways": list(map(_given, self.gateways)),
            "harvesters": {name: _given(curve) for name, curve in self.harvesters.items()},
            "rules": list(map(_given, self.rules)),
            "walls": list(map(_given, self.walls)),
        }
        tables |= {key: entries for key, entries in named.items() if entries}
        devices = list(map(_given, self.devices))
        return {"format": self.format, "name": self.name, **tables, "devices": devices}

    def with_values(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with keys such as `market.cost_linear` or `devices.NAME.count` changed.

        A value of None removes the key, and frees a row of a limit that it would inherit.
        """
        changed: Scenario = self._services.changed_scenario(self, overrides)
        return changed

    def _with_notes(self, **notes: Any) -> "Scenario":
        """A copy that differs in what is no part of the problem, and so keeps what was derived."""
        noted = copy.copy(self)
        vars(noted).update(notes)
        return noted

    @cached_property
    def _table(self) -> DeviceTable:
        return DeviceTable(self.devices, self.device_defaults)

    @cached_property
    def _gains(self) -> dict[str, Floats]:
        """For `beacon` and `gateway`, once they are found. Many places and walls make that slow."""
        return {}


def table_of(scenario: Scenario) -> DeviceTable:
    """Its device rows by columns. It is no member of the class, which users see."""
    return scenario._table


def _given(table: Any) -> Any:
    return table.model_dump(mode="json", exclude_none=True)

"""A scenario's device rows, column by column, with the defaults filled in."""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Texts
from beacontrade.data.scenario.schema import Device, DeviceValues


class DeviceTable:
    def __init__(self, devices: Sequence[Device], defaults: DeviceValues) -> None:
        self._devices, self._defaults = devices, defaults
        self._columns: dict[str, Texts] = {}

    def uses(self, key: str) -> bool:
        """Whether a device key is given anywhere."""
        return key in self._row_keys or getattr(self._defaults, key, None) is not None

    def in_rows(self, key: str) -> Flags:
        """The rows that give a key themselves."""
        return np.asarray(np.not_equal(self._own(key), np.array(None)), dtype=bool)

    def texts(self, key: str) -> Texts:
        """A key of every row: its own value, else the default, else None."""
        default = getattr(self._defaults, key, None)
        if default is None:
            return self._own(key).copy()
        return np.where(self.in_rows(key), self._own(key), np.array(default, dtype=object))

    def column(self, key: str, fallback: float = np.nan) -> Floats:
        """A numeric key of every row: its own value, else the default, else the fallback."""
        default = getattr(self._defaults, key)
        default = fallback if default is None else default
        if key not in self._row_keys:
            return np.full(len(self._devices), float(default))
        own = self._own(key).astype(float)
        return np.where(np.isnan(own), float(default), own)

    def entry(self, key: str, name: str) -> Floats:
        """The same for one entry of a key that holds a value for each beacon."""
        default = (getattr(self._defaults, key) or {}).get(name, np.nan)
        if key not in self._row_keys:
            return np.full(len(self._devices), float(default))
        return np.array([(own or {}).get(name, default) for own in self._own(key)], dtype=float)

    @cached_property
    def _row_keys(self) -> set[str]:
        return set().union(*(device.model_fields_set for device in self._devices))

    def _own(self, key: str) -> Texts:
        if key not in self._row_keys:
            return np.full(len(self._devices), None)
        if key not in self._columns:
            self._columns[key] = np.fromiter(map(attrgetter(key), self._devices), dtype=object)
        return self._columns[key]

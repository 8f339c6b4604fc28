"""Match slots that were stored by device name to a scenario's rows."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from beacontrade.data.errors import InputError, some, suggestion, warn
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.tables import read_table
from beacontrade.data.reading.validation import Row
from beacontrade.data.version import FORMAT

SLOT_KEYS = ("backscatter_time", "active_time")
_OTHER_KEYS = ("kind", "count", "throughput_mbit", "energy_j", "tx_power_w", "format")
_KEYS = ("name", *SLOT_KEYS, "beacon_power_w", "price", "emitting_time", *_OTHER_KEYS)


def read_schedule(path: str | os.PathLike[str], network: Network) -> Plan:
    """A table with each device's slots, and with the contract in at least one row."""
    rows, faults = read_table(path, _KEYS)
    faults += [row.fault(key, why) for row in rows for key, why in row.unread.items()]
    faults += [row.fault("name", "missing") for row in rows if "name" not in row.values]
    if faults:
        raise InputError(*faults)
    if _single(rows, "format", path) not in (None, FORMAT):
        raise InputError(f"{path}: format: this version reads format {FORMAT}; upgrade beacontrade")
    power, price = _single(rows, "beacon_power_w", path), _single(rows, "price", path)
    if power is None and price is not None:
        power = min(max(network.power_at(price), 0), network.max_power)
    emitting_time = _single(rows, "emitting_time", path)
    if power is None or emitting_time is None:
        raise InputError(f"{path}: needs the columns emitting_time, and beacon_power_w or price")
    slots = [(r.values["name"], *(r.values.get(key, 0.0) for key in SLOT_KEYS)) for r in rows]
    return matched_plan(network, power, emitting_time, slots, str(path))


def _single(rows: list[Row], key: str, path: object) -> float | None:
    values = {row.values[key] for row in rows if key in row.values}
    if len(values) > 1:
        raise InputError(f"{path}: column {key}: the rows differ; it holds one value for all")
    return values.pop() if values else None


def matched_plan(
    network: Network, power: float, emitting_time: float, slots: Iterable[Any], source: str
) -> Plan:
    """`slots` has a name, a backscatter time and an active time for each row, in any order."""
    names = network.names.tolist()
    # A table's reader trims spaces, and our CSV files put an apostrophe before formulas.
    row_of = {f"{mark}{name}".strip(): row for mark in ("'", "") for row, name in enumerate(names)}
    row_of |= {name: row for row, name in enumerate(names)}
    times = np.full((2, len(network)), np.nan)
    for name, *pair in slots:
        if name not in row_of:
            raise InputError(
                f"{source}: the scenario has no device {name!r}; {suggestion(name, names)}"
            )
        if not np.isnan(times[0, row_of[name]]):
            raise InputError(f"{source}: the device {name!r} appears twice; keep one row")
        times[:, row_of[name]] = pair
    if (absent := np.isnan(times[0])).any():
        warn(f"{source}: no slots for {some(network.names[absent].tolist())}; taken as zero")
    times[:, absent] = 0
    if not np.isfinite([power, emitting_time, *times.ravel()]).all():
        raise InputError(f"{source}: holds a value that is not finite")
    return Plan(power, emitting_time, times[0], times[1])

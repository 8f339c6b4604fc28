"""Match slots that were stored by device name to a scenario's rows."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from beacontrade.data.errors import InputError, some, suggestion, warn
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.validation import Row
from beacontrade.data.tables.rows import read_table
from beacontrade.data.version import format_fault

SLOT_KEYS = ("backscatter_time", "active_time")
_OTHER_KEYS = (
    *("kind", "count", "served", "throughput_mbit", "energy_j", "tx_power_w"),
    *("received_power_dbm", "gateway", "format"),
)
_KEYS = ("name", *SLOT_KEYS, "beacon_power_w", "price", "emitting_time", *_OTHER_KEYS)


def read_schedule(path: str | os.PathLike[str], network: Network) -> Plan:
    """A table with each device's slots, and with the contract in at least one row."""
    rows, faults = read_table(path, _KEYS, has_totals=False)
    faults += [row.fault(key, why) for row in rows for key, why in row.unread.items()]
    faults += [row.fault("name", "missing") for row in rows if "name" not in row.values]
    if faults:
        raise InputError(*faults)
    if (stored := _single(rows, "format", path)) is not None and (fault := format_fault(stored)):
        raise InputError(f"{path}: format: {fault}")
    power, price = _single(rows, "beacon_power_w", path), _single(rows, "price", path)
    if power is None and price is not None:
        power = network.supply.total_at(price)
    emitting_time = _single(rows, "emitting_time", path)
    if power is None or emitting_time is None:
        raise InputError(f"{path}: needs the columns emitting_time, and beacon_power_w or price")
    cells = [row.values for row in rows]
    slots = [(c["name"], *(c.get(key, 0.0) for key in SLOT_KEYS), c.get("served")) for c in cells]
    return matched_plan(network, power, emitting_time, slots, str(path))


def _single(rows: list[Row], key: str, path: object) -> float | None:
    values = {row.values[key] for row in rows if key in row.values}
    if len(values) > 1:
        raise InputError(f"{path}: column {key}: the rows differ; it holds one value for all")
    return values.pop() if values else None


def matched_plan(
    network: Network, power: float, emitting_time: float, slots: Iterable[Any], source: str
) -> Plan:
    """`slots` has each row's name, its two times and how many it serves, in any order.

    Where that number is None, an optional row is served if it has any time.
    """
    names = network.names.tolist()
    # A table's reader trims spaces, and our CSV files put an apostrophe before formulas.
    row_of = {f"{mark}{name}".strip(): row for mark in ("'", "") for row, name in enumerate(names)}
    row_of |= {name: row for row, name in enumerate(names)}
    times = np.full((2, len(network)), np.nan)
    served = np.full(len(network), np.nan)
    for name, *pair, number in slots:
        if name not in row_of:
            raise InputError(
                f"{source}: the scenario has no device {name!r}; {suggestion(name, names)}"
            )
        if not np.isnan(times[0, row_of[name]]):
            raise InputError(f"{source}: the device {name!r} appears twice; keep one row")
        times[:, row_of[name]], served[row_of[name]] = pair, number
    if (absent := np.isnan(times[0])).any():
        warn(f"{source}: no slots for {some(network.names[absent].tolist())}; taken as zero")
    times[:, absent] = 0
    if not np.isfinite([power, emitting_time, *times.ravel()]).all():
        raise InputError(f"{source}: holds a value that is not finite")
    implied = network.count * (~network.optional | times.any(axis=0))
    return Plan(
        power, emitting_time, times[0], times[1], np.where(np.isnan(served), implied, served)
    )

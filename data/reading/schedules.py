"""Match slots that were stored by device name to a scenario's rows."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.errors import InputError, some, suggestion, warn
from beacontrade.data.network import Network
from beacontrade.data.parsing.quantities import as_number
from beacontrade.data.parsing.validation import by_cause
from beacontrade.data.plans import TOLERANCE, Plan
from beacontrade.data.plans.plan import nearly_whole
from beacontrade.data.scenario.schema import OVERHEADS, TEXT_KEYS
from beacontrade.data.version import format_fault

# A solver leaves a device that it does not serve slots of up to this length.
NO_TIME = 1e-8
SLOT_KEYS = ("backscatter_time", "active_time")
_OTHER_KEYS = (
    *("kind", "count", "served", "throughput_mbit", "energy_j", "tx_power_w"),
    *("received_power_dbm", "gateway", "format", "problem", "mode"),
    *("beacon_margin_db", "gateway_margin_db", "reliability", "installed", *OVERHEADS),
)
_KEYS = ("name", *SLOT_KEYS, "beacon_power_w", "price", "emitting_time", *_OTHER_KEYS)


@dataclass(frozen=True)
class Schedule:
    """A table with each device's slots, and with the contract in at least one row."""

    source: str
    rows: list[dict[str, Any]]

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        from beacontrade.data.tables.rows import read_table

        rows, faults = read_table(path, _KEYS, has_known_names=True)
        unread = [(row, key, why) for row in rows for key, why in row.unread.items()]
        nameless = [(row, "name", "missing") for row in rows if "name" not in row.values]
        if faults := faults + by_cause([*unread, *nameless]):
            raise InputError(*faults)
        cells = [row.values for row in rows]
        if (stored := _single(cells, "format", path)) is not None and (
            fault := format_fault(stored)
        ):
            raise InputError(f"{path}: format: {fault}")
        return cls(str(path), cells)

    @property
    def settings(self) -> dict[str, Any]:
        """The problem and the mode, where the table records them."""
        found = {key: _single(self.rows, key, self.source) for key in ("problem", "mode")}
        return {key: value for key, value in found.items() if value}

    def plan(self, network: Network) -> Plan:
        cells = [
            {k: v if k in TEXT_KEYS else as_number(v, k, network.frame) for k, v in row.items()}
            for row in self.rows
        ]
        keys = ("beacon_power_w", "price", "emitting_time")
        power, price, emitting_time = (_single(cells, key, self.source) for key in keys)
        installed = self._installed(network)
        network = network.with_installed(installed)
        if power is None and price is not None:
            power = network.supply.total_at(price)
        if power is None or emitting_time is None:
            raise InputError(
                f"{self.source}: needs the columns emitting_time, and beacon_power_w or price"
            )
        counts = dict(zip(network.names, network.count, strict=True))
        if other := [
            c["name"]
            for c in cells
            if "count" in c and counts.get(c["name"], c["count"]) != c["count"]
        ]:
            warn(f"{self.source}: the count of {some(other)} is not the scenario's, which is used")
        slots = [
            (
                c["name"],
                *(c.get(key, 0.0) for key in SLOT_KEYS),
                c.get("served"),
                c.get("throughput_mbit"),
            )
            for c in cells
        ]
        plan = matched_plan(network, power, emitting_time, slots, self.source, price)
        return replace(plan, installed=installed)

    def _installed(self, network: Network) -> Flags | None:
        if (cell := _single(self.rows, "installed", self.source)) is None:
            return matched_beacons(network, None, self.source)
        try:
            names = json.loads(cell)
        except ValueError:
            names = [name.strip() for name in cell.split(",")]
        return matched_beacons(
            network, map(str, names if isinstance(names, list) else [names]), self.source
        )


def matched_beacons(network: Network, names: Iterable[str] | None, source: str) -> Flags | None:
    """The beacons of these names, where the scenario leaves a choice."""
    known = network.supply.names
    if not network.supply.optional.any():
        return None
    if names is None:
        raise InputError(
            f"{source}: does not say which beacons are installed; give their names as installed"
        )
    for name in (names := list(names)):
        if name not in known:
            raise InputError(
                f"{source}: the scenario has no beacon {name!r}; {suggestion(name, known)}"
            )
    if left := [
        n
        for n, free in zip(known, network.supply.optional, strict=True)
        if not (free or n in names)
    ]:
        warn(f"{source}: {some(left)}: not optional, and so taken as installed")
    return np.isin(known, names)


def slots_of(network: Network, plan: Plan) -> Iterable[Any]:
    """As `matched_plan` takes them."""
    columns = network.names, plan.backscatter_time, plan.active_time, plan.served_in(network)
    return ((*row, None) for row in zip(*columns, strict=True))


def _single(rows: list[dict[str, Any]], key: str, path: object) -> Any:
    values = {row[key] for row in rows if key in row}
    if len(values) > 1:
        raise InputError(f"{path}: column {key}: the rows differ; it holds one value for all")
    return values.pop() if values else None


def matched_plan(
    network: Network,
    power: float,
    emitting_time: float,
    slots: Iterable[Any],
    source: str,
    price: float | None = None,
) -> Plan:
    """`slots` has each row's name, its two times, how many it serves and what it promises.

    Where that number is None, an optional row is served if it has any time.
    """
    names = network.names.tolist()
    # A table's reader trims spaces, and our CSV files put an apostrophe before formulas.
    row_of = {f"{mark}{name}".strip(): row for mark in ("'", "") for row, name in enumerate(names)}
    row_of |= {name: row for row, name in enumerate(names)}
    times = np.full((2, len(network)), np.nan)
    served, promised = np.full((2, len(network)), np.nan)
    for name, *pair, number, promise in slots:
        if name not in row_of:
            raise InputError(
                f"{source}: the scenario has no device {name!r}; {suggestion(name, names)}"
            )
        if not np.isnan(times[0, row_of[name]]):
            raise InputError(f"{source}: the device {name!r} appears twice; keep one row")
        row = row_of[name]
        times[:, row], served[row], promised[row] = pair, number, promise
    if (absent := np.isnan(times[0])).any():
        warn(f"{source}: no slots for {some(network.names[absent].tolist())}; taken as zero")
    times[:, absent] = 0
    if not np.isfinite([power, price or 0, emitting_time, *times.ravel()]).all():
        raise InputError(f"{source}: holds a value that is not finite")
    has_time = (np.abs(times) > NO_TIME).any(axis=0)
    implied = network.count * (~network.optional | has_time)
    served = nearly_whole(np.where(np.isnan(served), implied, served))
    times[:, (served == 0) & ~has_time] = 0
    if price is None:
        power = network.supply.snapped(power, TOLERANCE / 2)
    return Plan(power, emitting_time, times[0], times[1], served, price, promised=promised)

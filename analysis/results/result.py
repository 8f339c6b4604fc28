"""The answer of one solve, and its stored form."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import InstanceOf, TypeAdapter, ValidationError

from beacontrade.analysis.results.records import Record, Table, frame
from beacontrade.analysis.results.timetable import Slot, timetable
from beacontrade.data.arrays import linear
from beacontrade.data.choices import (
    Coupling,
    Formulation,
    Kind,
    Method,
    Mode,
    Problem,
    Status,
    StoppedBy,
)
from beacontrade.data.errors import InputError, complaint
from beacontrade.data.handed_down import Presentable
from beacontrade.data.network import Margins, Network, build_network
from beacontrade.data.parsing.text import decode, read_bytes
from beacontrade.data.plans import Plan
from beacontrade.data.reading.schedules import matched_beacons, matched_plan
from beacontrade.data.scenario.fields import FormatVersion
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.writing.files import as_json, write_atomically
from beacontrade.decomposition.trace import Step

if TYPE_CHECKING:
    import pandas as pd

MAX_RESULT_BYTES = 500_000_000
# The columns that the first release lacked. Each group is written only where it holds a value.
_LATER_COLUMNS: dict[str, list[tuple[str, ...]]] = {
    "devices": [
        ("served", "received_power_dbm", "gateway"),
        ("beacon_margin_db", "gateway_margin_db", "reliability"),
        ("backscatter_overhead_s", "active_overhead_s"),
    ],
    "beacons": [("eirp_dbm", "installed"), ("x_m", "y_m", "z_m"), ("azimuth_deg", "tilt_deg")],
    "trace": [("lower_bound",), ("installed",)],
}


class DeviceRow(NamedTuple):
    """One device of a row. Its times are shares of the frame, and its energy is for a frame."""

    name: str
    kind: Kind
    count: int  # type: ignore[assignment]
    backscatter_time: float
    active_time: float
    throughput_mbit: float
    energy_j: float
    tx_power_w: float
    # None in a result of the first release, which served every device.
    served: int | None = None
    received_power_dbm: float | None = None
    gateway: str | None = None
    # With a reliability: by how much the plan takes its links for weaker, and how often it kept its
    # promise in fresh draws.
    beacon_margin_db: float | None = None
    gateway_margin_db: float | None = None
    reliability: float | None = None
    # What a served device takes before its data, in each frame.
    backscatter_overhead_s: float | None = None
    active_overhead_s: float | None = None


class BeaconRow(NamedTuple):
    """A beacon's answer to the price, and its owner's profit in a second; None for welfare."""

    name: str
    power_w: float
    profit: float | None
    eirp_dbm: float | None = None
    installed: bool | None = None
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None
    # Where its antenna points, unless its gain is the same all round.
    azimuth_deg: float | None = None
    tilt_deg: float | None = None


class Origin(NamedTuple):
    """What a result of this process answers. A changed model is more than its scenario says."""

    scenario: Scenario
    is_changed: bool = False


@dataclass(frozen=True, kw_only=True)
class Result(Record, Presentable):
    """What was run, what it showed, and the plan. Money and data are for one second."""

    format: FormatVersion
    scenario: str
    problem: Problem
    mode: Mode
    method: Method
    coupling: Coupling | None = None
    solver: str
    status: Status
    message: str
    price: float | None = None
    beacon_power_w: float | None = None
    emitting_time: float | None = None
    leader_profit: float | None = None
    follower_profit: float | None = None
    welfare: float | None = None
    throughput_mbit: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    max_violation: float | None = None
    seconds: float
    solver_seconds: float = 0.0
    subproblems: int = 0
    interrupted: bool = False
    warnings: tuple[str, ...] = ()
    stopped_by: StoppedBy | None = None
    # The value of a changed model's own objective, and the bound of whatever is minimised.
    own_objective: float | None = None
    lower_bound: float | None = None
    energy_bill: float | None = None
    emitted_energy_j: float | None = None
    # What the provider pays for a second.
    cost: float | None = None
    frame_s: float = 1.0
    # What another maker's solver was given.
    formulation: Formulation | None = None
    _beacons: tuple[BeaconRow, ...] = field(default=(), repr=False)
    _devices: tuple[DeviceRow, ...] = field(default=(), repr=False)
    _trace: tuple[Step, ...] = field(default=(), repr=False)
    # For the figures that need the site. It is not stored, so a result from a file has none.
    _origin: InstanceOf[Origin] | None = field(default=None, repr=False, compare=False)

    @property
    def objective(self) -> float | None:
        """The leader's profit, the welfare or the cost, or a changed model's own objective."""
        value: float | None = getattr(self, objective_key(self))
        return value

    @property
    def devices(self) -> pd.DataFrame:
        """One row for each input row, in order; empty if there is no plan."""
        rows = (
            row._replace(served=row.count) if row.served is None else row for row in self._devices
        )
        return frame(rows, DeviceRow)

    @property
    def beacons(self) -> pd.DataFrame:
        """One row for each beacon; empty if there is no plan."""
        rows = (row._replace(installed=row.installed is not False) for row in self._beacons)
        return frame(rows, BeaconRow)

    @property
    def timetable(self) -> pd.DataFrame:
        """When the beacons emit in one frame, and when each served device is on each radio."""
        return frame(timetable(self._devices, self.emitting_time or 0, self.frame_s), Slot)

    trace = Table(Step, "One row for each accepted step.")

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints. The rows of a stored result stay as they were."""
        document = super().to_dict()
        for table, groups in _LATER_COLUMNS.items():
            for keys in groups:
                if all(row[key] is None for row in document[table] for key in keys):
                    document[table] = [
                        {key: value for key, value in row.items() if key not in keys}
                        for row in document[table]
                    ]
        return document

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, replacing the file in one step if it exists."""
        write_atomically(Path(path), as_json(self.to_dict()))


def objective_key(result: Result) -> str:
    """The field that holds its objective."""
    if result.own_objective is not None:
        return "own_objective"
    return "leader_profit" if result.problem == "leader" else result.problem


def proven_optimum(result: Result) -> float | None:
    """The objective, if the result shows that no plan does better, at its margins if any."""
    return result.objective if result.status in ("optimal", "no_trade", "verified") else None


def shortfall(
    value: float | None, optimum: float | None, certain: float, sense: int
) -> float | None:
    """As a share of the optimum, or of its part that is not `certain` if that is less."""
    if value is None or not optimum:
        return None
    varying = min(abs(optimum), abs(sense * optimum - certain))
    return sense * (optimum - value) / (varying or abs(optimum))


def plan_of(result: Result, network: Network, source: str, *, at_its_price: bool = False) -> Plan:
    """By default at the least price that buys its power from this network's beacons."""
    if result.beacon_power_w is None or result.emitting_time is None:
        raise InputError(f"{source}: a result with the status {result.status} holds no plan")
    slots = (
        (r.name, r.backscatter_time, r.active_time, r.served, r.throughput_mbit)
        for r in result._devices
    )
    contract = result.beacon_power_w, result.emitting_time
    price = result.price if at_its_price else None
    names = (row.name for row in result._beacons if row.installed is not False)
    installed = matched_beacons(network, names if result._beacons else None, source)
    plan = matched_plan(network.with_installed(installed), *contract, slots, source, price)
    return replace(plan, installed=installed)


def margins_of(result: Result, network: Network) -> Margins:
    rows = {row.name: (row.beacon_margin_db, row.gateway_margin_db) for row in result._devices}
    levels = np.array([rows.get(name, (0, 0)) for name in network.names], dtype=float)
    return Margins(*linear(-np.nan_to_num(levels.T)))


def solved_plan(result: Result) -> tuple[Network, Plan]:
    """Of a scenario's result that was found in this process. The network is at its margins."""
    assert result._origin is not None
    network = build_network(result._origin.scenario, result.mode, result.problem)
    network = margins_of(result, network).on(network)
    return network, plan_of(result, network, "result", at_its_price=True)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a saved result, or the one in a folder that `solve --out` wrote."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(decode(read_bytes(file, MAX_RESULT_BYTES), str(file)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{file}: not a saved result: {error}") from None
    if not isinstance(document, dict) or not {"format", "status"} <= document.keys():
        raise InputError(f"{file}: not a saved result: it needs the keys format and status")
    tables = {f"_{key}": document.get(key, ()) for key in ("beacons", "devices", "trace")}
    try:
        return TypeAdapter(Result).validate_python(document | tables | {"_origin": None})
    except ValidationError as failure:
        errors = failure.errors()
        # Other faults of a later format would only distract from the one that matters.
        errors = [error for error in errors if error["loc"] == ("format",)] or errors
        raise InputError(
            *(f"{file}: {_place(e['loc'])}: {complaint(e, ())}" for e in errors)
        ) from None


def _place(location: Iterable[object]) -> str:
    return ".".join(map(str, location)).lstrip("_")

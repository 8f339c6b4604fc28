"""What `explain` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from beacontrade.analysis.diagnosis.advice import Advice
from beacontrade.analysis.diagnosis.places import Place
from beacontrade.analysis.diagnosis.reachable import Reachable
from beacontrade.analysis.diagnosis.shadow_prices import (
    ShadowPrice,
)
from beacontrade.analysis.diagnosis.unserved import Unserved
from beacontrade.analysis.results.records import Record, Table
from beacontrade.analysis.results.result import Result
from beacontrade.data.choices import Kind
from beacontrade.data.handed_down import Presentable
from beacontrade.data.network.link_budget import Emitter, Link
from beacontrade.data.plans.shortfalls import Shortfall


class IdleDevice(NamedTuple):
    name: str
    kind: Kind


class Conflict(NamedTuple):
    key: str
    device: str | None
    value: float


class LeftOut(NamedTuple):
    device: str
    left_out: int


class Change(NamedTuple):
    """Making all the changes of any one option restores feasibility."""

    option: int
    key: str
    device: str | None
    value: float
    suggested: float


@dataclass(frozen=True, kw_only=True)
class Explanation(Record, Presentable):
    """The certified result, and tables that are empty where its status leaves nothing to say."""

    format: int
    result: Result
    message: str
    break_even_benefit_per_mbit: float | None = None
    # What the objective is worse for it, against the same site in its stated channels.
    reliability_cost: float | None = None
    _link_budget: tuple[Link, ...] = field(repr=False)
    _beacons: tuple[Emitter, ...] = field(default=(), repr=False)
    _shadow_prices: tuple[ShadowPrice, ...] = field(default=(), repr=False)
    _idle_devices: tuple[IdleDevice, ...] = field(default=(), repr=False)
    _conflict: tuple[Conflict, ...] = field(default=(), repr=False)
    _remedies: tuple[Change, ...] = field(default=(), repr=False)
    _shortfalls: tuple[Shortfall, ...] = field(default=(), repr=False)
    _leave_out: tuple[LeftOut, ...] = field(default=(), repr=False)
    _unserved: tuple[Unserved, ...] = field(default=(), repr=False)

    _reachable: tuple[Reachable, ...] = field(default=(), repr=False)

    _advice: tuple[Advice, ...] = field(default=(), repr=False)
    _places: tuple[Place, ...] = field(default=(), repr=False)

    advice = Table(
        Advice,
        "The few changes that gain most, each for a group of like devices, by solving again.",
    )
    places = Table(Place, "What each installed beacon adds, and what each unused place would.")
    reachable = Table(
        Reachable, "Where a reliability cannot be met, the one that each failing device could have."
    )
    shortfalls = Table(Shortfall, "Limits that a device misses even with the frame to itself.")
    leave_out = Table(
        LeftOut, "The fewest devices without which an infeasible scenario is feasible."
    )
    unserved = Table(
        Unserved, "Why each optional row is left out, and the fee at which it would be served."
    )
    link_budget = Table(Link, "Each row's gains, and its harvested power and SNRs at full power.")
    beacons = Table(
        Emitter,
        "Each beacon's full power, its effective isotropic radiated power, and the legal limit.",
    )
    shadow_prices = Table(
        ShadowPrice, "The limits that bind, and what one more unit of each earns."
    )
    idle_devices = Table(IdleDevice, "The rows that get no time.")
    conflict = Table(
        Conflict, "Limits that no plan meets together, though one meets all but any of them."
    )
    remedies = Table(
        Change, "The nearest feasible values. Make all the changes of any one `option`."
    )

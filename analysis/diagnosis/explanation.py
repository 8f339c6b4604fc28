"""What `explain` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from beacontrade.analysis.diagnosis.advice import Advice
from beacontrade.analysis.diagnosis.places import Place
from beacontrade.analysis.diagnosis.reachable import Reachable
from beacontrade.analysis.diagnosis.shadow_prices import (
    ShadowPrice,
)
from beacontrade.analysis.diagnosis.unserved import Unserved
from beacontrade.analysis.results.records import Record, frame
from beacontrade.analysis.results.result import Result
from beacontrade.data.choices import Kind
from beacontrade.data.handed_down import Presentable
from beacontrade.data.network.link_budget import Emitter, Link
from beacontrade.data.plans.shortfalls import Shortfall

if TYPE_CHECKING:
    import pandas as pd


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

    @property
    def advice(self) -> pd.DataFrame:
        """The few changes that gain most, each for a group of like devices, by solving again."""
        return frame(self._advice, Advice)

    @property
    def places(self) -> pd.DataFrame:
        """What each installed beacon adds, and what each unused place would."""
        return frame(self._places, Place)

    @property
    def reachable(self) -> pd.DataFrame:
        """Where a reliability cannot be met, the one that each failing device could have."""
        return frame(self._reachable, Reachable)

    @property
    def shortfalls(self) -> pd.DataFrame:
        """Limits that a device misses even with the frame to itself."""
        return frame(self._shortfalls, Shortfall)

    @property
    def leave_out(self) -> pd.DataFrame:
        """The fewest devices without which an infeasible scenario is feasible."""
        return frame(self._leave_out, LeftOut)

    @property
    def unserved(self) -> pd.DataFrame:
        """Why each optional row is left out, and the fee at which it would be served."""
        return frame(self._unserved, Unserved)

    @property
    def link_budget(self) -> pd.DataFrame:
        """Each row's gains, and its harvested power and SNRs at full power."""
        return frame(self._link_budget, Link)

    @property
    def beacons(self) -> pd.DataFrame:
        """Each beacon's full power, its effective isotropic radiated power, and the legal limit."""
        return frame(self._beacons, Emitter)

    @property
    def shadow_prices(self) -> pd.DataFrame:
        """The limits that bind, and what one more unit of each earns."""
        return frame(self._shadow_prices, ShadowPrice)

    @property
    def idle_devices(self) -> pd.DataFrame:
        """The rows that get no time."""
        return frame(self._idle_devices, IdleDevice)

    @property
    def conflict(self) -> pd.DataFrame:
        """Limits that no plan meets together, though one meets all but any of them."""
        return frame(self._conflict, Conflict)

    @property
    def remedies(self) -> pd.DataFrame:
        """The nearest feasible values. Make all the changes of any one `option`."""
        return frame(self._remedies, Change)

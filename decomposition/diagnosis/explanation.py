"""`explain`: the link budget, and why the answer is what it is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from beacontrade.data.choices import Kind, Mode, Problem
from beacontrade.data.network import Flags, Floats, Network, build_network
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.schema import POWER_LIMIT
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.diagnosis.conflict import Diagnosis, advise, describe
from beacontrade.decomposition.diagnosis.shadow_prices import ShadowPrice, break_even, shadow_prices
from beacontrade.decomposition.methods import solve_scenario
from beacontrade.decomposition.options import checked_options
from beacontrade.decomposition.records import Record, frame
from beacontrade.decomposition.result import Result, plan_of
from beacontrade.decomposition.run import Run, SolverBroke

if TYPE_CHECKING:
    import pandas as pd


class Link(NamedTuple):
    """One device's links with the beacon at full power. None where its kind lacks the radio."""

    name: str
    kind: Kind
    beacon_channel_gain_db: float
    gateway_channel_gain_db: float
    harvested_power_w: float | None
    backscatter_snr_db: float | None
    # When it transmits for as long as it harvested.
    active_snr_db: float | None


class IdleDevice(NamedTuple):
    name: str
    kind: Kind


class Conflict(NamedTuple):
    key: str
    device: str | None
    value: float


class Change(NamedTuple):
    """Making all the changes of any one option restores feasibility."""

    option: int
    key: str
    device: str | None
    value: float
    suggested: float


@dataclass(frozen=True, kw_only=True)
class Explanation(Record):
    """The certified result, and tables that are empty where its status leaves nothing to say."""

    format: int
    result: Result
    message: str
    break_even_benefit_per_mbit: float | None = None
    _link_budget: tuple[Link, ...] = field(repr=False)
    _shadow_prices: tuple[ShadowPrice, ...] = field(default=(), repr=False)
    _idle_devices: tuple[IdleDevice, ...] = field(default=(), repr=False)
    _conflict: tuple[Conflict, ...] = field(default=(), repr=False)
    _remedies: tuple[Change, ...] = field(default=(), repr=False)

    @property
    def link_budget(self) -> pd.DataFrame:
        """Each row's gains, and its harvested power and SNRs at full power."""
        return frame(self._link_budget, Link)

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


def link_budget(scenario: ScenarioLike) -> pd.DataFrame:
    """Each row's gains, and its harvested power and SNRs at full power. Nothing is solved."""
    return frame(_links(build_network(as_scenario(scenario))), Link)


def explain(
    scenario: ScenarioLike,
    *,
    problem: Problem = "leader",
    mode: Mode = "joint",
    solver: str = "embedded",
) -> Explanation:
    """Solve, then price the binding limits, name those in conflict, or find the break-even."""
    scenario = as_scenario(scenario)
    options = checked_options(problem=problem, mode=mode, solver=solver)
    result, network = solve_scenario(scenario, options), build_network(scenario, mode)
    run, findings = Run(options), {}
    try:
        if result.status == "infeasible":
            findings = _why_infeasible(run, network)
            result = replace(result, message=findings["message"])
        elif result.status == "no_trade":
            findings = _why_no_trade(run, network)
        elif result.status != "failed":
            findings = _what_binds(run, network, result)
    except SolverBroke as error:
        findings = {"message": f"The solver failed while explaining the result: {error}"}
    links = _links(build_network(scenario))
    findings.setdefault("message", result.message)
    return Explanation(format=FORMAT, result=result, _link_budget=links, **findings)


@np.errstate(divide="ignore")
def _links(network: Network) -> tuple[Link, ...]:
    def where(rows: Flags, values: Floats) -> list[float | None]:
        return [value if has else None for has, value in zip(rows, values.tolist(), strict=True)]

    columns = (
        *(network.names, network.kinds),
        (10 * np.log10(network.beacon_gain)).tolist(),
        (10 * np.log10(network.gateway_gain)).tolist(),
        where(network.harvests, network.harvest_gain * network.max_power),
        where(network.backscatters, 10 * np.log10(network.backscatter_gain * network.max_power)),
        where(network.harvests, 10 * np.log10(network.active_gain * network.max_power)),
    )
    return tuple(map(Link._make, zip(*columns, strict=True)))


def _what_binds(run: Run, network: Network, result: Result) -> dict[str, Any]:
    plan = plan_of(result, network, "result")
    idle = (plan.backscatter_time + plan.active_time) * network.device_count < 1e-6
    prices = shadow_prices(run, network, plan)
    message = f"Limits that bind: {len(prices)}." if prices else "No limit binds."
    if prices is None:
        message = f"No shadow prices: the solve for multipliers failed ({run.last_message})."
    return {
        "message": message,
        "_shadow_prices": tuple(prices or ()),
        "_idle_devices": tuple(map(IdleDevice, network.names[idle], network.kinds[idle])),
    }


def _why_no_trade(run: Run, network: Network) -> dict[str, Any]:
    can_earn = (network.weight * (network.backscatters | network.harvests)).any()
    value = break_even(run, network) if can_earn else None
    message = "No benefit_per_mbit was found at which a trade pays."
    if value is not None:
        now = network.market.benefit_per_mbit
        message = f"A trade pays once benefit_per_mbit is above {value:.5g}; it is {now:g}."
    return {"message": message, "break_even_benefit_per_mbit": value}


def _why_infeasible(run: Run, network: Network) -> dict[str, Any]:
    row_of = {name: row for row, name in enumerate(network.names)}

    def value(key: str, name: str | None) -> float:
        return network.max_power if key == POWER_LIMIT else float(network.limits[key][row_of[name]])

    diagnosis = Diagnosis(run, network)
    keys = diagnosis.conflicting_keys()
    items, options = diagnosis.conflict(keys), list(diagnosis.remedies(keys))
    named = [(key, network.names[row] if row >= 0 else None) for key, row in items]
    doubt = "" if diagnosis.is_decided else " Some solves failed, so fewer limits may conflict."
    return {
        "message": f"{describe(network, items)} {advise(options[0])}{doubt}",
        "_conflict": tuple(Conflict(key, name, value(key, name)) for key, name in named),
        "_remedies": tuple(
            Change(number, remedy.key, name, value(remedy.key, name), remedy.value)
            for number, option in enumerate(options, 1)
            for remedy in option
            for name in ([None] if remedy.key == POWER_LIMIT else remedy.names)
        ),
    }

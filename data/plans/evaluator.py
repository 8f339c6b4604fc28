"""Score a plan in NumPy: a second statement of the limits, on the coefficients that models use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import EMITTING, POWER_NEEDS, SLEEPING, Network, Supply
from beacontrade.data.plans.plan import Plan
from beacontrade.data.plans.quantities import Quantities
from beacontrade.data.plans.workload import time_scales
from beacontrade.data.scenario.schema import DEMAND

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Score:
    """What a plan earns, and by what share it breaks each limit (0 where it holds)."""

    revenue: float
    leader_profit: float
    follower_profit: float
    energy_bill: float
    rent: float
    # What the slots could carry, and the part of it that the device has to send.
    capacity: Floats
    throughput: Floats
    # The part of the capacity that is backscatter.
    scattered: Floats
    received: Floats
    energy: Floats
    radiated: Floats
    tx_power: Floats
    device_violations: dict[str, Floats]
    shared_violations: dict[str, float]
    # Of the network's own objective, if it has one.
    own_objective: float | None = None

    @property
    def cost(self) -> float:
        return self.energy_bill + self.rent

    @property
    def welfare(self) -> float:
        return self.leader_profit + self.follower_profit

    @cached_property
    def worst_by_device(self) -> Floats:
        return np.asarray(np.max(list(self.device_violations.values()), axis=0))

    @property
    def max_violation(self) -> float:
        worst = np.max([self.worst_by_device.max(), *self.shared_violations.values()])
        return float(worst) if np.isfinite(worst + self.leader_profit) else np.inf

    @property
    def is_feasible(self) -> bool:
        return self.max_violation <= TOLERANCE

    def objective(self, problem: Problem) -> float:
        if self.own_objective is not None:
            return self.own_objective
        return self.welfare if problem == "welfare" else self.leader_profit


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def evaluate(network: Network, plan: Plan, promises: Floats | None = None) -> Score:
    """A row with a promise counts for that, whatever it would send in steady channels."""
    network = network.with_installed(plan.installed)
    power, emitting, served = plan.power, plan.emitting_time, plan.served_in(network)
    scattering, sending = plan.backscatter_time, plan.active_time
    limit, spills, is_on = network.limits, network.spills, served > 0
    received = network.received(power)
    energy = network.harvested(received) * np.maximum(emitting - scattering, 0) * is_on
    drawn = network.sure_draw + network.circuit_power * sending
    if spills.any():
        energy = np.where(spills, np.fmin(energy, network.per_second("max_energy_j")), energy)
    radiated = network.amplifier * np.maximum(energy - drawn, 0)
    if spills.any():
        radiated = np.where(spills, np.fmin(radiated, limit["max_tx_power_w"] * sending), radiated)
    tx_power = np.where(sending > 0, radiated / sending, 0)
    scattered = scattering * network.backscatter_rate(received)
    capacity = scattered + sending * network.active_rate(tx_power)
    throughput = np.where(capacity > limit[DEMAND], limit[DEMAND], capacity)
    if promises is not None:
        throughput = np.where(np.isnan(promises), throughput, promises)

    # A slot can be empty, so an excess of time is measured against no less than this.
    period, active_period = time_scales(network)
    short = 0.01 * active_period / network.device_count
    runs_flat = _excess(drawn, energy)
    limits = {
        **{key: _excess(network.received_need(key), received) for key in POWER_NEEDS},
        "idle_power_w": runs_flat * (network.idle_power > energy),
        "circuit_power_w": runs_flat * (network.idle_power <= energy),
        "min_tx_power_w": _excess(sending, radiated / limit["min_tx_power_w"], short),
        "max_tx_power_w": _excess(radiated / limit["max_tx_power_w"], sending, short),
        "min_energy_j": _excess(limit["min_energy_j"], energy * network.frame),
        "max_energy_j": _excess(energy, network.per_second("max_energy_j")),
        "min_throughput_mbit": _excess(limit["min_throughput_mbit"], throughput),
    }
    devices = {key: broken * is_on for key, broken in limits.items()}
    for key, times, may in (
        ("backscatter_time", scattering, network.backscatters),
        ("active_time", sending, network.harvests),
    ):
        devices[key] = _excess(np.abs(times), times * (may & is_on), short)
    if plan.served is not None:
        allowed = np.clip(np.round(served), network.count * ~network.optional, network.count)
        devices["served"] = np.abs(served - allowed) * network.sends
    shared = {
        "max_power_w": _excess(abs(power), min(power, network.max_power)),
    }
    for each, least in ((EMITTING, 0.01 * period), (SLEEPING, 0.01)):
        taken = float(served @ (getattr(plan, each.slot) + network.overheads[each]))
        shared[each.row] = _excess(taken, each.length(emitting), least)
    if network.has_given_slots:
        equal = plan.with_given_times(network)
        uneven = abs(scattering - equal.backscatter_time) + abs(sending - equal.active_time)
        devices["equal_slots"] = uneven * is_on * network.device_count
        shared["equal_periods"] = np.array(abs(emitting / equal.emitting_time - 1))

    supply, overpaid = network.supply, 0.0
    if plan.price is not None:
        overpaid = emitting * power * (plan.price - supply.price(power))
        shared["price"] = np.array(_unanswered(supply, plan.price, power))

    own_objective = None
    if network.forms:
        quantities = Quantities(network, plan, throughput)
        shared |= {rule.key: np.array(quantities.violation(rule)) for rule in network.rules}
        for number, variable in enumerate(network.own_variables):
            shared[f"{variable.name}.bounds"] = np.array(quantities.outside_bounds(number))
            if variable.is_integer:
                value = plan.own_in(network)[number]
                shared[f"{variable.name}.domain"] = np.abs(value - np.round(value))
        own_objective = quantities.value(network.objective) if network.objective else None

    fees = network.fee * (power != 0)  # A leader who walks away serves nobody.
    revenue = float(served @ (network.benefit * network.weight * throughput + fees))
    bill = emitting * supply.cost(power, "leader") + overpaid
    rent = supply.rent * (power != 0 or not network.may_walk_away)
    return Score(
        revenue=revenue,
        rent=rent,
        leader_profit=revenue - bill - rent,
        follower_profit=emitting * float(supply.profits(power).sum()) + overpaid,
        energy_bill=bill,
        capacity=capacity,
        throughput=throughput,
        scattered=scattered,
        received=received,
        energy=energy,
        radiated=radiated,
        tx_power=tx_power,
        device_violations=devices,
        shared_violations={key: float(value) for key, value in shared.items()},
        own_objective=own_objective,
    )


def _unanswered(supply: Supply, price: float, power: float) -> float:
    """How far the power is from the owners' answer. Either may move much for the other's digits."""
    answer, least = supply.total_at(price), supply.price(power)
    return min(
        abs(answer - power) / (max(answer, abs(power)) or 1), abs(price - least) / (least or 1)
    )


def _excess(small: Floats | float, large: Floats | float, floor: float = 0.0) -> Floats:
    """How far `small <= large` fails, as a share of the larger side. NaN is an absent limit."""
    fails = np.greater(small, large)
    if not fails.any():
        return np.zeros(fails.shape)
    size = np.maximum(np.maximum(np.abs(small), np.abs(large)), floor)
    return np.where(fails, np.fmin(np.subtract(small, large) / size, 2), 0.0)

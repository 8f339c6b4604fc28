"""Take out of a solver's plan the time that it does not need."""

from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.network.frame import SLOTS
from beacontrade.data.plans.evaluator import TOLERANCE, evaluate
from beacontrade.data.plans.plan import Plan
from beacontrade.data.plans.workload import time_scales
from beacontrade.data.scenario.schema import DEMAND, FLOOR

# A slot is cut to within this share of what it needs, in so many halvings of its logarithm's range.
SPARE, HALVINGS, LEAST_PART = 1e-6, 25, 1e-14


def sliver_of(network: Network) -> float:
    """A slot shorter than this is what an interior-point solver leaves of an empty one."""
    return 1e-6 * min(time_scales(network)) / network.device_count


def tidy(network: Network, plan: Plan, problem: Problem, loss: float) -> Plan:
    """Close the slivers that an interior-point solver leaves.

    A sliver stays where a limit needs it, and all do if they earn more than `loss`.
    """
    before = evaluate(network, plan)
    allowed = max(before.max_violation, TOLERANCE / 10)
    sliver = sliver_of(network)
    for name in SLOTS:
        times = getattr(plan, name)
        closed = np.where(times < sliver, 0.0, times)
        if np.array_equal(closed, times):
            continue
        holds = evaluate(network, _with(plan, name, closed)).worst_by_device <= allowed
        candidate = _with(plan, name, np.where(holds, closed, times))
        after = evaluate(network, candidate)
        if (
            before.objective(problem) - after.objective(problem) <= loss
            and after.max_violation <= allowed
        ):
            plan = candidate
    return plan


@np.errstate(divide="ignore", invalid="ignore")
def within_stores(network: Network, plan: Plan) -> Plan:
    """Cut active slots to what the stores can power. A device that harvests nothing gets none."""
    if not network.budgets.any():
        return plan
    per_second = (
        network.circuit_power + np.nan_to_num(network.limits["min_tx_power_w"]) / network.amplifier
    )
    longest = np.maximum(evaluate(network, plan).energy - network.sure_draw, 0) / per_second
    may_cut = network.budgets & np.isnan(network.given_active_time)
    return replace(plan, active_time=np.fmin(plan.active_time, np.where(may_cut, longest, 1)))


def _with(plan: Plan, name: str, times: Floats) -> Plan:
    return replace(plan, **{name: times})  # type: ignore[arg-type]


def without_waste(network: Network, plan: Plan) -> Plan:
    """Where more data is worth nothing, optima are not unique. This is the one with least in it."""
    is_cost = network.minimises and network.objective is None
    if network.has_given_slots:
        return _without_unasked(network, plan) if is_cost else plan
    if not is_cost and np.isnan(network.limits[DEMAND]).all():
        return plan
    plan = _without_unasked(network, plan) if is_cost else plan
    before = evaluate(network, plan)
    counted = {
        f.of for form in network.forms for p in form.products() for f in p if "time" in f.name
    }
    sent = {f.of for form in network.forms for p in form.products() for f in p if "mbit" in f.name}
    needs_floor = np.array([is_cost and name not in sent for name in network.names])
    wanted = np.where(needs_floor, np.nan_to_num(network.limits[FLOOR]), network.limits[DEMAND])
    has_spare = before.capacity > wanted * (1 + SPARE)
    allowed = max(before.max_violation, TOLERANCE / 1000)
    for rows in (has_spare, has_spare & [name not in counted for name in network.names]):
        lean = plan
        for name in SLOTS:
            lean = _shortened(network, lean, name, rows, wanted)
        after = evaluate(network, lean)
        if after.max_violation <= allowed and (after.own_objective or 0) >= (
            before.own_objective or 0
        ):
            return lean
    return plan


def _shortened(network: Network, plan: Plan, name: str, rows: Flags, wanted: Floats) -> Plan:
    """The slots that keep a device's limits and carry its data are a range. Find its start."""
    times, bare = getattr(plan, name), network.bare
    if not (rows := rows & (times > 0)).any():
        return plan
    allowed = evaluate(bare, plan).worst_by_device

    def holds(parts: Floats) -> Flags:
        score = evaluate(bare, _with(plan, name, times * parts))
        return np.asarray(rows & (score.capacity >= wanted) & (score.worst_by_device <= allowed))

    short, enough = np.full(len(times), LEAST_PART), np.ones(len(times))
    for _ in range(HALVINGS if holds(enough * (1 - SPARE)).any() else 0):
        is_enough = holds(middle := np.sqrt(short * enough))
        short, enough = np.where(is_enough, short, middle), np.where(is_enough, middle, enough)
    return _with(plan, name, times * np.where(holds(0 * enough), 0, enough))


def _without_unasked(network: Network, plan: Plan) -> Plan:
    """An optional device that costs nothing is still left out, unless a rule asks for it."""
    allowed = max(evaluate(network, plan).max_violation, TOLERANCE / 1000)

    def serving(row: int, number: float) -> Plan:
        served = plan.served_in(network).copy()
        served[row] = number
        slots = (getattr(plan, name) * (served > 0) for name in SLOTS)
        return replace(plan, served=served, **dict(zip(SLOTS, slots, strict=True)))

    for row in np.flatnonzero(network.optional & (plan.served_in(network) > 0)).tolist():
        few, enough = -1.0, float(plan.served_in(network)[row])
        while enough - few > 1:
            middle = (few + enough) // 2
            if evaluate(network, serving(row, middle)).max_violation <= allowed:
                enough = middle
            else:
                few = middle
        plan = serving(row, enough)
    return plan

"""The root relaxation: one convex solve that proves the optimum of most networks without floors."""

import math

import numpy as np

from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.data.plans.workload import workload
from beacontrade.decomposition.run import CAUTIOUS, TRIAL, WARM, Point, Run
from beacontrade.models.blocks import confined
from beacontrade.models.draft import draft_of
from beacontrade.models.frame import free_slots
from beacontrade.models.plans import load_plan, read_plan
from beacontrade.models.problems import whole_model
from beacontrade.models.relaxation import read_relaxed_plan, relaxation_model, set_interval


def root_pays(network: Network) -> bool:
    """With floors, each tag would like its own power, and the relaxation lets it have that."""
    has_floors = not np.isnan(network.limits["min_throughput_mbit"]).all()
    is_plain = not (network.nonsmooth_keys or network.forms or workload(network))
    is_plain &= network.may_walk_away and network.max_power > 0
    return is_plain and (network.has_given_slots or not has_floors)


def relax(run: Run, network: Network, low: float, high: float) -> tuple[float, Plan | None]:
    """A bound on all these powers, and the relaxed plan. A sloppy solve only loosens the bound."""
    model = relaxation_model(network, run.options.problem)
    set_interval(model, low, high)
    solution = run.solve(model, {**TRIAL, "max_iter": 100})
    if solution is None:
        return math.inf, None
    # The model keeps each slot above a sliver, but the bound must cover empty slots too.
    slopes = solution.reduced_costs(free_slots(draft_of(model)))
    if_emptied = np.maximum(-slopes, 0).sum() * draft_of(model).sliver
    return solution.objective + solution.first_order_gap + if_emptied, read_relaxed_plan(model)


def climb(run: Run, network: Network, plan: Plan, low: float, high: float) -> Point | None:
    """A local optimum of the true problem near a plan."""
    model = whole_model(network, run.options.problem)
    for tuning in (WARM, CAUTIOUS):
        load_plan(model, plan)
        with confined(model.beacon_power, low, high):
            if run.solve(model, {**tuning, "max_iter": 100}):
                return run.score(network, read_plan(model))
    return None

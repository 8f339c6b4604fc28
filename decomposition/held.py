"""The smooth problem around a plan: whom it serves, and the pieces that it stands on, are held."""

from dataclasses import replace

import numpy as np

from beacontrade.data.evaluator import within_stores
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.run import CAUTIOUS, LOOSE, WARM, Point, Run
from beacontrade.models.frame import Model
from beacontrade.models.plans import for_served, load_plan, read_plan
from beacontrade.models.problems import whole_model
from beacontrade.models.sites import keep_to_pieces
from beacontrade.solvers.outcome import Solution


def as_served(network: Network, plan: Plan) -> tuple[Network, Plan]:
    """Prices hold for the devices that are served. In tdma, the others keep their empty slots."""
    served, required = plan.served_in(network), np.zeros(len(network), dtype=bool)
    if network.mode == "tdma":
        limits = {key: np.where(served > 0, v, np.nan) for key, v in network.limits.items()}
        share = served / network.count
        earning = {"weight": network.weight * share, "fee": network.fee * share}
        fixed = replace(network, optional=required, limits=limits, **earning)  # type: ignore[arg-type]
        return fixed, Plan.equal_slots(fixed, plan.power)
    rows = np.flatnonzero(served)
    slots = plan.backscatter_time[rows], plan.active_time[rows]
    fixed = replace(network, optional=required, count=served).subset(rows)
    return fixed, Plan(plan.power, plan.emitting_time, *slots)


def solve_held(run: Run, network: Network, plan: Plan) -> tuple[Model, Solution] | None:
    """Ipopt from a plan, on a network without optional rows."""
    model = whole_model(network, run.options.problem)
    for tuning in (WARM, CAUTIOUS, LOOSE):
        load_plan(model, plan)
        keep_to_pieces(model)
        if solution := run.solve(model, tuning):
            return model, solution
    return None


def climb_held(run: Run, network: Network, plan: Plan) -> Point | None:
    """The feasible local optimum next to a plan, which may itself break a limit slightly."""
    served = plan.served_in(network)
    if not served.any() or (solved := solve_held(run, *as_served(network, plan))) is None:
        return None
    found = read_plan(solved[0])
    if network.mode == "tdma":
        whole = for_served(network, found, served)
    else:
        slots = np.zeros((2, len(network)))
        slots[:, served > 0] = found.backscatter_time, found.active_time
        whole = Plan(found.power, found.emitting_time, slots[0], slots[1], plan.served)
    point = run.score(network, within_stores(network, whole), solved[1])
    return point if point.is_feasible else None

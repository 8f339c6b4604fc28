"""The smooth problem around a plan: whom it serves, and the pieces that it stands on, are held."""

from dataclasses import replace

import numpy as np

from beacontrade.data.network import NO_CURVE, Network
from beacontrade.data.plans import Plan, within_stores
from beacontrade.data.scenario.schema import LIMITS
from beacontrade.decomposition.certified.presolve import as_held
from beacontrade.decomposition.certified.tolerances import PENALTY
from beacontrade.decomposition.run import CAUTIOUS, LOOSE, WARM, Point, Run
from beacontrade.models.draft import Model
from beacontrade.models.plans import load_plan, read_plan
from beacontrade.models.problems import penalise_excess, whole_model
from beacontrade.models.sites import keep_to_pieces
from beacontrade.solvers.outcome import Solution


def with_dark_harvesters_off(network: Network, power: float) -> Network:
    """A harvester that gets nothing at this power leaves its rows no interior."""
    is_dark = network.harvests & (network.harvested(network.received(power)) == 0)
    limits = {
        key: np.where(is_dark, np.nan, network.limits[key])
        for key, limit in LIMITS.items()
        if limit.group == "harvesters" and not limit.is_overhead
    }
    return replace(
        network,
        harvests=network.harvests & ~is_dark,
        spills=network.spills & ~is_dark,
        curve=np.where(is_dark, NO_CURVE, network.curve),
        limits=network.limits | limits,
    )


def solve_held(run: Run, network: Network, plan: Plan) -> tuple[Model, Solution] | None:
    """Ipopt from a plan, on a network without optional rows.

    Limits that meet exactly leave no interior either, so the last try lets them give way.
    """
    for is_elastic in (False, True):
        model = whole_model(network, run.options.problem, elastic=is_elastic)
        if is_elastic:
            penalise_excess(model, PENALTY)
        for tuning in (WARM, CAUTIOUS, LOOSE):
            load_plan(model, plan)
            keep_to_pieces(model)
            if solution := run.solve(model, tuning):
                return model, solution
    return None


def climb_held(run: Run, network: Network, plan: Plan) -> Point | None:
    """The feasible local optimum next to a plan, which may itself break a limit slightly."""
    held = as_held(network, plan)
    lit = with_dark_harvesters_off(held.network, plan.power)
    if not lit.sends.any() or (solved := solve_held(run, lit, held.reduce(plan))) is None:
        return None
    found = held.restore(read_plan(solved[0]))
    point = run.score(network, within_stores(network, found.with_given_times(network)), solved[1])
    return point if point.is_feasible else None

"""What the certified search can learn about one interval of beacon power."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beacontrade.data.evaluator import TOLERANCE
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.run import CAUTIOUS, COLD, LOOSE, WARM, Point, Run
from beacontrade.models.blocks import confined
from beacontrade.models.frame import SLIVER, Model, free_slots, load_plan, magnified, read_plan
from beacontrade.models.problems import loosen, whole_model
from beacontrade.models.reference import reference
from beacontrade.models.relaxation import read_relaxed_plan, relaxation_model, set_interval
from beacontrade.solvers.outcome import Solution

# A profit below this share of the network's typical turnover cannot be told from zero.
NEGLIGIBLE = 1e-8
# The least excess over the limits that proves an interval infeasible.
PROVEN_EXCESS = 1e-9
ZOOM = 1e3
# Ipopt's settings, and the objective's magnification, until one pair gives a tight bound.
_ATTEMPTS = [(COLD, 1), (CAUTIOUS, 1), (COLD, ZOOM), (LOOSE, 1), (CAUTIOUS, 1e-4)]


@dataclass(frozen=True)
class Estimate:
    """A bound, −∞ if no plan exists and +∞ if nothing was shown, and the relaxed plan."""

    bound: float
    plan: Plan | None = None


class NodeSolver:
    """Each model is built when it is first needed, and serves every interval."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run, self._network, self._problem = run, network, run.options.problem
        self.zero = NEGLIGIBLE * reference(network, self._problem).money

    @cached_property
    def _relaxed(self) -> Model:
        return relaxation_model(self._network, self._problem)

    @cached_property
    def _relaxed_elastic(self) -> Model:
        return relaxation_model(self._network, self._problem, elastic=True)

    @cached_property
    def _whole(self) -> Model:
        return whole_model(self._network, self._problem)

    @cached_property
    def _whole_elastic(self) -> Model:
        return whole_model(self._network, self._problem, elastic=True)

    def bound_profit(self, low: float, high: float) -> Estimate:
        model, best = self._relaxed, Estimate(math.inf)
        for attempt, (tuning, zoom) in enumerate(_ATTEMPTS):
            set_interval(model, low, high)
            with magnified(model, model.profit, zoom):
                solution = self._run.solve(model, tuning)
                bound = _dual_bound(model, solution) if solution else math.inf
            if solution is None:
                if attempt == 0 and (best := self.bound_feasibility(low, high)).bound < 0:
                    break
                continue
            if bound < best.bound:
                best = Estimate(bound, read_relaxed_plan(model))
            if (
                bound <= self.zero
                or bound - solution.objective <= self._run.options.gap * bound / 10
            ):
                break
        return best

    def bound_feasibility(self, low: float, high: float) -> Estimate:
        """Rule the interval out only if the least excess over the limits is provably positive."""
        model = self._relaxed_elastic
        plan = None
        for tuning, zoom in ((COLD, 1), (CAUTIOUS, 1), (COLD, ZOOM)):
            set_interval(model, low, high)
            loosen(model)
            with magnified(model, model.room, zoom):
                solution = self._run.solve(model, tuning)
                if solution and _dual_bound(model, solution) < -PROVEN_EXCESS:
                    return Estimate(-math.inf)
            if solution and solution.objective > -TOLERANCE:
                plan = read_relaxed_plan(model)
                if solution.objective > -PROVEN_EXCESS:
                    break
        return Estimate(math.inf, plan)

    def improve(self, plan: Plan, low: float, high: float, bound: float) -> Point | None:
        """A local optimum of the true problem near a plan, within the interval."""
        model = self._whole
        is_small = bound * self._run.options.gap < 100 * SLIVER * model.reference.money
        for tuning, zoom in [(WARM, ZOOM)] * is_small + [(WARM, 1), (CAUTIOUS, 1), (LOOSE, 1)]:
            load_plan(model, plan)
            with confined(model.beacon_power, low, high), magnified(model, model.profit, zoom):
                if self._run.solve(model, tuning):
                    return self._run.score(self._network, read_plan(model))
        return None

    def repair(self, plan: Plan, low: float, high: float) -> Point | None:
        """The true plan near this one that breaks the limits least."""
        model = self._whole_elastic
        load_plan(model, plan)
        loosen(model)
        with confined(model.beacon_power, low, high):
            solved = self._run.solve(model, CAUTIOUS)
        return self._run.score(self._network, read_plan(model)) if solved else None


def _dual_bound(model: Model, solution: Solution) -> float:
    """The bound from the multipliers by weak duality, which a sloppy solve only loosens.

    The models keep each slot above a sliver, but the bound must cover empty slots too.
    """
    slots = free_slots(model)
    if_emptied = np.maximum(-solution.reduced_costs(slots), 0).sum() * slots[0].lb if slots else 0
    return float(solution.objective + solution.first_order_gap + if_emptied)

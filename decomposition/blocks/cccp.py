"""CCCP, the paper's Algorithm 2: the convex-concave procedure in q₁ and q₂."""

from dataclasses import replace

import pyomo.core as pyo

from beacontrade.data.choices import StepName
from beacontrade.data.plans import Plan
from beacontrade.decomposition.blocks.proposals import set_row_prices
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import CAUTIOUS, COLD, WARM, Point
from beacontrade.models.dc import anchor_at, cccp_model, read_contract
from beacontrade.solvers.outcome import Solution

MAX_CCCP_STEPS = 30
PROPOSAL_ACCURACY = 0.05


class JointBlock:
    """JA's block in price and emitting time together, by the convex-concave procedure."""

    step: StepName = "joint"

    def __init__(self, whole: WholeProblem) -> None:
        options = whole.run.options
        self._whole = whole
        self._model = cccp_model(whole.network, options.problem, options.coupling)
        self._last: Solution | None = None
        self._objective = next(self._model.component_data_objects(pyo.Objective, active=True))

    def propose(self, point: Point) -> list[Plan]:
        model, run = self._model, self._whole.run
        set_row_prices(model, self._whole, point)
        iterates: list[Plan] = []
        first = value = self._anchor(point.plan)
        # A proposal is halved anyway, so its last digits are not worth their solves.
        crawl = PROPOSAL_ACCURACY * (run.options.coupling == "priced")
        for _ in range(MAX_CCCP_STEPS):
            self._last = (
                run.solve(model, COLD, self._last)
                or run.solve(model, WARM)
                or run.solve(model, CAUTIOUS)
            )
            if self._last is None:
                break
            power, emitting_time = read_contract(model)
            plan = replace(point.plan, power=power, emitting_time=emitting_time)
            before, value = value, self._anchor(plan)
            # Only a linearised β can make a step fall, and the first is an ascent direction still.
            if value >= before or not iterates:
                iterates.append(plan)
            if not value - before > max(
                run.options.tolerance * abs(value - self._whole.network.certain_value),
                crawl * (value - first),
            ):
                break
        return iterates

    def _anchor(self, plan: Plan) -> float:
        """Move the tangents to a plan, where the surrogate equals the block's true objective."""
        anchor_at(self._model, plan)
        try:
            return float(pyo.value(self._objective, exception=False) or 0)
        except (ValueError, ZeroDivisionError):  # The block chose to buy nothing at all.
            return -float("inf")

"""PA, the paper's Algorithm 1: the price, the emitting time and the schedule in turn."""

from beacontrade.data.choices import StepName
from beacontrade.data.plans.plan import Plan
from beacontrade.decomposition.blocks.proposals import Block, set_row_prices
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import CAUTIOUS, Point
from beacontrade.models.blocks import contract_model, fixed
from beacontrade.models.draft import Model
from beacontrade.models.plans import load_plan, read_plan


def pa_blocks(whole: WholeProblem) -> list[Block]:
    options = whole.run.options
    model = contract_model(whole.network, options.problem, options.coupling)
    return [ScalarBlock(whole, model, "price"), ScalarBlock(whole, model, "time")]


class ScalarBlock:
    """PA's price block or its emitting-time block."""

    def __init__(self, whole: WholeProblem, model: Model, step: StepName) -> None:
        self._whole, self._model, self.step = whole, model, step

    def propose(self, point: Point) -> list[Plan]:
        model, run = self._model, self._whole.run
        load_plan(model, point.plan)
        set_row_prices(model, self._whole, point)
        with fixed(model.emitting_time if self.step == "price" else model.beacon_power):
            solved = run.solve(model) or run.solve(model, CAUTIOUS)
        return [read_plan(model)] if solved else []

"""PA, partial adjustment: the price, the emitting time and the schedule in turn."""

from beacontrade.data.choices import StepName
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.decomposition.blocks.ascent import Ascent
from beacontrade.decomposition.blocks.local import solve_locally
from beacontrade.decomposition.blocks.proposals import set_row_prices
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import CAUTIOUS, Point, Run, Verdict
from beacontrade.models.blocks import price_model, time_model
from beacontrade.models.plans import load_plan, read_plan


def partial_adjustment(ascent: Ascent) -> None:
    """Algorithm 1 of arXiv 2005.14573."""
    price, time = ScalarBlock(ascent.whole, "price"), ScalarBlock(ascent.whole, "time")
    for _ in ascent.until_converged():
        ascent.optimise(price)
        ascent.optimise(time)
        ascent.optimise_schedule()


def solve(run: Run, network: Network) -> Verdict:
    return solve_locally(run, network, partial_adjustment)


class ScalarBlock:
    def __init__(self, whole: WholeProblem, step: StepName) -> None:
        self._whole, self.step, options = whole, step, whole.run.options
        build = price_model if step == "price" else time_model
        self._model = build(whole.network, options.problem, options.coupling)

    def propose(self, point: Point) -> list[Plan]:
        model, run = self._model, self._whole.run
        load_plan(model, point.plan)
        set_row_prices(model, self._whole, point)
        return [read_plan(model)] if run.solve(model) or run.solve(model, CAUTIOUS) else []

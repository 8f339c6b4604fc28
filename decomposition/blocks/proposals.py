"""What the blocks of PA and JA share. Each proposes a power and an emitting time."""

from typing import Protocol

from beacontrade.data.choices import StepName
from beacontrade.data.plans import Plan
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import Point
from beacontrade.models.blocks import twin
from beacontrade.models.draft import Model, draft_of


class Block(Protocol):
    @property
    def step(self) -> StepName: ...

    def propose(self, point: Point) -> list[Plan]:
        """The block's iterates under the point's schedule, its answer last; none if it fails."""


def set_row_prices(model: Model, whole: WholeProblem, point: Point) -> None:
    """Charge each priced row at its multiplier in the point's schedule solve."""
    for number, row in enumerate(draft_of(model).priced_rows):
        price = point.solution.multiplier(twin(row, whole.model)) if point.solution else 0.0
        model.row_price[number] = price

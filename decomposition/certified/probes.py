"""One solve at a fixed price: what is asked for, and what comes back."""

from dataclasses import dataclass

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network, of_price
from beacontrade.data.network.forms import TIME
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.duals import Dual
from beacontrade.decomposition.certified.tolerances import ENVELOPE_CUT, POOLING_LOSS, WHOLE
from beacontrade.decomposition.run import Point


@dataclass(frozen=True, eq=False)
class Order:
    """Maximise the profit to this absolute accuracy, or else minimise the excess."""

    power: float
    box: Box
    accuracy: float
    wants_profit: bool = True
    # Which of Ipopt's settings to start with, from the quickest to the sturdiest.
    effort: int = 0
    # Whether rows that may not be served keep a trace, so that they are priced.
    prices_absent_rows: bool = True


@dataclass(frozen=True, eq=False)
class Probe:
    """`ceiling` is the dual's bound at its own power, within the box that was ordered."""

    order: Order
    dual: Dual
    ceiling: float
    # The solution as it stands, with fractions of devices; and made whole, and scored.
    means: Plan
    point: Point
    excess: float
    # Of each optional row: how many are served, without any trace; by how many seconds they
    # listen for longer than they should; and what such a second is worth.
    served: Floats
    mccormick_error: Floats
    listening_worth: Floats
    # The worth of one more second in the emitting period, and in the sleeping one.
    second_prices: tuple[float, float] = (0.0, 0.0)
    # Whether the pools or the penalty have changed for the better since.
    is_outdated: bool = False
    is_infeasible: bool = False

    @property
    def power(self) -> float:
        return self.dual.power

    @property
    def fractions(self) -> Floats:
        """How far each optional row's number is from a whole one, beyond the barrier's share."""
        fraction = np.abs(self.served - self.served.round())
        return np.asarray(fraction * (fraction > WHOLE))

    @property
    def envelope_gains(self) -> Floats:
        """What each row gains by listening for longer than it is served, or for less."""
        return np.abs(self.listening_worth * self.mccormick_error)

    def falls_short(self, gap: float) -> bool:
        """Whether its plan is broken, or further from its ceiling than pooling may cost."""
        loss = self.ceiling - self.point.value if self.order.wants_profit else 0
        allowed = max(self.order.accuracy, POOLING_LOSS * gap * abs(self.point.value))
        return not self.point.is_clean or loss > allowed

    def holds_in(self, box: Box) -> bool:
        """Whether a solve in a smaller box would find much the same."""
        if box is self.order.box or not len(box.most):
            return True
        (shortest, longest), time = box.times, self.means.emitting_time
        above, below = self.served - box.fewest, box.most - self.served
        if min(above.min(), below.min(), time - shortest, longest - time) < -WHOLE:
            return False
        longer = np.minimum(above * (longest - time), below * (time - shortest))
        shorter = np.minimum(above * (time - shortest), below * (longest - time))
        cut = np.abs(self.mccormick_error - np.clip(self.mccormick_error, -shorter, longer))
        lost = float(np.abs(self.listening_worth) @ cut)
        return lost <= ENVELOPE_CUT * float(self.envelope_gains.sum()) + self.order.accuracy

    def lagrangian(self, network: Network, problem: Problem, power: float | None = None) -> float:
        """The terms that move with the price, at these slots and multipliers."""
        plan, dual, power = self.point.plan, self.dual, power or self.power
        received = network.received(power)
        stored = network.harvested(received) * (plan.emitting_time - plan.backscatter_time)
        sent = network.backscatter_rate(received) * plan.backscatter_time
        cost = dual.cost_weight * plan.emitting_time * network.supply.cost(power, problem)
        for factors, worth in zip(network.price_products, dual.per_product, strict=True):
            time = plan.emitting_time if TIME in factors else 1
            cost -= worth * time * of_price(network.supply, factors, power)
        return float(plan.served_in(network) @ (dual.joule * stored + dual.mbit * sent)) - cost

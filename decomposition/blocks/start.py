"""A feasible start for the local methods."""

from beacontrade.data.errors import InputError
from beacontrade.data.network import Network
from beacontrade.data.plans.workload import workload
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.run import CAUTIOUS, Point
from beacontrade.models.plans import guess, load_plan, read_plan
from beacontrade.models.problems import loosen, pull_towards, whole_model


def wanted_contract(whole: WholeProblem) -> tuple[float, float]:
    """The power and emitting time that the user gave, or else middling ones."""
    options, power = whole.run.options, whole.scale.power / 2
    if work := workload(whole.network):  # The least power at which it fits leaves no room.
        power = min(2 * work.power, whole.network.max_power)
    if options.start_price is not None:
        power = power_for_price(whole.network, options.start_price, "start_price")
    return power, options.start_emitting_time or whole.scale.emitting_time / 2


def power_for_price(network: Network, price: float, key: str) -> float:
    lowest, highest = network.supply.price(0), network.supply.price(network.max_power)
    if not lowest < price <= highest * (1 + 1e-9):
        raise InputError(
            f"{key}: must be above {lowest:.9g}, where the beacon is off, and at most "
            f"{highest:.9g}, where it is at full power, not {price:g}"
        )
    return network.supply.total_at(price)


def start_near(whole: WholeProblem, power: float, emitting_time: float) -> Point | None:
    """The best schedule at this contract, or else at a nearby one that leaves the limits room."""
    if point := whole.schedule(power, emitting_time):
        return point
    model = whole_model(whole.network, whole.run.options.problem, elastic=True)
    load_plan(model, guess(whole.network, power, emitting_time))
    loosen(model)
    pull_towards(model, power, emitting_time)
    if not whole.run.solve(model, CAUTIOUS):
        return None
    point = whole.run.score(whole.network, read_plan(model))
    return whole.multipliers_at(point) if point.is_feasible else None

"""Whole plans from a fractional one: choose whom to serve, and solve for just those."""

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.bounds import bound_at
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.incumbent import Incumbent
from beacontrade.decomposition.certified.memory import Memory
from beacontrade.decomposition.certified.nodes import nearest
from beacontrade.decomposition.certified.price_solver import PriceSolver
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.models.plans import for_served


class Rounder:
    """It remembers each choice's solves, which tell where another would be in vain."""

    def __init__(self, solver: PriceSolver, problem: Problem, incumbent: Incumbent) -> None:
        self._solver, self._problem, self._incumbent = solver, problem, incumbent
        self._network = solver.network
        self._choices: Memory[list[Probe]] = Memory(tolerances.CHOICES_KEPT)
        self.solves = 0

    def round(self, probe: Probe, accuracy: float, *, may_solve: bool = True) -> None:
        """Try the nearest whole numbers, then those below, which need no more of the frame."""
        network = self._network
        for chosen in _roundings(probe.served, has_rules=bool(network.rules)):
            served = network.count.copy()
            served[network.optional] = chosen
            self._incumbent.offer_plan(for_served(network, probe.means, served))
            is_settled = network.has_given_slots or not served[network.sends].any()
            if not may_solve or (is_settled and not network.own_variables):
                continue
            box = Box.exactly(network, served)
            if self._ceiling(box, probe) <= self._incumbent.value + accuracy:
                continue
            found = self._solve(box, probe.power, accuracy)
            if found and found.point.is_clean:
                return

    def remembered(self) -> list[Probe]:
        return [probe for probes in self._choices.values() for probe in probes]

    def _probes_of(self, box: Box) -> list[Probe]:
        return self._choices.get(box.key) or []

    def _solve(self, box: Box, power: float, accuracy: float) -> Probe | None:
        known = self._probes_of(box)
        for probe in known:
            if probe.power == power and probe.order.accuracy <= 2 * accuracy:
                return probe
        self.solves += 1
        found = self._solver.probe(Order(power, box, accuracy, prices_absent_rows=False))
        if found is not None:
            self._choices.put(box.key, [*known, found])
            self._incumbent.offer(found.point)
        return found

    def _ceiling(self, box: Box, probe: Probe) -> float:
        """What the probe, and the choice's earlier solves, leave possible at the probe's power."""
        own = nearest(self._probes_of(box), probe.power, probe.power, of_profit=True)
        return min(
            bound_at(self._network, self._problem, box, probe.power, [p.dual for p in pair])
            for pair in (own, [probe] * probe.order.wants_profit)
        )


def _roundings(served: Floats, *, has_rules: bool) -> list[Floats]:
    """A rule may ask for a number of devices, which only rounding up is sure to keep."""
    found = [served.round(), np.floor(served + tolerances.CLEAR_FRACTION)]
    found += [np.abs(np.ceil(served - tolerances.CLEAR_FRACTION))] * has_rules
    return list({each.tobytes(): each for each in found}.values())

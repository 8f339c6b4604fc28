"""Carry out an order: solve, hand the plans to the incumbent, and find out why a limit broke."""

from dataclasses import replace

from beacontrade.decomposition.certified.effort import Effort, StallDetector
from beacontrade.decomposition.certified.incumbent import Incumbent
from beacontrade.decomposition.certified.memory import Memory
from beacontrade.decomposition.certified.price_solver import PriceSolver
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.certified.tolerances import EXCESS_SHARE, SOLVES_KEPT
from beacontrade.decomposition.tolerances import PROVEN_EXCESS


class Prober:
    def __init__(self, solver: PriceSolver, effort: Effort, incumbent: Incumbent) -> None:
        self._solver, self._effort, self._incumbent = solver, effort, incumbent
        self._answers: Memory[list[Probe]] = Memory(SOLVES_KEPT)
        self.stalls = StallDetector()
        self.orders = 0

    def solve(self, order: Order, known: tuple[Probe, ...] = ()) -> list[Probe]:
        """What was learnt, which may be nothing. An earlier answer serves unless it is `known`."""
        key = order.box.key, order.power, order.wants_profit
        probes = self._answers.get(key)
        if probes and not (probes[0].is_outdated or probes[0] in known):
            return probes
        self.orders += 1
        if (probe := self._probe(order)) is not None:
            probes = self._with_cause(probe) if order.wants_profit else [probe]
        else:
            probes = self._least_excess(order) if order.wants_profit else []
        self._answers.put(key, probes)
        return probes

    def remembered(self) -> list[Probe]:
        return [probe for probes in self._answers.values() for probe in probes]

    def _least_excess(self, order: Order) -> list[Probe]:
        least = self._effort.least_excess(order.power, order.box)
        probe = self._probe(replace(least, prices_absent_rows=order.prices_absent_rows))
        return [probe] if probe else []

    def _probe(self, order: Order) -> Probe | None:
        probe = self._solver.probe(order)
        self.stalls.note_solve(has_failed=probe is None)
        if probe is None:
            return None
        if not order.wants_profit and probe.ceiling < -PROVEN_EXCESS:
            return replace(probe, is_infeasible=True)
        self._incumbent.take(probe)
        # The pools are not to blame for what a solve broke on purpose.
        is_strained = order.wants_profit and self._effort.pays_penalty(probe, clearly=True)
        if self._incumbent.falls_short_of(probe) and not is_strained:
            return replace(probe, is_outdated=self._solver.refine(probe))
        return probe

    def _with_cause(self, probe: Probe) -> list[Probe]:
        """A solve that pays the penalty is at a price with no plan, or the penalty is too low."""
        is_whole = not (probe.is_outdated or probe.order.box.is_open.any())
        is_whole &= not (len(probe.served) and probe.order.prices_absent_rows)
        is_broken = is_whole and not probe.point.is_clean
        is_suspect = is_broken or self._effort.pays_penalty(probe)
        # A fraction of a device can live on the excess alone, and branching ends that.
        is_suspect &= not (probe.fractions.any() and self._incumbent.point)
        if not (is_suspect and self._incumbent.falls_short_of(probe)):
            return [probe]
        for least in self._least_excess(probe.order):
            if least.is_infeasible:
                return [replace(probe, is_infeasible=True), least]
            is_cheap = is_broken or EXCESS_SHARE * probe.excess > least.excess
            if least.is_outdated or (is_cheap and self._solver.raise_penalty()):
                return [replace(probe, is_outdated=True)]
        return [probe]

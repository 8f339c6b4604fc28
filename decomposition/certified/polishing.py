"""The last digits of the price. A gap of 1e-4 leaves it open by a percent."""

from collections.abc import Sequence

import numpy as np

from beacontrade.data.choices import Problem
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.incumbent import Incumbent
from beacontrade.decomposition.certified.price_solver import PriceSolver
from beacontrade.decomposition.certified.probes import Order, Probe


class Polisher:
    """Goes to where the slope is zero, by secants through the solves of the incumbent's choice."""

    def __init__(
        self,
        solver: PriceSolver,
        problem: Problem,
        incumbent: Incumbent,
        powers: tuple[float, float],
    ) -> None:
        assert incumbent.point is not None
        self._solver, self._problem, self._incumbent = solver, problem, incumbent
        network = self._network = solver.network
        served = incumbent.point.plan.served_in(network)
        self._box = Box.exactly(network, served)
        self._powers = float(network.wake_power[served > 0].max(initial=powers[0])), powers[1]

    def polish(self, known: Sequence[Probe], worth_having: float) -> None:
        probes = [probe for probe in known if self._is_of_this_choice(probe)]
        # What pools lose blurs the slopes, so more solves would only wander.
        for _ in range(1 if self._solver.pooler.pays() else tolerances.POLISHING_SOLVES):
            assert self._incumbent.point is not None
            power = self._incumbent.point.plan.power
            if probes:
                best = max(probes, key=lambda probe: probe.point.value)
                power = self._stationary_power(best, probes, worth_having)
                is_done = best.point.is_clean and best.order.accuracy <= worth_having
                if power == best.power and is_done:
                    return
            if (found := self._solve(power, worth_having / 10)) is None:
                return
            probes = [*(probe for probe in probes if probe.power != power), found]

    def _is_of_this_choice(self, probe: Probe) -> bool:
        if not len(probe.served):
            return probe.order.wants_profit and probe.point.is_clean
        is_same = np.abs(probe.served - self._box.most).max() < tolerances.CLEAR_FRACTION
        (shortest, longest), time = probe.order.box.times, probe.means.emitting_time
        is_free = probe.order.box.times == self._box.times or (
            min(time - shortest, longest - time) > tolerances.CLEAR_FRACTION
        )
        is_near = probe.point.violation < tolerances.CLEAR_FRACTION
        return bool(probe.order.wants_profit and is_same and is_free and is_near)

    def _solve(self, power: float, accuracy: float) -> Probe | None:
        probe = self._solver.probe(Order(power, self._box, accuracy, prices_absent_rows=False))
        if probe is None or not probe.point.is_clean:
            return None
        self._incumbent.offer(probe.point)
        return probe

    def _stationary_power(self, best: Probe, probes: Sequence[Probe], worth_having: float) -> float:
        slope = self._slope(best)
        power = best.power * (1 + tolerances.POLISHING_STEP * np.sign(slope))
        if beyond := [probe for probe in probes if (probe.power - best.power) * slope > 0]:
            other = min(beyond, key=lambda probe: abs(probe.power - best.power))
            if (other_slope := self._slope(other)) * slope >= 0:
                return best.power
            power = best.power + (other.power - best.power) * slope / (slope - other_slope)
        power = float(np.clip(power, *self._powers))
        return power if slope * (power - best.power) / 2 > worth_having else best.power

    def _slope(self, probe: Probe) -> float:
        """By the envelope theorem, and from below, where the price has not jumped."""
        step = tolerances.SLOPE_STEP * probe.power
        below = probe.lagrangian(self._network, self._problem, probe.power - step)
        return (probe.lagrangian(self._network, self._problem) - below) / step

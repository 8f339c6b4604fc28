"""The best plan so far, and the ways of finding a better one near a probe."""

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified.admission import roundings, with_served, without_optional
from beacontrade.decomposition.certified.bounds import Box, Cells
from beacontrade.decomposition.certified.nodes import Node
from beacontrade.decomposition.certified.presolve import Presolved
from beacontrade.decomposition.certified.prices import PriceSolver
from beacontrade.decomposition.certified.probes import Probe
from beacontrade.decomposition.run import Point, Run
from beacontrade.models.plans import for_served
from beacontrade.models.reference import Reference

# Plans closer to the limits' tolerance than this could earn visibly more than the true optimum.
CLEAN = 1e-8
# The last digits of the price are sought while they are worth this share of the objective.
POLISHED = 1e-7
POLISHING_SOLVES = 3
CHOICES_KEPT = 12


class Choice:
    """One choice of served devices, with its own model and the plans found for it."""

    def __init__(self, solver: PriceSolver, fixed: Presolved | None = None) -> None:
        self.solver, self._fixed = solver, fixed
        self.probes: list[Probe] = []

    def restore(self, plan: Plan) -> Plan:
        return self._fixed.restore(plan) if self._fixed else plan


class Incumbent:
    def __init__(self, run: Run, solver: PriceSolver, scale: Reference) -> None:
        self._run, self._network, self._scale = run, solver.network, scale
        self.point: Point | None = None
        self._everyone = Choice(solver)
        self._choices: dict[bytes, Choice] = {}
        self._source: tuple[Choice, Probe] | None = None

    @property
    def value(self) -> float:
        return self.point.value if self.point else -np.inf

    def offer(self, point: Point | None) -> bool:
        if point is None or point.violation > CLEAN or point.value <= self.value:
            return False
        self.point, self._source = point, None
        return True

    def offer_plan(self, plan: Plan) -> bool:
        return self.offer(self._run.score(self._network, plan))

    def take(self, probe: Probe) -> None:
        """Offer a probe's own plan."""
        if not self._network.optional.any():
            self._note(self._everyone, probe)
        elif not self.offer(probe.point) and self.point is None:
            self.offer_plan(without_optional(self._network, probe.point.plan))

    def _note(self, choice: Choice, probe: Probe) -> None:
        choice.probes.append(probe)
        is_best = (
            self.offer(probe.point)
            if choice is self._everyone
            else self.offer_plan(choice.restore(probe.point.plan))
        )
        if is_best and probe.dual.cost_weight:
            self._source = choice, probe

    def round(self, probe: Probe, accuracy: float) -> None:
        """Serve whole devices, and solve for them at the probe's price."""
        for served in roundings(self._network, probe):
            if self._network.mode == "tdma" or not served[self._network.sends].any():
                self.offer_plan(for_served(self._network, probe.means, served))
                continue
            choice = self._choice(served)
            if self._ceiling(choice, probe.power) <= self.value + 3 * accuracy:
                continue
            known = [p for p in choice.probes if p.power == probe.power and p.accuracy <= accuracy]
            found = known[-1] if known else self._solve(choice, probe.power, accuracy)
            if found and found.point.violation <= CLEAN:
                return

    def _ceiling(self, choice: Choice, power: float) -> float:
        """What the earlier solves of a choice leave possible at another power."""
        network = choice.solver.network
        if power < network.power_range[0] * (1 - 1e-9):
            return -np.inf
        duals = Node(power, power, Box.whole(network), probes=tuple(choice.probes)).nearest(1)
        cells = Cells(network, self._run.options.problem, Box.whole(network), np.full(2, power))
        return float(cells.bound([probe.dual for probe in duals]).max()) if duals else np.inf

    def _choice(self, served: Floats) -> Choice:
        if (key := served.tobytes()) not in self._choices:
            fixed = with_served(self._network, served)
            if len(self._choices) >= CHOICES_KEPT:
                del self._choices[next(iter(self._choices))]
            self._choices[key] = Choice(PriceSolver(self._run, fixed.network, self._scale), fixed)
        return self._choices[key]

    def _solve(self, choice: Choice, power: float, accuracy: float) -> Probe | None:
        solver = choice.solver
        while True:
            box = Box.whole(solver.network)
            probe = solver.probe(power, box, accuracy, effort=0, wants_profit=True)
            if probe is None:
                return None
            self._note(choice, probe)
            is_hopeless = probe.ceiling <= self.value + 3 * accuracy
            if is_hopeless or probe.excess > 1e-5:
                return probe
            is_broken = probe.point.violation > CLEAN
            if not (solver.pooler.refine(probe) or (is_broken and solver.raise_penalty())):
                return probe

    def polish(self) -> None:
        """A gap of 1e-4 leaves the price open by a percent, so go to where the slope is zero."""
        assert self.point is not None
        accuracy, plan = POLISHED * self.value / 10, self.point.plan
        if self._source is None and plan.served is not None and self._network.mode != "tdma":
            self._solve(self._choice(plan.served), plan.power, accuracy)
        for _ in range(POLISHING_SOLVES):
            if self._source is None:
                return
            choice, best = self._source
            power = self._stationary_power(choice, best)
            if power == best.power and best.accuracy <= 2 * accuracy:
                return
            self._solve(choice, power, accuracy)

    def _stationary_power(self, choice: Choice, best: Probe) -> float:
        network = choice.solver.network
        slope = self._slope(network, best)
        low, high = network.power_range
        beyond = [p for p in choice.probes if (p.power - best.power) * slope > 0]
        beyond = [p for p in beyond if p.dual.cost_weight and p.point.violation <= CLEAN]
        power = min(max(best.power * (1 + 0.01 * np.sign(slope)), low), high)
        if beyond:
            other = min(beyond, key=lambda probe: abs(probe.power - best.power))
            if (other_slope := self._slope(network, other)) * slope >= 0:
                return best.power
            power = best.power + (other.power - best.power) * slope / (slope - other_slope)
        gain = slope * (power - best.power) / 2
        return float(power) if gain > POLISHED * self.value else best.power

    def _slope(self, network: Network, probe: Probe) -> float:
        """Of the objective in the power, by the envelope theorem."""
        problem, step = self._run.options.problem, 1e-6 * probe.power
        below = probe.lagrangian(network, problem, probe.power - step)
        return (probe.lagrangian(network, problem) - below) / step

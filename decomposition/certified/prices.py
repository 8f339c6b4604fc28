"""Solve the problem at one price after another, each time from the nearest earlier answer."""

import math
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.evaluator import within_stores
from beacontrade.data.network import Network
from beacontrade.decomposition.certified.bounds import Box, Cells, wake_powers
from beacontrade.decomposition.certified.duals import Dual, read_dual
from beacontrade.decomposition.certified.pooler import Pooler
from beacontrade.decomposition.certified.pooling import CAP
from beacontrade.decomposition.certified.probes import Probe
from beacontrade.decomposition.run import CAUTIOUS, COLD, LOOSE, NEARBY, Run, Tuning
from beacontrade.models.fixed_price import fixed_price_model, set_box, set_price
from beacontrade.models.frame import Model, get_values, magnified, set_values
from beacontrade.models.plans import for_served, guess, load_slots, read_means
from beacontrade.models.reference import Reference
from beacontrade.solvers.outcome import Solution

# Ipopt's settings, from the quickest to the sturdiest. Only the first starts from a neighbour.
EFFORTS = (NEARBY, COLD, CAUTIOUS, LOOSE)
# With optional rows, many shares move between their bounds, each of which cuts a step short. So a
# start keeps further from them, and from a cold one the adaptive barrier often loses its way.
ADMITTING: Tuning = {
    **{key: 1e-2 for key in NEARBY if key.endswith(("_push", "_frac"))},
    "mu_strategy": "monotone",
    "max_iter": 300,
}
# Loosening every limit by its own size costs this many turnovers, until that proves too little.
PENALTY = 30.0
# A row that may not be served keeps this share, so that the solve still prices it.
TRACE = 1e-4
FINEST_TOLERANCE = 1e-9
MOST_ZOOM = 1e3
# However rough a solve is, its plan must meet the limits.
_FEASIBLE = {"bound_relax_factor": 0.0, "constr_viol_tol": 3e-9}


class PriceSolver:
    """One model serves every price, and is built again only when the pools change."""

    def __init__(self, run: Run, network: Network, scale: Reference) -> None:
        self.network, self._run, self._scale = network, run, scale
        self.pooler, self._penalty = Pooler(network, run.options.gap, scale.power), PENALTY
        self._model: Model = None
        self._solutions: list[tuple[float, bool, Solution]] = []

    def raise_penalty(self) -> bool:
        """False once it is as high as is of any use."""
        before, self._penalty = self._penalty, min(100 * self._penalty, 1e8 * PENALTY)
        return self._penalty > before

    def probe(
        self, power: float, box: Box, accuracy: float, *, effort: int, wants_profit: bool
    ) -> Probe | None:
        """Maximise the profit to this absolute accuracy, or else minimise the excess."""
        network, pools = self.network, self.pooler.pools(power)
        if self._model is None or self._model.network is not pools.small:
            self._model = fixed_price_model(pools.small, self._run.options.problem, self._scale)
            self._solutions = []
        model, received = self._model, network.received(power)
        rates, harvested = network.backscatter_rate(received), network.harvested(received)
        small_rates, small_harvested = pools.gather(rates, harvested)
        cost = network.supply.cost(power, model.problem)
        set_price(model, small_rates, small_harvested, cost)
        model.profit_weight.set_value(float(wants_profit))
        model.penalty.set_value(self._scale.money * (self._penalty if wants_profit else 1))
        self._confine(power, box)
        if pools.small is not network:
            handicaps = pools.handicaps(harvested, self.pooler.likely_time(power))
            set_values(model.data_gift, -handicaps[pools.small.sends])
        # With no neighbour the first effort is a cold start already, which need not be repeated.
        is_cold = not effort and all(entry[1] != wants_profit for entry in self._solutions)
        for attempt in (n for n in range(effort, len(EFFORTS)) if not (is_cold and n == 1)):
            if solution := self._solve(power, accuracy, attempt, wants_profit):
                break
        else:
            return None

        dual = read_dual(model, solution, power, small_rates, small_harvested)
        envelope_gain = self._envelope_gain(dual, small_harvested)
        if pools.small is not network:
            rows = model.component(CAP)
            caps = [solution.multiplier(rows[i]) if i in rows else 0 for i in pools.small.names]
            dual = pools.spread_dual(dual, rates, small_rates, np.array(caps))
        means = pools.spread_plan(read_means(model, power), rates, harvested)
        plan = means if means.served is None else for_served(network, means, means.served.round())
        ceiling = Cells(network, model.problem, box, np.array([power, power])).bound([dual]).max()
        point = self._run.score(network, within_stores(network, plan))
        excess = float(model.excess.value)
        self.pooler.note(plan)
        return Probe(
            box, dual, float(ceiling), means, point, excess, envelope_gain, accuracy, attempt
        )

    def _confine(self, power: float, box: Box) -> None:
        if len(box.most):
            trace = (
                min(TRACE, 3 * self._run.options.gap) * self.network.count[self.network.optional]
            )
            most = np.maximum(box.most * (wake_powers(self.network) <= power), trace)
            set_box(self._model, box.times, np.clip(box.fewest, 0, most - trace), most)

    def _solve(
        self, power: float, accuracy: float, effort: int, wants_profit: bool
    ) -> Solution | None:
        model = self._model
        earlier = [entry for entry in self._solutions if entry[1] == wants_profit and not effort]
        near = min(reversed(earlier), key=lambda e: abs(math.log(e[0] / power)), default=None)
        if near is None:
            self._start_afresh(power)
        else:
            near[2].load()
        tolerance = accuracy / self._scale.money / 5 / 10**effort
        zoom = min(max(FINEST_TOLERANCE / tolerance, 1), MOST_ZOOM)
        tuning = EFFORTS[effort] if near or effort else COLD
        if model.envelope_rows and not effort:
            tuning = {**tuning, **ADMITTING}
        if tuning is not LOOSE:
            tuning = {**tuning, **_FEASIBLE, "tol": max(tolerance, FINEST_TOLERANCE)}
        with magnified(model, model.profit, zoom):
            solution = self._run.solve(model, tuning, near[2] if near else None)
        if solution:
            self._solutions = [*self._solutions[-30:], (power, wants_profit, solution)]
        return solution

    def _start_afresh(self, power: float) -> None:
        model, small = self._model, self._model.network
        plan = guess(small, power, sum(model.emitting_time.bounds) / 2)
        served = small.count.copy()
        served[small.optional] = [sum(model.served[i].bounds) / 2 for i in model.share]
        model.emitting_time.set_value(plan.emitting_time)
        model.excess.set_value(0.1)
        load_slots(model, replace(plan, served=served))
        if model.envelope_rows:
            shares = (served / small.count)[small.optional]
            set_values(model.listening_time, shares * plan.emitting_time)

    def _envelope_gain(self, dual: Dual, harvested: Floats) -> float:
        model, small = self._model, self._model.network
        if not model.envelope_rows:
            return 0.0
        listened = small.count * get_values(model.listening_time, small.optional)
        true = get_values(model.served, small.optional) * model.emitting_time.value
        return float(abs(dual.per_listening + dual.joule * harvested) @ abs(listened - true))

"""Solve the problem at one price after another, each time from the nearest earlier answer."""

from collections import deque
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import SLEEPING, Network
from beacontrade.data.plans import within_stores
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.bounds import bound_at
from beacontrade.decomposition.certified.duals import read_dual
from beacontrade.decomposition.certified.pool_membership import Pooler
from beacontrade.decomposition.certified.pools import CAP
from beacontrade.decomposition.certified.probes import Order, Probe
from beacontrade.decomposition.certified.settling import Settled
from beacontrade.decomposition.certified.shared_bounds import SharedBounds, Start
from beacontrade.decomposition.run import CAUTIOUS, COLD, LOOSE, NEARBY, Run, Tuning
from beacontrade.models.fixed_price import FixedPriceModel
from beacontrade.models.frame import get_values, magnified, set_values
from beacontrade.models.plans import for_served, guess, load_slots, read_means
from beacontrade.models.reference import Reference
from beacontrade.solvers.outcome import Solution

# Ipopt's settings, from the quickest to the sturdiest. Only the first starts from a neighbour.
EFFORTS = (NEARBY, COLD, CAUTIOUS, LOOSE)
# With optional rows or demands, many variables move between their bounds, each of which cuts a step
# short. So a start keeps further from them. With optional rows, the adaptive barrier often loses
# its way from a cold one.
ADMITTING: Tuning = {
    **{key: 1e-2 for key in NEARBY if key.endswith(("_push", "_frac"))},
    "mu_strategy": "monotone",
    "max_iter": 300,
}
_FEASIBLE = {"bound_relax_factor": 0.0, "constr_viol_tol": tolerances.ROW_TOLERANCE}


class PriceSolver:
    """One model serves every price and box, and is built again only when the pools change."""

    def __init__(
        self, run: Run, network: Network, scale: Reference, shared: SharedBounds | None = None
    ) -> None:
        self.network, self._run, self._scale = network, run, scale
        self._model = shared and shared.model
        may_pool = run.shortcuts and self._model is None  # A shared model has every row.
        self.pooler = Pooler(network, run.options.gap, scale.power, pools=may_pool)
        # It solves a few rows that stand for all. Only with one are rows settled.
        self.sample: PriceSolver | None = None
        self._settled: Settled | None = None
        self._known: list[Probe] = []
        self._misses = 0
        self._penalty = tolerances.PENALTY
        self._stated: FixedPriceModel | None = None
        self._starts: deque[Start] = deque(maxlen=tolerances.STARTS_KEPT)
        start = shared.hint.start if shared and shared.hint else None
        self._borrowed = start if self._model else None

    def start_of(self, probe: Probe) -> Start | None:
        return next((start for start in self._starts if start[0] is probe.order), None)

    def raise_penalty(self) -> bool:
        """False once it is as high as is of any use."""
        before = self._penalty
        self._penalty = min(tolerances.PENALTY_FACTOR * before, tolerances.HIGHEST_PENALTY)
        return self._penalty > before

    def refine(self, probe: Probe) -> bool:
        """Mend the guess or the pools, if they kept a probe's plan from its ceiling."""
        if self._settled is None:
            return self.pooler.refine(probe)
        if not probe.falls_short(self._run.options.gap):
            return False
        self._misses += 1
        self._settle(probe.order)
        return True

    def probe(self, order: Order) -> Probe | None:
        """None if Ipopt fails at every effort from the one ordered."""
        if self.sample and not (self._settled and self._settled.is_for(order)):
            self._settle(order)
        while not _holds(probe := self._probe(order)) and self._settled and self._settled.asks_more:
            self._misses += 1
            self._settle(order)
        if self.sample and probe and order.wants_profit and _holds(probe):
            self._known.append(probe)
        return probe

    def _settle(self, order: Order) -> None:
        """By the prices of a solve nearby, or else the sample's. Many misses end all guessing."""
        gap, power = self._run.options.gap, order.power
        like = min(reversed(self._known), key=lambda p: abs(p.power - power), default=None)
        # The first miss is most likely the sample's, so it narrows no pool.
        finer, band = gap / 4 ** max(self._misses - 1, 0), tolerances.BAND * (1 + self._misses)
        if not (like and order.wants_profit and abs(like.power - power) <= tolerances.NEAR * power):
            like = self.sample.probe(order) if self.sample else None
            band += tolerances.SAMPLE_BAND
        settled = self._settled = Settled(self.network, order, like, finer, band) if like else None
        if like and settled and settled.pays and self._misses <= tolerances.MOST_MISSES:
            self.pooler = Pooler(settled.network, finer, power, pools=~settled.scatters)
            self.pooler.note(replace(like.means, power=power))
        else:
            self._settled = self.sample = None
            self.pooler = Pooler(self.network, gap, power)

    def _probe(self, order: Order) -> Probe | None:
        network, power, problem = self.network, order.power, self._run.options.problem
        pools, received = self.pooler.pools(power), network.received(power)
        stated = self._model_of(pools.small)
        model = stated.model
        rates, harvested = network.backscatter_rate(received), network.harvested(received)
        small_rates, small_harvested = pools.gather(rates, harvested)
        stated.set_price(small_rates, small_harvested, network.supply, power)
        model.profit_weight.set_value(float(order.wants_profit))
        model.penalty.set_value(self._scale.money * (self._penalty if order.wants_profit else 1))
        most = order.box.most * (network.wake_power[network.optional] <= power)
        fewest = np.minimum(order.box.fewest, most)
        stated.set_box(order.box.times, fewest, np.where(most > 0, most, self._traces(order)))
        if pools.small is not pools.network:
            offsets = pools.floor_offsets(harvested, self.pooler.likely_time(power))
            set_values(model.data_perturbation, -offsets[pools.small.sends])
        if (solved := self._solve(stated, order)) is None:
            return None

        order, solution = solved
        dual = read_dual(stated, solution, power, small_rates, small_harvested)
        if pools.small is not pools.network:
            rows = model.component(CAP)
            caps = [solution.multiplier(rows[i]) if i in rows else 0 for i in pools.small.names]
            dual = pools.spread_dual(dual, rates, small_rates, np.array(caps))
        means = pools.spread_plan(read_means(model, power), rates, harvested)
        served = means.served_in(network).copy()
        served[network.optional] = np.clip(served[network.optional], fewest, most)
        plan = means if means.served is None else for_served(network, means, served.round())
        self.pooler.note(plan)
        worth = dual.slot_worth(rates, harvested)
        sleeping = (
            0.0 if network.has_given_slots else solution.multiplier(model.component(SLEEPING.row))
        )
        if self._settled:
            dual = self._settled.restored(dual, sleeping)
        return Probe(
            order,
            dual,
            bound_at(network, problem, order.box, power, [dual]),
            means,
            self._run.score(network, within_stores(network, plan)),
            float(model.excess.value),
            served[network.optional],
            _mccormick_error(stated) * (fewest < most),
            (dual.per_listening + dual.joule * harvested)[network.optional],
            (
                float(
                    worth[network.backscatters & ~(pools.pooled & network.harvests)].max(initial=0)
                ),
                sleeping,
            ),
        )

    def _model_of(self, network: Network) -> FixedPriceModel:
        if self._model:
            return self._model
        if self._stated is None or self._stated.network is not network:
            self._stated = FixedPriceModel(network, self._run.options.problem, self._scale)
            self._starts.clear()
            if network.optional.any():  # While every row is on, so that it is translated once.
                self._run.translate(self._stated.model)
        return self._stated

    def _traces(self, order: Order) -> Floats:
        share = min(tolerances.TRACE, tolerances.TRACE_IN_GAPS * self._run.options.gap)
        return share * order.prices_absent_rows * self.network.count[self.network.optional]

    def _solve(self, stated: FixedPriceModel, order: Order) -> tuple[Order, Solution] | None:
        alike = [start for start in self._starts if start[0].wants_profit == order.wants_profit]
        near = min(
            reversed(alike),
            key=lambda s: abs(s[0].power - order.power) / (s[0].power + order.power or 1),
            default=self._borrowed if order.wants_profit else None,
        )
        for effort in range(order.effort, len(EFFORTS)):
            if effort == 1 and not (order.effort or near or stated.listening_rows):
                continue  # With no neighbour, the first effort was a cold start already.
            attempt = replace(order, effort=effort)
            if solution := self._attempt(stated, attempt, near[1] if near and not effort else None):
                self._starts.append((attempt, solution))
                return attempt, solution
        return None

    def _attempt(
        self, stated: FixedPriceModel, order: Order, start: Solution | None
    ) -> Solution | None:
        if start is None:
            _start_afresh(stated, order.power, self.pooler.likely_time(order.power))
        else:
            start.load()
        tolerance = tolerances.TOLERANCE_SHARE * order.accuracy / self._scale.money
        tolerance /= 10**order.effort
        zoom = min(max(tolerances.FINEST_TOLERANCE / tolerance, 1), tolerances.MOST_ZOOM)
        tuning = EFFORTS[order.effort] if start or order.effort else COLD
        has_demands = start and hasattr(stated.model, "delivered")
        if (stated.listening_rows or has_demands) and not order.effort:
            tuning = {**tuning, **ADMITTING}
        if tuning is not LOOSE:
            tuning = {**tuning, **_FEASIBLE, "tol": max(tolerance, tolerances.FINEST_TOLERANCE)}
        with magnified(stated.draft, stated.model.profit, zoom):
            return self._run.solve(stated.model, tuning, start)


def _holds(probe: Probe | None) -> bool:
    return probe is not None and probe.excess < tolerances.SETTLED_EXCESS


def _start_afresh(stated: FixedPriceModel, power: float, likely_time: float) -> None:
    model, network = stated.model, stated.network
    margin, (shortest, longest) = tolerances.TIME_MARGIN, model.emitting_time.bounds
    usual = stated.draft.reference.emitting_time
    share = min(max(likely_time / usual, margin), 1 - margin)
    plan = guess(network, power, shortest + share * min(longest - shortest, usual))
    served = network.count.copy()
    served[network.optional] = [sum(model.served[i].bounds) / 2 for i in stated.draft.share]
    model.emitting_time.set_value(plan.emitting_time)
    model.excess.set_value(0.1)
    for variable in model.argument.values():
        variable.set_value(1 / model.scaling_factor[variable])
    load_slots(model, replace(plan, served=served))
    if stated.listening_rows:
        shares = (served / network.count)[network.optional]
        set_values(model.listening_time, shares * plan.emitting_time)


def _mccormick_error(stated: FixedPriceModel) -> Floats:
    model, rows = stated.model, stated.network.optional
    if not stated.listening_rows:
        return np.zeros(np.count_nonzero(rows))
    listened = stated.network.count * get_values(model.listening_time, rows)
    return np.asarray((listened - get_values(model.served, rows) * model.emitting_time.value)[rows])

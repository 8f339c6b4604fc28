"""Search the price for one choice of beacons, or for the envelope of many."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.network import Network
from beacontrade.data.network.forms import INSTALLED, is_of_choice, per_place
from beacontrade.data.plans import Plan
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.certified.shared_bounds import Hint, SharedBounds
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.placement.choices import Choices
from beacontrade.decomposition.placement.envelope import Envelopes
from beacontrade.decomposition.placement.local_search import LocalSearch
from beacontrade.decomposition.placement.screening import screened
from beacontrade.decomposition.run import Run
from beacontrade.models.fixed_price import FixedPriceModel
from beacontrade.models.reference import reference


class WarmStart(NamedTuple):
    """A hint, with the network on which it was found and the model that its start fits."""

    hint: Hint
    network: Network
    model: FixedPriceModel | None


class ChoiceBound(NamedTuple):
    """`bound` is −∞ where no plan exists."""

    bound: float
    plan: Plan | None
    warm: WarmStart | None


class ChoiceBounder:
    def __init__(self, run: Run, network: Network, goal: Goal, measure: GapMeasure) -> None:
        self._measure = measure
        self._run, self._goal, self._problem = run, goal, run.options.problem
        self.rules = [rule for rule in network.rules if is_of_choice(rule)]
        self._network = replace(
            network, rules=tuple(r for r in network.rules if not is_of_choice(r))
        )
        # What a user's objective gains by each beacon is kept apart, as the rents are.
        self._worth = np.zeros(len(network.supply))
        if (objective := network.objective) is not None:
            self._worth = per_place(objective, len(network.supply))
            terms = {key: w for key, w in objective.terms.items() if key[0].name != INSTALLED}
            self._network = replace(self._network, objective=replace(objective, terms=terms))
        self._envelopes = Envelopes(self._network, self._problem)
        self._scale = reference(network, self._problem)
        self._recent: deque[WarmStart | None] = deque(maxlen=tolerances.RECENT_DUALS)
        self._models: dict[bool, FixedPriceModel | None] = {}

    def of_choice(
        self, installed: Flags, cutoff: float, warm: WarmStart | None, *, is_guess: bool
    ) -> ChoiceBound:
        network = _with_certain(
            self._network.with_installed(installed), float(self._worth @ installed)
        )
        shared = SharedBounds(cutoff, self._scale, self._model(False))
        found = self._search(network, replace(shared, wants="plan") if is_guess else shared, warm)
        return found._replace(plan=found.plan and replace(found.plan, installed=installed))

    def of_choices(self, choices: Choices, cutoff: float, warm: WarmStart | None) -> ChoiceBound:
        if not self._run.shortcuts:
            return ChoiceBound(math.inf, None, None)
        is_bounded, network = self._envelopes.bounds_objective, self._envelopes.of(choices)
        network = _with_certain(network, float(choices.greatest(self._worth)))
        shared = SharedBounds(cutoff, self._scale, self._model(True), None, "bound")
        found = self._search(
            network, shared if is_bounded else replace(shared, cutoff=-math.inf), warm
        )
        is_known = is_bounded or found.bound == -math.inf
        return ChoiceBound(found.bound if is_known else math.inf, None, found.warm)

    def local_search(self, warm: WarmStart) -> LocalSearch:
        return LocalSearch(
            self._network, self._problem, warm.hint, warm.network, self._worth, self.rules
        )

    def _search(
        self, network: Network, shared: SharedBounds, warm: WarmStart | None
    ) -> ChoiceBound:
        known = [
            (
                each.hint.probe.dual,
                each.network.backscatter_rate(each.network.received(each.hint.probe.power)),
            )
            for each in (warm, *self._recent)
            if each
            and each.hint.probe.order.wants_profit
            and each.model is shared.model is not None
        ]
        # The multipliers know only the least price of each power.
        may_screen = self._run.shortcuts and not network.overpays_for(self._problem)
        if may_screen and known and shared.cutoff > -math.inf:
            bound = screened(network, self._problem, known) + network.certain_value
            if bound <= shared.cutoff:
                return ChoiceBound(bound, None, None)
        if warm is not None:
            start = warm.hint.start if warm.model is shared.model else None
            shared = replace(shared, hint=replace(warm.hint, start=start))
        search = Search(
            self._run.child(),
            network,
            self._goal,
            may_walk_away=False,
            shared=shared,
            outer=self._measure,
        )
        verdict, hint = search.verdict(), search.hint()
        bound = verdict.ceiling
        if 0 < bound - shared.cutoff <= 4 * math.ulp(abs(bound) + abs(network.certain_value)):
            bound = shared.cutoff  # It is the cutoff, with the rent taken off and put on again.
        warm = WarmStart(hint, network, shared.model) if hint and network.max_power else None
        self._recent.append(warm)
        return ChoiceBound(bound, verdict.plan, warm)

    def _model(self, is_relaxed: bool) -> FixedPriceModel | None:
        """One for all choices and one for all envelopes, or the same if their rows are the same."""
        own, relaxed = self._network, self._envelopes.network
        terms = [[form.terms for form in each.forms] for each in (own, relaxed)]
        is_same = (own.spills == relaxed.spills).all() and terms[0] == terms[1]
        is_relaxed &= not is_same
        if is_relaxed not in self._models:
            network = relaxed if is_relaxed else own
            self._models[is_relaxed] = None
            if not any(INSTALLED in form.names() for form in network.forms):
                free = replace(
                    network, supply=replace(network.supply, rents=0 * network.supply.rents)
                )
                model = self._models[is_relaxed] = FixedPriceModel(free, self._problem, self._scale)
                self._run.translate(model.model)
        return self._models[is_relaxed]


def _with_certain(network: Network, value: float) -> Network:
    if network.objective is None:
        return network
    return replace(network, objective=replace(network.objective, constant=float(value)))

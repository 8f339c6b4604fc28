"""Search the price for one choice of beacons, or for the envelope of many."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from beacontrade.data.arrays import Flags
from beacontrade.data.network.forms import INSTALLED
from beacontrade.data.network.network import Network
from beacontrade.data.plans.plan import Plan
from beacontrade.decomposition.certified import tolerances
from beacontrade.decomposition.certified.incumbent import Goal
from beacontrade.decomposition.certified.overpaying import may_pay_more
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.certified.shared_bounds import Contest, Hint
from beacontrade.decomposition.gap import GapMeasure
from beacontrade.decomposition.placement.choices import Choices, is_of_choice
from beacontrade.decomposition.placement.envelope import Envelopes
from beacontrade.decomposition.placement.local_search import Guide
from beacontrade.decomposition.placement.screening import screened
from beacontrade.decomposition.run import Run
from beacontrade.models.fixed_price import FixedPriceModel
from beacontrade.models.reference import reference


class Lead(NamedTuple):
    """A hint, with the network on which it was found and the model that its start fits."""

    hint: Hint
    network: Network
    model: FixedPriceModel | None


class Finding(NamedTuple):
    """`bound` is −∞ where no plan exists."""

    bound: float
    plan: Plan | None
    lead: Lead | None


class Judge:
    def __init__(self, run: Run, network: Network, goal: Goal, measure: GapMeasure) -> None:
        self._measure = measure
        self._run, self._goal, self._problem = run, goal, run.options.problem
        self.rules = [rule for rule in network.rules if is_of_choice(rule)]
        self._network = replace(
            network, rules=tuple(r for r in network.rules if r not in self.rules)
        )
        self._envelopes = Envelopes(self._network, self._problem)
        self._scale = reference(network, self._problem)
        self._recent: deque[Lead | None] = deque(maxlen=tolerances.RECENT_DUALS)
        self._models: dict[bool, FixedPriceModel | None] = {}

    def of_choice(
        self, installed: Flags, rival: float, lead: Lead | None, *, is_guess: bool
    ) -> Finding:
        network = self._network.with_installed(installed)
        contest = Contest(rival, self._scale, self._model(False))
        found = self._search(network, replace(contest, wants="plan") if is_guess else contest, lead)
        return found._replace(plan=found.plan and replace(found.plan, installed=installed))

    def of_choices(self, choices: Choices, rival: float, lead: Lead | None) -> Finding:
        if not self._run.shortcuts:
            return Finding(math.inf, None, None)
        is_bounded, network = self._envelopes.bounds_objective, self._envelopes.of(choices)
        contest = Contest(rival, self._scale, self._model(True), None, "bound")
        found = self._search(
            network, contest if is_bounded else replace(contest, rival=-math.inf), lead
        )
        is_known = is_bounded or found.bound == -math.inf
        return Finding(found.bound if is_known else math.inf, None, found.lead)

    def guide(self, lead: Lead) -> Guide:
        return Guide(self._network, self._problem, lead.hint, lead.network)

    def _search(self, network: Network, contest: Contest, lead: Lead | None) -> Finding:
        known = [
            (
                each.hint.probe.dual,
                each.network.backscatter_rate(each.network.received(each.hint.probe.power)),
            )
            for each in (lead, *self._recent)
            if each
            and each.hint.probe.order.wants_profit
            and each.model is contest.model is not None
        ]
        # The multipliers know only the least price of each power.
        may_screen = self._run.shortcuts and not may_pay_more(network, self._problem)
        if may_screen and known and contest.rival > -math.inf:
            bound = screened(network, self._problem, known) + network.certain_value
            if bound <= contest.rival:
                return Finding(bound, None, None)
        if lead is not None:
            start = lead.hint.start if lead.model is contest.model else None
            contest = replace(contest, hint=replace(lead.hint, start=start))
        search = Search(
            self._run.child(),
            network,
            self._goal,
            may_walk_away=False,
            contest=contest,
            outer=self._measure,
        )
        verdict, hint = search.verdict(), search.hint()
        bound = math.inf if verdict.upper_bound is None else verdict.upper_bound
        bound = -math.inf if verdict.status == "infeasible" else bound
        lead = Lead(hint, network, contest.model) if hint and network.max_power else None
        self._recent.append(lead)
        return Finding(bound, verdict.plan, lead)

    def _model(self, is_relaxed: bool) -> FixedPriceModel | None:
        """One for all choices and one for all envelopes, or the same if their rows are the same."""
        own, relaxed = self._network, self._envelopes.network
        is_same = (own.spills == relaxed.spills).all() and len(own.forms) == len(relaxed.forms)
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

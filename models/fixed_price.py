"""The problem at one price, which is convex: the model that the certified search solves.

The price enters only through Params: each backscatter rate c, each harvested power H, and the
cost C of a second. The device limits can be loosened by `excess`, at a penalty, so the model has
an interior and multipliers at every price, whether a plan exists there or not.
"""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import PERIODS, Network, Supply, of_price
from beacontrade.data.network.forms import TIME, Concave
from beacontrade.data.plans import Sizes
from beacontrade.models import frame
from beacontrade.models.draft import Draft, Model, Term, names, new_draft
from beacontrade.models.inputs import SLIVER
from beacontrade.models.limits import add_limits
from beacontrade.models.problems import profit_after
from beacontrade.models.radios import add_throughput, harvest_time
from beacontrade.models.reference import Reference, energy_unit
from beacontrade.models.rules import FAMILIES, add_own_variables, add_rules, expression

# How an optional row stands in a solve.
_FREE, _FIXED, _ABSENT = range(3)
_PERTURBATIONS = ("energy_perturbation", "data_perturbation")


class FixedPriceModel:
    """Built once with every row active, and then set to one price and one box after another."""

    def __init__(self, network: Network, problem: Problem, scale: Reference) -> None:
        with PauseGC():
            draft = self.draft = new_draft(network, problem, "fixed price", scale, elastic=True)
            model = self.model = draft.model
            frame.add_emitting_time(draft)
            frame.add_served(draft, pyo.Reals)
            frame.add_slots(draft)
            # The rows that tie an optional row's listening time to its share and β.
            self.listening_rows = add_listening(draft)
            add_price_terms(draft)
            add_throughput(draft)
            model.excess.setlb(0)
            add_limits(draft)
            add_rule_terms(draft)
            add_rules(draft, [rule for rule in network.rules if not rule.is_range])
            add_penalised_profit(draft)
            frame.fix_given_times(draft)
        for period in PERIODS if network.has_given_slots else ():
            model.component(period.row).deactivate()
        self.network, self.energy_unit = network, energy_unit(network)
        self._states = np.full(len(draft.share), -1)
        self._rows, self._variables = (self._by_row(kind) for kind in (pyo.Constraint, pyo.Var))

    def _by_row(self, kind: type) -> dict[str, list[Any]]:
        """The parts that belong to each optional row."""
        parts = defaultdict(list)
        for family in self.model.component_objects(kind, descend_into=False):
            if self.draft.share and family.local_name not in FAMILIES:
                for index, part in family.items():
                    parts[index[0] if isinstance(index, tuple) else index].append(part)
        return parts

    def set_price(self, rates: Floats, harvested: Floats, supply: Supply, power: float) -> None:
        """Take c in Mbit/s and H in W for every row, at this total power."""
        model, harvests = self.model, self.network.harvests
        cost = supply.cost(power, self.draft.problem)
        _set(model.product, np.array([of_price(supply, p, power) for p in self.draft.products]))
        _set(model.backscatter_rate, rates[self.network.backscatters])
        _set(model.harvested_power, harvested[harvests] / self.energy_unit[harvests])
        model.cost_per_second.set_value(cost)

    def set_box(self, times: tuple[float, float], fewest: Floats, most: Floats) -> None:
        """Confine β, and how many of each optional row are served.

        A row whose number is settled needs no envelope, and one that has none leaves the solve.
        """
        model, network = self.model, self.network
        model.emitting_time.bounds = times
        if not len(most):
            return
        rows, states = list(model.served), np.select([most == 0, most == fewest], [_ABSENT, _FIXED])
        for row in np.flatnonzero(states != self._states).tolist():
            self._set_state(rows[row], int(states[row]))
        self._states = states
        for served, low, high in zip(
            model.served.values(), fewest.tolist(), most.tolist(), strict=True
        ):
            served.bounds = low, high
            if low == high:
                served.fix(low)
        if self.listening_rows:
            counts = network.count[network.optional]
            _set(model.time_end, np.array(times))
            _set(model.share_end, np.concatenate([fewest / counts, most / counts]))

    def _set_state(self, i: str, state: int) -> None:
        needs = {"envelope": state == _FREE, "exact_listening": state == _FIXED}
        for row in self._rows[i]:
            is_needed = needs.get(row.parent_component().local_name, state != _ABSENT)
            (row.activate if is_needed else row.deactivate)()
        for variable in self._variables[i]:
            if state == _ABSENT:
                variable.fix(0.0, skip_validation=True)
            elif variable.parent_component().local_name not in _PERTURBATIONS:
                variable.unfix()


def _number(*index: Any) -> Any:
    return pyo.Param(*index, initialize=0.0, mutable=True, within=pyo.Any)


def add_price_terms(draft: Draft) -> None:
    """The perturbations stay fixed. Their reduced costs are the worth of a joule and of an Mbit."""
    model = draft.model
    model.backscatter_rate = _number(model.backscatterers)
    model.harvested_power = _number(model.harvesters)
    model.cost_per_second = _number()
    energy = model.energy_perturbation = pyo.Var(model.harvesters, initialize=0.0)
    data = model.data_perturbation = pyo.Var(model.senders, initialize=0.0)
    energy.fix()
    data.fix()
    draft.stored |= {
        i: power * harvest_time(draft, i) + energy[i] for i, power in model.harvested_power.items()
    }
    draft.scattered = dict(data.items()) | {
        i: rate * model.backscatter_time[i] + data[i] for i, rate in model.backscatter_rate.items()
    }


def add_rule_terms(draft: Draft) -> None:
    """Each product that moves with the price is a Param, with a perturbation of its own.

    A variable stands for each argument of a logarithm or a square root, so that both are defined
    even at a price without a plan.
    """
    model, network = draft.model, draft.network
    numbers = range(len(network.price_products))
    model.product, model.product_perturbation = _number(numbers), pyo.Var(numbers, initialize=0.0)
    model.product_perturbation.fix()
    for n, factors in enumerate(network.price_products):
        value = model.product[n] * model.emitting_time if TIME in factors else model.product[n]
        draft.products[factors] = value + model.product_perturbation[n]
    add_own_variables(draft)
    curves, sizes = concave_terms(network), Sizes(network, draft.reference.power)
    model.argument = pyo.Var(range(len(curves)))
    model.argument_is = pyo.Constraint(range(len(curves)))
    for n, curve in enumerate(curves):
        variable, size = model.argument[n], sizes.of_argument(curve)
        variable.setlb(SLIVER**2 * size)
        variable.set_value(size)
        draft.arguments[curve.argument] = variable
        model.argument_is[n] = (
            variable - expression(draft, curve.argument) - size * model.excess <= 0
        )
        draft.set_scale(variable, size)
        draft.set_scale(model.argument_is[n], size)


def concave_terms(network: Network) -> list[Concave]:
    """One for each argument."""
    return list({each.argument: each for form in network.forms for each in form.concave}.values())


def add_listening(draft: Draft) -> list[Any]:
    """An optional row listens for its served share times β. McCormick's envelope holds that."""
    model, network, rows = draft.model, draft.network, list(draft.share)
    emitting, (shortest, longest) = model.emitting_time, network.time_range
    if not rows or shortest == longest:
        draft.listening = {i: longest * share for i, share in draft.share.items()}
        return []
    model.listening_time = pyo.Var(rows, bounds=(0, 1))
    draft.set_scale(model.listening_time, draft.reference.emitting_time)
    listening = draft.listening = dict(model.listening_time.items())
    model.time_end, model.share_end = _number((0, 1)), _number((0, 1), rows)

    def envelope(_: Model, i: str, time_side: int, share_side: int) -> Term:
        time, share = model.time_end[time_side], model.share_end[share_side, i]
        product = listening[i] - time * draft.share[i] - share * emitting + time * share
        return (-product if time_side == share_side else product) <= 0

    # Listening for less than its share helps only a row that must use all that it stores.
    is_capped = ~np.isnan([network.limits["max_energy_j"], network.limits["max_tx_power_w"]])
    needs_lower_envelope = set(names(network, ~network.spills & is_capped.any(axis=0)))
    corners = [
        (i, time_side, share_side)
        for i in rows
        for time_side, share_side in itertools.product((0, 1), repeat=2)
        if time_side != share_side or i in needs_lower_envelope
    ]
    model.envelope = pyo.Constraint(corners, rule=envelope)
    exact = {i: listening[i] - model.share_end[0, i] * emitting == 0 for i in rows}
    model.exact_listening = pyo.Constraint(rows, rule=exact)
    for family in (model.envelope, model.exact_listening):
        draft.set_scale(family, draft.reference.emitting_time)
    return [*model.envelope.values(), *model.exact_listening.values()]


def add_penalised_profit(draft: Draft) -> None:
    """With `profit_weight` at 0, the model finds the least excess."""
    model = draft.model
    model.profit_weight, model.penalty = _number(), _number()
    profit = profit_after(draft, lambda: model.cost_per_second * model.emitting_time)
    frame.maximise(draft, "profit", model.profit_weight * profit - model.penalty * model.excess)


def _set(parameters: Any, values: Floats) -> None:
    for parameter, value in zip(parameters.values(), values.tolist(), strict=True):
        parameter.set_value(value)

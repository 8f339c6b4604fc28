"""Rules and a user's objective in any of the models, from the terms that its builder provides."""

import math
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import MonomialTermExpression

from beacontrade.data.network.forms import (
    INSTALLED,
    OF_DEVICE,
    OWN,
    POWER,
    PRICE,
    TIME,
    Concave,
    Form,
    Product,
    Quantity,
    Rule,
)
from beacontrade.data.plans import Sizes
from beacontrade.models.draft import Draft, Term
from beacontrade.models.places import is_installed

FAMILIES = ("rule_min", "rule_max")


def term_of(draft: Draft, factors: Product) -> Term:
    """A product of named quantities. The models' slots and rates are means over a row."""
    model, (first, *_) = draft.model, factors
    if factors in draft.products:
        return draft.products[factors]
    if first.name in OF_DEVICE:
        means = {
            "backscatter_time": draft.backscatter_time,
            "active_time": model.active_time,
            "throughput_mbit": model.throughput,
            "heard": draft.stored,
            "served": model.senders,
        }[first.name]
        if (i := str(first.of)) not in means:
            return 0
        mean = draft.share.get(i, 1) if first.name == "served" else means[i]
        return draft.of_devices("device_count")[i] * mean
    if first.name == OWN:
        return model.own_variable[first.of]
    if first.name == INSTALLED:
        beacons = range(len(draft.network.supply)) if first.of is None else [int(first.of)]
        return pyo.quicksum(is_installed(draft, beacon) for beacon in beacons)
    rest = [_factor(draft, factor) for factor in factors]
    if TIME in factors and POWER in factors:
        # βP is linear in the joint block, and in the relaxation.
        rest = [term for n, term in enumerate(rest) if n not in map(factors.index, (TIME, POWER))]
        rest.insert(0, model.emitted_energy)
    return math.prod(rest[1:], start=rest[0])


def _factor(draft: Draft, factor: Quantity) -> Term:
    model = draft.model
    if factor == TIME:
        return model.emitting_time
    if not draft.has_one_answer and factor != POWER:
        return draft.price if factor == PRICE else model.own_power[factor.of]
    if factor == PRICE:
        quadratic, linear = map(draft.of_site, ("cost_quadratic", "cost_linear"))
        return 2 * quadratic * model.beacon_power + linear
    return model.beacon_power


def expression(draft: Draft, form: Form) -> Term:
    def curve(each: Concave) -> Term:
        if (whole := draft.curves.get((each.function, each.argument))) is not None:
            return whole
        argument = draft.arguments.get(each.argument)
        return getattr(pyo, each.function)(
            expression(draft, each.argument) if argument is None else argument
        )

    return pyo.quicksum(form.parts(lambda factors: term_of(draft, factors), curve), form.constant)


def add_own_variables(draft: Draft) -> None:
    if own := draft.network.own_variables:
        sizes = Sizes(draft.network, draft.reference.power)
        bounds = {n: (variable.low, variable.high) for n, variable in enumerate(own)}
        starts = {n: variable.nearest_zero for n, variable in enumerate(own)}
        variables = pyo.Var(
            list(bounds), bounds=bounds, initialize=starts, doc="A user's, in its unit"
        )
        draft.model.own_variable = variables
        for number, variable in variables.items():
            draft.set_scale(variable, sizes.of_own(number))
            variable.domain = pyo.Integers if own[number].is_integer else pyo.Reals


def add_rules(draft: Draft, rules: list[Rule]) -> None:
    """Each reads `body <= bound`, in its own units. Two sides that meet are one equation."""
    model, excess = draft.model, draft.model.component("excess")
    sizes = Sizes(draft.network, draft.reference.power)
    least = {(rule.name, rule.bound) for rule in rules if rule.side == "min"}
    most = {(rule.name, rule.bound) for rule in rules if rule.side == "max"}
    equations = {name for name, _ in least & most} if excess is None else set()
    for family, side, word in zip(FAMILIES, ("min", "max"), ("floor", "cap"), strict=True):
        own = {
            r.name: r
            for r in rules
            if r.side == side and not (side == "min" and r.name in equations)
        }
        if not own:
            continue
        doc = f"A rule's {side}, in the unit of its quantity"
        bounds = draft.declare(f"rule_{word}", doc, {name: r.bound for name, r in own.items()})
        model.add_component(family, rows := pyo.Constraint(list(own), doc=doc))
        for name, rule in own.items():
            size = sizes.of_rule(rule)
            body = _body(draft, rule)
            if not pyo.is_potentially_variable(body):  # It must still be a row that can break.
                body = body + MonomialTermExpression(
                    (0, next(iter(model.component_data_objects(pyo.Var))))
                )
            body = body if excess is None else body - size * excess
            bound = bounds[name] if rule.sign > 0 else -bounds[name]
            rows[name] = body == bound if name in equations else body <= bound
            draft.set_scale(rows[name], size)


def _body(draft: Draft, rule: Rule) -> Term:
    """The one owner's profit is βaP², with the Param for a, so that it follows a new value."""
    if draft.is_declared and rule.quantity == "follower_profit" and draft.has_one_answer:
        model = draft.model
        profit = draft.of_site("cost_quadratic") * model.emitted_energy * model.beacon_power
        return profit if rule.sign > 0 else -profit
    return expression(draft, rule.body * rule.sign)


def rule_rows(model: Any) -> list[Any]:
    families = (model.component(family) for family in FAMILIES)
    return [row for family in families if family is not None for row in family.values()]

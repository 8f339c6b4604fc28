"""JA's joint block as a difference of concave functions, and its CCCP surrogate.

The paper's q₁ and q₂ are divided by 2a here, which puts them in watts: P = q₁ + q₂, and the
emitted energy βP = q₁ − q₂ becomes linear.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.choices import Coupling, Problem
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.models.blocks import couple
from beacontrade.models.draft import Draft, Model, Term, new_draft
from beacontrade.models.frame import add_slots, maximise, set_values
from beacontrade.models.limits import add_limits
from beacontrade.models.plans import load_slots
from beacontrade.models.problems import cost_factors, profit_after
from beacontrade.models.radios import add_throughput, at_one_power
from beacontrade.models.rules import add_own_variables, add_rules


def joint_model(network: Network, problem: Problem, coupling: Coupling, **how: Any) -> Model:
    """JA's first block: the price and the emitting time together, for a given schedule."""
    draft = new_draft(network, problem, "joint", **how)
    add_q_contract(draft)
    return with_schedule(draft, coupling, cost_term(draft, draft.model.q2))


def cccp_model(network: Network, problem: Problem, coupling: Coupling, **how: Any) -> Model:
    """One step on that block, with the objective's convex part replaced by its tangent."""
    draft = new_draft(network, problem, "cccp", **how)
    add_q_contract(draft)
    draft.model.q2_anchor = _anchor(0.0, "q₂")
    if coupling == "priced":
        linearise_emitting_time(draft.model)
    return with_schedule(draft, coupling, convex_tangent(draft))


def with_schedule(draft: Draft, coupling: Coupling, convex: Term) -> Model:
    add_slots(draft)
    at_one_power(draft)
    add_throughput(draft)
    add_limits(draft)
    add_own_variables(draft)
    add_rules(draft, list(draft.network.rules))
    profit = profit_after(draft, lambda: cost_term(draft, draft.model.q1) - convex)
    maximise(draft, "profit", profit)
    couple(draft, coupling)
    return draft.model


def _anchor(value: float, name: str) -> Any:
    doc = f"The {name} at which tangents are taken, in W"
    return pyo.Param(initialize=value, mutable=True, within=pyo.Reals, doc=doc)


def add_q_contract(draft: Draft) -> None:
    model, most = draft.model, draft.of_site("max_power")
    q1 = model.q1 = pyo.Var(bounds=(0, most), doc="q₁ / 2a = P(1 + β) / 2, in W")
    q2 = model.q2 = pyo.Var(bounds=(0, most / 2), doc="q₂ / 2a = P(1 − β) / 2, in W")
    model.beacon_power = pyo.Expression(expr=q1 + q2)
    model.emitted_energy = pyo.Expression(expr=q1 - q2)
    model.emitting_time = pyo.Expression(expr=(q1 - q2) / (q1 + q2))
    model.max_power_w = pyo.Constraint(expr=q1 + q2 <= most, doc="P ≤ P_max, in W")
    model.q_order = pyo.Constraint(expr=q2 - q1 <= 0, doc="β ≥ 0, in W")
    for component in (q1, q2, model.max_power_w, model.q_order):
        draft.set_scale(component, draft.reference.power)


def cost_term(draft: Draft, q: Term) -> Term:
    """The cost of the energy is this at q₁ less this at q₂."""
    quadratic, linear = cost_factors(draft)
    return quadratic * q**2 + linear * q


def convex_tangent(draft: Draft) -> Term:
    (quadratic, linear), anchor = cost_factors(draft), draft.model.q2_anchor
    slope = 2 * quadratic * anchor + linear
    return cost_term(draft, anchor) + slope * (draft.model.q2 - anchor)


def linearise_emitting_time(model: Model) -> None:
    """The frame rows' price multiplies β, which is neither convex nor concave in q."""
    model.q1_anchor = _anchor(1.0, "q₁")
    a1, a2 = model.q1_anchor, model.q2_anchor
    tangent = (a1 - a2) / (a1 + a2) + 2 * (a2 * model.q1 - a1 * model.q2) / (a1 + a2) ** 2
    model.emitting_time.set_value(tangent)


def anchor_at(model: Model, plan: Plan) -> None:
    """Move the variables, and a surrogate's tangents, to a plan."""
    load_slots(model, plan)
    for name, sign in (("q1", 1), ("q2", -1)):
        q = plan.power * (1 + sign * plan.emitting_time) / 2
        set_values(model.component(name), np.array([q]))
        if (anchor := model.component(f"{name}_anchor")) is not None:
            anchor.set_value(q)


def read_contract(model: Model) -> tuple[float, float]:
    """The power and the emitting time at the model's q₁ and q₂."""
    q1, q2 = float(model.q1.value), float(model.q2.value)
    emitting_time = max(q1 - q2, 0) / (q1 + q2) if q1 + q2 else 0.0
    return min(q1 + q2, model.network.max_power), emitting_time

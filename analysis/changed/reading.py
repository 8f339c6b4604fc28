"""Everything that a user did to a model, as a network with rules and an objective.

Each active part is either found as it was built, or read in full, or named in a fault.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyomo.core as pyo

from beacontrade.analysis.changed.parameters import with_parameters
from beacontrade.analysis.changed.terms import NotConvex, TermReader, check_concave
from beacontrade.data.errors import InputError, NotApplicable
from beacontrade.data.network import Network
from beacontrade.data.network.forms import Form, Rule, Side
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.models.draft import Model, draft_of, is_ours
from beacontrade.models.inventory import VariableAsBuilt, kind_of
from beacontrade.models.rules import FAMILIES
from beacontrade.solvers.plugin.coverage import check_coverage
from beacontrade.solvers.terms import UnsupportedModelError

_OF_FORMULATIONS = ("priority", "off_unless_paid", "capped_if_overpaid", "paid_its_ask")
_INSTEAD = "deactivate it, and add a row of your own"


@dataclass(frozen=True, eq=False)
class Reading:
    """With `faults`, the network is only the part of the model that was understood."""

    model: Model
    scenario: Scenario
    network: Network
    # The user's variables in the network's order, and the rows by the names of their rules.
    variables: list[Any]
    rows: dict[str, Any]
    faults: list[str]

    def understood(self) -> Network:
        if not self.faults:
            return self.network
        raise NotApplicable(
            "The model has changes that cannot be certified. The methods direct (local), scip and "
            "global take it as it is written.",
            *self.faults,
        )


def settings_of(model: Model, problem: str, mode: str) -> dict[str, Any]:
    """A model's problem and mode. Any other than the defaults must agree with them."""
    if not is_ours(model) or draft_of(model).as_built is None:
        raise InputError(
            "scenario: this Pyomo model is not a leader, welfare or cost model from build_model; "
            'solve it with pyo.SolverFactory("beacontrade_ipopt")'
        )
    own = {"problem": draft_of(model).problem, "mode": draft_of(model).network.mode}
    for key, given, default in (("problem", problem, "leader"), ("mode", mode, "joint")):
        if given not in (default, own[key]):
            raise InputError(f"{key}: the model was built for {own[key]}; build one for {given}")
    return own


def objective_of(model: Model) -> Any:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        names = f" ({', '.join(each.name for each in active)})" if active else ""
        raise InputError(f"the model has {len(active)} active objectives{names}; it needs one")
    return active[0]


def check_parts(model: Model) -> None:
    """Refuse every kind of component that would be ignored."""
    try:
        check_coverage(model, () if draft_of(model).formulation == "stated" else _OF_FORMULATIONS)
    except UnsupportedModelError as error:
        raise InputError(*str(error).splitlines()) from None


def read_model(model: Model) -> Reading:
    if (formulation := draft_of(model).formulation) != "stated":
        raise InputError(
            f"formulation: a {formulation} model can only be exported, or checked once solved; "
            f'change a stated model, and pass formulation="{formulation}" with it'
        )
    check_parts(model)
    return _Reader(model).reading()


class _Reader:
    def __init__(self, model: Model) -> None:
        self._model, self._built = model, draft_of(model).as_built
        self._faults: list[str] = []
        self._network = with_parameters(model, self._faults)
        self._terms = TermReader(model, self._network)
        self._rules: list[Rule] = []
        self._rows: dict[str, Any] = {}

    def reading(self) -> Reading:
        model, built = self._model, self._built
        active = {id(row): row for row in model.component_data_objects(pyo.Constraint, active=True)}
        limits = self._our_rows(active)
        for row in active.values():
            try:
                self._add(row.name, row, row.body, row.lb, row.ub)
            except ValueError as error:  # Pyomo's, for a range whose end is a variable.
                raise InputError(f"{row.name}: {error}") from None
        present = {id(variable) for variable in model.component_data_objects(pyo.Var)}
        for each in built.variables:
            if id(each.variable) not in present:
                self._faults.append(f"{each.variable.name}: a variable of ours was removed")
            else:
                self._bounds(each)
        self._faults += [
            f"{part.name}: our expression was edited; leave it, and write your own beside it"
            for part, expression in built.expressions
            if part.expr is not expression
        ]
        objective, minimises = self._objective()
        network = replace(
            self._network,
            limits=limits,
            rules=tuple(self._rules),
            own_variables=tuple(own for _, own in self._terms.own),
            objective=objective,
            minimises=minimises,
            may_overpay=False,
        )
        scenario, variables = draft_of(model).scenario, [v for v, _ in self._terms.own]
        assert scenario is not None
        return Reading(model, scenario, network, variables, self._rows, self._faults)

    def _our_rows(self, active: dict[int, Any]) -> dict[str, Any]:
        """The limits that are still on. Our rows are taken out of `active`."""
        network = self._network
        limits = {key: values.copy() for key, values in network.limits.items()}
        rules = {(rule.name, rule.side): rule for rule in network.rules}
        for row, expression, family, index in self._built.rows:
            if active.pop(id(row), None) is None:
                if family in limits:
                    limits[family][network.row_of[index]] = math.nan
                elif family not in FAMILIES:
                    name = family if index is None else f"{family}[{index}]"
                    self._faults.append(f"{name}: is no limit, so the game is undefined without it")
            elif row.expr is not expression:
                self._faults.append(f"{row.name}: our row was edited; {_INSTEAD}")
            elif family in FAMILIES:
                rule = rules[index, "min" if family == "rule_min" else "max"]
                self._rules.append(rule)
                if row.equality:  # Its one Param is both bounds, unless they are shares.
                    self._rules.append(
                        rules[index, "min"] if rule.share else replace(rule, side="min")
                    )
                self._rows[index] = None
        return limits

    def _add(self, name: str, row: Any, body: Any, least: Any, most: Any) -> None:
        try:
            form = self._terms.form(body)
            sides = list(_sides(form, least, most))
        except NotConvex as reason:
            self._faults.append(f"{name}: {reason}")
            return
        while name in self._rows:
            name += "'"
        self._rows[name], terms = row, replace(form, constant=0.0)
        rules = (Rule(name, side, terms, bound) for side, bound in sides)
        # A row without variables matters only if it is broken.
        self._rules += [r for r in rules if form.terms or form.concave or r.sign * r.bound < 0]

    def _bounds(self, built: VariableAsBuilt) -> None:
        variable = built.variable
        low = pyo.value(built.lower)
        high = math.inf if built.upper is None else pyo.value(built.upper)
        least = -math.inf if variable.lb is None else variable.lb
        most = math.inf if variable.ub is None else variable.ub
        fixed_at = variable.value if variable.fixed else None
        as_built = (low, high, built.fixed_at, built.kind, built.fixed_at is not None)
        if (least, most, fixed_at, kind_of(variable), variable.fixed) == as_built:
            return
        name, floor = variable.name, 0 if 0 < low <= draft_of(self._model).sliver else low
        if kind_of(variable) != built.kind:
            self._faults.append(f"{name}: its domain was changed")
        elif built.fixed_at is not None and fixed_at != built.fixed_at:
            self._faults.append(f"{name}: the mode fixes it; build a model in the mode joint")
        elif least < floor or most > high:
            self._faults.append(f"{name}: a bound was loosened; it was from {floor:g} to {high:g}")
        elif variable.fixed and (fixed_at is None or not floor <= fixed_at <= high):
            self._faults.append(f"{name}: is fixed at {fixed_at}, outside {floor:g} to {high:g}")
        else:
            if least > low or most < high:
                bounds = least if least > low else None, most if most < high else None
                self._add(f"{name}.bounds", None, variable, *bounds)
            if fixed_at != built.fixed_at:
                self._add(f"{name}.fixed", None, variable, fixed_at, fixed_at)

    def _objective(self) -> tuple[Form | None, bool]:
        objective, (profit, expression) = objective_of(self._model), self._built.profit
        minimises = objective.sense == pyo.minimize
        if objective is profit:
            if minimises != self._network.minimises or profit.expr is not expression:
                self._faults.append(
                    f"{profit.name}: was edited; deactivate it and add your own Objective"
                )
            return None, self._network.minimises
        try:
            form = self._terms.form(objective.expr) * (-1 if minimises else 1)
            check_concave(form, "seeks less of")
        except NotConvex as reason:
            self._faults.append(f"{objective.name}: {reason}")
            return None, False
        return form, minimises


def _sides(form: Form, least: float | None, most: float | None) -> Iterator[tuple[Side, float]]:
    if least is not None:
        check_concave(form, "puts a ceiling on")
        yield "min", least - form.constant
    if most is not None:
        check_concave(form * -1, "puts a ceiling on")
        yield "max", most - form.constant

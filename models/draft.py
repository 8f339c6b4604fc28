"""What the builders of one model pass to each other."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numeric_expr import NPV_UnaryFunctionExpression
from pyomo.core.expr.visitor import IdentifyVariableVisitor

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Formulation, Problem
from beacontrade.data.network import Margins, Network
from beacontrade.data.network.forms import Form, Product
from beacontrade.data.network.frame import Period
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.models.clock import watch_clock
from beacontrade.models.inputs import BEACON_INPUTS, DEVICE_INPUTS, SITE_INPUTS, SLIVER
from beacontrade.models.reference import Reference, reference

Model = Any  # A pyo.ConcreteModel, whose components are only known at run time.
Term = Any  # A number, or anything that Pyomo's algebra takes.
ByDevice = dict[str, Term]


class Topped(NamedTuple):
    """A variable of a usual `size`: at most `per_slot` times its slot, and at most `supplied`."""

    variable: Any
    size: float
    per_slot: Term
    supplied: Term = None


@dataclass(eq=False)
class Draft:
    """A model, its inputs, and the terms that several families of rows share.

    In a declared model each input is a mutable Param, so that a row prints as its equation. In
    any other it is a plain number, which is quicker to build and to translate.
    """

    model: Model
    network: Network
    problem: Problem
    reference: Reference
    is_declared: bool
    formulation: Formulation = "stated"
    # The families of slots that are kept above a sliver.
    slot_variables: list[Any] = field(default_factory=list)
    backscatter_time: Mapping[str, Term] = field(default_factory=dict)
    # Of each optional row: the share of it that is served, and that share's part of β.
    share: ByDevice = field(default_factory=dict)
    listening: ByDevice = field(default_factory=dict)
    # In the model as stated, also the binary that says whether any of it is served.
    awake: ByDevice = field(default_factory=dict)
    # Mbit sent by backscatter.
    scattered: ByDevice = field(default_factory=dict)
    # For each radio with a top rate.
    topped: dict[tuple[Period, str], Topped] = field(default_factory=dict)
    # Mbit that the slots can carry. Only a demand makes the throughput less.
    capacity: ByDevice = field(default_factory=dict)
    # Energy stored, given to the amplifier and drawn by the circuits, in the device's own unit.
    stored: ByDevice = field(default_factory=dict)
    spent: ByDevice = field(default_factory=dict)
    drawn: ByDevice = field(default_factory=dict)
    # Variables that only name a sum, with that sum.
    defined: list[tuple[Any, Term]] = field(default_factory=list)
    # The rows that a block pays for, in the order of `row_price`.
    priced_rows: list[Any] = field(default_factory=list)
    # Each beacon's power.
    powers: list[Term] = field(default_factory=list)
    # With several beacons, the price, and the total power that it would buy from all places.
    price: Term = None
    offered: Term = None
    # On a site, what each device receives, in W at its mean gain.
    received: ByDevice = field(default_factory=dict)
    # Where the price is fixed: the products that move with it, and what stands for the argument
    # of each logarithm and square root.
    products: dict[Product, Term] = field(default_factory=dict)
    arguments: dict[Form, Term] = field(default_factory=dict)
    # In the formulation tight, what stands for each whole logarithm and square root.
    curves: dict[tuple[str, Form], Term] = field(default_factory=dict)
    # Of a whole model that a user was given: what it was built from, and its parts as built.
    scenario: Scenario | None = None
    as_built: Any = None  # An Inventory
    margins: Margins | None = None  # With a reliability, those at which it was built.
    _inputs: dict[str, Any] = field(default_factory=dict)

    def declare(self, name: str, doc: str, values: float | Mapping[Any, float]) -> Any:
        """An input, or a mapping of them."""
        if not self.is_declared:
            return values
        index = [list(values)] if isinstance(values, Mapping) else []
        parameter = pyo.Param(*index, initialize=values, mutable=True, within=pyo.Any, doc=doc)
        self.model.add_component(name, parameter)
        return dict(parameter.items()) if index else parameter

    def of_site(self, name: str) -> Term:
        """One of the `SITE_INPUTS`."""
        if name not in self._inputs:
            doc, value = SITE_INPUTS[name]
            self._inputs[name] = self.declare(name, doc, value(self.network))
        return self._inputs[name]

    def of_beacons(self, name: str) -> dict[int, Term]:
        """One of the `BEACON_INPUTS`, by the beacon's number."""
        if name not in self._inputs:
            doc, values = BEACON_INPUTS[name]
            own = dict(enumerate(values(self.network).tolist()))
            self._inputs[name] = self.declare(name, doc, own)
        found: dict[int, Term] = self._inputs[name]
        return found

    def of_devices(self, name: str) -> ByDevice:
        """One of the `DEVICE_INPUTS`, for the rows that have it."""
        if name not in self._inputs:
            doc, members, values = DEVICE_INPUTS[name]
            own = dict(each(self.network, members(self.network), values(self.network)))
            self._inputs[name] = self.declare(name, doc, own) if own else {}
        found: ByDevice = self._inputs[name]
        return found

    @property
    def has_one_answer(self) -> bool:
        """Whether the price is 2aP + b, and so needs no variable of its own."""
        return len(self.network.supply) == 1 and self.formulation == "stated"

    @property
    def sliver(self) -> float:
        shortest = min(self.reference.emitting_time, self.reference.active_time)
        return SLIVER * shortest / self.network.device_count

    @property
    def log_2(self) -> Term:
        if self.is_declared:
            return NPV_UnaryFunctionExpression((2,), "log", math.log)
        return math.log(2)

    def set_scale(self, component: Any, typical: float) -> None:
        """Tell solvers the typical size of a component."""
        watch_clock()
        self.model.scaling_factor.set_value(component, 1 / typical, expand=False)


def new_draft(
    network: Network,
    problem: Problem,
    name: str,
    scale: Reference | None = None,
    *,
    formulation: Formulation = "stated",
    declared: bool = False,
    elastic: bool = False,
) -> Draft:
    """A model with the sets of device names, and nothing to decide yet.

    In an `elastic` one, the variable `excess` loosens every limit and rule that is added.
    """
    model = pyo.ConcreteModel(name=name)
    draft = Draft(
        model, network, problem, scale or reference(network, problem), declared, formulation
    )
    model._draft, model.network, model.stored = draft, network, draft.stored
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    for label, members in (
        ("backscatterers", network.backscatters),
        ("harvesters", network.harvests),
        ("senders", network.sends),
    ):
        model.add_component(label, pyo.Set(initialize=names(network, members), dimen=1))
    if elastic:
        model.excess = pyo.Var(initialize=0, doc="The share by which the limits are loosened")
    return draft


def draft_of(model: Model) -> Draft:
    """A clone or an unpickled copy of a model has a draft of its own."""
    draft: Draft = model._draft
    return draft


def is_model(subject: object) -> bool:
    return isinstance(subject, BlockData)


def is_ours(model: object) -> bool:
    return isinstance(getattr(model, "_draft", None), Draft)


def each(network: Network, members: Flags, *columns: Floats) -> Iterator[tuple[Any, ...]]:
    """The name of each member row, with its entry in each column as a Python float."""
    rows = zip(*(array[members].tolist() for array in (network.names, *columns)), strict=True)
    while batch := list(itertools.islice(rows, 1000)):
        watch_clock()
        yield from batch


def names(network: Network, members: Flags) -> list[str]:
    return list(network.names[members].tolist())


def variables_in(expression: Term) -> list[Any]:
    """Pyomo's own function shares one walker, which Ctrl-C or a second thread breaks for good."""
    return list(IdentifyVariableVisitor(include_fixed=True).walk_expression(expression))

"""Rules and objectives as data: sums over the named quantities of a plan.

A scenario's rule and a row that a user wrote in Pyomo both become a `Rule`. The models, the
evaluator and the bound all take that, and know nothing of where it came from.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from beacontrade.data.arrays import Floats


class Quantity(NamedTuple):
    name: str
    # A device's name, or the number of a beacon or of a user's own variable.
    of: str | int | None = None


TIME = Quantity("emitting_time")
POWER, PRICE = Quantity("beacon_power_w"), Quantity("price")
# These follow from the price alone, and are linear in the total power between two knots.
OF_PRICE = (POWER.name, PRICE.name, "own_power")
# These are totals over the served devices of a row. `heard` is the energy that they store, in
# what each stores of one joule emitted.
OF_DEVICE = ("served", "backscatter_time", "active_time", "throughput_mbit", "heard")
OWN = "own"
# Of one beacon by its number, or of all.
INSTALLED = "installed"
ALL_INSTALLED = Quantity(INSTALLED)

# One quantity, or a product of up to two that follow from the price, with or without β.
Product = tuple[Quantity, ...]
Side = Literal["min", "max"]


def product(*factors: Quantity) -> Product:
    return tuple(sorted(factors, key=lambda factor: (factor.name, str(factor.of))))


def moves_with_price(factors: Product) -> bool:
    return any(factor.name in OF_PRICE for factor in factors)


class Concave(NamedTuple):
    weight: float
    function: Literal["log", "sqrt"]
    argument: "Form"


@dataclass(frozen=True, eq=False)
class Form:
    """A constant, plus multiples of products, plus multiples of logarithms and square roots."""

    terms: Mapping[Product, float] = field(default_factory=dict)
    constant: float = 0.0
    concave: tuple[Concave, ...] = ()

    def __add__(self, other: "Form") -> "Form":
        return Form.sum([self, other])

    def __mul__(self, factor: float) -> "Form":
        terms = {key: factor * value for key, value in self.terms.items() if factor}
        concave = (c._replace(weight=factor * c.weight) for c in self.concave if factor)
        return Form(terms, factor * self.constant, tuple(concave))

    @staticmethod
    def sum(forms: list["Form"]) -> "Form":
        terms: dict[Product, float] = {}
        for form in forms:
            for key, value in form.terms.items():
                terms[key] = terms.get(key, 0.0) + value
        concave = tuple(each for form in forms for each in form.concave)
        constant = math.fsum(form.constant for form in forms)
        return Form({key: value for key, value in terms.items() if value}, constant, concave)

    def products(self) -> Iterator[Product]:
        yield from self.terms
        for each in self.concave:
            yield from each.argument.products()

    def names(self) -> set[str]:
        return {factor.name for factors in self.products() for factor in factors}

    def parts(self, term: Callable[[Product], Any], curve: Callable[[Concave], Any]) -> list[Any]:
        """What adds up to the form, but for its constant."""
        linear = [value * term(key) for key, value in self.terms.items()]
        return [*linear, *(each.weight * curve(each) for each in self.concave)]

    def with_copy(self, device: str, copy: str) -> "Form":
        """For a row that is split in two."""
        added: dict[Product, float] = {
            (key[0]._replace(of=copy),): value
            for key, value in self.terms.items()
            if key[0].of == device
        }
        concave = (c._replace(argument=c.argument.with_copy(device, copy)) for c in self.concave)
        return Form({**self.terms, **added}, self.constant, tuple(concave))


@dataclass(frozen=True, eq=False)
class Rule:
    """`body`, which has no constant, is at least or at most `bound`."""

    name: str
    side: Side
    body: Form
    bound: float
    # For a scenario's rule, its `of`.
    quantity: str | None = None
    # For a bound that was given as a share of the devices, that share.
    share: float | None = None
    # Whether it says how many aims a place takes. No diagnosis questions that.
    is_of_aims: bool = False

    @property
    def key(self) -> str:
        return f"{'rules.' * bool(self.quantity)}{self.name}.{self.side}"

    @property
    def sign(self) -> int:
        """The direction in which the bound moves to allow more."""
        return 1 if self.side == "max" else -1

    def range_of(self, quantity: Quantity) -> tuple[float, float] | None:
        """The values that it allows, if it is a rule on this quantity alone."""
        if self.body.concave or list(self.body.terms) != [(quantity,)]:
            return None
        factor = self.body.terms[quantity,]
        limit = self.bound / factor
        return (-math.inf, limit) if self.sign * factor > 0 else (limit, math.inf)

    @property
    def is_range(self) -> bool:
        """Whether it only cuts the range of β or of the price."""
        return any(self.range_of(quantity) for quantity in (TIME, POWER, PRICE))


class OwnVariable(NamedTuple):
    name: str
    low: float
    high: float
    # How far it lies from `nearest_zero`, once a plan has shown that.
    size: float | None = None
    is_integer: bool = False

    @property
    def nearest_zero(self) -> float:
        return min(max(0.0, self.low), self.high)


def own_number(factors: Product) -> int | None:
    """Which of the user's variables a term is, if it is one."""
    return int(factors[0].of or 0) if factors[0].name == OWN else None


def whole_bound(side: Side, bound: float) -> float:
    """For a number of devices or beacons. Rounding it tightens every relaxation."""
    return float(math.ceil(bound - 1e-9) if side == "min" else math.floor(bound + 1e-9))


def is_of_choice(rule: Rule) -> bool:
    return rule.body.names() == {INSTALLED} and not rule.body.concave


def per_place(form: Form, places: int) -> Floats:
    """What a form gains by each beacon that is installed."""
    weights = np.zeros(places)
    for (factor, *_), value in form.terms.items():
        if factor.name == INSTALLED:
            weights[slice(None) if factor.of is None else int(factor.of)] += value
    return weights

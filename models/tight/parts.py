"""The variables and rows that only the tight model has, each family with its meaning."""

from typing import Any

import pyomo.core as pyo

from beacontrade.models.draft import Draft, Term

MEANINGS = {
    "position": "Where the price lies on its way from the least to the most, in shares",
    "position_time": "β times that position, in shares",
    "fill": "How far a piece is filled, in shares",
    "fill_time": "β times that fill, in shares",
    "hinge": "How far the position lies beyond a corner, in shares",
    "hinge_time": "β times that distance, in shares",
    "is_past": "Whether the position has reached a corner, in corners",
    "price": "p, in shares of the highest price",
    "asked_power": "A beacon's answer to the price, in W",
    "asked_energy": "β times that answer, in J",
    "asked_surplus": "β times what a full beacon is paid beyond its ask, in shares of the most",
    "own_power": "A beacon's P, in W",
    "own_energy": "βP of a beacon, in J",
    "own_surplus": "That surplus, if the beacon is installed, in shares of the most",
    "own_square": "βP² of a beacon, in W²",
    "paid_on_top": "What the leader must pay beyond the highest price, in shares of the most",
    "received": "R at a device's mean gain, in W",
    "received_energy": "βR, in J",
    "slot_position": "t times the position, in shares",
    "slot_received": "tR, in J",
    "harvested_power": "H, in energy units per s",
    "harvested_energy": "βH, in energy units",
    "served_energy": "The served share times βH, in energy units",
    "slot_harvest": "tH, which a hybrid loses while it backscatters, in energy units",
    "listening_time": "The served share times β, in shares of the frame",
    "time_digit": "A binary digit of β, on which to branch, in digits",
    "time_rest": "What the digits leave of β, in shares of the frame",
    "backscatter_data": "What a device backscatters, in Mbit",
    "active_data": "What a device's active radio sends, in Mbit",
    "product": "A product that a rule names, in its own unit",
    "argument": "What a logarithm or a root is taken of, in shares of its usual size",
    "curve": "That logarithm or root, in its own unit",
}


class Parts:
    """Every variable has finite bounds. The rows that state a family end in `_is`."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.model = draft, draft.model
        self.model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)

    def variable(self, family: str, index: Any, low: float, high: float, size: float = 0.0) -> Any:
        if self.model.component(family) is None:
            self.model.add_component(family, pyo.Var(pyo.Any, dense=False, doc=MEANINGS[family]))
        variable = self.model.component(family)[index]
        variable.bounds = float(low), float(high)
        self.draft.set_scale(variable, size or max(abs(low), abs(high)) or 1.0)
        return variable

    def binary(self, family: str, index: Any, priority: int = 0) -> Any:
        variable = self.variable(family, index, 0, 1)
        variable.domain = pyo.Binary
        return self.first(variable, priority)

    def first(self, variable: Any, priority: int) -> Any:
        """A solver should branch on those of the highest priority first."""
        if priority:
            self.model.priority[variable] = priority
        return variable

    def state(self, variable: Any, *relations: Any) -> Any:
        """Add rows that tie a variable to others, at its own scale."""
        family = variable.parent_component()
        if (rows := self.model.component(name := f"{family.local_name}_is")) is None:
            self.model.add_component(name, rows := pyo.ConstraintList(doc=family.doc))
        scale = self.model.scaling_factor.get(variable) or self.model.scaling_factor.get(family, 1)
        for relation in relations:
            self.model.scaling_factor[rows.add(relation)] = scale
        return variable

    def named(
        self, family: str, index: Any, term: Term, low: float, high: float, size: float = 0.0
    ) -> Any:
        variable = self.variable(family, index, low, high, size)
        return self.state(variable, variable == term)

    def product(self, family: str, index: Any, one: Any, other: Any) -> Any:
        """Of two variables that are not negative."""
        size = self.size(one) * self.size(other)
        return self.named(family, index, one * other, 0, one.ub * other.ub, size)

    def switched(self, family: str, index: Any, share: Term, variable: Any) -> Any:
        """A share times a variable. These linear rows are exact if the share is 0 or 1."""
        made, most = self.variable(family, index, 0, variable.ub, self.size(variable)), variable.ub
        return self.state(
            made, made <= variable, made <= most * share, made >= variable - most * (1 - share)
        )

    def size(self, variable: Any) -> float:
        scales = self.model.scaling_factor
        return float(1 / (scales.get(variable) or scales.get(variable.parent_component(), 1)))

"""The covering problem: which beacons give every served device enough, for the most value."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from beacontrade.data.arrays import Flags, Floats
from beacontrade.models.clock import watch_clock
from beacontrade.models.draft import Model, Term


class Linear(NamedTuple):
    """A constant, a sum for each installed beacon, and one for each served optional device."""

    constant: float
    per_place: Floats
    per_served: Floats


def covering_model(is_given: Flags, counts: Floats, value: Linear) -> Model:
    """`counts` has the devices of each optional row."""
    model = pyo.ConcreteModel(name="covering")
    model.installed = pyo.Var(range(len(is_given)), within=pyo.Binary)
    model.covered = pyo.Var(range(len(counts)), within=pyo.Binary)
    model.served = pyo.Var(range(len(counts)), bounds=lambda _, row: (0, counts[row]))
    model.slot = pyo.Var(pyo.Any, dense=False, bounds=(0, 1))
    for place in np.flatnonzero(is_given).tolist():
        model.installed[place].setlb(1)
    model.only_if_covered = pyo.Constraint(
        model.served.index_set(), rule=lambda m, row: m.served[row] <= counts[row] * m.covered[row]
    )
    model.rows = pyo.ConstraintList()
    model.value = pyo.Objective(expr=_sum(model, value), sense=pyo.maximize)
    return model


def add_need(model: Model, shares: Floats, optional_row: int | None) -> None:
    """The beacons' shares of a need add up to 1."""
    watch_clock()
    got = _dot(shares, model.installed)
    model.rows.add(got >= (1 if optional_row is None else model.covered[optional_row]))


def add_floor(model: Model, linear: Linear, least: float) -> None:
    size = max(np.abs(linear.per_place).max(), np.abs(linear.per_served).max(initial=0)) or 1.0
    model.rows.add((_sum(model, linear) - least) / size >= 0)


def exclude(model: Model, installed: Flags) -> None:
    """Any other choice lacks one of these beacons, or has more."""
    model.rows.add(_dot(2.0 * installed - 1, model.installed) <= int(installed.sum()) - 1)


def add_frame(model: Model, tangents: Iterable[tuple[int, float, Floats]]) -> None:
    """Each tag's share of the emitting period is at least a constant less what beacons save."""
    for tag, constant, saved in tangents:
        watch_clock()
        model.rows.add(
            model.slot[tag] + _dot(np.minimum(saved, constant), model.installed) >= constant
        )
    if len(model.slot):
        model.rows.add(pyo.quicksum(model.slot.values()) <= 1)


def _sum(model: Model, linear: Linear) -> Term:
    places, served = _dot(linear.per_place, model.installed), _dot(linear.per_served, model.served)
    return linear.constant + places + served


def _dot(factors: Floats, variables: Any) -> Term:
    """It names a variable even if all factors are 0, so that Pyomo takes it for a row."""
    used = np.flatnonzero(factors) if factors.any() else np.arange(len(factors))[:1]
    pairs = zip(factors[used].tolist(), used.tolist(), strict=True)
    return LinearExpression([MonomialTermExpression((a, variables[n])) for a, n in pairs])

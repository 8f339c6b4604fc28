"""What the limits cost at the optimum."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.data.schema import DRAWS, POWER_LIMIT, loosening_sign, unit_of
from beacontrade.decomposition.certified.bounds import Box
from beacontrade.decomposition.certified.prices import PriceSolver
from beacontrade.decomposition.held import as_served, solve_held
from beacontrade.decomposition.run import Run
from beacontrade.models.limits import BUDGET
from beacontrade.models.problems import whole_model
from beacontrade.models.reference import reference
from beacontrade.solvers.outcome import Solution

# Limits move by this share to find a row's slope, and by this one to part limits that meet.
SLOPE_STEP, PARTING_STEP = 1e-7, 1e-4
# A limit binds if a change of its own size would be worth this share of the objective.
WORTH_LISTING = 1e-7
# Limits are priced by a solve of their own until this many device rows have been solved.
PARTING_BUDGET = 2000
# A row under several beacons or with a curve counts as this many.
ROUGH_COST = 10

Prices = dict[str, Floats]


class ShadowPrice(NamedTuple):
    """The objective's change for each unit by which a limit's value rises.

    `shadow_price` is for this row alone, and `all_rows` for the key in every row at once. Both
    hold in the direction that loosens the limit.
    """

    key: str
    device: str | None
    value: float
    unit: str
    shadow_price: float
    all_rows: float


def shadow_prices(run: Run, network: Network, plan: Plan) -> list[ShadowPrice] | None:
    """The limits that bind, dearest first, or None if no multipliers could be found."""
    if network.optional.any():
        network, plan = as_served(network, plan)
    prices = _prices(run, network, plan)
    if prices is None:
        return None
    if len(network.supply) > 1:
        prices[POWER_LIMIT] = _cap_prices(run, network, plan)
    limits = _limits(network)
    least = WORTH_LISTING * abs(run.score(network, plan).value)
    worth = {key: np.nan_to_num(abs(prices[key]) * _size(key, limits[key])) for key in limits}
    binding = [
        (key, int(row))
        for key in limits
        for row in np.flatnonzero(worth[key] > least / len(network))
    ]
    binding.sort(key=lambda item: -worth[item[0]][item[1]])

    # Where limits meet, their multipliers split one price in any way. Loosening settles it.
    @functools.cache
    def after_loosening(key: str, *chosen: int) -> float:
        rows = list(chosen)
        if key in DRAWS or (key == POWER_LIMIT and len(network.supply) > 1):
            return float(prices[key][rows].sum())
        step = np.zeros(len(limits[key]))
        step[rows] = PARTING_STEP * np.nanmin(_size(key, limits[key][rows]))
        parted = _prices(run, _loosened(network, {key: step}), plan) or prices
        return float(parted[key][rows].sum())

    keys = dict.fromkeys(key for key, _ in binding)
    together = {key: after_loosening(key, *np.flatnonzero(prices[key])) for key in keys}
    return [
        ShadowPrice(
            key,
            beacon_or_device(network, key, row),
            float(limits[key][row]),
            unit_of(key),
            after_loosening(key, row)
            if rank * len(network) * (ROUGH_COST if network.rough_keys else 1) < PARTING_BUDGET
            else float(prices[key][row]),
            together[key],
        )
        for rank, (key, row) in enumerate(binding)
    ]


def beacon_or_device(network: Network, key: str, row: int) -> str | None:
    if key != POWER_LIMIT:
        return str(network.names[row])
    return network.supply.names[row] if network.supply.names != ("beacon",) else None


def _limits(network: Network) -> dict[str, Floats]:
    return {POWER_LIMIT: network.supply.caps, **network.limits}


def _size(key: str, values: Floats) -> Floats:
    """The change in a value that scales the limit by about one."""
    return np.full_like(values, 10 / math.log(10)) if key.endswith("_db") else values


def _loosened(network: Network, steps: dict[str, Floats]) -> Network:
    limits = _limits(network)
    limits |= {key: limits[key] + loosening_sign(key) * step for key, step in steps.items()}
    caps = limits.pop(POWER_LIMIT)
    return replace(network, limits=limits).with_caps(caps)


def _prices(run: Run, network: Network, plan: Plan) -> Prices | None:
    """Multipliers, turned into the user's units by how fast each row moves with its limit."""
    if (solved := solve_held(run, network, plan)) is None:
        return None
    model, solution = solved
    row_of = {name: row for row, name in enumerate(network.names)}
    prices = {key: np.zeros(len(network)) for key in network.limits}
    # A draw stands in several families of rows, so it is nudged by itself.
    others = [key for key in network.limits if key not in DRAWS]
    draws = [[key] for key in DRAWS if not np.isnan(network.limits[key]).all()]
    for keys in (others, *draws):
        steps = {key: SLOPE_STEP * _size(key, network.limits[key]) for key in keys}
        nudged = whole_model(_loosened(network, steps), run.options.problem)
        for family in model.component_objects(pyo.Var):
            for index, variable in family.items():
                nudged.component(family.name)[index].set_value(variable.value, True)
        for key, step in steps.items():
            for family in (BUDGET, *others) if key in DRAWS else (key,):
                for name, multiplier, body in _active_rows(model, family, solution):
                    if change := np.nan_to_num(loosening_sign(key) * step[row_of[name]]):
                        eased = body - pyo.value(nudged.component(family)[name].body)
                        prices[key][row_of[name]] += multiplier * eased / change
    push = 0.0
    if model.beacon_power.value >= network.max_power * (1 - 1e-6) and len(network.supply) == 1:
        push = solution.reduced_cost(model.beacon_power)
        if network.rough_keys:  # The last piece of each curve ends at the cap too.
            push = float(_cap_prices(run, network, plan)[0])
    return prices | {POWER_LIMIT: np.full(len(network.supply), max(push, 0))}


def _cap_prices(run: Run, network: Network, plan: Plan) -> Floats:
    """By the envelope theorem: at the same price, or at the one that fills the higher cap."""
    supply, problem = network.supply, run.options.problem
    scale, prices = reference(network, problem), np.zeros(len(supply))
    solver, price = PriceSolver(run, network, scale), supply.price(plan.power)
    probe = solver.probe(
        plan.power, Box.whole(network), 1e-8 * scale.money, effort=1, wants_profit=True
    )
    if probe is None:
        return prices
    for beacon in np.flatnonzero(supply.powers(plan.power) >= supply.caps * (1 - 1e-6)):
        step = 1e-6 * supply.caps * (np.arange(len(supply)) == beacon)
        raised = network.with_caps(supply.caps + step)
        fills = supply.linear[beacon] + 2 * supply.quadratic[beacon] * raised.supply.caps[beacon]
        power = max(raised.supply.total_at(max(price, fills)), plan.power + step.sum())
        gain = probe.lagrangian(raised, problem, power) - probe.lagrangian(network, problem)
        prices[beacon] = max(gain / step.sum(), 0)
    return prices


def _active_rows(model: Any, key: str, solution: Solution) -> Iterator[tuple[str, float, float]]:
    """An interior point leaves every row some multiplier. An active row's exceeds its slack."""
    rows = model.component(key)
    row_scale, money_scale = model.scaling_factor[rows], model.scaling_factor[model.profit]
    for name, row in rows.items():
        multiplier, body = solution.multiplier(row), pyo.value(row.body)
        if multiplier * money_scale / row_scale > (row.ub - body) * row_scale:
            yield name, multiplier, body

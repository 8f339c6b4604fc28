"""What the limits cost at the optimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from beacontrade.analysis.diagnosis import power_prices
from beacontrade.analysis.diagnosis.variants import limit_values, moved, natural_size
from beacontrade.data.arrays import Floats
from beacontrade.data.network import PERIODS, SLEEPING, Network, Supply
from beacontrade.data.network.forms import Rule
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.schema import DRAWS, POWER_LIMIT, WITH_ROWS, loosening_sign, unit_of
from beacontrade.decomposition.certified.held import solve_held, with_dark_harvesters_off
from beacontrade.decomposition.certified.presolve import as_held
from beacontrade.decomposition.run import Run
from beacontrade.models.draft import Model
from beacontrade.models.limits import BUDGET
from beacontrade.models.problems import whole_model
from beacontrade.solvers.outcome import Solution

# Limits move by this share to find a row's slope, and by this one to part limits that meet.
SLOPE_STEP, PARTING_STEP = 1e-7, 1e-4
# A limit binds if a change of its own size would be worth this share of the objective.
WORTH_LISTING = 1e-7
# Limits are priced by a solve of their own until this many device rows have been solved.
PARTING_BUDGET = 2000
# A row under several beacons or with a curve counts as this many.
NONSMOOTH_COST = 10

# Of the quantities whose name does not end in their unit.
_RULE_UNITS = {"price": "money per J", "served": "device", "installed": "beacon"}
_RULE_UNITS |= dict.fromkeys(("energy_bill", "follower_profit"), "money per s")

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
    held = as_held(network, plan)
    network, plan = with_dark_harvesters_off(held.network, plan.power), held.reduce(plan)
    if (prices := _multiplier_prices(run, network, plan)) is None:
        return None
    limits = limit_values(network)
    sizes = {key: natural_size(key, values) for key, values in limits.items()}
    least = WORTH_LISTING * abs(run.score(network, plan).value - network.certain_value)
    worth = {key: np.nan_to_num(abs(prices[key]) * sizes[key]) for key in prices}

    # Where limits meet, their multipliers split one price in any way. Loosening settles it.
    def after_loosening(key: str, rows: list[int]) -> float:
        step = np.zeros(len(network))
        step[rows] = PARTING_STEP * np.nanmin(sizes[key][rows])
        has_rows = key in WITH_ROWS
        parted = _multiplier_prices(run, moved(network, {key: step}), plan) if has_rows else None
        return float((parted or prices)[key][rows].sum())

    binding = {key: np.flatnonzero(worth[key] > least / len(network)).tolist() for key in prices}
    together = {key: after_loosening(key, rows) for key, rows in binding.items() if rows}
    items = [(key, row) for key, rows in binding.items() for row in rows]
    items.sort(key=lambda item: -worth[item[0]][item[1]])
    cost = len(network) * (NONSMOOTH_COST if network.nonsmooth_keys else 1)
    alone = {
        (key, row): together[key] if len(binding[key]) == 1 else after_loosening(key, [row])
        for key, row in items[: -(-PARTING_BUDGET // cost)]
    }
    found = {item: alone.get(item, float(prices[item[0]][item[1]])) for item in items}

    pricer = power_prices.PowerPricer(run, held.network, plan)
    for key in power_prices.KEYS:
        own, together[key] = pricer.prices(key)
        worth[key] = np.fmax(abs(own), abs(together[key]) * ~own.any()) * sizes[key]
        rows = [row for row in pricer.reached(key) if worth[key][row] > least]
        found |= {(key, row): float(own[row]) for row in rows}
    listed = [
        ShadowPrice(
            key,
            beacon_or_device(network, key, row),
            float(limits[key][row]),
            unit_of(key),
            found[key, row],
            together[key],
        )
        for key, row in sorted(found, key=lambda item: -worth[item[0]][item[1]])
    ]
    return _with_legal_limits(network.supply, listed)


def _with_legal_limits(supply: Supply, prices: list[ShadowPrice]) -> list[ShadowPrice]:
    """Where the law sets a beacon's cap, the price is that of one more decibel."""
    caps = [price for price in prices if price.key == POWER_LIMIT]
    stated = {p: supply.cap_of(supply.names.index(p.device) if p.device else 0) for p in caps}
    per_unit = {p: 1 if stated[p][0] == POWER_LIMIT else p.value * np.log(10) / 10 for p in caps}

    def restated(price: ShadowPrice) -> ShadowPrice:
        (key, value), factor = stated[price], float(per_unit[price])
        together = price.all_rows * factor
        if len(set(per_unit.values())) > 1:
            together = sum(p.shadow_price * per_unit[p] for p in caps if stated[p][0] == key)
        unit = "W" if key == POWER_LIMIT else "dB"
        return ShadowPrice(key, price.device, value, unit, price.shadow_price * factor, together)

    return [restated(price) if price in stated else price for price in prices]


def priced_rule(rule: Rule, price: float) -> ShadowPrice:
    """A user's row goes by its own name. Its value has the row's constant terms taken over."""
    of = rule.quantity or ""
    unit = _RULE_UNITS.get(of) or ("s" if of.endswith("_time") else unit_of(of))
    return ShadowPrice(
        rule.key if rule.quantity else rule.name, None, rule.bound, unit, price, price
    )


def beacon_or_device(network: Network, key: str, row: int) -> str | None:
    if key != POWER_LIMIT:
        return str(network.names[row])
    return network.supply.names[row] if network.supply.names != ("beacon",) else None


def _multiplier_prices(run: Run, network: Network, plan: Plan) -> Prices | None:
    """Multipliers, turned into the user's units by how fast each row moves with its limit."""
    if plan.price is not None or (solved := solve_held(run, network, plan)) is None:
        return None
    model, solution = solved
    row_of = {name: row for row, name in enumerate(network.names)}
    prices = {key: np.zeros(len(network)) for key in network.limits if key not in power_prices.KEYS}
    for period, sharers in zip(PERIODS, network.sharers, strict=True):
        second = solution.multiplier(model.component(period.row))
        if network.has_given_slots:
            second = solution.reduced_costs(model.component(period.slot).values()).sum() / sharers
        prices[period.overhead] -= second * network.count / network.frame
    # What costs energy stands in several families of rows, so it is nudged by itself.
    others = [key for key in prices if key in WITH_ROWS]
    drawing = [key for key in (*DRAWS, SLEEPING.overhead) if (network.limits[key] > 0).any()]
    for keys in (others, *([key] for key in drawing)):
        steps = {key: SLOPE_STEP * natural_size(key, network.limits[key]) for key in keys}
        is_elastic = model.component("excess") is not None
        nudged = whole_model(moved(network, steps), run.options.problem, elastic=is_elastic)
        for family in model.component_objects(pyo.Var):
            for index, variable in family.items():
                nudged.component(family.name)[index].set_value(variable.value, True)
        for key, step in steps.items():
            for family in (key,) if key in others else (BUDGET, *others):
                for name, multiplier, body in _active_rows(model, family, solution):
                    if change := np.nan_to_num(loosening_sign(key) * step[row_of[name]]):
                        eased = body - pyo.value(nudged.component(family)[name].body)
                        prices[key][row_of[name]] += multiplier * eased / change
    return prices


def _active_rows(model: Model, key: str, solution: Solution) -> Iterator[tuple[str, float, float]]:
    """An interior point leaves every row some multiplier. An active row's exceeds its slack."""
    rows = model.component(key)
    row_scale, money_scale = model.scaling_factor[rows], model.scaling_factor[model.profit]
    for name, row in rows.items():
        multiplier, body = solution.multiplier(row), pyo.value(row.body)
        if multiplier * money_scale / row_scale > (row.ub - body) * row_scale:
            yield name, multiplier, body

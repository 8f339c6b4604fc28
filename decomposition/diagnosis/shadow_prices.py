"""What the limits cost at the optimum, and the benefit at which a trade starts to pay."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from beacontrade.data.evaluator import evaluate
from beacontrade.data.network import Floats, Network
from beacontrade.data.plan import Plan
from beacontrade.data.schema import POWER_LIMIT, loosening_sign, unit_of
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.run import CAUTIOUS, LOOSE, WARM, Run
from beacontrade.models.frame import load_plan
from beacontrade.models.problems import whole_model
from beacontrade.solvers.outcome import Solution

# Limits move by this share to find a row's slope, and by this one to part limits that meet.
SLOPE_STEP, PARTING_STEP = 1e-7, 1e-4
# A limit binds if a change of its own size would be worth this share of the objective.
WORTH_LISTING = 1e-7
# Limits are priced by a solve of their own until this many device rows have been solved.
PARTING_BUDGET = 2000
BREAK_EVEN_STEP = 1e-4
MAX_BREAK_EVEN_SOLVES = 60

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
    prices = _prices(run, network, plan)
    if prices is None:
        return None
    limits = _limits(network)
    least = WORTH_LISTING * abs(run.score(network, plan).value)
    worth = {key: np.nan_to_num(abs(prices[key]) * _size(key, limits[key])) for key in limits}
    binding = [
        (key, row) for key in limits for row in np.flatnonzero(worth[key] > least / len(network))
    ]
    binding.sort(key=lambda item: -worth[item[0]][item[1]])

    # Where limits meet, their multipliers split one price in any way. Loosening settles it.
    @functools.cache
    def after_loosening(key: str, *chosen: int) -> float:
        rows = list(chosen)
        step = np.zeros(len(limits[key]))
        step[rows] = PARTING_STEP * np.nanmin(_size(key, limits[key][rows]))
        parted = _prices(run, _loosened(network, {key: step}), plan) or prices
        return float(parted[key][rows].sum())

    keys = dict.fromkeys(key for key, _ in binding)
    together = {key: after_loosening(key, *np.flatnonzero(prices[key])) for key in keys}
    return [
        ShadowPrice(
            key,
            None if key == POWER_LIMIT else network.names[row],
            float(limits[key][row]),
            unit_of(key),
            after_loosening(key, row)
            if rank * len(network) < PARTING_BUDGET
            else float(prices[key][row]),
            together[key],
        )
        for rank, (key, row) in enumerate(binding)
    ]


def _limits(network: Network) -> dict[str, Floats]:
    return {POWER_LIMIT: np.array([network.max_power]), **network.limits}


def _size(key: str, values: Floats) -> Floats:
    """The change in a value that scales the limit by about one."""
    return np.full_like(values, 10 / math.log(10)) if key.endswith("_db") else values


def _loosened(network: Network, steps: dict[str, Floats]) -> Network:
    limits = _limits(network)
    limits |= {key: limits[key] + loosening_sign(key) * step for key, step in steps.items()}
    return replace(network, max_power=float(limits.pop(POWER_LIMIT)[0]), limits=limits)


def _prices(run: Run, network: Network, plan: Plan) -> Prices | None:
    """Multipliers, turned into the user's units by how fast each row moves with its limit."""
    whole = WholeProblem(run, network)
    point = next(filter(None, (whole.release(plan, t) for t in (WARM, CAUTIOUS, LOOSE))), None)
    if point is None or point.solution is None:
        return None
    steps = {key: SLOPE_STEP * _size(key, values) for key, values in network.limits.items()}
    nudged = whole_model(_loosened(network, steps), run.options.problem)
    load_plan(nudged, point.plan)
    row_of = {name: row for row, name in enumerate(network.names)}
    prices = {key: np.zeros(len(network)) for key in network.limits}
    for key, step in steps.items():
        for name, multiplier, body in _active_rows(whole.model, key, point.solution):
            eased = body - pyo.value(nudged.component(key)[name].body)
            prices[key][row_of[name]] = (
                multiplier * eased / (loosening_sign(key) * step[row_of[name]])
            )
    at_limit = point.plan.power >= network.max_power * (1 - 1e-6)
    push = max(point.solution.reduced_cost(whole.model.beacon_power), 0) * at_limit
    return prices | {POWER_LIMIT: np.array([push])}


def _active_rows(model: Any, key: str, solution: Solution) -> Iterator[tuple[str, float, float]]:
    """An interior point leaves every row some multiplier. An active row's exceeds its slack."""
    rows = model.component(key)
    row_scale, money_scale = model.scaling_factor[rows], model.scaling_factor[model.profit]
    for name, row in rows.items():
        multiplier, body = solution.multiplier(row), pyo.value(row.body)
        if multiplier * money_scale / row_scale > (row.ub - body) * row_scale:
            yield name, multiplier, body


def break_even(run: Run, network: Network) -> float | None:
    """The least `benefit_per_mbit` with a trade, or None if no such value was found.

    Each optimal plan breaks even at its own cost for each Mbit. Solving again just below that
    (Dinkelbach's method) ends when the search proves that nothing earns there.
    """
    market = network.market
    benefit = 2 * market.benefit_per_mbit or network.price_for(network.max_power)
    lowest = None
    for _ in range(MAX_BREAK_EVEN_SOLVES):
        variant = replace(network, market=market.model_copy(update={"benefit_per_mbit": benefit}))
        verdict = Search(run, variant).verdict()
        if run.interrupted:
            raise KeyboardInterrupt
        score = evaluate(variant, verdict.plan) if verdict.plan else None
        if verdict.status != "no_trade" and score and score.objective(run.options.problem) > 0:
            lowest = benefit * (1 - score.objective(run.options.problem) / score.revenue)
            benefit = lowest * (1 - BREAK_EVEN_STEP)
        elif lowest is not None or verdict.status != "no_trade":
            return lowest
        else:
            benefit *= 4
    return lowest

"""`check`: score anybody's solution with the evaluator, against the certified optimum."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from beacontrade.analysis.build_model import ResultLike
from beacontrade.analysis.changed.reading import read_model, settings_of
from beacontrade.analysis.changed.solving import stated_network
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.analysis.replay import promised_score
from beacontrade.analysis.results.records import Record, Table
from beacontrade.analysis.results.reporting import earnings
from beacontrade.analysis.results.result import proven_optimum, shortfall
from beacontrade.data.choices import Mode, Problem, Status
from beacontrade.data.network import Fading, Network, build_network
from beacontrade.data.plans import TOLERANCE, Score, evaluate
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.version import FORMAT
from beacontrade.models.draft import Model, is_model
from beacontrade.runs.exchange.solutions import read_solution, read_solution_for, true_plan


class Broken(NamedTuple):
    key: str
    device: str | None
    violation: float


@dataclass(frozen=True, kw_only=True)
class Check(Record):
    """What a solution truly earns. `gap` is the share of the optimum that it falls short by."""

    format: int
    scenario: str
    problem: Problem
    mode: Mode
    feasible: bool
    max_violation: float | None
    objective: float | None
    leader_profit: float | None
    follower_profit: float | None
    welfare: float | None
    optimum_status: Status
    optimum: float | None
    upper_bound: float | None
    gap: float | None
    cost: float | None = None
    lower_bound: float | None = None
    # Whether it is a tight model's, and was polished before it was scored.
    polished: bool = False
    _broken: tuple[Broken, ...] = field(repr=False)

    broken = Table(Broken, "Each limit that is broken by more than 1e-6, worst first.")


def check(
    scenario: ScenarioLike | Model,
    solution: ResultLike | Model,
    *,
    problem: Problem | None = None,
    mode: Mode | None = None,
) -> Check:
    """Score a result, a schedule table, a solved model from `build_model`, or the .sol file of
    an exported leader, welfare or cost model.

    `problem` and `mode` default to those of the result, the model or the export's side file.
    With a changed model as `scenario`, its rows and its objective judge the solution.
    The solution of a tight model is first polished by Ipopt, with its integers held.
    """
    given = {key: value for key, value in (("problem", problem), ("mode", mode)) if value}
    if is_model(scenario):
        given = settings_of(scenario, problem or "leader", mode or "joint")
        reading = read_model(scenario)
        scenario, network = reading.scenario, stated_network(reading)
        read = read_solution_for(reading, solution, given)
    else:
        scenario = as_scenario(scenario)
        read = read_solution(scenario, solution, given)
        network = build_network(scenario, read.options.mode, read.options.problem)
    options, fading = read.options, Fading.of(scenario)
    plan, is_polished = true_plan(read, network)
    score = (
        promised_score(network, fading, plan) if fading.promises.any() else evaluate(network, plan)
    )
    # The limits bind a trade; walking away breaks none.
    walks_away = not np.any([plan.power, *plan.backscatter_time, *plan.active_time])
    walks_away &= network.may_walk_away
    violation = 0.0 if walks_away else score.max_violation
    best = solve_scenario(scenario, options, network=network)
    sense, optimum = network.sense, proven_optimum(best)
    value = _finite(sense * score.objective(options.problem))
    earned = earnings(scenario, network, plan, options.problem)
    return Check(
        format=FORMAT,
        scenario=scenario.name,
        problem=options.problem,
        mode=options.mode,
        feasible=violation <= TOLERANCE,
        max_violation=_finite(violation),
        objective=value,
        leader_profit=_finite(earned["leader_profit"]),
        follower_profit=_finite(earned["follower_profit"]),
        welfare=_finite(earned["welfare"]),
        cost=_finite(score.cost),
        lower_bound=best.lower_bound,
        polished=is_polished,
        optimum_status=best.status,
        optimum=optimum,
        upper_bound=best.upper_bound,
        gap=shortfall(value, optimum, network.certain_value, sense),
        _broken=() if walks_away else tuple(sorted(_broken(network, score), key=lambda b: -b[2])),
    )


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


def _broken(network: Network, score: Score) -> Iterator[Broken]:
    for key, violation in score.shared_violations.items():
        if violation > TOLERANCE:
            yield Broken(key, None, violation)
    for key, violations in score.device_violations.items():
        for row in np.flatnonzero(violations > TOLERANCE):
            yield Broken(key, network.names[row], float(violations[row]))

"""`check`: score anybody's solution with the evaluator, against the certified optimum."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from beacontrade.data.choices import Mode, Problem, Status
from beacontrade.data.errors import InputError, some
from beacontrade.data.evaluator import TOLERANCE, Score, evaluate
from beacontrade.data.network import Network, build_network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.reading.schedules import Schedule, matched_plan
from beacontrade.data.scenario import Scenario
from beacontrade.data.tables.grids import read_grid
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.changed.reading import Reading, is_model, read_model, settings_of
from beacontrade.decomposition.methods import solve_scenario
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.prepared import ResultLike
from beacontrade.decomposition.records import Record, frame
from beacontrade.decomposition.reporting import earnings
from beacontrade.decomposition.result import Result, load_result, plan_of, proven_optimum, shortfall
from beacontrade.models.draft import Model, draft_of, is_ours
from beacontrade.models.plans import as_it_stands, read_means
from beacontrade.runs.exchange.sol_files import read_sol

if TYPE_CHECKING:
    import pandas as pd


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
    _broken: tuple[Broken, ...] = field(repr=False)

    @property
    def broken(self) -> pd.DataFrame:
        """Each limit that is broken by more than 1e-6, worst first."""
        return frame(self._broken, Broken)


def check(
    scenario: ScenarioLike | Model,
    solution: ResultLike | Model,
    *,
    problem: Problem | None = None,
    mode: Mode | None = None,
) -> Check:
    """Score a result, a schedule table, a solved model from `build_model`, or the .sol file of
    an exported leader or welfare model.

    `problem` and `mode` default to those of the result, the model or the export's side file.
    With a changed model as `scenario`, its rows and its objective judge the solution.
    """
    given = {key: value for key, value in (("problem", problem), ("mode", mode)) if value}
    if is_model(scenario):
        given = settings_of(scenario, problem or "leader", mode or "joint")
        reading = read_model(scenario)
        scenario, network = reading.scenario, reading.understood()
        options, plan = _read_for(reading, solution, given)
    else:
        scenario = as_scenario(scenario)
        options, plan = _read(scenario, solution, given)
        network = build_network(scenario, options.mode, options.problem)
    score = evaluate(network, plan)
    # The limits bind a trade; walking away breaks none.
    walks_away = not np.any([plan.power, *plan.backscatter_time, *plan.active_time])
    walks_away &= network.may_walk_away
    violation = 0.0 if walks_away else score.max_violation
    best = solve_scenario(scenario, options, network=network)
    sense, optimum = -1 if network.minimises else 1, proven_optimum(best)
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
        cost=_finite(score.energy_bill),
        lower_bound=best.lower_bound,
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


def _read(scenario: Scenario, solution: Any, given: dict[str, Any]) -> tuple[Options, Plan]:
    if isinstance(solution, Result):
        result, source = solution, "solution"
    elif not isinstance(solution, str | os.PathLike):
        return _read_model(scenario, solution, given)
    elif (path := Path(solution)).is_dir() or path.suffix.lower() == ".json":
        result, source = load_result(path), str(path)
    elif path.suffix.lower() == ".sol":
        return read_sol(scenario, path, given)
    else:
        schedule = Schedule.read(path)
        options = checked_options(**(schedule.settings or _recorded_with(path)) | given)
        return options, schedule.plan(build_network(scenario, options.mode, options.problem))
    options = checked_options(**{"problem": result.problem, "mode": result.mode} | given)
    network = build_network(scenario, options.mode, options.problem)
    return options, plan_of(result, network, source, at_its_price=True)


def _read_for(reading: Reading, solution: Any, given: dict[str, Any]) -> tuple[Options, Plan]:
    """A plan with the values of the model's own variables."""
    own = reading.network.own_variables
    if isinstance(solution, str | os.PathLike) and Path(solution).suffix.lower() == ".sol":
        return read_sol(reading.scenario, Path(solution), given, own)
    options, plan = _read(reading.scenario, solution, given)
    if not own:
        return options, plan
    found = [solution.find_component(v.name) for v in own] if is_model(solution) else [None]
    if any(variable is None or variable.value is None for variable in found):
        raise InputError(
            f"solution: has no value for {some([v.name for v in own])}; give the solved model, or "
            "the .sol file of its export"
        )
    return options, replace(plan, own=np.array([pyo.value(variable) for variable in found]))


def _recorded_with(path: Path) -> dict[str, Any]:
    """Earlier versions kept the problem and the mode only beside the schedule's table."""
    if path.suffix.lower() == ".xlsx":
        with contextlib.suppress(InputError):
            facts = read_grid(path, lambda _: 0, "contract").rows
            return {cells[0]: cells[1] for _, cells in facts if cells[0] in ("problem", "mode")}
    if path.name == "schedule.csv" and path.with_name("result.json").is_file():
        result = load_result(path.parent)
        return {"problem": result.problem, "mode": result.mode}
    return {}


def _read_model(scenario: Scenario, model: Model, given: dict[str, Any]) -> tuple[Options, Plan]:
    if not is_ours(model) or model.component("backscatter_time") is None:
        raise InputError(
            f"solution: a {type(model).__name__} without a contract and slots cannot be checked; "
            "give a result, a file, or a leader or welfare model from build_model"
        )
    own = model.network
    options = checked_options(**{"problem": draft_of(model).problem, "mode": own.mode} | given)
    try:
        plan = as_it_stands(own, read_means(model, float(pyo.value(model.beacon_power))))
    except ValueError as error:
        raise InputError(f"solution: the model is not solved: {error}") from None
    slots = zip(
        own.names, plan.backscatter_time, plan.active_time, plan.served_in(own), strict=True
    )
    network = build_network(scenario, options.mode, options.problem)
    return options, matched_plan(network, plan.power, plan.emitting_time, slots, "solution")

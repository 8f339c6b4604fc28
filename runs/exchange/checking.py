"""`check`: score anybody's solution with the evaluator, against the certified optimum."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from beacontrade.data.choices import Mode, Problem, Status
from beacontrade.data.errors import InputError
from beacontrade.data.evaluator import TOLERANCE, Score, evaluate
from beacontrade.data.network import Network, build_network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.reading.schedules import matched_plan, read_schedule
from beacontrade.data.reading.text import decode, read_bytes
from beacontrade.data.scenario import Scenario
from beacontrade.data.version import FORMAT, format_fault
from beacontrade.decomposition.methods import solve_scenario
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.prepared import WHOLE_MODELS, ResultLike
from beacontrade.decomposition.records import Record, frame
from beacontrade.decomposition.result import Result, load_result, plan_of, proven_optimum, shortfall
from beacontrade.models.draft import Model, draft_of, is_ours
from beacontrade.models.export import row_number, with_plain_names, write_model
from beacontrade.models.plans import read_as_it_stands
from beacontrade.models.problems import whole_model
from beacontrade.runs.exchange.exporting import legend_path
from beacontrade.solvers.sol import parse_sol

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
    _broken: tuple[Broken, ...] = field(repr=False)

    @property
    def broken(self) -> pd.DataFrame:
        """Each limit that is broken by more than 1e-6, worst first."""
        return frame(self._broken, Broken)


def check(
    scenario: ScenarioLike,
    solution: ResultLike | Model,
    *,
    problem: Problem | None = None,
    mode: Mode | None = None,
) -> Check:
    """Score a result, a schedule table, a solved model from `build_model`, or the .sol file of
    an exported leader or welfare model.

    `problem` and `mode` default to those of the result, the model or the export's side file.
    """
    scenario = as_scenario(scenario)
    given = {key: value for key, value in (("problem", problem), ("mode", mode)) if value}
    options, plan = _read(scenario, solution, given)
    network = build_network(scenario, options.mode)
    score = evaluate(network, plan)
    # The limits bind a trade; walking away breaks none.
    walks_away = not np.any([plan.power, *plan.backscatter_time, *plan.active_time])
    violation = 0.0 if walks_away else score.max_violation
    best, value = solve_scenario(scenario, options), _finite(score.objective(options.problem))
    optimum = proven_optimum(best)
    return Check(
        format=FORMAT,
        scenario=scenario.name,
        problem=options.problem,
        mode=options.mode,
        feasible=violation <= TOLERANCE,
        max_violation=_finite(violation),
        objective=value,
        leader_profit=_finite(score.leader_profit),
        follower_profit=_finite(score.follower_profit),
        welfare=_finite(score.welfare),
        optimum_status=best.status,
        optimum=optimum,
        upper_bound=best.upper_bound,
        gap=shortfall(value, optimum, network.certain_fees),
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
        return _read_sol(scenario, path, given)
    else:
        options = checked_options(**given)
        return options, read_schedule(path, build_network(scenario, options.mode))
    options = checked_options(**{"problem": result.problem, "mode": result.mode} | given)
    return options, plan_of(result, build_network(scenario, options.mode), source)


def _read_model(scenario: Scenario, model: Model, given: dict[str, Any]) -> tuple[Options, Plan]:
    if not is_ours(model):
        raise InputError(
            f"solution: a {type(model).__name__} without a contract and slots cannot be checked; "
            "give a result, a file, or a leader or welfare model from build_model"
        )
    own = model.network
    options = checked_options(**{"problem": draft_of(model).problem, "mode": own.mode} | given)
    try:
        plan = read_as_it_stands(model)
    except ValueError as error:
        raise InputError(f"solution: the model is not solved: {error}") from None
    slots = zip(
        own.names, plan.backscatter_time, plan.active_time, plan.served_in(own), strict=True
    )
    network = build_network(scenario, options.mode)
    return options, matched_plan(network, plan.power, plan.emitting_time, slots, "solution")


def _read_sol(scenario: Scenario, path: Path, given: dict[str, Any]) -> tuple[Options, Plan]:
    text = decode(read_bytes(path), str(path))
    try:
        answer = parse_sol(text)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    settings, listed = _read_legend(legend_path(path.with_suffix(".nl")))
    options = checked_options(**settings | given)
    network = build_network(scenario, options.mode)

    # A .sol file holds bare numbers, in the order in which the .nl file had its variables.
    model = whole_model(with_plain_names(network), options.problem)
    columns = list(write_model(model, ".nl").variables.values())
    rows = [(v.parent_component().name, row_number(v)) for v in columns]
    named = [[family, None if row is None else network.names[row]] for family, row in rows]
    if not answer.primals:
        raise InputError(f"{path}: holds no solution; the solver said: {answer.message}")
    if len(answer.primals) != len(columns) or listed not in (None, named):
        raise InputError(
            f"{path}: its {len(answer.primals)} values are not the {len(columns)} variables of "
            f"this scenario's {options.problem} model in the mode {options.mode}; check the "
            "scenario, --set and --mode"
        )
    if not np.isfinite(answer.primals).all():
        raise InputError(f"{path}: holds a value that is not finite")
    for slots in draft_of(
        model
    ).slot_variables:  # One that the file lacks earns nothing and limits nothing.
        for slot in (slot for slot in slots.values() if not slot.fixed):
            slot.set_value(0.0, skip_validation=True)
    for variable, value in zip(columns, answer.primals, strict=True):
        variable.set_value(value, skip_validation=True)
    return options, read_as_it_stands(model)


def _read_legend(path: Path) -> tuple[dict[str, Any], list[Any] | None]:
    """The problem, the mode and the variables of the export, if its side file is there."""
    if not path.is_file():
        return {}, None
    try:
        legend = json.loads(path.read_bytes())
        name, settings = legend["model"], {key: legend[key] for key in ("problem", "mode")}
        listed = [[entry["component"], entry["device"]] for entry in legend["variables"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not an export's side file; export again, or remove it") from None
    if fault := format_fault(legend.get("format")):
        raise InputError(f"{path}: {fault}")
    if name not in WHOLE_MODELS:
        raise InputError(f"{path}: only a leader or welfare model can be checked, not {name}")
    return settings, listed

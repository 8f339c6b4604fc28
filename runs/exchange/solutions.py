"""The plan in a result, a schedule table, a .sol file or a solved model."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.analysis.changed.reading import Reading
from beacontrade.analysis.results.result import Result, load_result, plan_of
from beacontrade.data.errors import InputError, some
from beacontrade.data.network import build_network
from beacontrade.data.plans import Plan
from beacontrade.data.reading.schedules import Schedule, matched_beacons, matched_plan, slots_of
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.tables.grids import read_grid
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.models.draft import Model, draft_of, is_model, is_ours
from beacontrade.models.plans import as_it_stands, read_means
from beacontrade.runs.exchange.sol_files import read_sol


def read_solution(scenario: Scenario, solution: Any, given: dict[str, Any]) -> tuple[Options, Plan]:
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


def read_solution_for(
    reading: Reading, solution: Any, given: dict[str, Any]
) -> tuple[Options, Plan]:
    """A plan with the values of the model's own variables."""
    own = reading.network.own_variables
    if isinstance(solution, str | os.PathLike) and Path(solution).suffix.lower() == ".sol":
        return read_sol(reading.scenario, Path(solution), given, own)
    options, plan = read_solution(reading.scenario, solution, given)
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
            "give a result, a file, or a leader, welfare or cost model from build_model"
        )
    own = model.network
    options = checked_options(**{"problem": draft_of(model).problem, "mode": own.mode} | given)
    try:
        plan = as_it_stands(own, read_means(model, float(pyo.value(model.beacon_power))))
    except ValueError as error:
        raise InputError(f"solution: the model is not solved: {error}") from None
    slots = slots_of(own, plan)
    network = build_network(scenario, options.mode, options.problem)
    names = np.array(own.supply.names)[slice(None) if plan.installed is None else plan.installed]
    installed = matched_beacons(network, names.tolist(), "solution")
    matched = matched_plan(
        network.with_installed(installed), plan.power, plan.emitting_time, slots, "solution"
    )
    return options, replace(matched, installed=installed)

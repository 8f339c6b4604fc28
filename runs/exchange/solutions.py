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
from beacontrade.data.network import Network, build_network
from beacontrade.data.plans import Plan, within_stores
from beacontrade.data.reading.schedules import Schedule, matched_beacons, matched_plan, slots_of
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.tables.grids import read_grid
from beacontrade.decomposition.minlp.polishing import polished
from beacontrade.decomposition.options import checked_options
from beacontrade.decomposition.run import Run
from beacontrade.models.draft import Model, draft_of, is_model, is_ours
from beacontrade.models.plans import as_it_stands, own_values, read_means
from beacontrade.runs.exchange.sol_files import Solution, read_sol


def read_solution(scenario: Scenario, solution: Any, given: dict[str, Any]) -> Solution:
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
        network = build_network(scenario, options.mode, options.problem)
        return Solution(options, schedule.plan(network))
    options = checked_options(**{"problem": result.problem, "mode": result.mode} | given)
    network = build_network(scenario, options.mode, options.problem)
    return Solution(options, plan_of(result, network, source, at_its_price=True))


def read_solution_for(reading: Reading, solution: Any, given: dict[str, Any]) -> Solution:
    """A plan with the values of the model's own variables."""
    own = reading.network.own_variables
    if isinstance(solution, str | os.PathLike) and Path(solution).suffix.lower() == ".sol":
        return read_sol(reading.scenario, Path(solution), given, own)
    read = read_solution(reading.scenario, solution, given)
    if not own:
        return read
    found = [solution.find_component(v.name) for v in own] if is_model(solution) else [None]
    if any(variable is None or variable.value is None for variable in found):
        raise InputError(
            f"solution: has no value for {some([v.name for v in own])}; give the solved model, or "
            "the .sol file of its export"
        )
    return read._replace(plan=replace(read.plan, own=own_values(own, found)))


def true_plan(solution: Solution, network: Network) -> tuple[Plan, bool]:
    """The plan, and whether it was polished, as that of a tight model must be."""
    options, plan, margins = solution
    if options.formulation != "tight":
        return plan, False
    network = margins.on(network) if margins else network
    point = polished(Run(options), network, within_stores(network, plan))
    return (point.plan, True) if point else (plan, False)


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


def _read_model(scenario: Scenario, model: Model, given: dict[str, Any]) -> Solution:
    if not is_ours(model) or model.component("backscatter_time") is None:
        raise InputError(
            f"solution: a {type(model).__name__} without a contract and slots cannot be checked; "
            "give a result, a file, or a leader, welfare or cost model from build_model"
        )
    own, draft = model.network, draft_of(model)
    settings = {"problem": draft.problem, "mode": own.mode, "formulation": draft.formulation}
    options = checked_options(**settings | given)
    try:
        plan = as_it_stands(own, read_means(model, float(pyo.value(model.beacon_power))))
    except ValueError as error:
        raise InputError(f"solution: the model is not solved: {error}") from None
    slots = slots_of(own, plan)
    network = build_network(scenario, options.mode, options.problem)
    names = np.array(own.supply.names)[slice(None) if plan.installed is None else plan.installed]
    installed = matched_beacons(network, names.tolist(), "solution")
    matched = matched_plan(
        network.with_installed(installed),
        plan.power,
        plan.emitting_time,
        slots,
        "solution",
        plan.price,
    )
    return Solution(options, replace(matched, installed=installed), draft.margins)

"""The commands that work on one network: solve, explain, anarchy and init."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import beacontrade
from beacontrade.cli import flags, result_view, views
from beacontrade.cli.explanation_view import explanation
from beacontrade.cli.terminal import finish, working
from beacontrade.data.choices import Formulation, LocalMethod, Method


def _check_folder(out: Path | None, force: bool) -> None:
    """Before the work, so that none is wasted."""
    if out:
        from beacontrade.runs.exchange.result_files import check_result_folder

        check_result_folder(out, force=force)


def _left_of(time_limit: float | None, began: float) -> float | None:
    """Loading a large site counts. Its first second is the command's own start, and does not."""
    if time_limit is None or not time_limit > 0:
        return time_limit
    return max(time_limit - max(time.perf_counter() - began - 1, 0), time_limit / 1000)


def solve(
    scenario: flags.Scenario,
    method: Annotated[
        Method, Option(help="exact and scip prove their answer; global uses any --solver.")
    ] = "exact",
    problem: flags.Problem = "leader",
    mode: flags.Mode = "joint",
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    gap: flags.Gap = 1e-4,
    time_limit: flags.TimeLimit = None,
    max_iterations: Annotated[
        int | None, Option(help="The most nodes, or cycles of pa and ja.")
    ] = None,
    coupling: flags.Coupling = "priced",
    tolerance: Annotated[
        float, Option(help="The relative gain in a cycle at which pa and ja stop.")
    ] = 1e-6,
    start_price: Annotated[float | None, Option(help="Where a local method starts.")] = None,
    start_emitting_time: Annotated[
        float | None, Option(help="Likewise, as a share of the frame.")
    ] = None,
    solver: Annotated[
        str,
        Option(
            metavar="NAME",
            help="embedded, cyipopt or an AMPL program. For global: scip (the default), maingo, "
            "or any other of `beacontrade solvers` or of Pyomo.",
        ),
    ] = "embedded",
    formulation: Annotated[
        Formulation | None,
        Option(help="By default tight for global, and stated for scip and bonmin."),
    ] = None,
    solver_options: flags.SolverOptions = None,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    force: flags.Force = False,
    all_rows: flags.AllRows = False,
    as_json: flags.Json = False,
) -> None:
    """Find the price, the emitting time and every device's slots."""
    with working("Solving") as meter:
        began, loaded = time.perf_counter(), flags.load(scenario, devices, overrides)
        _check_folder(out, force)
        result = beacontrade.solve(
            loaded,
            method,
            problem=problem,
            mode=mode,
            coupling=coupling,
            solver=solver,
            solver_options=flags.solver_options(solver_options),
            gap=gap,
            time_limit=_left_of(time_limit, began),
            tolerance=tolerance,
            max_iterations=max_iterations,
            start_price=start_price,
            start_emitting_time=start_emitting_time,
            progress=lambda step: meter.step(step, "profit" if problem == "leader" else problem),
            seed=seed,
            formulation=formulation,
        )
        meter.writing()
        files = beacontrade.write_result(result, out, force=force) if out else []
    finish(result, lambda: result_view.result(result, files, all_rows), as_json, result.status)


def explain(
    scenario: flags.Scenario,
    problem: flags.Problem = "leader",
    mode: flags.Mode = "joint",
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    solver: flags.Solver = "embedded",
    time_limit: flags.TotalTime = None,
    out: flags.Out = None,
    force: flags.Force = False,
    all_rows: flags.AllRows = False,
    as_json: flags.Json = False,
) -> None:
    """Show which limits bind or conflict, who is left out, and the link budget."""
    with working("Explaining"):
        loaded = flags.load(scenario, devices, overrides)
        _check_folder(out, force)
        found = beacontrade.explain(
            loaded, problem=problem, mode=mode, solver=solver, time_limit=time_limit
        )
        files = beacontrade.write_result(found, out, force=force) if out else []
    finish(found, lambda: explanation(found, files, all_rows), as_json, found.result.status)


def anarchy(
    scenario: flags.Scenario,
    mode: flags.Mode = "joint",
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    method: Annotated[LocalMethod, Option(help="Climbs from each start.")] = "direct",
    starts: Annotated[int, Option(help="How many contracts to start from.")] = 24,
    seed: flags.Seed = 0,
    solver: flags.Solver = "embedded",
    time_limit: flags.TotalTime = None,
    as_json: flags.Json = False,
) -> None:
    """Estimate the price of anarchy, and list the local equilibria."""
    with working("Climbing") as meter:
        loaded = flags.load(scenario, devices, overrides)
        found = beacontrade.anarchy(
            loaded,
            mode=mode,
            method=method,
            starts=starts,
            seed=seed,
            solver=solver,
            progress=meter.count,
            time_limit=time_limit,
        )
    finish(found, lambda: views.anarchy(found), as_json, found.status)


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if it does not exist.")],
    site: Annotated[
        bool, Option("--site", help="Start from a site, with positions and several beacons.")
    ] = False,
    example: Annotated[
        str | None,
        Option("--from", metavar="NAME", help="Start from a bundled scenario, such as stockroom."),
    ] = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Write a commented scenario and device table to start from."""
    with working("Writing"):
        files = beacontrade.init(folder, force=force, site=site, example=example)
    next_step = f"Edit them, then run: beacontrade solve {files[0]}"
    finish(views.file_list(files), lambda: views.written(files, next_step), as_json)

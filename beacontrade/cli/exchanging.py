"""The commands that deal with other solvers: export, check, replay, library and solvers."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import beacontrade
from beacontrade.cli import flags, views
from beacontrade.cli.terminal import finish, working
from beacontrade.data.choices import ModelName, Problem
from beacontrade.data.version import FORMAT


def export(
    scenario: flags.Scenario,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="Ends in .nl, .gms, .bar, .lp or .mps.")
    ],
    model: Annotated[
        ModelName, Option(help="A whole problem, a block, the relaxation or the follower.")
    ] = "leader",
    problem: Annotated[
        Problem, Option(help="Whose objective a block or the relaxation has.")
    ] = "leader",
    mode: flags.Mode = "joint",
    coupling: flags.Coupling = "priced",
    at: Annotated[Path | None, Option(metavar="RESULT", help="A saved result to stand at.")] = None,
    formulation: flags.Formulation = "stated",
    overshoot: Annotated[
        float | None, Option(help="By what share a rate of tight may pass the true one: 0.001.")
    ] = None,
    price: Annotated[float | None, Option(help="What the model follower answers.")] = None,
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Write a model for another solver."""
    with working("Exporting"):
        loaded = flags.load(scenario, devices, overrides)
        files = beacontrade.export(
            loaded,
            output,
            model,
            problem=problem,
            mode=mode,
            coupling=coupling,
            at=at,
            force=force,
            formulation=formulation,
            overshoot=overshoot,
            price=price,
        )
    finish(views.file_list(files), lambda: views.written(files), as_json)


def check(
    scenario: flags.Scenario,
    solution: Annotated[
        Path, Argument(metavar="SOLUTION", help="A result, a schedule table or a .sol file.")
    ],
    problem: flags.OwnProblem = None,
    mode: flags.OwnMode = None,
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    as_json: flags.Json = False,
) -> None:
    """Score a solution from elsewhere. Exits with 3 if it breaks a limit."""
    with working("Checking"):
        loaded = flags.load(scenario, devices, overrides)
        found = beacontrade.check(loaded, solution, problem=problem, mode=mode)
    finish(found, lambda: views.check(found), as_json, "" if found.feasible else "infeasible")


def replay(
    scenario: flags.Scenario,
    solution: Annotated[
        Path | None,
        Argument(metavar="[RESULT]", help="Any plan that check takes. By default it is solved."),
    ] = None,
    draws: Annotated[int, Option(help="How many channels each device meets.")] = 100_000,
    seed: flags.Seed = 0,
    problem: flags.OwnProblem = None,
    mode: flags.OwnMode = None,
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write tables and a figure here.")
    ] = None,
    force: flags.Force = False,
    all_rows: flags.AllRows = False,
    as_json: flags.Json = False,
) -> None:
    """Try a plan in random channels: who fails, why, and what it earns."""
    with working("Replaying"):
        loaded = flags.load(scenario, devices, overrides)
        found = beacontrade.replay(
            loaded,
            solution,
            draws=draws,
            seed=seed,
            problem=problem,
            mode=mode,
            out=out,
            force=force,
        )
    finish(found, lambda: views.replay(found, out, all_rows), as_json)


def library(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if it does not exist.")],
    seed: flags.Seed = 0,
    largest: Annotated[int, Option(help="The most devices in an instance, up to 10000.")] = 1000,
    formulation: flags.Formulation = "stated",
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Write a seeded test set with certified optima."""
    with working("Writing") as meter:
        files = beacontrade.write_library(
            folder,
            seed=seed,
            largest=largest,
            force=force,
            progress=meter.count,
            formulation=formulation,
        )
    finish(views.file_list(files), lambda: views.written(files), as_json)


def solvers(as_json: flags.Json = False) -> None:
    """List the solvers that are available, with their versions."""
    with working("Looking"):
        found = beacontrade.available_solvers()
    finish({"format": FORMAT, "solvers": found}, lambda: views.solvers(found), as_json)

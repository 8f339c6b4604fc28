"""The commands that make many runs: compare and study."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import beacontrade
from beacontrade.cli import flags, views
from beacontrade.cli.terminal import finish, working


def _words(values: list[str] | None) -> Any:
    return [word.strip() for value in values for word in value.split(",")] if values else None


def compare(
    scenarios: Annotated[
        list[str], Argument(metavar="SCENARIO...", help="TOML files, or bundled names.")
    ],
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Repeat it, or use commas. By default pa, ja, direct and exact."
        ),
    ] = None,
    coupling: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Likewise. By default all three, or priced with --method."),
    ] = None,
    solver: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Likewise. Global solvers go with the method global."),
    ] = None,
    formulation: Annotated[
        list[str] | None, Option(metavar="NAME", help="Likewise: stated, tight or kkt.")
    ] = None,
    problem: flags.Problem = "leader",
    mode: flags.Mode = "joint",
    overrides: flags.Set = None,
    devices: flags.Devices = None,
    gap: flags.Gap = 1e-4,
    time_limit: flags.TimeLimit = None,
    solver_options: flags.SolverOptions = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a CSV, figures and PAVER's files here.")
    ] = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Score methods and solvers against the certified optimum."""
    with working("Comparing") as meter:
        found = beacontrade.compare(
            [flags.load(scenario, devices, overrides) for scenario in scenarios],
            methods=_words(method),
            couplings=_words(coupling),
            solvers=_words(solver) or ["embedded"],
            problem=problem,
            mode=mode,
            solver_options=flags.solver_options(solver_options),
            gap=gap,
            time_limit=time_limit,
            out=out,
            force=force,
            progress=meter.count,
            formulations=_words(formulation),
        )
    finish(found, lambda: views.comparison(found, out), as_json)


def study(
    study: Annotated[str, Argument(metavar="STUDY", help="A study file, or paper.")],
    out: Annotated[Path, Option(metavar="DIR", help="Stores each point, and gets the output.")],
    jobs: Annotated[
        int | None, Option(help="Local worker processes. By default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    overrides: flags.Set = None,
    recompute: Annotated[
        bool, Option("--recompute", help="Run every point again, even those that are stored.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Run a sweep, or go on with one. Exits with 1 if a point failed."""
    with working("Running points", "Finished points are kept; the same command goes on.") as meter:
        found = beacontrade.run_study(
            study,
            out,
            jobs=jobs,
            scheduler=scheduler,
            overrides=flags.assignments(overrides),
            recompute=recompute,
            progress=meter.count,
        )
    status = "failed" if "failed" in found.manifest["statuses"] else ""
    finish(found, lambda: views.study(found), as_json, status)

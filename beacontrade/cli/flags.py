"""The arguments and options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import beacontrade
from beacontrade.data import choices

if TYPE_CHECKING:
    from beacontrade.data.scenario.scenario import Scenario as Loaded

Scenario = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="A TOML file, or a bundled name: paper, stockroom, depot, hall or warehouse.",
    ),
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key, as in market.cost_linear=0.2 or devices.NAME.count=5. Repeatable.",
    ),
]
Devices = Annotated[
    Path | None, Option(metavar="FILE", help="A CSV file or a workbook that replaces the devices.")
]
Problem = Annotated[
    choices.Problem, Option(help="The leader's profit, the welfare, or the least cost.")
]
Mode = Annotated[choices.Mode, Option(help="The whole game, or a baseline.")]
OwnProblem = Annotated[
    choices.Problem | None, Option(help="By default the solution's own, or leader.")
]
OwnMode = Annotated[choices.Mode | None, Option(help="By default the solution's own, or joint.")]
Coupling = Annotated[
    choices.Coupling,
    Option(help="How the blocks of pa and ja treat the rows that involve the schedule."),
]
Solver = Annotated[
    str,
    Option(metavar="NAME", help="embedded, cyipopt, or an AMPL-protocol executable such as ipopt."),
]
Formulation = Annotated[
    choices.Formulation,
    Option(help="stated to read, tight for global solvers, kkt for MPEC solvers."),
]
SolverOptions = Annotated[
    list[str] | None,
    Option(
        "--solver-option",
        metavar="KEY=VALUE",
        help="Passed to the solver; NAME:KEY=VALUE to that one alone. Repeatable.",
    ),
]
Gap = Annotated[float, Option(help="The relative gap at which a global method stops.")]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="For one solve; scip, bonmin and global have 60 by default."),
]
TotalTime = Annotated[float | None, Option(metavar="SECONDS", help="For all of the work.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write the result, a workbook and figures here.")
]
AllRows = Annotated[bool, Option("--all-rows", help="Show every row of long tables.")]
Seed = Annotated[int, Option(help="Chooses the random draws.")]
Force = Annotated[bool, Option("--force", help="Replace earlier output.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]


def assignments(texts: list[str] | None) -> dict[str, Any]:
    from beacontrade.data.reading.overrides import parse_assignments

    return parse_assignments(texts or ())


def solver_options(texts: list[str] | None) -> dict[str, Any]:
    """To Ipopt, `none` is a word like any other."""
    return {key: "none" if value is None else value for key, value in assignments(texts).items()}


def load(scenario: str, devices: Path | None, overrides: list[str] | None) -> Loaded:
    return beacontrade.load_scenario(scenario, devices=devices, overrides=assignments(overrides))

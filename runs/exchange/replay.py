"""`replay`: try anybody's plan in the scenario's random channels."""

import os
from pathlib import Path
from typing import Any

from beacontrade.analysis.build_model import ResultLike
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.analysis.replay import (
    FEWEST_DRAWS,
    MOST_DRAWS,
    Replay,
    Replayed,
    replayed,
)
from beacontrade.data.choices import Mode, Problem
from beacontrade.data.errors import InputError, warn
from beacontrade.data.network import Fading, build_network
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder, as_json, csv_bytes
from beacontrade.decomposition.options import checked_options
from beacontrade.models.draft import Model
from beacontrade.runs.exchange.solutions import read_solution, true_plan
from beacontrade.runs.figures.saving import Drawings, write_then_draw

_NAMES = ("replay.json", "replay.csv", "replay.png")


def replay(
    scenario: ScenarioLike,
    solution: ResultLike | Model | None = None,
    *,
    draws: int = 100_000,
    seed: int = 0,
    problem: Problem | None = None,
    mode: Mode | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Replay:
    """Show who fails in random channels, by which limit, and how the profit is spread.

    Args:
        scenario: A Scenario, a file, or a bundled name, with `shadowing_db` or `rician_k_db`.
        solution: Any plan that `check` takes. By default the scenario is solved first.
        draws: How many channels each device meets.
        seed: Chooses them. They are never those on which a plan was made.
        problem: By default the solution's own, or leader.
        mode: By default the solution's own, or joint.
        out: A folder for the document, the devices' table and a figure.
        force: Replace an earlier replay in that folder.
    """
    if not isinstance(draws, int) or not FEWEST_DRAWS <= draws <= MOST_DRAWS:
        raise InputError(f"draws: must be a whole number from {FEWEST_DRAWS} to {MOST_DRAWS:,}")
    given: dict[str, Any] = {k: v for k, v in (("problem", problem), ("mode", mode)) if v}
    scenario, options = as_scenario(scenario), checked_options(**given, seed=seed)
    folder, fading = out and OutputFolder(Path(out), "replay"), Fading.of(scenario)
    if folder:
        folder.check(_NAMES, force=force)
    if not fading.is_random.any():
        warn(f"{scenario.name}: has no shadowing_db or rician_k_db, so every draw is the same")
    read = read_solution(
        scenario, solve_scenario(scenario, options) if solution is None else solution, given
    )
    mode = read.options.mode
    plan, _ = true_plan(read, build_network(scenario, mode, read.options.problem))
    found = replayed(scenario.name, build_network(scenario, mode), fading, plan, draws, seed)
    if folder:
        table = csv_bytes([*Replayed._fields, "format"], ((*row, FORMAT) for row in found._devices))
        files = dict(zip(_NAMES, (as_json(found.to_dict()), table), strict=False))
        write_then_draw(folder, files, lambda: _drawings(found), force)
    return found


def _drawings(found: Replay) -> Drawings:
    from beacontrade.runs.figures.replay_figure import replay_figure

    return {_NAMES[2]: lambda: replay_figure(found)}

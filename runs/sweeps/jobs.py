"""The work of one point of a study, as it runs in a worker on any machine."""

import functools
import platform
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from importlib import metadata
from typing import Annotated, Any

from pydantic import Field

from beacontrade.analysis.anarchy import STARTS, Anarchy, anarchy
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.analysis.replay import FEWEST_DRAWS, MOST_DRAWS, replayed
from beacontrade.analysis.results.records import scalars
from beacontrade.analysis.results.reporting import earnings
from beacontrade.analysis.results.result import Result, plan_of
from beacontrade.data.choices import LocalMethod, Mode, Problem
from beacontrade.data.network import Fading, build_network
from beacontrade.data.plans import evaluate
from beacontrade.data.reading.loading import BUNDLED, load_scenario
from beacontrade.data.scenario.fields import Fraction, Positive, Table
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.version import FORMAT, VERSION
from beacontrade.decomposition.blocks.start import power_for_price
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run
from beacontrade.runs.sweeps.replications import replicate
from beacontrade.runs.sweeps.study_file import Replications, Task

Answer = dict[str, Any]
# A Dask worker may have several threads, but Ipopt's linear solver has global state.
_ONE_AT_A_TIME = threading.Lock()


class AnarchySettings(Table):
    mode: Mode = "joint"
    method: LocalMethod = "direct"
    starts: Annotated[int, Field(ge=1)] = STARTS
    seed: Annotated[int, Field(ge=0)] = 0
    solver: str = "embedded"
    time_limit: Positive | None = None


class ContractSettings(Table):
    price: Positive
    emitting_time: Fraction
    problem: Problem = "leader"
    mode: Mode = "joint"
    solver: str = "embedded"


class ReplaySettings(Options):
    draws: Annotated[int, Field(ge=FEWEST_DRAWS, le=MOST_DRAWS)] = 20_000


def _solve(scenario: Scenario, options: Options) -> Answer:
    return _answer(solve_scenario(scenario, options, diagnosis="cause"))


def _replay(scenario: Scenario, settings: ReplaySettings) -> Answer:
    result = solve_scenario(scenario, settings, diagnosis="cause")
    if result.beacon_power_w is None:
        return _answer(result)
    network = build_network(scenario, settings.mode)
    plan, fading = plan_of(result, network, "result", at_its_price=True), Fading.of(scenario)
    found = replayed(scenario.name, network, fading, plan, settings.draws, settings.seed)
    return _answer(result) | {key: getattr(found, key) for key in _REPLAYED}


def _answer(result: Result) -> Answer:
    return scalars(result) | {
        "warnings": " | ".join(result.warnings),
        "iterations": max((step.iteration for step in result._trace), default=0),
        "installed": sum(row.installed is not False for row in result._beacons) or None,
        "served": sum(row.served or 0 for row in result._devices) if result._devices else None,
    }


def _anarchy(scenario: Scenario, settings: AnarchySettings) -> Answer:
    found = anarchy(scenario, **settings.model_dump())
    return scalars(found) | {"equilibria": len(found._equilibria)}


def _contract(scenario: Scenario, settings: ContractSettings) -> Answer:
    """The best schedule for a given price and emitting time."""
    run = Run(Options(problem=settings.problem, mode=settings.mode, solver=settings.solver))
    network = build_network(scenario, settings.mode, settings.problem)
    power = power_for_price(network, settings.price, "price")
    point = WholeProblem(run, network).schedule(power, settings.emitting_time)
    answer = {"format": FORMAT, **settings.model_dump(), "beacon_power_w": power}
    if point is not None:
        score = evaluate(network, point.plan)
        answer |= earnings(scenario, network, point.plan, settings.problem)
        answer["cost"] = score.cost
        answer["throughput_mbit"] = float(network.count @ score.throughput)
    status = "scheduled" if point else "no_schedule"
    return answer | {
        "status": status,
        "message": run.tally.last_message,
        "seconds": time.perf_counter() - run.began,
    }


@dataclass(frozen=True)
class TaskKind:
    settings: Any
    work: Callable[[Scenario, Any], Answer]
    columns: tuple[str, ...]
    # What a figure shows if the study declares none.
    headline: tuple[str, ...]


def _scalar_fields(record: Any, *more: str) -> tuple[str, ...]:
    return (*(field.name for field in fields(record) if not field.name.startswith("_")), *more)


_REPLAYED = (
    "failing_share",
    "least_keeps_promise",
    "mean_keeps_promise",
    "mean_profit",
    "profit_deviation",
)
_PROFITS = ("leader_profit", "follower_profit")
_CONTRACT_COLUMNS = (
    *("format", "scenario", "problem", "mode", "solver", "status", "message", "price"),
    *(
        "beacon_power_w",
        "emitting_time",
        *_PROFITS,
        "welfare",
        "throughput_mbit",
        "seconds",
        "cost",
    ),
)
TASKS: dict[Task, TaskKind] = {
    "solve": TaskKind(
        Options, _solve, _scalar_fields(Result, "iterations", "served", "installed"), _PROFITS
    ),
    "anarchy": TaskKind(
        AnarchySettings, _anarchy, _scalar_fields(Anarchy, "equilibria"), ("price_of_anarchy",)
    ),
    "replay": TaskKind(
        ReplaySettings,
        _replay,
        _scalar_fields(Result, "iterations", "served", "installed", *_REPLAYED),
        ("mean_profit", "failing_share"),
    ),
    "contract": TaskKind(ContractSettings, _contract, _CONTRACT_COLUMNS, _PROFITS),
}


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it reads no file. `key` is a digest of the rest."""

    key: str
    task: Task
    scenario: Scenario
    settings: Any
    replications: Replications | None = None
    replication: int = 0
    names_beacons: bool = False


def run_job(job: Job) -> Answer:
    with _ONE_AT_A_TIME:
        try:
            _warm_up()
            scenario = job.scenario
            if job.replications:
                scenario = replicate(
                    scenario, job.replications, job.replication, names_beacons=job.names_beacons
                )
            return TASKS[job.task].work(scenario, job.settings) | {"versions": versions()}
        except Exception as error:  # Whatever goes wrong with one point, the others go on.
            return failure(f"{type(error).__name__}: {error}")


def failure(message: str) -> Answer:
    return {"format": FORMAT, "status": "failed", "message": message, "versions": versions()}


def versions() -> dict[str, str]:
    """Of this process, which for a worker may differ from those of the study."""
    return {"beacontrade": VERSION, "python": platform.python_version(), **_library_versions()}


@functools.cache
def _library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("pyomo", "casadi", "numpy")}


@functools.cache
def _warm_up() -> None:
    """Load the libraries, so that they do not count in the time of a worker's first point."""
    solve_scenario(load_scenario(BUNDLED / "paper.toml"), Options())

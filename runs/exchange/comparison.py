"""`compare`: methods and solvers side by side, all scored against the certified optimum."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from beacontrade.analysis.pipeline import has_promises, solve_scenario
from beacontrade.analysis.results.records import Record, Table
from beacontrade.analysis.results.result import Result, proven_optimum, shortfall
from beacontrade.data.choices import Coupling, Method, Mode, Problem
from beacontrade.data.errors import InputError, NotApplicable, apart, warn
from beacontrade.data.network import build_network
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder
from beacontrade.decomposition.methods import uses, without_unused
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.tolerances import BEATEN
from beacontrade.runs.exchange.scoreboard import (
    FILE_NAMES,
    NOT_APPLICABLE,
    Entry,
    scoreboard_drawings,
    scoreboard_files,
)
from beacontrade.runs.figures.saving import write_then_draw

DEFAULT_METHODS: tuple[Method, ...] = ("pa", "ja", "direct", "exact")
# For scenarios that those local methods refuse, with the seconds that each gets by default.
MINLP_METHODS: tuple[Method, ...] = ("scip", "bonmin")
MINLP_SECONDS = 10.0


@dataclass(frozen=True, kw_only=True)
class Comparison(Record):
    format: int
    problem: Problem
    mode: Mode
    _runs: tuple[Entry, ...] = field(repr=False)

    runs = Table(Entry, "One row for each scenario, method, coupling and solver.")


def compare(
    scenarios: ScenarioLike | Iterable[ScenarioLike],
    *,
    methods: Sequence[Method] | None = None,
    couplings: Sequence[Coupling] | None = None,
    solvers: Sequence[str] = ("embedded",),
    problem: Problem = "leader",
    mode: Mode = "joint",
    solver_options: Mapping[str, str | float] | None = None,
    gap: float = 1e-4,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run every method with every solver on every scenario. A run that fails gets its own row.

    Args:
        scenarios: One or several, each as for `solve`.
        methods: By default `pa`, `ja`, `direct` and `exact`. Where the first three cannot take
            a scenario, `scip` and `bonmin` stand in, for 10 s each unless `time_limit` is given.
        couplings: For `pa` and `ja`. By default all three, or `priced` if `methods` is given.
        solvers: Each as for `solve`.
        problem: As for `solve`.
        mode: As for `solve`.
        solver_options: For every run, but not for the solve that finds the optimum.
        gap: For global methods, and the shortfall up to which a run counts as solved.
        time_limit: For each run, in seconds.
        out: A folder for the CSV, the performance profiles and the files that PAVER reads.
        force: Replace an earlier comparison in that folder.
        progress: Called with the number of runs done, and their total.
    """
    named = _uniquely_named(_listed(scenarios))
    couplings = couplings or (("priced",) if methods else ("priced", "kept", "printed"))
    shared: dict[str, Any] = {
        "problem": problem,
        "mode": mode,
        "gap": gap,
        "time_limit": time_limit,
    }
    shared["solver_options"] = dict(solver_options or {})
    contenders: list[Options] = []
    nonsmooth = {name for name, scenario in named.items() if build_network(scenario).nonsmooth_keys}
    usual = [*(DEFAULT_METHODS if len(nonsmooth) < len(named) else ["exact"])]
    usual += MINLP_METHODS if nonsmooth else ()
    if all(has_promises(scenario) for scenario in named.values()):
        usual = ["exact"]
    for method, coupling, solver in itertools.product(
        _listed(methods or usual), _listed(couplings), _listed(solvers)
    ):
        options = checked_options(method=method, coupling=coupling, solver=solver, **shared)
        if not (methods or time_limit) and method in MINLP_METHODS:
            options = options.model_copy(update={"time_limit": MINLP_SECONDS})
        if (options := without_unused(options)) not in contenders:
            contenders.append(options)
    if not (named and contenders):
        raise InputError("compare: needs at least one scenario and one solver")
    if out is not None:
        OutputFolder(out, "comparison").check(FILE_NAMES, force=force)

    entries: list[Entry] = []
    for name, scenario in named.items():
        # It also loads the libraries, which would otherwise count against the first run.
        best = solve_scenario(
            scenario, Options(problem=problem, mode=mode, gap=min(gap, Options().gap))
        )
        runs = []
        for options in contenders:
            runs.append(_run(name, scenario, options, "MINLP" if name in nonsmooth else "NLP"))
            if progress:
                progress(len(entries) + len(runs), len(named) * len(contenders))
        entries += _scored(runs, best, build_network(scenario, mode, problem).certain_value, gap)
    if out is not None:
        folder, files = OutputFolder(out, "comparison"), scoreboard_files(entries)
        write_then_draw(folder, files, lambda: scoreboard_drawings(entries), force)
    return Comparison(format=FORMAT, problem=problem, mode=mode, _runs=tuple(entries))


def _listed(values: Any) -> list[Any]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if is_many else [values]


def _uniquely_named(scenarios: Iterable[ScenarioLike]) -> dict[str, Scenario]:
    named: dict[str, Scenario] = {}
    for scenario in map(as_scenario, scenarios):
        names = itertools.chain(
            [scenario.name], (f"{scenario.name}-{n}" for n in itertools.count(2))
        )
        named[next(name for name in names if name not in named)] = scenario
    return named


def _run(name: str, scenario: Scenario, options: Options, model_type: str) -> Entry:
    """A run as it ended, not yet held against the optimum."""
    coupling = options.coupling if uses(options, "coupling") else None
    solver = options.method if options.method in MINLP_METHODS else options.solver
    head = (name, options.method, coupling, solver, "failed", None)
    try:
        result = solve_scenario(scenario, options)
    except NotApplicable as error:
        return Entry(*head, NOT_APPLICABLE, message=str(error), model_type=model_type)  # type: ignore[arg-type]
    except Exception as error:  # A missing solver or a crash is that run's outcome, and no more.
        message = str(error) or type(error).__name__
        return Entry(*head, "failed", message=message, model_type=model_type)  # type: ignore[arg-type]
    return Entry(
        *head,  # type: ignore[arg-type]
        result.status,
        objective=result.objective,
        upper_bound=result.upper_bound,
        lower_bound=result.lower_bound,
        max_violation=result.max_violation,
        subproblems=result.subproblems,
        seconds=result.seconds,
        solver_version=result.solver,
        message=result.message,
        model_type=model_type,
        stopped_by=result.stopped_by,
    )


def _scored(runs: list[Entry], best: Result, certain: float, gap: float) -> list[Entry]:
    """The optimum is the best plan of all. If that beats the certified bound, there is none."""
    status, optimum = best.status, proven_optimum(best)
    sense, bound = (-1, best.lower_bound) if best.problem == "cost" else (1, best.upper_bound)
    if best.status == "optimal" and optimum is not None and bound is not None:
        found = (run.objective for run in runs if run.objective is not None)
        optimum = max([optimum, *found], key=lambda value: sense * value)
        if sense * (optimum - bound) > BEATEN * abs(optimum):
            earned, proven = apart(optimum, bound, 6)
            warn(f"{best.scenario}: a run reaches {earned}, which beats the bound of {proven}")
            status, optimum = "stalled", None
    gaps = (shortfall(run.objective, optimum, certain, sense) for run in runs)
    return [
        run._replace(
            problem=best.problem,
            optimum_status=status,
            optimum=optimum,
            gap=own,
            solved=own <= gap if own is not None else run.status == status != "failed",
        )
        for run, own in zip(runs, gaps, strict=True)
    ]

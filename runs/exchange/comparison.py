"""`compare`: methods and solvers side by side, all scored against the certified optimum."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from beacontrade.data.choices import Coupling, Method, Mode, Problem
from beacontrade.data.errors import InputError
from beacontrade.data.network import build_network
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.scenario import Scenario
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder
from beacontrade.decomposition.methods import solve_scenario
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.records import Record, frame
from beacontrade.decomposition.result import Result, proven_optimum
from beacontrade.runs.exchange.scoreboard import FILE_NAMES, Entry, scoreboard_files

if TYPE_CHECKING:
    import pandas as pd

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

    @property
    def runs(self) -> pd.DataFrame:
        """One row for each scenario, method, coupling and solver."""
        return frame(self._runs, Entry)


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
    rough = {name for name, scenario in named.items() if build_network(scenario).rough_keys}
    usual = [*(DEFAULT_METHODS if len(rough) < len(named) else ["exact"])]
    usual += MINLP_METHODS if rough else ()
    for method, coupling, solver in itertools.product(
        _listed(methods or usual), _listed(couplings), _listed(solvers)
    ):
        options = checked_options(method=method, coupling=coupling, solver=solver, **shared)
        if not (methods or time_limit) and method in MINLP_METHODS:
            options = options.model_copy(update={"time_limit": MINLP_SECONDS})
        if (options := options.without_unused()) not in contenders:
            contenders.append(options)
    if not (named and contenders):
        raise InputError("compare: needs at least one scenario and one solver")
    if out is not None:
        OutputFolder(out, "comparison").check(FILE_NAMES, force=force)

    entries: list[Entry] = []
    for name, scenario in named.items():
        # It also loads the libraries, which would otherwise count against the first run.
        best = solve_scenario(scenario, Options(problem=problem, mode=mode))
        for options in contenders:
            entry = _entry(name, scenario, options, best)
            entries.append(entry._replace(model_type="MINLP") if name in rough else entry)
            if progress:
                progress(len(entries), len(named) * len(contenders))
    if out is not None:
        OutputFolder(out, "comparison").write(scoreboard_files(entries), force=force)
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


def _entry(name: str, scenario: Scenario, options: Options, best: Result) -> Entry:
    optimum = proven_optimum(best)
    coupling = options.coupling if options.has_blocks else None
    solver = options.method if options.method in MINLP_METHODS else options.solver
    head = (name, options.method, coupling, solver, best.status, optimum)
    try:
        result = solve_scenario(scenario, options)
    except Exception as error:  # A missing solver or a crash is that run's outcome, and no more.
        return Entry(*head, "failed", message=str(error) or type(error).__name__)
    value = result.objective
    gap = max(1 - value / optimum, 0.0) if optimum and value is not None else None
    return Entry(
        *head,
        result.status,
        solved=gap <= options.gap if gap is not None else result.status == best.status != "failed",
        objective=value,
        gap=gap,
        upper_bound=result.upper_bound,
        max_violation=result.max_violation,
        subproblems=result.subproblems,
        seconds=result.seconds,
        solver_version=result.solver,
        message=result.message,
    )

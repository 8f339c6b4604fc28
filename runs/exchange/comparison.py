"""`compare`: methods and solvers side by side, all scored against the certified optimum."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beacontrade.analysis.changed.answers import values_kept
from beacontrade.analysis.changed.reading import Reading, objective_of, read_model, settings_of
from beacontrade.analysis.changed.solving import solve_reading
from beacontrade.analysis.pipeline import Solved, has_promises, solved
from beacontrade.analysis.results.records import Record, Table
from beacontrade.analysis.results.result import proven_optimum, shortfall
from beacontrade.data.choices import Coupling, Formulation, Method, Mode, Problem
from beacontrade.data.errors import InputError, NotApplicable, apart, warn
from beacontrade.data.network import Network, build_network
from beacontrade.data.plans import Plan
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder
from beacontrade.decomposition.methods import uses
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.tolerances import BEATEN
from beacontrade.decomposition.trace import Moment
from beacontrade.models.draft import Model, is_model
from beacontrade.runs.exchange.contenders import contenders
from beacontrade.runs.exchange.scoreboard import (
    FILE_NAMES,
    NOT_APPLICABLE,
    Entry,
    Progress,
    scoreboard_drawings,
    scoreboard_files,
)
from beacontrade.runs.figures.saving import write_then_draw

# A result has these too, with another meaning.
_OF_COMPARISON = ("scenario", "solver", "gap")


class Subject(NamedTuple):
    """A scenario, or a changed model with what was understood of it."""

    scenario: Scenario
    network: Network
    settings: dict[str, Any]
    reading: Reading | None = None

    def solved(self, options: Options, known: Plan | None = None) -> Solved:
        """Every run on a model starts from the same values, and leaves them."""
        options = options.model_copy(update=self.settings)
        if self.reading is None:
            found = solved(self.scenario, options, known=known)
        else:
            with values_kept(self.reading.model):
                found = solve_reading(self.reading, options, known=known)
        if found.result.interrupted:
            raise KeyboardInterrupt
        return found


@dataclass(frozen=True, kw_only=True)
class Comparison(Record):
    format: int
    problem: Problem
    mode: Mode
    _runs: tuple[Entry, ...] = field(repr=False)
    _history: tuple[Progress, ...] = field(default=(), repr=False)

    runs = Table(Entry, "One row for each scenario, method, coupling, solver and formulation.")
    history = Table(Progress, "Each run's value and bound against time, as its solver gave them.")


def compare(
    scenarios: ScenarioLike | Model | Iterable[ScenarioLike | Model],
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
    formulations: Sequence[Formulation] | None = None,
) -> Comparison:
    """Run every method with every solver on every scenario. A run that fails gets its own row.

    Args:
        scenarios: One or several, each as for `solve`. A changed model keeps its values.
        methods: By default `pa`, `ja`, `direct` and `exact`. Where the first three cannot take
            a scenario, `scip` and `bonmin` stand in, for 10 s each unless `time_limit` is given.
            With global solvers or with formulations, `exact` and `global`.
        couplings: For `pa` and `ja`. By default all three, or `priced` if `methods` is given.
        solvers: Each as for `solve`. Global ones go with `global`, and Ipopt with the others.
        problem: As for `solve`.
        mode: As for `solve`.
        solver_options: For every run, or as in `scip:limits/nodes` for one solver's. They are
            never for the solve that finds the optimum.
        gap: For global methods, and the shortfall up to which a run counts as solved.
        time_limit: For each run, in seconds.
        out: A folder for the CSV, the figures and the files that PAVER reads.
        force: Replace an earlier comparison in that folder.
        progress: Called with the number of runs done, and their total.
        formulations: For `global`, `scip` and `bonmin`, each as for `solve`.
    """
    named = _uniquely_named(_subject(each, problem, mode) for each in _listed(scenarios))
    if not (named and _listed(solvers)):
        raise InputError("compare: needs at least one scenario and one solver")
    shared = {"gap": gap, "time_limit": time_limit, "solver_options": dict(solver_options or {})}
    are_smooth = [_is_smooth(each) for each in named.values() if not has_promises(each.scenario)]
    everyone = contenders(
        _listed(methods),
        _listed(couplings),
        _listed(solvers),
        _listed(formulations),
        are_smooth,
        shared,
    )
    if out is not None:
        OutputFolder(out, "comparison").check(FILE_NAMES, force=force)

    entries: list[Entry] = []
    history: list[Progress] = []
    for name, subject in named.items():
        # It also loads the libraries, which would otherwise count against the first run.
        best, runs = _certified(subject, min(gap, Options().gap)), []
        for options in everyone:
            run, timeline = _run(name, subject, options, best and best.verdict.plan)
            runs.append(run)
            history += [Progress(name, run.contender, *moment) for moment in timeline]
            if progress:
                progress(len(entries) + len(runs), len(named) * len(everyone))
        entries += _scored(runs, best, gap) if best else runs
    if out is not None:
        folder, files = OutputFolder(out, "comparison"), scoreboard_files(entries)
        write_then_draw(folder, files, lambda: scoreboard_drawings(entries, history), force)
    settings = next(iter(named.values())).settings
    return Comparison(format=FORMAT, **settings, _runs=tuple(entries), _history=tuple(history))


def _listed(values: Any) -> list[Any]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str) and not is_model(values)
    return list(values) if is_many else [] if values is None else [values]


def _subject(given: ScenarioLike | Model, problem: Problem, mode: Mode) -> Subject:
    if is_model(given):
        settings, reading = settings_of(given, problem, mode), read_model(given)
        return Subject(reading.scenario, reading.network, settings, reading)
    scenario, options = as_scenario(given), checked_options(problem=problem, mode=mode)
    network = build_network(scenario, options.mode, options.problem)
    return Subject(scenario, network, {"problem": problem, "mode": mode})


def _is_smooth(subject: Subject) -> bool:
    return not subject.network.nonsmooth_keys


def _uniquely_named(subjects: Iterable[Subject]) -> dict[str, Subject]:
    named: dict[str, Subject] = {}
    for subject in subjects:
        own = subject.scenario.name
        names = itertools.chain([own], (f"{own}-{n}" for n in itertools.count(2)))
        named[next(name for name in names if name not in named)] = subject
    return named


def _certified(subject: Subject, gap: float) -> Solved | None:
    if subject.reading and subject.reading.faults:
        warn(f"{subject.scenario.name}: has no certified optimum. {subject.reading.faults[0]}")
        return None
    return subject.solved(Options(gap=gap))


def _run(
    name: str, subject: Subject, options: Options, known: Plan | None
) -> tuple[Entry, Sequence[Moment]]:
    """A run as it ended, not yet held against the optimum."""
    reading = subject.reading
    minimises = (
        objective_of(reading.model).is_minimizing() if reading else subject.network.minimises
    )
    entry = Entry(
        scenario=name,
        method=options.method,
        coupling=options.coupling if uses(options, "coupling") else None,
        solver=options.rival or options.solver,
        optimum_status="failed",
        optimum=None,
        status="failed",
        model_type="NLP" if _is_smooth(subject) else "MINLP",
        problem=subject.settings["problem"],
        formulation=options.form,
        minimises=minimises,
    )
    try:
        _, network, verdict, result, timeline = subject.solved(options, known)
    except NotApplicable as error:
        return entry._replace(status=NOT_APPLICABLE, message=str(error)), ()
    except Exception as error:  # A missing solver or a crash is that run's outcome, and no more.
        return entry._replace(message=str(error) or type(error).__name__), ()
    same = [key for key in Entry._fields if hasattr(result, key) and key not in _OF_COMPARISON]
    entry = entry._replace(
        **{key: getattr(result, key) for key in same},
        solver_version=result.solver,
        wrong_bound=verdict.wrong_bound and network.sense * verdict.wrong_bound,
    )
    last = [Moment(result.seconds, result.objective, entry.bound)] * (result.objective is not None)
    return entry, [*timeline, *last]


def _scored(runs: list[Entry], certified: Solved, gap: float) -> list[Entry]:
    """The optimum is the best plan of all. If that beats the certified bound, there is none."""
    best, sense, certain = (
        certified.result,
        certified.network.sense,
        certified.network.certain_value,
    )
    status, optimum = best.status, proven_optimum(best)
    bound = best.lower_bound if sense < 0 else best.upper_bound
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
            optimum_status=status,
            optimum=optimum,
            gap=own,
            solved=own <= gap if own is not None else run.status == status != "failed",
        )
        for run, own in zip(runs, gaps, strict=True)
    ]

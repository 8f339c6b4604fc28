"""Hand a model to another maker's solver, on a scale that suits it, and load its answer."""

import json
import pickle
from dataclasses import dataclass, replace
from typing import Any

import pyomo.core as pyo

from beacontrade.data.choices import StoppedBy
from beacontrade.data.errors import InputError, warn
from beacontrade.decomposition.run import OutOfTime, Run
from beacontrade.decomposition.trace import Moment
from beacontrade.models.draft import Model, draft_of
from beacontrade.models.export import write_nl
from beacontrade.models.plain import Plain, Reader
from beacontrade.solvers import minlp
from beacontrade.solvers.minlp import ENDED, INTERRUPTED, Answer, Refusal
from beacontrade.solvers.options import LARGEST_C_INTEGER, all_options
from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.rivals import Rival, Settings

DEFAULT_SECONDS = 60.0
# Solvers read expressions by recursion, and so does pickle.
DEEPEST = 150
# The endings that mean a limit was reached: in words, and as our own kind of limit if it is one.
LIMITS: dict[str, tuple[str, StoppedBy | None]] = {
    **dict.fromkeys(("timelimit", "maxTimeLimit", ENDED), ("its time limit", "time")),
    **dict.fromkeys(
        ("nodelimit", "totalnodelimit", "stallnodelimit", "maxIterations", "maxEvaluations"),
        ("its node limit", "iterations"),
    ),
    **dict.fromkeys(
        ("userinterrupt", "userInterrupt", "USER_INTERRUPT", INTERRUPTED),
        ("an interrupt", "interrupt"),
    ),
    **dict.fromkeys(("sollimit", "bestsollimit"), ("its solution limit", None)),
    **dict.fromkeys(
        ("primallimit", "duallimit", "minFunctionValue"), ("its objective limit", None)
    ),
    **dict.fromkeys(("LIMIT_EXCEEDED", "terminate", "resourceInterrupt"), ("a limit", None)),
    "gaplimit": ("its limit on the gap", None),
    "memlimit": ("its memory limit", None),
    "restartlimit": ("its restart limit", None),
}


@dataclass(frozen=True)
class ObjectiveScale:
    """The solver sees (the objective − `offset`) / `size`, since its tolerances are absolute.

    With a `factor` of -1, the model maximises minus what its user knows as the objective.
    """

    size: float = 1.0
    offset: float = 0.0
    factor: int = 1

    def shown(self, value: Any) -> Any:
        return (value - self.offset) / self.size

    def restored(self, shown: float | None) -> float | None:
        return None if shown is None or abs(shown) > 1e19 else shown * self.size + self.offset


def seconds_for(run: Run, rival: Rival) -> float:
    """Without a time limit, a solver gets a minute, or its own limit if that is longer."""
    own = {key.lower(): value for key, value in users_options(run, rival).items()}
    limit = own.get(rival.time.lower())
    usual = max(DEFAULT_SECONDS, limit if isinstance(limit, int | float) else 0)
    return run.seconds_left if run.options.time_limit else min(usual, run.seconds_left)


def users_options(run: Run, rival: Rival) -> Settings:
    given = run.options.solver_options
    if rival.prefix:  # Bonmin has Ipopt's options, and its option files.
        return {key.removeprefix(rival.prefix): value for key, value in all_options(given).items()}
    return given


def consult(run: Run, model: Model, rival: Rival, scale: ObjectiveScale, gap: float) -> Answer:
    """The bound is in the user's sense. The solver's own history joins the run's timeline."""
    is_tight, started = draft_of(model).formulation == "tight", run.seconds
    is_scaled = draft_of(model).formulation != "stated"
    reader = Reader(rival.title, rival.functions, DEEPEST)
    plain = Plain(model, reader, scaled_rows=is_scaled, scaled_variables=is_scaled)
    if plain.broken:
        return Answer("infeasible")
    if not rival.gap and run.options.solver_options:  # We could not scale its options to match.
        scale = ObjectiveScale(factor=scale.factor)
    objective = plain.model.objective
    objective.expr = scale.shown(scale.factor * objective.expr)
    objective.sense = scale.factor * int(objective.sense)
    # Pyomo's writer cannot be stopped, and takes about as long as the copy did.
    if run.seconds - started > run.seconds_left:
        raise OutOfTime
    files, columns = _files(plain.model, rival)
    run.watch()
    has_binaries = is_tight and any(x.is_integer() for x in columns)
    tuning = {**rival.settings, **(rival.on_binaries if has_binaries else {})}
    nodes = run.options.max_iterations
    limits = {
        rival.gap: gap,
        rival.threads: 1,
        rival.nodes: nodes and min(nodes, LARGEST_C_INTEGER),
    }
    tuning |= {key: value for key, value in limits.items() if key and value}
    began = run.seconds
    try:
        options = _scaled(users_options(run, rival), rival, scale, int(objective.sense))
        answer = minlp.call(rival, files, run.seconds_left, tuning, options)
    except SolverSetupError as error:
        raise InputError(f"solver_options: {error}") from None
    except Refusal as refusal:
        raise InputError(f"solver: {refusal}") from None
    run.count(run.seconds - began)
    if answer.ending == INTERRUPTED:
        run.why_stopped(KeyboardInterrupt())
    if answer.values is not None:
        plain.load(columns, answer.values)
    run.timeline += [Moment(began + at, *map(scale.restored, both)) for at, *both in answer.history]
    return replace(answer, bound=scale.restored(answer.bound) if rival.is_global else None)


def _files(model: Model, rival: Rival) -> tuple[dict[str, bytes], list[Any]]:
    """What the child reads, and the variables in the order of its answer."""
    if rival.factory:
        return {"model.pickle": pickle.dumps(model)}, list(model.x.values())
    ranks = getattr(model, "priority", pyo.Suffix())
    ranks.direction = pyo.Suffix.LOCAL  # SCIP passes over it in a file, and CasADi refuses it.
    written = write_nl(model, lambda part: f"{part.ctype.__name__}{part.index()}")
    priorities = {name: ranks[x] for name, x in written.variables.items() if x in ranks}
    texts = {"model.nl": written.text, "model.col": written.companions[".col"]}
    texts["priorities.json"] = json.dumps(priorities)
    return {name: text.encode() for name, text in texts.items()}, list(written.variables.values())


def _scaled(options: Settings, rival: Rival, scale: ObjectiveScale, sense: int) -> Settings:
    """The user's options, with sums of money as the solver sees them. `sense` 1 minimises."""
    scaled = dict(options)
    for key, value in options.items():
        if key.startswith("display/") or key.endswith(("print_level", "log_level")):
            warn(
                f"solver_options: {key}: {rival.title}'s log is not shown, so this changes nothing"
            )
        if isinstance(value, int | float) and not isinstance(value, bool):
            if key.lower() in map(str.lower, rival.differences):
                scaled[key] = value / scale.size
            elif key.lower() in map(str.lower, rival.values):
                scaled[key] = scale.shown(value) * (sense if rival.minimises else 1)
    return scaled

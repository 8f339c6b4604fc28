"""The files of a comparison: a CSV, its figures, and the trace and .solu for PAVER."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Final, Literal, NamedTuple

import numpy as np

from beacontrade.data.choices import Coupling, Formulation, Method, Problem, Status, StoppedBy
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import csv_bytes
from beacontrade.runs.figures.saving import Drawings

_TABLES = ("comparison.csv", "runs.trc", "optima.solu")
_PROFILES, _PROGRESS = ("profiles.png", "profiles.pdf"), ("progress.png", "progress.pdf")
FILE_NAMES = (*_TABLES, *_PROFILES, *_PROGRESS)
NOT_APPLICABLE: Final = "not_applicable"
# GAMS's model status and solver status. PAVER takes solver status 4 as a failure, which a feasible
# plan is not. With model status 1 it takes the objective itself for the bound, so that is kept for
# a gap of nearly nothing. Other plans have 2 (a local optimum), 7 (feasible) or 8 (with integers).
_PAVER_TOLERANCE = 1e-7
_GAMS_CODES: dict[str, tuple[int, int]] = {
    NOT_APPLICABLE: (14, 6),
    "optimal": (2, 1),
    "no_trade": (1, 1),
    "verified": (7, 1),
    "unverified": (6, 3),
    "local": (2, 1),
    "stalled": (7, 1),
    "limit": (7, 3),
    "infeasible": (19, 1),
    "failed": (13, 10),
}
_TRACE_COLUMNS = (
    "InputFileName,ModelType,SolverName,Direction,ModelStatus,SolverStatus,"
    "ObjectiveValue,ObjectiveValueEstimate,SolverTime,NumberOfIterations"
)


class Entry(NamedTuple):
    """One run. `gap` is its shortfall from the optimum, and `solved` says if that is small."""

    scenario: str
    method: Method
    coupling: Coupling | None
    solver: str
    optimum_status: Status
    optimum: float | None
    status: Status | Literal["not_applicable"]
    solved: bool = False
    objective: float | None = None
    gap: float | None = None
    upper_bound: float | None = None
    max_violation: float | None = None
    subproblems: int = 0
    seconds: float = 0.0
    solver_version: str | None = None
    message: str = ""
    model_type: str = "NLP"
    stopped_by: StoppedBy | None = None
    lower_bound: float | None = None
    problem: Problem = "leader"
    formulation: Formulation | None = None
    minimises: bool = False
    # The solver's bound, if a plan beats it.
    wrong_bound: float | None = None

    @property
    def contender(self) -> str:
        """The methods scip and bonmin keep their plain names on the stated model."""
        is_usual = self.formulation == "stated" and self.method != "global"
        parts = self.method, self.coupling, self.solver, None if is_usual else self.formulation
        return "-".join(filter(None, parts))

    @property
    def bound(self) -> float | None:
        return self.lower_bound if self.minimises else self.upper_bound


class Progress(NamedTuple):
    """What a run had after so many seconds. On tight, a solver's own values overshoot a little."""

    scenario: str
    contender: str
    seconds: float
    objective: float | None
    bound: float | None


def scoreboard_files(entries: Sequence[Entry]) -> dict[str, bytes]:
    instances = _paver_names(entry.scenario for entry in entries)
    optima = {instances[e.scenario]: (e.optimum_status, e.optimum) for e in entries}
    contents = (
        csv_bytes([*Entry._fields, "format"], ((*entry, FORMAT) for entry in entries)),
        _trace(entries, instances),
        solu_file(optima),
    )
    return dict(zip(_TABLES, contents, strict=True))


def scoreboard_drawings(entries: Sequence[Entry], history: Sequence[Progress]) -> Drawings:
    from beacontrade.runs.figures.comparison_figures import profiles_figure, progress_figure

    ratios = {"time": performance_ratios(entries, "seconds")}
    ratios["subproblems"] = performance_ratios(entries, "subproblems")
    drawings = dict.fromkeys(_PROFILES, lambda: profiles_figure(ratios))
    optima = {entry.scenario: entry.optimum for entry in entries}
    return drawings | dict.fromkeys(_PROGRESS, lambda: progress_figure(history, optima))


def _paver_names(names: Iterable[str]) -> dict[str, str]:
    """PAVER splits on commas and spaces, cuts off file endings, and needs each name once."""
    safe: dict[str, str] = {}
    for name in dict.fromkeys(names):
        candidate = re.sub(r"[^A-Za-z0-9-]+", "_", name).strip("_") or "scenario"
        while candidate in safe.values():
            candidate += f"_{len(safe) + 1}"
        safe[name] = candidate
    return safe


def _trace(entries: Sequence[Entry], instances: Mapping[str, str]) -> bytes:
    solvers = _paver_names(entry.contender for entry in entries)
    lines = [
        f"* beacontrade format {FORMAT}",
        "* Trace Record Definition",
        f"* {_TRACE_COLUMNS}",
        "*",
    ]
    for entry in entries:
        # Direction 1 is maximisation; without it, PAVER would assume the opposite.
        head = (
            instances[entry.scenario],
            entry.model_type,
            solvers[entry.contender],
            int(not entry.minimises),
            *_gams_codes(entry),
        )
        # A verified plan's bound holds only at its margins. A wrong one is for PAVER to see.
        bound = None if entry.status in ("verified", "unverified") else entry.bound
        bound = bound if entry.wrong_bound is None else entry.wrong_bound
        cells = (*head, entry.objective, bound, entry.seconds, entry.subproblems)
        lines.append(",".join("NA" if cell is None else str(cell) for cell in cells))
    return "".join(f"{line}\n" for line in lines).encode("ascii")


def _gams_codes(entry: Entry) -> tuple[int, int]:
    """Solver status 2 is a limit on iterations, and 3 one on time or other resources."""
    model, solver = _GAMS_CODES[entry.status]
    if entry.status == "optimal" and entry.bound is not None and entry.objective is not None:
        model = 1 if math.isclose(entry.bound, entry.objective, rel_tol=_PAVER_TOLERANCE) else model
    if model in (2, 7) and entry.model_type == "MINLP":
        model = 8
    if code := {"iterations": 2, "time": 3}.get(entry.stopped_by or ""):
        return 14 if entry.status == "failed" else model, code
    return model, solver


def solu_file(
    optima: Mapping[str, tuple[Status, float | None]], *, are_proven: bool = True
) -> bytes:
    def line(name: str, status: Status, value: float | None) -> str:
        if value is None:
            return f"{'=inf=' if status == 'infeasible' and are_proven else '=unkn='} {name}\n"
        return f"{'=opt=' if status != 'verified' and are_proven else '=best='} {name} {value!r}\n"

    return "".join(line(name, *known) for name, known in optima.items()).encode("ascii")


def performance_ratios(entries: Sequence[Entry], measure: str) -> dict[str, list[float]]:
    """Each contender's cost on each scenario over the least there; infinite if it did not solve."""
    least = {"seconds": 1e-6, "subproblems": 1}[measure]
    costs = [max(getattr(e, measure), least) if e.solved else np.inf for e in entries]
    best: dict[str, float] = {}
    for entry, cost in zip(entries, costs, strict=True):
        best[entry.scenario] = min(best.get(entry.scenario, np.inf), cost)
    ratios: dict[str, list[float]] = {}
    for entry, cost in zip(entries, costs, strict=True):
        ratio = cost / best[entry.scenario] if entry.solved else np.inf
        ratios.setdefault(entry.contender, []).append(ratio)
    return ratios

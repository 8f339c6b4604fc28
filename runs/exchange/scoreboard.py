"""The files of a comparison: a CSV, Dolan–Moré profiles, and the trace and .solu for PAVER."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final, Literal, NamedTuple

import numpy as np

from beacontrade.data.choices import Coupling, Method, Problem, Status, StoppedBy
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import csv_bytes
from beacontrade.runs.figures.saving import Drawings

FILE_NAMES = ("comparison.csv", "runs.trc", "optima.solu", "profiles.png", "profiles.pdf")
NOT_APPLICABLE: Final = "not_applicable"
# GAMS's model status and solver status. PAVER takes model status 1 as a proof, and solver status 4
# as a failure, which a feasible plan is not.
_GAMS_CODES: dict[str, tuple[int, int]] = {
    NOT_APPLICABLE: (14, 6),
    "optimal": (1, 1),
    "no_trade": (1, 1),
    "verified": (2, 1),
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

    @property
    def contender(self) -> str:
        return "-".join(filter(None, (self.method, self.coupling, self.solver)))


def scoreboard_files(entries: Sequence[Entry]) -> dict[str, bytes]:
    instances = _paver_names(entry.scenario for entry in entries)
    optima = {instances[e.scenario]: (e.optimum_status, e.optimum) for e in entries}
    contents = (
        csv_bytes([*Entry._fields, "format"], ((*entry, FORMAT) for entry in entries)),
        _trace(entries, instances),
        solu_file(optima),
    )
    return dict(zip(FILE_NAMES[:3], contents, strict=True))


def scoreboard_drawings(entries: Sequence[Entry]) -> Drawings:
    return dict.fromkeys(FILE_NAMES[3:], functools.partial(_profiles, entries))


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
            int(entry.problem != "cost"),
            *_gams_codes(entry),
        )
        bound = entry.lower_bound if entry.problem == "cost" else entry.upper_bound
        cells = (*head, entry.objective, bound, entry.seconds, entry.subproblems)
        lines.append(",".join("NA" if cell is None else str(cell) for cell in cells))
    return "".join(f"{line}\n" for line in lines).encode("ascii")


def _gams_codes(entry: Entry) -> tuple[int, int]:
    """Solver status 2 is a limit on iterations, and 3 one on time or other resources."""
    model, solver = _GAMS_CODES[entry.status]
    if code := {"iterations": 2, "time": 3}.get(entry.stopped_by or ""):
        return 14 if entry.status == "failed" else model, code
    return model, solver


def solu_file(optima: Mapping[str, tuple[Status, float | None]]) -> bytes:
    lines = [
        f"=opt= {name} {value!r}\n"
        if value is not None
        else f"{'=inf=' if status == 'infeasible' else '=unkn='} {name}\n"
        for name, (status, value) in optima.items()
    ]
    return "".join(lines).encode("ascii")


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


def _profiles(entries: Sequence[Entry]) -> Any:
    from beacontrade.runs.figures.labels import plain
    from beacontrade.runs.figures.style import add_legend, new_figure, series_style

    figure, grid = new_figure(10, 4.8, 1, 2)
    figure.suptitle("Performance profiles: a run counts if it reaches the certified optimum")
    measures = {"seconds": "time", "subproblems": "subproblems"}
    for axes, (measure, words) in zip(grid.flat, measures.items(), strict=True):
        ratios = performance_ratios(entries, measure)
        widest = 1.5 * max([2, *(r for rs in ratios.values() for r in rs if r < np.inf)])
        for number, (name, own) in enumerate(ratios.items()):
            steps = np.unique([1, widest, *(ratio for ratio in own if ratio < np.inf)])
            shares = np.searchsorted(np.sort(own), steps, side="right") / len(own)
            style = series_style(number, len(ratios)) | {"markevery": max(1, len(steps) // 12)}
            axes.step(steps, shares, where="post", label=plain(name), **style)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel=f"{words}, as a multiple of the least", ylim=(-0.05, 1.05))
    grid[0, 0].set_ylabel("share of scenarios solved")
    add_legend(figure, list(grid.flat))
    return figure

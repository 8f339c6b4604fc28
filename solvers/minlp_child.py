"""The program that runs a solver, as `task.json` says.

SCIP and Bonmin read `model.nl` and `model.col`, and any other gets `model.pickle` through Pyomo.
It is started by its path and imports nothing of the package. It keeps `answer.json` up to date,
so that its best plan outlives it.
"""

import contextlib
import importlib
import json
import math
import os
import pickle
import shutil
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

# A bound joins the history once the time since the start has grown by this factor.
NOTED_EVERY = 1.05


def save(**answer: Any) -> None:
    Path("answer.part").write_text(json.dumps(answer), "utf-8")
    Path("answer.part").replace("answer.json")


def timed_options(task: dict[str, Any]) -> dict[str, Any]:
    """With the time that is left, unless the user's own limit is shorter."""
    options, left = dict(task["options"]), max(task["began"] + task["seconds"] - time.time(), 0)
    key = next((key for key in options if key.lower() == task["time"].lower()), task["time"])
    if key and isinstance(own := options.get(key, left), int | float):
        options[key] = min(left, own)
    return options


def run_scip(task: dict[str, Any]) -> None:
    import pyscipopt

    end_with_parent()
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("model.nl")
    by_name = {variable.name: variable for variable in scip.getVars()}
    columns = [by_name[name] for name in Path("model.col").read_text("utf-8").split()]
    for name, priority in json.loads(Path("priorities.json").read_bytes()).items():
        scip.chgVarBranchPriority(by_name[name], priority)
    for key, value in timed_options(task).items():
        try:
            scip.setParam(key, _for_scip(value, scip.getParam(key)))
        except Exception:  # PySCIPOpt raises errors of many types, some of them bare.
            return save(rejected=key)
    history: list[list[Any]] = [[0.0, None, None]]

    def note() -> None:
        value = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else None
        bound = None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()
        history.append([time.time() - task["began"], value, bound])

    def note_bound(*_: object) -> None:
        if time.time() - task["began"] > NOTED_EVERY * history[-1][0]:
            note()

    def report(ending: str) -> None:
        note()
        best = scip.getBestSol() if scip.getNSols() else None
        values = None if best is None else [scip.getSolVal(best, v) for v in columns]
        save(ending=ending, values=values, bound=history[-1][2], history=history[1:])

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(lambda *_: report(""), [events.BESTSOLFOUND])
    scip.attachEventHandlerCallback(note_bound, [events.DUALBOUNDIMPROVED])
    scip.optimizeNogil()
    return report(scip.getStatus())


def _for_scip(value: Any, default: Any) -> Any:
    """PySCIPOpt would cut 2.5 to 2 without a word."""
    if isinstance(default, bool):
        return {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}[
            str(value).lower()
        ]
    if isinstance(default, int) and value != int(value):
        raise ValueError
    return value


def run_bonmin(task: dict[str, Any]) -> None:
    import casadi

    end_with_parent()
    read = casadi.NlpBuilder()
    read.import_nl("model.nl")
    problem = {"x": casadi.vertcat(*read.x), "f": read.f, "g": casadi.vertcat(*read.g)}
    start = {"x0": read.x_init, "lbx": read.x_lb, "ubx": read.x_ub}
    try:
        bonmin = _bonmin(problem, read.discrete, timed_options(task))
        found = bonmin(**start, lbg=read.g_lb, ubg=read.g_ub)
    except (RuntimeError, TypeError):
        for key in task["given"]:
            if not _bonmin_takes(key, task["options"][key]):
                return save(rejected=key)
        raise
    has_plan = abs(float(found["f"])) < 1e49
    ending = bonmin.stats()["return_status"]
    return save(ending=ending, values=found["x"].elements() if has_plan else None)


def _bonmin(problem: dict[str, Any], discrete: list[bool], options: dict[str, Any]) -> Any:
    import casadi

    settings = {"discrete": discrete, "expand": True, "calc_lam_p": False, "print_time": False}
    return casadi.nlpsol("bonmin", "bonmin", problem, settings | {"bonmin": options})


def _bonmin_takes(key: str, value: Any) -> bool:
    """Its errors do not say which option is at fault, so each is tried on a problem of no size."""
    import casadi

    x = casadi.SX.sym("x")
    try:
        _bonmin({"x": x, "f": (x - 0.4) ** 2, "g": x}, [True], {key: value})(lbx=0, ubx=1, ubg=1)
    except RuntimeError:
        return False
    return True


def run_through_pyomo(task: dict[str, Any]) -> None:
    import pyomo.environ as pyo

    model = pickle.loads(Path("model.pickle").read_bytes())
    try:
        for module in task["modules"]:
            importlib.import_module(module)
        where = {"executable": shutil.which(task["program"])} if task["factory"] == "asl" else {}
        solver = pyo.SolverFactory(task["factory"], **where)
        if not solver.available(exception_flag=False):
            return save(refusal="Pyomo does not find it, or its licence")
        end_with_parent()
        if task["factory"] == "asl":
            solver.options["solver"] = Path(task["program"]).stem
        results = solver.solve(model, options=timed_options(task), load_solutions=False, tee=True)
    except Exception as error:  # Each maker has errors of its own.
        return save(refusal=f"{type(error).__name__}: {error}")
    values, ending = None, str(results.solver.termination_condition)
    if len(results.solution) and len(results.solution[0].variable):
        results.solver.status = pyo.SolverStatus.ok  # Pyomo would not load a stopped run's plan.
        model.solutions.load_from(results)
        values = [variable.value for variable in model.x.values()]
    side = "upper_bound" if model.objective.sense == pyo.maximize else "lower_bound"
    bound = getattr(results.problem, side, None)
    is_bounded = isinstance(bound, int | float) and math.isfinite(bound)
    return save(ending=ending, values=values, bound=bound if is_bounded else None)


def end_with_parent() -> None:
    """The parent holds our standard input open, and the system closes it however that ends.

    Call this after the imports: on Windows, a library that loads can hang while a thread reads.
    """

    def watch() -> None:
        while os.read(0, 1):
            pass
        # A solver may be a program that we started, in the group that this process leads.
        with contextlib.suppress(AttributeError, OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    given = json.loads(Path("task.json").read_text("utf-8"))
    sys.path[:] = given["path"]
    {"SCIP": run_scip, "Bonmin": run_bonmin}.get(
        "" if given["factory"] else given["title"], run_through_pyomo
    )(given)

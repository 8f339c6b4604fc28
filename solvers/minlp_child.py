"""The program that runs SCIP or Bonmin on `model.nl`, as `task.json` says.

It is started by its path and imports nothing of the package. It keeps `answer.json` up to date,
so that its best plan outlives it.
"""

import json
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

LONGEST_SECONDS = 1e9


def save(**answer: Any) -> None:
    Path("answer.part").write_text(json.dumps(answer), "utf-8")
    Path("answer.part").replace("answer.json")


def seconds_left(task: dict[str, Any]) -> float:
    return float(min(max(task["deadline"] - time.time(), 0), LONGEST_SECONDS))


def run_scip(task: dict[str, Any]) -> None:
    import pyscipopt

    end_with_parent()
    scip = pyscipopt.Model()
    scip.hideOutput()
    for key, value in task["options"].items():
        try:
            scip.setParam(key, _for_scip(value, scip.getParam(key)))
        except Exception:  # PySCIPOpt raises errors of many types, some of them bare.
            return save(ending="rejected", option=key)
    scip.readProblem("model.nl")
    by_name = {variable.name: variable for variable in scip.getVars()}
    columns = [by_name[name] for name in Path("model.col").read_text("utf-8").split()]

    def report(ending: str) -> None:
        best, bound = scip.getBestSol() if scip.getNSols() else None, scip.getDualbound()
        values = None if best is None else [scip.getSolVal(best, v) for v in columns]
        save(ending=ending, values=values, bound=None if scip.isInfinity(abs(bound)) else bound)

    scip.attachEventHandlerCallback(lambda *_: report(""), [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    scip.setParam("limits/time", min(seconds_left(task), scip.getParam("limits/time")))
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
    options = {"time_limit": LONGEST_SECONDS} | task["options"]
    try:
        options["time_limit"] = min(seconds_left(task), options["time_limit"])
        bonmin = _bonmin(problem, read.discrete, options)
        found = bonmin(**start, lbg=read.g_lb, ubg=read.g_ub)
    except (RuntimeError, TypeError):
        for key in task["given"]:
            if not _bonmin_takes(key, task["options"][key]):
                return save(ending="rejected", option=key)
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


def end_with_parent() -> None:
    """The parent holds our standard input open, and the system closes it however that ends.

    Call this after the imports: on Windows, a library that loads can hang while a thread reads.
    """

    def watch() -> None:
        while os.read(0, 1):
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    given = json.loads(Path("task.json").read_text("utf-8"))
    sys.path[:] = given["path"]
    {"scip": run_scip, "bonmin": run_bonmin}[given["program"]](given)

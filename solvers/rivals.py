"""The table of other makers' mixed-integer solvers, and the way to one that is not in it."""

import importlib.metadata
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from beacontrade.solvers.options import OptionValue
from beacontrade.solvers.outcome import SolverSetupError

Settings = Mapping[str, OptionValue]
USUAL_FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10")
_CIRCULAR = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")


@dataclass(frozen=True)
class Rival:
    """`factory` is its name in Pyomo. SCIP and Bonmin have none, and read an .nl file."""

    title: str
    factory: str = ""
    # Its own names for the time limit, the relative gap, the threads and the most nodes.
    time: str = ""
    gap: str = ""
    threads: str = ""
    nodes: str = ""
    # Whether its bound holds for a problem that is not convex.
    is_global: bool = False
    # Its Python package or its program, and how to get that.
    package: str = ""
    program: str = ""
    install: str = "get it from its maker, and put it on the PATH"
    functions: tuple[str, ...] = (*USUAL_FUNCTIONS, *_CIRCULAR)
    # What it does best with: always, and on the formulation tight where that has binaries.
    settings: Settings = field(default_factory=dict)
    on_binaries: Settings = field(default_factory=dict)
    # Its options that are a value of the objective, and those that are a difference of two.
    values: tuple[str, ...] = ()
    differences: tuple[str, ...] = ()
    # Whether it takes such values for minus an objective that is maximised.
    minimises: bool = False
    # What its options may start with, and what it prints of an option that it passes over.
    prefix: str = ""
    complaint: str = ""

    def version(self) -> str:
        """Raises SolverSetupError if it is missing."""
        try:
            if self.package:
                packaged = f"{self.package} {importlib.metadata.version(self.package)}"
                return _VERSIONS.get(self.title, lambda: f"{self.title} of {packaged}")()
        except (importlib.metadata.PackageNotFoundError, ImportError):
            raise SolverSetupError(f"{self.title} needs {self.package}; {self.install}") from None
        if self.program and not shutil.which(self.program):
            raise SolverSetupError(f"no program {self.program!r} was found; {self.install}")
        return self.title


def _scip_version() -> str:
    import pyscipopt

    scip = pyscipopt.Model()
    parts = scip.getMajorVersion(), scip.getMinorVersion(), scip.getTechVersion()
    return f"SCIP {'.'.join(map(str, parts))}, PySCIPOpt {pyscipopt.__version__}"


def _bonmin_version() -> str:
    import casadi

    if not casadi.has_nlpsol("bonmin"):
        raise SolverSetupError(
            "this build of CasADi has no Bonmin; install its wheel with "
            "`pip install --force-reinstall casadi`"
        )
    return f"Bonmin of CasADi {casadi.__version__}"


_VERSIONS: dict[str, Callable[[], str]] = {"SCIP": _scip_version, "Bonmin": _bonmin_version}

# On many ordered binaries, SCIP's time goes into work that finds nothing. Branching is quicker.
_SCIP_ON_BINARIES: Settings = {
    **{"presolving/maxrestarts": 0, "separating/maxroundsroot": 5, "separating/maxrounds": 1},
    **{f"heuristics/{name}/freq": -1 for name in ("mpec", "multistart", "nlpdiving", "rens")},
    **{f"heuristics/{name}/freq": -1 for name in ("feaspump", "conflictdiving", "farkasdiving")},
    **{f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "rlt", "minor")},
    **{"propagating/obbt/freq": -1, "propagating/probing/maxprerounds": 0, "nlp/disable": True},
}
_BONMIN: Settings = {
    # Without any room, Bonmin aborts at nodes whose binaries leave no interior.
    **{"bound_relax_factor": 1e-10, "honor_original_bounds": "yes", "tol": 1e-8},
    # By default, one node that Ipopt cannot solve ends it with nothing.
    "nlp_failure_behavior": "fathom",
}

RIVALS = {
    "scip": Rival(
        *("SCIP", "", "limits/time", "limits/gap", "", "limits/totalnodes", True),
        package="PySCIPOpt",
        install='install it with `pip install "beacontrade[global]"`',
        functions=(*USUAL_FUNCTIONS, "sin", "cos"),
        settings={"numerics/feastol": 1e-7},
        on_binaries=_SCIP_ON_BINARIES,
        values=("limits/primal", "limits/dual"),
        differences=("limits/absgap",),
    ),
    "bonmin": Rival(
        *("Bonmin", "", "time_limit", "allowable_fraction_gap", "", "node_limit"),
        package="casadi",
        settings=_BONMIN,
        values=("cutoff",),
        differences=("allowable_gap", "cutoff_decr"),
        minimises=True,
        prefix="bonmin.",
    ),
    "maingo": Rival(
        *("MAiNGO", "appsi_maingo", "maxwTime", "epsilonR", "", "BAB_maxIterations", True),
        package="maingopy",
        install="install it with `pip install maingopy`",
        settings={"epsilonA": 1e-9, "writeResultFile": False, "loggingDestination": 1},
        values=("targetLowerBound", "targetUpperBound"),
        differences=("epsilonA",),
        minimises=True,
        complaint=r"Could not find setting (\w+)",
    ),
    "gurobi": Rival(
        *("Gurobi", "gurobi_direct_minlp", "TimeLimit", "MIPGap", "Threads", "NodeLimit", True),
        package="gurobipy",
        install="install it with `pip install gurobipy`; its own licence is for small models",
        functions=(*USUAL_FUNCTIONS, "sin", "cos", "tan"),
        values=("Cutoff", "BestObjStop", "BestBdStop"),
        differences=("MIPGapAbs",),
    ),
    "xpress": Rival(
        *("Xpress", "xpress_direct_v2", "timelimit", "miprelstop", "threads", "maxnode", True),
        package="xpress",
        install="install it with `pip install xpress`; its own licence is for small models",
        settings={"nlpsolver": 2},
        values=("mipabscutoff",),
        differences=("mipabsstop",),
    ),
    "baron": Rival(
        *("BARON", "baron", "MaxTime", "EpsR", "threads", "MaxIter", True),
        program="baron",
        functions=USUAL_FUNCTIONS,
        values=("CutOff", "Target"),
        differences=("EpsA",),
    ),
    # These three give Pyomo no bound that is known to be global.
    "couenne": Rival(
        *("Couenne", "asl", "bonmin.time_limit", "bonmin.allowable_fraction_gap"), program="couenne"
    ),
    "knitro": Rival(
        *("Knitro", "asl", "maxtime", "mip_opt_gap_rel", "numthreads", "mip_maxnodes"),
        program="knitroampl",
    ),
    "gams": Rival("GAMS", "gams_v2", "resLim", "optCR", "threads", "nodLim", program="gams"),
}


def find_rival(name: str) -> Rival:
    """A row of the table, a name that one of Pyomo's factories knows, or an AMPL program."""
    if name in RIVALS:
        return RIVALS[name]
    if rival := next((r for r in RIVALS.values() if r.factory == name != "asl"), None):
        return rival
    if factory := pyomo_name(name):
        return Rival(name, factory)
    if program := shutil.which(str(Path(name).expanduser()) if name[:1] == "~" else name):
        return Rival(Path(name).name, "asl", program=str(Path(program).absolute()))
    raise SolverSetupError(
        f"{name!r} is neither known to Pyomo nor a program; give one of {', '.join(RIVALS)}, "
        "another name of Pyomo's, or the path of a program that speaks the AMPL protocol"
    )


def pyomo_name(name: str) -> str | None:
    """The classic factory has the solvers of the two newer ones too, some under other names."""
    from pyomo.environ import SolverFactory

    return next((n for n in (name, f"{name}_v2", f"appsi_{name}") if n in SolverFactory), None)

"""Find a solver by the name that the user gave."""

import importlib.util
import shutil
from pathlib import Path

from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.solver import Route

SCIP_INSTALL = 'install it with `pip install "beacontrade[global]"`'
_INSTALL = {
    "ipopt": "install it with `conda install -c conda-forge ipopt`",
    "pounce": "install it with `pip install pounce-solver`",
}


def find_route(name: str) -> Route:
    """`embedded`, `cyipopt`, or the name or path of an AMPL-protocol executable."""
    if name == "embedded":
        from beacontrade.solvers.embedded import EmbeddedRoute

        return EmbeddedRoute()
    if name == "cyipopt":
        from beacontrade.solvers.cyipopt_route import CyipoptRoute

        return CyipoptRoute()
    from beacontrade.solvers.executable import ExecutableRoute

    found = _packaged_pounce() if name == "pounce" else None
    found = found or shutil.which(str(Path(name).expanduser()) if name[:1] == "~" else name)
    if not found:
        fix = _INSTALL.get(name, f"for Ipopt, {_INSTALL['ipopt']}")
        raise SolverSetupError(
            f"no executable {name!r} was found; {fix}, or give embedded, cyipopt or the path "
            "of an executable"
        )
    return ExecutableRoute(Path(found).absolute())


def _packaged_pounce() -> str | None:
    """The program inside the package starts far faster than the console script on the PATH."""
    spec = importlib.util.find_spec("pounce")
    if spec is None or spec.origin is None:
        return None
    return shutil.which("pounce", path=Path(spec.origin).parent / "bin")


def available_solvers() -> list[dict[str, str | bool]]:
    """Each known solver's `name`, whether it is `available`, and its version or how to get it."""
    rows: list[dict[str, str | bool]] = []
    for name in ("embedded", "cyipopt", "ipopt", "pounce", *MINLP_VERSIONS):
        try:
            detail, found = (MINLP_VERSIONS.get(name) or find_route(name).version)(), True
        except SolverSetupError as error:
            detail, found = _INSTALL.get(name, str(error)), False
        rows.append({"name": name, "available": found, "detail": detail})
    return rows


def scip_version() -> str:
    try:
        import pyscipopt
    except ImportError:
        raise SolverSetupError(f"the method scip needs PySCIPOpt; {SCIP_INSTALL}") from None
    scip = pyscipopt.Model()
    parts = scip.getMajorVersion(), scip.getMinorVersion(), scip.getTechVersion()
    return f"SCIP {'.'.join(map(str, parts))}, PySCIPOpt {pyscipopt.__version__}"


def bonmin_version() -> str:
    import casadi

    if not casadi.has_nlpsol("bonmin"):
        raise SolverSetupError(
            "this build of CasADi has no Bonmin; install its wheel with "
            "`pip install --force-reinstall casadi`"
        )
    return f"Bonmin of CasADi {casadi.__version__}"


# The solvers that are methods of their own. Each function raises if its solver is missing.
MINLP_VERSIONS = {"scip": scip_version, "bonmin": bonmin_version}

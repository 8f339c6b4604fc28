"""Find a solver by the name that the user gave."""

import importlib.util
import shutil
from pathlib import Path

from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.rivals import RIVALS
from beacontrade.solvers.solver import Route

ROUTES = ("embedded", "cyipopt", "ipopt", "pounce")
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
    if not found and name in RIVALS:
        raise SolverSetupError(f"{name} solves whole problems, so it goes with the method global")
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
    for name in (*ROUTES, *RIVALS):
        try:
            detail, found = (RIVALS.get(name) or find_route(name)).version(), True
        except SolverSetupError as error:
            detail, found = _INSTALL.get(name, str(error)), False
        rows.append({"name": name, "available": found, "detail": detail})
    return rows

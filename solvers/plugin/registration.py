"""Register the plugin. It stands on `pyomo.contrib.solver`, which promises no stability.

Nothing else imports that, so a change there costs the plugin alone.
"""

from typing import Any, NoReturn

from pyomo.opt import SolverFactory
from pyomo.version import version

from beacontrade.solvers.plugin import NAME


def register_solver() -> str:
    """Register the embedded Ipopt with Pyomo's `SolverFactory`, and return its name there."""
    try:
        from beacontrade.solvers.plugin.interface import register

        register()
    except Exception as error:  # A changed interface can fail in any way.
        raise ImportError(
            f"the solver {NAME} does not work with Pyomo {version}, whose pyomo.contrib.solver has "
            f"changed ({error}); upgrade beacontrade, or install pyomo==6.11. All else works"
        ) from error
    return NAME


def offer_solver() -> None:
    """Register it, or else a stand-in that gives the reason to whoever tries to solve with it."""
    try:
        register_solver()
    except ImportError as error:
        _Unavailable.reason = str(error)
        SolverFactory.register(NAME, doc="Not available with this Pyomo")(_Unavailable)


class _Unavailable:
    reason = ""

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, Any] = {}

    def available(self, exception_flag: bool = False) -> bool:
        return False

    def solve(self, *_: Any, **__: Any) -> NoReturn:
        raise ImportError(self.reason)

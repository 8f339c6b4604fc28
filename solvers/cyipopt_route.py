"""The user's own build of Ipopt, through cyipopt."""

import functools
from types import SimpleNamespace
from typing import Any

from beacontrade.solvers.ipopt import Watch, meaning, muted, set_options, starting_multipliers
from beacontrade.solvers.options import OptionValue
from beacontrade.solvers.outcome import Reply, SolverSetupError
from beacontrade.solvers.solver import Request
from beacontrade.solvers.subproblem import Subproblem

_CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian")


class CyipoptRoute:
    def __init__(self) -> None:
        try:
            import cyipopt
        except ImportError as error:
            raise SolverSetupError(
                f"cyipopt cannot be imported ({error}); install it with "
                "`conda install -c conda-forge cyipopt`, or with `pip install cyipopt` where "
                "Ipopt's library and headers are installed"
            ) from None
        self._cyipopt = cyipopt

    def version(self) -> str:
        ipopt = ".".join(map(str, self._cyipopt.IPOPT_VERSION))
        return f"Ipopt {ipopt}, cyipopt {self._cyipopt.__version__}"

    def run(self, problem: Subproblem, request: Request) -> Reply:
        # The time limit is kept by the callback, since Ipopt 3.11 has no `max_wall_time`.
        watch = Watch(request.time_limit)
        request, *multipliers = starting_multipliers(problem, request)
        callbacks = SimpleNamespace(
            **{name: getattr(problem, name) for name in _CALLBACKS},
            jacobianstructure=problem.jacobianstructure,
            hessianstructure=problem.hessianstructure,
            intermediate=watch.intermediate,
        )
        ipopt = self._cyipopt.Problem(
            n=len(problem.columns),
            m=len(problem.rows),
            problem_obj=callbacks,
            lb=problem.lower,
            ub=problem.upper,
            cl=problem.row_lower,
            cu=problem.row_upper,
        )
        try:
            with muted():  # The user's build may lack some of the options that we tune.
                set_options(request, functools.partial(_add_option, ipopt))
            with watch.deferring_errors():
                x, report = ipopt.solve(problem.start, *multipliers)
        finally:
            ipopt.close()
        bounds = report["mult_x_L"], report["mult_x_U"]
        return Reply(
            *meaning(report["status"], request), x, report["mult_g"], watch.iterations, bounds
        )


def _add_option(ipopt: Any, key: str, value: OptionValue) -> bool:
    try:
        ipopt.add_option(key, value)
    except TypeError:
        return False
    return True

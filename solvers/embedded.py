"""The Ipopt library inside CasADi's wheel, called through Ipopt's C interface.

CasADi's own `nlpsol` settles the problem's size and options when it is built. The C interface
takes both at each solve, so one translation serves every block of a model.
"""

import ctypes
import functools
import math
import tempfile
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from beacontrade.solvers.ipopt import Watch, meaning, set_options, starting_multipliers
from beacontrade.solvers.options import OptionValue, all_options
from beacontrade.solvers.outcome import Reply, SolverSetupError
from beacontrade.solvers.solver import Request
from beacontrade.solvers.subproblem import Subproblem

# The callback types of IpStdCInterface.h. Each starts with (n, x, new_x).
_POINT = (c_int, c_void_p, c_bool)
_Objective = CFUNCTYPE(c_bool, *_POINT, c_void_p, c_void_p)
_Rows = CFUNCTYPE(c_bool, *_POINT, c_int, c_void_p, c_void_p)
_Jacobian = CFUNCTYPE(c_bool, *_POINT, c_int, c_int, *[c_void_p] * 4)
_Hessian = CFUNCTYPE(c_bool, *_POINT, c_double, c_int, c_void_p, c_bool, c_int, *[c_void_p] * 4)
_Intermediate = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "CreateIpoptProblem": (
        c_void_p,
        [
            *[c_int, c_void_p, c_void_p] * 2,
            *[c_int] * 3,
            _Objective,
            _Rows,
            _Objective,
            _Jacobian,
            _Hessian,
        ],
    ),
    "FreeIpoptProblem": (None, [c_void_p]),
    "AddIpoptStrOption": (c_bool, [c_void_p, c_char_p, c_char_p]),
    "AddIpoptIntOption": (c_bool, [c_void_p, c_char_p, c_int]),
    "AddIpoptNumOption": (c_bool, [c_void_p, c_char_p, c_double]),
    "SetIntermediateCallback": (c_bool, [c_void_p, _Intermediate]),
    "IpoptSolve": (c_int, [c_void_p] * 8),
}


@functools.cache
def _library() -> ctypes.CDLL:
    folder = Path(casadi.__file__).parent
    patterns = ("libipopt.so.*", "libipopt.*dylib", "libipopt*.dll", "libipopt.so")
    found = [file for pattern in patterns for file in sorted(folder.glob(pattern))]
    if not found:
        raise SolverSetupError(
            "this build of CasADi has no Ipopt library inside it; install its wheel with "
            "`pip install --force-reinstall casadi`, or choose the solver cyipopt"
        )
    library = ctypes.CDLL(str(found[0]))
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class EmbeddedRoute:
    def version(self) -> str:
        library, parts = _library(), [c_int(), c_int(), c_int()]
        if not hasattr(library, "GetIpoptVersion"):
            return f"Ipopt of CasADi {casadi.__version__}"
        library.GetIpoptVersion(*map(ctypes.byref, parts))
        return "Ipopt " + ".".join(str(part.value) for part in parts)

    def run(self, problem: Subproblem, request: Request) -> Reply:
        if (log := request.log) is None:
            return self._run(problem, request, Watch(request.time_limit))
        # Ipopt's log goes through a file, since standard output belongs to every thread.
        options = all_options(request.options)
        level = options.pop("print_level", 5)
        with tempfile.TemporaryDirectory(prefix="beacontrade-") as folder:
            options = {"output_file": f"{folder}/ipopt.log", "file_print_level": level} | options
            with Path(str(options["output_file"])).open("w+", encoding="utf-8") as file:
                watch = Watch(request.time_limit, lambda: log(file.read()))
                reply = self._run(problem, replace(request, options=options), watch)
                log(file.read())
        return reply

    def _run(self, problem: Subproblem, request: Request, watch: Watch) -> Reply:
        library = _library()
        callbacks, intermediate = _callbacks(problem, watch), _Intermediate(watch.intermediate)
        x = problem.start.copy()
        (request, multipliers, below, above) = starting_multipliers(problem, request)
        lower, upper = np.ascontiguousarray(problem.lower), np.ascontiguousarray(problem.upper)
        handle = library.CreateIpoptProblem(
            *(len(x), lower.ctypes.data, upper.ctypes.data),
            *(len(multipliers), problem.row_lower.ctypes.data, problem.row_upper.ctypes.data),
            *(len(problem.jacobianstructure()[0]), len(problem.hessianstructure()[0]), 0),
            *callbacks,
        )
        if not handle:
            raise MemoryError("Ipopt could not create the problem")
        try:
            set_options(request, functools.partial(_add_option, handle))
            library.SetIntermediateCallback(handle, intermediate)
            with watch.deferring_errors():
                duals = (array.ctypes.data for array in (multipliers, below, above))
                code = library.IpoptSolve(handle, x.ctypes.data, None, None, *duals, None)
        finally:
            library.FreeIpoptProblem(handle)
        return Reply(*meaning(code, request), x, multipliers, watch.iterations, (below, above))


def _add_option(handle: int, key: str, value: OptionValue) -> bool:
    library = _library()
    if isinstance(value, str):
        return bool(library.AddIpoptStrOption(handle, key.encode(), value.encode()))
    add = library.AddIpoptIntOption if isinstance(value, int) else library.AddIpoptNumOption
    return bool(add(handle, key.encode(), value))


def _callbacks(problem: Subproblem, watch: Watch) -> list[Any]:
    # Ipopt passes the same few buffers again and again.
    @functools.lru_cache(maxsize=64)
    def array(address: int | None, size: int) -> Any:
        memory: Any = (c_double * size).from_address(address or 0)
        return np.frombuffer(memory) if size else np.zeros(0)

    def write(address: int, size: int, compute: Callable[..., Any], *arguments: Any) -> bool:
        try:
            values = array(address, size)
            values[:] = compute(*arguments)
            return math.isfinite(np.add.reduce(values))
        except BaseException as error:  # Raised again once Ipopt has returned.
            watch.error = error
            return False

    def write_structure(structure: tuple[Any, Any], *addresses: int) -> bool:
        for indices, address in zip(structure, addresses, strict=True):
            content = indices.astype(np.intc).tobytes()
            ctypes.memmove(address, content, len(content))
        return True

    def objective(n: int, x: int, _new: bool, out: int, _user: int) -> bool:
        return write(out, 1, problem.objective, array(x, n))

    def gradient(n: int, x: int, _new: bool, out: int, _user: int) -> bool:
        return write(out, n, problem.gradient, array(x, n))

    def constraints(n: int, x: int, _new: bool, m: int, out: int, _user: int) -> bool:
        return write(out, m, problem.constraints, array(x, n))

    def jacobian(n: int, x: int, *rest: Any) -> bool:
        *_, size, rows, columns, out, _user = rest
        if not x:
            return write_structure(problem.jacobianstructure(), rows, columns)
        return write(out, size, problem.jacobian, array(x, n))

    def hessian(n: int, x: int, _new: bool, factor: float, m: int, *rest: Any) -> bool:
        weights, _, size, rows, columns, out, _user = rest
        if not x:
            return write_structure(problem.hessianstructure(), rows, columns)
        return write(out, size, problem.hessian, array(x, n), array(weights, m), factor)

    return [
        _Objective(objective),
        _Rows(constraints),
        _Objective(gradient),
        _Jacobian(jacobian),
        _Hessian(hessian),
    ]

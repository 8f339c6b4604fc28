"""Any executable that speaks the AMPL protocol, through Pyomo's .nl writer and .sol reader."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from beacontrade.solvers.options import OptionValue, file_options, own_options
from beacontrade.solvers.outcome import Reply, SolverSetupError, Stop
from beacontrade.solvers.process import run_program
from beacontrade.solvers.sol import SolFile, read_sol
from beacontrade.solvers.solver import Request
from beacontrade.solvers.subproblem import Subproblem

# How long a solver may take to notice its own time limit before it is ended.
GRACE_SECONDS = 2.0
_COMPLAINT = re.compile("unknown|invalid|bad value|not a valid|Read Option|failed to set", re.I)


class ExecutableRoute:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._version = ""
        self._unknown_options: set[str] = set()

    def version(self) -> str:
        if not self._version:
            with tempfile.TemporaryDirectory(prefix="beacontrade-") as folder:
                try:
                    code, output = run_program([str(self.path), "-v"], Path(folder), GRACE_SECONDS)
                except OSError as error:
                    raise SolverSetupError(f"{self.path} cannot be run: {error.strerror}") from None
            found = re.search(r"[A-Za-z][\w/ -]{0,40}\d+\.\d+[\w.]*", output) if code == 0 else None
            self._version = found[0] if found else "version unknown"
        return self._version

    def run(self, problem: Subproblem, request: Request) -> Reply:
        with tempfile.TemporaryDirectory(prefix="beacontrade-") as name:
            folder = Path(name)
            with (
                _as_scaled_minimisation(problem),
                (folder / "model.nl").open("w", encoding="utf-8", newline="") as file,
            ):
                # Pyomo's presolve removes rows, and their multipliers with them.
                written = NLWriter().write(
                    problem.model, file, linear_presolve=False, scale_model=True
                )
            code, output = self._launch(folder, request)
            if code is None:
                return Reply(Stop.BROKEN, f"{self.path.name} ran past the time limit and was ended")
            try:
                if code and not (folder / "model.sol").exists():
                    raise ValueError(f"exit code {code}")
                return _reply(read_sol(folder / "model.sol"), problem, written, output)
            except ValueError as error:
                last_words = " ".join(output.split())[-300:]
                said = f"; it printed: {last_words}" if last_words else ""
                return Reply(Stop.BROKEN, f"{self.path.name} gave no usable answer ({error}){said}")

    def _launch(self, folder: Path, request: Request) -> tuple[int | None, str]:
        """A build of Ipopt without MUMPS stops at our options for it, so those it names go."""
        own, from_file = own_options(request.options), file_options(request.options)
        words = [f"{key}={_spelt(value)}" for key, value in own.items()]
        command = [str(self.path), "model.nl", "-AMPL", *words]
        tuning = dict(request.tuning)
        if np.isfinite(request.time_limit):
            tuning["max_cpu_time"] = request.time_limit  # Ipopt 3.11 has no `max_wall_time`.
        while True:
            # Ipopt reads this file by itself, and other solvers never see it. It would win over
            # the command line.
            left_out = self._unknown_options | own.keys()
            filed = {k: v for k, v in tuning.items() if k not in left_out} | from_file
            lines = (f"{key} {_spelt(value)}\n" for key, value in filed.items())
            (folder / "ipopt.opt").write_text("".join(lines), encoding="utf-8")
            code, output = run_program(command, folder, request.time_limit + GRACE_SECONDS)
            named = set(re.findall(r'Read Option: "?(\w+)', output)) & request.tuning.keys()
            if named <= self._unknown_options:
                self._check_taken(own | from_file, output)
                return code, output
            self._unknown_options |= named

    def _check_taken(self, options: dict[str, OptionValue], output: str) -> None:
        complaints = " ".join(filter(_COMPLAINT.search, output.splitlines()))
        for key, value in options.items():
            if re.search(rf"\b{re.escape(key)}\b", complaints):
                raise SolverSetupError(
                    f"{self.path.name} rejects the option {key}={value}; check its name and value"
                )
        if options and re.search("OPTION_INVALID|Bad character", output):  # Ipopt names none then.
            given = ", ".join(f"{key}={value}" for key, value in options.items())
            raise SolverSetupError(f"{self.path.name} rejects a value among the options {given}")


def _spelt(value: OptionValue) -> str:
    """A large real keeps its exponent, so that an option for integers refuses it."""
    if isinstance(value, float) and value.is_integer():
        return np.format_float_scientific(value, trim="0")
    return f'"{value}"' if re.search(r"\s", str(value)) else str(value)


@contextlib.contextmanager
def _as_scaled_minimisation(problem: Subproblem) -> Iterator[None]:
    """Solvers disagree on the sign of multipliers only when maximising, so none is asked to."""
    model, parts = problem.model, problem.translation.parts
    objective = parts[problem.objective_row]
    hidden = [objective, *(parts[row] for row in problem.constant_rows)]
    for part in hidden:
        part.deactivate()
    model._minimised = pyo.Objective(expr=float(problem.objective_scale) * objective.expr)
    # The writer applies only scales that are marked for export.
    scales = model.component("scaling_factor")
    is_local = scales is not None and not scales.export_enabled()
    if is_local:
        scales.direction |= pyo.Suffix.EXPORT
    try:
        yield
    finally:
        if is_local:
            scales.direction &= ~pyo.Suffix.EXPORT
        model.del_component("_minimised")
        for part in hidden:
            part.activate()


def _reply(answer: SolFile, problem: Subproblem, written: Any, output: str) -> Reply:
    counted = re.search(r"Number of Iterations\.*: *(\d+)", output)
    iterations = int(counted[1]) if counted else 0
    stop = _stop(answer)
    if not stop.has_solution:
        return Reply(stop, answer.message, iterations=iterations)
    if len(answer.primals) != len(written.variables):
        raise ValueError(f"{len(answer.primals)} values for {len(written.variables)} variables")
    if len(answer.duals) != len(written.constraints):
        raise ValueError(f"{len(answer.duals)} multipliers for {len(written.constraints)} rows")

    # A variable whose terms cancel, or a row that is constant, is not in the file.
    values = dict(zip(map(id, written.variables), answer.primals, strict=True))
    duals = dict(zip(map(id, written.constraints), answer.duals, strict=True))
    starts = zip(problem.free_variables, problem.start, strict=True)
    x = np.array([values.get(id(variable), start) for variable, start in starts])
    parts = problem.translation.parts
    multipliers = np.array([-duals.get(id(parts[row]), 0.0) for row in problem.rows])
    return Reply(stop, answer.message, x, multipliers, iterations)


def _stop(answer: SolFile) -> Stop:
    """AMPL's result codes go by hundreds, and give every kind of limit the same hundred."""
    words = answer.message.lower()
    if answer.code < 200:
        is_loose = answer.code >= 100 or "acceptable" in words
        return Stop.ACCEPTABLE if is_loose else Stop.CONVERGED
    if 400 <= answer.code < 500:
        return Stop.TIME_LIMIT if "time" in words else Stop.ITERATION_LIMIT
    return {2: Stop.LOCALLY_INFEASIBLE, 3: Stop.DIVERGED}.get(answer.code // 100, Stop.NUMERICAL)

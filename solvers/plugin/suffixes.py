"""Values and multipliers in Pyomo's forms: the solution loader, and Suffixes in and out."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core import Suffix, Var

from beacontrade.solvers.kernels import Floats
from beacontrade.solvers.outcome import Reply, Solution
from beacontrade.solvers.subproblem import Subproblem
from beacontrade.solvers.translation import active_parts


def _named(model: Any, name: str) -> list[Any]:
    return [s for s in model.component_objects(Suffix, active=True) if s.local_name == name]


def given_multipliers(problem: Subproblem) -> tuple[Floats, Floats, Floats]:
    """Those that the model exports, in the solver's signs and scales."""

    def read(name: str, parts: Sequence[Any]) -> Floats:
        exported = [suffix for suffix in _named(problem.model, name) if suffix.export_enabled()]
        given = {id(part): value for suffix in exported for part, value in suffix.items()}
        return np.array([given.get(id(p), 0.0) * problem.objective_scale for p in parts], float)

    rows = [problem.translation.parts[row] for row in problem.rows]
    return (
        -read("dual", rows) / problem.row_scales,
        read("ipopt_zL_in", problem.free_variables) / problem.scales,
        -read("ipopt_zU_in", problem.free_variables) / problem.scales,
    )


class Loader(SolutionLoader):  # type: ignore[misc]
    def __init__(self, problem: Subproblem, reply: Reply) -> None:
        self._pyomo_model, self._problem, self._reply = problem.model, problem, reply
        self.solution = Solution(problem, reply)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        solved = ComponentMap(
            zip(self.solution.variables, self.solution.values.tolist(), strict=True)
        )
        if vars_to_load is None:
            return solved
        return ComponentMap((v, solved.get(v, v.value)) for v in vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        rows = active_parts(self._pyomo_model)[1:] if cons_to_load is None else cons_to_load
        return {row: self.solution.multiplier(row) for row in rows}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if vars_to_load is None:
            vars_to_load = list(self._pyomo_model.component_data_objects(Var))
        return ComponentMap((v, self.solution.reduced_cost(v)) for v in vars_to_load)

    def load_import_suffixes(self) -> None:
        """Pyomo fills the outermost Suffix of a name. An inner one gets its own block's values."""
        super().load_import_suffixes()
        sources: dict[str, Callable[[], Any]] = {
            "dual": self.get_duals,
            "rc": self.get_reduced_costs,
            "ipopt_zL_out": lambda: self._bound_multipliers(0),
            "ipopt_zU_out": lambda: self._bound_multipliers(1),
        }
        for name, source in sources.items():
            for suffix in _named(self._pyomo_model, name):
                if suffix.import_enabled() and not len(suffix):
                    block = suffix.parent_block()
                    suffix.update(item for item in source().items() if _is_in(item[0], block))

    def _bound_multipliers(self, side: int) -> Any:
        problem, both = self._problem, self._reply.bound_multipliers
        if both is None:
            return {}
        values = (1 - 2 * side) * both[side] * problem.scales / problem.objective_scale
        pairs = zip(problem.free_variables, values.tolist(), strict=True)
        return ComponentMap((v, z) for v, z in pairs if v.bounds[side] is not None)


def _is_in(part: Any, block: Any) -> bool:
    while part is not None and part is not block:
        part = part.parent_block()
    return part is block

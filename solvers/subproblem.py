"""What one solve sees: the free variables and the rows that have one, scaled, as a minimisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Suffix

from beacontrade.solvers.kernels import Floats, Indices
from beacontrade.solvers.terms import UnsupportedModelError
from beacontrade.solvers.translation import Translation


class Subproblem:
    """A snapshot of a model's values, bounds and Params.

    The callbacks have the names that cyipopt expects. They work in scaled units, by the
    model's `scaling_factor` Suffix; attributes in the model's units start with `all_`.
    """

    def __init__(self, model: Any, translation: Translation, active_rows: Indices) -> None:
        self.model, self.translation = model, translation
        translation.read_parameters()
        variables, parts = translation.variables, translation.parts
        self.objective_row = int(active_rows[0])
        self.sense = float(parts[self.objective_row].sense)

        is_active = np.zeros(len(parts), dtype=bool)
        is_active[active_rows] = True
        entry_rows, entry_columns = translation.jacobian_rows, translation.jacobian_columns
        is_free = np.zeros(len(variables), dtype=bool)
        is_free[entry_columns[is_active[entry_rows]]] = True
        is_free &= np.array([not variable.fixed for variable in variables], dtype=bool)
        self.columns = np.flatnonzero(is_free)
        self.free_variables = [variables[column] for column in self.columns.tolist()]
        self._read_variables(is_free)

        is_live = np.zeros(len(parts), dtype=bool)
        is_live[entry_rows[is_free[entry_columns]]] = True
        is_limit = is_active & (np.isfinite(translation.lower) | np.isfinite(translation.upper))
        self.rows = np.flatnonzero(is_limit & is_live)
        self.constant_rows = np.flatnonzero(is_limit & ~is_live)

        self.all_row_scales = stated_scales(model, parts)
        self.objective_scale = self.sense * self.all_row_scales[self.objective_row]
        self.scales = stated_scales(model, self.free_variables)
        self.start = self.all_values[self.columns] * self.scales
        self.lower, self.upper = self.bounds * self.scales
        self._is_free = is_free
        self.scale_rows()
        self._point = self.all_values.copy()
        self._at: bytes | None = None
        self._values: Floats | None = None
        self._entries: Floats | None = None

    def scale_rows(self) -> None:
        """Bring everything that depends on `all_row_scales` up to date."""
        self.row_scales = self.all_row_scales[self.rows]
        self.row_lower = self.translation.lower[self.rows] * self.row_scales
        self.row_upper = self.translation.upper[self.rows] * self.row_scales
        self._index_derivatives(self._is_free)

    def _read_variables(self, is_free: Any) -> None:
        free = self.free_variables
        for variable in {id(variable.domain): variable for variable in free}.values():
            if not variable.is_continuous():
                raise UnsupportedModelError(f"{variable.name} is not continuous; fix or relax it")
        bounds = np.array([variable.bounds for variable in free], dtype=float).reshape(-1, 2).T
        self.bounds = np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)
        values = np.array([variable.value for variable in self.translation.variables], dtype=float)
        for column in np.flatnonzero(np.isnan(values) & ~is_free):
            if (variable := self.translation.variables[column]).fixed:
                raise UnsupportedModelError(f"{variable.name} is fixed but has no value")
        self.all_values: Floats = np.nan_to_num(values)
        self.all_values[is_free] = np.clip(self.all_values[is_free], *self.bounds)

    def _index_derivatives(self, is_free: Any) -> None:
        translation, size = self.translation, max(len(self.columns), 1)
        column_at = np.cumsum(is_free) - 1
        row_at = np.full(len(translation.parts), -1)
        row_at[self.rows] = np.arange(len(self.rows))
        rows, columns = translation.jacobian_rows, translation.jacobian_columns

        self._gradient_entries = np.flatnonzero((rows == self.objective_row) & is_free[columns])
        self._gradient_slots = column_at[columns[self._gradient_entries]]

        kept = self._jacobian_entries = np.flatnonzero((row_at[rows] >= 0) & is_free[columns])
        keys = row_at[rows[kept]] * size + column_at[columns[kept]]
        keys, self._jacobian_slots = np.unique(keys, return_inverse=True)
        row, column = self._jacobian_structure = np.divmod(keys, size)
        self._jacobian_scales = self.row_scales[row] / self.scales[column]

        rows, columns = translation.nonlinear.hessian_rows, translation.nonlinear.hessian_columns
        owners = translation.nonlinear.hessian_owners
        counts = (row_at[owners] >= 0) | (owners == self.objective_row)
        kept = self._hessian_entries = np.flatnonzero(counts & is_free[rows] & is_free[columns])
        keys = column_at[rows[kept]] * size + column_at[columns[kept]]
        keys, self._hessian_slots = np.unique(keys, return_inverse=True)
        row, column = self._hessian_structure = np.divmod(keys, size)
        self._hessian_scales = 1 / (self.scales[row] * self.scales[column])

    def _move_to(self, x: Floats) -> None:
        if (at := x.tobytes()) != self._at:
            self._at = at
            self._point[self.columns] = x / self.scales
            self._values = self._entries = None

    def all_rows(self, x: Floats) -> Floats:
        self._move_to(x)
        if self._values is None:
            self._values = self.translation.values(self._point)
        return self._values

    def all_derivatives(self, x: Floats) -> Floats:
        self._move_to(x)
        if self._entries is None:
            self._entries = self.translation.jacobian(self._point)
        return self._entries

    def violation(self, x: Floats, rows: Indices) -> float:
        """The most by which one of these rows is broken, scaled, and relative to a large value."""
        values, scales = self.all_rows(x)[rows], self.all_row_scales[rows]
        excess = np.maximum(
            self.translation.lower[rows] - values, values - self.translation.upper[rows]
        )
        return float(np.max(excess * scales / np.maximum(1, np.abs(values) * scales), initial=0))

    def objective(self, x: Floats) -> float:
        return float(self.all_rows(x)[self.objective_row] * self.objective_scale)

    def constraints(self, x: Floats) -> Floats:
        return self.all_rows(x)[self.rows] * self.row_scales

    def gradient(self, x: Floats) -> Floats:
        entries = self.all_derivatives(x)[self._gradient_entries]
        sums = np.bincount(self._gradient_slots, entries, len(self.columns))
        return np.asarray(sums * self.objective_scale / self.scales)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._jacobian_structure

    def jacobian(self, x: Floats) -> Floats:
        entries = self.all_derivatives(x)[self._jacobian_entries]
        return np.asarray(np.bincount(self._jacobian_slots, entries) * self._jacobian_scales)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._hessian_structure

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        self._move_to(x)
        weights = np.zeros(len(self.translation.parts))
        weights[self.rows] = multipliers * self.row_scales
        weights[self.objective_row] = objective_factor * self.objective_scale
        entries = self.translation.nonlinear.hessians(self._point, weights)[self._hessian_entries]
        return np.asarray(np.bincount(self._hessian_slots, entries) * self._hessian_scales)


def stated_scales(model: Any, parts: Sequence[Any], otherwise: float = 1.0) -> Floats:
    """Each part's `scaling_factor`: its own, that of its indexed component, or the one for None.

    As in Pyomo's writers, an outer block's Suffix wins over an inner one's.
    """
    suffixes = model.component_objects(Suffix, active=True)
    factors: dict[int, float] = {}
    defaults: dict[int, float] = {}
    for suffix in reversed([s for s in suffixes if s.local_name == "scaling_factor"]):
        factors |= {id(part): abs(factor) for part, factor in suffix.items()}
        if None in suffix:
            defaults[id(suffix.parent_block())] = abs(suffix[None])

    def default(part: Any) -> float:
        found = otherwise
        while (part := part.parent_block()) is not None:
            found = defaults.get(id(part), found)
        return found

    get, rest = factors.get, default if defaults else lambda _: otherwise
    return np.array([get(id(p)) or get(id(p.parent_component())) or rest(p) for p in parts])

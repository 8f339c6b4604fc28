"""Values and derivatives of a family of like terms, from one small CasADi function."""

import functools
import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from beacontrade.solvers.terms import DATUM, VARIABLE, Shape

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_BINARY = {"product": operator.mul, "division": operator.truediv, "power": operator.pow}


@dataclass(frozen=True, eq=False)
class Kernel:
    """A term's value, gradient and Hessian entries, from (variables, data, weight)."""

    functions: tuple[Any, Any, Any]
    # The entries of the Hessian's upper triangle, as positions among the term's variables.
    hessian_rows: Indices
    hessian_columns: Indices


@functools.lru_cache(maxsize=256)
def _kernel(shape: Shape, slots: tuple[int, ...]) -> Kernel:
    """`slots` says which of the term's distinct variables each variable leaf is."""
    variables = casadi.SX.sym("x", max(slots, default=-1) + 1)
    data = casadi.SX.sym("p", shape.count(DATUM))
    leaves = {VARIABLE: (variables[slot] for slot in slots), DATUM: iter(casadi.vertsplit(data))}
    weight = casadi.SX.sym("w")
    term = weight * _build(iter(shape), leaves)
    hessian, gradient = casadi.hessian(term, variables)
    hessian = casadi.triu(hessian)
    rows, columns = hessian.sparsity().get_triplet()
    value, first, second = (
        casadi.Function("term", [variables, data, weight], [casadi.densify(output)], {"cse": True})
        for output in (term, gradient, casadi.vertcat(casadi.SX(0, 1), *hessian.nonzeros()))
    )
    return Kernel((value, first, second), np.array(rows, np.intp), np.array(columns, np.intp))


def _build(tokens: Iterator[Any], leaves: dict[str, Any]) -> Any:
    token = next(tokens)
    if token in leaves:
        return next(leaves[token])
    if token in _BINARY:
        return _BINARY[token](_build(tokens, leaves), _build(tokens, leaves))
    if token == "negation":
        return -_build(tokens, leaves)
    detail = next(tokens)
    if token == "sum":
        return sum((_build(tokens, leaves) for _ in range(detail)), casadi.SX(0))
    if token == "fixed power":
        return _build(tokens, leaves) ** float(detail)
    return getattr(casadi, detail)(_build(tokens, leaves))


class _Family:
    """All the terms of one shape. Member m adds `factor[m] × datum[m] × term` to `rows[m]`."""

    def __init__(self, shape: Shape, runs: list[float]) -> None:
        is_variable = np.array([token == VARIABLE for token in shape if token in (VARIABLE, DATUM)])
        table = np.array(runs, dtype=float).reshape(-1, 3 + len(is_variable))
        positions = table.astype(np.intp)
        self.rows, self.factor, self.datum = positions[:, 0], table[:, 1], positions[:, 2]
        self.data_positions = positions[:, 3:][:, ~is_variable]
        leaves = positions[:, 3:][:, is_variable]

        # Leaves that are the same variable in every member share one input.
        seen: dict[bytes, int] = {}
        slots = [seen.setdefault(leaf.tobytes(), len(seen)) for leaf in leaves.T]
        self.columns = leaves[:, [slots.index(slot) for slot in range(len(seen))]]
        kernel = _kernel(shape, tuple(slots))
        self.functions = [_mapped(function, len(self.rows)) for function in kernel.functions]
        one, other = self.columns[:, kernel.hessian_rows], self.columns[:, kernel.hessian_columns]
        self.hessian_rows, self.hessian_columns = np.maximum(one, other), np.minimum(one, other)
        # Where two inputs are one variable in some member, their cross term is on the diagonal.
        self.is_doubled = (one == other) & (kernel.hessian_rows != kernel.hessian_columns)


@functools.lru_cache(maxsize=1024)
def _mapped(function: Any, size: int) -> Any:
    return function.map(size)


class NonlinearTerms:
    """Every family at once.

    The kernels read and write slices of shared arrays, so that an evaluation costs one gather
    and one call for each family. What a method returns is overwritten by its next call.
    """

    def __init__(self, runs_by_shape: Mapping[Shape, list[float]]) -> None:
        families = [_Family(shape, runs) for shape, runs in runs_by_shape.items()]
        self.rows = join(f.rows for f in families)
        self.gradient_rows = join(f.rows.repeat(f.columns.shape[1]) for f in families)
        self.gradient_columns = join(f.columns for f in families)
        self.hessian_rows = join(f.hessian_rows for f in families)
        self.hessian_columns = join(f.hessian_columns for f in families)
        self.hessian_owners = join(f.rows.repeat(f.hessian_rows.shape[1]) for f in families)
        self._doubled = np.flatnonzero(join(f.is_doubled for f in families))
        self._factor = np.concatenate([[], *(f.factor for f in families)])
        self._datum = join(f.datum for f in families)
        self._data_positions = join(f.data_positions for f in families)

        def shared(sizes: Iterable[int]) -> tuple[Floats, list[Any]]:
            ends = np.cumsum([0, *sizes]).tolist()
            whole = np.zeros(ends[-1])
            return whole, [whole[a:b].data for a, b in itertools.pairwise(ends)]

        self._x, xs = shared(f.columns.size for f in families)
        self._data, data = shared(f.data_positions.size for f in families)
        self._weight, weights = shared(f.rows.size for f in families)
        self._hessian_weight, hessian_weights = shared(f.rows.size for f in families)
        self._values, values = shared(f.rows.size for f in families)
        self._gradients, gradients = shared(f.columns.size for f in families)
        self._hessians, hessians = shared(f.hessian_rows.size for f in families)
        self._calls = [
            [
                _bind(family.functions[order], inputs, output)
                for family, output, *inputs in zip(families, outputs, xs, data, scales, strict=True)
                if len(output)
            ]
            for order, (outputs, scales) in enumerate(
                [(values, weights), (gradients, weights), (hessians, hessian_weights)]
            )
        ]

    def set_data(self, data: Floats) -> None:
        np.multiply(self._factor, data[self._datum], out=self._weight)
        data.take(self._data_positions, out=self._data)

    def values(self, x: Floats) -> Floats:
        self._run(0, x)
        return self._values

    def gradients(self, x: Floats) -> Floats:
        self._run(1, x)
        return self._gradients

    def hessians(self, x: Floats, multipliers: Floats) -> Floats:
        np.multiply(self._weight, multipliers[self.rows], out=self._hessian_weight)
        self._run(2, x)
        if self._doubled.size:
            self._hessians[self._doubled] *= 2
        return self._hessians

    def _run(self, order: int, x: Floats) -> None:
        x.take(self.gradient_columns, out=self._x, mode="clip")
        for call, _buffer in self._calls[order]:
            call()


def _bind(function: Any, inputs: list[Any], output: Any) -> tuple[Any, Any]:
    """A call that reads and writes our arrays in place. It needs its buffer kept alive."""
    buffer, call = function.buffer()
    for index, view in enumerate(inputs):
        if len(view):
            buffer.set_arg(index, view)
    buffer.set_res(0, output)
    return call, buffer


def join(arrays: Iterable[NDArray[Any]]) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *(array.ravel() for array in arrays)])

"""Turn a model into the bytes of an .nl, .gms or .bar file, by Pyomo's writers."""

import io
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import is_fixed
from pyomo.repn.plugins.baron_writer import ProblemWriter_bar
from pyomo.repn.plugins.gams_writer import ProblemWriter_gams
from pyomo.repn.plugins.nl_writer import NLWriter

from beacontrade.data.plans import TOLERANCE
from beacontrade.models.draft import Model
from beacontrade.models.labels import Labels

LINE_LENGTH = 200


@dataclass(frozen=True)
class Written:
    """A model's text, the parts behind its names in the file's order, and companion files."""

    text: str
    variables: dict[str, Any]
    rows: dict[str, Any]
    companions: dict[str, str] = field(default_factory=dict)


def broken_constants(model: Model) -> list[str]:
    """The rows that no free variable is left in, and that the fixed values break."""
    broken = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if is_fixed(row.body):
            value, low, high = pyo.value(row.body), row.lb, row.ub
            excess = max(0 if low is None else low - value, 0 if high is None else value - high)
            broken += [row.name] * (excess > TOLERANCE * max(abs(value), 0.01))
    return broken


def write_model(model: Model, suffix: str) -> Written:
    """Write in the scenario's units. Rows with no free variable are switched off for good.

    So a caller must first ask for the `broken_constants`.
    """
    for row in list(model.component_data_objects(pyo.Constraint, active=True)):
        if is_fixed(row.body):
            row.deactivate()
    return WRITERS[suffix](model)


def _objective(model: Model) -> Any:
    return next(model.component_data_objects(pyo.Objective, active=True))


def _write_nl(model: Model) -> Written:
    stream = io.StringIO()
    # Some readers reject labels inside the file, and some reject shared subexpressions.
    info = NLWriter().write(
        model, stream, linear_presolve=False, scale_model=False, export_defined_variables=False
    )
    label = Labels(model)
    variables = {label(variable): variable for variable in info.variables}
    rows = {label(row): row for row in info.constraints}
    lists = {".col": list(variables), ".row": [*rows, label(_objective(model))]}
    companions = {suffix: "".join(f"{n}\n" for n in names) for suffix, names in lists.items()}
    return Written(stream.getvalue(), variables, rows, companions)


def _write_gms(model: Model) -> Written:
    # The objective is an equation in GAMS, so a feasible start needs its value too.
    level = f"GAMS_OBJECTIVE.l = {float(pyo.value(_objective(model))) + 0.0!r};"
    is_smooth = all(v.fixed or v.is_continuous() for v in model.component_data_objects(pyo.Var))
    kind = "nlp" if is_smooth else "minlp"
    options = {"labeler": Labels(model), "mtype": kind, "solprint": "on", "add_options": [level]}
    text, variables, rows = _write_text(ProblemWriter_gams(), model, options)
    sides = {name + end: row for name, row in rows.items() for end in _ends(row)}
    return Written(text, variables, sides)


def _ends(row: Any) -> list[str]:
    """GAMS has an equation for each side of a row."""
    return [""] if row.equality else ["_lo"] * row.has_lb() + ["_hi"] * row.has_ub()


def _write_bar(model: Model) -> Written:
    # BARON's names are short, so the writer's own x1 and c1 are kept.
    return Written(*_write_text(ProblemWriter_bar(), model, {}))


def _write_text(
    writer: Any, model: Model, options: dict[str, Any]
) -> tuple[str, dict[str, Any], dict[str, Any]]:
    stream = io.StringIO()
    _, symbols = writer(model, stream, lambda _: True, {"file_determinism": 0, **options})
    parts = symbols.bySymbol.items()
    variables = {name: part for name, part in parts if part.ctype is pyo.Var}
    rows = {name: part for name, part in parts if part.ctype is pyo.Constraint}
    return "".join(map(_wrapped, stream.getvalue().splitlines())), variables, rows


def _wrapped(line: str) -> str:
    """GAMS cuts long lines, and reads one that starts with `*` as a comment."""
    if len(line) <= LINE_LENGTH:
        return f"{line}\n"
    pieces = textwrap.wrap(
        line, LINE_LENGTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "".join(f"{piece}\n" for piece in pieces)


WRITERS: dict[str, Callable[[Model], Written]] = {
    ".nl": _write_nl,
    ".gms": _write_gms,
    ".bar": _write_bar,
}

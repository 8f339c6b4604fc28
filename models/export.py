"""Turn a model into the text of a file, by Pyomo's writers."""

import contextlib
import io
import tempfile
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr import ExpressionBase
from pyomo.repn.plugins.baron_writer import ProblemWriter_bar
from pyomo.repn.plugins.gams_writer import ProblemWriter_gams
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps
from pyomo.repn.plugins.nl_writer import NLWriter

from beacontrade.models.draft import Model, variables_in
from beacontrade.models.plain import Reader

LINE_LENGTH = 200
USUAL = ("abs", "sqrt", "exp", "log", "log10")
CIRCULAR = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
SMOOTH = (*USUAL[1:], *CIRCULAR, "asinh", "acosh", "atanh")

Label = Callable[[Any], str]


@dataclass(frozen=True)
class Written:
    """A model's text, the parts behind its names in the file's order, and companion files."""

    text: str
    variables: dict[str, Any]
    rows: dict[str, Any]
    companions: dict[str, str] = field(default_factory=dict)


def write_nl(model: Model, label: Label) -> Written:
    stream = io.StringIO()
    # Some readers reject labels inside the file, and some reject shared subexpressions.
    info = NLWriter().write(
        model, stream, linear_presolve=False, scale_model=False, export_defined_variables=False
    )
    variables = {label(variable): variable for variable in info.variables}
    rows = {label(row): row for row in info.constraints}
    lists = {".col": list(variables), ".row": [*rows, label(info.objectives[0])]}
    companions = {suffix: "".join(f"{n}\n" for n in names) for suffix, names in lists.items()}
    return Written(stream.getvalue(), variables, rows, companions)


def _write_gms(model: Model, label: Label) -> Written:
    lines = []
    # The objective is an equation in GAMS, so a feasible start needs its value too.
    if all(x.value is not None for x in variables_in(model.objective.expr)):
        with contextlib.suppress(ValueError, ArithmeticError, TypeError):
            lines.append(f"GAMS_OBJECTIVE.l = {float(model.objective.expr()) + 0.0!r};")
    bodies = [*(row.body for row in model.rows.values()), model.objective.expr]
    whole = {id(x) for body in bodies for x in variables_in(body) if x.is_integer()}
    # GAMS branches first on the least priority, which is 1 by default, and only on integers.
    first = [(x, rank) for x, rank in getattr(model, "priority", {}).items() if id(x) in whole]
    lines += [f"{label(x)}.prior = {1 / (1 + rank):.4g};" for x, rank in first]
    lines += ["GAMS_MODEL.priorOpt = 1;"] * bool(first)
    options = {"labeler": label, "solprint": "on", "add_options": lines}
    options["mtype"] = _model_type(bodies, has_integers=bool(whole))
    text, variables, rows = _write_text(ProblemWriter_gams(), model, options)
    sides = {name + end: row for name, row in rows.items() for end in _ends(row)}
    return Written(text, variables, sides)


def _model_type(expressions: list[Any], *, has_integers: bool) -> str:
    """Without integers, GAMS takes abs, ceil and floor of a variable only in a DNLP."""
    if has_integers:
        is_quadratic = all(each.polynomial_degree() in (0, 1, 2) for each in expressions)
        return "miqcp" if is_quadratic else "minlp"
    waiting = list(expressions)
    while waiting:
        if isinstance(node := waiting.pop(), ExpressionBase):
            if node.getname() in ("abs", "ceil", "floor"):
                return "dnlp"
            waiting += node.args
    return "nlp"


def _ends(row: Any) -> list[str]:
    """GAMS has an equation for each side of a row."""
    return [""] if row.equality else ["_lo"] * row.has_lb() + ["_hi"] * row.has_ub()


def _write_bar(model: Model, _: Label) -> Written:
    # BARON's names are short, so the writer's own x1 and c1 are kept.
    return Written(*_write_text(ProblemWriter_bar(), model, {}))


def _write_text(
    writer: Any, model: Model, options: dict[str, Any]
) -> tuple[str, dict[str, Any], dict[str, Any]]:
    stream = io.StringIO()
    _, symbols = writer(model, stream, lambda _: True, {"file_determinism": 0, **options})
    return "".join(map(_wrapped, stream.getvalue().splitlines())), *_named(model, symbols.bySymbol)


def _named(model: Model, symbols: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and the rows in a writer's map of symbols."""
    parts = symbols.items()
    variables, rows = (
        {name: part for name, part in parts if part.parent_component() is family}
        for family in (model.x, model.rows)
    )
    return variables, rows


def _wrapped(line: str) -> str:
    """GAMS cuts long lines, and reads one that starts with `*` as a comment."""
    if len(line) <= LINE_LENGTH:
        return f"{line}\n"
    pieces = textwrap.wrap(
        line, LINE_LENGTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "".join(f"{piece}\n" for piece in pieces)


def _prefixed(model: Model, label: Label) -> Label:
    """An .lp file would read the e of `emitting_time` as an exponent."""
    return lambda part: (
        "x_" * (part.ctype is pyo.Var) + label(part) if part.model() is model else str(part.name)
    )


def _write_lp(model: Model, label: Label) -> Written:
    stream = io.StringIO()
    model.del_component("priority")
    symbols = LPWriter().write(model, stream, labeler=_prefixed(model, label)).symbol_map
    text = stream.getvalue().replace(" ^ 2\n", " ^2\n")  # SCIP reads a square only so.
    return Written(text, *_named(model, symbols.bySymbol | symbols.aliases))


def _write_mps(model: Model, label: Label) -> Written:
    with tempfile.TemporaryDirectory() as folder:
        path, options = Path(folder, "model.mps"), {"labeler": _prefixed(model, label)}
        _, symbols = ProblemWriter_mps()(model, str(path), lambda _: True, options)
        text = path.read_text("utf-8")
    return Written(text, _named(model, symbols.bySymbol)[0], _named(model, symbols.aliases)[1])


class Format(NamedTuple):
    write: Callable[[Model, Label], Written]
    reader: Reader


_ROUNDING = ("ceil", "floor")
_OF_NL = (*SMOOTH, "abs", *_ROUNDING, "Expr_if", "a comparison", "external")
FORMATS = {
    ".nl": Format(write_nl, Reader("an .nl file", _OF_NL, takes_complementarity=True)),
    ".gms": Format(_write_gms, Reader("GAMS", (*USUAL, *CIRCULAR, *_ROUNDING))),
    ".bar": Format(_write_bar, Reader("BARON", USUAL)),
    ".lp": Format(_write_lp, Reader("an .lp file", ())),
    ".mps": Format(_write_mps, Reader("an .mps file", ())),
}

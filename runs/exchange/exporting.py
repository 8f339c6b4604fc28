"""`export`: a model as a self-contained file, with a side file that explains its names."""

import hashlib
import os
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.analysis.build_model import (
    WHOLE_MODELS,
    ResultLike,
    at_a_start,
    model_options,
    prepare,
    problem_of,
)
from beacontrade.analysis.changed.reading import check_parts, objective_of, read_model, settings_of
from beacontrade.data.arrays import decibels
from beacontrade.data.choices import Coupling, Formulation, Mode, ModelName, Problem
from beacontrade.data.errors import InputError, some
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import as_json, write_new
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.models.draft import Model, draft_of, is_model
from beacontrade.models.export import FORMATS, Written
from beacontrade.models.labels import Labels
from beacontrade.models.plain import Plain
from beacontrade.models.rules import FAMILIES

# The parts that a beacon's number indexes.
OF_BEACONS = ("installed", "own_power", "asked_power")


def export(
    scenario: ScenarioLike | Model,
    path: str | os.PathLike[str],
    model: ModelName = "leader",
    *,
    problem: Problem = "leader",
    mode: Mode = "joint",
    coupling: Coupling = "priced",
    at: ResultLike | None = None,
    force: bool = False,
    formulation: Formulation = "stated",
    overshoot: float | None = None,
    price: float | None = None,
) -> list[Path]:
    """Write a model as .nl, .gms or .bar, or a tight one as .lp or .mps too. Returns the files.

    `scenario` may be a leader, welfare or cost model from `build_model`, with your changes.
    The other arguments are those of `build_model`. `force` replaces files that differ.
    """
    if (path := Path(path)).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the ending names the format; use one of {', '.join(FORMATS)}")
    if is_model(scenario):
        if model not in WHOLE_MODELS or at is not None or price is not None:
            raise InputError("model, at, price: a model is exported as it stands; leave these out")
        settings = settings_of(scenario, problem_of(model, problem), mode)
        options = checked_options(**settings, formulation=formulation)
        built, source = _as_given(scenario, options, overshoot), draft_of(scenario).scenario
        assert source is not None
    else:
        options = model_options(model, problem, mode, coupling, formulation)
        built = prepare(source := as_scenario(scenario), model, options, at, overshoot, price)
    files = exported_files(built, path, source.name, model, options)
    write_new(files, force=force)
    return list(files)


def _as_given(model: Model, options: Options, overshoot: float | None) -> Model:
    """A user's model as it stands, or what it states in another formulation."""
    check_parts(model)
    if draft_of(model).formulation == "stated":
        read_model(model)  # It brings up to date whatever follows from a changed Param.
    if options.formulation in ("stated", draft_of(model).formulation) and overshoot is None:
        return model
    network = read_model(model).understood()
    other = at_a_start(network, options.problem, options, None, overshoot)
    draft_of(other).margins = draft_of(model).margins
    return other


def write_model(model: Model, suffix: str) -> tuple[Written, Plain]:
    """In the scenario's units. The names are ours, and the parts those of the plain copy."""
    formulation, (write, reader) = draft_of(model).formulation, FORMATS[suffix]
    if (
        not reader.functions
        and formulation != "tight"
        and model.component("throughput") is not None
    ):
        raise InputError(f"formulation: {reader.title} has no logarithms; choose tight")
    # The rows of tight are for a solver alone, whose tolerances are absolute.
    plain, labels = Plain(model, reader, scaled_rows=formulation == "tight"), Labels(model)
    return write(plain.model, lambda part: labels(*plain.sources[id(part)])), plain


def exported_files(
    model: Model, path: Path, title: str, name: ModelName, options: Options
) -> dict[Path, bytes]:
    objective, labels = objective_of(model), Labels(model)
    with PauseGC():
        written, plain = write_model(model, path.suffix.lower())
    if name in WHOLE_MODELS and plain.broken:
        raise InputError(
            f"{some(plain.broken)}: broken by the fixed values, so no plan exists to seek"
        )
    variables, rows = (
        {label: plain.sources[id(part)].part for label, part in parts.items()}
        for parts in (written.variables, written.rows)
    )
    in_file = set(map(id, variables.values()))
    legend = {
        "format": FORMAT,
        "scenario": title,
        "model": options.problem if name in WHOLE_MODELS else name,
        "problem": options.problem,
        "mode": options.mode,
        "formulation": draft_of(model).formulation,
        "coupling": options.coupling if name in ("price", "time", "joint", "cccp") else None,
        "objective": {
            "sense": "maximise" if objective.sense == pyo.maximize else "minimise",
            "unit": "currency per s" if labels.is_ours(objective) else "",
        },
        "sha256": digest(written.text.encode("ascii")),
        "variables": [_entry(label, part, labels) for label, part in variables.items()],
        "constraints": [_entry(label, part, labels) for label, part in rows.items()],
        "fixed": [
            _entry(labels(variable), variable, labels) | {"value": variable.value}
            for variable in model.component_data_objects(pyo.Var)
            if id(variable) not in in_file and variable.value is not None
        ],
    }
    if (margins := draft_of(model).margins) is not None:
        levels = (decibels(1 / factors).tolist() for factors in (margins.received, margins.gateway))
        legend["margins"] = [
            {"device": name, "beacon_margin_db": beacon, "gateway_margin_db": gateway}
            for name, beacon, gateway in zip(model.network.names, *levels, strict=True)
        ]
    if len(names := draft_of(model).network.supply.names) > 1:
        legend["beacons"] = list(names)
    texts = {path: written.text} | {path.with_suffix(s): t for s, t in written.companions.items()}
    files = {file: text.encode("ascii") for file, text in texts.items()}
    return files | {legend_path(path): as_json(legend)}


def digest(model_text: bytes) -> str:
    """It tells whether a side file still belongs to the model file. Line ends do not count."""
    return hashlib.sha256(model_text.replace(b"\r\n", b"\n")).hexdigest()


def legend_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _entry(label: str, part: Any, labels: Labels) -> dict[str, Any]:
    """A user's part has its full name as its `component`."""
    family, is_ours = part.parent_component(), labels.is_ours(part)
    if is_ours and family.name == "own_variable":  # A user's, in a model that restates theirs.
        own = draft_of(part.model()).network.own_variables[part.index()]
        return {"name": label, "component": own.name, "device": None, "meaning": "", "unit": ""}
    meaning, _, unit = (family.doc or "").rpartition(", in ")
    return {
        "name": label,
        "component": family.name if is_ours else part.name,
        "device": labels.device(part),
        "meaning": meaning if is_ours else family.doc or "",
        "unit": unit if is_ours else "",
        **({"beacon": part.index()} if is_ours and family.name in OF_BEACONS else {}),
        **({"rule": part.index()} if is_ours and family.name in FAMILIES else {}),
    }

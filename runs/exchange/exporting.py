"""`export`: a model as a self-contained file, with a side file that explains its names."""

import hashlib
import os
from pathlib import Path
from typing import Any

import pyomo.core as pyo

from beacontrade.analysis.build_model import (
    WHOLE_MODELS,
    ResultLike,
    model_options,
    prepare,
    problem_of,
)
from beacontrade.analysis.changed.reading import objective_of, read_model, settings_of
from beacontrade.data.arrays import decibels
from beacontrade.data.choices import Coupling, Mode, ModelName, Problem
from beacontrade.data.errors import InputError, some
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import as_json, write_new
from beacontrade.decomposition.options import checked_options
from beacontrade.models.draft import Model, draft_of, is_model
from beacontrade.models.export import WRITERS, broken_constants, write_model
from beacontrade.models.labels import Labels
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
) -> list[Path]:
    """Write a model as .nl, .gms or .bar, by the ending of `path`, and return the files.

    `scenario` may be a leader, welfare or cost model from `build_model`, with your changes.
    The other arguments are those of `build_model`. `force` replaces files that differ.
    """
    files = exported_files(scenario, Path(path), model, problem, mode, coupling, at)
    write_new(files, force=force)
    return list(files)


def exported_files(
    scenario: ScenarioLike | Model,
    path: Path,
    name: ModelName = "leader",
    problem: Problem = "leader",
    mode: Mode = "joint",
    coupling: Coupling = "priced",
    at: ResultLike | None = None,
) -> dict[Path, bytes]:
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{path}: the ending names the format; use one of {', '.join(WRITERS)}")
    if is_model(scenario):
        if name not in WHOLE_MODELS or at is not None:
            raise InputError("model, at: a model is exported as it stands; leave these out")
        options = checked_options(**settings_of(scenario, problem_of(name, problem), mode))
        reading = read_model(scenario)
        model, scenario = reading.model.clone(), reading.scenario
    else:
        options, scenario = model_options(name, problem, mode, coupling), as_scenario(scenario)
        model = prepare(scenario, name, options, at)
    if (name in WHOLE_MODELS) and (broken := broken_constants(model)):
        raise InputError(f"{some(broken)}: broken by the fixed values, so no plan exists to seek")
    objective, labels = objective_of(model), Labels(model)
    written = write_model(model, path.suffix.lower())
    in_file = set(map(id, written.variables.values()))
    legend = {
        "format": FORMAT,
        "scenario": scenario.name,
        "model": options.problem if name in WHOLE_MODELS else name,
        "problem": options.problem,
        "mode": options.mode,
        "coupling": coupling if name in ("price", "time", "joint", "cccp") else None,
        "objective": {
            "sense": "maximise" if objective.sense == pyo.maximize else "minimise",
            "unit": "currency per s" if labels.is_ours(objective) else "",
        },
        "sha256": digest(written.text.encode("ascii")),
        "variables": [_entry(label, part, labels) for label, part in written.variables.items()],
        "constraints": [_entry(label, part, labels) for label, part in written.rows.items()],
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

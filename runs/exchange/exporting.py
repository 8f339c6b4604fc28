"""`export`: a model as a self-contained file, with a side file that explains its names."""

import hashlib
import os
from pathlib import Path
from typing import Any

from beacontrade.data.choices import Coupling, Mode, ModelName, Problem
from beacontrade.data.errors import InputError
from beacontrade.data.network import Network, build_network
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import as_json, write_new
from beacontrade.decomposition.prepared import (
    WHOLE_MODELS,
    ResultLike,
    given_plan,
    model_options,
    prepare,
)
from beacontrade.models.export import WRITERS, row_number, with_plain_names, write_model


def export(
    scenario: ScenarioLike,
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

    The other arguments are those of `build_model`. `force` replaces files that differ.
    """
    files = exported_files(scenario, Path(path), model, problem, mode, coupling, at)
    write_new(files, force=force)
    return list(files)


def exported_files(
    scenario: ScenarioLike,
    path: Path,
    name: ModelName = "leader",
    problem: Problem = "leader",
    mode: Mode = "joint",
    coupling: Coupling = "priced",
    at: ResultLike | None = None,
) -> dict[Path, bytes]:
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{path}: the ending names the format; use one of {', '.join(WRITERS)}")
    options, scenario = model_options(name, problem, mode, coupling), as_scenario(scenario)
    network = build_network(scenario, mode)
    model = prepare(with_plain_names(network), name, options, given_plan(at, network))
    written = write_model(model, path.suffix.lower())
    legend = {
        "format": FORMAT,
        "scenario": scenario.name,
        "model": options.problem if name in WHOLE_MODELS else name,
        "problem": options.problem,
        "mode": mode,
        "coupling": coupling if name in ("price", "time", "joint", "cccp") else None,
        "objective": {"sense": "maximise", "unit": "currency per frame"},
        "sha256": digest(written.text.encode("ascii")),
        "variables": [_entry(label, part, network) for label, part in written.variables.items()],
        "constraints": [_entry(label, part, network) for label, part in written.rows.items()],
    }
    texts = {path: written.text} | {path.with_suffix(s): t for s, t in written.companions.items()}
    files = {file: text.encode("ascii") for file, text in texts.items()}
    return files | {legend_path(path): as_json(legend)}


def digest(model_text: bytes) -> str:
    """It tells whether a side file still belongs to the model file. Line ends do not count."""
    return hashlib.sha256(model_text.replace(b"\r\n", b"\n")).hexdigest()


def legend_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _entry(label: str, part: Any, network: Network) -> dict[str, str | None]:
    family, row = part.parent_component(), row_number(part)
    meaning, _, unit = (family.doc or "").rpartition(", in ")
    return {
        "name": label,
        "component": family.name,
        "device": None if row is None else network.names[row],
        "meaning": meaning,
        "unit": unit,
    }

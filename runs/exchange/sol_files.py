"""The plan in a .sol file: AMPL's bare numbers, or the names and values of SCIP and Gurobi.

Bare numbers are in the order of the .nl file's variables. That order is taken from what was written
with the file: an export's side file, or else a .col file. It is guessed only with a warning.
"""

import contextlib
import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.component_namer import index_repr

from beacontrade.analysis.build_model import WHOLE_MODELS
from beacontrade.data.arrays import linear
from beacontrade.data.errors import InputError, some, warn
from beacontrade.data.network import Margins, Network, build_network
from beacontrade.data.network.forms import OwnVariable
from beacontrade.data.parsing.text import decode, read_bytes
from beacontrade.data.plans import Plan
from beacontrade.data.plans.plan import nearly_whole
from beacontrade.data.reading.schedules import matched_plan, slots_of
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.version import format_fault
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.models.export import FORMATS, write_nl
from beacontrade.models.labels import Labels
from beacontrade.models.plans import as_it_stands, own_values
from beacontrade.models.problems import whole_model
from beacontrade.runs.exchange.exporting import OF_BEACONS, digest, legend_path, write_model
from beacontrade.solvers.sol import parse_sol

# A variable by its component, and its device or its beacon's number if it has one.
Label = tuple[str, str | None]
_OF_DEVICES = ("backscatter_time", "active_time", "served")
_OF_SOLVERS = ("nlobjvar", "quadobjvar", "qmatrixvar", "objconstant", "ONE_VAR_CONSTANT")
_EXPORT_IT = "write the model with beacontrade.export, or pass the solved model to check"


class Solution(NamedTuple):
    """Somebody's plan, with the settings and the margins of the model that it solves."""

    options: Options
    plan: Plan
    margins: Margins | None = None


def read_sol(
    scenario: Scenario, path: Path, given: dict[str, Any], own: Sequence[OwnVariable] = ()
) -> Solution:
    text = decode(read_bytes(path), str(path))
    legend, primals = _by_name(path, named) if (named := _pairs(text)) else _in_order(path, text)
    options = checked_options(**legend.get("settings", {}) | given)
    network = build_network(scenario, options.mode, options.problem)
    values: dict[Label, float] = legend.get("fixed", {})
    labels = list(legend.get("labels", {}).values()) or _named_in_col(path, network)
    labels = labels or _as_exported(path, network, options)
    unknown = {device for name, device in labels if name in _OF_DEVICES} - set(network.names)
    if len(labels) != len(primals) or unknown:
        raise InputError(
            f"{path}: its {len(primals)} values are not the {len(labels)} variables of "
            f"this scenario's {options.problem} model in the mode {options.mode}; check the "
            "scenario, --set and --mode"
        )
    values |= dict(zip(labels, primals, strict=True))
    plan = _plan(network, values, path, is_complete=bool(legend))
    if lacking := [variable.name for variable in own if (variable.name, None) not in values]:
        raise InputError(f"{path}: has no value for {some(lacking)}; export this model again")
    if own:
        plan = replace(plan, own=own_values(own, [values[v.name, None] for v in own]))
    if options.formulation == "kkt" and network.overpays_for(options.problem):
        plan = replace(plan, price=values["price", None])
    levels = np.array([legend.get("margins", {}).get(name, (0, 0)) for name in network.names])
    return Solution(options, plan, Margins(*linear(-levels.T)) if levels.any() else None)


def _in_order(path: Path, text: str) -> tuple[dict[str, Any], list[float]]:
    try:
        answer = parse_sol(text)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not answer.primals:
        raise InputError(f"{path}: holds no solution; the solver said: {answer.message}")
    _check_finite(path, answer.primals)
    return _read_legend(path.with_suffix(".nl")), answer.primals


def _check_finite(path: Path, values: Iterable[float]) -> None:
    if not all(map(math.isfinite, values)):
        raise InputError(f"{path}: holds a value that is not finite")


def _pairs(text: str) -> dict[str, float]:
    """The lines of a name and a number. None, if the text is AMPL's."""
    lines = re.findall(
        r"(?mi)^\s*([a-z]\w*)[ \t]+([-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf|nan))(?!\S)", text
    )
    with contextlib.suppress(ValueError):
        return {} if re.search(r"(?m)^Options\s*$", text) else {name: float(x) for name, x in lines}
    return {}


def _by_name(path: Path, named: dict[str, float]) -> tuple[dict[str, Any], list[float]]:
    """SCIP leaves out the variables that are 0, and adds some of its own."""
    _check_finite(path, named.values())
    legends = [_read_legend(path.with_suffix(suffix)) for suffix in FORMATS]
    legend = max(legends, key=lambda each: len(named.keys() & each.get("labels", ())))
    labels = legend.get("labels", {})
    if unknown := [name for name in named if name not in labels and name not in _OF_SOLVERS]:
        raise InputError(
            f"{path}: no export's side file beside it has {some(unknown)}; give the solution the "
            "name and the folder of the exported model"
        )
    return legend, [named.get(name, 0.0) for name in labels]


def _plan(network: Network, values: dict[Label, float], path: Path, *, is_complete: bool) -> Plan:
    """A variable that is in no row is left out of an .nl file, and so is one that was fixed."""
    if network.time_range[0] == network.time_range[1]:
        values.setdefault(("emitting_time", None), network.time_range[0])
    needed: list[Label] = [("beacon_power", None), ("emitting_time", None)]
    members = (network.backscatters, network.harvests, network.optional)
    if not network.has_given_slots:
        for name, rows in zip(_OF_DEVICES, members, strict=True):
            needed += [(name, device) for device in network.names[rows]]
    needed += [("installed", f"[{m}]") for m in np.flatnonzero(network.supply.optional)]
    if lacking := [label for label in needed if label not in values]:
        named = some([f"{name}[{device}]" if device else name for name, device in lacking])
        cause = "check the scenario, --set and --mode" if is_complete else f"if fixed, {_EXPORT_IT}"
        raise InputError(f"{path}: has no value for {named} among its variables; {cause}")
    scattering, sending, served = (
        np.array([values.get((name, device), 0.0) for device in network.names])
        for name in _OF_DEVICES
    )
    served = np.where(network.optional, served, network.count)
    means = Plan(
        values["beacon_power", None], values["emitting_time", None], scattering, sending, served
    )
    plan = as_it_stands(network, means)
    slots = slots_of(network, plan)
    binaries = np.array(
        [values.get(("installed", f"[{m}]"), 1) for m in range(len(network.supply))]
    )
    if (split := nearly_whole(binaries) % 1 > 0).any():
        named = some(np.array(network.supply.names)[split].tolist())
        raise InputError(f"{path}: installs a fraction of {named}; solve it with its integers")
    chosen = network.with_installed(installed := binaries > 0.5)
    return replace(
        matched_plan(chosen, plan.power, plan.emitting_time, slots, str(path)), installed=installed
    )


def _read_legend(model_file: Path) -> dict[str, Any]:
    """What the export's side file says, if it is there and belongs to the model file."""
    if not (path := legend_path(model_file)).is_file():
        return {}
    try:
        legend = json.loads(path.read_bytes())
        name, settings = legend["model"], {key: legend[key] for key in ("problem", "mode")}
        found: dict[str, Any] = {"settings": settings | {"formulation": legend.get("formulation")}}
        found["labels"] = {entry["name"]: _label(entry) for entry in legend["variables"]}
        found["margins"] = {
            row["device"]: (row["beacon_margin_db"], row["gateway_margin_db"])
            for row in legend.get("margins", ())
        }
        fixed = legend.get("fixed", ())
        found["fixed"] = {_label(entry): entry["value"] for entry in fixed}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not an export's side file; export again, or remove it") from None
    if fault := format_fault(legend.get("format")):
        raise InputError(f"{path}: {fault}")
    if (
        "sha256" in legend
        and model_file.is_file()
        and digest(model_file.read_bytes()) != legend["sha256"]
    ):
        return {}
    if name not in WHOLE_MODELS:
        raise InputError(f"{path}: only a leader, welfare or cost model can be checked, not {name}")
    return found


def _label(entry: dict[str, Any]) -> Label:
    return entry["component"], f"[{entry['beacon']}]" if "beacon" in entry else entry["device"]


def _named_in_col(path: Path, network: Network) -> list[Label]:
    """Pyomo's own writer lists the model's names if it is asked for symbolic labels."""
    if not (file := path.with_suffix(".col")).is_file():
        return []
    names = decode(read_bytes(file), str(file)).splitlines()
    if not any(name.startswith(tuple(f"{each}[" for each in _OF_DEVICES)) for name in names):
        return []
    devices = {index_repr(device): device for device in network.names}
    parts = (re.split(r"(?=\[)", name, maxsplit=1) for name in names)
    return [(name, devices.get(index[0], index[0]) if index else None) for name, *index in parts]


def _as_exported(path: Path, network: Network, options: Options) -> list[Label]:
    """The file is ours, or else Pyomo's own of the same model, as earlier versions wrote it."""
    written, plain = write_model(model := whole_model(network, options.problem), ".nl")
    variables = [plain.sources[id(twin)].part for twin in written.variables.values()]
    if not (model_file := path.with_suffix(".nl")).is_file():
        warn(
            f"{path}: has no .nl file or side file beside it, so its values are taken to be in the "
            f"order of an exported {options.problem} model in the mode {options.mode}"
        )
    elif (given := _structure(decode(read_bytes(model_file), str(model_file)))) != _structure(
        written.text
    ):
        written = write_nl(model, Labels(model))
        variables = list(written.variables.values())
        if given != _structure(written.text):
            raise InputError(
                f"{path}: {model_file.name} is not this scenario's {options.problem} model in the "
                f"mode {options.mode} as export writes it, so the order of its variables is "
                f"unknown; check the scenario, --set and --mode, or {_EXPORT_IT}"
            )
    device, named = Labels(model).device, ((v.parent_component().name, v) for v in variables)
    return [(name, f"[{v.index()}]" if name in OF_BEACONS else device(v)) for name, v in named]


def _structure(text: str) -> list[str]:
    """An .nl file without its comments, its start and the values of its numbers."""
    lines = (line.partition("#")[0].strip() for line in text.splitlines())
    kept = re.sub(r"(?m)^x\d+\n(\d+ \S+\n)*", "", "\n".join(lines) + "\n")
    return [line[:1] if line[:1] == "n" else line.split(" ")[0] for line in kept.splitlines()]

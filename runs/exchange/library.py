"""`library`: a seeded test set for global solvers, with certified optima."""

import functools
import itertools
import json
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from beacontrade.analysis.build_model import prepare
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.data.choices import Formulation
from beacontrade.data.errors import InputError
from beacontrade.data.network import build_network
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.scenario.schema import SECTIONS
from beacontrade.data.version import FORMAT
from beacontrade.data.writing.files import OutputFolder, csv_bytes
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.runs.exchange.exporting import exported_files
from beacontrade.runs.exchange.instances import (
    placement_site,
    random_site,
    scattered_network,
    two_peak_network,
)
from beacontrade.runs.exchange.scoreboard import solu_file

GAP, ADMISSION_GAP = 1e-6, 1e-5
SIZES = (3, 6, 12, 45, 150, 1000, 3000, 10_000)
TWO_PEAK_SIZES = (3, 5, 12, 45, 150)
# Optional devices, and the beacons over them.
ADMISSION_SIZES = {5: 1, 8: 2, 12: 1, 30: 2, 60: 4}
# Devices, and the places over them.
PLACEMENT_SIZES = {4: 3, 6: 4, 12: 6, 20: 9, 30: 12}


def write_library(
    folder: str | os.PathLike[str],
    *,
    seed: int = 0,
    largest: int = 1000,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
    formulation: Formulation = "stated",
) -> list[Path]:
    """Write leader problems of up to `largest` devices as .nl, .gms and scenario files.

    `library.solu` has their optima, and `library.csv` their sizes and bounds too. The
    formulation `tight` is also written as .lp and .mps. Its files allow a little more than the
    true optimum, which is therefore given as their best known value.
    """
    options, is_tight = checked_options(formulation=formulation), formulation == "tight"
    if seed < 0 or largest < SIZES[0]:
        raise InputError(f"seed must be at least 0, and largest at least {SIZES[0]}")
    output = OutputFolder(folder, "library")
    output.check(["library.solu", "library.csv"], force=force)
    scenarios = [two_peak_network(size, seed) for size in TWO_PEAK_SIZES if size <= largest]
    scenarios += [scattered_network(size, seed) for size in SIZES if size <= largest]
    scenarios += [_admission(size, seed) for size in ADMISSION_SIZES if size <= largest]
    scenarios += [_with_places(size, seed) for size in PLACEMENT_SIZES if size <= largest]
    files, optima, index = {}, {}, []
    for done, scenario in enumerate(scenarios, 1):
        gap = ADMISSION_GAP if "optional" in build_network(scenario).nonsmooth_keys else GAP
        name, result = scenario.name, solve_scenario(scenario, Options(gap=gap))
        # Walking away is no point of the exported model, so only `optimal` gives its optimum.
        optima[name] = (result.status, result.objective if result.status == "optimal" else None)
        index.append(
            (name, len(scenario.devices), *optima[name], result.upper_bound, FORMAT, formulation)
        )
        files[f"{name}.toml"] = _as_toml(scenario)
        model = prepare(scenario, "leader", options, None)
        for suffix in (".nl", ".gms", *(".lp", ".mps") * is_tight):
            exported = exported_files(model, Path(name + suffix), name, "leader", options)
            files |= {path.name: content for path, content in exported.items()}
        if progress:
            progress(done, len(scenarios))
    columns = ("name", "devices", "status", "optimum", "upper_bound", "format", "formulation")
    summary = {
        "library.solu": solu_file(optima, are_proven=not is_tight),
        "library.csv": csv_bytes(columns, index),
    }
    return output.write(summary | files, force=force)


def _admission(size: int, seed: int) -> Scenario:
    draw = functools.partial(random_site, size, beacons=ADMISSION_SIZES[size], optional=True)
    return _paying(draw, seed, f"admission-{size}-{seed}")


def _with_places(size: int, seed: int) -> Scenario:
    draw = functools.partial(placement_site, size, PLACEMENT_SIZES[size], unlike=True)
    return _paying(draw, seed, f"places-{size}-{seed}")


def _paying(draw: Callable[[int], Scenario], seed: int, name: str) -> Scenario:
    """The first draw on which a trade pays, since a few far devices may not."""
    draws = (draw(seed + 10**6 * attempt) for attempt in itertools.count())
    return replace(
        next(s for s in draws if solve_scenario(s, Options(gap=0.5)).objective), name=name
    )


def _as_toml(scenario: Scenario) -> bytes:
    """The values are numbers and plain names, which JSON and TOML write alike."""
    document = scenario.to_dict()
    tables = [("", {key: document[key] for key in ("format", "name")})]
    tables += [
        (f"\n[{section}]\n", document[section]) for section in SECTIONS if section in document
    ]
    for section in ("beacons", "gateways", "walls", "rules", "devices"):
        tables += [(f"\n[[{section}]]\n", row) for row in document.get(section, ())]
    return "".join(
        heading + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for heading, table in tables
    ).encode("utf-8")

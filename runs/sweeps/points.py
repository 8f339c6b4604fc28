"""The points of a sweep: every combination, checked, with a key that names its inputs."""

import functools
import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from beacontrade.data.errors import InputError, suggestion
from beacontrade.data.network import Network, build_network
from beacontrade.data.reading.grids import MAX_ROWS
from beacontrade.data.scenario import Scenario
from beacontrade.decomposition.blocks.start import power_for_price
from beacontrade.decomposition.options import Options, checked_settings
from beacontrade.runs.sweeps.jobs import TASKS, Job
from beacontrade.runs.sweeps.replications import ENDS, is_random
from beacontrade.runs.sweeps.study_file import Part

# The word that a study file uses to remove a key, since TOML has no null.
ABSENT = "none"


@dataclass(frozen=True)
class Point:
    coordinates: dict[str, Any]
    job: Job


def points(part: Part, faults: dict[str, None] | None = None) -> Iterator[Point]:
    """In the sweep's order, the last key fastest. With `faults`, bad points are noted there."""

    @functools.lru_cache(maxsize=32)
    def variant(changes: str) -> tuple[Scenario, Network, str]:
        scenario = part.scenario.with_values(json.loads(changes))
        return scenario, build_network(scenario), _digest(scenario.to_dict() | {"name": None})

    spec = part.file.replications
    # More replications keep the earlier ones, so their count is no input of a point.
    chance = spec.model_dump(exclude={"count"}, exclude_none=True) if spec else None
    for combination in itertools.product(*part.axes.values()):
        coordinates = dict(zip(part.axes, combination, strict=True))
        values = {k: None if v == ABSENT else v for k, v in (part.fixed | coordinates).items()}
        try:
            changes = {key: value for key, value in values.items() if _is_scenario_key(key)}
            scenario, network, digest = variant(json.dumps(changes, default=str))
            settings = _settings(part, values, network)
        except InputError as error:
            if faults is None:
                raise
            faults |= dict.fromkeys(f"{part.source}: {fault}" for fault in error.faults)
            continue
        inputs = [part.file.task, digest, settings.model_dump(exclude_defaults=True), chance]
        for number in range(1, spec.count + 1) if spec else [0]:
            job = Job(_digest([*inputs, number]), part.file.task, scenario, settings, spec, number)
            yield Point(coordinates | ({"replication": number} if spec else {}), job)


def _is_scenario_key(key: str) -> bool:
    return "." in key and not key.startswith("solver_options.")


def _digest(inputs: Any) -> str:
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]


def _settings(part: Part, values: dict[str, Any], network: Network) -> Any:
    kind = TASKS[part.file.task].settings
    given: dict[str, Any] = {}
    for key, value in values.items():
        if key.startswith("solver_options."):
            given.setdefault("solver_options", {})[key.partition(".")[2]] = value
        elif not _is_scenario_key(key) and value is not None:
            given[key] = value
    for key in given.keys() - kind.model_fields.keys():
        tables = part.scenario.to_dict().items()
        paths = [f"{name}.{k}" for name, table in tables if isinstance(table, dict) for k in table]
        raise InputError(f"{key}: unknown key; {suggestion(key, [*kind.model_fields, *paths])}")
    settings = checked_settings(kind, given)
    if isinstance(settings, Options):
        settings = settings.without_unused()
    for key in ("start_price", "price"):
        if (price := getattr(settings, key, None)) is not None:
            power_for_price(network, price, key)
    spec = part.file.replications
    if spec and is_random(spec) and network.device_count > MAX_ROWS:
        raise InputError(f"replications: draw each device, and {MAX_ROWS:,} is the most they can")
    return settings


def point_faults(part: Part) -> tuple[list[str], set[str]]:
    """Every mistake in a part's values, and the solvers that its points need."""
    faults: dict[str, None] = {}
    solvers = {
        "scip" if getattr(point.job.settings, "method", "") == "scip" else point.job.settings.solver
        for point in points(part, faults)
    }
    for key in (f"{end}_distance_m" for end in ENDS):
        if getattr(part.file.replications, key, None) and any(k.endswith(key) for k in part.axes):
            faults[f"{part.source}: {key}: is both swept and drawn at random; keep one"] = None
    return list(faults), solvers

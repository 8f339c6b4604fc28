"""The points of a sweep: every combination, checked, with a key that names its inputs."""

import contextlib
import functools
import hashlib
import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from beacontrade.analysis.pipeline import check_method, has_promises, refuse_reliability
from beacontrade.data.errors import InputError, collected, suggestion, warn
from beacontrade.data.network import Network, build_network
from beacontrade.data.network.links import beacons_of
from beacontrade.data.network.network import GIVEN_EMITTING_TIME
from beacontrade.data.reading.building import changed_scenario
from beacontrade.data.reading.effects import fingerprint
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.decomposition.blocks.start import power_for_price
from beacontrade.decomposition.methods import with_own_options, without_unused
from beacontrade.decomposition.options import Options, checked_settings
from beacontrade.runs.sweeps.jobs import TASKS, Job
from beacontrade.runs.sweeps.replications import check_draws, replicate, site_area
from beacontrade.runs.sweeps.study_file import Part, Replications
from beacontrade.solvers.options import FILE_KEY, all_options
from beacontrade.solvers.outcome import SolverSetupError

# The word that a study file uses to remove a key, since TOML has no null.
ABSENT = "none"
# Variants of the scenario are kept up to this many device rows in all, and else made again.
ROWS_KEPT = 200_000
MOST_WARNINGS = 20


class StudyPoint(NamedTuple):
    coordinates: dict[str, Any]
    key: str
    # The scenario's keys that it changes, as JSON.
    changes: str
    settings: Any


class Sweep:
    """A part's points in their order, the last key fastest, and every mistake in their values."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self._faults: dict[str, None] = {}
        self._said: dict[str, None] = {}
        kept = max(ROWS_KEPT // len(part.scenario.devices), 2)
        self._variant = functools.lru_cache(maxsize=kept)(self._make_variant)
        self._located = functools.cache(self._locate)
        self._draws = self._fixed_draws()
        self._names_beacons = len(beacons_of(part.scenario)) > 1
        self.points = list(self._enumerate())
        self.faults = [f"{part.source}: {fault}" for fault in self._faults]
        if not self.faults:
            self._warn()

    def job(self, point: StudyPoint) -> Job:
        file, number = self.part.file, point.coordinates.get("replication", 0)
        scenario = self._variant(point.changes)[0]
        return Job(
            point.key, file.task, scenario, point.settings, self._draws, number, self._names_beacons
        )

    def _locate(self, key: str, value: Any) -> Any:
        with collected(passes_on=False) as said:
            located = self.part.located(key, value)
        self._said |= dict.fromkeys(said)
        return located

    def _values(self, coordinates: dict[str, Any]) -> dict[str, Any]:
        given = (self.part.fixed | coordinates).items()
        return {
            key: None if v == ABSENT else self._located(key, v) if isinstance(v, str) else v
            for key, v in given
        }

    def _fixed_draws(self) -> Replications | None:
        """The site's area is that of the scenario before anything is swept, for every point."""
        spec, scenario = self.part.file.replications, self.part.scenario
        if spec is None or spec.area != "site":
            return spec
        # If the keys that are set make no scenario alone, the points will say what is wrong.
        with contextlib.suppress(InputError), collected(passes_on=False):
            keys = {k: v for k, v in self._values({}).items() if _is_scenario_key(k)}
            scenario = changed_scenario(scenario, keys, may_be_idle=keys)
        if any("x_m" not in beacon for beacon in beacons_of(scenario)):
            return spec
        return spec.model_copy(update={"area": site_area(scenario)})

    def _world(self, scenario: Scenario) -> list[Any]:
        """What the draws take from the whole sweep, where the point alone would give another."""
        spec, draws = self.part.file.replications, self._draws
        if spec is None or draws is None:
            return []
        has_moved = spec.area == "site" and draws.area not in ("site", site_area(scenario))
        is_left = (
            spec.rician_k_db is not None and self._names_beacons and len(beacons_of(scenario)) < 2
        )
        return [draws.area] * has_moved + ["named beacons"] * is_left

    def _make_variant(self, changes: str) -> tuple[Scenario, Network, str]:
        with collected(passes_on=False) as said:
            overrides = json.loads(changes)
            scenario = changed_scenario(self.part.scenario, overrides, may_be_idle=overrides)
        self._said |= dict.fromkeys(said)
        network = build_network(scenario)
        if spec := self.part.file.replications:
            check_draws(scenario, spec)
        return scenario, network, _digest(scenario.to_dict() | {"name": None})

    def _enumerate(self) -> Iterator[StudyPoint]:
        part, spec = self.part, self.part.file.replications
        # More replications keep the earlier ones, so their count is no input of a point.
        chance = spec.model_dump(exclude={"count"}, exclude_none=True) if spec else None
        for combination in itertools.product(*part.axes.values()):
            coordinates = dict(zip(part.axes, combination, strict=True))
            try:
                values = self._values(coordinates)
                changes = json.dumps(
                    {k: v for k, v in values.items() if _is_scenario_key(k)}, default=str
                )
                scenario, network, digest = self._variant(changes)
                settings = _settings(part, values, scenario, network)
            except InputError as error:
                self._faults |= dict.fromkeys(error.faults)
                continue
            inputs = [part.file.task, digest, _settings_key(settings), chance]
            inputs += self._world(scenario)
            for number in range(1, spec.count + 1) if spec else [0]:
                place = coordinates | {"replication": number} if spec else coordinates
                yield StudyPoint(place, _digest([*inputs, number]), changes, settings)

    def _problem(self, changes: str, settings: Any) -> int:
        """What is solved in a point's first world."""
        scenario, task = self._variant(changes)[0], self.part.file.task
        if self._draws:
            scenario = replicate(scenario, self._draws, 1, names_beacons=self._names_beacons)
        problem: Any = "leader" if task == "replay" else getattr(settings, "problem", "leader")
        fades = task == "replay" or has_promises(scenario)
        network = fingerprint(scenario, settings.mode, problem, fades=fades)
        return hash((network, str(_settings_key(settings))))

    def _changes_nothing(self, key: str) -> bool:
        """Whether all points that differ only in this swept key are the same problem."""
        firsts: dict[str, StudyPoint] = {}
        for point in (p for p in self.points if p.coordinates.get("replication", 1) == 1):
            first = firsts.setdefault(str(point.coordinates | {key: None}), point)
            pair = (self._problem(each.changes, each.settings) for each in (first, point))
            if first is not point and len(set(pair)) > 1:
                return False
        return True

    def _is_drawn_over(self, key: str) -> bool:
        first = self.points[0]
        without = json.dumps({k: v for k, v in json.loads(first.changes).items() if k != key})
        with contextlib.suppress(InputError):
            one, other = (self._problem(each, first.settings) for each in (first.changes, without))
            return one == other
        return False

    def _warn(self) -> None:
        """A swept value may well equal the scenario's own, so only a whole key can be idle."""
        part, first = self.part, json.loads(self.points[0].changes)
        with collected(passes_on=False) as idle:
            changed_scenario(part.scenario, first, may_be_idle=part.axes)
        with collected(passes_on=False):
            for key in (key for key, values in part.axes.items() if len(values) > 1):
                if self._changes_nothing(key):
                    why = "another key or a random draw wins over it, or nothing uses it"
                    idle.append(f"{part.source}: sweep.{key}: changes nothing; {why}")
            told = {message.partition(":")[0] for message in idle}
            for key in (key for key in first if self._draws and key not in {*part.axes, *told}):
                if first[key] is not None and self._is_drawn_over(key):
                    idle.append(f"{part.source}: {key}: is set, but the random draws replace it")
        messages = list(dict.fromkeys([*idle, *self._said]))
        for message in messages[:MOST_WARNINGS]:
            warn(message)
        if rest := messages[MOST_WARNINGS:]:
            warn(f"{part.source}: {len(rest):,} more warnings are in the column warnings")


def _is_scenario_key(key: str) -> bool:
    return "." in key and not key.startswith("solver_options.")


def _digest(inputs: Any) -> str:
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]


def _settings_key(settings: Any) -> dict[str, Any]:
    """An option file counts by what it sets, and not by where it lies."""
    key: dict[str, Any] = settings.model_dump(exclude_defaults=True)
    if FILE_KEY in key.get("solver_options", ()):
        with contextlib.suppress(SolverSetupError):  # The point's own solve will say so.
            key["solver_options"] = all_options(key["solver_options"])
    return key


def _settings(part: Part, values: dict[str, Any], scenario: Scenario, network: Network) -> Any:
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
        (settings,) = with_own_options([without_unused(settings)])
    for key in ("start_price", "price"):
        if (price := getattr(settings, key, None)) is not None:
            power_for_price(network, price, key)
    method: Any = getattr(settings, "method", "exact")
    if settings.mode in GIVEN_EMITTING_TIME:  # Its slots may not fit.
        build_network(scenario, settings.mode)
    if part.file.task in ("anarchy", "contract"):
        refuse_reliability(scenario, f"the task {part.file.task}")
    if part.file.task != "anarchy" or method != "direct":
        check_method(method, scenario, network)
    if part.file.task == "contract" and "optional" in network.nonsmooth_keys:
        raise InputError(
            "optional: the task contract takes every device and beacon; set optional to false"
        )
    return settings

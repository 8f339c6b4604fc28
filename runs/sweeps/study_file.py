"""The keys of a study file, and reading one."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from beacontrade.data.errors import InputError, complaint, warn
from beacontrade.data.parsing.text import read_toml
from beacontrade.data.reading.loading import BUNDLED as BUNDLED_SCENARIOS
from beacontrade.data.reading.loading import load_scenario, locate
from beacontrade.data.scenario.fields import Decibels, FormatVersion, Metres, Positive, Table
from beacontrade.data.scenario.scenario import Scenario

BUNDLED = Path(__file__).parent.parent / "paper" / "studies"
MAX_POINTS = 1_000_000

Task = Literal["solve", "anarchy", "contract", "replay"]
Value = str | int | float
Names = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Interval = Annotated[list[Positive], Field(min_length=2, max_length=2)]
Corners = Annotated[list[Metres], Field(min_length=4, max_length=4)]


class Range(Table):
    """From `from` to `to`, both included, by a `step` or in a `count` of values."""

    first: int | float = Field(alias="from")
    to: int | float
    step: Annotated[int | float, Field(gt=0)] | None = None
    count: Annotated[int, Field(ge=2, le=MAX_POINTS)] | None = None
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.step is None) == (self.count is None):
            raise ValueError("give either step or count")
        if self.scale == "log" and (self.count is None or min(self.first, self.to) <= 0):
            raise ValueError("a log scale needs count, and both ends above 0")
        if self.step and not 0 <= (self.to - self.first) / self.step < MAX_POINTS:
            raise ValueError(f"to must lie 0 to {MAX_POINTS:,} steps above from")
        return self

    def values(self) -> list[Value]:
        if self.step is None:
            spread = np.geomspace if self.scale == "log" else np.linspace
            exact = spread(self.first, self.to, self.count or 2).tolist()
        else:
            steps = math.floor((self.to - self.first) / self.step + 1e-9)
            exact = [self.first + number * self.step for number in range(steps + 1)]
        # Without the rounding, 0.1 + 2 × 0.1 would not be the point 0.3 of another study.
        noise = 1e-14 * max(abs(self.first), abs(self.to)) * (self.scale == "linear")
        return [
            v if isinstance(v, int) else float(f"{v:.12g}") * (abs(v) > noise) + 0.0 for v in exact
        ]


class Replications(Table):
    count: Annotated[int, Field(ge=1, le=MAX_POINTS)]
    seed: Annotated[int, Field(ge=0)] = 0
    beacon_distance_m: Interval | None = None
    gateway_distance_m: Interval | None = None
    area: Literal["site"] | Corners | None = None
    rician_k_db: Decibels | None = None

    @model_validator(mode="after")
    def _intervals_rise(self) -> Self:
        for interval in (self.beacon_distance_m, self.gateway_distance_m):
            if interval and interval[0] > interval[1]:
                raise ValueError(f"{interval} must be [nearest, farthest]")
        if self.area and (self.beacon_distance_m or self.gateway_distance_m):
            raise ValueError("a distance would win over a position; give area or the distances")
        return self


class FigureSpec(Table):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,79}$")] | None = None
    title: str | None = None
    x: str
    y: Annotated[Names, Field(min_length=1, max_length=4)]
    over: str | None = None
    panels: str | None = None
    series: Names | None = None
    where: dict[str, Any] = Field(default_factory=dict)
    log_x: bool = False
    log_y: bool = False


class StudyFile(Table):
    format: FormatVersion
    name: str
    description: str = ""
    scenario: str | None = None
    include: list[str] = Field(default_factory=list)
    claims: Literal["paper"] | None = None
    task: Task = "solve"
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)
    replications: Replications | None = None
    figures: list[FigureSpec] = Field(default_factory=list)


_INNER_TABLES: dict[str, type[Table]] = {"figures": FigureSpec, "replications": Replications}


@dataclass(frozen=True, eq=False)
class Part:
    """One sweep. A study is one part, or the parts that it includes."""

    source: str
    file: StudyFile
    scenario: Scenario
    fixed: dict[str, Any]
    axes: dict[str, list[Value]]
    # The keys of `fixed` that the caller set, whose paths start from the working folder.
    from_caller: frozenset[str] = frozenset()

    def located(self, key: str, value: Any) -> Any:
        """A path in a study file starts from that file, as the path of its scenario does."""
        is_path = bool(re.fullmatch(r"harvesters\..*\.table|solver_options\.option_file_name", key))
        is_path = is_path or (key == "solver" and bool({"/", "\\"} & set(str(value))))
        if not (is_path and isinstance(value, str)) or key in self.from_caller or value[:1] == "~":
            return value
        beside = Path(self.source).parent / value.replace("\\", "/")
        if beside.exists():
            return str(beside.absolute())
        if not Path(value).exists():
            raise InputError(f"{key}: no file {beside}; the path is relative to the study file")
        warn(f"{key}: {value} is not beside the study file, so it is read from the working folder")
        return str(Path(value).absolute())

    @property
    def size(self) -> int:
        repeats = self.file.replications.count if self.file.replications else 1
        return repeats * math.prod(map(len, self.axes.values()))


def read_study(
    study: str | os.PathLike[str], overrides: Mapping[str, Any]
) -> tuple[StudyFile, list[Part]]:
    path = locate(study, BUNDLED, "study")
    file = _read(path)
    if not file.include:
        return file, [_part(file, path, overrides)]
    if own := file.model_fields_set - {"format", "name", "description", "include", "claims"}:
        raise InputError(f"{path}: {min(own)}: a study with include has none; move it to a part")
    paths = [path.parent / name for name in file.include]
    parts = [_part(_read(included), included, overrides) for included in paths]
    if len({part.file.name for part in parts}) < len(parts):
        raise InputError(f"{path}: include: two studies have the same name; rename one")
    return file, parts


def _read(path: Path) -> StudyFile:
    try:
        return StudyFile.model_validate({"name": path.stem} | read_toml(path))
    except ValidationError as failure:
        raise InputError(*_faults(failure, str(path), StudyFile)) from None


def _faults(failure: ValidationError, place: str, table: type[Table]) -> Iterator[str]:
    for error in failure.errors():
        path = [str(step + 1 if isinstance(step, int) else step) for step in error["loc"]]
        inner = _INNER_TABLES.get(path[0], table) if path[1:] else table
        known = [field.alias or key for key, field in inner.model_fields.items()]
        yield ": ".join(filter(None, [place, ".".join(path), complaint(error, known)]))


def _part(file: StudyFile, path: Path, overrides: Mapping[str, Any]) -> Part:
    if file.scenario is None:
        raise InputError(f"{path}: scenario: missing; name a scenario file, or a bundled one")
    beside = path.parent / file.scenario.replace("\\", "/")
    is_bundled = not beside.is_file() and (BUNDLED_SCENARIOS / f"{file.scenario}.toml").is_file()
    scenario = load_scenario(BUNDLED_SCENARIOS / f"{file.scenario}.toml" if is_bundled else beside)

    axes = {}
    faults: list[str] = []
    for key, values in flattened(file.sweep):
        try:
            axes[key] = _axis(values)
        except ValidationError as failure:
            faults += _faults(failure, f"{path}: sweep.{key}", Range)
        except ValueError as error:
            faults.append(f"{path}: sweep.{key}: {error}")
    fixed = dict(flattened(file.set)) | dict(overrides)
    faults += [f"{path}: {key}: is both set and swept; keep one" for key in fixed if key in axes]
    part = Part(str(path), file, scenario, fixed, axes, frozenset(overrides))
    if part.size > MAX_POINTS:
        faults.append(f"{path}: has {part.size:,} points; the limit is {MAX_POINTS:,}")
    if faults:
        raise InputError(*faults)
    return part


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes; both spellings mean the same here."""
    for key, value in table.items():
        if isinstance(value, dict) and value and not {"from", "to", "step"} & value.keys():
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _axis(values: Any) -> list[Value]:
    if isinstance(values, dict):
        return Range.model_validate(values).values()
    values = values if isinstance(values, list) else [values]
    if not values or not all(type(value) in (str, int, float, bool) for value in values):
        raise ValueError("give a list of values, or a range such as {from = 1, to = 5, step = 1}")
    if len(set(values)) < len(values):
        raise ValueError("a value appears twice; keep one")
    return list(values)

"""Which figures a study draws, and whether they can be drawn."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from beacontrade.data.errors import suggestion
from beacontrade.runs.sweeps.jobs import TASKS
from beacontrade.runs.sweeps.study_file import FigureSpec, Part, Task, flattened

Axes = dict[str, list[Any]]
MAX_SERIES, MAX_PANELS = 24, 8
TEXT_FIELDS = (
    *("scenario", "problem", "mode", "method", "coupling", "solver"),
    *("status", "message", "warnings", "versions"),
)


def figure_specs(part: Part) -> dict[str, FigureSpec]:
    """The declared figures by file name, or else one of the headline fields."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", part.file.name).strip("-")[:60] or "figure"
    specs = part.file.figures or default_figures(part.axes, part.fixed, part.file.task)
    return {
        spec.name or (stem if len(specs) == 1 else f"{stem}-{number}"): spec
        for number, spec in enumerate(specs, 1)
    }


def default_figures(axes: Axes, fixed: dict[str, Any], task: Task) -> list[FigureSpec]:
    varied = [key for key, values in axes.items() if len(values) > 1]
    if not varied:
        return []
    varied.sort(key=lambda key: (isinstance(axes[key][0], str), -len(axes[key])))
    posed = (fixed.get("problem"), *axes.get("problem", ()))
    fields = [key for key in ("welfare", "cost") if key in posed] or list(TASKS[task].headline)
    lines = FigureSpec(x=varied[0], y=fields)
    if _series_count(axes, lines) <= MAX_SERIES // 2:
        return [lines]
    # Too many curves to read: a map over two keys, with the others at their first values.
    where = {key: axes[key][0] for key in varied[2:]}
    return [FigureSpec(x=varied[0], over=varied[1], y=fields, where=where)]


def kept_values(axes: Axes, spec: FigureSpec) -> dict[str, list[Any]]:
    """Each swept key's values that the figure's `where` keeps."""
    where = {key: v if isinstance(v, list) else [v] for key, v in flattened(spec.where)}
    return axes | where


def series_keys(axes: Axes, spec: FigureSpec) -> list[str]:
    """The keys that tell a figure's curves apart: by default, all that still vary."""
    if spec.series is not None:
        return spec.series
    kept = kept_values(axes, spec)
    return [k for k in kept if len(kept[k]) > 1 and k not in (spec.x, spec.over, spec.panels)]


def _series_count(axes: Axes, spec: FigureSpec) -> int:
    return math.prod(len(kept_values(axes, spec)[key]) for key in series_keys(axes, spec))


def figure_faults(parts: Sequence[Part]) -> list[str]:
    faults = [
        f"{part.source}: figures.{number}: {fault}"
        for part in parts
        for number, spec in enumerate(part.file.figures, 1)
        for fault in _faults(part, spec)
    ]
    names = Counter(name.lower() for part in parts for name in figure_specs(part))
    if any(len(figure_specs(p)) < len(p.file.figures) for p in parts) or names.total() > len(names):
        faults.append(f"{parts[0].source}: figures: two have the same name; rename one")
    return faults


def _faults(part: Part, spec: FigureSpec) -> Iterator[str]:
    fields = [column for column in TASKS[part.file.task].columns if column not in TEXT_FIELDS]
    kept = kept_values(part.axes, spec)
    swept = [key for key in (spec.over, spec.panels, *(spec.series or ()), *kept) if key]
    unknown = [(key, list(part.axes), "a swept key") for key in swept if key not in part.axes]
    unknown += [(key, fields, "a number in the results") for key in spec.y if key not in fields]
    if spec.x not in (choices := [*part.axes, *(() if spec.over else fields)]):
        unknown.append((spec.x, choices, "a swept key or a number in the results"))
    for key, known, what in unknown:
        yield f"{key} is not {what}; {suggestion(key, known)}"
    if unknown:
        return
    for key, values in kept.items():
        if not values or any(value not in part.axes[key] for value in values):
            yield f"where: {key} is not swept over {values}"
    roles = [key for key in (spec.x, spec.over, spec.panels, *(spec.series or ())) if key]
    if len(roles) > len(set(roles)):
        yield "a key is used twice among x, over, panels and series"
    rest = series_keys(part.axes, spec.model_copy(update={"series": None}))
    if spec.x in part.axes and (
        mixed := [k for k in rest if spec.over or k not in series_keys(part.axes, spec)]
    ):
        yield f"{mixed[0]} also varies; choose one of its values under where"
    elif _series_count(part.axes, spec) > MAX_SERIES:
        yield f"has more than {MAX_SERIES} curves; use panels, where or over"
    if spec.panels and len(kept[spec.panels]) > MAX_PANELS:
        yield f"has more than {MAX_PANELS} panels; choose some under where"

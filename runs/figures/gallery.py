"""Which figures each public object has."""

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from beacontrade.data.errors import collected
from beacontrade.data.links import beacons_of
from beacontrade.data.scenario import Scenario
from beacontrade.decomposition.diagnosis.explanation import Explanation
from beacontrade.decomposition.reliability.replaying import Replay
from beacontrade.decomposition.result import Result
from beacontrade.runs.figures.convergence_figure import convergence_figure, has_path
from beacontrade.runs.figures.frame_figure import frame_figure
from beacontrade.runs.figures.number_figure import number_figure
from beacontrade.runs.figures.price_figure import price_figure
from beacontrade.runs.figures.replay_figure import replay_figure
from beacontrade.runs.figures.site_map import has_map, site_map
from beacontrade.runs.figures.style import with_fonts
from beacontrade.runs.figures.sweep_figure import draw
from beacontrade.runs.figures.timetable_figure import timetable_figure
from beacontrade.runs.sweeps.figure_specs import default_figures
from beacontrade.runs.sweeps.study_file import FigureSpec


def figures_of(subject: Any) -> dict[str, Figure]:
    with collected():
        if isinstance(subject, Scenario):
            figures = {"map": site_map(subject)} if has_map(subject) else {}
        elif isinstance(subject, Replay):
            figures = {"replay": replay_figure(subject)}
        elif isinstance(subject, Result | Explanation):
            figures = {name: drawing() for name, drawing in drawings_of(subject).items()}
        else:
            figures = _of_study(subject.manifest, subject.results)
        return {name: with_fonts(figure) for name, figure in figures.items()}


def drawings_of(subject: Result | Explanation) -> dict[str, Callable[[], Figure]]:
    """How to draw each figure of an answer, so that one may fail alone."""
    result = subject.result if isinstance(subject, Explanation) else subject
    blamed = {row.device for row in getattr(subject, "_leave_out", ())}
    unused = (
        row.name
        for row in getattr(subject, "_places", ())
        if not row.installed and row.adds is not None
    )
    drawings = {
        "frame": functools.partial(frame_figure, result),
        "convergence": functools.partial(convergence_figure, result),
    }
    if any(row.backscatter_time or row.active_time for row in result._devices):
        drawings["timetable"] = functools.partial(timetable_figure, result)
    if result._origin is not None:
        scenario, is_changed = result._origin
        if has_map(scenario):
            drawings["map"] = functools.partial(
                site_map, scenario, result, blamed, next(unused, None)
            )
        if result.beacon_power_w and not result.interrupted and not is_changed:
            drawings["price"] = functools.partial(price_figure, result)
            if any(beacon.get("optional") for beacon in beacons_of(scenario)):
                drawings["beacons"] = functools.partial(number_figure, result)
    return dict(drawings)


def worth_a_file(subject: Result | Explanation) -> dict[str, Callable[[], Figure]]:
    """Without those that could only say in words that there is nothing to draw."""
    result = subject.result if isinstance(subject, Explanation) else subject
    is_blank = {"frame": not result.beacon_power_w, "convergence": not has_path(result)}
    return {name: draw for name, draw in drawings_of(subject).items() if not is_blank.get(name)}


def _of_study(manifest: dict[str, Any], results: pd.DataFrame) -> dict[str, Figure]:
    """A manifest of the first release lists no figures, and gets those of a study without any."""
    figures: dict[str, Figure] = {}
    for part in manifest["studies"]:
        name, swept = part["name"], part["sweep"]
        table = results[results["study"] == name] if "study" in results else results
        table = table.assign(**{key: _as_swept(table[key], swept[key]) for key in swept})
        specs = {key: FigureSpec(**spec) for key, spec in part.get("figures", {}).items()}
        if "figures" not in part:
            specs = dict(
                zip([name], default_figures(swept, part["set"], part["task"]), strict=False)
            )
        figures |= {key: draw(name, swept, spec, table) for key, spec in specs.items()}
    return figures


def _as_swept(column: "pd.Series[Any]", values: list[Any]) -> list[Any]:
    """A CSV file makes a column of numbers and words all text, and may round the last digit."""
    spelt = {str(value): value for value in values} | {f"'{value}": value for value in values}
    return [
        spelt[str(cell)] if str(cell) in spelt else min(values, key=lambda v: abs(v - cell))
        for cell in column
    ]

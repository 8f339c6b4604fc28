"""The objective and its bound, step by step."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from beacontrade.decomposition.result import Result, objective_key
from beacontrade.runs.figures.labels import axis_label, plain
from beacontrade.runs.figures.style import (
    add_legend,
    at_least_wide,
    blank,
    new_figure,
    series_style,
)

_STEPS = {
    "start": "Start",
    "price": "Price block",
    "time": "Time block",
    "cccp": "Convex-concave step",
    "joint": "Joint block",
    "schedule": "Schedule block",
    "release": "Final local solve",
    "node": "Best plan so far",
}


def convergence_figure(result: Result) -> Figure:
    figure, grid = new_figure(7, 4.2)
    axes, steps = grid[0, 0], list(enumerate(result._trace))
    axes.set_title(f"{plain(result.scenario)}: {result.method} ({result.status})")
    if len(steps) < 2:
        return blank(figure, axes, _in_words(result))
    axes.plot([step.objective for _, step in steps], color="0.6", linewidth=1)
    for side in ("upper", "lower"):
        bounds = np.array([getattr(step, f"{side}_bound") for _, step in steps], dtype=float)
        if not np.isnan(bounds).all():
            axes.plot(bounds, "k--_", linewidth=1, markersize=14, label=f"{side.title()} bound")
    names = list(dict.fromkeys(step.step for _, step in steps))
    for number, name in enumerate(names):
        points = [(at, step.objective) for at, step in steps if step.step == name]
        style = series_style(number, 1) | {"linestyle": "none", "markersize": 7}
        axes.plot(*zip(*points, strict=True), label=_STEPS[name], **style)
    if broken := [(at, step.objective) for at, step in steps if not step.feasible]:
        axes.plot(*zip(*broken, strict=True), "kx", markersize=9, label="Breaks a limit")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Accepted step", ylabel=axis_label(objective_key(result)))
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 5))
    axes.set_ylim(at_least_wide(*axes.get_ylim()))
    add_legend(figure, [axes])
    return figure


def _in_words(result: Result) -> str:
    if not result._trace or result.objective is None:
        return "No step was taken."
    said = f"One step was enough, so there is no path to draw.\n\nPlan: {result.objective:.7g}"
    return said if result.upper_bound is None else f"{said}\nUpper bound: {result.upper_bound:.7g}"

"""The objective and its bound, step by step."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from beacontrade.analysis.results.result import Result, objective_key
from beacontrade.runs.figures.labels import money_axis, plain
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


def has_path(result: Result) -> bool:
    return len(result._trace) > 2


def convergence_figure(result: Result) -> Figure:
    figure, grid = new_figure(7, 4.2)
    axes, steps = grid[0, 0], list(enumerate(result._trace))
    axes.set_title(f"{plain(result.scenario)}: {result.method} ({result.status})")
    if not has_path(result):
        return blank(figure, axes, _in_words(result))
    factor, label = money_axis(objective_key(result), result.objective or 0)
    values = factor * np.array([step.objective for _, step in steps], dtype=float)
    axes.plot(values, color="0.6", linewidth=1)
    # An early bound or a broken step can lie so far out that nothing else would show.
    span = float(np.nanmax(abs(values[-1] - values[len(values) // 4 :]))) + 0.05 * abs(values[-1])
    for side in ("upper", "lower"):
        bounds = factor * np.array(
            [getattr(step, f"{side}_bound") for _, step in steps], dtype=float
        )
        if not np.isnan(bounds).all():
            axes.plot(bounds, "k--", linewidth=1, label=f"{side.title()} bound")
            span = max(span, 2 * float(np.nanmin(abs(bounds - values[-1]))))
    names = list(dict.fromkeys(step.step for _, step in steps))
    for number, name in enumerate(names):
        points = [(at, values[at]) for at, step in steps if step.step == name]
        style = series_style(number, 1) | {
            "linestyle": "none",
            "markersize": 7 if len(steps) < 60 else 2,
        }
        axes.plot(*zip(*points, strict=True), label=_STEPS[name], **style)
    if broken := [(at, values[at]) for at, step in steps if not step.feasible]:
        axes.plot(*zip(*broken, strict=True), "kx", markersize=9, label="Breaks a limit")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Accepted step", ylabel=label)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 9))
    axes.set_ylim(
        at_least_wide(*np.clip(axes.get_ylim(), values[-1] - 4 * span, values[-1] + 4 * span))
    )
    add_legend(figure, [axes])
    return figure


def _in_words(result: Result) -> str:
    if not result._trace or result.objective is None:
        return "No step was taken."
    said = f"It took so few steps that there is no path to draw.\n\nPlan: {result.objective:.7g}"
    bound = result.lower_bound if result.upper_bound is None else result.upper_bound
    return said if bound is None else f"{said}\nBound: {bound:.7g}"

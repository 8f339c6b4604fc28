"""The figures of a comparison: Dolan–Moré profiles, and each run's value and bound over time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beacontrade.runs.figures.labels import plain
from beacontrade.runs.figures.style import add_legend, blank, new_figure, series_style

MOST_PANELS = 12
# A scenario, a contender, the seconds, and the value and the bound by then.
Row = tuple[str, str, float, float | None, float | None]


def profiles_figure(measures: Mapping[str, Mapping[str, list[float]]]) -> Figure:
    """For each measure, every contender's ratios to the best."""
    figure, grid = new_figure(10, 4.8, 1, 2)
    figure.suptitle("Performance profiles: a run counts if it reaches the certified optimum")
    for axes, (words, ratios) in zip(grid.flat, measures.items(), strict=True):
        widest = 1.5 * max([2, *(r for rs in ratios.values() for r in rs if r < np.inf)])
        for number, (name, own) in enumerate(ratios.items()):
            steps = np.unique([1, widest, *(ratio for ratio in own if ratio < np.inf)])
            shares = np.searchsorted(np.sort(own), steps, side="right") / len(own)
            style = series_style(number, len(ratios)) | {"markevery": max(1, len(steps) // 12)}
            axes.step(steps, shares, where="post", label=plain(name), **style)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel=f"{words}, as a multiple of the least", ylim=(-0.05, 1.05))
    grid[0, 0].set_ylabel("share of scenarios solved")
    add_legend(figure, list(grid.flat))
    return figure


def progress_figure(history: Sequence[Row], optima: Mapping[str, float | None]) -> Figure:
    shown = list(optima)[:MOST_PANELS]
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure, grid = new_figure(max(7.5, 4 * columns), 1.6 + 3 * rows, rows, columns)
    rest = f", for {len(shown)} of {len(optima)} scenarios" if len(shown) < len(optima) else ""
    figure.suptitle(
        f"Each run's value (solid) and bound (dashed), as its solver reports them{rest}"
    )
    names = list(dict.fromkeys(row[1] for row in history))
    for axes, scenario in zip(grid.flat, shown, strict=False):
        axes.set_title(plain(scenario))
        if own := [row for row in history if row[0] == scenario]:
            _panel(axes, own, names, optima[scenario])
        else:
            blank(figure, axes, "No run has a plan.")
    for axes in grid.flat[len(shown) :]:
        axes.set_axis_off()
    add_legend(figure, list(grid.flat), last=["Certified optimum"])
    return figure


def _panel(axes: Axes, history: list[Row], names: list[str], optimum: float | None) -> None:
    finals = []
    for number, name in enumerate(names):
        if rows := [row[2:] for row in history if row[1] == name]:
            seconds, values, bounds = np.array(rows, dtype=float).T
            style: dict[str, Any] = series_style(number, len(names)) | {"markevery": [-1]}
            for line, dashes, label in ((values, "-", plain(name)), (bounds, "--", None)):
                style["linestyle"] = dashes
                axes.step(seconds, line, where="post", label=label, **style)
            finals += [values[-1], bounds[-1]]
    if optimum:
        axes.axhline(optimum, color="0.6", linewidth=0.8, label="Certified optimum", zorder=1)
        # Early bounds lie so far out that nothing else would show.
        span = float(np.clip(1.5 * np.nanmax(np.abs(np.array(finals) / optimum - 1)), 0.1, 1.1))
        axes.set_ylim(optimum - span * abs(optimum), optimum + span * abs(optimum))
    axes.set(xscale="log", xlabel="seconds", ylabel="objective")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")

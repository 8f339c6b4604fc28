"""The best value for each number of beacons."""

import numpy as np
from matplotlib.figure import Figure

from beacontrade.analysis.diagnosis.places import ByNumber
from beacontrade.analysis.results.result import Result, objective_key
from beacontrade.runs.figures.labels import money_axis, plain
from beacontrade.runs.figures.style import COLOURS, add_legend, new_figure


def number_figure(result: Result, found: list[ByNumber]) -> Figure:
    assert result.objective is not None
    numbers, values, bounds, is_impossible = np.array(found, float).T
    sense = -1 if result.problem == "cost" else 1
    factor, label = money_axis(objective_key(result), result.objective)
    values, bounds = (factor * sense * each for each in (values, bounds))

    figure, grid = new_figure(7, 4.4)
    axes = grid[0, 0]
    axes.set_title(f"{plain(result.scenario, 40)}: the best plan for each number of beacons")
    axes.plot(numbers, values, "o-", color=COLOURS[0], label="Best plan found")
    star = result.beacons.installed.sum(), factor * result.objective
    axes.plot(*star, "*", color="black", markersize=14, label="This result")
    low, high = axes.get_ylim()
    # With a reliability, other margins might allow more.
    where = " at these margins" if result.devices.reliability.notna().any() else ""
    axes.plot(numbers, bounds, "_", color=COLOURS[1], markersize=16, label=f"Bound{where}")
    axes.set_ylim(np.clip(axes.get_ylim(), 2 * low - high, 2 * high - low))
    for rows, marker, words in (
        (is_impossible > 0, "X", f"No plan exists{where}"),
        (np.isnan(values) & (is_impossible == 0), "x", "No plan found in the time"),
    ):
        if rows.any():
            style = {"color": "0.4", "transform": axes.get_xaxis_transform(), "label": words}
            axes.plot(numbers[rows], np.full(rows.sum(), 0.04), marker, **style)
    axes.set(
        xticks=numbers,
        xlim=(numbers[0] - 0.4, numbers[-1] + 0.4),
        xlabel="Beacons installed",
        ylabel=label,
    )
    axes.ticklabel_format(axis="y", useOffset=False)
    add_legend(figure, [axes])
    return figure

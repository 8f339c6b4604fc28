"""Who fails most in random channels and by which limit, beside the spread of the profit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from beacontrade.analysis.replay import Replay
from beacontrade.data.scenario.wording import limit_words
from beacontrade.runs.figures.labels import money_axis, plain
from beacontrade.runs.figures.style import COLOURS, add_legend, at_least_wide, blank, new_figure

MOST_ROWS = 20


def replay_figure(found: Replay) -> Figure:
    figure, grid = new_figure(11, 5.6, 1, 2)
    figure.suptitle(f"{plain(found.scenario, 40)}: the plan in {found.draws:,} random channels")
    _draw_failures(grid[0, 0], found)
    factor, label = money_axis("leader_profit", found.mean_profit)
    axes, (percentiles, profits) = grid[0, 1], np.array(found._profits).T
    axes.plot(factor * profits, percentiles, ".-", color="0.25")
    axes.axvline(factor * found.planned_profit, color="0.4", linestyle="--", label="As planned")
    axes.set(xlabel=label, ylabel="Draws that earn less", ylim=(0, 100), title="The profit")
    axes.set_xlim(at_least_wide(*axes.get_xlim()))
    axes.yaxis.set_major_formatter(PercentFormatter())
    axes.ticklabel_format(axis="x", useOffset=False)
    add_legend(figure, list(grid.flat))
    return figure


def _draw_failures(axes: Axes, found: Replay) -> None:
    served = [row for row in found._devices if row.keeps_limits is not None]
    rows = sorted(served, key=lambda row: (row.keeps_limits, row.keeps_promise))[:MOST_ROWS]
    axes.set_title(f"The {len(rows)} of {len(served):,} rows that fail most" if rows else "")
    if not rows:
        blank(axes.figure, axes, "Nobody is served.")  # type: ignore[arg-type]
        return
    keys = list(dict.fromkeys(row.fails_most_by for row in rows if row.fails_most_by))
    for lane, row in enumerate(rows):
        broken, short = 1 - (row.keeps_limits or 0), 1 - (row.keeps_promise or 0)
        axes.barh(lane, short, 0.7, color="0.85", label="Short of its promise")
        if key := row.fails_most_by:
            colour = COLOURS[keys.index(key) % len(COLOURS)]
            label = f"Misses most often: {limit_words(key)}"
            axes.barh(
                lane, broken, 0.7, xerr=2 * (row.standard_error or 0), color=colour, label=label
            )
        if row.reliability:
            axes.plot(1 - row.reliability, lane, "k|", markersize=12, label="The most allowed")
    axes.set_yticks(range(len(rows)), [plain(row.name, 24) for row in rows], fontsize=9)
    axes.set(
        ylim=(max(len(rows), 6) - 0.4, -0.6), xlabel="Share of the draws, ± two standard errors"
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))

"""The objective against the price, under the bound that no plan can pass."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from beacontrade.analysis.diagnosis.landscape import Landscape
from beacontrade.analysis.results.result import Result, objective_key
from beacontrade.runs.figures.labels import money_axis, plain
from beacontrade.runs.figures.style import COLOURS, add_legend, new_figure


def price_figure(result: Result, found: Landscape) -> Figure:
    assert result.objective is not None
    prices, edges = found.prices, found.edges
    sense, proven = (
        (-1, result.lower_bound) if result.problem == "cost" else (1, result.upper_bound)
    )
    per_joule, x_label = money_axis("price", found.own_price)
    per_second, y_label = money_axis(objective_key(result), result.objective)
    prices, edges, proven = per_joule * prices, per_joule * edges, proven and per_second * proven
    objective = per_second * result.objective
    found = replace(found, values=per_second * found.values, bounds=per_second * found.bounds)

    figure, grid = new_figure(7.5, 4.8)
    axes = grid[0, 0]
    axes.set_title(f"{plain(result.scenario, 40)}: the best plan at each price ({result.status})")
    # The search's bound holds at every price, so the tighter of the two does.
    bounds = np.minimum(found.bounds, np.inf if proven is None else sense * proven)
    heights = sense * np.where(np.isfinite(bounds), bounds, np.nan).repeat(2)
    axes.plot(edges.repeat(2)[1:-1], heights, color=COLOURS[1], label="Bound at that price")
    values = sense * found.values
    axes.plot(prices, values, "o", color=COLOURS[0], markersize=4, label="Best plan found")
    if proven is not None:
        axes.axhline(proven, color="0.3", linestyle="--", linewidth=1, label="Bound at all prices")
    at = per_joule * (result.price or found.own_price)
    axes.plot(at, objective, "*", color="black", markersize=13, label="This result")
    if (lacking := np.isnan(values)).any():
        foot = axes.get_xaxis_transform()
        style = {"color": "0.5", "transform": foot, "label": "No plan found"}
        axes.plot(prices[lacking], np.full(lacking.sum(), 0.03), "x", **style)
    best = float(np.nanmax([sense * objective, *found.values, sense * (proven or np.nan)]))
    worst = max(float(np.nanmin([*found.values, sense * objective])), best - 1.3 * abs(best))
    span = max(best - worst, 1e-5 * abs(best))
    axes.set_ylim(sorted([sense * (best - 1.1 * span), sense * (best + 0.12 * span)]))
    axes.ticklabel_format(useOffset=False, scilimits=(-6, 9))
    axes.locator_params(axis="x", nbins=6)
    axes.set(xlabel=x_label, ylabel=y_label)
    add_legend(figure, [axes])
    return figure

"""The objective against the price, under the bound that no plan can pass."""

import numpy as np
from matplotlib.figure import Figure

from beacontrade.data.network import build_network
from beacontrade.data.scenario import Scenario
from beacontrade.decomposition.diagnosis.landscape import landscape
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.result import Result
from beacontrade.decomposition.run import Run
from beacontrade.runs.figures.labels import axis_label, plain
from beacontrade.runs.figures.style import COLOURS, add_legend, new_figure

# The figure's own solves get this long, or a few times what the result took.
SECONDS, FACTOR = 8.0, 3


def price_figure(scenario: Scenario, result: Result) -> Figure:
    assert result.beacon_power_w and result.objective is not None
    seconds = max(SECONDS, FACTOR * result.solver_seconds * (result.method == "exact"))
    run = Run(Options(problem=result.problem, mode=result.mode, time_limit=seconds))
    network = build_network(scenario, result.mode)
    found, price = landscape(run, network, result.beacon_power_w), network.supply.price
    prices, edges = (np.array([price(p) for p in each]) for each in (found.powers, found.edges))

    figure, grid = new_figure(7.5, 4.8)
    axes = grid[0, 0]
    axes.set_title(f"{plain(result.scenario, 40)}: the best plan at each price ({result.status})")
    proven = np.inf if result.upper_bound is None else result.upper_bound
    # The search's bound holds at every price, so the lower of the two does.
    bounds = np.minimum(found.bounds, proven)
    heights = np.where(np.isfinite(bounds), bounds, np.nan).repeat(2)
    axes.plot(edges.repeat(2)[1:-1], heights, color=COLOURS[1], label="Upper bound at that price")
    axes.plot(prices, found.values, "o", color=COLOURS[0], markersize=4, label="Best plan found")
    if result.upper_bound is not None:
        axes.axhline(proven, color="0.3", linestyle="--", linewidth=1, label="Bound at all prices")
    at = result.price or price(result.beacon_power_w)
    axes.plot(at, result.objective, "*", color="black", markersize=13, label="This result")
    if (lacking := np.isnan(found.values)).any():
        foot = axes.get_xaxis_transform()
        style = {"color": "0.5", "transform": foot, "label": "No plan found"}
        axes.plot(prices[lacking], np.full(lacking.sum(), 0.03), "x", **style)
    top = float(np.nanmax([result.objective, *found.values, result.upper_bound or 0]))
    bottom = max(float(np.nanmin([*found.values, 0.9 * top, result.objective])), -0.3 * top)
    axes.set_ylim(bottom - 0.08 * (top - bottom), top + 0.12 * (top - bottom))
    objective = "leader_profit" if result.problem == "leader" else "welfare"
    axes.set(xlabel=axis_label("price"), ylabel=axis_label(objective))
    add_legend(figure, [axes])
    return figure

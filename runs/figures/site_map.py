"""A site from above: the power that arrives, the beacons, the gateways and the devices."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from beacontrade.data.arrays import Flags, Floats, decibels, linear
from beacontrade.data.evaluator import at_a_limit
from beacontrade.data.links import beacons_of, gateways_of, place, positions, spreading
from beacontrade.data.network import Network, build_network
from beacontrade.data.scenario import Scenario
from beacontrade.data.shortfalls import hopeless
from beacontrade.data.walls import Walls
from beacontrade.decomposition.result import Result, plan_of
from beacontrade.runs.figures.labels import plain
from beacontrade.runs.figures.style import COLOURS, add_legend, new_figure

_KINDS = {"active": ("o", COLOURS[0]), "passive": ("s", COLOURS[2]), "hybrid": ("^", COLOURS[3])}
# Pale, so that the devices stand out at every level.
_SHADES = ListedColormap(np.linspace((1, 1, 1), (0.99, 0.72, 0.3), 256))
MOST_NAMED = 12


def has_map(scenario: Scenario) -> bool:
    is_placed = any("x_m" in beacon for beacon in beacons_of(scenario))
    return is_placed and scenario._table.uses("x_m")


def site_map(
    scenario: Scenario, result: Result | None = None, blamed: Collection[str] = ()
) -> Figure:
    """Without a plan, the beacons are shown at full power. `blamed` has names to mark."""
    network, spots = (
        build_network(scenario, result.mode if result else "joint"),
        positions(scenario),
    )
    stations = [s for s in (*beacons_of(scenario), *gateways_of(scenario)) if "x_m" in s]
    walls = Walls(scenario.walls)
    everything = np.vstack(
        [np.vstack([spots, *map(place, stations)])[:, :2], walls.starts, walls.ends]
    )
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    margin = 0.07 * max(*(high - low), 1)
    low, high = low - margin, high + margin
    figure, grid = new_figure(9.5, 1.7 + 7.6 * np.clip((high - low)[1] / (high - low)[0], 0.3, 1))
    axes, has_plan = grid[0, 0], bool(result and result.beacon_power_w)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal")
    axes.grid(visible=False)

    power, served, marks = network.max_power, network.count, dict[str, Flags]()
    state = "beacons at full power" + (f" ({result.status.replace('_', ' ')})" if result else "")
    if result and has_plan:
        plan = plan_of(result, network, "result")
        power, served = plan.power, plan.served_in(network)
        marks["At a limit"] = at_a_limit(network, plan)
        state = f"{result.status} plan, {served.sum():,.0f} of {network.device_count:,.0f} served"
    else:
        marks["Misses a limit"] = hopeless(network) | np.isin(network.names, list(blamed))
    if unplaced := int(np.isnan(spots[:, 0]).sum()):
        state += f"; {unplaced:,} rows have no position"
    axes.set_title(f"{plain(scenario.name, 40)}: {state}")
    _draw_field(axes, scenario, network.supply.powers(power), low, high)
    _draw_walls(axes, walls)
    _draw_devices(axes, network, spots, served, marks)
    _draw_stations(axes, scenario, network.supply.powers(power))
    add_legend(figure, [axes])
    return figure


def _draw_field(axes: Axes, scenario: Scenario, powers: Floats, low: Floats, high: Floats) -> None:
    """What a device of the typical height and antenna would receive, from its position alone."""
    x, y = np.meshgrid(*np.linspace(low, high, 220 if len(scenario.walls) < 100 else 120).T)
    height = float(np.median(positions(scenario)[:, 2]))
    antenna = float(np.median(scenario._table.column("antenna_gain_dbi", 0)))
    received, spots = np.zeros(x.shape), np.dstack([x, y, 0 * x + height])
    walls = Walls(scenario.walls)
    for beacon, power in zip(beacons_of(scenario), powers, strict=True):
        if "x_m" in beacon and power:
            metres = np.linalg.norm(spots - place(beacon), axis=2)
            lost = walls.loss_db(place(beacon), spots.reshape(-1, 3)).reshape(x.shape)
            gain = linear(antenna + beacon.get("antenna_gain_dbi", 0) - lost)
            received += power * gain * spreading(scenario, np.maximum(metres, 0.3))
    if not received.all():
        return
    level = decibels(received) + 30
    steps = MaxNLocator(9, steps=[1, 2, 3, 5, 10]).tick_values(level.min(), level.max())
    filled = axes.contourf(x, y, level, steps, cmap=_SHADES)
    axes.contour(x, y, level, steps, colors="#c9a36a", linewidths=0.4, linestyles="solid")
    label = f"Received power at a height of {height:g} m (dBm)"
    axes.figure.colorbar(filled, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)


def _draw_walls(axes: Axes, walls: Walls) -> None:
    """A wall is the thicker the more it takes."""
    widths = (1 + 3 * walls.losses / walls.losses.max(initial=1)) / (1 + (len(walls.losses) > 100))
    for rows, label, colour in (
        (np.isinf(walls.heights), "Wall", "0.25"),
        (np.isfinite(walls.heights), "Wall with a top", "0.6"),
    ):
        if rows.any():
            lines = list(np.stack([walls.starts[rows], walls.ends[rows]], axis=1))
            style: dict[str, Any] = {"colors": colour, "linewidths": widths[rows], "zorder": 2}
            axes.add_collection(LineCollection(lines, label=label, **style))


def _draw_devices(
    axes: Axes, network: Network, spots: Floats, served: Floats, marks: dict[str, Flags]
) -> None:
    size = float(np.clip(7000 / len(network), 7, 45))

    def dots(rows: Flags, label: str, scale: float = 1, **style: Any) -> None:
        if rows.any():
            axes.scatter(
                spots[rows, 0], spots[rows, 1], size * scale, label=label, zorder=3, **style
            )

    for kind, (marker, colour) in _KINDS.items():
        rows = (network.kinds == kind) & (served > 0)
        dots(rows, kind.capitalize(), marker=marker, color=colour, linewidths=0)
    for label, rows in marks.items():
        width = 0.8 if size > 20 else 0.3
        dots(rows, label, 2.6, facecolors="none", edgecolors="0.15", linewidths=width)
    dots(served == 0, "Not served", 1.2, marker="x", color="#b2182b", linewidths=1.3)
    partly = (served > 0) & (served < network.count)
    dots(partly, "Served in part", 2.6, marker="+", color="#b2182b", linewidths=1)
    for name, spot in zip(network.names, spots, strict=True) if len(network) <= MOST_NAMED else ():
        _tag(axes, plain(name, 18), spot, 7, "0.25")


def _draw_stations(axes: Axes, scenario: Scenario, powers: Floats) -> None:
    beacons = beacons_of(scenario)
    style: dict[str, Any] = {"linestyle": "none", "markeredgecolor": "white", "zorder": 5}
    for beacon, power in zip(beacons, powers, strict=True):
        colour, label = (COLOURS[1], "Beacon") if power else ("0.55", "Beacon, off")
        axes.plot(*place(beacon)[:2], "*", color=colour, markersize=17, label=label, **style)
        name = f"{plain(beacon['name'], 16)}: " * (1 < len(beacons) <= MOST_NAMED)
        _tag(axes, f"{name}{power:.3g} W", place(beacon), 8.5, "black")
    for gateway in (gateway for gateway in gateways_of(scenario) if "x_m" in gateway):
        axes.plot(*place(gateway)[:2], "D", color="black", markersize=9, label="Gateway", **style)
        _tag(axes, plain(gateway["name"], 16), place(gateway), 8.5, "black")


def _tag(axes: Axes, text: str, spot: Floats, size: float, colour: str) -> None:
    halo = [patheffects.withStroke(linewidth=3, foreground="white")]
    style: dict[str, Any] = {"fontsize": size, "color": colour, "path_effects": halo, "zorder": 6}
    axes.annotate(
        text, (spot[0], spot[1]), (0, 9), textcoords="offset points", ha="center", **style
    )

"""A site from above: the power that arrives, the beacons, the gateways and the devices."""

import itertools
from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from beacontrade.analysis.results.result import Result, plan_of
from beacontrade.data.arrays import Flags, Floats, Texts, decibels
from beacontrade.data.network import Network, Supply, build_network
from beacontrade.data.network.antennas import aim_of
from beacontrade.data.network.link_budget import margins_db
from beacontrade.data.network.links import (
    beacons_of,
    gains_at,
    gateways_of,
    place,
    positions,
)
from beacontrade.data.network.walls import Walls
from beacontrade.data.plans import hopeless
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.stations import Station
from beacontrade.runs.figures.labels import plain
from beacontrade.runs.figures.map_labels import MAP_WIDTH, Label, place_labels
from beacontrade.runs.figures.style import COLOURS, add_legend, new_figure

_KINDS = {"active": "o", "passive": "s", "hybrid": "^"}
_MISSES = "Misses a limit"
# From the least margin on the site to the largest.
_MARGIN_COLOURS = ("#d6302a", "#e394c0", "#74b9e0", "#14558f", "#0b2545")
# Pale, so that the devices stand out at every level.
_SHADES = ListedColormap(np.linspace((1, 1, 1), (0.99, 0.72, 0.3), 256))
MOST_NAMED = 12
# More places than this are drawn as dots, so that they hide no device.
MOST_STARS = 80
# An antenna that is tilted by more than this points nowhere on the floor plan.
STEEPEST_DEG = 80
ARROW = 30  # In points


def has_map(scenario: Scenario) -> bool:
    is_placed = any("x_m" in beacon for beacon in beacons_of(scenario))
    return is_placed and table_of(scenario).uses("x_m")


def site_map(
    scenario: Scenario,
    result: Result | None = None,
    blamed: Collection[str] = (),
    runner_up: str | None = None,
) -> Figure:
    """Without a plan, the beacons are shown at full power.

    `blamed` has devices to mark, and `runner_up` is the unused place that comes nearest to paying.
    """
    network = build_network(scenario, result.mode if result else "joint")
    spots = positions(scenario)
    stations = [s for s in (*beacons_of(scenario), *gateways_of(scenario)) if "x_m" in s]
    walls = Walls(scenario.walls)
    everything = np.vstack(
        [np.vstack([spots, *map(place, stations)])[:, :2], walls.starts, walls.ends]
    )
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    margin = 0.07 * max(*(high - low), 1)
    low, high = low - margin, high + margin
    figure, grid = new_figure(9.5, 2 + 7.6 * np.clip((high - low)[1] / (high - low)[0], 0.3, 1))
    axes = grid[0, 0]
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal")
    axes.grid(visible=False)

    power, time, served = network.max_power, network.time_range[1], network.count
    state = "beacons at full power" + (f" ({result.status.replace('_', ' ')})" if result else "")
    misses = hopeless(network) | np.isin(network.names, list(blamed))
    if result and result.beacon_power_w:
        plan = plan_of(result, network, "result")
        network, misses = network.with_installed(plan.installed), np.zeros(len(network), dtype=bool)
        power, time, served = plan.power, plan.emitting_time, plan.served_in(network)
        state = f"{served.sum():,.0f} of {network.device_count:,.0f} served ({result.status})"
    if unplaced := int(np.isnan(spots[:, 0]).sum()):
        state += f"; {unplaced:,} rows have no position"
    axes.set_title(f"{plain(scenario.name, 40)}: {state}")
    _draw_field(axes, scenario, network.supply.powers(power), low, high)
    draw_walls(axes, walls)
    margins = margins_db(network, network.received(power), time)
    _draw_devices(axes, network, spots, served, np.where(misses, -np.inf, margins))
    labels = _draw_stations(axes, scenario, network.supply, power, runner_up)
    if len(network) <= MOST_NAMED:
        labels += [
            Label(plain(name, 18), spot, 7) for name, spot in zip(network.names, spots, strict=True)
        ]
    unused = set(np.array(network.supply.names)[~network.supply.installed])
    arrows = [
        place(station)[:2] + along * ARROW * (high - low).max() / MAP_WIDTH * _towards(aim[0])
        for station in stations
        if station["name"] not in unused and (aim := aim_of(station))
        for along in (0.4, 0.7, 1)
    ]
    place_labels(axes, labels, np.vstack([everything[: len(spots) + len(stations)], *arrows]))
    add_legend(figure, [axes])
    return figure


def _draw_field(axes: Axes, scenario: Scenario, powers: Floats, low: Floats, high: Floats) -> None:
    """What a device of the typical height and antenna would receive, from its position alone."""
    x, y = np.meshgrid(*np.linspace(low, high, 220 if len(scenario.walls) < 100 else 120).T)
    height = float(np.median(positions(scenario)[:, 2]))
    antenna = float(np.median(table_of(scenario).column("antenna_gain_dbi", 0)))
    received, spots = np.zeros(x.shape), np.dstack([x, y, 0 * x + height]).reshape(-1, 3)
    for beacon, power in zip(beacons_of(scenario), powers, strict=True):
        if "x_m" in beacon and power:
            received += power * gains_at(scenario, beacon, spots, antenna).reshape(x.shape)
    if not received.all():
        return
    level = decibels(received) + 30
    steps = MaxNLocator(9, steps=[1, 2, 3, 5, 10]).tick_values(level.min(), level.max())
    filled = axes.contourf(x, y, level, steps, cmap=_SHADES)
    axes.contour(x, y, level, steps, colors="#c9a36a", linewidths=0.4, linestyles="solid")
    label = f"Received power at a height of {height:g} m (dBm)"
    axes.figure.colorbar(filled, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)


def draw_walls(axes: Axes, walls: Walls) -> None:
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
    axes: Axes, network: Network, spots: Floats, served: Floats, margins: Floats
) -> None:
    """The shape is the kind. The colour is by how much the received power could fall."""
    size = float(np.clip(9000 / len(network), 9, 50))

    def dots(rows: Flags, scale: float = 1, **style: Any) -> None:
        if rows.any():
            axes.scatter(spots[rows, 0], spots[rows, 1], size * scale, zorder=4, **style)

    labels, colours = _margin_classes(np.where(served > 0, margins, np.nan))
    for kind, marker in _KINDS.items():
        rows = (network.kinds == kind) & (served > 0)
        if rows.any():
            axes.plot([], [], marker, color="0.3", fillstyle="none", label=kind.capitalize())
        own = [colours[label] for label in labels[rows]]
        dots(rows, marker=marker, c=own, edgecolors="0.15", linewidths=0.4, gid=kind)
    for label in (label for label in colours if label in labels[served > 0]):
        axes.plot([], [], color=colours[label], linewidth=7, label=label)
    dots(margins == -np.inf, 3.5, label=_MISSES, facecolors="none", edgecolors="#b2182b")
    dots(served == 0, 1.2, label="Not served", marker="x", color="black", linewidths=1.3)
    partly = (served > 0) & (served < network.count)
    dots(partly, 2.6, label="Served in part", marker="+", color="black", linewidths=1)


def _margin_classes(margins: Floats) -> tuple[Texts, dict[str, str]]:
    """Each row's class, and each class's colour. The classes suit this site's margins."""
    labels = np.where(margins == -np.inf, _MISSES, "Needs no least power").astype(object)
    colours, known = {}, np.isfinite(margins)
    if known.any():
        low, high = np.percentile(level := margins[known].round(2), (5, 90))
        steps = MaxNLocator(4, steps=[1, 2, 3, 5, 10], integer=True).tick_values(
            low, max(high, low + 1)
        )
        names = [f"Margin {a:g} to {b:g} dB" for a, b in itertools.pairwise(np.add(steps[:5], 0.0))]
        names[0] = f"Margin under {steps[1]:g} dB"
        names.append(f"Margin over {steps[:5][-1]:g} dB")
        labels[known] = np.array(names, dtype=object)[np.digitize(level, steps[1:5])]
        colours = dict(zip(names, _MARGIN_COLOURS, strict=False))
    return labels, colours | {_MISSES: "#b2182b", "Needs no least power": "white"}


def _draw_stations(
    axes: Axes, scenario: Scenario, supply: Supply, power: float, runner_up: str | None
) -> list[Label]:
    beacons, labels = beacons_of(scenario), []
    style: dict[str, Any] = {"linestyle": "none", "zorder": 3}
    for number, (beacon, watts) in enumerate(zip(beacons, supply.powers(power), strict=True)):
        name, spot = plain(beacon["name"], 16), place(beacon)
        if supply.installed[number] and not supply.optional[number]:
            colour, kind = (COLOURS[1], "Beacon") if watts else ("0.55", "Beacon, off")
            own: dict[str, Any] = {"color": colour, "markersize": 17, "markeredgecolor": "white"}
            own["zorder"] = 3.1  # Above the other aims of its place.
            is_named = len(beacons) > 1 and supply.installed.sum() <= MOST_NAMED
            labels.append(
                Label(f"{name}: {watts:.3g} W" if is_named else f"{watts:.3g} W", spot, 8.5)
            )
        else:
            own = {"color": "0.45", "markersize": 9, "fillstyle": "none", "markeredgewidth": 0.7}
            own["markersize"] = 9 if len(beacons) <= MOST_STARS else 2.5
            kind = "Place" if supply.optional[number] else "Unused place"
        if beacon["name"] == runner_up:
            own |= {"color": COLOURS[1], "markersize": 15, "markeredgewidth": 1.3}
            kind = "Nearest to paying"
            labels.append(Label(name, spot, 8.5))
        axes.plot(*spot[:2], "*", label=kind, **(style | own))
        if kind != "Unused place" and (kind != "Place" or len(beacons) <= MOST_STARS):
            _draw_aim(axes, beacon, own["color"], ARROW / 2 if kind == "Place" else ARROW)
    for gateway in (gateway for gateway in gateways_of(scenario) if "x_m" in gateway):
        axes.plot(*place(gateway)[:2], "D", color="black", markersize=8, label="Gateway", **style)
        labels.append(Label(plain(gateway["name"], 16), place(gateway), 8.5))
        _draw_aim(axes, gateway, "black", ARROW)
    return labels


def _towards(azimuth: float) -> Floats:
    return np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])


def _draw_aim(axes: Axes, station: Station, colour: str, points: float) -> None:
    """An antenna that faces the floor or the ceiling gets a ring."""
    if (aim := aim_of(station)) is None or "x_m" not in station:
        return
    x, y, _ = place(station)
    if abs(aim[1]) > STEEPEST_DEG:
        axes.plot(x, y, "o", color=colour, markersize=0.75 * points, fillstyle="none", zorder=3)
        return
    tip = tuple(points * _towards(aim[0]))
    arrow = {"arrowstyle": "<|-", "color": colour, "linewidth": points / 18, "shrinkA": 0}
    axes.annotate("", (x, y), tip, textcoords="offset points", arrowprops=arrow, zorder=2.9)

"""A survey beside its fit: the level against the distance, and where on the site it errs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from beacontrade.analysis.surveys.survey import PROMISED, Survey
from beacontrade.data.arrays import Floats, decibels
from beacontrade.data.network.links import place
from beacontrade.data.network.walls import Walls
from beacontrade.runs.figures.labels import plain
from beacontrade.runs.figures.site_map import MOST_NAMED, draw_walls
from beacontrade.runs.figures.style import COLOURS, add_legend, new_figure

# So many readings are drawn, and the map has so many squares along its longer side at most.
MOST_DRAWN, SQUARES = 3000, 40


def survey_figure(found: Survey) -> Figure:
    figure, grid = new_figure(12, 5.6, 1, 2)
    figure.suptitle(f"{plain(found.scenario, 40)}: {found.readings:,} readings. {found.message}")
    _draw_levels(grid[0, 0], found)
    _draw_errors(grid[0, 1], found)
    add_legend(figure, list(grid.flat))
    return figure


def _draw_levels(axes: Axes, found: Survey) -> None:
    readings, metres, errors, promised, at_one_metre = found._residuals

    def mean(distances: Floats) -> Floats:
        exponents = np.where(distances > 1, found.path_loss_exponent, 2)
        return at_one_metre - exponents * decibels(distances)

    drawn = np.random.default_rng(0).permutation(len(readings))[:MOST_DRAWN]
    for is_below, label, marker, colour in (
        (False, "Reading", ".", COLOURS[0]),
        (True, "Below the floor, and so lower than this", "v", "0.6"),
    ):
        if len(rows := drawn[readings.is_below[drawn] == is_below]):
            levels = mean(metres[rows]) + errors[rows]
            axes.plot(metres[rows], levels, marker, color=colour, alpha=0.5, ms=3.5, label=label)
    line = np.geomspace(metres.min(), metres.max())
    axes.plot(line, mean(line), color="black", label="Mean power")
    axes.plot(line, mean(line) + promised, "--", color=COLOURS[1], label=f"{PROMISED:.0%} level")
    axes.set(xscale="log", xlabel="Distance (m)", ylabel="Level (dBm)")
    axes.set_title("Without what walls, antennas and stations add", fontsize="medium")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _draw_errors(axes: Axes, found: Survey) -> None:
    """Each square has the mean error of the levels that were heard in it."""
    readings, _, errors, *_ = found._residuals
    spots, errors = readings.spots[~readings.is_below, :2], errors[~readings.is_below]
    side = float(np.ptp(spots, axis=0).max()) / np.clip(np.sqrt(len(spots) / 5), 8, SQUARES) or 1.0
    edges = [np.arange(own.min() - side / 2, own.max() + side, side) for own in spots.T]
    sums, counts = (
        np.histogram2d(spots[:, 0], spots[:, 1], edges, weights=weights)[0]
        for weights in (errors - errors.mean(), None)
    )
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    most = max(float(np.nanpercentile(np.abs(means), 98)), 3)
    mesh = axes.pcolormesh(*edges, means.T, cmap="RdBu", vmin=-most, vmax=most)
    label = "Measured less fitted, on average (dB)"
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=label)
    draw_walls(axes, Walls(found.fitted.walls))
    for station in readings.stations:
        x, y, _ = place(station)
        axes.plot(x, y, "D", color="black", markersize=6, label="Station")
        if len(readings.stations) <= MOST_NAMED:
            name = plain(station["name"], 16)
            axes.annotate(name, (x, y), (0, 6), textcoords="offset points", ha="center", fontsize=8)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.use_sticky_edges = False
    axes.margins(0.06)
    axes.grid(visible=False)
    axes.set_title("Where the fit errs", fontsize="medium")

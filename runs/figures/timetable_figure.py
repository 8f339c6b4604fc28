"""When each row's devices start and stop, in columns that are short enough to read."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from beacontrade.analysis.results.result import Result
from beacontrade.analysis.results.timetable import timetable
from beacontrade.data.scenario.wording import prefixed
from beacontrade.runs.figures.frame_figure import RADIOS
from beacontrade.runs.figures.labels import plain
from beacontrade.runs.figures.style import add_legend, new_figure

# Beyond so many columns, each radio gets one, in which only some lanes have their name.
LANES, MOST_COLUMNS = 50, 7
# Of a lane's overheads. More could not be told apart.
MOST_DRAWN = 500


class Lane(NamedTuple):
    name: str
    radio: str
    start: float
    stop: float
    # Where each of its overheads starts and stops.
    overheads: list[tuple[float, float]]


def timetable_figure(result: Result) -> Figure:
    lanes, emitting = list(_lanes(result)), (result.emitting_time or 0) * result.frame_s
    radios = [list(own) for _, own in itertools.groupby(lanes, lambda lane: lane.radio)]
    columns = [part for own in radios for part in _even_parts(own)]
    columns = columns if len(columns) <= MOST_COLUMNS else radios
    height = min(max(map(len, columns)), LANES)
    figure, grid = new_figure(max(2.9 * len(columns), 8), 2 + 0.16 * height, 1, len(columns))
    figure.suptitle(
        f"{plain(result.scenario, 30)}: the timetable of a frame of {result.frame_s:g} s; "
        f"the beacons emit for the first {prefixed(emitting, 's')}"
    )
    for axes, column in zip(grid.flat, columns, strict=True):
        _draw(axes, column, height)
    add_legend(figure, list(grid.flat))
    return figure


def _lanes(result: Result) -> list[Lane]:
    slots = timetable(result._devices, result.emitting_time or 0, result.frame_s)
    lanes = []
    for (name, radio), own in itertools.groupby(slots, lambda s: (s.name, s.activity.split()[0])):
        if radio in RADIOS:
            row = list(own)
            devices = (row[-1].number or 0) + (row[-1].devices or 0) - 1
            label = plain(name, 20) + (f" ×{devices:,}" if devices > 1 else "")
            heads = [(slot.start_s, slot.stop_s) for slot in row if slot.activity != radio]
            lanes.append(Lane(label, radio, row[0].start_s, row[-1].stop_s, heads))
    return lanes


def _even_parts(lanes: list[Lane]) -> list[list[Lane]]:
    size = math.ceil(len(lanes) / math.ceil(len(lanes) / LANES))
    return [lanes[first : first + size] for first in range(0, len(lanes), size)]


def _draw(axes: Axes, lanes: list[Lane], height: int) -> None:
    """Times count from the column's first start, so that short slots keep their digits."""
    (label, colour), first = RADIOS[lanes[0].radio], lanes[0].start
    span = lanes[-1].stop - first
    factor, unit = (1, "s") if span >= 1 else (1e3, "ms") if span >= 1e-3 else (1e6, "µs")
    starts, stops = (
        [factor * (getattr(n, end) - first) for n in lanes] for end in ("start", "stop")
    )
    step = math.ceil(len(lanes) / LANES)
    style = {"color": colour, "linewidth": 6 if step == 1 else 1, "zorder": 3}
    axes.hlines(range(len(lanes)), starts, stops, **style)  # type: ignore[arg-type]
    axes.plot(starts, range(len(lanes)), "|", color=colour, markersize=style["linewidth"])
    heads = [(n, *head) for n, lane in enumerate(lanes) for head in lane.overheads[:MOST_DRAWN]]
    if heads:
        at, *ends = np.array(heads).T
        style |= {"color": "0.15", "label": "Overhead"}
        axes.hlines(at, *(factor * (end - first) for end in ends), **style)  # type: ignore[arg-type]
        axes.plot(
            factor * (ends[0] - first),
            at,
            "|",
            color="0.15",
            markersize=style["linewidth"],
            zorder=4,
        )
    axes.set_yticks(range(0, len(lanes), step), [lane.name for lane in lanes[::step]], fontsize=8)
    axes.set_ylim(max(len(lanes), height) - 0.3, -0.7)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_title(label, color=colour, fontsize="medium")
    axes.set_xlabel(f"{unit} after {first:.6g} s" if first else f"{unit} into the frame")

"""How one frame is shared among the groups of like devices."""

from collections import defaultdict

from matplotlib.figure import Figure

from beacontrade.analysis.results.result import Result
from beacontrade.data.network import PERIODS
from beacontrade.data.scenario.groups import groups_of
from beacontrade.data.scenario.wording import prefixed
from beacontrade.runs.figures.labels import plain
from beacontrade.runs.figures.style import COLOURS, add_legend, blank, new_figure

RADIOS = {"backscatter": ("Backscatters", COLOURS[0]), "active": ("Transmits", COLOURS[1])}


def frame_figure(result: Result) -> Figure:
    lanes, seconds = _lanes(result), result.frame_s
    figure, grid = new_figure(8, 1.9 + 0.36 * max(len(lanes), 2))
    axes, emitting = grid[0, 0], (result.emitting_time or 0) * seconds
    axes.set_title(f"{plain(result.scenario)}: one frame ({result.status})")
    if not result.beacon_power_w:
        return blank(figure, axes, "Nobody trades." if result.status == "no_trade" else "No plan.")
    emitted = f"{prefixed(result.beacon_power_w, 'W')} for {prefixed(emitting, 's')}"
    axes.axvspan(
        0, emitting, color=COLOURS[4], alpha=0.25, linewidth=0, label=f"Beacons: {emitted}"
    )
    for column, (now, (label, colour)) in enumerate(
        zip((0, emitting), RADIOS.values(), strict=True)
    ):
        for lane, shares in enumerate(lanes.values()):
            if width := shares[column] * seconds:
                # The edge keeps a slot visible however short it is.
                axes.barh(
                    lane, width, 0.6, now, color=colour, edgecolor=colour, label=label, zorder=3
                )
                now += width
    axes.set_yticks(range(len(lanes)), list(lanes))
    totals = axes.secondary_yaxis("right")
    totals.set_ticks(range(len(lanes)), [prefixed(sum(s) * seconds, "s") for s in lanes.values()])
    totals.spines["right"].set_visible(False)
    axes.set(xlim=(-0.005 * seconds, 1.005 * seconds), ylim=(len(lanes) - 0.4, -0.6))
    axes.set_xlabel("Time in the frame (s), with each group's slots drawn together")
    add_legend(figure, [axes])
    return figure


def _lanes(result: Result) -> dict[str, list[float]]:
    """Each group's share of the frame on each radio, with its overheads."""
    rows, totals = result._devices, defaultdict[str, list[float]](lambda: [0, 0, 0])
    groups = groups_of([row.name for row in rows], [row.kind for row in rows])
    for group, row in zip(groups, rows, strict=True):
        served = row.count if row.served is None else row.served
        taken = (
            getattr(row, period.slot) + (getattr(row, period.overhead) or 0) / result.frame_s
            for period in PERIODS
        )
        for column, each in enumerate((*taken, 1)):
            totals[group][column] += served * each
    return {
        plain(group, 28) + (f" ×{served:,}" if served > 1 else ""): shares
        for group, (*shares, served) in totals.items()
        if served
    }

"""Who sends when, in one frame."""

from matplotlib.figure import Figure

from beacontrade.decomposition.result import Result
from beacontrade.runs.figures.labels import plain
from beacontrade.runs.figures.style import COLOURS, add_legend, blank, new_figure

MOST_LANES = 20


def frame_figure(result: Result) -> Figure:
    lanes = _lanes(result)
    figure, grid = new_figure(8, 1.9 + 0.3 * max(len(lanes), 2))
    axes, emitting = grid[0, 0], result.emitting_time or 0
    axes.set_title(f"{plain(result.scenario)}: one frame ({result.status})")
    if not result.beacon_power_w:
        return blank(figure, axes, "Nobody trades." if result.status == "no_trade" else "No plan.")
    power = f"{result.beacon_power_w:.3g} W are emitted"
    axes.axvspan(0, emitting, color=COLOURS[4], alpha=0.18, linewidth=0, label=power)
    for column, start, label in ((1, 0.0, "Backscatters"), (2, emitting, "Transmits")):
        widths = [float(lane[column]) for lane in lanes]
        lefts = [start + sum(widths[:number]) for number in range(len(lanes))]
        colour = COLOURS[column - 1]
        if any(widths):  # The edge keeps a slot visible however short it is.
            edges = [colour if width else "none" for width in widths]
            axes.barh(
                range(len(lanes)),
                widths,
                0.7,
                lefts,
                color=colour,
                edgecolor=edges,
                label=label,
                zorder=3,
            )
    axes.set_yticks(range(len(lanes)), [lane[0] for lane in lanes])
    axes.set(xlim=(-0.005, 1.005), ylim=(len(lanes) - 0.4, -0.6), xlabel="Time in the frame (s)")
    add_legend(figure, [axes])
    return figure


def _lanes(result: Result) -> list[tuple[str, float, float]]:
    """Each row's label and its total time in both periods; the smallest rows share one lane."""
    lanes = [
        (
            plain(row.name, 28) + (f" ×{count}" if count > 1 else ""),
            count * row.backscatter_time,
            count * row.active_time,
        )
        for row in result._devices
        if (count := row.count if row.served is None else row.served)
    ]
    if len(lanes) <= MOST_LANES:
        return lanes
    lanes.sort(key=lambda lane: -lane[1] - lane[2])
    rest = lanes[MOST_LANES - 1 :]
    others = (f"{len(rest):,} other rows", sum(r[1] for r in rest), sum(r[2] for r in rest))
    return [*lanes[: MOST_LANES - 1], others]

"""Pictures of one result: who sends when in the frame, and how the method converged."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from beacontrade.decomposition.result import Result
from beacontrade.runs.figures.style import (
    COLOURS,
    add_legend,
    at_least_wide,
    axis_label,
    new_figure,
    plain,
    series_style,
)

MOST_LANES = 20


def frame_picture(result: Result) -> Figure:
    lanes = _lanes(result)
    figure, grid = new_figure(8, 1.9 + 0.3 * max(len(lanes), 2))
    axes, emitting = grid[0, 0], result.emitting_time or 0
    axes.set_title(f"{plain(result.scenario)}: one frame ({result.status})")
    if not result.beacon_power_w:
        return _blank(figure, axes, "Nobody trades." if result.status == "no_trade" else "No plan.")
    power = f"beacon emits {result.beacon_power_w:.3g} W"
    axes.axvspan(0, emitting, color=COLOURS[4], alpha=0.18, linewidth=0, label=power)
    for column, start, label in ((1, 0.0, "backscatters"), (2, emitting, "transmits")):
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
    axes.set(xlim=(-0.005, 1.005), ylim=(len(lanes) - 0.4, -0.6), xlabel="time in the frame (s)")
    add_legend(figure, [axes])
    return figure


def _lanes(result: Result) -> list[tuple[str, float, float]]:
    """Each row's label and its total time in both periods; the smallest rows share one lane."""
    lanes = [
        (
            plain(row.name, 28) + (f" ×{row.count}" if row.count > 1 else ""),
            row.count * row.backscatter_time,
            row.count * row.active_time,
        )
        for row in result._devices
    ]
    if len(lanes) <= MOST_LANES:
        return lanes
    lanes.sort(key=lambda lane: -lane[1] - lane[2])
    rest = lanes[MOST_LANES - 1 :]
    others = (f"{len(rest):,} other rows", sum(r[1] for r in rest), sum(r[2] for r in rest))
    return [*lanes[: MOST_LANES - 1], others]


def convergence_picture(result: Result) -> Figure:
    figure, grid = new_figure(7, 4.2)
    axes, steps = grid[0, 0], list(enumerate(result._trace))
    axes.set_title(f"{plain(result.scenario)}: {result.method} ({result.status})")
    if not steps:
        return _blank(figure, axes, "No step was taken.")
    axes.plot([step.objective for _, step in steps], color="0.6", linewidth=1)
    if any(step.upper_bound is not None for _, step in steps):
        bounds = [float("nan") if s.upper_bound is None else s.upper_bound for _, s in steps]
        axes.plot(bounds, "k--_", linewidth=1, markersize=14, label="upper bound")
    names = list(dict.fromkeys(step.step for _, step in steps))
    for number, name in enumerate(names):
        points = [(at, step.objective) for at, step in steps if step.step == name]
        style = series_style(number, 1) | {"linestyle": "none", "markersize": 7}
        axes.plot(*zip(*points, strict=True), label=name, **style)
    if broken := [(at, step.objective) for at, step in steps if not step.feasible]:
        axes.plot(*zip(*broken, strict=True), "kx", markersize=9, label="breaks a limit")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    objective = "leader_profit" if result.problem == "leader" else "welfare"
    axes.set(xlabel="accepted step", ylabel=axis_label(objective))
    axes.set_ylim(at_least_wide(*axes.get_ylim()))
    add_legend(figure, [axes])
    return figure


def _blank(figure: Figure, axes: Axes, text: str) -> Figure:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()
    return figure

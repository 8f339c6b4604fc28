"""Draw a study's figure: curves with bands, a cloud of points, or a map over two keys."""

from collections.abc import Iterable
from typing import Any, get_args

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from beacontrade.data.choices import LocalMethod
from beacontrade.runs.figures.labels import axis_label, plain, value_label
from beacontrade.runs.figures.style import (
    add_legend,
    at_least_wide,
    new_figure,
    paired_style,
    series_style,
)
from beacontrade.runs.sweeps.confidence import summarise
from beacontrade.runs.sweeps.figure_specs import default_figures, kept_values, series_keys
from beacontrade.runs.sweeps.study_file import FigureSpec

# A point that has no height on a panel's scale is marked along its foot, in its curve's colour.
_MARKERS = {"no_trade": "x", "infeasible": "X", "no_schedule": "s", "failed": "*"}


def draw(name: str, swept: dict[str, list[Any]], spec: FigureSpec, table: pd.DataFrame) -> Figure:
    kept = kept_values(swept, spec)
    for key, values in kept.items():
        table = table[table[key].isin(values)]
    panels = kept[spec.panels] if spec.panels else [None]
    shape = (len(spec.y), len(panels)) if spec.panels else (1, len(spec.y))
    width = max(7, (3.6 if shape[1] > 2 else 5.2) * shape[1])
    figure, grid = new_figure(width, 1.4 + 3.5 * shape[0], *shape)
    figure.suptitle(plain(spec.title or name, 110))
    keys = series_keys(swept, spec)
    labels = _series_labels(table, keys)
    styles = _styles(labels)

    for field, row in zip(spec.y, grid.reshape(len(spec.y), len(panels)), strict=True):
        for panel, axes in zip(panels, row, strict=True):
            if axes is not row[0] and not spec.over:
                axes.sharex(row[0])
                axes.sharey(row[0])
            rows = table[table[spec.panels] == panel] if spec.panels else table
            if spec.over:
                _draw_map(axes, rows, spec, field, kept)
            for number, (words, style) in enumerate({} if spec.over else styles.items()):
                own = rows[[found == words for found in labels[rows.index]]]
                if spec.x in kept:
                    _draw_series(axes, own, spec, field, kept, dict(style), number)
                else:
                    _draw_cloud(axes, own, spec.x, field, style)
            if spec.panels:
                axes.set_title(value_label(spec.panels, panel), fontsize="medium")
        if not spec.over:
            _finish_row(row, spec, field, kept, len(styles))
    add_legend(figure, list(grid.flat), last=[value_label("status", s) for s in _MARKERS])
    return figure


def _series_labels(table: pd.DataFrame, keys: list[str]) -> "pd.Series[Any]":
    def label(row: dict[Any, Any]) -> tuple[str, ...]:
        # The coupling means nothing to a method without blocks, so its copies are one curve.
        has_blocks = row.get("method", "ja") in ("pa", "ja")
        return tuple(value_label(key, row[key]) for key in keys if key != "coupling" or has_blocks)

    records = table[keys].to_dict("records") if keys else [{}] * len(table)
    return pd.Series([label(row) for row in records], index=table.index, dtype=object)


def _styles(labels: Iterable[tuple[str, ...]]) -> dict[tuple[str, ...], dict[str, Any]]:
    order = list(dict.fromkeys(labels))
    firsts = list(dict.fromkeys(words[:1] for words in order))
    rests = list(dict.fromkeys(words[1:] for words in order))
    return {
        words: {"label": ", ".join(words)}
        | (
            paired_style(firsts.index(words[:1]), rests.index(words[1:]), len(rests))
            if 1 < len(rests) <= 4 and len(firsts) <= 7
            else series_style(number, len(order))
        )
        for number, words in enumerate(order)
    }


def _draw_cloud(axes: Axes, rows: pd.DataFrame, x: str, y: str, style: dict[str, Any]) -> None:
    """Both coordinates are results, so the points have no order. A line leads from each start."""
    dots: dict[str, Any] = {**style, "linestyle": "none"}
    axes.plot(rows[x].astype(float), rows[y].astype(float), **dots)
    if {f"start_{x}", f"start_{y}"} <= set(rows):
        moved = rows[rows["method"].isin(get_args(LocalMethod))]
        paths = [moved[[f"start_{key}", key]].to_numpy(float).T for key in (x, y)]
        axes.plot(*paths, color=style["color"], linewidth=0.6, alpha=0.5, zorder=1)
        axes.plot(paths[0][0], paths[1][0], "k.", markersize=4, label="Start")


def _positions(values: Any, swept: list[Any] | None) -> Any:
    """Numbers stand at their value, and words at their place in the sweep."""
    if swept and any(isinstance(value, str | bool) for value in swept):
        return np.array([swept.index(value) for value in values], dtype=float)
    return np.array(values, dtype=float)


def _draw_series(
    axes: Axes,
    rows: pd.DataFrame,
    spec: FigureSpec,
    field: str,
    kept: dict[str, list[Any]],
    style: dict[str, Any],
    number: int,
) -> None:
    swept = kept[spec.x]
    rows = rows.drop_duplicates([spec.x, *(["replication"] if "replication" in rows else [])])
    summary = summarise(rows, [spec.x], field)
    x = _positions(summary.index, swept)
    summary, x = summary.iloc[np.argsort(x)], np.sort(x)
    if any(isinstance(value, str | bool) for value in swept) or len(x) == 1:
        style["linestyle"] = "none"
        axes.vlines(x, summary["low"], summary["high"], color=style["color"])
    else:
        axes.fill_between(
            x, summary["low"], summary["high"], color=style["color"], alpha=0.15, linewidth=0
        )
    axes.plot(x, summary["mean"], markevery=max(1, len(x) // 15), **style)

    for status, own in rows.groupby("status"):
        if marker := _MARKERS.get(str(status)):
            at = list(dict.fromkeys(own[spec.x]))
            mark: dict[str, Any] = {"marker": marker, "linestyle": "none"}
            axes.plot([], [], color="0.4", label=value_label("status", status), **mark)
            # Each curve's marks have a lane of their own, so that none hides another.
            lane = axes.get_xaxis_transform() + ScaledTranslation(
                0, (5 + 6 * number) / 72, axes.figure.dpi_scale_trans
            )
            mark |= {"color": style["color"], "markersize": 5, "transform": lane, "gid": "mark"}
            axes.add_line(Line2D(_positions(at, swept), [0] * len(at), **mark))
            axes.update_datalim([(x, 0) for x in _positions(at, swept)], updatey=False)


def _finish_row(
    row: Any, spec: FigureSpec, field: str, kept: dict[str, list[Any]], lanes: int
) -> None:
    """The panels of one field share both scales, so that they can be compared by eye."""
    for axes in row:
        axes.set_xlabel(axis_label(spec.x))
    axes, swept = row[0], kept.get(spec.x, [])
    axes.set_ylabel(axis_label(field))
    axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
    if any(isinstance(value, str | bool) for value in swept):
        axes.set_xticks(range(len(swept)), [plain(value, 20) for value in swept])
        axes.set_xlim(-0.5, len(swept) - 0.5)
    elif spec.log_x:
        axes.set_xscale("log")
    elif swept and all(isinstance(value, int) for value in swept):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    elif not swept:
        axes.set_xlim(at_least_wide(*axes.get_xlim()))
    if spec.log_y and axes.dataLim.y1 > 0:
        axes.set_yscale("log", nonpositive="mask")
    else:
        low, high = at_least_wide(*axes.get_ylim())
        if any(line.get_gid() == "mark" for each in row for line in each.lines):
            low -= (high - low) * 0.03 * lanes
        axes.set_ylim(low, high)


def _draw_map(
    axes: Axes, rows: pd.DataFrame, spec: FigureSpec, field: str, kept: dict[str, list[Any]]
) -> None:
    assert spec.over is not None
    across, up = kept[spec.x], kept[spec.over]
    means = summarise(rows, [spec.over, spec.x], field)["mean"].to_dict()
    heights = np.ma.masked_invalid([[means[y, x] for x in across] for y in up])
    image = axes.pcolormesh(
        range(len(across)), range(len(up)), heights, cmap="viridis", rasterized=True
    )
    axes.figure.colorbar(image, ax=axes, label=axis_label(field))
    axes.grid(visible=False)
    for status, marker in _MARKERS.items():
        own = rows[rows["status"] == status]
        if len(own):
            at = [across.index(x) for x in own[spec.x]], [up.index(y) for y in own[spec.over]]
            label = value_label("status", status)
            axes.plot(*at, marker=marker, label=label, linestyle="none", markersize=3, color="0.6")
    for axis, key, values in ((axes.xaxis, spec.x, across), (axes.yaxis, spec.over, up)):
        ticks = range(0, len(values), -(-len(values) // 7))
        axis.set_ticks(
            ticks,
            [f"{v:.4g}" if isinstance(v := values[t], float) else plain(v, 20) for t in ticks],
        )
        axis.set_label_text(axis_label(key))


def study_figures(manifest: dict[str, Any], results: pd.DataFrame) -> dict[str, Figure]:
    """A manifest of the first release lists no figures, and gets those of a study without any."""
    figures: dict[str, Figure] = {}
    for part in manifest["studies"]:
        name, swept = part["name"], part["sweep"]
        table = results[results["study"] == name] if "study" in results else results
        table = table.assign(**{key: _as_swept(table[key], swept[key]) for key in swept})
        specs = {key: FigureSpec(**spec) for key, spec in part.get("figures", {}).items()}
        if "figures" not in part:
            specs = dict(
                zip([name], default_figures(swept, part["set"], part["task"]), strict=False)
            )
        figures |= {key: draw(name, swept, spec, table) for key, spec in specs.items()}
    return figures


def _as_swept(column: "pd.Series[Any]", values: list[Any]) -> list[Any]:
    """A CSV file makes a column of numbers and words all text, and may round the last digit."""
    spelt = {str(value): value for value in values} | {f"'{value}": value for value in values}
    return [
        spelt[str(cell)] if str(cell) in spelt else min(values, key=lambda v: abs(v - cell))
        for cell in column
    ]

"""Draw a study's figure: curves with bands, a cloud of points, or a map over two keys."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from beacontrade.runs.figures.style import (
    add_legend,
    at_least_wide,
    axis_label,
    new_figure,
    plain,
    series_style,
)
from beacontrade.runs.sweeps.confidence import summarise
from beacontrade.runs.sweeps.figure_specs import TEXT_FIELDS, kept_values, series_keys
from beacontrade.runs.sweeps.study_file import FigureSpec, Part

# A point that has no height on a panel's scale is marked along its foot.
_MARKERS = {"no_trade": "x", "infeasible": "^", "no_schedule": "s", "failed": "*"}
_MARK: dict[str, Any] = {"color": "black", "linestyle": "none", "markersize": 6, "zorder": 5}


def draw(part: Part, spec: FigureSpec, table: pd.DataFrame) -> Figure:
    kept = kept_values(part, spec)
    for key, values in kept.items():
        table = table[table[key].isin(values)]
    panels = kept[spec.panels] if spec.panels else [None]
    shape = (len(spec.y), len(panels)) if spec.panels else (1, len(spec.y))
    width = max(6.5, (3.4 if shape[1] > 2 else 4.9) * shape[1])
    figure, grid = new_figure(width, 1.2 + 3.2 * shape[0], *shape)
    figure.suptitle(plain(spec.title or part.file.name, 110))
    labels = _series_labels(table, series_keys(part, spec))
    order = list(dict.fromkeys(labels))

    for field, row in zip(spec.y, grid.reshape(len(spec.y), len(panels)), strict=True):
        for panel, axes in zip(panels, row, strict=True):
            if axes is not row[0] and not spec.over:
                axes.sharex(row[0])
                axes.sharey(row[0])
            rows = table[table[spec.panels] == panel] if spec.panels else table
            if spec.over:
                _draw_map(axes, rows, spec, field, kept)
            else:
                for number, label in enumerate(order):
                    style = series_style(number, len(order)) | {"label": label}
                    _draw_series(axes, rows[labels[rows.index] == label], spec, field, kept, style)
            if spec.panels:
                axes.set_title(_value_label(spec.panels, panel), fontsize="medium")
        if not spec.over:
            _finish_row(row, spec, field, kept)
    add_legend(figure, list(grid.flat), last=list(_MARKERS))
    return figure


def _value_label(key: str, value: Any) -> str:
    if key in TEXT_FIELDS:
        return plain(value, 40)
    name = key.removeprefix("devices.") if key.startswith("devices.") else key.rpartition(".")[2]
    return plain(f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}")


def _series_labels(table: pd.DataFrame, keys: list[str]) -> "pd.Series[str]":
    def label(row: dict[Any, Any]) -> str:
        # The coupling means nothing to a method without blocks, so its copies are one curve.
        has_blocks = row.get("method", "ja") in ("pa", "ja")
        shown = [key for key in keys if key != "coupling" or has_blocks]
        return ", ".join(_value_label(key, row[key]) for key in shown)

    records = table[keys].to_dict("records") if keys else [{}] * len(table)
    return pd.Series([label(row) for row in records], index=table.index, dtype=object)


def _positions(values: Any, swept: list[Any] | None) -> Any:
    """Numbers stand at their value, and words at their place in the sweep."""
    if swept and any(isinstance(value, str) for value in swept):
        return np.array([swept.index(value) for value in values], dtype=float)
    return np.array(values, dtype=float)


def _draw_series(
    axes: Axes,
    rows: pd.DataFrame,
    spec: FigureSpec,
    field: str,
    kept: dict[str, list[Any]],
    style: dict[str, Any],
) -> None:
    swept = kept.get(spec.x)
    if swept is None:  # Both coordinates are results, so the points have no order.
        style["linestyle"] = "none"
        axes.plot(rows[spec.x].astype(float), rows[field].astype(float), **style)
        return
    rows = rows.drop_duplicates([spec.x, *(["replication"] if "replication" in rows else [])])
    summary = summarise(rows, [spec.x], field)
    x = _positions(summary.index, swept)
    summary, x = summary.iloc[np.argsort(x)], np.sort(x)
    if any(isinstance(value, str) for value in swept) or len(x) == 1:
        style["linestyle"] = "none"
        axes.vlines(x, summary["low"], summary["high"], color=style["color"])
    else:
        axes.fill_between(
            x, summary["low"], summary["high"], color=style["color"], alpha=0.15, linewidth=0
        )
    axes.plot(x, summary["mean"], markevery=max(1, len(x) // 15), **style)

    for status, own in rows.groupby("status"):
        at = list(dict.fromkeys(own[spec.x]))
        if status == "no_trade" and not spec.log_y:
            heights = summary["mean"].reindex(at).fillna(0)
            axes.plot(_positions(at, swept), heights, marker="x", label=status, **_MARK)
        elif marker := _MARKERS.get(str(status)):
            foot: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(
                _positions(at, swept), [0] * len(at), marker=marker, label=status, **_MARK, **foot
            )


def _finish_row(row: Any, spec: FigureSpec, field: str, kept: dict[str, list[Any]]) -> None:
    """The panels of one field share both scales, so that they can be compared by eye."""
    for axes in row:
        axes.set_xlabel(axis_label(spec.x))
    axes, swept = row[0], kept.get(spec.x, [])
    axes.set_ylabel(axis_label(field))
    axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
    if any(isinstance(value, str) for value in swept):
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
        axes.set_ylim(at_least_wide(*axes.get_ylim()))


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
            axes.plot(*at, marker=marker, label=status, linestyle="none", markersize=3, color="0.6")
    for axis, key, values in ((axes.xaxis, spec.x, across), (axes.yaxis, spec.over, up)):
        ticks = range(0, len(values), -(-len(values) // 7))
        axis.set_ticks(
            ticks,
            [f"{v:.4g}" if isinstance(v := values[t], float) else plain(v, 20) for t in ticks],
        )
        axis.set_label_text(axis_label(key))

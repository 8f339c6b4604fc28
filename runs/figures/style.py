"""What all figures share: the palette, labels with units, and rendering to bytes."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beacontrade.data.reading.text import printable
from beacontrade.data.schema import unit_of

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvP<>"
_DASHES: list[Any] = ["-", (0, (5, 2.5)), (0, (1.5, 1.5)), (0, (6, 2, 1.5, 2)), (0, (3, 4))]
_MONEY = (
    "leader_profit",
    "follower_profit",
    "welfare",
    "optimal_welfare",
    "objective",
    "upper_bound",
)
_LABELS = {key: f"{key.replace('_', ' ')} (currency per frame)" for key in _MONEY} | {
    "price": "price (currency per J)",
    "start_price": "start price (currency per J)",
    "benefit_per_mbit": "benefit (currency per Mbit)",
    "cost_linear": "linear cost (currency per J)",
    "cost_quadratic": "quadratic cost (currency per W²·s)",
    "seconds": "run time (s)",
    "solver_seconds": "time in the solver (s)",
}


def plain(text: object, most: int = 60) -> str:
    """A user's text, cut to length, with nothing that Matplotlib would take for markup."""
    shown = printable(str(text))
    return (shown if len(shown) <= most else f"{shown[: most - 1]}…").replace("$", r"\$")


def axis_label(path: str) -> str:
    """A key such as `devices.tag.beacon_distance_m` in words, with its unit."""
    section, _, key = path.rpartition(".")
    unit = unit_of(key)
    words = key.rpartition("_")[0] if unit and not key.endswith("_time") else key
    label = _LABELS.get(key) or words.replace("_", " ") + (f" ({unit})" if unit else "")
    if section.startswith("devices."):
        name = section.removeprefix("devices.")
        label = f"{'each row' if name == '*' else name}: {label}"
    elif section in ("beacon", "gateway"):
        label = f"{section} {label}"
    return plain(label)


def series_style(number: int, total: int) -> dict[str, Any]:
    """Later series get smaller hollow markers and other dashes, so none hides one below it."""
    nesting = number / max(total - 1, 1)
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markersize": 5.0 if total == 1 else 10 - 6.5 * nesting,
        "markerfacecolor": "none",
        "linewidth": 1.8 - 0.6 * nesting,
    }


def new_figure(width: float, height: float, rows: int = 1, columns: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    return figure, grid


def at_least_wide(low: float, high: float) -> tuple[float, float]:
    """Limits for an axis on which a solver's last digits do not look like a trend."""
    spare = max(0.02 * abs(high) - (high - low), 0) / 2
    return low - spare, high + spare


def add_legend(figure: Figure, panels: Sequence[Axes], last: Sequence[str] = ()) -> None:
    """One legend below all panels, with each label once."""
    labelled = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    entries = dict(sorted(labelled.items(), key=lambda entry: entry[0] in last))
    if entries:
        longest = max(len(label) for label in entries)
        columns = max(1, int(figure.get_figwidth() / (0.85 + 0.075 * longest)))
        figure.legend(
            entries.values(),
            list(entries),
            loc="outside lower center",
            ncols=min(columns, len(entries)),
            frameon=False,
            handlelength=3.2,
        )


def rendered(figure: Figure, kind: str = "png") -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables still have it.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        undated = {"CreationDate": None} if kind == "pdf" else {}
        figure.savefig(content, format=kind, dpi=120, metadata=undated)
    return content.getvalue()

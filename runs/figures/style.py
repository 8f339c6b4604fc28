"""What all figures share: the palette, the legend, fonts, and rendering to bytes."""

import contextlib
import functools
import io
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

from beacontrade.data.errors import warn

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvP<>"
_DASHES: list[Any] = ["-", (0, (5, 2.5)), (0, (1.5, 1.5)), (0, (6, 2, 1.5, 2)), (0, (3, 4))]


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


def paired_style(colour: int, variant: int, variants: int) -> dict[str, Any]:
    """For series that differ in two keys: one chooses the colour, and the other all the rest."""
    return series_style(variant, variants) | {"color": COLOURS[colour % len(COLOURS)]}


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


def with_fonts(figure: Figure) -> Figure:
    """Give names in other scripts an installed font that has their letters."""
    for text in figure.findobj(Text):
        fonts = {_font_with(letter) for letter in text.get_text() if not letter.isascii()} - {""}
        if None in fonts:
            warn("no installed font has the letters of some names, so figures show boxes there")
        own = text.get_fontfamily()
        text.set_fontfamily([*own, *sorted(font for font in fonts if font and font not in own)])
    return figure


@functools.cache
def _font_with(letter: str) -> str | None:
    """Nothing if the usual font has the letter, and None if none has."""
    fonts = [("", str(findfont(FontProperties())))]
    fonts += sorted((f.name, f.fname) for f in fontManager.ttflist if "Last Resort" not in f.name)
    for name, path in fonts:
        with contextlib.suppress(OSError, RuntimeError):
            if get_font(path).get_char_index(ord(letter)):
                return name
    return None


def rendered(figure: Figure, kind: str = "png") -> bytes:
    content = io.BytesIO()
    with_fonts(figure)
    with warnings.catch_warnings():
        # `with_fonts` has said so once, where Matplotlib would for every letter.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        undated = {"CreationDate": None} if kind == "pdf" else {}
        figure.savefig(content, format=kind, dpi=120, metadata=undated)
    return content.getvalue()


def blank(figure: Figure, axes: Axes, text: str) -> Figure:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()
    return figure

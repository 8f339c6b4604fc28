"""Put each label of a map beside its point, where it covers least."""

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from beacontrade.data.arrays import Floats

# In points: about the width of the map, the room that a marker takes, and the distances tried.
MAP_WIDTH, MARKER, DISTANCES = 540, 4, (5, 7, 10, 13, 17)
# Each step further out costs as much as covering so many square points.
FAR = 12


class Label(NamedTuple):
    text: str
    spot: Floats
    size: float


def place_labels(axes: Axes, labels: list[Label], markers: Floats) -> None:
    """Labels lie below the markers, so that even one that finds no room hides nothing."""
    corners = np.array([axes.get_xlim(), axes.get_ylim()]).T
    scale = MAP_WIDTH / float(np.diff(corners, axis=0).max())
    centres = scale * markers[~np.isnan(markers).any(axis=1)]
    halves = np.full(centres.shape, float(MARKER))
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    directions = [(0, 1), (0, -1), (1, 0), (-1, 0), *itertools.product((1, -1), repeat=2)]
    for text, spot, size in (label for label in labels if not np.isnan(label.spot).any()):
        half = np.array([0.29 * size * len(text), 0.5 * size])
        offsets = np.array(
            [np.multiply(way, half + far) for far in DISTANCES for way in directions]
        )
        tried = scale * spot[:2] + offsets
        overlap = (
            np.maximum(half + halves - abs(tried[:, None] - centres), 0).prod(axis=2).sum(axis=1)
        )
        is_outside = (
            (tried - half < scale * corners[0]) | (tried + half > scale * corners[1])
        ).any(axis=1)
        best = int(
            (overlap + 1e6 * is_outside + FAR * (np.arange(len(tried)) // len(directions))).argmin()
        )
        axes.annotate(
            text,
            (spot[0], spot[1]),
            tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=size,
            path_effects=halo,
            zorder=2.5,
        )
        centres, halves = np.vstack([centres, tried[best]]), np.vstack([halves, half])

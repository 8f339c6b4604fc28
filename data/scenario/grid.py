"""The places of a grid, none of which lies in a wall."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from beacontrade.data.arrays import Floats, Indices
from beacontrade.data.scenario.schema import BeaconGrid, Wall

# In m: a spot this near to a wall's line is on it, and a place there is moved this far.
ON_LINE, STEP_ASIDE = 1e-6, 0.1
NO_WALL = -1


def grid_shape(grid: BeaconGrid) -> tuple[float, ...]:
    """How many places lie along x and along y. They may be too many for a whole number."""
    sides = ((grid.x0_m, grid.x1_m), (grid.y0_m, grid.y1_m))
    lengths = (abs((end or 0) - (start or 0)) for start, end in sides)
    return tuple(max(float(np.ceil(length / grid.spacing_m - 1e-9)), 1) for length in lengths)


def grid_places(settings: Any) -> list[dict[str, Any]]:
    """One in the middle of each cell. One that was moved has the wall's number as `beside`."""
    grid = settings.beacon_grid
    return _places(grid, settings.walls, settings.beacon.z_m or 0) if grid else []


@functools.lru_cache(maxsize=8)
def _places(grid: BeaconGrid, walls: tuple[Wall, ...], height: float) -> list[dict[str, Any]]:
    sides = ((grid.x0_m, grid.x1_m), (grid.y0_m, grid.y1_m))
    xs, ys = (
        np.linspace(start or 0, end or 0, 2 * int(cells) + 1)[1::2].round(6).tolist()
        for (start, end), cells in zip(sides, grid_shape(grid), strict=True)
    )
    places: list[dict[str, Any]] = [
        {"name": f"grid {across}-{up}", "x_m": x, "y_m": y, "optional": True}
        for across, x in enumerate(xs, 1)
        for up, y in enumerate(ys, 1)
    ]
    spots = np.array([(place["x_m"], place["y_m"], height) for place in places])
    steps = min(STEP_ASIDE, grid.spacing_m / 10) * np.array([(1, 0, 0), (0, 1, 0), (1, 0.7, 0)])
    for place, spot, wall in zip(places, spots, walls_under(walls, spots).tolist(), strict=True):
        if wall != NO_WALL:
            aside = (spot + steps).round(6)
            x, y, _ = aside[np.argmax(walls_under(walls, aside) == NO_WALL)].tolist()
            place |= {"x_m": x, "y_m": y, "beside": wall}
    return places


def walls_under(walls: Sequence[Wall], spots: Floats) -> Indices:
    """For each x, y and z, the number of a wall that it lies in, or `NO_WALL`."""
    found = np.full(len(spots), NO_WALL, dtype=np.intp)
    flat = spots[:, 0] + 1j * spots[:, 1]
    for number, wall in enumerate(walls):
        start, end = complex(wall.x0_m, wall.y0_m), complex(wall.x1_m, wall.y1_m)
        # Along the wall, and to its left.
        own = (flat - start) * (abs(end - start) / (end - start))
        is_along = (own.real >= -ON_LINE) & (own.real <= abs(end - start) + ON_LINE)
        is_low = spots[:, 2] < (wall.height_m or np.inf)
        found[is_along & is_low & (np.abs(own.imag) <= ON_LINE)] = number
    return found

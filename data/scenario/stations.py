"""A scenario's beacons and gateways, with their defaults filled in."""

from typing import Any

import numpy as np

from beacontrade.data.scenario.schema import BeaconGrid

# The most places for beacons, and the most places times device rows.
MOST_PLACES, MOST_LINKS = 5000, 10_000_000


def stations(settings: Any, end: str) -> list[dict[str, Any]]:
    """The keys that each `beacon` or `gateway` has. Without a list of them, there is one."""
    defaults = {"name": end, **vars(getattr(settings, end))}
    if end == "beacon":
        defaults |= {key: value for key, value in settings.market if key.startswith("cost_")}
    listed = [vars(station) for station in getattr(settings, f"{end}s")]
    if end == "beacon" and settings.beacon_grid:
        listed += _places(settings.beacon_grid)
    return [
        {key: value for key, value in (*defaults.items(), *own.items()) if value is not None}
        for own in listed or [{}]
    ]


def grid_shape(grid: BeaconGrid) -> tuple[float, ...]:
    """How many places lie along x and along y. They may be too many for a whole number."""
    sides = ((grid.x0_m, grid.x1_m), (grid.y0_m, grid.y1_m))
    lengths = (abs((end or 0) - (start or 0)) for start, end in sides)
    return tuple(max(float(np.ceil(length / grid.spacing_m - 1e-9)), 1) for length in lengths)


def _places(grid: BeaconGrid) -> list[dict[str, Any]]:
    """One in the middle of each cell."""
    sides = ((grid.x0_m, grid.x1_m), (grid.y0_m, grid.y1_m))
    xs, ys = (
        np.linspace(start or 0, end or 0, 2 * int(cells) + 1)[1::2].round(6).tolist()
        for (start, end), cells in zip(sides, grid_shape(grid), strict=True)
    )
    return [
        {"name": f"grid {across}-{up}", "x_m": x, "y_m": y, "optional": True}
        for across, x in enumerate(xs, 1)
        for up, y in enumerate(ys, 1)
    ]

"""What straight lines lose in the walls that they cross."""

from collections.abc import Sequence

import numpy as np

from beacontrade.data.arrays import Floats, Indices
from beacontrade.data.scenario.schema import Wall

# Two points this near, as a share of a line's or a wall's length, are one.
TOUCH = 1e-9
# So many pairs of a line and a wall are held at once.
BATCH = 50_000


class Walls:
    def __init__(self, walls: Sequence[Wall]) -> None:
        self.starts = np.array([(wall.x0_m, wall.y0_m) for wall in walls]).reshape(-1, 2)
        self.ends = np.array([(wall.x1_m, wall.y1_m) for wall in walls]).reshape(-1, 2)
        self.losses = np.array([wall.loss_db for wall in walls])
        self.heights = np.array([wall.height_m or np.inf for wall in walls])

    def loss_db(self, origin: Floats, spots: Floats) -> Floats:
        """From one point to each of many, all as x, y and z. A spot that is NaN loses nothing."""
        lost, step = np.zeros(len(spots)), max(BATCH // max(len(self.losses), 1), 1)
        for first in range(0, len(spots), step):
            batch = slice(first, first + step)
            lost[batch] = self._loss_along(origin, spots[batch] - origin)
        return lost

    @np.errstate(divide="ignore", invalid="ignore")
    def _loss_along(self, origin: Floats, lines: Floats) -> Floats:
        starts, ends = self.starts - origin[:2], self.ends - origin[:2]
        normals = np.column_stack([-lines[:, 1], lines[:, 0]])
        # How far to the left of each line each wall starts, and by how much that falls along it.
        left, turn = normals @ starts.T, normals @ (starts - ends).T
        on_wall = left / turn
        line, wall = np.nonzero(np.abs(on_wall - 0.5) <= 0.5 + TOUCH)
        area = starts[:, 1] * ends[:, 0] - starts[:, 0] * ends[:, 1]
        on_line = area[wall] / turn[line, wall]
        is_between = np.abs(on_line - 0.5) < 0.5 - TOUCH
        line, wall, on_line = line[is_between], wall[is_between], on_line[is_between]
        is_below = origin[2] + on_line * lines[line, 2] < self.heights[wall]
        is_inside = np.abs(on_wall[line, wall] - 0.5) < 0.5 - TOUCH
        return _summed(line, on_line, self.losses[wall] * is_below, is_inside * 1, len(lines))


def _summed(line: Indices, along: Floats, losses: Floats, inside: Indices, lines: int) -> Floats:
    """Walls that meet where a line passes cost it the largest loss once. A free end costs none."""
    if not len(line):
        return np.zeros(lines)
    place = 2 * line + along
    order = np.argsort(place)
    firsts = np.flatnonzero(np.diff(place[order], prepend=-1) > TOUCH)
    is_crossed = np.add.reduceat(1 + inside[order], firsts) > 1
    largest = np.maximum.reduceat(losses[order], firsts)
    return np.bincount(line[order][firsts], largest * is_crossed, lines).astype(float)
